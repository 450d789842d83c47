"""Block Gaussian separation (BGSEP; Pham and Cardoso, 2001), the ICA that wICA uses.

Artifacts come and go, so their variance changes over time. BGSEP separates sources by that change:

1. Cut a frame of data into blocks, and compute the covariance of each block.
2. Find the unmixing matrix that makes all those covariances as diagonal as possible (a joint
   diagonalisation). Each step estimates how much each source still *leaks* into each other source,
   and undoes that leakage.
3. Repeat with each block weighted by the inverse of the sources' variances in it, because the
   covariances of quiet blocks are the more precise.
"""

import numpy as np

from ..._typing import Array
from ...dsp.linalg import TINY, whitener

# The most steps in each round: one unweighted round (U-WEDGE), then three reweighted rounds.
STEPS_PER_ROUND = (20, 5, 5, 5)
# A round ends once no source leaks more than this share of its amplitude into another.
TOLERANCE = 1e-5
# The most sources that are separated in a frame.
MAX_SOURCES = 24
# A frame must have this many samples for each source.
MIN_SAMPLES_PER_SOURCE = 40


def separate(frames: Array, n_blocks: int, tolerance: float = TOLERANCE) -> tuple[Array, Array]:
    """Separate each frame into sources of unit variance.

    A frame supports only so many sources. Artifacts are strong, so the weakest principal
    components are left out.

    Parameters
    ----------
    frames : ndarray, shape (n_frames, n_dims, n_times)
        The data, with zero mean.
    n_blocks : int
        The number of blocks into which each frame is cut.
    tolerance : float
        The leakage at which a round ends.

    Returns
    -------
    filters : ndarray, shape (n_frames, n_sources, n_dims)
    patterns : ndarray, shape (n_frames, n_dims, n_sources)
    """
    n_times = frames.shape[2]
    covariances = block_covariances(frames, min(n_blocks, n_times))
    n_sources = min(MAX_SOURCES, max(2, n_times // MIN_SAMPLES_PER_SOURCE))
    _, eigenvectors = np.linalg.eigh(covariances.mean(axis=1))
    axes = eigenvectors[:, :, -n_sources:]
    reduced = axes.swapaxes(1, 2)[:, None] @ covariances @ axes[:, None]
    unmixing = bgsep(reduced, tolerance=tolerance)
    return unmixing @ axes.swapaxes(1, 2), axes @ np.linalg.inv(unmixing)


def block_covariances(data: Array, n_blocks: int) -> Array:
    """Cut (..., n_dims, n_times) into blocks; return (..., n_blocks, n_dims, n_dims)."""
    block_size = data.shape[-1] // n_blocks
    blocks = data[..., : block_size * n_blocks].reshape(*data.shape[:-1], n_blocks, block_size)
    blocks = blocks.swapaxes(-2, -3)
    return blocks @ blocks.swapaxes(-1, -2) / block_size


# This share of the mean covariance's trace is added to the diagonals, so that none is singular.
RIDGE = 1e-9


def bgsep(
    covariances: Array, schedule: tuple[int, ...] = STEPS_PER_ROUND, tolerance: float = TOLERANCE
) -> Array:
    """Jointly diagonalise the block covariances of each frame.

    The frames are solved side by side. Each stops when it has converged, so no frame's result
    depends on the other frames.

    Parameters
    ----------
    covariances : ndarray, shape (n_frames, n_blocks, n_dims, n_dims)
        The result of `block_covariances`.
    schedule : tuple of int
        The most steps in each round. The first round is unweighted.
    tolerance : float
        The leakage at which a round ends.

    Returns
    -------
    unmixing : ndarray, shape (n_frames, n_dims, n_dims)
        The rows are filters that give sources of unit variance.
    """
    identity = np.eye(covariances.shape[-1])
    mean = covariances.mean(axis=1)
    ridge = RIDGE * np.trace(mean, axis1=1, axis2=2)[:, None, None] * identity + TINY
    unmixing = whitener(mean + ridge)
    source_covariances = _transformed(covariances + ridge[:, None], unmixing)
    for round_index, n_steps in enumerate(schedule):
        variances = _variances(source_covariances)
        weights = np.ones_like(variances) if round_index == 0 else 1 / variances
        unconverged = np.arange(len(covariances))
        for _ in range(n_steps):
            current = source_covariances[unconverged]
            leakage = _leakage(current, weights[unconverged])
            correction = np.linalg.inv(identity + leakage)
            current = _transformed(current, correction)
            # Scale the sources back to unit variance.
            scales = _variances(current).mean(axis=1) ** -0.5
            pair_scales = scales[:, :, None] * scales[:, None]
            source_covariances[unconverged] = current * pair_scales[:, None]
            unmixing[unconverged] = scales[:, :, None] * correction @ unmixing[unconverged]
            unconverged = unconverged[np.abs(leakage).max(axis=(1, 2)) > tolerance]
            if not len(unconverged):
                break
    return unmixing


def _transformed(covariances: Array, filters: Array) -> Array:
    """Return the block covariances after each frame's `filters`, (n_frames, n_dims, n_dims)."""
    return filters[:, None] @ covariances @ filters[:, None].swapaxes(-1, -2)


def _variances(covariances: Array) -> Array:
    """Return the diagonals of the block covariances, shape (n_frames, n_blocks, n_dims)."""
    return np.diagonal(covariances, axis1=2, axis2=3)


# This damping keeps the equations solvable for two sources whose variances change in proportion.
DAMPING = 1e-4
# A step is a linearisation, and a long one could make the unmixing matrix singular. So no row of
# the leakage may be longer than this.
MAX_STEP_LENGTH = 0.9


def _leakage(covariances: Array, weights: Array) -> Array:
    """Estimate how much of each source is in each other source.

    To first order, the covariance of the sources i and j in a block is
    ``leakage[i, j] * variance[j] + leakage[j, i] * variance[i]``. For every pair, those two
    unknowns are fitted over the blocks by weighted least squares.

    Parameters
    ----------
    covariances : ndarray, shape (n_frames, n_blocks, n_dims, n_dims)
        The block covariances of the current sources.
    weights : ndarray, shape (n_frames, n_blocks, n_dims)
        Each source's weight in each block. A pair's weight is the product of its two weights.

    Returns
    -------
    leakage : ndarray, shape (n_frames, n_dims, n_dims)
        Entry [i, j] is the amount of source j in source i. The diagonal is zero.
    """
    variances = _variances(covariances)
    weighted_variances = weights * variances
    # The 2 x 2 normal equations of all pairs. Entry [i, j] is from the equation for leakage[i, j].
    diagonal = weights.swapaxes(1, 2) @ (weighted_variances * variances)
    diagonal *= 1 + DAMPING
    off_diagonal = weighted_variances.swapaxes(1, 2) @ weighted_variances
    right_side = np.einsum("fbi,fbij,fbj->fij", weights, covariances, weighted_variances)
    # Cramer's rule.
    other_diagonal = diagonal.swapaxes(1, 2)
    determinant = diagonal * other_diagonal - off_diagonal**2
    leakage = (other_diagonal * right_side - off_diagonal * right_side.swapaxes(1, 2)) / determinant
    sources = np.arange(leakage.shape[-1])
    leakage[:, sources, sources] = 0
    longest_row = np.linalg.norm(leakage, axis=2).max(axis=1)
    return leakage / np.maximum(longest_row / MAX_STEP_LENGTH, 1)[:, None, None]
