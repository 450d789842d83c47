"""What both ways of filling gaps share: what can be filled, in which windows, and how it joins."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._typing import Array
from ...dsp.filters import highpass, samples
from ...dsp.linalg import TINY
from ...dsp.runs import bridge, distinct_columns, run_lengths
from ...signals.spans import runs_by_row
from .limits import LIMITS

# Takes zero-mean data with a first guess in the gaps, their mask and a projector (or None),
# and returns the data with the gaps filled. See `unknown_subspaces` for the projector.
Solver = Callable[[Array, Array, Array | None], Array]

_LAGS = 1.0, 0.13  # seconds; no rhythm repeats itself after both
_PER_GUIDE, _ENOUGH = 4, 1000  # samples that a regression needs for each channel, and in all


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
    guided: bool,
) -> Array:
    """Impute `mask` in half-overlapping windows of `size`, but only those with `wanted` times.

    The first guess at a long gap passes in part for drift, which the solver does not see. If
    `guided`, that guess comes from the other channels, and the first fill is the guess for a
    second.
    """
    if projector is None:
        guess = (
            _guided(bridge(x, mask), mask, wanted, size // 2, sfreq) if guided else bridge(x, mask)
        )
    else:
        guess, lines = x.copy(), bridge(x, np.broadcast_to(mask.any(0), x.shape))
        for times, onto in unknown_subspaces(mask, projector):
            guess[:, times] += onto @ (lines - x)[:, times]
    long = np.any(run_lengths(mask) > LIMITS.long * sfreq, axis=0) & wanted
    for times in [wanted, long] if guided and long.any() else [wanted]:
        guess += _change(
            highpass(guess, sfreq, offset), mask, times, solve, projector, size, offset
        )
    return guess


def best_predictors(covariance: Array, targets: Array, allowed: Array, count: int) -> list[int]:
    """Choose rows one by one, each explaining most of what the others left (forward selection)."""
    left, chosen, free = covariance.copy(), list[int](), allowed.copy()
    floor, sizes = 1e-6 * np.diag(covariance) + TINY, np.diag(covariance)[targets, None] + TINY
    for _ in range(min(count, free.sum())):
        own = np.diag(left) + floor
        gains = (left[targets] ** 2 / sizes).sum(0) / own
        chosen.append(best := int(np.where(free, gains, -1).argmax()))
        free[best] = False
        left -= np.outer(left[best], left[best] / own[best])
    return chosen


def _guided(lines: Array, mask: Array, wanted: Array, context: int, sfreq: float) -> Array:
    """Replace the straight `lines` through long gaps by a regression on channels that have none."""
    long = run_lengths(mask) > LIMITS.long * sfreq
    guess = lines.copy() if long.any() else lines
    for row, start, stop in runs_by_row(long, np.zeros(len(long), dtype=int)):
        if not wanted[start:stop].any():
            continue
        near = slice(low := max(start - context, 0), stop + context)
        x, gap = lines[:, near], mask[row, near]
        whole = ~np.any(long[:, near], axis=0)
        known = whole if whole.mean() > LIMITS.intact else ~gap
        # Changes are free of the electrodes' offsets. Those over a second show the slow waves.
        lags = [max(1, min(samples(lag, sfreq), known.sum() // 4)) for lag in _LAGS]
        steps = np.hstack([(x[:, k:] - x[:, :-k])[:, known[k:] & known[:-k]] for k in lags])
        if steps.shape[1] < _PER_GUIDE * LIMITS.guides:
            continue
        steps = steps[:, :: max(1, steps.shape[1] // _ENOUGH)]
        covariance = steps @ steps.T
        covariance += LIMITS.ridge * np.diag(np.diag(covariance) + TINY)
        guides = best_predictors(
            covariance, np.array([row]), ~np.any(long[:, start:stop], axis=1), LIMITS.guides
        )
        predicted = (
            np.linalg.solve(covariance[np.ix_(guides, guides)], covariance[guides, row]) @ x[guides]
        )
        residual = bridge((x[row] - predicted)[None], gap[None])[0]
        guess[row, start:stop] = (predicted + residual)[start - low : stop - low]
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
    return np.divide(change, weight, out=change, where=weight > 0)
