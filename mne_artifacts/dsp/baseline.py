"""Remove offset and drift from a segment of any length, without distorting its events.

A high-pass filter, or a fitted line, mistakes part of an event such as a blink for drift. In a
long segment that part is small, so long segments are filtered. In an epoch it is most of the event,
and the artifact that is later subtracted would become a ramp. The drift of a short segment is
therefore a polynomial, fitted to the *calm* samples: those at which the power of the residual,
summed over the rows, is low.

The constants are empirical.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._typing import Array
from .filters import SLOW_WAVE_SECONDS, highpass, samples, smooth
from .linalg import TINY, divide, energy, quantile


def is_short(n_times: int, sfreq: float) -> bool:
    """Tell whether an epoch, or a segment of a recording between breaks, is too short to filter.

    The blocks into which a long recording is cut are never this short.
    """
    return n_times < SLOW_WAVE_SECONDS * sfreq


# The polynomial that models drift gains one degree for each such time.
_DURATION_PER_DEGREE = 3.0  # s
# An offset is kept up to this power, relative to the power of the row without it. So small an
# offset may be the mean of an event in data that had no offset.
_MAX_KEPT_OFFSET_POWER = 0.5
# In a segment longer than this, an event moves the mean less, and the kept offset shrinks to match.
_EVENT_DURATION = 2.0  # s


def without_drift(x: Array, sfreq: float, offset: int = 0, drift_free: float = 0.0) -> Array:
    """Return a copy of the data without offset and drift.

    Parameters
    ----------
    x : ndarray, shape (..., n_rows, n_times)
        A block of a long segment, or whole short segments.
    sfreq : float
        The sampling rate in Hz.
    offset : int
        The position of the first sample in its segment.
    drift_free : float
        The result of `drift_free_seconds`. A segment up to this duration keeps its trend, and
        also an offset that is small enough to belong to an event.
    """
    n_times = x.shape[-1]
    duration = n_times / sfreq
    degree = 0 if duration <= drift_free else 1 + int(duration / _DURATION_PER_DEGREE)
    if not is_short(n_times, sfreq) or n_times <= degree + 1 or not x.size:
        return highpass(x, sfreq, offset)
    polynomials = _polynomials(n_times, degree)
    coefficients = calm_fit(x, polynomials, sfreq)
    if degree > 0:
        return x - coefficients @ polynomials

    levels = coefficients  # with degree 0, there is one level per row
    centred = x - levels
    max_power = _MAX_KEPT_OFFSET_POWER * energy(centred, -1)[..., None] / n_times
    max_power /= max(1, duration / _EVENT_DURATION) ** 2
    # Put a level back in full up to `max_power`, and not at all from twice that power.
    centred += divide(levels * np.clip(2 * max_power - levels**2, 0, max_power), max_power)
    return centred


@lru_cache(maxsize=16)
def _polynomials(n_times: int, degree: int) -> Array:
    """Return the Legendre polynomials up to a degree, shape (degree + 1, n_times)."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, n_times), degree).T


_N_REWEIGHTINGS = 3
# The residual's power is averaged over this time.
_POWER_WINDOW = 0.1  # s
# A sample has its full weight up to this quantile of the residual's power.
_CALM_QUANTILE = 0.25
# Added to every weight, so that the fit stays tied to the data under a long event.
_MIN_WEIGHT = 1e-3
# The alternative first guesses are fitted to this share of the segment, from either end.
_FIRST_GUESS_SHARE = 0.65


def calm_fit(x: Array, curves: Array, sfreq: float) -> Array:
    """Fit curves to the calm samples of each row, by iteratively reweighted least squares.

    All rows of an epoch share one weight per sample.

    Parameters
    ----------
    x : ndarray, shape (..., n_rows, n_times)
        The data.
    curves : ndarray, shape (n_curves, n_times)
        The regressors.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    coefficients : ndarray, shape (..., n_rows, n_curves)
        The fit is ``coefficients @ curves``.
    """
    unweighted_fit = x @ (curves.T @ np.linalg.inv(curves @ curves.T))
    residual = x - unweighted_fit @ curves
    total_power = energy(residual, -2)

    def weighted_fit(weights: Array) -> tuple[Array, Array]:
        """Return a correction to the unweighted fit, and the sliding power that it leaves."""
        weighted = curves * (weights[..., None, :] + _MIN_WEIGHT)
        fit = (np.linalg.inv(weighted @ curves.T) @ weighted) @ residual.swapaxes(-1, -2)
        # Expanding the square gives the new residual's power without forming that residual.
        explained = (curves * (2 * fit @ residual - fit @ fit.swapaxes(-1, -2) @ curves)).sum(-2)
        return fit, smooth(np.maximum(total_power - explained, 0), _POWER_WINDOW * sfreq)

    power = smooth(total_power, _POWER_WINDOW * sfreq)
    if len(curves) > 1:
        # An event at either end tilts a line through all samples, so each end is left out in turn.
        # The guess with the lowest median power is the starting point.
        times = np.linspace(0, 1, x.shape[-1])
        for is_included in (times < _FIRST_GUESS_SHARE, times > 1 - _FIRST_GUESS_SHARE):
            _, guess_power = weighted_fit(is_included)
            is_better = quantile(guess_power, 0.5) < quantile(power, 0.5)
            power = np.where(is_better, guess_power, power)
    for _ in range(_N_REWEIGHTINGS):
        calm_power = quantile(power, _CALM_QUANTILE) + 1e-12 * power.max(-1, keepdims=True) + TINY
        correction, power = weighted_fit(1 / np.maximum(power / calm_power, 1) ** 2)
    return unweighted_fit + correction.swapaxes(-1, -2)


# Drift is measured in windows of this length, and thinned out to about these numbers.
_DRIFT_WINDOW = 2.0  # s
_N_DRIFT_WINDOWS = 48
_SAMPLES_PER_WINDOW = 100
# From this power, relative to the rest of the signal, a trend could be mistaken for an event.
_MAX_TREND_POWER = 1.0


def drift_free_seconds(pieces: Sequence[Array], sfreq: float) -> float:
    """Return how long a segment can be, in seconds, before some row's drift outgrows its signal.

    `pieces` have the shape (n_rows, n_times) and may hold NaN. The typical linear trend of short
    windows is extrapolated: its power grows with the square of the duration.
    """
    size = min(samples(_DRIFT_WINDOW, sfreq), max(x.shape[1] for x in pieces))
    all_windows = [
        x[:, start : start + size]
        for x in pieces
        for start in range(0, x.shape[1] - size + 1, size)
    ]
    window_stride = len(all_windows) // _N_DRIFT_WINDOWS + 1
    sample_stride = max(1, size // _SAMPLES_PER_WINDOW)
    windows = np.array([window[:, ::sample_stride] for window in all_windows[::window_stride]])
    windows = np.where(np.isfinite(windows).all(2, keepdims=True), windows, 0.0)
    windows -= windows.mean(2, keepdims=True)

    line = np.linspace(-1, 1, windows.shape[2])
    trend_energy = (windows @ line) ** 2 / (line @ line)
    other_energy = energy(windows, 2) - trend_energy
    worst_ratio = divide(np.median(trend_energy, 0), np.median(other_energy, 0)).max()
    duration = size / sfreq * np.sqrt(_MAX_TREND_POWER / max(abs(worst_ratio), 1e-9))
    return min(duration, SLOW_WAVE_SECONDS)
