"""Messages to the user. The logger hangs under MNE's, so ``mne.set_log_level`` governs it."""

import logging
import warnings

logger = logging.getLogger("mne.artifacts")


class CleaningWarning(RuntimeWarning, UserWarning):
    """Caught by filters written for MNE's category and for scikit-learn's."""


def warn(message: str) -> None:
    """Warn that a result needs the user's attention."""
    warnings.warn(message, CleaningWarning, stacklevel=3)
