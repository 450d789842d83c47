"""Messages to the user. The logger hangs under MNE's, so ``mne.set_log_level`` governs it."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

logger = logging.getLogger("mne.artifacts")


class CleaningWarning(RuntimeWarning, UserWarning):
    """Caught by filters written for MNE's category and for scikit-learn's."""


# The packages through which a user's call passes on its way to a warning.
_INTERMEDIARIES = ("mne_artifacts", "sklearn", "joblib", "contextlib", "functools")


def warn(message: str) -> None:
    """Warn that a result needs attention, and point to the line of the user's code that made it."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _INTERMEDIARIES:
        frame = frame.f_back
    warnings.warn_explicit(
        message,
        CleaningWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        module=__name__,  # so that a filter can select this library's warnings
        registry=frame.f_globals.setdefault("__warningregistry__", {}),
    )


@dataclass
class Messages:
    """Warnings and log lines, each once."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Notes(logging.Handler):
    def __init__(self, notes: list[str]):
        super().__init__()
        self.notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.notes:
            self.notes.append(record.getMessage())


@contextmanager
def collecting(messages: Messages) -> Iterator[None]:
    """Gather warnings and this library's log instead of showing them."""

    def keep(message: Warning | str, category: type[Warning], *_: Any) -> None:
        text = " ".join(str(message).split())
        if issubclass(category, RuntimeWarning | UserWarning) and text not in messages.warnings:
            messages.warnings.append(text)

    before = logger.level, logger.propagate, logger.handlers
    logger.setLevel(logging.INFO)
    logger.propagate, logger.handlers = False, [_Notes(messages.notes)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = keep  # type: ignore[assignment]
            yield
    finally:
        logger.setLevel(before[0])
        logger.propagate, logger.handlers = before[1:]
