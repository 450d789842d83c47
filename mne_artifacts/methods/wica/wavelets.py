"""Estimate the artifact in a component from its wavelet coefficients.

The paper applies one threshold to all wavelet levels. EEG has a 1/f spectrum, so that threshold
also takes slow brain activity. Here, each level is compared with the power that artifact-free data
(the *baseline*) have in the same level, and only the excess counts as artifact.

Levels are ordered as in PyWavelets: the approximation first, then the details from slow to fast.
Each level of details covers one octave.
"""

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.filters import dilate, smooth, soft_gate
from ...dsp.frames import Background, frequencies
from ...dsp.linalg import divide, energy, wiener_gain
from ..shared import rhythm
from ..shared.subspace import MIN_RHYTHM_FREQ
from .paper import depth

# An artifact is subtracted fully for this long on either side of its peaks.
PEAK_MARGIN = 0.3  # s
# Beyond that margin, the subtraction fades out over this time.
FADE_DURATION = 0.75  # s


def gate_around_peaks(peak_shares: Array, sfreq: float) -> Array:
    """Spread the share to remove at each peak, shape (..., n_times), to the samples around it."""
    return soft_gate(dilate(peak_shares, PEAK_MARGIN * sfreq), FADE_DURATION * sfreq)


def level_covariances(background: Background, sfreq: float) -> Array:
    """Return the baseline covariance of each level's coefficients, (n_levels, n_dims, n_dims)."""
    freqs = frequencies(len(background.bands), sfreq)
    level_edges = np.r_[0, sfreq / 2 ** np.arange(depth(sfreq) + 1, 0, -1)]
    # Each frequency bin of the baseline reaches up to the next bin. Its weight in a level is the
    # width in Hz that it shares with the level.
    upper = np.minimum(level_edges[1:, None], freqs + freqs[1])
    lower = np.maximum(level_edges[:-1, None], freqs)
    overlaps = (upper - lower).clip(0)
    return np.array([background.pooled(weights) for weights in overlaps])


# The first five levels, which reach about 8 Hz, form the slow band. The rest form the fast band.
N_SLOW_LEVELS = 5
# The bands are split by a running mean, which lets this share of the slow power into the fast band.
SLOW_BAND_LEAKAGE = 0.1


def excess_power(sources: Array, baseline_power: Array, sfreq: float) -> Array:
    """Return the sources' sliding power, as a multiple of their baseline power.

    The ratio is taken in a slow and a fast band, and the larger one counts. In a single band, the
    EEG's slow waves would hide a burst of muscle activity.

    Parameters
    ----------
    sources : ndarray, shape (n_frames, n_sources, n_times)
    baseline_power : ndarray, shape (n_levels, n_frames, n_sources)
        The baseline power of a wavelet coefficient in each level.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    excess : ndarray, shape (n_frames, n_sources, n_times)
    """
    n_levels = len(baseline_power)
    bandwidth_shares = 2.0 ** (np.arange(n_levels).clip(1) - n_levels)
    level_power = baseline_power * bandwidth_shares[:, None, None]
    slow_baseline = level_power[:N_SLOW_LEVELS].sum(axis=0)[..., None]
    fast_baseline = level_power[N_SLOW_LEVELS:].sum(axis=0)[..., None]
    slow_part = smooth(sources, 2.0 ** (n_levels - N_SLOW_LEVELS))
    slow_excess = slow_part**2 / slow_baseline
    fast_excess = (sources - slow_part) ** 2 / (fast_baseline + SLOW_BAND_LEAKAGE * slow_baseline)
    return smooth(np.maximum(slow_excess, fast_excess), PEAK_MARGIN / 2 * sfreq)


# Nothing is taken from a level where it has less than this multiple of the brain's power.
MIN_POWER_OVER_BRAIN = 1.5
# A level's power is averaged over this many neighbouring coefficients.
N_AVERAGED_COEFFICIENTS = 3


def part_above(level: Array, brain_power: Array | float) -> Array:
    """Return the part of a level's coefficients, (n_sources, n), that exceeds the brain's power."""
    power = smooth(level**2, N_AVERAGED_COEFFICIENTS)
    return level * wiener_gain(power, MIN_POWER_OVER_BRAIN * brain_power)


def robust_estimate(
    levels: list[Array],
    least_squares_levels: list[Array],
    wavelet: str,
    baseline_power: Array,
    sfreq: float,
) -> Array:
    """Return the artifact in some sources: what exceeds both the baseline and any ongoing rhythm.

    Parameters
    ----------
    levels : list of ndarray, shape (n_sources, n_coefficients)
        The wavelet coefficients of the sources, as the ICA's filters give them.
    least_squares_levels : list of ndarray, shape (n_sources, n_coefficients)
        The same for a least-squares fit of the sources' topographies to the data. An ICA filter
        can let in another channel's EMG, so a level counts only as far as this fit confirms it.
    wavelet : str
        The name of the wavelet in PyWavelets.
    baseline_power : ndarray, shape (n_levels, n_sources)
        The baseline power of a coefficient in each level.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    artifacts : ndarray, shape (n_sources, n_padded_times)
        The inverse transform, which may be a sample longer than the sources.
    """
    artifact_levels = []
    for index, level in enumerate(levels):
        brain_power = baseline_power[index, :, None]
        level_rate = sfreq / 2 ** (len(levels) - max(index, 1))  # coefficients per second
        if level_rate / 2 >= MIN_RHYTHM_FREQ:
            brain_power = np.maximum(brain_power, rhythm.ongoing(level**2, level_rate))
        artifact = part_above(level, brain_power)
        shared = (artifact * least_squares_levels[index]).sum(axis=1)
        confirmed_share = divide(shared, energy(artifact, 1)).clip(0, 1)
        artifact_levels.append(artifact * confirmed_share[:, None])
    return pywt.waverec(artifact_levels, wavelet)
