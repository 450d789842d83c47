"""Predict an artifact from a lead that holds no brain activity, such as the ECG."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._typing import Array
from ...dsp.filters import dilate, mirror, samples, smooth
from ...dsp.linalg import whitener, wiener_gain
from ...dsp.line_noise import LINE_FREQS, without_line_noise
from ..block import Block
from .limits import LIMITS
from .significance import is_shared


def without_50_and_60_hz(lead: Array, block: Block) -> Array:
    """Return a lead without 50 and 60 Hz, which in a hospital can be as large as the beats."""
    harmonics = tuple(harmonic for harmonic in LINE_FREQS if harmonic < block.sfreq / 2)
    return without_line_noise(lead, harmonics, block.sfreq, block.offset)


def _split(lead: Array, sfreq: float) -> tuple[Array, Array]:
    """Return a lead's sharp part and that part's local power."""
    width = max(3, LIMITS.sharp_time * sfreq)
    sharp = lead - smooth(smooth(lead, width), width)
    return sharp, smooth(sharp**2, width)


def lead_levels(lead: Array, sfreq: float) -> Array:
    """Return a lead's noise power between beats and the height of its usual beats."""
    noise = np.median(_split(lead, sfreq)[1])
    return np.array([noise, np.median(dilate(np.abs(lead), sfreq))])


def features(lead: Array, sfreq: float, max_lag: float, levels: Array) -> Array:
    """Return lagged copies of a lead, and of its sharp part with the noise between beats muted.

    The lead has the shape (..., 1, n_times). The heart's dipole turns during a beat, so each
    electrode sees another waveform. Whatever dwarfs the usual beat is a fault of the lead and must
    not be copied into the EEG.
    """
    noise, beat = levels
    lead = np.where(
        dilate(np.abs(lead) > LIMITS.fault * beat, LIMITS.fault_time * sfreq), 0.0, lead
    )
    step, count = samples(LIMITS.lag_step, sfreq), round(max_lag / LIMITS.lag_step)
    if step > 2:
        lead = smooth(lead, step)
    sharp, power = _split(lead, sfreq)
    sharp *= wiener_gain(power, LIMITS.sharp_over * noise)
    padded = mirror(np.concatenate([lead, sharp], axis=-2), count * step, count * step)
    lagged = sliding_window_view(padded, lead.shape[-1], axis=-1)[..., ::step, :]
    return np.concatenate([lagged[..., 0, :, :], lagged[..., 1, 1:-1, :]], axis=-2)


def _flattened(x: Array, lag: int) -> Array:
    out = -LIMITS.flatten * x[:, :-lag:lag]
    out += x[:, lag::lag]
    return out


def fit_regression(x: Array, regressors: Array, sfreq: float) -> Array:
    """Return coefficients, (n_dims, n_regressors), of as low a rank as the data support.

    Both sides are first differenced in part, which flattens the EEG's spectrum.
    All zeros if the lead is absent from the data.
    """
    lag = samples(LIMITS.lag_step, sfreq)
    if x.shape[1] <= 4 * (lag + len(regressors)):
        return np.zeros((len(x), len(regressors)))
    x, regressors = (_flattened(v, lag) for v in (x, regressors))
    gram = regressors @ regressors.T
    white = whitener(gram + 1e-8 * np.trace(gram) * np.eye(len(gram)))
    regressors = white @ regressors
    coefficients, total = x @ regressors.T, x @ x.T
    residual = total - coefficients @ coefficients.T + 1e-8 * np.trace(total) * np.eye(len(x))
    _, values, axes = np.linalg.svd(whitener(residual) @ coefficients, full_matrices=False)
    chance = (np.sqrt(len(x)) + np.sqrt(len(gram))) ** 2 / x.shape[1]
    gain = wiener_gain(values**2, LIMITS.excess * chance)
    if gain.any() and not is_shared(x, regressors, whitener(total)):
        gain[:] = 0
    return (coefficients @ axes.T * gain) @ axes @ white
