"""Save time by running a costly detector only near the samples that a cheap test suspects."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate
from ...signals.spans import runs

# The detectors look this far to either side of a fault, for its flanks or for its clipping level.
FAULT_REACH = 2.0  # s


def detect_near(
    suspects: Array, x: Array, detector: Callable[[Array], Array], reach: float
) -> Array:
    """Run a detector on the segments, or the whole epochs, that hold a suspect sample.

    Parameters
    ----------
    suspects : ndarray of bool, shape (..., n_channels, n_tested)
        The samples that passed the cheap test. The last few samples of `x` may be untested.
    x : ndarray, shape (n_channels, n_times) or (n_epochs, n_channels, n_times)
        The data.
    detector : callable
        Takes a part of `x`, and returns a mask of the same shape.
    reach : float
        The samples on either side of a suspect that the detector needs.

    Returns
    -------
    detected : ndarray of bool, the shape of `x`
        The detector's result, and False wherever it was not run.
    """
    detected = np.zeros(x.shape, dtype=bool)
    suspect_times = np.any(suspects, axis=-2)
    if x.ndim == 3:
        suspect_epochs = np.any(suspect_times, axis=-1)
        if suspect_epochs.any():
            detected[suspect_epochs] = detector(x[suspect_epochs])
        return detected
    suspect_times = np.pad(suspect_times, (0, x.shape[1] - len(suspect_times)))
    for start, stop in runs(dilate(suspect_times, reach)):
        detected[:, start:stop] = detector(x[:, start:stop])
    return detected
