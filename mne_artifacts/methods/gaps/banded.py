"""Impute missing values by their conditional mean under a stationary Gaussian process.

The process is given by its *lag precision*: the blocks of its inverse covariance that couple x(t)
with x(t + k), for k from 0 to the `order`. The conditional mean minimises the quadratic form of
that precision over the missing values. Values more than `order` samples apart are not coupled, so
the linear system is banded once the missing values are sorted by time, and is quick to solve.
"""

import numpy as np
from scipy.linalg import solveh_banded

from ..._typing import Array

# This share of the largest diagonal entry is added to each, to keep the system positive definite.
_RIDGE = 1e-11


def lag_precision(form: Array, n_channels: int) -> Array:
    """Sum a quadratic form of the stacked vector ``[x(t), x(t-1), ...]`` over time.

    Parameters
    ----------
    form : ndarray, shape (n_lags * n_channels, n_lags * n_channels)
        The matrix of the quadratic form.
    n_channels : int
        The length of x(t).

    Returns
    -------
    precision : ndarray, shape (n_lags, n_channels, n_channels)
        Entry k couples x(t) with x(t + k).
    """
    n_lags = len(form) // n_channels
    blocks = form.reshape(n_lags, n_channels, n_lags, n_channels)
    return np.array([np.trace(blocks, offset=-lag, axis1=0, axis2=2) for lag in range(n_lags)])


def conditional_mean(
    precision: Array, x: Array, mask: Array, projector: Array | None = None
) -> Array:
    """Return `x` with its values in `mask` imputed. See `Unknowns.solve` for the arguments."""
    if not mask.any():
        return x
    return Unknowns(mask, len(precision) - 1).solve(precision, x, projector)


class Unknowns:
    """The layout of the banded system for one mask, which serves for any precision.

    Parameters
    ----------
    mask : ndarray of bool, shape (n_channels, n_times)
        The missing values. There must be at least one.
    order : int
        The largest lag of the precision, in samples.

    Attributes
    ----------
    span : slice
        The samples that bear on the missing values.
    padded_shape : tuple of int
        The shape of the data in `span`, after padding at those ends where the data run out.
    unpadded : slice
        Where `span` lies in the padded data.
    channels : ndarray of int
        The channels that have an unknown value.
    rows, times : ndarray of int, shape (n_unknowns,)
        Each unknown's index into `channels`, and its sample in the padded data, sorted by time.
    band_index : ndarray of int, shape (bandwidth, n_unknowns)
        Picks the system's lower band from the flattened precision among `channels`.
    """

    def __init__(self, mask: Array, order: int):
        n_times = mask.shape[1]
        first, last = np.flatnonzero(mask.any(0))[[0, -1]]
        self.span = slice(max(0, first - order), min(n_times, last + order + 1))
        # What lies beyond the data is unknown too, not zero.
        pad_before = order if first < order else 0
        pad_after = order if last + order >= n_times else 0
        padding = ((0, 0), (pad_before, pad_after))
        is_unknown = np.pad(mask[:, self.span], padding, constant_values=True)
        self.padded_shape = is_unknown.shape
        self.unpadded = slice(pad_before, is_unknown.shape[1] - pad_after)
        self.channels = np.flatnonzero(is_unknown.any(1))
        self.times, self.rows = np.nonzero(is_unknown[self.channels].T)
        self.band_index = _band_index(self.times, self.rows, len(self.channels), order)

    def solve(self, precision: Array, x: Array, projector: Array | None) -> Array:
        """Impute the missing values.

        Parameters
        ----------
        precision : ndarray, shape (order + 1, n_channels, n_channels)
            The lag precision.
        x : ndarray, shape (n_channels, n_times)
            Zero-mean data, with any finite first guess at the missing values.
        projector : ndarray, shape (n_channels, n_channels) | None
            A projection, such as the average reference, that the faults went through. Each
            unknown is then an amplitude along its channel's column of the projector.

        Returns
        -------
        imputed : ndarray, shape (n_channels, n_times)
        """
        if projector is not None:
            precision = projector @ precision @ projector
        channels = self.channels
        padded = np.zeros(self.padded_shape)
        padded[:, self.unpadded] = x[:, self.span]
        gradient = precision[0, channels] @ padded
        for lag in range(1, len(precision)):
            gradient[:, :-lag] += precision[lag, channels] @ padded[:, lag:]
            gradient[:, lag:] += precision[lag].T[channels] @ padded[:, :-lag]

        # The form is quadratic, so one Newton step from the first guess reaches its minimum.
        band = np.append(precision[:, channels[:, None], channels], 0.0)[self.band_index]
        band[0] += _RIDGE * band[0].max()
        unknowns = (self.rows, self.times)
        change = np.zeros_like(gradient)
        change[unknowns] = -solveh_banded(band, gradient[unknowns], lower=True, check_finite=False)

        topographies = np.eye(len(x)) if projector is None else projector
        imputed = x.copy()
        imputed[:, self.span] += topographies[:, channels] @ change[:, self.unpadded]
        return imputed


def _band_index(times: Array, rows: Array, n_rows: int, order: int) -> Array:
    """Return, at [d, i], where the coupling of unknowns i and i + d lies in a flat lag precision.

    Unknowns that are not coupled get the index one past the end, where the caller appends a zero.
    """
    index = np.arange(len(times))
    bandwidth = (np.searchsorted(times, times + order, side="right") - index).max()
    partners = np.minimum(index + np.arange(bandwidth)[:, None], len(times) - 1)
    lags = times[partners] - times
    entries = (lags * n_rows + rows) * n_rows + rows[partners]
    return np.minimum(entries, (order + 1) * n_rows**2)
