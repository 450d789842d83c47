"""A signal's artifact-free segments, and how far it departs from their level."""

import numpy as np

from .._typing import Array
from .filters import smooth
from .linalg import TINY, group_covariance, quantile, quiet_groups

BASELINE_QUANTILE = 0.4  # the quantile of a sliding power that is taken for the baseline
_FLOOR = 1e-6  # of the mean power; a synthetic reference can be exactly zero between its events


def relative_power(curves: Array, width: float) -> Array:
    """Return each row's sliding power in units of its baseline level."""
    power = smooth(curves**2, width)
    floor = _FLOOR * power.mean(-1, keepdims=True) + TINY
    return power / np.maximum(2 * quantile(power, BASELINE_QUANTILE), floor)


class QuietSegments:
    """The segments of a signal, `width` samples each, that hold no outlier."""

    def __init__(self, x: Array, width: int):
        width = min(width, x.shape[1])
        self.groups = x[:, : x.shape[1] // width * width].copy().reshape(len(x), -1, width)
        self.quiet = quiet_groups(self.groups)
        self.covariance = group_covariance(self.groups, self.quiet)
