"""Impute the gaps of a segment with a solver that handles only one zero-mean window.

1. Make a first guess at each gap: a straight line or, for a long gap, a regression on the channels
   that have no such gap.
2. High-pass the data, since the solvers expect no offset or drift.
3. Pass half-overlapping windows to the solver, and cross-fade the changes that it makes.
4. Add those changes to the first guess, so that the output keeps its offset and drift.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._typing import Array
from ...dsp.filters import highpass, samples
from ...dsp.linalg import TINY
from ...dsp.runs import bridge, distinct_columns, run_lengths
from ...signals.spans import runs_by_row

# A solver takes a zero-mean window, (n_channels, n_times), with a first guess in its gaps, the
# mask of the gaps, and a projector or None. It returns the window with the gaps imputed.
# See `unknown_subspaces` for the projector.
Solver = Callable[[Array, Array, Array | None], Array]

# From this duration, the first guess at a gap shifts the estimate of the drift (empirical).
LONG_GAP_DURATION = 0.15  # s


def fill(
    x: Array,
    mask: Array,
    wanted_times: Array,
    solve: Solver,
    projector: Array | None,
    window_length: int,
    sfreq: float,
    offset: int,
    guided: bool,
) -> Array:
    """Impute the gaps of a segment.

    Parameters
    ----------
    x : ndarray, shape (n_channels, n_times)
        The data.
    mask : ndarray of bool, shape (n_channels, n_times)
        The gaps.
    wanted_times : ndarray of bool, shape (n_times,)
        Only the windows that hold one of these times are solved.
    solve : Solver
        Imputes one window.
    projector : ndarray, shape (n_channels, n_channels) | None
        The projection that the faults went through, if any. See `unknown_subspaces`.
    window_length : int
        The length of a window in samples.
    sfreq : float
        The sampling rate in Hz.
    offset : int
        The position of the first sample in its segment, to whose start the windows are aligned.
    guided : bool
        The high-pass takes part of the first guess at a long gap for drift, which the solver
        cannot correct. If True, long gaps are therefore solved a second time, starting from the
        first result. Without a `projector`, their first guess is also predicted from the other
        channels. With one, it always comes from `_bridge_in_subspaces`.

    Returns
    -------
    imputed : ndarray, shape (n_channels, n_times)
    """
    is_long = run_lengths(mask) > LONG_GAP_DURATION * sfreq
    if projector is not None:
        imputed = _bridge_in_subspaces(x, mask, projector)
    else:
        imputed = bridge(x, mask)
        if guided and is_long.any():
            imputed = _guess_long_gaps(
                imputed, mask, is_long, wanted_times, window_length // 2, sfreq
            )

    passes = [wanted_times]
    long_gap_times = np.any(is_long, axis=0) & wanted_times
    if guided and long_gap_times.any():
        passes.append(long_gap_times)
    for times in passes:
        detrended = highpass(imputed, sfreq, offset)
        imputed += _solver_changes(detrended, mask, times, solve, projector, window_length, offset)
    return imputed


def missing_channel_sets(mask: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct set of missing channels, as a mask, with the samples that have it."""
    times = np.flatnonzero(mask.any(0))
    channel_sets, set_of_time = distinct_columns(mask[:, times])
    for index, is_missing in enumerate(channel_sets):
        yield is_missing, times[set_of_time == index]


def unknown_subspaces(mask: Array, projector: Array) -> list[tuple[Array, Array]]:
    """Return what is unknown at each time, if the faults went through a projection.

    After an average reference, a fault of one electrode is in every channel. The unknown is
    then not that channel's value but the amplitude along the electrode's projected topography.

    Parameters
    ----------
    mask : ndarray of bool, shape (n_channels, n_times)
        The faults of the electrodes.
    projector : ndarray, shape (n_channels, n_channels)
        The projection, such as the average reference.

    Returns
    -------
    subspaces : list of tuple
        For each set of faulty electrodes, the indices of its samples, and the projection of shape
        (n_channels, n_channels) onto the unknown subspace.
    """
    return [
        (times, projector[:, rows] @ np.linalg.pinv(projector[:, rows], rcond=1e-6))
        for rows, times in missing_channel_sets(mask)
    ]


def _bridge_in_subspaces(x: Array, mask: Array, projector: Array) -> Array:
    """Return a copy of `x` that follows straight lines within the `unknown_subspaces`."""
    correction = bridge(x, np.broadcast_to(mask.any(0), x.shape)) - x
    guess = x.copy()
    for times, onto_unknown in unknown_subspaces(mask, projector):
        guess[:, times] += onto_unknown @ correction[:, times]
    return guess


def best_predictors(covariance: Array, targets: Array, allowed: Array, count: int) -> list[int]:
    """Choose the channels that best predict some target channels, by forward selection.

    Parameters
    ----------
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of all channels.
    targets : ndarray of int, shape (n_targets,)
        The channels to predict.
    allowed : ndarray of bool, shape (n_channels,)
        The channels that may be chosen.
    count : int
        The most channels to choose.

    Returns
    -------
    chosen : list of int
        Each explains the largest share of the targets' variance that the earlier ones left.
    """
    residual_covariance = covariance.copy()
    available = allowed.copy()
    variance_floor = 1e-6 * np.diag(covariance) + TINY
    target_variances = np.diag(covariance)[targets, None] + TINY
    chosen = []
    for _ in range(min(count, available.sum())):
        variances = np.diag(residual_covariance) + variance_floor
        explained = (residual_covariance[targets] ** 2 / target_variances).sum(0) / variances
        best = int(np.where(available, explained, -1).argmax())
        chosen.append(best)
        available[best] = False
        with_best = residual_covariance[best]
        residual_covariance -= np.outer(with_best, with_best / variances[best])
    return chosen


# The first guess at a long gap is a regression on this many channels (empirical).
N_PREDICTORS = 12
# It is fitted where no channel has a long gap, if that leaves more than this share of the time.
MIN_COMPLETE_SHARE = 0.25


def _guess_long_gaps(
    bridged: Array, mask: Array, is_long: Array, wanted_times: Array, context: int, sfreq: float
) -> Array:
    """Replace the straight lines through long gaps by a regression on other channels.

    `bridged` is the data with those lines, `mask` marks all gaps, and `is_long` the long ones. All
    three have shape (n_channels, n_times). Each gap's regression is fitted on the `context` samples
    on either side of it.
    """
    guess = bridged.copy()
    for row, start, stop in runs_by_row(is_long, np.zeros(len(is_long), dtype=int)):
        if not wanted_times[start:stop].any():
            continue
        near = slice(max(start - context, 0), stop + context)
        x = bridged[:, near]
        in_gap = mask[row, near]
        complete = ~np.any(is_long[:, near], axis=0)
        usable = complete if complete.mean() > MIN_COMPLETE_SHARE else ~in_gap
        covariance = _covariance_of_changes(x, usable, sfreq)
        if covariance is None:
            continue
        allowed = ~np.any(is_long[:, start:stop], axis=1)
        predictors = best_predictors(covariance, np.array([row]), allowed, N_PREDICTORS)
        among_predictors = covariance[np.ix_(predictors, predictors)]
        weights = np.linalg.solve(among_predictors, covariance[predictors, row])
        predicted = weights @ x[predictors]
        # Bridging the residual makes the guess meet the channel at both ends of the gap.
        residual = bridge((x[row] - predicted)[None], in_gap[None])[0]
        guess[row, start:stop] = (predicted + residual)[start - near.start : stop - near.start]
    return guess


# The regression is fitted on the changes over these lags, which are free of the electrodes'
# offsets. The long lag shows slow waves, and no rhythm repeats itself after both lags.
CHANGE_LAGS = (1.0, 0.13)  # s
MIN_OBSERVATIONS_PER_PREDICTOR = 4
ENOUGH_OBSERVATIONS = 1000  # More are thinned out, to save time.
REGRESSION_RIDGE = 0.02  # share of each channel's variance that counts as noise


def _covariance_of_changes(x: Array, usable: Array, sfreq: float) -> Array | None:
    """Return the unscaled covariance of the channels' changes between the `usable` times.

    `x` has shape (n_channels, n_times). The result is None if too few times are usable.
    """
    changes_by_lag = []
    for seconds in CHANGE_LAGS:
        lag = max(1, min(samples(seconds, sfreq), usable.sum() // 4))
        changes_by_lag.append((x[:, lag:] - x[:, :-lag])[:, usable[lag:] & usable[:-lag]])
    changes = np.hstack(changes_by_lag)
    if changes.shape[1] < MIN_OBSERVATIONS_PER_PREDICTOR * N_PREDICTORS:
        return None
    changes = changes[:, :: max(1, changes.shape[1] // ENOUGH_OBSERVATIONS)]
    covariance = changes @ changes.T
    covariance += REGRESSION_RIDGE * np.diag(np.diag(covariance) + TINY)
    return covariance


def _solver_changes(
    x: Array,
    mask: Array,
    wanted_times: Array,
    solve: Solver,
    projector: Array | None,
    window_length: int,
    offset: int,
) -> Array:
    """Return what a solver adds to zero-mean data, cross-faded between windows. See `fill`."""
    n_times = x.shape[1]
    hop = max(1, window_length // 2)
    grid = np.arange(-(offset % hop) - hop, n_times, hop)
    starts = np.unique(np.clip(grid, 0, max(n_times - window_length, 0)))
    change = np.zeros_like(x)
    weight = np.zeros(n_times)
    for start in starts:
        part = slice(start, start + window_length)
        if not wanted_times[part].any():
            continue
        window = x[:, part]
        taper = np.sin(np.pi * (np.arange(window.shape[1]) + 0.5) / window.shape[1]) ** 2
        change[:, part] += taper * (solve(window, mask[:, part], projector) - window)
        weight[part] += taper
    return np.divide(change, weight, out=change, where=weight > 0)
