"""Run independent jobs on threads, and keep BLAS from starting threads of its own.

BLAS is the linear algebra library under NumPy. The matrices here are small, so it is faster to give
each thread a whole block than to let BLAS split every product.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")

_controller = cache(ThreadpoolController)  # looking for the libraries takes milliseconds
_blas_is_limited = Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: the matrices here are too small to gain from more.

    The limit applies to the whole process, so of two overlapping calls only the first sets it.
    The second would mistake the limit for the user's setting, and restore it at its end.
    """
    if not _blas_is_limited.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_is_limited.release()


def run(work: Callable[[Job], Result], jobs: Sequence[Job], n_jobs: int | None) -> Iterator[Result]:
    """Call `work` on each job, on `n_jobs` threads, and yield the results in the jobs' order."""
    if len(jobs) < 2 or n_jobs is None or effective_n_jobs(n_jobs) == 1:
        return map(work, jobs)
    pool = Parallel(n_jobs, backend="threading", return_as="generator", batch_size=1)
    return pool(delayed(work)(job) for job in jobs)
