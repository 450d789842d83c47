"""What a signal does at rest, and how far it departs from that."""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .filters import smooth
from .linalg import group_covariance, quantile, quiet_groups

RESTING = 0.4  # the quantile of a sliding power that is taken for rest
ONGOING = 2.5  # seconds; a pop, a glance or a few blinks in a row are over by then
_CYCLE = 0.4  # seconds over which power is averaged: half a cycle of the slowest rhythms
_FLOOR = 1e-6  # of the mean power; a synthetic reference can be exactly zero between its events


def power_over(power: Array, rest: Array) -> Array:
    """Divide each row's power by its level at rest."""
    return power / np.maximum(rest, _FLOOR * power.mean(-1, keepdims=True) + 1e-300)


def relative_power(curves: Array, width: float) -> Array:
    """Return each row's sliding power in units of its level at rest."""
    power = smooth(curves**2, width)
    return power_over(power, 2 * quantile(power, RESTING))


def ongoing(power: Array, rate: float) -> Array:
    """Return, along the last axis, the power that goes on for at least `ONGOING` seconds.

    One event is over sooner, and so is absent from the result; a rhythm or a burst is in it
    from its first wave to its last. In shorter data, what goes on throughout counts in part.
    """
    whole = int(ONGOING * rate) | 1
    size = min(whole, power.shape[-1] - 1 + power.shape[-1] % 2)
    least = ndimage.minimum_filter1d(smooth(power, _CYCLE * rate), size, mode="constant")
    return ndimage.maximum_filter1d(least, size, mode="constant") * (size / whole) ** 2


class Rest:
    """The stretches of a signal, `width` samples each, that hold no outlier."""

    def __init__(self, x: Array, width: int):
        width = min(width, x.shape[1])
        self.groups = x[:, : x.shape[1] // width * width].copy().reshape(len(x), -1, width)
        self.quiet = quiet_groups(self.groups)
        self.covariance = group_covariance(self.groups, self.quiet)
