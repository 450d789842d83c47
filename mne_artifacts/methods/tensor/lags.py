"""The default's fold: a Hankel tensor of channels, lags and time, in which EEG is low in rank."""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from ..shared.gaps.banded import Unknowns, lag_precision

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
    step = np.mean(np.diff(x, prepend=x[:, :1]) ** 2)
    if not step:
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
