"""Gouy-Pailler, Sameni, Congedo and Jutten (2009), section 2. Signals are zero-mean rows."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...dsp.linalg import TINY
from ...dsp.quiet import relative_power

_LOWERED = 0.9  # the threshold is lowered by this factor in each iteration; the paper names none


class Decomposition(NamedTuple):
    """Components ranked by their power in active periods; ``filters @ patterns`` is I."""

    eigenvalues: Array
    filters: Array
    patterns: Array


def ranked_components(
    x: Array, eog: Array, width: int, threshold: float, n_iter: int
) -> Decomposition | None:
    """Rank the components of `x` by their likeness to the EOG; None if that is never active."""
    total = x @ x.T / x.shape[1]  # eq. 5
    found = None
    for iteration in range(n_iter + 1):
        active = active_periods(eog, width, threshold * _LOWERED**iteration)
        if not active.any():
            break
        found = gevd(x[:, active] @ x[:, active].T / active.sum(), total)  # eq. 6 and 7
        eog = found.filters[:1] @ x  # section 2.3: the first component is a better reference
    return found


def active_periods(eog: Array, width: int, threshold: float) -> Array:
    """Tell when the sliding power (eq. 1) exceeds `threshold` baseline amplitudes (eq. 2)."""
    return np.any(relative_power(eog, width) > threshold**2, axis=0)


def gevd(active: Array, total: Array) -> Decomposition:
    """Diagonalise two covariances at once (eq. 7), largest eigenvalue first."""
    total = total + (1e-13 * np.trace(total) + TINY) * np.eye(len(total))  # an EOG may be a copy
    values, vectors = linalg.eigh(active, total)
    filters = vectors[:, ::-1].T
    return Decomposition(values[::-1], filters, total @ filters.T)


def ocular_part(x: Array, filters: Array, patterns: Array) -> Array:
    """Return what nulling the first components takes from `x` (eq. 8 to 10)."""
    return patterns @ (filters @ x)
