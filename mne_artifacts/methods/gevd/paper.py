"""The generalised eigenvalue decomposition, and the paper's use of it (Gouy-Pailler et al.)."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.linalg import whitener
from ...dsp.quiet import relative_power
from ..shared.eyes.limits import LIMITS


class Decomposition(NamedTuple):
    """Components ranked by their power in active periods; ``filters @ patterns`` is I."""

    eigenvalues: Array
    filters: Array
    patterns: Array


def gevd(active: Array, total: Array) -> Decomposition:
    """Diagonalise two covariances at once (eq. 7), largest eigenvalue first."""
    white = whitener(total)
    values, vectors = np.linalg.eigh(white @ active @ white)
    filters = vectors[:, ::-1].T @ white
    return Decomposition(values[::-1], filters, total @ filters.T)


def ranked_components(
    x: Array, references: Array, width: int, threshold: float, n_iter: int
) -> Decomposition | None:
    """Run the paper's method on zero-mean rows; None if the references are never active."""
    total, found = x @ x.T / x.shape[1], None
    for step in range(n_iter + 1):
        active = (relative_power(references, width) > (threshold * LIMITS.relax**step) ** 2).any(0)
        if not active.any():
            break
        found = gevd(x[:, active] @ x[:, active].T / active.sum(), total)
        references = found.filters[:1] @ x
    return found
