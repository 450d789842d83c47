"""Li, Li, Thakor, Cichocki and Bezerianos, section II B: convex tensor completion of a window."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ...dsp.linalg import TINY

_ROW = 64  # samples per row of the fold
_RELAXATION = 1.7  # of ADMM's steps


def complete_rows(
    x: Array,
    mask: Array,
    penalty: float,
    max_iter: int,
    tol: float,
    unknown: Sequence[tuple[Array, Array]] = (),
) -> tuple[Array, bool]:
    """Return `x` with the masked values that minimise eq. 1, and whether that converged.

    The data are scaled to unit power, for `penalty` (λ) is absolute. Algorithm 1 needs some 50,000
    steps, so its step is taken within ADMM. `unknown` may hold times with a projection onto what is
    missing then, if that is not just the masked channels.
    """
    scale = np.sqrt(np.mean(x[~mask] ** 2)) if not mask.all() else 0.0
    if not scale:
        return x, True
    y, free = fold(x / scale, 0.0), fold(mask, True)
    known = y.reshape(len(x), -1)
    duals = np.zeros((3, *y.shape))
    rho, converged = 16 * penalty / np.sqrt(y.size), False
    for _ in range(max_iter):
        parts = np.array([low_rank(y - duals[mode], mode, penalty, rho) for mode in range(3)])
        relaxed = _RELAXATION * parts + (1 - _RELAXATION) * y
        target = (relaxed + duals).mean(0).reshape(known.shape)
        new = np.where(free.reshape(known.shape), target, known)  # the constraint of eq. 1
        for times, onto in unknown:
            new[:, times] = known[:, times] + onto @ (target - known)[:, times]
        moved, y = np.linalg.norm(new.reshape(y.shape) - y), new.reshape(y.shape)
        duals += relaxed - y
        apart = np.linalg.norm(parts - y) / np.sqrt(3)
        converged = bool(moved < tol * np.sqrt(free.sum()) and apart < tol * np.sqrt(y.size))
        if converged:
            break
    return scale * y.reshape(known.shape)[:, : x.shape[1]], converged


def fold(x: Array, padding: float) -> Array:
    """Cut each channel into rows: 14 x 1024 samples become 14 x 16 x 64."""
    side = 2 ** int(np.log2(np.sqrt(x.shape[1])))  # far from the paper's size, keep the fold square
    row = int(np.clip(_ROW, side, 2 * side))
    padded = np.pad(x, ((0, 0), (0, -x.shape[1] % row)), constant_values=padding)
    return padded.reshape(len(x), -1, row)


def low_rank(tensor: Array, mode: int, penalty: float, rho: float) -> Array:
    """Shrink the singular values of one unfolding: Algorithm 1's update of Z, as ADMM needs it."""
    moved = np.moveaxis(tensor, mode, 0)
    matrix = moved.reshape(len(moved), -1)
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    singular = np.sqrt(np.maximum(values, TINY))
    keep = 1 - np.minimum(penalty / rho / singular, 2 / (2 + rho))
    return np.moveaxis((((vectors * keep) @ vectors.T) @ matrix).reshape(moved.shape), 0, mode)
