"""Run independent jobs on threads without fighting BLAS's own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")

_controller = cache(ThreadpoolController)  # looking for the libraries takes milliseconds


class _BlasLimit:
    """Holds BLAS to one thread while any call of this library runs, in whichever thread.

    The limit belongs to the whole process. So the first call to start sets it, and the last call to
    end restores what the first one found.
    """

    def __init__(self) -> None:
        self.lock = Lock()
        self.n_calls = 0
        self.limiter: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold BLAS to one thread: the matrices here are too small to gain from more."""
        with self.lock:
            if not self.n_calls:
                self.limiter = _controller().limit(limits=1, user_api="blas")
            self.n_calls += 1
        try:
            yield
        finally:
            with self.lock:
                self.n_calls -= 1
                if not self.n_calls:
                    self.limiter.restore_original_limits()


one_blas_thread = _BlasLimit().held


def run(work: Callable[[Job], Result], jobs: Sequence[Job], n_jobs: int | None) -> Iterator[Result]:
    """Yield the results in order."""
    if len(jobs) < 2 or n_jobs is None or effective_n_jobs(n_jobs) == 1:
        return map(work, jobs)
    pool = Parallel(n_jobs, backend="threading", return_as="generator", batch_size=1)
    return pool(delayed(work)(job) for job in jobs)
