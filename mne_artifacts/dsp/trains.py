"""Waveforms that recur at known times and may overlap: lay them out, and fit them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from .._typing import Array
from .filters import dilate
from .linalg import TINY, divide


def design(times: Array, weights: Array, lags: Array, edges: Array) -> sparse.csr_array:
    """Return the matrix, (n_times, n_lags), that lays a waveform out at each time.

    Times may lie between samples. `edges` are the ends of the pieces that lie end to end; no
    waveform crosses one.
    """
    whole = np.floor(times).astype(int)
    piece = np.clip(np.searchsorted(edges, whole, side="right"), 1, len(edges) - 1).repeat(2)
    shares = np.c_[1 + whole - times, times - whole].ravel()
    rows = lags[:, None] + np.c_[whole, whole + 1].ravel()
    inside = (rows >= edges[piece - 1]) & (rows < edges[piece]) & (shares > 0)
    values = np.broadcast_to(weights.repeat(2) * shares, rows.shape)[inside]
    columns = values, rows[inside], np.r_[0, inside.sum(1).cumsum()]
    return sparse.csc_array(columns, (edges[-1], len(lags))).tocsr()


def laid_out(
    times: Array,
    weights: Array,
    waves: Array,
    first: int,
    shape: tuple[int, ...],
    epochs: Array | int = 0,
) -> Array:
    """Return the sum of waveforms, (n_rows, n_lags), whose lags start at `first`.

    Each row has the `shape` (..., n_times). In a batch, `epochs` tells where each time lies.
    """
    whole, size = np.floor(times).astype(int), math.prod(shape)
    at = whole[:, None] + first + np.arange(waves.shape[1] + 1)
    event, lag = np.nonzero((at >= 0) & (at < shape[-1]))
    at = (at + np.reshape(epochs, (-1, 1)) * shape[-1])[event, lag]
    early, late = (weights * (1 + whole - times))[event], (weights * (times - whole))[event]
    padded = np.zeros((len(waves), waves.shape[1] + 2))
    padded[:, 1:-1] = waves
    sums = [np.bincount(at, early * wave[lag + 1] + late * wave[lag], size) for wave in padded]
    return np.array(sums, dtype=float).reshape(len(waves), *shape).swapaxes(0, -2)


def locked(x: Array, times: Array, lags: Array) -> Array:
    """Return the samples around some times, shape (..., n_times, n_lags)."""
    return x.take(np.rint(times).astype(int)[:, None] + lags, axis=-1, mode="clip")


def peaks(curve: Array, apart: float, least: float = 0.0) -> Array:
    """Return the samples at which a curve exceeds `least`, and all within `apart` samples.

    Unlike `scipy.signal.find_peaks`, it takes batches, and looks no further than `apart`.
    """
    return np.flatnonzero((curve >= dilate(curve, apart)) & (curve > least))


def between_samples(curve: Array, times: Array, epochs: Array | int = 0) -> Array:
    """Refine the times of peaks by parabolic interpolation."""
    near = (times + np.arange(-1, 2)[:, None]).clip(0, curve.shape[-1] - 1)
    before, at, after = curve.take(near + epochs * curve.shape[-1])
    return times + divide(after - before, 2 * (2 * at - before - after))


def _factor(gram: Array) -> tuple[Array, bool]:
    """Factorise with a ridge, for events may follow each other like clockwork."""
    return linalg.cho_factor(gram + (1e-3 * gram.max() + TINY) * np.eye(len(gram)))


class Evoked:
    """The responses that follow events, given a `design` for each kind."""

    def __init__(self, designs: Sequence[sparse.csr_array]):
        self.design = sparse.hstack(designs, format="csr")
        self.factor = _factor((self.design.T @ self.design).toarray())

    def removed(self, x: Array) -> Array:
        """Return rows, shape (n_rows, n_times), without the responses."""
        return x - (self.design @ linalg.cho_solve(self.factor, self.design.T @ x.T)).T


def _weighted(layout: sparse.csr_array, weights: Array) -> sparse.csr_array:
    """Return a design's transpose, with each time scaled by its weight."""
    values = layout.data * np.repeat(weights, np.diff(layout.indptr))
    return sparse.csr_array((values, layout.indices, layout.indptr), layout.shape).T.tocsr()


def regress(
    layout: sparse.csr_array, x: Array, weights: Array, ridge: Array, evoked: Evoked | None
) -> tuple[Array, Array]:
    """Fit waveforms to rows by weighted least squares, jointly with any evoked responses.

    Returns them, shape (n_rows, n_lags), and each lag's variance for noise of unit power.
    """
    weighted = _weighted(layout, weights)
    gram, target = (weighted @ layout).toarray() + ridge, weighted @ x.T
    if evoked is not None:
        others = _weighted(evoked.design, weights)
        cross = (others @ layout).toarray()
        shared = linalg.cho_solve(_factor((others @ evoked.design).toarray()), cross).T
        gram, target = gram - shared @ cross, target - shared @ (others @ x.T)
    # The variances are those of lags fitted one by one, which is near enough to weigh them.
    factor = linalg.cho_factor(gram, check_finite=False)
    return linalg.cho_solve(factor, target, check_finite=False).T, 1 / np.diag(gram)
