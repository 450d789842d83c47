"""Measure a signal's baseline, which is its power or covariance between artifacts."""

import numpy as np

from .._typing import Array
from .filters import smooth
from .linalg import TINY, group_covariance, quantile, quiet_groups

# The baseline is read from this quantile of a sliding power, which artifacts hardly move unless
# they fill most of the time.
BASELINE_QUANTILE = 0.4
# The least baseline, relative to the mean power. A synthetic reference can be exactly zero
# between its events.
_MIN_BASELINE_SHARE = 1e-6


def relative_power(curves: Array, width: float) -> Array:
    """Return the power of `curves`, shape (..., n_times), in sliding windows of `width` samples.

    The unit is each row's baseline power, which is taken as twice the `BASELINE_QUANTILE`.
    """
    power = smooth(curves**2, width)
    floor = _MIN_BASELINE_SHARE * power.mean(-1, keepdims=True) + TINY
    return power / np.maximum(2 * quantile(power, BASELINE_QUANTILE), floor)


class QuietSegments:
    """Cut `x`, shape (n_dims, n_times), into segments of `width` samples, and find the quiet ones.

    Attributes
    ----------
    groups : ndarray, shape (n_dims, n_segments, width)
        The segments.
    quiet : ndarray of bool, shape (n_segments,)
        Which segments hold no outlier.
    covariance : ndarray, shape (n_dims, n_dims)
        The covariance of the quiet segments.
    """

    def __init__(self, x: Array, width: int):
        width = min(width, x.shape[1])
        n_segments = x.shape[1] // width
        self.groups = x[:, : n_segments * width].copy().reshape(len(x), -1, width)
        self.quiet = quiet_groups(self.groups)
        self.covariance = group_covariance(self.groups, self.quiet)
