"""Subspaces, whitening and covariances that survive outliers and short data."""

from functools import cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dsyevr

from .._typing import Array
from .filters import dilate

# A 16-bit file leaves rounding noise of up to about 1e-6 of the signal's power in dimensions
# that were empty; sensor noise fills real dimensions to 1e-4 and more.
RANK_TOLERANCE = 1e-5
MAD = 0.6745  # the median size of a normal variable, in deviations
TINY = 1e-300  # stands in for a zero that would be divided by
_GROSS = 1.5  # times the limit of quiet groups, from which an outlier has flanks worth leaving out
_PARTIAL = 4  # rows per eigenvector from which it pays to compute only those
_ENOUGH = 50  # samples per dimension for a covariance


def divide(top: Any, bottom: Any) -> Any:
    """Divide by a size or a power, which is zero in flat data. Zero over zero is zero."""
    return top / (bottom + TINY)


def typical_power(eigenvalues: Array) -> float:
    """Return a large eigenvalue (ascending input), past those that artifacts inflate."""
    large = eigenvalues[-1 - min(3, (len(eigenvalues) - 1) // 2) :]
    return float(large[large >= 1e-6 * large[-1]].min(initial=large[-1]))


def subspace(cov: Array) -> Array:
    """Return an orthonormal basis, shape (n_channels, rank), of the dimensions that hold data."""
    values, vectors = np.linalg.eigh(cov)
    keep = values > max(RANK_TOLERANCE * typical_power(values), 1e-13 * values[-1])
    return np.eye(len(cov)) if keep.all() else vectors[:, keep]


def span(columns: Array) -> Array:
    """Return an orthonormal basis of the column space."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, values > 1e-3 * values.max(initial=0)]


def whitener(cov: Array) -> Array:
    """Return the symmetric inverse square root of one covariance or a stack of them."""
    values, vectors = np.linalg.eigh(cov)
    values = np.maximum(values, 1e-12 * values[..., -1:] + TINY)
    return (vectors / np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def leading_eigen(matrices: Array, count: int) -> tuple[Array, Array]:
    """Return the largest eigenvalues of symmetric matrices, ascending, with their vectors."""
    size = matrices.shape[-1]
    if size < _PARTIAL * (count + 4):
        values, vectors = np.linalg.eigh(matrices)
        return values[:, -count:], vectors[..., -count:]
    values, vectors = np.empty((len(matrices), count)), np.empty((len(matrices), size, count))
    for k, matrix in enumerate(matrices):
        found, vectors[k], *_ = dsyevr(matrix.T, range="I", il=size - count + 1, iu=size, lower=1)
        values[k] = found[:count]
    return values, vectors


@cache
def _summed(n_axes: int, axis: int) -> str:
    axes = "abcdef"[:n_axes]
    return f"{axes},{axes}->{axes.replace(axes[axis], '')}"


def energy(x: Array, axis: int = 0) -> Array:
    """Sum squares along an axis."""
    return np.einsum(_summed(x.ndim, axis), x, x)


def unit_rows(rows: Array) -> Array:
    """Scale to unit length along the last axis."""
    return divide(rows, np.linalg.norm(rows, axis=-1, keepdims=True))


def quantile(x: Array, share: float) -> Array:
    """Return the value of a given rank along the last axis, which is kept. Fast on small data."""
    rank = int(share * (x.shape[-1] - 1) + 0.5)
    return np.partition(x, rank, axis=-1)[..., rank : rank + 1]


def deviations(x: Array) -> Array:
    """Return the robust deviation of each zero-mean row."""
    return quantile(np.abs(x), 0.5)[..., 0] / MAD


def shrunk_covariance(x: Array) -> Array:
    """Return the covariance of zero-mean rows, diagonally loaded as far as samples are scarce.

    The load follows the median variance. Ledoit-Wolf shrinkage goes by the mean, which one bad
    channel inflates.
    """
    n_dims, n = x.shape
    cov = x @ x.T / max(n, 1)
    ridge = 1e-6 + 0.1 * min(n_dims / max(n, 1), 2.0) ** 2
    cov.flat[:: n_dims + 1] += ridge * quantile(np.diag(cov), 0.5)[0] + 1e-12 * np.trace(cov) + TINY
    return cov


def winsorised_covariance(x: Array) -> Array:
    """Return the `shrunk_covariance` of samples that are winsorised at the median power."""
    x = x[:, :: max(1, x.shape[1] // max(_ENOUGH * len(x), 4000))]
    power = energy(x)
    return shrunk_covariance(x * np.sqrt(np.minimum(1, divide(np.median(power), power))))


def group_covariance(x: Array, which: Array) -> Array:
    """Return the `shrunk_covariance` of the groups in a mask, or of enough of them."""
    index = np.flatnonzero(which)
    stride = max(1, len(index) * x.shape[2] // max(_ENOUGH * len(x), 1000))
    return shrunk_covariance(x.take(index[::stride], axis=1).reshape(len(x), -1))


def quiet_groups(x: Array, limit: float = 2.5, reach: int = 0) -> Array:
    """Tell which groups of samples are free of outliers.

    `x` has shape (n_dims, n_groups, n_per_group). The search starts from the groups of least
    power, so it finds the background even when artifacts fill most of the recording.
    `reach` groups on either side of a gross outlier are left out too.
    """
    x = np.ascontiguousarray(x)
    n_dims, n_groups, _ = x.shape
    power = energy(x, 2)
    size = (divide(power, quantile(power, 0.25))).sum(0)
    quiet = size <= limit * quantile(size, 0.25)
    for _ in range(2):
        white = whitener(group_covariance(x, quiet))
        distance = energy(white @ x.reshape(n_dims, -1)).reshape(n_groups, -1).sum(1)
        usual = quantile(distance, 0.25)
        quiet = distance <= limit * usual
        # The flanks of a large event are weak, yet enough to hide its topography.
        apart = quiet & ~dilate(distance > _GROSS * limit * usual, reach)
        if apart.sum() >= max(n_groups / 5, 1):
            quiet = apart
    return quiet


def in_basis(cov: Array, rows: Array, basis: Array) -> Array:
    """Restrict one or several channel covariances to some rows and express them in a basis."""
    return basis.T @ cov[..., rows[:, None], rows] @ basis


def wiener_gain(power: Array, noise: Array | float) -> Array:
    """Return the share of `power` that stands above `noise`: exactly 0 where none does."""
    return 1 - 1 / np.maximum(divide(power, noise), 1)


def ramp(x: Array | float, low: float, high: float) -> Array:
    """Return 0 up to `low` and 1 from `high`, with a straight line between."""
    return np.minimum(np.maximum((x - low) / (high - low), 0.0), 1.0)


def unmixing(patterns: Array, cov: Array, weights: Array | None = None) -> Array:
    """Return LCMV filters: each passes a pattern, blocks the others and lets least of `cov` in.

    A pattern with a weight below 1 is passed by its own filter, and blocked by the others,
    only to that degree.
    """
    weighted = np.linalg.solve(cov, patterns)
    gram = patterns.T @ weighted
    if weights is not None:
        gram += np.diag(
            (1 / np.maximum(weights, 1e-6) - 1) / np.diag(np.linalg.pinv(gram, hermitian=True))
        )
    return np.linalg.pinv(gram, hermitian=True) @ weighted.T
