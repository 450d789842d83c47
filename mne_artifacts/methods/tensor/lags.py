"""The default's fold: a Hankel tensor of channels, lags and time, in which EEG is low in rank."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from ..gaps.banded import Unknowns, lag_precision
from ..gaps.filling import best_predictors

_MEMORY = 5  # earlier fills from which the next is extrapolated
_CHANNELS, _ENOUGH = 24, 1000  # in one tensor at most, and the samples by which they are chosen
_COLUMNS_PER_ROW = 8  # of the lagged matrix; with fewer, any fill would look low in rank


def complete_bounded(
    complete: Callable[[Array, Array, Array | None], tuple[Array, bool]],
    x: Array,
    mask: Array,
    projector: Array | None,
) -> tuple[Array, bool]:
    """Complete a few faulty channels at a time, each from those that predict it best.

    The cost then grows with the number of faulty channels, and not with the size of the cap.
    """
    if len(x) <= _CHANNELS:
        return complete(x, mask, projector)
    some = x[:, :: max(1, x.shape[1] // _ENOUGH)]
    covariance, faulty = some @ some.T, np.flatnonzero(mask.any(1))
    filled, converged = x.copy(), True
    for targets in np.array_split(faulty, -(-len(faulty) // (_CHANNELS // 2))):
        # Channels that are missing at the same times have nothing to tell.
        shared = mask[:, mask[targets].any(0)].mean(1)
        allowed = shared < max(0.5, np.median(shared) + 1e-9)
        allowed[targets] = False
        rows = np.r_[
            targets, best_predictors(covariance, targets, allowed, _CHANNELS - len(targets))
        ].astype(int)
        part, done = complete(
            x[rows], mask[rows], None if projector is None else projector[np.ix_(rows, rows)]
        )
        converged &= done
        if projector is None:
            filled[targets] = part[: len(targets)]
        else:  # the amplitude along each faulty electrode's topography reaches all channels
            own = rows[mask[rows].any(1)]
            amplitudes = np.linalg.pinv(projector[np.ix_(rows, own)]) @ (part - x[rows])
            filled += projector[:, targets] @ amplitudes[: len(targets)]
    return filled, converged


def complete_lags(
    x: Array,
    mask: Array,
    projector: Array | None,
    penalty: float,
    max_iter: int,
    tol: float,
    n_lags: int,
) -> tuple[Array, bool]:
    """Complete the Hankel tensor of channels, lags and time; also tell whether it converged.

    Its rank over time is measured by the logarithms of the singular values, which iteratively
    reweighted least squares minimises. Those below `penalty`, in powers of a step, are noise.
    """
    n_channels, n_times = x.shape
    n_lags = min(n_lags, max(2, n_times // (_COLUMNS_PER_ROW * n_channels)), n_times)
    step = np.mean(np.diff(x, prepend=x[:, :1]) ** 2)
    if not step:
        return x, True
    unknowns, fills, moves = Unknowns(mask, n_lags - 1), list[Array](), list[Array]()
    # Only the columns that hold an unknown change from one iteration to the next.
    count, touched = n_times - n_lags + 1, np.convolve(mask.any(0), np.ones(n_lags), "valid") > 0
    known, varying = _lagged(x, np.flatnonzero(~touched), n_lags), np.flatnonzero(touched)
    fixed, ridge = known @ known.T, step * (penalty + (len(known) / count) ** 2)
    for _ in range(max_iter):
        lagged = _lagged(x, varying, n_lags)
        covariance = (fixed + lagged @ lagged.T) / count
        weights = _inverse(covariance + ridge * np.eye(len(lagged)))
        filled = unknowns.solve(lag_precision(weights, n_channels), x, projector)
        move = filled[mask] - x[mask]
        if np.mean(move**2) < tol**2 * np.mean(filled**2):
            return filled, True
        if moves and move @ move > moves[-1] @ moves[-1]:  # the extrapolation overshot
            fills, moves = [], []
        fills, moves = [*fills[-_MEMORY:], filled], [*moves[-_MEMORY:], move]
        x = _extrapolated(fills, moves)
    return filled, False


def _lagged(x: Array, columns: Array, n_lags: int) -> Array:
    """Return some columns of the tensor's unfolding over time, the latest lag first."""
    return np.vstack([x.take(columns + n_lags - 1 - k, axis=1) for k in range(n_lags)])


def _inverse(covariance: Array) -> Array:
    """Invert a positive definite matrix by its Cholesky factor."""
    root = lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)[0]
    return root.T @ root


def _extrapolated(fills: list[Array], moves: list[Array]) -> Array:
    """Return the mix of the last fills whose moves cancel best (Anderson acceleration).

    A long gap is much of the covariance that it is filled by, so the plain iteration creeps.
    """
    weights = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-8)[0]
    return fills[-1] - sum(w * (b - a) for w, (a, b) in zip(weights, pairwise(fills), strict=True))
