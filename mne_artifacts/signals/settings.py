"""MNE's settings that govern what this library shows."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import mne

_LOCK = Lock()
_FOUND: list[int] = []  # the level that each call now running found, the earliest first


@contextmanager
def log_level(verbose: bool | str | int | None) -> Iterator[None]:
    """Set MNE's log level for a while.

    Threads that overlap restore one another's levels, so the last to end restores what the first
    found.
    """
    with _LOCK:
        _FOUND.append(logging.getLogger("mne").level)
    try:
        with mne.use_log_level(verbose):
            yield
    finally:
        with _LOCK:
            level = _FOUND.pop()
            if not _FOUND:
                logging.getLogger("mne").setLevel(level)


def bars_are_off() -> bool:
    """Tell whether the user has switched MNE's progress bars off."""
    return bool(mne.get_config("MNE_TQDM") == "off")
