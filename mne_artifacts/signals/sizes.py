"""Find the long periods that are not EEG at all, as when the cap has come off.

Such a period is far larger or smaller than the EEG, in most channels and at all frequencies. The
recording is cut into windows of half a second, and each window gets one number, its *size*. That is
the geometric mean of a slow and a fast amplitude, in the median channel. Sleep, seizures and muscle
raise mainly one of the two amplitudes, so they change the size much less than a detached cap does.

1. `window_sizes` measures the sizes.
2. `junk_onset` finds the point, if there is one, after which the recording never returns to EEG.
3. `eeg_size` finds the size of the EEG. It is that of the quietest lasting *state* (a set of
   windows of similar size), unless `is_amplifier_noise` shows that this state holds no EEG.
4. `non_eeg_spans` returns the periods whose size stays far from that of the EEG.

The thresholds are empirical, and come from no paper.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span
from .spans import merge, runs


class Sizes(NamedTuple):
    """The windows of some equally long segments.

    Attributes
    ----------
    edges : ndarray of int, shape (n_segments, n_windows + 1)
        The first sample of each window, followed by the end of the segment.
    values : ndarray, shape (n_segments, n_windows)
        The size of each window, in the data's unit.
    """

    edges: Array
    values: Array


WINDOW_DURATION = 0.5  # s
# The slow amplitude is measured on the means of bins of this length. Taking the mean suppresses
# line noise and muscle activity.
BIN_DURATION = 0.1  # s
# The fast amplitude is measured on differences over this lag, which pass line noise and muscle.
FAST_LAG = 0.012  # s
_MIN_BINS = 3


def window_sizes(data: Array, sfreq: float) -> tuple[Array, Array]:
    """Cut data into windows, and measure the size of each.

    Parameters
    ----------
    data : ndarray, shape (..., n_channels, n_times)
        The unfiltered data, in any unit. They may hold NaN and inf.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    starts : ndarray of int, shape (n_windows,)
        The first sample of each window.
    sizes : ndarray, shape (..., n_windows)
        In the data's unit. NaN where all channels are flat or missing, and if the data are too
        short or too coarsely sampled to be measured.
    """
    bin_size = max(1, round(BIN_DURATION * sfreq))
    lag = min(max(1, round(FAST_LAG * sfreq)), bin_size - 1)
    n_bins = data.shape[-1] // bin_size
    if n_bins < _MIN_BINS or not lag:
        return np.zeros(1, dtype=int), np.full((*data.shape[:-2], 1), np.nan)
    bins = data[..., : n_bins * bin_size].reshape(*data.shape[:-1], n_bins, bin_size)
    n_windows = max(1, round(n_bins * BIN_DURATION / WINDOW_DURATION))
    first_bins = np.arange(n_windows) * (n_bins - 1) // n_windows
    bins_per_window = np.diff(first_bins, append=n_bins - 1)
    with np.errstate(invalid="ignore"):  # inf gives NaN, and so counts as missing.
        slow = np.add.reduceat(_slow_amplitudes(bins), first_bins, axis=-1)
        fast = np.add.reduceat(_fast_amplitudes(bins, lag), first_bins, axis=-1)
        channel_sizes = np.sqrt(slow * fast) / bins_per_window
    return first_bins * bin_size, _median_channel(channel_sizes)


def _slow_amplitudes(bins: Array) -> Array:
    """Return the absolute change between the means of successive bins.

    `bins` has shape (..., n_bins, bin_size), and the result has shape (..., n_bins - 1).
    """
    bin_size = bins.shape[-1]
    means = bins @ np.full(bin_size, 1 / bin_size)
    return np.abs(np.diff(means))


def _fast_amplitudes(bins: Array, lag: int) -> Array:
    """Return the mean absolute change over `lag` samples, in each bin but the first.

    Two or three differences per bin are enough, and are much faster than all of them. The shapes
    are those of `_slow_amplitudes`.
    """
    n_differences = bins.shape[-1] - lag
    times = range(0, n_differences, max(1, n_differences // 2))
    total = sum(np.abs(bins[..., 1:, time + lag] - bins[..., 1:, time]) for time in times)
    return np.asarray(total) / len(times)


def _median_channel(sizes: Array) -> Array:
    """Reduce (..., n_channels, n_windows) to the lower median of the channels that have a size."""
    has_size = (sizes > 0) & (sizes < np.inf)
    ordered = np.sort(np.where(has_size, sizes, np.nan), axis=-2)  # NaN sorts last.
    middle = np.maximum(has_size.sum(axis=-2, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(ordered, middle, axis=-2)[..., 0, :]


# In EEG, volume conduction makes at least one pair of channels correlate this well. The noise of
# the amplifier's channels is independent, and does not reach it.
MIN_EEG_CORRELATION = 0.35
# All pairs of channels exceed this correlation only if they pick up the same interference.
MAX_EEG_CORRELATION = 0.98


def is_amplifier_noise(data: Array, sfreq: float) -> bool:
    """Tell whether the channels are all unrelated or all the same, as EEG channels never are.

    `data` has shape (n_windows, n_channels, n_times). The correlations are those of differences
    over half a bin, so that offsets and drift do not count.
    """
    lag = max(1, round(BIN_DURATION / 2 * sfreq))
    differences = np.hstack(list(data[..., lag:] - data[..., :-lag]))
    differences = np.nan_to_num(differences, posinf=0, neginf=0)
    differences /= np.linalg.norm(differences, axis=1, keepdims=True) + 1e-300
    correlations = np.abs(differences @ differences.T)[np.triu_indices(len(differences), 1)]
    if not correlations.size:
        return False
    are_unrelated = correlations.max() < MIN_EEG_CORRELATION
    are_identical = correlations.size > 1 and correlations.min() > MAX_EEG_CORRELATION
    return bool(are_unrelated or are_identical)


# A state must last this long. Anything briefer is an artifact, or a burst in a newborn's EEG.
MIN_STATE_DURATION = 10.0  # s
# Windows belong to one state if their sizes are within this factor of the state's.
MAX_RATIO_WITHIN_STATE = 5.0
# A window whose size is more than this factor above or below the EEG's may be something else.
MIN_SUSPECT_RATIO = 7.0


def eeg_size(sizes: Array, is_noise: Callable[[Array], bool]) -> float:
    """Return the size of the EEG: that of the quietest lasting state that is not amplifier noise.

    Parameters
    ----------
    sizes : ndarray, shape (n_windows,)
        The size of each window. NaN is ignored.
    is_noise : callable
        Takes the indices of some windows, and tells whether they hold only amplifier noise. It is
        called only if there is a far larger state that could be the EEG instead.

    Returns
    -------
    size : float
        In the data's unit, or 0 if no window has a size.
    """
    ordered = np.sort(sizes[np.isfinite(sizes)])
    if not len(ordered):
        return 0.0
    min_windows = int(MIN_STATE_DURATION / WINDOW_DURATION)
    quiet_size = ordered[min(min_windows, len(ordered) // 2)]
    is_in_state = sizes < MAX_RATIO_WITHIN_STATE * quiet_size
    is_in_state &= sizes > quiet_size / MAX_RATIO_WITHIN_STATE
    state = np.flatnonzero(is_in_state)
    size = float(np.median(sizes[state]))
    larger_sizes = np.where(sizes > MIN_SUSPECT_RATIO * size, sizes, np.nan)
    if np.isfinite(larger_sizes).sum() > min_windows and is_noise(state):
        return eeg_size(larger_sizes, is_noise)
    return size


# The end of a recording is another state than its beginning if their sizes differ by this factor.
MIN_CHANGE_RATIO = 2.5
# Each of the two parts must last this long, and be this share of the recording, to affect a fit.
MIN_PART_DURATION = 30.0  # s
MIN_PART_SHARE = 0.15


def junk_onset(sizes: Array, is_noise: Callable[[Array], bool]) -> int | None:
    """Return the last window before junk that lasts to the recording's end, or else None.

    The recording is split at the point that best divides the log sizes into two levels. The quieter
    part is taken for the EEG, unless it is amplifier noise. The arguments are those of `eeg_size`.
    """
    measured = np.flatnonzero(np.isfinite(sizes))
    min_windows = int(max(MIN_PART_DURATION / WINDOW_DURATION, MIN_PART_SHARE * len(measured)))
    if len(measured) <= 2 * min_windows:
        return None
    log_sizes = np.log(sizes[measured])
    n_before = np.arange(1, len(measured))
    n_after = n_before[::-1]
    # For each split, this is proportional to the variance that the two parts' means explain.
    contrast = np.cumsum(log_sizes - log_sizes.mean())[:-1] ** 2 / (n_before * n_after)
    split = min_windows + int(contrast[min_windows - 1 : 1 - min_windows].argmax())
    rise = np.median(log_sizes[split:]) - np.median(log_sizes[:split])
    if abs(rise) < np.log(MIN_CHANGE_RATIO):
        return None
    ends_in_junk = not is_noise(measured[:split]) if rise > 0 else is_noise(measured[split:])
    return int(measured[split - 1]) if ends_in_junk else None


# A run of suspect windows is not EEG if its median size is this factor above or below the EEG's.
# Sleep, seizures and muscle activity stay under it.
MIN_NON_EEG_RATIO = 20.0
# At the start or end of a segment, such a run needs to last only this long.
MIN_DURATION_AT_END = 2.0  # s


def non_eeg_spans(sizes: Sizes, size_of_eeg: float, sfreq: float) -> list[Span]:
    """Return the spans in which the size stays far above or below that of the EEG."""
    ratios = np.maximum(sizes.values / size_of_eeg, size_of_eeg / sizes.values)
    spans = []
    for segment in np.flatnonzero((ratios > MIN_NON_EEG_RATIO).any(axis=1)):
        spans += merge(_non_eeg_in_segment(sizes.edges[segment], ratios[segment], sfreq))
    return spans


def _non_eeg_in_segment(edges: Array, ratios: Array, sfreq: float) -> list[Span]:
    """Return the spans of one segment that are not EEG.

    `edges`, shape (n_windows + 1,), are in samples. `ratios`, shape (n_windows,), are the factors
    by which the windows' sizes differ from that of the EEG, upwards or downwards.
    """
    durations = np.diff(edges) / sfreq
    n_windows = len(ratios)
    # A flat window has no size. It continues a run, but does not count towards its duration.
    is_suspect = (ratios > MIN_SUSPECT_RATIO) | np.isnan(ratios)
    spans = []
    for first, stop in runs(is_suspect):
        if first == 0 and stop == n_windows:
            min_duration = 0.0
        elif first == 0 or stop == n_windows:
            min_duration = MIN_DURATION_AT_END
        else:
            min_duration = MIN_STATE_DURATION
        measured = first + np.flatnonzero(np.isfinite(ratios[first:stop]))
        is_long = durations[measured].sum() > min_duration
        if is_long and np.median(ratios[measured]) > MIN_NON_EEG_RATIO:
            # The period may begin or end within the neighbouring windows, so they are included.
            spans.append((int(edges[max(first - 1, 0)]), int(edges[min(stop + 1, n_windows)])))
    return spans
