"""What both ways of filling gaps share: what can be filled, in which windows, and how it joins."""

from collections.abc import Callable, Iterator

import numpy as np

from ...._typing import Array
from ....dsp.filters import highpass
from ....dsp.linalg import TINY
from ....dsp.runs import bridge, distinct_columns, run_lengths
from .limits import LIMITS

# Takes zero-mean data with a first guess in the gaps, their mask and a projector (or None),
# and returns the data with the gaps filled. See `unknown_subspaces` for the projector.
Solver = Callable[[Array, Array, Array | None], Array]


def beyond_repair(mask: Array, max_gap: int, sfreq: float) -> Array:
    """Return the gaps that are too long, or that leave too few channels to go by."""
    blackout = (~mask).sum(0, keepdims=True) < LIMITS.intact * len(mask)
    long = run_lengths(blackout) > max(LIMITS.blackout * sfreq, 1)
    return mask & (long | (run_lengths(mask) > max_gap) | mask.all(1, keepdims=True))


def _by_pattern(mask: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct set of missing channels with the times at which it occurs."""
    times = np.flatnonzero(mask.any(0))
    patterns, which = distinct_columns(mask[:, times])
    for index, pattern in enumerate(patterns):
        yield pattern, times[which == index]


def unknown_subspaces(mask: Array, projector: Array) -> list[tuple[Array, Array]]:
    """Return (times, projection) pairs onto what is unknown when faults went through `projector`.

    After an average reference, a fault of one electrode is in every channel. The unknown is
    then not that channel's value but the amplitude along the electrode's projected topography.
    """
    return [
        (times, projector[:, rows] @ np.linalg.pinv(projector[:, rows], rcond=1e-6))
        for rows, times in _by_pattern(mask)
    ]


def violation(x: Array, mask: Array, null: Array) -> Array:
    """Return by how much the channels' linear dependencies fail, offsets aside."""
    residue, whole = null.T @ x, ~mask.any(0)
    return residue - np.median(residue[:, whole], axis=1, keepdims=True) if whole.any() else residue


def keep_dependencies(x: Array, mask: Array, null: Array) -> None:
    """Move the filled values, in place and as little as possible, until the dependencies hold."""
    residue, least = violation(x, mask, null), LIMITS.dependent
    for rows, times in _by_pattern(mask):
        # A channel that barely takes part in a dependency must not be made to answer for it.
        left, values, right = np.linalg.svd(null[rows], full_matrices=False)
        inverse = (left * np.where(values > least, 1 / np.maximum(values, least), 0)) @ right
        x[np.ix_(rows, times)] -= inverse @ residue[:, times]


def fill(
    x: Array,
    mask: Array,
    wanted: Array,
    solve: Solver,
    projector: Array | None,
    size: int,
    sfreq: float,
    offset: int,
    twice: bool,
) -> Array:
    """Impute `mask` in half-overlapping windows of `size`, but only those with `wanted` times.

    The first guess at a long gap passes in part for drift, so such a gap may be solved `twice`.
    A gap at either end is not, for its drift is known from one side only.
    """
    if projector is None:
        guess = bridge(x, mask)
    else:
        guess, lines = x.copy(), bridge(x, np.broadcast_to(mask.any(0), x.shape))
        for times, onto in unknown_subspaces(mask, projector):
            guess[:, times] += onto @ (lines - x)[:, times]
    at_end = np.minimum.accumulate(mask, 1) | np.minimum.accumulate(mask[:, ::-1], 1)[:, ::-1]
    long = np.any(run_lengths(mask & ~at_end) > LIMITS.long * sfreq, axis=0) & wanted
    for times in [wanted, long] if twice and long.any() else [wanted]:
        detrended = highpass(guess, sfreq, offset)
        guess = guess + _change(detrended, mask, times, solve, projector, size, offset)
    return guess


def _change(
    x: Array,
    mask: Array,
    wanted: Array,
    solve: Solver,
    projector: Array | None,
    size: int,
    offset: int,
) -> Array:
    """Return what a solver adds to zero-mean data, cross-faded between the windows."""
    n_times, hop = x.shape[1], max(1, size // 2)
    change, weight = np.zeros_like(x), np.zeros(n_times)
    grid = np.arange(-(offset % hop) - hop, n_times, hop)
    for start in np.unique(np.clip(grid, 0, max(n_times - size, 0))):
        part = slice(start, start + size)
        if wanted[part].any():
            window = x[:, part]
            taper = np.sin(np.pi * (np.arange(window.shape[1]) + 0.5) / window.shape[1]) ** 2
            change[:, part] += taper * (solve(window, mask[:, part], projector) - window)
            weight[part] += taper
    return change / np.maximum(weight, TINY)
