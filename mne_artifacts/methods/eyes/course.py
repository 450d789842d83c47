"""A blink's time course: one bump of known width, alone in time, that recurs with one sign."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import dilate, mirror, smooth
from ...dsp.linalg import quantile
from .limits import SHAPE, Shape

_QUIET, _QUIET_SIZE = 0.3, 0.385  # a quantile of size that blinks leave alone, in deviations


def emphasised(x: Array, rate: float) -> Array:
    """Keep what changes on a blink's time scale. Unlike `Course.bumps`, this is linear."""
    return smooth(x, SHAPE.smooth * rate) - smooth(x, SHAPE.baseline * rate)


def is_top(curve: Array, rate: float, shape: Shape = SHAPE) -> Array:
    """Tell where a curve peaks, other than as the rebound of a deeper trough."""
    highest = curve >= dilate(curve, shape.apart * rate)
    return highest & (curve > dilate(-curve, shape.rebound * rate))


def widths(source: Array, times: Array, heights: Array, rate: float) -> Array:
    """Return the seconds for which peaks stay above half their height.

    The tip of a slower wave makes a bump too, so the height is the source's whole rise to it.
    """
    around = source.take(times[:, None] + np.arange(-int(rate / 2), int(rate / 2) + 1), mode="clip")
    middle = around.shape[1] // 2
    base = np.maximum(around[:, :middle].min(1), around[:, middle:].min(1))
    half = source[times] - np.maximum(source[times] - base, heights) / 2
    below = np.pad(around < half[:, None], ((0, 0), (1, 1)), constant_values=True)
    return (below[:, middle + 1 :].argmax(1) + below[:, middle + 1 :: -1].argmax(1) - 1) / rate


def is_crowded(curve: Array, times: Array, rate: float, shape: Shape = SHAPE) -> Array:
    """Tell which peaks are waves of a rhythm: many like them lie close by."""
    reach = int(shape.around * rate)
    peaks = np.pad(curve * (curve >= dilate(curve, shape.apart * rate / 2)), reach)
    around = peaks[times[:, None] + np.arange(2 * reach + 1)]
    return (around > shape.peer * curve[times, None]).sum(1) > shape.crowd


def unrest(curve: Array, times: Array, rate: float, shape: Shape = SHAPE) -> Array:
    """Return the least deviation that a curve has before or after some times, whichever is more."""
    reach = int(shape.around * rate)
    lags = reach + np.arange(1, reach + 1) * np.array([[-1], [1]])
    sides = mirror(np.abs(curve), reach, reach)[times[:, None, None] + lags]
    return quantile(sides, _QUIET).max((1, 2), initial=0) / _QUIET_SIZE / shape.unrest


def evidence(heights: Array, shape: Shape = SHAPE) -> float:
    """Sum up how far bumps, in resting deviations, stand above noise; no one counts for all."""
    return float(np.clip(heights - shape.height, 0, shape.most).sum())


class Course:
    """A slow source, sampled at `rate`, as its `bumps` above the running median.

    Even frequent blinks do not move that median.
    """

    def __init__(self, source: Array, rate: float):
        self.source, self.rate = smooth(source, SHAPE.smooth * rate), rate
        size = int(SHAPE.baseline * rate) | 1
        self.bumps = self.source - ndimage.median_filter(source, size, mode="mirror")

    @cached_property
    def noise(self) -> float:
        """The deviation of `bumps` between events."""
        size = np.abs(self.bumps)
        return float(max(quantile(size, _QUIET)[0] / _QUIET_SIZE, 1e-4 * size.max()) + 1e-300)

    def heights(self, times: Array) -> Array:
        """Return the size of bumps in deviations: those at rest, or of a burst that they are in."""
        local = unrest(self.bumps, times, self.rate)
        return np.abs(self.bumps[times]) / np.maximum(local, self.noise)

    def blinks(self, least: float, sign: int = 1) -> Array:
        """Return the peaks of a height above `least` that have a blink's shape and stand alone."""
        curve, rate = sign * self.bumps, self.rate
        times = 1 + np.flatnonzero((is_top(curve, rate) & (curve > least * self.noise))[1:-1])
        width = widths(sign * self.source, times, curve[times], rate)
        times = times[(width > SHAPE.width[0]) & (width < SHAPE.width[1])]
        return times[(self.heights(times) > least) & ~is_crowded(curve, times, rate)]

    def are_blinks(self, times: Array, opposite: Array, shares: Array) -> bool:
        """Tell whether some peaks are evidence enough, beyond their like of the opposite sign.

        Of each peak's height, only its entry in `shares` counts.
        """
        ours, theirs = evidence(shares * self.heights(times)), evidence(self.heights(opposite))
        return ours - SHAPE.one_way * theirs > SHAPE.evidence and self._rise_from_rest(times)

    def _rise_from_rest(self, times: Array, most: float = SHAPE.onset) -> bool:
        """Tell whether peaks, on average, have no deep trough just before them."""
        lags = np.arange(-int(SHAPE.rebound * self.rate), 1)
        average = self.bumps.take(times[:, None] + lags, mode="clip").mean(0)
        return bool(-average.min() < most * average[-1])

    def has_slower_kin(self, times: Array) -> bool:
        """Tell whether peaks are only the briefest of a kind: more that rise as far are slower."""
        rises, rate = self.source - np.median(self.source), self.rate
        peaks = np.flatnonzero(rises >= dilate(rises, SHAPE.rebound * rate))
        peaks = peaks[rises[peaks] > SHAPE.kin * np.median(self.bumps[times])]
        slower = widths(self.source, peaks, self.bumps[peaks], rate) >= SHAPE.width[1]
        return int(slower.sum()) > len(times)

    def is_blinking(self, share: float = SHAPE.share) -> bool:
        """Tell whether most of the source's tallest events are blinks, of one polarity."""
        size = np.abs(self.bumps)
        events = np.flatnonzero((size >= dilate(size, SHAPE.rebound * self.rate)) & (size > 0))
        events = events[size[events] > np.sort(size[events])[-3:].min(initial=np.inf) / 2]
        found = (self.blinks(SHAPE.height, sign) for sign in (1, -1))
        return any(np.isin(events, times).sum() > share * len(events) for times in found)
