"""Fill gaps with the values that minimise a quadratic form over neighbouring samples."""

import numpy as np
from scipy.linalg import solveh_banded

from ..._typing import Array


def lag_precision(form: Array, n_channels: int) -> Array:
    """Sum a quadratic form of ``[x(t), x(t-1), ...]`` over time.

    Entry k of the result, of shape (n_lags, n_channels, n_channels), couples x(t) and x(t + k).
    """
    n_lags = len(form) // n_channels
    blocks = form.reshape(n_lags, n_channels, n_lags, n_channels)
    return np.array([np.trace(blocks, -k, 0, 2) for k in range(n_lags)])


def conditional_mean(
    precision: Array, x: Array, mask: Array, projector: Array | None = None
) -> Array:
    """Return `x` with the masked values that a `lag_precision` finds likeliest: one solve."""
    gaps, order = np.flatnonzero(mask.any(0)), len(precision) - 1
    if not len(gaps):
        return x
    low, high = max(0, gaps[0] - order), min(x.shape[1], gaps[-1] + order + 1)
    # What lies beyond the data is unknown too, not zero.
    wings = (order * (gaps[0] < order), order * (gaps[-1] + order >= x.shape[1]))
    y = np.pad(x[:, low:high], ((0, 0), wings))
    free = np.pad(mask[:, low:high], ((0, 0), wings), constant_values=True)
    precision = precision if projector is None else projector @ precision @ projector
    pull = precision[0] @ y
    for k in range(1, order + 1):
        pull[:, :-k] += precision[k] @ y[:, k:]
        pull[:, k:] += precision[k].T @ y[:, :-k]
    times, rows = np.nonzero(free.T)
    change = np.zeros_like(y)
    change[rows, times] = -solveh_banded(
        _band(precision, times, rows), pull[rows, times], lower=True, check_finite=False
    )
    change = change[:, wings[0] : wings[0] + high - low]
    out = x.copy()
    out[:, low:high] += change if projector is None else projector @ change
    return out


def _band(precision: Array, times: Array, rows: Array) -> Array:
    """Return the lower band of the precision among unknowns sorted by time."""
    order, index = len(precision) - 1, np.arange(len(times))
    width = (np.searchsorted(times, times + order, side="right") - index).max()
    other = np.minimum(index + np.arange(width)[:, None], len(times) - 1)
    lag = times[other] - times
    band = np.where(lag <= order, precision[np.minimum(lag, order), rows, rows[other]], 0.0)
    band[0] += 1e-11 * band[0].max()
    return band
