"""Run independent jobs on threads without fighting BLAS's own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")

_controller = cache(ThreadpoolController)  # looking for the libraries takes milliseconds


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: the matrices here are too small to gain from more."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


def run(work: Callable[[Job], Result], jobs: Sequence[Job], n_jobs: int | None) -> Iterator[Result]:
    """Yield the results in order."""
    if len(jobs) < 2 or n_jobs is None or effective_n_jobs(n_jobs) == 1:
        return map(work, jobs)
    pool = Parallel(n_jobs, backend="threading", return_as="generator", batch_size=1)
    return pool(delayed(work)(job) for job in jobs)
