"""Find where an amplifier saturated, also if noise or resampling made the plateau uneven."""

from functools import reduce

import numpy as np

from .._typing import Array
from .filters import dilate, samples
from .linalg import quantile

# A plateau lasts this long at least. The top of a blink is rounder.
PLATEAU_DURATION = 0.1  # s
_BINS_PER_PLATEAU = 4
# A plateau is the highest or lowest level within this time on either side.
CONTEXT_DURATION = 2.0  # s
# The range on a plateau, over the channel's usual range in so short a time: no EEG gets through.
_MAX_RANGE = 0.5
# By how much the channel rises into a plateau and falls from it within `PLATEAU_DURATION`, over
# its usual range and over the plateau's. The top of a parabola gives 8 for the latter.
_MIN_FLANK_OVER_USUAL = 3.0
_MIN_FLANK_OVER_PLATEAU = 15.0


def saturated(x: Array, sfreq: float) -> Array:
    """Tell where a channel runs steeply into an extreme level, carries no EEG, and runs out.

    Parameters
    ----------
    x : ndarray, shape (n_channels, n_times)
        Continuous data, most of which are not saturated.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    mask : ndarray of bool, shape (n_channels, n_times)
        True on the plateaus.
    """
    mask = np.zeros(x.shape, dtype=bool)
    bin_size = samples(PLATEAU_DURATION / _BINS_PER_PLATEAU, sfreq)
    n_bins = x.shape[1] // bin_size
    if n_bins < 3 * _BINS_PER_PLATEAU:
        return mask

    # The highest and lowest value of the window that starts at each bin.
    width = _BINS_PER_PLATEAU * bin_size
    highs = _window_extremes(np.maximum, x, bin_size)
    lows = _window_extremes(np.minimum, x, bin_size)
    ranges = highs - lows
    usual = quantile(ranges, 0.5)
    min_flanks = np.maximum(_MIN_FLANK_OVER_USUAL * usual, _MIN_FLANK_OVER_PLATEAU * ranges)

    context = CONTEXT_DURATION * sfreq / bin_size
    for sign, levels in ((1, highs), (-1, -lows)):
        is_candidate = ranges < _MAX_RANGE * usual
        is_candidate &= levels - quantile(levels, 0.5) > min_flanks / 2
        rows = np.flatnonzero(is_candidate.any(1))
        if not len(rows):
            continue
        is_candidate[rows] &= levels[rows] >= dilate(levels[rows], context) - usual[rows]
        for row, index in np.argwhere(is_candidate):
            if not mask[row, index * bin_size]:
                depths = levels[row, index] - sign * x[row]
                start, stop = _plateau_around(depths, index * bin_size, usual[row, 0])
                before = depths[max(start - width, 0) : start].max(initial=0)
                after = depths[stop : stop + width].max(initial=0)
                if min(before, after) > min_flanks[row, index]:
                    mask[row, start:stop] = True
    return mask


def _window_extremes(extreme: np.ufunc, x: Array, bin_size: int) -> Array:
    """Return each window's maximum or minimum. Whole slices are faster than a short axis."""
    n_bins = x.shape[1] // bin_size
    bins = reduce(extreme, (x[:, k : n_bins * bin_size : bin_size] for k in range(bin_size)))
    n_windows = n_bins - _BINS_PER_PLATEAU + 1
    return reduce(extreme, (bins[:, k : k + n_windows] for k in range(_BINS_PER_PLATEAU)))


def _plateau_around(depths: Array, sample: int, tolerance: float) -> tuple[int, int]:
    """Return the span around a sample in which the depth below a level is within a tolerance."""
    outside = np.r_[-1, np.flatnonzero(depths > tolerance), len(depths)]
    after = np.searchsorted(outside, sample)
    return int(outside[after - 1]) + 1, int(outside[after])
