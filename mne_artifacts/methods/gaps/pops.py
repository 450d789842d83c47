"""Find the pops and bursts of single electrodes.

In a *burst*, a channel's steps (the differences between consecutive samples) are far larger than
usual. In a *pop*, a channel departs widely from what the other channels predict. Both detectors
use hysteresis: a high threshold finds the fault's *peak*, and a low one gives its *flanks*. Brain
activity and blinks reach several channels, so both detectors spare what other channels share.

`level` is the background amplitude. The thresholds are empirical, and were chosen on the
recordings that docs/benchmarks.md lists.
"""

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, highpass, smooth
from ...dsp.glitches import Norms
from ...dsp.linalg import TINY
from ...dsp.runs import runs_touching
from .suspects import FAULT_REACH, detect_near

# The data within this time of a peak bear on what is detected there.
PEAK_CONTEXT = 1.25  # s
# Fewer channels do not predict each other, nor do they show whether a wave spreads.
MIN_SPATIAL_CHANNELS = 4

# A burst's RMS step over the channel's usual step. Muscle mostly stays below the first ratio.
BURST_PEAK_RATIO = 12.0
BURST_FLANK_RATIO = 4.0
BURST_WINDOW = 0.06  # s over which the RMS step is taken
# A very smooth channel's usual step is raised to this, so that harmless changes are no bursts.
MIN_USUAL_STEP = 0.2  # background amplitudes


def find_bursts(x: Array, norms: Norms, sfreq: float, searched: Array) -> Array:
    """Return the mask of the samples at which a channel changes far faster than usual.

    Parameters
    ----------
    x : ndarray, shape (..., n_channels, n_times)
        The data, without glitches and flat runs.
    norms : Norms
        The background amplitude, and each channel's usual step.
    sfreq : float
        The sampling rate in Hz.
    searched : ndarray of bool, shape (n_channels, 1)
        The channels in which bursts are sought.
    """
    usual_steps = np.maximum(norms.steps[:, None], MIN_USUAL_STEP * norms.level)
    steps = np.diff(x)
    suspects = (np.abs(steps, out=steps) > BURST_PEAK_RATIO * usual_steps) & searched
    bursts = detect_near(
        suspects,
        x,
        lambda part: _bursts(part, usual_steps, norms.level, sfreq),
        PEAK_CONTEXT * sfreq,
    )
    return bursts & searched


def _bursts(x: Array, usual_steps: Array, level: float, sfreq: float) -> Array:
    """Do the work of `find_bursts` on a part of the data; `usual_steps` is (n_channels, 1)."""
    n_channels = x.shape[-2]
    steps = np.diff(x, prepend=x[..., :1])
    power = smooth(steps**2, BURST_WINDOW * sfreq) / usual_steps**2
    peaks = power > BURST_PEAK_RATIO**2
    if peaks.any() and n_channels > 1:
        # A burst of brain activity raises most channels, so a fault must exceed the median one.
        median_power = np.sort(power, axis=-2)[..., [(n_channels - 1) // 2], :]
        power /= np.maximum(median_power, 1)
    flanks = power > BURST_FLANK_RATIO**2
    peaks &= flanks
    if peaks.any() and n_channels >= MIN_SPATIAL_CHANNELS:
        detrended = x - smooth(x, FAULT_REACH * sfreq)
        peaks &= ~_is_spreading_wave(detrended, level, sfreq)
    return _with_flanks(peaks, flanks, sfreq)


# A channel's prediction residual is what the other channels cannot predict of it. In a pop, its
# RMS reaches both a size in background amplitudes,
POP_PEAK_SIZE = 7.0
POP_FLANK_SIZE = 0.7
# and a z-score, which is relative to the residual's standard deviation in artifact-free data.
POP_PEAK_Z_SCORE = 8.0
POP_FLANK_Z_SCORE = 2.0
POP_WINDOW = 0.05  # s over which the RMS residual is taken
# The channel must explain this share of all that is unusual. Brain events reach several channels.
MIN_POP_SHARE = 0.85


def find_pops(
    x: Array, precision: Array, level: float, sfreq: float, offset: int, searched: Array
) -> Array:
    """Return the mask of the samples at which one channel departs widely from its prediction.

    Parameters
    ----------
    x : ndarray, shape (..., n_channels, n_times)
        The data, without glitches and flat runs.
    precision : ndarray, shape (n_channels, n_channels)
        The inverse covariance of artifact-free data. Row i, divided by its diagonal entry, is the
        filter for the prediction residual of channel i.
    level : float
        The background amplitude.
    sfreq : float
        The sampling rate in Hz.
    offset : int
        The position of the first sample in its segment.
    searched : ndarray of bool, shape (n_channels, 1)
        The channels in which pops are sought.
    """
    if x.shape[-2] < MIN_SPATIAL_CHANNELS:
        return np.zeros(x.shape, dtype=bool)
    x = highpass(x, sfreq, offset)
    scaled_residuals = precision @ x
    threshold = POP_PEAK_SIZE * level * np.diag(precision)[:, None]
    suspects = (np.abs(scaled_residuals, out=scaled_residuals) > threshold) & searched
    pops = detect_near(
        suspects, x, lambda part: _pops(part, precision, level, sfreq), PEAK_CONTEXT * sfreq
    )
    return pops & searched


def _pops(x: Array, precision: Array, level: float, sfreq: float) -> Array:
    """Do the work of `find_pops` on a part of the high-passed data."""
    window = POP_WINDOW * sfreq
    inverse_variances = np.diag(precision)[:, None] + TINY  # of the residuals
    scaled_residuals = precision @ x
    squared_mahalanobis = smooth(np.einsum("...it,...it->...t", x, scaled_residuals), window)
    squared_z = smooth(np.square(scaled_residuals, out=scaled_residuals), window)
    squared_z /= inverse_variances

    def exceeds(z_score: float, size: float) -> Array:
        return squared_z > np.maximum(z_score**2, inverse_variances * (size * level) ** 2)

    peaks = exceeds(POP_PEAK_Z_SCORE, POP_PEAK_SIZE)
    flanks = exceeds(POP_FLANK_Z_SCORE, POP_FLANK_SIZE)
    # In artifact-free data, the squared Mahalanobis distance averages the number of channels.
    unusual_power = squared_mahalanobis[..., None, :] - len(precision)
    peaks &= squared_z > MIN_POP_SHARE * unusual_power
    # A pop also spoils the predictions of its neighbours, so only the worst channel counts.
    peaks &= squared_z >= squared_z.max(-2, keepdims=True)
    peaks &= ~detect_near(peaks, x, lambda part: _is_spreading_wave(part, level, sfreq), 8 * window)
    return _with_flanks(peaks, flanks, sfreq)


# A wave spreads if a second channel shows it with the same sign, with at least
MIN_SPREAD_SHARE = 0.15  # of the largest channel's amplitude, and
MIN_SPREAD_SIZE = 2.0  # background amplitudes.
# A wave is gradual if no step reaches this share of its height. No step of a blink does.
MAX_GRADUAL_STEP = 0.75


def _is_spreading_wave(x: Array, level: float, sfreq: float) -> Array:
    """Tell when a wave rises gradually and shows on a second channel, as a blink does.

    An electrode's fault is abrupt, and does not spread. `x`, of shape (..., n_channels, n_times),
    must be free of drift. The result has shape (..., 1, n_times).
    """
    reach = 2 * POP_WINDOW * sfreq
    steps = np.abs(np.diff(x, prepend=x[..., :1]))
    largest_step = dilate(steps.max(-2, keepdims=True), 2 * reach)
    waves = smooth(x - np.median(x, axis=-2, keepdims=True), POP_WINDOW * sfreq)
    largest = np.take_along_axis(waves, np.abs(waves).argmax(-2, keepdims=True), -2)
    second_largest = np.sort(np.sign(largest) * waves, axis=-2)[..., [-2], :]
    height = np.abs(largest)
    spreads = second_largest > np.maximum(MIN_SPREAD_SHARE * height, MIN_SPREAD_SIZE * level)
    is_gradual = largest_step < MAX_GRADUAL_STEP * height
    return dilate(spreads & is_gradual, reach)


FAULT_MARGIN = 0.02  # s that are marked beyond a fault's flanks


def _with_flanks(peaks: Array, flanks: Array, sfreq: float) -> Array:
    """Extend the mask `peaks` over the adjoining runs of the mask `flanks`, plus a margin."""
    if not peaks.any():
        return peaks
    rows = peaks.any(-1)
    near_peak = dilate(peaks[rows], FAULT_REACH / 2 * sfreq)
    candidates = (flanks[rows] | peaks[rows]) & near_peak
    faults = np.zeros_like(peaks)
    faults[rows] = dilate(runs_touching(candidates, peaks[rows]), FAULT_MARGIN * sfreq)
    return faults
