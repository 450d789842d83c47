"""The guard: scale back a subtraction that would make a channel much larger than it was.

Subtracting an artifact makes the data smaller. If a channel grows instead, the cleaner has
subtracted something that was not there. The guard compares a block before and after its edit,
whichever method made the edit:

1. Each channel is measured in short windows and in two bands. The *slow band* is the block's
   decimated copy, up to about 25 Hz. The *fast band*, which shows muscle, is the differences
   between nearby samples.
2. Where a channel has grown too much, the *excess* is computed. That is the share of the subtracted
   artifact, from 0 to 1, that must be restored to bring the channel down to the limit.
3. The excess is restored in that channel and band alone. Linear dependencies between the channels,
   such as an average reference, are kept.
4. If some channel is still too large, one gain scales the subtraction down in all channels.

In the shapes below, `n_bins` counts the samples of the decimated copy, and `...` is an optional
axis of epochs. The limits are this library's own choices, and come from no paper.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..dsp.batches import joined, selection
from ..dsp.copies import slow_factor
from ..dsp.filters import decimate, dilate, interpolate, samples, smooth
from ..dsp.linalg import divide, energy
from ..methods.block import Block
from ..signals.spans import runs

# A channel has grown too much if its amplitude exceeds both of the next two limits.
# This multiple of its amplitude before the subtraction. A right subtraction enlarges a channel
# where artifact and brain activity happened to cancel, but seldom by more than this.
MAX_GROWTH = 1.5
# This multiple of its usual amplitude, which brain activity alone reaches now and then.
MAX_USUAL_RATIO = 2.0
# Amplitudes are root mean squares over windows of this duration.
WINDOW_DURATION = 0.25  # s
# How far the guard looks to either side of a sample, in addition to the reach of the high-pass.
REACH = 2.5  # s

# Only the neighbourhood of an excess is worked on: so many windows on either side. Nothing is
# scaled back in the outer half, which is a margin for the smoothing.
_N_CONTEXT_WINDOWS = 6


class _Excess(NamedTuple):
    """The excess in the slow and in the fast band, each of shape (..., n_channels, n_bins)."""

    slow: Array
    fast: Array

    def of_either_band(self) -> Array:
        return np.maximum(self.slow, self.fast)

    def part(self, index: Any) -> "_Excess":
        return _Excess(self.slow[index], self.fast[index])


def guarded(
    block: Block, cleaned: Array, amplitudes: Array, basis: Array, as_given: bool = False
) -> Array:
    """Return a block's cleaned samples, with the subtraction scaled back where they grew.

    Parameters
    ----------
    block : Block
        The samples before the subtraction.
    cleaned : ndarray, shape (..., n_channels, n_times)
        The samples after the subtraction.
    amplitudes : ndarray, shape (n_channels,)
        Each channel's usual amplitude, in the unit of the data.
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the data's subspace.
    as_given : bool
        Whether to also compare the data with their drift left in. Data without drift need this: the
        high-pass would take the slow part of a large event for drift, and hide that it grew.

    Returns
    -------
    guarded : ndarray, shape (..., n_channels, n_times)
        The corrected samples, or the array `cleaned` itself if nothing grew.
    """
    artifact = block.data - cleaned
    copies = [block.slow]
    if as_given:
        copies.append(block.decimated)
    excess = _excess_by_band(block, copies, artifact, amplitudes)
    has_grown = np.any(excess.of_either_band(), axis=-2)
    if not has_grown.any():
        return cleaned
    if block.data.ndim == 3:
        epochs = selection(np.any(has_grown, axis=-1))
        artifact[epochs] = _scaled_back(
            artifact[epochs],
            block.epochs(epochs),
            [copy[epochs] for copy in copies],
            excess.part(epochs),
            amplitudes,
            basis,
        )
    else:
        factor = slow_factor(block.sfreq)
        phase = block.offset % factor  # the samples of the first bin that lie before the block
        for first, last in runs(dilate(has_grown, _N_CONTEXT_WINDOWS * _bins_per_window(block))):
            bins = np.s_[:, first:last]
            start = max(first * factor - phase, 0)
            stop = last * factor - phase
            artifact[:, start:stop] = _scaled_back(
                artifact[:, start:stop],
                block.part(block.start + start, block.start + stop),
                [copy[bins] for copy in copies],
                excess.part(bins),
                amplitudes,
                basis,
            )
    return np.subtract(block.data, artifact, out=artifact)


def guarded_whole(block: Block, cleaned: Array, amplitudes: Array) -> Array:
    """Guard baseline-corrected epochs, with one gain for each whole epoch.

    A gain that varied in time would move the baseline away from zero. The arguments and the result
    are those of `guarded`.
    """
    artifact = block.data - cleaned
    # Baseline correction adds the baseline's chance value to each sample, which doubles the power.
    # Each sample also holds the drift since the baseline, which must not count as growth.
    drift_range = np.ptp(block.decimated - block.slow, axis=-1)
    usual = np.sqrt(2) * amplitudes + drift_range / MAX_USUAL_RATIO
    excess = _excess_by_band(block, [block.decimated], artifact, usual)
    restored_share = excess.of_either_band().max((-2, -1), keepdims=True)
    if not restored_share.any():
        return cleaned
    return cleaned + restored_share * artifact


def common_gain(data: Array, artifact: Array, amplitudes: Array) -> float:
    """Return the largest share of an artifact that can be subtracted from one window of a stream.

    Parameters
    ----------
    data, artifact : ndarray, shape (n_channels, n_times)
        The window, and what the cleaner would subtract from it.
    amplitudes : ndarray, shape (n_channels,)
        Each channel's usual amplitude.

    Returns
    -------
    gain : float
        From 0 to 1. With this gain no channel grows too much over the window as a whole.
    """
    data_energy = energy(data, 1)
    artifact_energy = energy(artifact, 1)
    cross = np.einsum("it,it->i", data, artifact)
    usual_limit = (MAX_USUAL_RATIO * amplitudes) ** 2 * data.shape[1]
    limit = np.maximum(MAX_GROWTH**2 * data_energy, usual_limit)
    is_over = data_energy - 2 * cross + artifact_energy > limit
    if not is_over.any():
        return 1.0
    # The gain g solves energy(data - g * artifact) = limit, which is a quadratic equation.
    root = np.sqrt(cross**2 + artifact_energy * (limit - data_energy))
    gains = (cross + root)[is_over] / artifact_energy[is_over]
    return float(gains.min())


def _bins_per_window(block: Block) -> float:
    return WINDOW_DURATION * block.sfreq / slow_factor(block.sfreq)


# The limits are raised by this factor for the copy that still holds the slowest waves.
_LEEWAY_WITH_DRIFT = 1.2


def _excess_by_band(
    block: Block, copies: list[Array], artifact: Array, amplitudes: Array
) -> _Excess:
    """Measure the excess of a subtraction in both bands.

    Parameters
    ----------
    block : Block
        The samples before the subtraction.
    copies : list of ndarray, shape (..., n_channels, n_bins)
        One or two decimated copies of the block. A second copy holds the drift too. The slow band's
        excess is the larger one of the two.
    artifact : ndarray, shape (..., n_channels, n_times)
        What is subtracted.
    amplitudes : ndarray, shape (..., n_channels)
        The usual amplitudes. Those below the median channel's are raised to it.
    """
    usual = np.maximum(amplitudes, np.median(amplitudes, -1, keepdims=True))
    width = _bins_per_window(block)
    slow_artifact = decimate(artifact, slow_factor(block.sfreq), block.offset)
    by_copy = [
        _excess(copy, slow_artifact, usual, width, _LEEWAY_WITH_DRIFT**index)
        for index, copy in enumerate(copies)
    ]
    slow = np.max(by_copy, axis=0)
    n_bins = slow.shape[-1]
    fast_data = _fast_band(block.data, block, n_bins)
    fast_artifact = _fast_band(artifact, block, n_bins)
    return _Excess(slow, _excess(fast_data, fast_artifact, usual, width))


# Differences over this lag are most sensitive near 60 Hz, so they show muscle activity.
_FAST_BAND_LAG = 0.008  # s


def _fast_band(signals: Array, block: Block, n_bins: int) -> Array:
    """Return one short-lag difference for each bin, shape (..., n_channels, n_bins)."""
    factor = slow_factor(block.sfreq)
    lag = samples(_FAST_BAND_LAG, block.sfreq)
    times = np.arange(n_bins) * factor - block.offset % factor
    return signals.take(times + lag, -1, mode="clip") - signals.take(times, -1, mode="clip")


def _excess(data: Array, artifact: Array, usual: Array, width: float, leeway: float = 1.0) -> Array:
    """Return the share of an artifact that must be restored to keep one band within the limits.

    Most channels are far from the limits, so cheap tests rule them out first.

    Parameters
    ----------
    data, artifact : ndarray, shape (..., n_channels, n_bins)
        The band before the subtraction, and what is subtracted from it.
    usual : ndarray, shape (..., n_channels)
        The usual amplitudes.
    width : float
        The bins in a window.
    leeway : float
        The factor by which both limits are raised.

    Returns
    -------
    excess : ndarray, shape (..., n_channels, n_bins)
        From 0, where the window around a bin has not grown too much, to 1.
    """
    excess = np.zeros(data.shape)
    usual = np.broadcast_to(usual, data.shape[:-1])

    # A subtraction adds no more than its own amplitude, so a small one cannot pass both limits.
    artifact_peak = np.maximum(artifact.max(-1), -artifact.min(-1))
    is_candidate = artifact_peak > (1 - 1 / MAX_GROWTH) * MAX_USUAL_RATIO * usual
    data = data[is_candidate]
    artifact = artifact[is_candidate]

    # Find the windows that pass the limit on growth, and among those the other limit too.
    max_power_ratio = (leeway * MAX_GROWTH) ** 2
    max_usual_power = (leeway * MAX_USUAL_RATIO * usual[is_candidate, None]) ** 2
    squared_after = (data - artifact) ** 2
    growth = smooth(squared_after - max_power_ratio * data**2, width)
    has_grown = np.any(growth > 0, axis=1)
    is_large = smooth(squared_after[has_grown], width) > max_usual_power[has_grown]
    is_over = (growth[has_grown] > 0) & is_large
    is_row_over = np.any(is_over, axis=1)
    rows = np.flatnonzero(has_grown)[is_row_over]
    data = data[rows]
    artifact = artifact[rows]
    is_over = is_over[is_row_over]

    # The gain g solves power(data - g * artifact) = limit, which is a quadratic equation.
    data_power = smooth(data**2, width)
    limit = np.maximum(max_power_ratio * data_power, max_usual_power[rows])[is_over]
    cross = smooth(data * artifact, width)[is_over]
    artifact_power = smooth(artifact**2, width)[is_over]
    root = np.sqrt(np.maximum(cross**2 + artifact_power * (limit - data_power[is_over]), 0))
    gains = divide(cross + root, artifact_power).clip(0, 1)

    excess_of_rows = np.zeros(is_over.shape)
    excess_of_rows[is_over] = 1 - gains
    index = tuple(axis[rows] for axis in np.nonzero(is_candidate))
    excess[index] = excess_of_rows
    return excess


def _scaled_back(
    artifact: Array,
    block: Block,
    copies: list[Array],
    excess: _Excess,
    amplitudes: Array,
    basis: Array,
) -> Array:
    """Return the part of an artifact that may be subtracted: steps 3 and 4 of the guard."""
    remaining = artifact - _restored(artifact, excess, block, basis)
    remaining_excess = _excess_by_band(block, copies, remaining, amplitudes)
    common_excess = remaining_excess.of_either_band().max(-2, keepdims=True)
    has_grown = np.any(excess.of_either_band(), axis=-2, keepdims=True)
    common_excess *= dilate(has_grown, _N_CONTEXT_WINDOWS / 2 * _bins_per_window(block))
    norm_over_channels = np.sqrt(energy(remaining, -2))[..., None, :]
    return remaining * (1 - _per_sample(common_excess, norm_over_channels, block))


# A running mean of this duration, applied twice, splits the artifact near 10 Hz into the parts that
# are restored by the slow and by the fast band's excess. This is not the slow band's edge of about
# 25 Hz. The bands in which growth is measured overlap, whereas these two parts must add up to the
# artifact.
_BAND_SPLIT_DURATION = 0.03  # s
# Making up for the projection onto the data's subspace may at most double what is restored.
_MIN_PROJECTED_SHARE = 0.5


def _restored(artifact: Array, excess: _Excess, block: Block, basis: Array) -> Array:
    """Return what is restored of each channel and band, shape (..., n_channels, n_times).

    The result lies in the span of `basis`, so that an average reference, for example, still holds.
    """
    rows = np.flatnonzero(joined([excess.of_either_band()]).any(1))
    artifact = artifact[..., rows, :]
    excess = excess.part(np.s_[..., rows, :])
    width = _BAND_SPLIT_DURATION * block.sfreq
    # Samples that the cleaner left unchanged stay so.
    slow_part = smooth(smooth(artifact, width), width) * (artifact != 0)
    fast_part = artifact - slow_part
    restored = _per_sample(excess.slow, slow_part, block) * slow_part
    restored += _per_sample(excess.fast, fast_part, block) * fast_part
    # The projection keeps only this share of a signal in one channel, so it is divided out.
    projected_share = np.maximum(energy(basis[rows], 1), _MIN_PROJECTED_SHARE)
    return basis @ basis[rows].T / projected_share @ restored


def _per_sample(excess: Array, artifact: Array, block: Block) -> Array:
    """Turn an excess per bin into a smooth share per sample.

    The excess is held for a window on either side, and then fades out. Next to a far larger part of
    the artifact, such as a blink, the restored amplitude is held instead of the share. Otherwise a
    small error would bring the blink back.

    Parameters
    ----------
    excess : ndarray, shape (..., n_rows, n_bins)
    artifact : ndarray, shape (..., n_rows, n_times)
        The signal of which `excess` is a share.

    Returns
    -------
    shares : ndarray, shape (..., n_rows, n_times)
    """
    factor = slow_factor(block.sfreq)
    width = _bins_per_window(block)
    artifact_power = smooth(decimate(artifact, factor, block.offset) ** 2, width)
    artifact_amplitude = np.sqrt(artifact_power.clip(0))
    restored_amplitude = dilate(excess * artifact_amplitude, width)
    max_share = divide(restored_amplitude, np.maximum(artifact_amplitude, restored_amplitude))
    shares = smooth(np.minimum(dilate(excess, width), max_share), width)
    shares[shares < 1e-9] = 0.0  # running sums leave rounding residue
    return interpolate(shares, factor, block.n_times, block.offset).clip(0, 1)
