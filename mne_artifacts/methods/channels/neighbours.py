"""Predict channels from the others, and find those that cannot be predicted."""

from functools import lru_cache

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate
from ...dsp.linalg import TINY, deviations, quantile, whitener
from ...dsp.runs import distinct_columns, run_lengths
from .limits import LIMITS, Limits

Rows = tuple[int, ...]


def by_position(wanted: Array, known: Array, limits: Limits = LIMITS) -> Array:
    """Return the weights, (n_wanted, n_known), that interpolate between electrodes' positions.

    This is ordinary kriging with a Matérn covariance. Each row sums to 1, so the reference does not
    matter. Without positions it is their mean.
    """

    def likeness(first: Array, second: Array) -> Array:
        apart = np.sqrt(3) * np.linalg.norm(first[:, None] - second, axis=2) / limits.reach
        return np.nan_to_num((1 + apart) * np.exp(-apart))

    among, count = likeness(known, known), len(known)
    np.fill_diagonal(among, 1 + limits.noise)
    system = np.block([[among, np.ones((count, 1))], [np.ones(count), 0]])
    return np.linalg.solve(system, np.c_[likeness(wanted, known), np.ones(len(wanted))].T)[:-1].T


class Neighbours:
    """For channels that have a `covariance` when all are good, and that span `basis`."""

    def __init__(self, covariance: Array, basis: Array):
        ridge = LIMITS.ridge * quantile(np.diag(covariance), 0.5)[0] + TINY
        white = basis @ whitener(basis.T @ covariance @ basis + ridge * np.eye(basis.shape[1]))
        self.precision, self.projector = white @ white.T, basis @ basis.T
        self.errors, self.residual_filters = (
            lru_cache(self._errors),
            lru_cache(self._residual_filters),
        )

    def _errors(self, bad: Rows) -> Array:
        """Return the filters that give what is wrong in each bad channel."""
        rows = list(bad)
        among = self.precision[np.ix_(rows, rows)]
        return np.linalg.pinv(among, rcond=1e-9, hermitian=True) @ self.precision[rows]

    def _residual_filters(self, bad: Rows) -> tuple[Array, Array]:
        """Return the filters for the other channels' prediction residuals, and their precisions."""
        precision = self.precision - self.precision[:, list(bad)] @ self.errors(bad)
        residual = np.diag(precision).copy()
        residual[residual < 1e-6 * np.diag(self.precision).max()] = np.inf
        return precision / residual[:, None], np.where(np.isfinite(residual), residual, 0)

    def faults(self, windows: Array, level: float, known: Array, threshold: float) -> Array:
        """Add to the `known` faults of windows, (n_channels, n_windows, n_times), worst first.

        A bad channel spoils the prediction of its neighbours, so they are judged without it.
        """
        found, whole = known.copy(), deviations(windows)
        active = np.arange(windows.shape[1])
        for _ in range(max(1, len(windows) // 2)):  # the good channels must be half of all
            sets, which = distinct_columns(found[:, active])
            worst = np.full(windows.shape[1], -1)
            for index, bad in enumerate(sets):
                some = active[which == index]
                filters, precisions = self.residual_filters(tuple(np.flatnonzero(bad).tolist()))
                residual = deviations(np.tensordot(filters, windows[:, some], 1))
                odd = is_bad(residual, whole[:, some], level, threshold, bad) & ~bad[:, None]
                surprise = odd * residual**2 * precisions[:, None]
                worst[some] = np.where(surprise.any(0), surprise.argmax(0), -1)
            if not len(active := np.flatnonzero(worst >= 0)):
                break
            found[worst[active], active] = True
        return found


def is_bad(
    residual: Array,
    whole: Array,
    level: float,
    threshold: float,
    bad: Array,
    limits: Limits = LIMITS,
) -> Array:
    """Tell where a prediction residual is large, unlike the others', and most of the signal."""
    others = np.median(residual[~bad], axis=0) if (~bad).any() else 0.0
    least = threshold * np.maximum(limits.size * level, limits.odd * others)
    return (residual > least) & (residual > limits.own * whole)


def lasting(found: Array, count: int = LIMITS.lasting) -> Array:
    """Keep the faults that fill `count` windows, or all that there are, with their brief pauses."""
    kept = run_lengths(found) >= min(count, found.shape[-1])
    kept |= found & dilate(kept, count)
    return kept | ((run_lengths(~kept) < count) & kept.any(-1, keepdims=True))
