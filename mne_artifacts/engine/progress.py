"""Show how far long work has come."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from .._log import logger
from ..signals.recording import Recording
from ..signals.settings import bars_are_off

DELAY = 3.0  # seconds; work that is over sooner shows no bar
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"

Progress = Callable[[int], object]  # is told each number of samples that are done


@contextmanager
def progress_bar(
    recording: Recording, what: str, own: Progress | None = None
) -> Iterator[Progress]:
    """Yield the caller's `own` progress, or else a bar that shows if MNE's log level is INFO."""
    if own is not None or not logger.isEnabledFor(logging.INFO) or bars_are_off():
        yield own or (lambda _: None)
        return
    with tqdm(desc=what, total=recording.n_times, delay=DELAY, bar_format=_FORMAT) as bar:
        yield bar.update
        bar.update(max(bar.total - bar.n, 0))  # padding is skipped
