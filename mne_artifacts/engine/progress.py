"""Show a progress bar while a long recording is cleaned or scored."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from .._log import logger
from ..signals.recording import Recording
from ..signals.settings import bars_are_off

DELAY = 3.0  # s; work that finishes sooner shows no bar
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"

Progress = Callable[[int], object]  # is called with each number of samples that are done


@contextmanager
def progress_bar(
    recording: Recording, title: str, callback: Progress | None = None
) -> Iterator[Progress]:
    """Yield the function to which the work reports its progress.

    That is `callback` if there is one. Otherwise it updates a bar, which shows if MNE's log level
    is INFO or lower and the user has not turned bars off.
    """
    if callback is not None or not logger.isEnabledFor(logging.INFO) or bars_are_off():
        yield callback or (lambda _: None)
        return
    with tqdm(desc=title, total=recording.n_times, delay=DELAY, bar_format=_FORMAT) as bar:
        yield bar.update
        bar.update(max(bar.total - bar.n, 0))  # skipped spans, such as padding, never report
