"""Trains of events: one waveform that recurs at known times, with a different height each time.

Blinks and heartbeats are such trains. Successive waveforms may overlap, so they are estimated by
regression rather than by averaging. A *lag* is a sample's distance from its event. Event times are
in samples and may be fractional; the waveform is then interpolated linearly.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from .._typing import Array
from .filters import dilate
from .linalg import TINY, divide


def design(times: Array, weights: Array, lags: Array, edges: Array) -> sparse.csr_array:
    """Return the design matrix of a train, so that ``matrix @ waveform`` is its time course.

    Parameters
    ----------
    times, weights : ndarray, shape (n_events,)
        The events' times in samples, and their heights.
    lags : ndarray of int, shape (n_lags,)
        The lags of the waveform's samples.
    edges : ndarray of int, shape (n_pieces + 1,)
        The `batches.piece_edges` of the joined data. A waveform is cut off at its piece's ends.

    Returns
    -------
    matrix : sparse array, shape (n_times, n_lags)
    """
    # Each event is split between the sample before it and the sample after it.
    floors = np.floor(times).astype(int)
    centres = np.c_[floors, floors + 1].ravel()
    shares = np.c_[1 + floors - times, times - floors].ravel()
    end_edge = np.clip(np.searchsorted(edges, floors, side="right"), 1, len(edges) - 1).repeat(2)

    rows = lags[:, None] + centres  # (n_lags, 2 * n_events)
    is_entry = (rows >= edges[end_edge - 1]) & (rows < edges[end_edge]) & (shares > 0)
    values = np.broadcast_to(weights.repeat(2) * shares, rows.shape)[is_entry]
    column_starts = np.r_[0, is_entry.sum(1).cumsum()]
    return sparse.csc_array((values, rows[is_entry], column_starts), (edges[-1], len(lags))).tocsr()


def laid_out(
    times: Array,
    weights: Array,
    waves: Array,
    first: int,
    shape: tuple[int, ...],
    epochs: Array | int = 0,
) -> Array:
    """Return the time course of a train, by placing scaled waveforms at the events and adding.

    Parameters
    ----------
    times, weights : ndarray, shape (n_events,)
        The events' times in samples, and their heights.
    waves : ndarray, shape (n_rows, n_lags)
        The waveform in each row.
    first : int
        The lag of the waveforms' first sample.
    shape : tuple of int
        (n_times,), or (n_epochs, n_times) for a batch.
    epochs : ndarray of int, shape (n_events,) | int
        In a batch, the epoch of each event.

    Returns
    -------
    course : ndarray, shape (n_rows, n_times) or (n_epochs, n_rows, n_times)
    """
    n_times = shape[-1]
    floors = np.floor(times).astype(int)
    positions = floors[:, None] + first + np.arange(waves.shape[1] + 1)
    events, lags = np.nonzero((positions >= 0) & (positions < n_times))
    flat_positions = (positions + np.reshape(epochs, (-1, 1)) * n_times)[events, lags]

    # Each event is split between the sample before it and the sample after it.
    early_weights = (weights * (1 + floors - times))[events]
    late_weights = (weights * (times - floors))[events]
    padded_waves = np.zeros((len(waves), waves.shape[1] + 2))
    padded_waves[:, 1:-1] = waves
    courses = []
    for wave in padded_waves:
        values = early_weights * wave[lags + 1] + late_weights * wave[lags]
        courses.append(np.bincount(flat_positions, values, math.prod(shape)))
    return np.array(courses, dtype=float).reshape(len(waves), *shape).swapaxes(0, -2)


def locked(x: Array, times: Array, lags: Array) -> Array:
    """Cut event-locked epochs from `x`, shape (..., n_times), giving (..., n_events, n_lags).

    Times are rounded to whole samples. Beyond the data, the end values are repeated.
    """
    return x.take(np.rint(times).astype(int)[:, None] + lags, axis=-1, mode="clip")


def peaks(curve: Array, apart: float, least: float = 0.0) -> Array:
    """Return the flat indices of the samples above `least` that are the highest within `apart`.

    `curve` has the shape (..., n_times), and `apart` is in samples. Unlike
    `scipy.signal.find_peaks`, this takes batches, and looks no further than `apart`.
    """
    return np.flatnonzero((curve >= dilate(curve, apart)) & (curve > least))


def between_samples(curve: Array, times: Array, epochs: Array | int = 0) -> Array:
    """Refine the times of a curve's peaks by parabolic interpolation.

    `curve` has the shape (n_times,), or (n_epochs, n_times) if `epochs` gives each peak's epoch.
    """
    n_times = curve.shape[-1]
    neighbourhood = (times + np.arange(-1, 2)[:, None]).clip(0, n_times - 1)
    before, peak, after = curve.take(neighbourhood + epochs * n_times)
    return times + divide(after - before, 2 * (2 * peak - before - after))


def _ridge_cholesky(gram: Array) -> tuple[Array, bool]:
    """Factorise a Gram matrix with a ridge, as evenly spaced events would make it singular."""
    return linalg.cho_factor(gram + (1e-3 * gram.max() + TINY) * np.eye(len(gram)))


class Evoked:
    """A regression model of the brain's responses to stimuli, given a `design` for each kind.

    People often blink at a fixed time after a stimulus. Fitting the responses too keeps them out
    of the artifact's waveform.
    """

    def __init__(self, designs: Sequence[sparse.csr_array]):
        self.design = sparse.hstack(designs, format="csr")
        self.factor = _ridge_cholesky((self.design.T @ self.design).toarray())

    def removed(self, x: Array) -> Array:
        """Return `x`, shape (n_rows, n_times), without the responses that are fitted to it."""
        responses = linalg.cho_solve(self.factor, self.design.T @ x.T)
        return x - (self.design @ responses).T


def _weighted_transpose(matrix: sparse.csr_array, weights: Array) -> sparse.csr_array:
    """Return ``matrix.T @ diag(weights)``."""
    values = matrix.data * np.repeat(weights, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape).T.tocsr()


def regress(
    layout: sparse.csr_array, x: Array, weights: Array, ridge: Array, evoked: Evoked | None
) -> tuple[Array, Array]:
    """Estimate a train's waveform in each row by weighted least squares.

    Parameters
    ----------
    layout : sparse array, shape (n_times, n_lags)
        The train's `design`.
    x : ndarray, shape (n_rows, n_times)
        The data.
    weights : ndarray, shape (n_times,)
        The weight of each sample.
    ridge : ndarray, shape (n_lags, n_lags)
        The penalty that is added to the Gram matrix.
    evoked : Evoked | None
        Responses that are fitted jointly with the train.

    Returns
    -------
    waves : ndarray, shape (n_rows, n_lags)
        The waveforms.
    variances : ndarray, shape (n_lags,)
        The variance of each lag's estimate for noise of unit power. It ignores the overlap between
        lags, which is near enough for weighting them.
    """
    weighted = _weighted_transpose(layout, weights)
    gram = (weighted @ layout).toarray() + ridge
    target = weighted @ x.T
    if evoked is not None:
        # Eliminate the responses from the joint normal equations (the Schur complement).
        weighted_evoked = _weighted_transpose(evoked.design, weights)
        cross_gram = (weighted_evoked @ layout).toarray()
        evoked_factor = _ridge_cholesky((weighted_evoked @ evoked.design).toarray())
        overlap = linalg.cho_solve(evoked_factor, cross_gram).T
        gram = gram - overlap @ cross_gram
        target = target - overlap @ (weighted_evoked @ x.T)
    factor = linalg.cho_factor(gram, check_finite=False)
    return linalg.cho_solve(factor, target, check_finite=False).T, 1 / np.diag(gram)
