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
    return Unknowns(mask, len(precision) - 1).solve(precision, x, projector) if mask.any() else x


class Unknowns:
    """The masked values, sorted by time, and which of them lie within `order` samples of which."""

    def __init__(self, mask: Array, order: int):
        gaps, n_times = np.flatnonzero(mask.any(0)), mask.shape[1]
        self.span = slice(max(0, gaps[0] - order), min(n_times, gaps[-1] + order + 1))
        # What lies beyond the data is unknown too, not zero.
        wings = (order * (gaps[0] < order), order * (gaps[-1] + order >= n_times))
        free = np.pad(mask[:, self.span], ((0, 0), wings), constant_values=True)
        self.shape, self.inner = free.shape, slice(wings[0], free.shape[1] - wings[1])
        self.channels = np.flatnonzero(free.any(1))
        self.times, self.rows = times, rows = np.nonzero(free[self.channels].T)
        index, count = np.arange(len(times)), len(self.channels)
        width = (np.searchsorted(times, times + order, side="right") - index).max()
        other = np.minimum(index + np.arange(width)[:, None], len(times) - 1)
        # The lower band of their precision, as indices. One past the last stands for a zero.
        entries = ((times[other] - times) * count + rows) * count + rows[other]
        self.band = np.minimum(entries, (order + 1) * count**2)

    def solve(self, precision: Array, x: Array, projector: Array | None) -> Array:
        """Return `x` with the values that a `lag_precision` finds likeliest."""
        channels, y = self.channels, np.zeros(self.shape)
        y[:, self.inner] = x[:, self.span]
        precision = precision if projector is None else projector @ precision @ projector
        pull = precision[0, channels] @ y
        for k in range(1, len(precision)):
            pull[:, :-k] += precision[k, channels] @ y[:, k:]
            pull[:, k:] += precision[k].T[channels] @ y[:, :-k]
        band = np.append(precision[:, channels[:, None], channels], 0.0)[self.band]
        band[0] += 1e-11 * band[0].max()
        change, unknown = np.zeros_like(pull), (self.rows, self.times)
        change[unknown] = -solveh_banded(band, pull[unknown], lower=True, check_finite=False)
        topographies = np.eye(len(x)) if projector is None else projector
        out = x.copy()
        out[:, self.span] += topographies[:, channels] @ change[:, self.inner]
        return out
