"""Predict an artifact from a *lead*, a reference channel without brain activity such as the ECG.

The heart's dipole turns during a beat, so each electrode sees a different waveform, and one scaled
copy of the ECG cannot cancel them all. The artifact is therefore predicted by a lagged regression:

1. `lead_levels` measures the lead's noise and the height of its usual beat.
2. `lagged_regressors` makes time-shifted copies of the lead and of its *sharp part*, which is what
   remains when a smoothed copy is subtracted. For an ECG, that is mostly the QRS complex.
3. `fit_regression` regresses the EEG on those copies, and keeps only the components of the
   prediction that are far larger than chance (a reduced-rank regression).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._typing import Array
from ...dsp.filters import dilate, mirror, samples, smooth
from ...dsp.linalg import whitener, wiener_gain
from ...dsp.line_noise import LINE_FREQS, without_line_noise
from ..block import Block
from .significance import is_shared


def without_50_and_60_hz(lead: Array, block: Block) -> Array:
    """Return a lead without 50 and 60 Hz, which in a hospital can be as large as the beats."""
    freqs = tuple(freq for freq in LINE_FREQS if freq < block.sfreq / 2)
    return without_line_noise(lead, freqs, block.sfreq, block.offset)


# The sharp part of a lead is what is briefer than this.
SHARP_DURATION = 0.02  # s


def _sharp_part(lead: Array, sfreq: float) -> tuple[Array, Array]:
    """Return a lead's sharp part and that part's sliding power, both in the shape of `lead`."""
    width = max(3, SHARP_DURATION * sfreq)
    sharp = lead - smooth(smooth(lead, width), width)
    return sharp, smooth(sharp**2, width)


def lead_levels(lead: Array, sfreq: float) -> Array:
    """Return the noise power of a lead's sharp part, and the height of the lead's usual beat.

    `lead` has the shape (1, n_times), and the result (2,).
    """
    _, sharp_power = _sharp_part(lead, sfreq)
    peak_within_a_second = dilate(np.abs(lead), sfreq)
    return np.array([np.median(sharp_power), np.median(peak_within_a_second)])


# The spacing of the lags. Finer steps add nothing below 100 Hz.
LAG_STEP = 0.004  # s
# The sharp part is muted where it has less than this multiple of its noise power.
MIN_SHARP_POWER = 1.5
# A deflection of this multiple of the usual beat's height is a fault of the lead.
MIN_FAULT_HEIGHT = 4.0
# The lead is muted for this long on either side of a fault.
FAULT_MARGIN = 0.1  # s


def lagged_regressors(lead: Array, sfreq: float, max_lag: float, levels: Array) -> Array:
    """Return time-shifted copies of a lead and of its sharp part.

    The faults of the lead and the noise of its sharp part are muted first, because the regression
    would copy them into the EEG.

    Parameters
    ----------
    lead : ndarray, shape (..., 1, n_times)
        The lead without drift and line noise.
    sfreq : float
        The sampling rate in Hz.
    max_lag : float
        The largest shift to either side, in seconds.
    levels : ndarray, shape (2,)
        The result of `lead_levels` at the fit.

    Returns
    -------
    regressors : ndarray, shape (..., n_regressors, n_times)
        The lead at every lag, then the sharp part at every lag but the outermost two.
    """
    noise_power, beat_height = levels
    is_faulty = dilate(np.abs(lead) > MIN_FAULT_HEIGHT * beat_height, FAULT_MARGIN * sfreq)
    lead = np.where(is_faulty, 0.0, lead)
    step = samples(LAG_STEP, sfreq)
    if step > 2:
        lead = smooth(lead, step)
    sharp, sharp_power = _sharp_part(lead, sfreq)
    sharp *= wiener_gain(sharp_power, MIN_SHARP_POWER * noise_power)

    max_shift = round(max_lag / LAG_STEP) * step
    padded = mirror(np.concatenate([lead, sharp], axis=-2), max_shift, max_shift)
    lagged = sliding_window_view(padded, lead.shape[-1], axis=-1)[..., ::step, :]
    lagged_lead = lagged[..., 0, :, :]
    lagged_sharp = lagged[..., 1, 1:-1, :]
    return np.concatenate([lagged_lead, lagged_sharp], axis=-2)


# The share of the previous sample that the pre-emphasis filter subtracts.
PRE_EMPHASIS = 0.8


def _pre_emphasised(rows: Array, step: int) -> Array:
    """Keep every `step`-th sample of each row, and flatten the 1/f spectrum of the result."""
    emphasised = -PRE_EMPHASIS * rows[:, :-step:step]
    emphasised += rows[:, step::step]
    return emphasised


# A component of the prediction is kept above this multiple of the most power that chance gives.
MIN_COMPONENT_POWER = 8.0
# This share of a covariance's trace is added to its diagonal, so that it can be inverted.
RIDGE = 1e-8


def fit_regression(data: Array, regressors: Array, sfreq: float) -> Array:
    """Regress the EEG on a lead's regressors, with as low a rank as the data support.

    Both sides are pre-emphasised, so that the EEG's large slow waves do not dominate the fit.

    Parameters
    ----------
    data : ndarray, shape (n_dims, n_times)
        The EEG, with zero mean.
    regressors : ndarray, shape (n_regressors, n_times)
        The result of `lagged_regressors`.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    coefficients : ndarray, shape (n_dims, n_regressors)
        The artifact is ``coefficients @ regressors``. They are all zero if the lead does not show
        in the EEG, or if the data are too short to tell.
    """
    n_dims = len(data)
    n_regressors = len(regressors)
    step = samples(LAG_STEP, sfreq)
    if data.shape[1] <= 4 * (step + n_regressors):
        return np.zeros((n_dims, n_regressors))
    data = _pre_emphasised(data, step)
    regressors = _pre_emphasised(regressors, step)

    # With orthonormal regressors, least squares is a matrix product.
    gram = regressors @ regressors.T
    whitening = whitener(gram + RIDGE * np.trace(gram) * np.eye(n_regressors))
    regressors = whitening @ regressors
    coefficients = data @ regressors.T

    # Each squared singular value is a component's predicted power over its residual power.
    total = data @ data.T
    residual = total - coefficients @ coefficients.T + RIDGE * np.trace(total) * np.eye(n_dims)
    _, singular_values, axes = np.linalg.svd(whitener(residual) @ coefficients, full_matrices=False)
    # The Marchenko-Pastur bound: the largest such ratio for unrelated white noise.
    chance = (np.sqrt(n_dims) + np.sqrt(n_regressors)) ** 2 / data.shape[1]
    gains = wiener_gain(singular_values**2, MIN_COMPONENT_POWER * chance)
    if gains.any() and not is_shared(data, regressors, whitener(total)):
        gains[:] = 0
    return (coefficients @ axes.T * gains) @ axes @ whitening
