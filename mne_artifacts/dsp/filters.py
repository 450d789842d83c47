"""Smoothing, high-pass filtering and resampling of data that arrive in blocks.

Every filter has a finite *reach*, which is how far to either side an output sample depends on the
input. A block with margins of that length thus gives the same result as its whole segment.

The argument ``offset`` is the position of a block's first sample in its segment. Filters that work
at a lower rate use it to align their bins with the segment rather than with the block.

Time is always the last axis. The module has five parts: sliding windows, FIR filters as matrix
products, resampling, drift, and the slow part of artifacts. Constants are empirical unless their
comment gives a reason.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from .._typing import Array


def samples(seconds: float, sfreq: float) -> int:
    """Convert a duration to a whole number of samples, at least one."""
    return max(1, round(seconds * sfreq))


def mirror(x: Array, left: int, right: int) -> Array:
    """Extend the last axis by reflection, by `left` and `right` samples."""
    n_times = x.shape[-1]
    if max(left, right) > n_times:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(left, right)], mode="symmetric")
    before = x[..., :left][..., ::-1]
    after = x[..., n_times - right :][..., ::-1]
    return np.concatenate([before, x, after], axis=-1)


# Sliding windows

# In a smaller array, the overhead of several NumPy calls outweighs a faster algorithm.
_MIN_SIZE_FOR_FAST_PATH = 2000  # values


def smooth(x: Array, width: float) -> Array:
    """Average over a centred window of about `width` samples. The ends are reflected."""
    size = int(width) | 1  # odd
    # The reflected signal repeats, so whole periods on both sides of a window only add the mean.
    two_periods = 4 * x.shape[-1]
    if size > two_periods > 0:
        remainder = size % two_periods
        mean = x.mean(axis=-1, keepdims=True)
        return (mean + (smooth(x, remainder) - mean) * (remainder / size)).astype(x.dtype)
    if size == 3 and x.size > _MIN_SIZE_FOR_FAST_PATH and x.shape[-1] > 2 and x.dtype == float:
        return _mean_of_three(x)
    return ndimage.uniform_filter1d(x, size, axis=-1, mode="reflect")


def _mean_of_three(x: Array) -> Array:
    """Return `smooth` for a window of three samples, for which adding them is twice as fast."""
    total = np.empty(x.shape)
    np.add(x[..., :-1], x[..., 1:], out=total[..., 1:])
    total[..., 0] = 2 * x[..., 0]
    total[..., :-1] += x[..., 1:]
    total[..., -1] += x[..., -1]
    total /= 3
    return total


def dilate(mask: Array, reach: float) -> Array:
    """Return the maximum within `reach` samples on either side.

    This extends the true runs of a boolean mask, and works on numbers too.
    """
    half = min(int(reach), mask.shape[-1])
    size = 2 * half + 1
    if mask.size < _MIN_SIZE_FOR_FAST_PATH or half == 0:
        return ndimage.maximum_filter1d(mask, size, axis=-1, mode="nearest")
    # Doubling the window takes a few vectorised passes, and is several times faster.
    maxima = mirror(mask, half, half)
    width = 1
    while width < size:
        shift = min(width, size - width)
        maxima = np.maximum(maxima[..., :-shift], maxima[..., shift:])
        width += shift
    return maxima


def lasting(power: Array, n_samples: float) -> Array:
    """Remove the peaks that are shorter than `n_samples` (a morphological opening)."""
    minima = -dilate(-power, n_samples / 2)
    return dilate(minima, n_samples / 2)


def soft_gate(mask: Array, ramp: float) -> Array:
    """Return 1 on `mask` and exactly 0 beyond `ramp` samples from it, with a smooth slope."""
    half = int(ramp) // 2
    linear = smooth(dilate(mask, half).astype(float), 2 * half + 1)
    linear[linear < 1e-9] = 0.0  # running sums leave rounding residue
    return linear * linear * (3 - 2 * linear)  # the smoothstep polynomial


# FIR filters as matrix products, which are many times faster than a convolution of each row

# How many positions of a kernel one matrix holds.
_KERNELS_PER_TILE = 16
# Rows are filtered in groups of about this size, which stay in the processor's cache.
_VALUES_PER_GROUP = 2**15


def correlate(x: Array, taps: Array) -> Array:
    """Slide centred `taps`, shape (n_taps,), along the last axis. The end values are repeated."""
    half = len(taps) // 2
    n_times = x.shape[-1]
    padded = x.take(np.arange(-half, n_times + half), axis=-1, mode="clip")
    n_kernels = 2 * _KERNELS_PER_TILE
    return _apply_tiled(padded, _tiled(taps[:, None], 1, n_kernels), n_kernels, n_times)


def _tiled(kernel: Array, hop: int, count: int) -> Array:
    """Return the banded matrix that applies a kernel at `count` positions, `hop` inputs apart.

    The kernel, shape (n_in, n_out), maps `n_in` input samples to `n_out` output samples. The
    span of input that the matrix covers is called a tile.
    """
    n_in, n_out = kernel.shape
    matrix = np.zeros((n_in + hop * (count - 1), n_out * count))
    for k in range(count):
        matrix[k * hop : k * hop + n_in, k * n_out : (k + 1) * n_out] = kernel
    return matrix


def _apply_tiled(x: Array, matrix: Array, hop: int, n_out: int) -> Array:
    """Filter the last axis with a `_tiled` matrix. Zeros are assumed beyond the end.

    Parameters
    ----------
    x : ndarray, shape (..., n_times)
        The input.
    matrix : ndarray, shape (tile_size, n_out_per_tile)
        The filter.
    hop : int
        The number of input samples from one tile to the next.
    n_out : int
        The number of output samples.

    Returns
    -------
    filtered : ndarray, shape (..., n_out)
    """
    rows = x.reshape(-1, x.shape[-1])
    n_rows, n_times = rows.shape
    tile_size, n_out_per_tile = matrix.shape
    n_tiles = -(-n_out // n_out_per_tile)  # rounded up
    n_complete = min(n_tiles, max(0, (n_times - tile_size) // hop + 1))
    strides = (rows.strides[0], hop * rows.strides[1], rows.strides[1])
    complete_tiles = np.lib.stride_tricks.as_strided(rows, (n_rows, n_complete, tile_size), strides)

    group_size = int(np.clip(_VALUES_PER_GROUP // (n_tiles * tile_size), 1, max(n_rows, 1)))
    buffer = np.zeros((group_size, n_tiles, tile_size))
    filtered = np.empty((n_rows, n_tiles * n_out_per_tile))
    for first_row in range(0, n_rows, group_size):
        group = slice(first_row, first_row + group_size)
        tiles = buffer[: n_rows - first_row]
        tiles[:, :n_complete] = complete_tiles[group]
        for k in range(n_complete, n_tiles):
            remainder = rows[group, k * hop :]
            tiles[:, k, : remainder.shape[1]] = remainder
        destination = filtered[group].reshape(-1, n_out_per_tile)
        np.matmul(tiles.reshape(-1, tile_size), matrix, out=destination)
    return filtered.reshape(*x.shape[:-1], filtered.shape[1])[..., :n_out]


# Resampling

# The length of the anti-aliasing filter, in samples of the lower rate.
_RESAMPLER_LENGTH = 5
# Its cutoff, as a share of the Nyquist frequency of the lower rate.
_RESAMPLER_CUTOFF = 0.8


@lru_cache(maxsize=32)
def _resamplers(factor: int) -> tuple[Array, Array]:
    """Return the `_tiled` polyphase filters that decimate and that interpolate by a factor."""
    n_taps = _RESAMPLER_LENGTH * factor
    taps = signal.firwin(n_taps, _RESAMPLER_CUTOFF / factor, window=("kaiser", 5.0))
    phases = taps.reshape(_RESAMPLER_LENGTH, factor)
    phases = phases / phases.sum(0) / factor  # each phase passes a constant unchanged
    decimator = _tiled(phases.reshape(-1, 1), factor, _KERNELS_PER_TILE)
    interpolator = _tiled(factor * phases[::-1], 1, _KERNELS_PER_TILE)
    return decimator, interpolator


def decimate(x: Array, factor: int, offset: int = 0) -> Array:
    """Low-pass, and keep one sample per bin of `factor` samples. Bin 0 holds the first sample."""
    if factor == 1:
        return x
    n_before = offset % factor  # the samples of bin 0 that precede the block
    n_bins = -(-(x.shape[-1] + n_before) // factor)  # rounded up
    n_after = n_bins * factor - x.shape[-1] - n_before
    margin = _RESAMPLER_LENGTH // 2 * factor
    padded = mirror(x, n_before + margin, n_after + margin)
    decimator, _ = _resamplers(factor)
    return _apply_tiled(padded, decimator, _KERNELS_PER_TILE * factor, n_bins)


def interpolate(low: Array, factor: int, n_times: int, offset: int = 0) -> Array:
    """Undo `decimate`: bring `low`, shape (..., n_bins), back to `n_times` samples."""
    if factor == 1:
        return low
    padded = mirror(low, _RESAMPLER_LENGTH // 2, _RESAMPLER_LENGTH // 2)
    n_before = offset % factor
    _, interpolator = _resamplers(factor)
    upsampled = _apply_tiled(padded, interpolator, _KERNELS_PER_TILE, n_before + n_times)
    return upsampled[..., n_before:]


# Drift

# Drift is what lies below this frequency. It is computed at a low rate, for speed.
_DRIFT_CUTOFF = 0.25  # Hz
_DRIFT_RATE = 8.0  # Hz
_DRIFT_FILTER_HALF_LENGTH = 5  # s
# That filter's reach, with room for the bins and the interpolation between them.
DRIFT_REACH = 6.0  # s
# Bins that are extrapolated beyond each end, so that every sample lies between two bins.
_N_EXTRA_BINS = 2
_BINS_PER_INTERPOLATION_TILE = 2


def drift(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return what lies below about 0.25 Hz in `x`, shape (..., n_times).

    The data are averaged in bins, extrapolated at both ends, low-passed and interpolated linearly.
    Offsets and linear trends are reproduced exactly, up to the ends.
    """
    n_times = x.shape[-1]
    bin_size = samples(1 / _DRIFT_RATE, sfreq)
    first = -offset % bin_size  # where the first complete bin starts
    n_bins = (n_times - first) // bin_size
    if n_bins < 3 or not x.size:
        return np.repeat(x.mean(-1, keepdims=True), n_times, axis=-1)
    bins = x[..., first : first + n_bins * bin_size].reshape(*x.shape[:-1], n_bins, bin_size)
    means = (bins @ np.full(bin_size, 1 / bin_size)).reshape(-1, n_bins)

    bin_rate = sfreq / bin_size
    extended = _extrapolated(means, len(_drift_taps(bin_rate)))
    n_slow = n_bins + 2 * _N_EXTRA_BINS
    slow = _apply_tiled(extended, _drift_matrix(bin_rate), _KERNELS_PER_TILE, n_slow)

    # The straight lines start at the centre of the first extra bin.
    start = _N_EXTRA_BINS * bin_size - first - bin_size // 2
    interpolator = _linear_interpolator(bin_size)
    lines = _apply_tiled(slow, interpolator, _BINS_PER_INTERPOLATION_TILE, start + n_times)
    return lines[:, start:].reshape(x.shape)


def _extrapolated(means: Array, n_taps: int) -> Array:
    """Extend rows, shape (n_rows, n_bins), by half a filter and the extra bins at each end."""
    n_bins = means.shape[1]
    n_known = min(n_bins, n_taps // 2 + 8)
    degree = 2 if n_bins >= n_taps else 1
    extrapolator = _extrapolator(n_known, n_taps // 2 + _N_EXTRA_BINS, degree)
    before = (means[:, :n_known][:, ::-1] @ extrapolator)[:, ::-1]
    after = means[:, -n_known:] @ extrapolator
    return np.hstack([before, means, after])


@lru_cache(maxsize=256)
def _extrapolator(n_known: int, n_new: int, degree: int) -> Array:
    """Return the matrix, shape (n_known, n_new), that continues a series.

    The continuation is the series' polynomial trend plus the mirror image of its residual.
    """
    powers = np.vander(np.arange(n_known + n_new) / n_known, degree + 1)
    trend = powers @ np.linalg.pinv(powers[:n_known])
    residual = mirror((np.eye(n_known) - trend[:n_known]).T, 0, n_new)
    return trend[n_known:].T + residual[:, n_known:]


@lru_cache(maxsize=16)
def _drift_taps(rate: float) -> Array:
    n_taps = 2 * int(_DRIFT_FILTER_HALF_LENGTH * rate) + 1
    cutoff = min(_DRIFT_CUTOFF, rate / 4)
    return signal.firwin(n_taps, cutoff, window=("kaiser", 6.0), fs=rate)


@lru_cache(maxsize=16)
def _drift_matrix(rate: float) -> Array:
    return _tiled(_drift_taps(rate)[:, None], 1, _KERNELS_PER_TILE)


@lru_cache(maxsize=16)
def _linear_interpolator(bin_size: int) -> Array:
    """Return the `_tiled` filter that draws straight lines between the centres of bins."""
    fraction = (np.arange(bin_size) + bin_size // 2 - (bin_size - 1) / 2) / bin_size
    return _tiled(np.array([1 - fraction, fraction]), 1, _BINS_PER_INTERPOLATION_TILE)


def highpass(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return `x`, shape (..., n_times), without its `drift`."""
    slow = drift(x, sfreq, offset)
    return np.subtract(x, slow, out=slow)


def running_median(x: Array, seconds: float, sfreq: float, offset: int = 0) -> Array:
    """Return the running median of `x`, shape (n_rows, n_times), computed at a low rate."""
    factor = samples(1 / _DRIFT_RATE, sfreq)
    size = samples(seconds, sfreq / factor) | 1  # odd
    decimated = decimate(x, factor, offset)
    medians = [ndimage.median_filter(row, size, mode="reflect") for row in decimated]
    return interpolate(np.array(medians), factor, x.shape[-1], offset)


# Shorter data do not show whether they were high-passed.
SLOW_WAVE_SECONDS = 16.0
# A high-pass near 1 Hz empties the first band, which lies above electrode drift, but not the other.
_STOP_BAND = (0.16, 0.22)  # Hz
_PASS_BAND = (1.0, 2.0)  # Hz
# The PSD in the first band over that in the second. Without a high-pass, 1/f keeps it above 1.
_MIN_UNFILTERED_RATIO = 0.9
# A lower rate does not hold the second band.
_MIN_BIN_RATE = 6.0  # Hz


def keeps_slow_waves(pieces: list[Array], sfreq: float) -> bool:
    """Tell whether data escaped a high-pass near 1 Hz, which would give artifacts zero mean.

    `pieces` have the shape (n_rows, n_times). One row with slow waves is enough. Pieces that are
    too short to tell count as high-passed.
    """
    bin_size = samples(1 / _DRIFT_RATE, sfreq)
    bin_rate = sfreq / bin_size
    size = samples(SLOW_WAVE_SECONDS, bin_rate)
    windows = []
    for x in pieces:
        bins = x[:, : x.shape[1] // bin_size * bin_size].reshape(len(x), -1, bin_size)
        means = bins @ np.full(bin_size, 1 / bin_size)
        # The second difference keeps offsets and trends from leaking into the bands.
        curvature = np.diff(means, 2)
        for start in range(0, curvature.shape[1] - size + 1, size // 2):
            windows.append(curvature[:, start : start + size])
    if not windows or bin_rate < _MIN_BIN_RATE:
        return False
    freqs = np.fft.rfftfreq(size, 1 / bin_rate)
    power = np.abs(np.fft.rfft(np.array(windows) * np.hanning(size))) ** 2

    def mean_psd(low: float, high: float) -> Array:
        in_band = (freqs > low) & (freqs < high)
        difference_gain = np.sin(np.pi * freqs[in_band] / bin_rate) ** 4
        return np.mean(power[..., in_band] / difference_gain, axis=(0, 2))

    return bool((mean_psd(*_STOP_BAND) > _MIN_UNFILTERED_RATIO * mean_psd(*_PASS_BAND)).any())


# The slow part of artifacts, which an estimate from high-passed data lacks

_N_RESTORE_ITERATIONS = 5
# Two running means of this width in a row act much like `drift`, and have a shorter reach.
_RESTORE_WINDOW = 2.2  # s
# An event is extended by this time, and then faded out over twice this time.
_EVENT_MARGIN = 0.15  # s
# The running median over this time is the level from which a real event must depart.
_MEDIAN_WINDOW = 6.0  # s
# A sample is on a side lobe if the unfiltered data show less than this share of the artifact.
_MAX_SIDE_LOBE_SHARE = 0.5
RESTORE_REACH = _N_RESTORE_ITERATIONS * _RESTORE_WINDOW + _MEDIAN_WINDOW / 2 + 2  # s


def restore_drift(artifact: Array, whole: Array, events: Array, sfreq: float, offset: int) -> Array:
    """Give an artifact back the slow part that `highpass` removed from it.

    Blinks and electrode pops deflect one way only, so the high-pass removes about a third of them.
    The true artifact is zero between its events. It is thus the solution of
    ``true = gate * (artifact + drift(true))``, which is found by iteration.

    Parameters
    ----------
    artifact : ndarray, shape (n_rows, n_times)
        The estimate from high-passed data.
    whole : ndarray, shape (n_rows, n_times)
        The same rows of the data before the high-pass.
    events : ndarray, shape (n_times,) or (n_rows, n_times)
        The mask of the samples at which the artifact occurs.
    sfreq : float
        The sampling rate in Hz.
    offset : int
        The position of the first sample in its segment.

    Returns
    -------
    restored : ndarray, shape (n_rows, n_times)
        The complete artifact, which is zero away from the events.
    """
    events = events * ~_is_side_lobe(artifact, whole, sfreq, offset)
    gate = soft_gate(dilate(events, _EVENT_MARGIN * sfreq), 2 * _EVENT_MARGIN * sfreq)
    restored = gate * artifact

    factor = samples(1 / _DRIFT_RATE, sfreq)
    width = _RESTORE_WINDOW * sfreq / factor
    decimated_artifact = decimate(restored, factor, offset)
    decimated_gate = decimate(np.atleast_2d(gate), factor, offset)
    slow = np.zeros_like(decimated_artifact)
    for _ in range(_N_RESTORE_ITERATIONS):
        slow = smooth(smooth(decimated_artifact + decimated_gate * slow, width), width)
    restored += gate * interpolate(slow, factor, artifact.shape[1], offset)
    return restored


def _is_side_lobe(artifact: Array, whole: Array, sfreq: float, offset: int) -> Array:
    """Tell where a high-passed artifact is only the filter's response, shape (1, n_times).

    A high-pass gives a long event side lobes as large as the event itself. Subtracting a running
    median from the unfiltered data, `whole`, does not, so the two disagree there.
    """
    factor = samples(1 / _DRIFT_RATE, sfreq)
    size = samples(_MEDIAN_WINDOW, sfreq / factor) | 1  # odd
    estimate = decimate(artifact, factor, offset)
    unfiltered = decimate(whole, factor, offset)
    medians = [ndimage.median_filter(row, size, mode="nearest") for row in unfiltered]
    agreement = (estimate * (unfiltered - medians)).sum(0, keepdims=True)
    power = (estimate * estimate).sum(0, keepdims=True)
    is_side_lobe = np.abs(smooth(agreement, 3)) < _MAX_SIDE_LOBE_SHARE * smooth(power, 3)
    bin_of_sample = (offset % factor + np.arange(artifact.shape[1])) // factor
    return is_side_lobe.take(bin_of_sample, axis=1)


# A sample belongs to an event if its amplitude is above this share of the peak within this time.
_MIN_SHARE_OF_PEAK = 0.25
_PEAK_REACH = 2.0  # s
SLOW_PART_REACH = RESTORE_REACH + _PEAK_REACH  # s


def with_slow_part(artifact: Array, whole: Array, sfreq: float, offset: int) -> Array:
    """Apply `restore_drift`, with the samples at which the artifact is large as its events."""
    power = (artifact**2).sum(0)
    events = power > _MIN_SHARE_OF_PEAK**2 * dilate(power, _PEAK_REACH * sfreq)
    return restore_drift(artifact, whole, events, sfreq, offset)


# Overstating the sampling rate by this factor lowers the cutoff of `drift` to 0.05 Hz.
_GAZE_CUTOFF_DIVISOR = 5
GAZE_REACH = _GAZE_CUTOFF_DIVISOR * DRIFT_REACH  # s
# The eyes move continually if their events fill enough of this time. From the first share to the
# second, the estimate fades from single events to the whole source.
_GAZE_WINDOW = 10.0  # s
_CONTINUAL_GAZE_SHARES = (0.45, 0.65)


def follow_gaze(artifact: Array, whole: Array, gate: Array, sfreq: float, offset: int = 0) -> Array:
    """Replace an ocular artifact by its source above 0.05 Hz, where the eyes move continually.

    Such eyes leave no baseline between events, and half of their power is slower than the usual
    high-pass.

    Parameters
    ----------
    artifact : ndarray, shape (..., n_times)
        The estimate that was made event by event.
    whole : ndarray, shape (..., n_times)
        The unfiltered time course of the ocular component.
    gate : ndarray, shape (..., n_times)
        1 during the events and 0 between them.
    sfreq : float
        The sampling rate in Hz.
    offset : int
        The position of the first sample in its segment.
    """
    share = np.interp(smooth(gate, _GAZE_WINDOW * sfreq), _CONTINUAL_GAZE_SHARES, (0, 1))
    if not share.any():
        return artifact
    return artifact + share * (highpass(whole, _GAZE_CUTOFF_DIVISOR * sfreq, offset) - artifact)


def slowest(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return what lies below 0.05 Hz, which is taken for the electrodes' drift."""
    return drift(x, _GAZE_CUTOFF_DIVISOR * sfreq, offset)
