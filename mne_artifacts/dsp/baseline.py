"""Take offset and drift out of a segment of any length, and leave its events whole.

A filter, or a fitted line, takes part of an event for drift. In a long segment that part is
small. In an epoch it is most of the event, and what is subtracted later becomes a ramp.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._typing import Array
from .filters import SLOW_WAVE_SECONDS, highpass, samples, smooth
from .linalg import TINY, divide, energy, quantile

_BEND = 3.0  # seconds per further degree of the polynomial that stands for drift
_ROUNDS = 3
_START = 0.65  # the share of a segment that a first guess may rest on
_CALM = 0.25  # the quantile of power up to which a sample has its full weight
_POWER_TIME = 0.1  # seconds over which that power is averaged
_LEAST_WEIGHT = 1e-3  # so that a bend under an event stays tied to the data
_OFFSET = 0.5  # an offset's power, over that of the rest of its row, that an event can have
_TREND = 1.0  # the power of drift, over that of the signal, from which it passes for an event
_PROBE = 2.0  # seconds per window that shows drift
_PROBES, _PROBE_SAMPLES = 48, 100  # such windows, and the samples read in each


def is_short(n_times: int, sfreq: float) -> bool:
    """Tell whether a segment is too short to filter. Such a block is always a whole segment."""
    return n_times < SLOW_WAVE_SECONDS * sfreq


@lru_cache(maxsize=16)
def _polynomials(n_times: int, degree: int) -> Array:
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, n_times), degree).T


def calm_fit(x: Array, curves: Array, sfreq: float) -> Array:
    """Return the weights of `curves` that fit each row where all rows of its epoch are calm."""
    plain = x @ (curves.T @ np.linalg.inv(curves @ curves.T))
    x = x - plain @ curves
    total = energy(x, -2)

    def fitted(weights: Array) -> tuple[Array, Array]:
        weighted = curves * (weights[..., None, :] + _LEAST_WEIGHT)
        fit = (np.linalg.inv(weighted @ curves.T) @ weighted) @ x.swapaxes(-1, -2)
        # The residual's power, without forming the residual.
        taken = (curves * (2 * fit @ x - fit @ fit.swapaxes(-1, -2) @ curves)).sum(-2)
        return fit, smooth(np.maximum(total - taken, 0), _POWER_TIME * sfreq)

    power, times = smooth(total, _POWER_TIME * sfreq), np.linspace(0, 1, x.shape[-1])
    # An event at either end tilts a line through all samples, so each end is left out in turn.
    for start in (times < _START, times > 1 - _START) if len(curves) > 1 else ():
        other = fitted(start)[1]
        power = np.where(quantile(other, 2 * _CALM) < quantile(power, 2 * _CALM), other, power)
    for _ in range(_ROUNDS):
        calm = quantile(power, _CALM) + 1e-12 * power.max(-1, keepdims=True) + TINY
        fit, power = fitted(1 / np.maximum(power / calm, 1) ** 2)
    return plain + fit.swapaxes(-1, -2)


def drift_free_seconds(pieces: Sequence[Array], sfreq: float) -> float:
    """Return how long a segment can be before some row's drift outgrows its signal."""
    size = min(samples(_PROBE, sfreq), max(x.shape[1] for x in pieces))
    windows = [x[:, t : t + size] for x in pieces for t in range(0, x.shape[1] - size + 1, size)]
    step = max(1, size // _PROBE_SAMPLES)
    some = np.array([w[:, ::step] for w in windows[:: len(windows) // _PROBES + 1]])
    whole = np.isfinite(some).all(2, keepdims=True)
    some, ramp = np.where(whole, some, 0.0), np.linspace(-1, 1, some.shape[2])
    some -= some.mean(2, keepdims=True)
    slopes = (some @ ramp) ** 2 / (ramp @ ramp)
    ratio = (divide(np.median(slopes, 0), np.median(energy(some, 2) - slopes, 0))).max()
    return min(size / sfreq * np.sqrt(_TREND / max(abs(ratio), 1e-9)), SLOW_WAVE_SECONDS)


def without_drift(x: Array, sfreq: float, offset: int = 0, drift_free: float = 0.0) -> Array:
    """Return `x`, shape (..., n_rows, n_times), without offset and drift.

    In a short segment they are measured where the data are calm. One of up to `drift_free`
    seconds keeps its trend, and a row keeps an offset that is small enough to be an event's.
    """
    n_times, seconds = x.shape[-1], x.shape[-1] / sfreq
    degree = 0 if seconds <= drift_free else 1 + int(seconds / _BEND)
    if not is_short(n_times, sfreq) or n_times <= degree + 1 or not x.size:
        return highpass(x, sfreq, offset)
    curves = _polynomials(n_times, degree)
    fit = calm_fit(x, curves, sfreq)
    if degree:
        return x - fit @ curves
    rest = x - fit
    most = _OFFSET * energy(rest, -1)[..., None] / n_times / max(1, seconds / _PROBE) ** 2
    rest += divide(fit * np.clip(2 * most - fit**2, 0, most), most)
    return rest
