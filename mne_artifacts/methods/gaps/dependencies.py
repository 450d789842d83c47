"""Respect the linear dependencies among the channels while their gaps are imputed.

After an average reference the channels sum to zero, and an interpolated channel is a weighted sum
of others. Each such *dependency* is a column of `null`, of shape (n_channels, n_dependencies), and
holds if ``null.T @ x`` is constant. `x` and the masks have shape (n_channels, n_times).
"""

import numpy as np

from ..._typing import Array
from ...dsp.runs import runs_touching
from .filling import missing_channel_sets

# A channel with less weight than this in the dependencies takes no part in them.
MIN_DEPENDENCY_WEIGHT = 0.02
# A dependency that fails by less than this still holds, apart from rounding.
MAX_ROUNDING_VIOLATION = 0.05  # background amplitudes


def _violation(x: Array, gaps: Array, null: Array) -> Array:
    """Return by how much each dependency fails, shape (n_dependencies, n_times), offsets aside."""
    violation = null.T @ x
    complete = ~gaps.any(0)
    if not complete.any():
        return violation
    return violation - np.median(violation[:, complete], axis=1, keepdims=True)


def restore_dependencies(x: Array, imputed: Array, null: Array) -> None:
    """Change the values in the mask `imputed`, in place and minimally, to meet the dependencies."""
    violation = _violation(x, imputed, null)
    for rows, times in missing_channel_sets(imputed):
        # The pseudo-inverse is truncated: a channel that barely takes part in a dependency would
        # need a huge change to restore it.
        left, weights, right = np.linalg.svd(null[rows], full_matrices=False)
        takes_part = weights > MIN_DEPENDENCY_WEIGHT
        inverse_weights = np.where(takes_part, 1 / np.maximum(weights, MIN_DEPENDENCY_WEIGHT), 0)
        x[np.ix_(rows, times)] -= (left * inverse_weights) @ right @ violation[:, times]


def went_through_reference(
    x: Array, gaps: Array, detected: Array, null: Array, level: float
) -> Array:
    """Return the mask of the `detected` faults that arose before the data were re-referenced.

    Such a fault leaves the dependencies intact, because the new reference copied a part of it into
    every channel. `gaps` are all faulty and missing samples, and `level` is the background
    amplitude.
    """
    if not null.size or not detected.any():
        return np.zeros_like(detected)
    is_violated = np.abs(_violation(x, gaps, null)).max(0) > MAX_ROUNDING_VIOLATION * level
    takes_part = np.linalg.norm(null, axis=1, keepdims=True) > MIN_DEPENDENCY_WEIGHT
    return detected & takes_part & ~runs_touching(detected, detected & is_violated)
