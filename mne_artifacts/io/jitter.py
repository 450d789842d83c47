"""Remove the jitter from time stamps, and keep their lasting shifts.

A lost packet that is too short to stand out from the jitter still shifts all later stamps, and a
clock can wander. One straight line through the stamps would spread such shifts over the recording.
"""

import numpy as np
from scipy.stats import median_abs_deviation

from .._typing import Array
from .timing import LASTING_SHIFT_SECONDS, Timeline

_N_ROUNDS = 3  # of fitting the sampling period and finding the shifts in turn
_MIN_Z_SCORE = 5.0  # of a shift; high, because every row is tested
_MIN_SHIFT = 0.25  # samples; a smaller shift hardly moves a marker
# Seconds over which the jitter is averaged. Both exceed a packet, and no usual packet divides both.
_JITTER_WINDOWS = (1.0, 1.3)


def without_jitter(stamps: Array, timing: Timeline) -> Array:
    """Fit the stamps with straight lines of one slope, one for each run of rows without a shift.

    Parameters
    ----------
    stamps : ndarray, shape (n_rows,)
        The time stamp of each row, in seconds.
    timing : Timeline
        The sample that each row is, and the known breaks.

    Returns
    -------
    fitted : ndarray, shape (n_rows,)
        The time of each row on the stamps' clock, in seconds.
    """
    times = stamps - stamps[0]
    after_losses = np.flatnonzero(np.diff(timing.samples) != 1) + 1
    known_starts = sorted({*after_losses.tolist(), *timing.breaks})
    period = _sampling_period(times, timing.samples, known_starts)
    for _ in range(_N_ROUNDS):
        starts = _run_starts(times - period * timing.samples, known_starts, timing.sfreq)
        period = _sampling_period(times, timing.samples, starts)
    runs = np.split(times - period * timing.samples, starts)
    # The median ignores packets that were merely delayed.
    offsets = np.repeat([np.median(run) for run in runs], [len(run) for run in runs])
    return stamps[0] + offsets + period * timing.samples


def _sampling_period(times: Array, samples: Array, starts: list[int]) -> float:
    """Return the least-squares slope in seconds per sample, with an intercept for each run."""
    centred = np.concatenate([run - run.mean() for run in np.split(samples, starts)])
    return float(centred @ times / max(centred @ centred, 1))


def _long_run_deviation(delays: Array, sfreq: float) -> float:
    """Return the standard deviation, in seconds, of white noise that averages out like the jitter.

    The rows of a packet share their jitter, so the deviation of single rows would be too small.
    """
    deviations = []
    for seconds in _JITTER_WINDOWS:
        size = max(1, round(seconds * sfreq))
        means = delays[: len(delays) // size * size].reshape(-1, size).mean(axis=1)
        if len(means) < 3:
            return np.inf
        deviations.append(median_abs_deviation(np.diff(means), scale="normal") * np.sqrt(size / 2))
    return float(max(deviations))


def _run_starts(delays: Array, known_starts: list[int], sfreq: float) -> list[int]:
    """Add the rows at which the `delays`, shape (n_rows,), shift for good (binary segmentation)."""
    deviation = _long_run_deviation(delays, sfreq)
    min_rows = max(1, round(LASTING_SHIFT_SECONDS * sfreq))
    starts = list(known_starts)
    pending = list(zip([0, *starts], [*starts, len(delays)], strict=True))
    while pending:
        first, stop = pending.pop()
        run = delays[first:stop]
        if len(run) < 2 * min_rows:
            continue
        n_before = np.arange(min_rows, len(run) - min_rows + 1)
        n_effective = n_before * (1 - n_before / len(run))
        shifts = np.abs(np.cumsum(run - run.mean())[n_before - 1]) / n_effective
        scores = shifts * np.sqrt(n_effective)
        best = np.argmax(scores)
        if scores[best] > _MIN_Z_SCORE * deviation and shifts[best] > _MIN_SHIFT / sfreq:
            row = first + int(n_before[best])
            starts.append(row)
            pending += [(first, row), (row, stop)]
    return sorted(starts)
