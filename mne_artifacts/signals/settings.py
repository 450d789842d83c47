"""MNE's log level and progress-bar setting, which govern this library's messages too."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import mne

_LOCK = Lock()
# The level that each running `log_level` block found when it began, the earliest first.
_PREVIOUS_LEVELS: list[int] = []


@contextmanager
def log_level(verbose: bool | str | int | None) -> Iterator[None]:
    """Set MNE's log level within a ``with`` block, safely across threads.

    The level is global. With ``mne.use_log_level`` alone, overlapping threads would restore each
    other's temporary levels. Here the last block to end restores the level that the first found.
    """
    with _LOCK:
        _PREVIOUS_LEVELS.append(logging.getLogger("mne").level)
    try:
        with mne.use_log_level(verbose):
            yield
    finally:
        with _LOCK:
            level = _PREVIOUS_LEVELS.pop()
            if not _PREVIOUS_LEVELS:
                logging.getLogger("mne").setLevel(level)


def bars_are_off() -> bool:
    """Tell whether the user has switched MNE's progress bars off."""
    return bool(mne.get_config("MNE_TQDM") == "off")
