"""Subspaces, whitening, spatial filters, and covariances that survive outliers and short data.

Data have the shape (n_dims, n_times) and zero mean, unless a function says otherwise. Thresholds
are empirical unless their comment gives a reason.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dsyevr

from .._typing import Array
from .filters import dilate

# The median absolute value of a standard normal variable.
MAD = 0.6745
# Added to a denominator that can be zero. It is negligible in any unit.
TINY = 1e-300


def divide(top: Any, bottom: Any) -> Any:
    """Divide by an amplitude or a power, which is zero in flat data. Zero over zero is zero."""
    return top / (bottom + TINY)


def energy(x: Array, axis: int = 0) -> Array:
    """Sum squares along an axis."""
    return np.einsum(_energy_subscripts(x.ndim, axis), x, x)


@cache
def _energy_subscripts(n_axes: int, axis: int) -> str:
    axes = "abcdef"[:n_axes]
    return f"{axes},{axes}->{axes.replace(axes[axis], '')}"


def unit_rows(rows: Array) -> Array:
    """Scale to unit length along the last axis."""
    return divide(rows, np.linalg.norm(rows, axis=-1, keepdims=True))


def quantile(x: Array, share: float) -> Array:
    """Return a quantile along the last axis, shape (..., 1).

    It takes the nearest rank without interpolating, and is faster than NumPy's on small arrays.
    """
    rank = int(share * (x.shape[-1] - 1) + 0.5)
    return np.partition(x, rank, axis=-1)[..., rank : rank + 1]


def median(x: Array, axis: int) -> Array:
    """Return the median of finite values along an axis, as `numpy.median` does.

    Sorting is several times faster than NumPy's way if the axis holds only some dozens of values.
    """
    ordered = np.sort(np.moveaxis(x, axis, -1), axis=-1)
    count = ordered.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def deviations(x: Array) -> Array:
    """Return the robust standard deviation of each zero-mean row, from its median size."""
    return quantile(np.abs(x), 0.5)[..., 0] / MAD


def wiener_gain(power: Array, noise: Array | float) -> Array:
    """Return the share of `power` that exceeds `noise`, which is exactly 0 where none does."""
    return 1 - 1 / np.maximum(divide(power, noise), 1)


def ramp(x: Array | float, low: float, high: float) -> Array:
    """Return 0 up to `low` and 1 from `high`, with a straight line between."""
    return np.minimum(np.maximum((x - low) / (high - low), 0.0), 1.0)


# So many eigenvalues may be inflated by artifacts.
_N_ARTIFACT_EIGENVALUES = 3


def typical_power(eigenvalues: Array) -> float:
    """Return the largest eigenvalue that artifacts are unlikely to have inflated.

    `eigenvalues` are ascending. The result is the fourth largest, or a larger one if there are few
    or if the fourth is next to zero.
    """
    n_skipped = min(_N_ARTIFACT_EIGENVALUES, (len(eigenvalues) - 1) // 2)
    leading = eigenvalues[-1 - n_skipped :]
    return float(leading[leading >= 1e-6 * leading[-1]].min(initial=leading[-1]))


# A 16-bit file leaves rounding noise of up to about 1e-6 of the signal's power in dimensions
# that were empty; sensor noise fills real dimensions to 1e-4 and more.
RANK_TOLERANCE = 1e-5


def subspace(cov: Array) -> Array:
    """Return an orthonormal basis, shape (n_channels, rank), of the dimensions that hold data.

    For a covariance of full rank, the basis is the identity.
    """
    values, vectors = np.linalg.eigh(cov)
    holds_data = values > max(RANK_TOLERANCE * typical_power(values), 1e-13 * values[-1])
    return np.eye(len(cov)) if holds_data.all() else vectors[:, holds_data]


def span(columns: Array) -> Array:
    """Return an orthonormal basis, shape (n_dims, rank), of the column space of a matrix."""
    vectors, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, singular_values > 1e-3 * singular_values.max(initial=0)]


def in_basis(cov: Array, rows: Array, basis: Array) -> Array:
    """Restrict covariances to some channels, and express them in a basis of those channels.

    `cov` has the shape (..., n_channels, n_channels), `rows` are the channels' indices, and `basis`
    has the shape (n_rows, n_dims). The result has the shape (..., n_dims, n_dims).
    """
    return basis.T @ cov[..., rows[:, None], rows] @ basis


def whitener(cov: Array) -> Array:
    """Return the symmetric inverse square root of covariances, shape (..., n_dims, n_dims)."""
    values, vectors = np.linalg.eigh(cov)
    values = np.maximum(values, 1e-12 * values[..., -1:] + TINY)
    return (vectors / np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def leading_eigen(matrices: Array, count: int) -> tuple[Array, Array]:
    """Return the `count` largest eigenvalues of symmetric matrices, with their eigenvectors.

    Parameters
    ----------
    matrices : ndarray, shape (n_matrices, size, size)
    count : int

    Returns
    -------
    values : ndarray, shape (n_matrices, count)
        In ascending order. Matrices smaller than `count` give only `size` of them.
    vectors : ndarray, shape (n_matrices, size, count)
    """
    size = matrices.shape[-1]
    # A partial decomposition is faster only for a small share of the eigenvectors.
    if size < 4 * (count + 4):
        values, vectors = np.linalg.eigh(matrices)
        return values[:, -count:], vectors[..., -count:]
    values = np.empty((len(matrices), count))
    vectors = np.empty((len(matrices), size, count))
    for k, matrix in enumerate(matrices):
        result = dsyevr(matrix.T, range="I", il=size - count + 1, iu=size, lower=1)
        values[k] = result[0][:count]
        vectors[k] = result[1]
    return values, vectors


def shrunk_covariance(x: Array) -> Array:
    """Return the covariance of `x`, with more diagonal loading the scarcer the samples are.

    The loading follows the median variance. Ledoit-Wolf shrinkage follows the mean, which one bad
    channel inflates.
    """
    n_dims, n_times = x.shape
    cov = x @ x.T / max(n_times, 1)
    ridge = 1e-6 + 0.1 * min(n_dims / max(n_times, 1), 2.0) ** 2
    loading = ridge * quantile(np.diag(cov), 0.5)[0] + 1e-12 * np.trace(cov) + TINY
    cov.flat[:: n_dims + 1] += loading
    return cov


# Long data are thinned out, for speed, but keep this many samples per dimension.
_SAMPLES_PER_DIM = 50


def winsorised_covariance(x: Array) -> Array:
    """Return the `shrunk_covariance` after scaling larger samples down to the median power."""
    n_wanted = max(_SAMPLES_PER_DIM * len(x), 4000)
    x = x[:, :: max(1, x.shape[1] // n_wanted)]
    power = energy(x)
    return shrunk_covariance(x * np.sqrt(np.minimum(1, divide(np.median(power), power))))


def group_covariance(x: Array, which: Array) -> Array:
    """Return the `shrunk_covariance` of some groups of samples, thinned out if there are many.

    `x` has the shape (n_dims, n_groups, n_per_group), and the mask `which` has (n_groups,).
    """
    groups = np.flatnonzero(which)
    n_wanted = max(_SAMPLES_PER_DIM * len(x), 1000)
    stride = max(1, len(groups) * x.shape[2] // n_wanted)
    return shrunk_covariance(x.take(groups[::stride], axis=1).reshape(len(x), -1))


# An outlier is gross from this many times the limit for quiet groups.
_GROSS_OUTLIER_FACTOR = 1.5


def quiet_groups(x: Array, limit: float = 2.5, reach: int = 0) -> Array:
    """Tell which groups of samples are free of outliers.

    The search starts from the groups of least power, so it finds the background even when
    artifacts fill most of the recording. It then twice whitens the data with the covariance of the
    quiet groups, and chooses again.

    Parameters
    ----------
    x : ndarray, shape (n_dims, n_groups, n_per_group)
        The groups, in the order of time.
    limit : float
        The largest whitened power of a quiet group, relative to the lower quartile.
    reach : int
        How many groups on either side of a gross outlier are left out too. The flanks of a large
        event are weak, yet they would put its topography into the baseline.

    Returns
    -------
    is_quiet : ndarray of bool, shape (n_groups,)
    """
    x = np.ascontiguousarray(x)
    n_dims, n_groups, _ = x.shape
    power = energy(x, 2)
    relative_power = divide(power, quantile(power, 0.25)).sum(0)
    is_quiet = relative_power <= limit * quantile(relative_power, 0.25)
    for _ in range(2):
        whitening = whitener(group_covariance(x, is_quiet))
        whitened_power = energy(whitening @ x.reshape(n_dims, -1)).reshape(n_groups, -1).sum(1)
        lower_quartile = quantile(whitened_power, 0.25)
        is_quiet = whitened_power <= limit * lower_quartile
        is_gross = whitened_power > _GROSS_OUTLIER_FACTOR * limit * lower_quartile
        without_flanks = is_quiet & ~dilate(is_gross, reach)
        if without_flanks.sum() >= max(n_groups / 5, 1):
            is_quiet = without_flanks
    return is_quiet


def unmixing(patterns: Array, cov: Array, weights: Array | None = None) -> Array:
    """Return linearly constrained minimum variance (LCMV) filters for some spatial patterns.

    Each filter passes its own pattern, blocks the others, and lets in as little noise as it can.

    Parameters
    ----------
    patterns : ndarray, shape (n_dims, n_components)
        The components' topographies.
    cov : ndarray, shape (n_dims, n_dims)
        The covariance of the noise.
    weights : ndarray, shape (n_components,) | None
        From 0 to 1. A pattern is passed by its own filter, and blocked by the others, only to
        this degree.

    Returns
    -------
    filters : ndarray, shape (n_components, n_dims)
    """
    matched_filters = np.linalg.solve(cov, patterns)
    gram = patterns.T @ matched_filters
    if weights is not None:
        noise_power = np.diag(np.linalg.pinv(gram, hermitian=True))
        gram += np.diag((1 / np.maximum(weights, 1e-6) - 1) / noise_power)
    return np.linalg.pinv(gram, hermitian=True) @ matched_filters.T
