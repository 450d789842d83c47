"""Low-rank tensor completion, for two ways of folding a window into a tensor."""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from ..shared.gaps.banded import Unknowns, lag_precision
from ..shared.gaps.filling import unknown_subspaces

_ROW = 64  # samples per row of the fold, as in the paper
_RELAXATION = 1.7
_MEMORY = 5  # earlier fills from which the next is extrapolated
_COLUMNS_PER_ROW = 8  # of the lagged matrix; with fewer, any fill would look low in rank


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
    if not (step := np.mean(np.diff(x, prepend=x[:, :1]) ** 2)):
        return x, True
    unknowns, fills, moves = Unknowns(mask, n_lags - 1), list[Array](), list[Array]()
    for _ in range(max_iter):
        lagged = np.vstack([x[:, n_lags - 1 - k : n_times - k] for k in range(n_lags)])
        covariance = lagged @ lagged.T / lagged.shape[1]
        ridge = step * (penalty + (len(lagged) / lagged.shape[1]) ** 2)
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


def _shrink(tensor: Array, mode: int, penalty: float, rho: float) -> Array:
    """Return the proximal point of one mode's term, with its auxiliary matrix minimised out."""
    moved = np.moveaxis(tensor, mode, 0)
    matrix = moved.reshape(len(moved), -1)
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    singular = np.sqrt(np.maximum(values, 1e-300))
    keep = 1 - np.minimum(penalty / rho / singular, 2 / (2 + rho))
    return np.moveaxis((((vectors * keep) @ vectors.T) @ matrix).reshape(moved.shape), 0, mode)


def complete_rows(
    x: Array, mask: Array, projector: Array | None, penalty: float, max_iter: int, tol: float
) -> tuple[Array, bool]:
    """Complete the paper's tensor of channels, rows and columns (Li et al., eq. 1) by ADMM.

    Also tell whether it converged. The data are scaled to unit power first, for the objective's
    `penalty` is absolute.
    """
    n_channels, n_times = x.shape
    side = 2 ** int(np.log2(np.sqrt(n_times)))  # far from the paper's size, keep the fold square
    row = int(np.clip(_ROW, side, 2 * side))
    tail = ((0, 0), (0, -n_times % row))
    scale = np.sqrt(np.mean(x[~mask] ** 2)) if not mask.all() else 0.0
    if not scale:
        return x, True
    known, free = np.pad(x / scale, tail), np.pad(mask, tail, constant_values=True)
    along = [] if projector is None else unknown_subspaces(mask, projector)
    shape = (n_channels, known.shape[1] // row, row)
    y, duals = known.reshape(shape), np.zeros((3, *shape))
    rho, converged = 2 * penalty / np.sqrt(known.size) * 8, False
    for _ in range(max_iter):
        parts = np.array([_shrink(y - duals[mode], mode, penalty, rho) for mode in range(3)])
        relaxed = _RELAXATION * parts + (1 - _RELAXATION) * y
        target = (relaxed + duals).mean(0).reshape(known.shape)
        new = np.where(free, target, known)
        for times, onto in along:
            new[:, times] = known[:, times] + onto @ (target - known)[:, times]
        moved, y = np.linalg.norm(new.reshape(shape) - y), new.reshape(shape)
        duals += relaxed - y
        apart = np.linalg.norm(parts - y) / np.sqrt(3)
        if converged := bool(moved < tol * np.sqrt(free.sum()) and apart < tol * np.sqrt(y.size)):
            break
    return scale * y.reshape(known.shape)[:, :n_times], converged
