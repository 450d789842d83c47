"""Find a recording's sampling rate, and which sample each row of a file or stream is.

Wireless headsets lose samples, so row 1,000 of a file need not be sample 1,000. There are up to
three sources of evidence, each with a weakness:

- A *counter* is the sample number that the amplifier sends. It shows short losses exactly, but it
  wraps around, and rows can arrive out of order.
- A *clock* gives each row a time stamp. It shows long losses and the true rate, but it jitters.
  A clock is *even* if its stamps are about equally spaced. Otherwise the rows are stamped in
  *bursts*, as packets of them reach the computer.
- The *nominal* rate in the header is exact if it is right, but it may be wrong.

A *step* is the number of samples from one row to the next: 1, unless samples were lost. `timeline`

1. reads the steps from the counter, or starts with steps of 1;
2. measures the rate by regressing the stamps on the sample numbers;
3. chooses among the measured rate, the nominal rate and the user's;
4. corrects the steps where the stamps show a lasting jump;
5. turns long pauses and restarts of the clock into breaks, which are not filled with samples.

The thresholds are empirical margins, and come from no standard.
"""

from typing import NamedTuple

import numpy as np

from .._log import logger, warn
from .._typing import Array
from .._wording import counted

# A clock that goes back by more than this was restarted.
_MIN_RESTART_SECONDS = 1.0
# A jump of the stamps is lasting if it holds for this long before and after the row.
LASTING_SHIFT_SECONDS = 2.0


class Timeline(NamedTuple):
    """Where the rows of a file lie in time.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    samples : ndarray of int, shape (n_rows,)
        The sample number of each row, from 0. Lost samples leave gaps.
    breaks : dict
        For each row that follows a break, the seconds cut out before it (0 after a restart).
    """

    sfreq: float
    samples: Array
    breaks: dict[int, float]


# A clock or a counter is regular if about this share of its increments are the usual one.
_MIN_REGULAR_SHARE = 0.8
# An interval is usual if it differs from the median by less than this share of the median.
_USUAL_INTERVAL_TOLERANCE = 0.6
# A median interval below this share of the mean interval lies within a burst.
_MAX_BURST_INTERVAL_RATIO = 0.25
# The most rows that are expected to arrive in one burst.
_MAX_BURST_ROWS = 512


def usual_interval(intervals: Array) -> tuple[float, bool]:
    """Estimate the time from one row to the next, in a way that ignores gaps.

    Parameters
    ----------
    intervals : ndarray, shape (n_rows - 1,)
        The differences of successive time stamps, in any unit.

    Returns
    -------
    interval : float
        The usual interval, in the same unit.
    is_even : bool
        False if the rows are stamped in bursts. The intervals within a burst can be regular too,
        but they make up little of the time that passes.
    """
    median = np.median(intervals)
    is_usual = np.abs(intervals - median) < _USUAL_INTERVAL_TOLERANCE * median
    times = np.r_[0, np.cumsum(intervals)]

    def mean_interval(n_rows: int) -> float:
        return float(np.median(times[n_rows:] - times[:-n_rows]) / n_rows)

    long_lag = max(1, len(intervals) // 8)
    across_bursts = mean_interval(min(long_lag, _MAX_BURST_ROWS))
    if is_usual.mean() > _MIN_REGULAR_SHARE and median > _MAX_BURST_INTERVAL_RATIO * across_bursts:
        return float(intervals[is_usual].mean()), True
    return mean_interval(long_lag), False


def is_counter(column: Array) -> bool:
    """Tell a sample counter from other whole numbers, such as a clock in milliseconds.

    A counter rises by 1, or it rises regularly and wraps: two joined boards count in twos.
    """
    if column.dtype == object or len(column) < 2 or (column != np.round(column)).any():
        return False
    increments = np.diff(column)
    usual = np.median(increments)
    is_regular = usual > 0 and (increments == usual).mean() >= _MIN_REGULAR_SHARE
    return bool(is_regular and (usual == 1 or (increments < 0).any()))


# Boards send their counter as one byte.
_MAX_WRAPPING_RANGE = 256
# Stands for the cycle of a counter that never wraps: more samples than any recording has.
_ENDLESS_CYCLE = 2**40
# A counter that goes back by up to this share of its cycle is out of order, and has not wrapped.
_MAX_BACKWARD_SHARE = 1 / 16
# After a jump, this many rows must count on regularly. Fewer may have arrived out of order.
_MIN_CONFIRMING_ROWS = 4


def _steps_from_counter(counter: Array) -> tuple[Array, int]:
    """Read the lost samples from a counter that may wrap and be out of order.

    Parameters
    ----------
    counter : ndarray, shape (n_rows,)
        The counter's value in each row.

    Returns
    -------
    steps : ndarray of int, shape (n_rows - 1,)
        The number of samples from each row to the next, at least 1.
    n_disordered : int
        How often a wrapping counter went back without having wrapped.
    """
    increments = np.diff(counter)
    increment = max(1, np.median(increments))
    wraps = np.ptp(counter) <= _MAX_WRAPPING_RANGE and (increments < 0).any()
    cycle = int(np.ptp(counter) // increment) + 1 if wraps else _ENDLESS_CYCLE
    max_backward = int(_MAX_BACKWARD_SHARE * cycle)

    def unwrapped(change: Array) -> Array:
        return (change + max_backward) % cycle - max_backward

    # The lead of the counter over the row number is constant until samples are lost.
    rows = np.arange(len(counter))
    lead = ((counter - counter[0]) // increment - rows).astype(np.int64)
    run_starts = np.flatnonzero(np.r_[True, np.diff(lead) % cycle != 0])
    run_lengths = np.diff(run_starts, append=len(lead))
    is_long_run = run_lengths >= min(_MIN_CONFIRMING_ROWS, run_lengths.max())
    confirmed = rows[np.repeat(is_long_run, run_lengths)]

    # A shorter run is accepted if its lead lies between those of the confirmed runs around it, as
    # it does between two losses. Otherwise it is out of order, and keeps the previous lead.
    previous = confirmed[np.maximum(np.searchsorted(confirmed, rows, "right") - 1, 0)]
    following = confirmed[np.minimum(np.searchsorted(confirmed, rows), len(confirmed) - 1)]
    lost_so_far = unwrapped(lead - lead[previous])
    lost_in_all = unwrapped(lead[following] - lead[previous])
    lead = np.where((lost_so_far >= 0) & (lost_so_far <= lost_in_all), lead, lead[previous])

    steps = 1 + np.maximum(unwrapped(np.diff(lead)), 0)
    if not wraps:
        return steps, 0
    return steps, int(np.count_nonzero(unwrapped(increments // increment) < 0))


# Software that stamps whole chunks leaves a small jump between them, of at most this size.
_MAX_CHUNK_JUMP_SECONDS = 0.01


def _jitter_of_even_clock(jumps: Array, steps: Array, rows_per_second: int) -> float:
    """Return the largest jump, in seconds, that an even clock makes without a lost sample.

    `jumps` and `steps` are as in `_steps_from_clock`. No loss makes a stamp early, so early stamps
    show pure jitter. Small jumps that recur every second belong to the clock as well.
    """
    largest_per_second = np.maximum.reduceat(jumps, np.arange(0, len(jumps), rows_per_second))
    recurring = min(np.median(largest_per_second), _MAX_CHUNK_JUMP_SECONDS)
    earliest = jumps[steps == 1].min(initial=0)
    return max(-2 * earliest, 3 * recurring)


def _lasting_shift(jumps: Array, row: int, n_context: int) -> float:
    """Return how many seconds later the stamps are after the jump at `row` than before it.

    Each side is represented by the least delayed of its `n_context` rows, because a packet can
    arrive late but never early.
    """
    delays_before = -np.cumsum(jumps[max(row - n_context, 0) : row][::-1])
    delays_after = np.cumsum(jumps[row : row + n_context])
    return delays_after.min() - delays_before.min(initial=0)


# A smaller shift of the stamps than this many sampling periods never changes a step.
_MIN_SHIFT_PERIODS = 0.6
# A counter is more exact than a clock. The stamps must disagree by this much to refute a loss that
# the counter shows, and by this much to add a loss that it does not show.
_MIN_SECONDS_TO_REFUTE_LOSS = 0.1
_MIN_SECONDS_TO_ADD_LOSS = 0.5


def _steps_from_clock(stamps: Array, steps: Array, has_counter: bool, sfreq: float | None) -> Array:
    """Correct the steps where the stamps jump by more than their jitter, and stay shifted.

    Parameters
    ----------
    stamps : ndarray, shape (n_rows,)
        The time stamps in seconds.
    steps : ndarray of int, shape (n_rows - 1,)
        The number of samples from each row to the next, as known so far.
    has_counter : bool
        Whether `steps` come from a counter, which takes more evidence to overrule.
    sfreq : float | None
        The rate in Hz, if known. It is used only for a clock that stamps in bursts.

    Returns
    -------
    steps : ndarray of int, shape (n_rows - 1,)
        A corrected copy.
    """
    intervals = np.diff(stamps)
    period, is_even = usual_interval(intervals / steps)
    if not is_even and sfreq is not None:
        period = 1 / sfreq
    intervals = np.where(intervals < -_MIN_RESTART_SECONDS, steps * period, intervals)
    jumps = intervals - steps * period  # the seconds that the steps do not explain
    n_context = int(LASTING_SHIFT_SECONDS / period) + 1
    if is_even:
        jitter = _jitter_of_even_clock(jumps, steps, rows_per_second=n_context // 2 + 1)
        is_usual = np.abs(jumps) <= max(jitter, period / 2)
        period = intervals[is_usual].sum() / steps[is_usual].sum()
        jumps = intervals - steps * period
    else:
        jitter = 3 * np.quantile(intervals[intervals > 0], 0.95)

    min_shift = max(_MIN_SHIFT_PERIODS * period, jitter)
    min_early = max(min_shift, _MIN_SECONDS_TO_REFUTE_LOSS) if has_counter else min_shift
    min_late = max(min_shift, _MIN_SECONDS_TO_ADD_LOSS) if has_counter else min_shift
    steps = steps.copy()
    for row in np.flatnonzero((jumps > min_late) | ((jumps < -min_early) & (steps > 1))):
        shift = _lasting_shift(jumps, int(row), n_context)
        if shift > min_late or shift < -min_early:
            change = round(shift / period)
            remaining_loss = (steps[row] + change - 1) * period
            if change < 0 and remaining_loss <= jitter:  # nothing was lost
                change = 1 - steps[row]
            steps[row] += change
            jumps[row] -= change * period
    return steps


# The share by which a measured rate may differ from the nominal one: for an amplifier's own
# crystal, and for a cheap amplifier whose packets are stamped by a computer on arrival.
_CRYSTAL_TOLERANCE = 2e-4
_ARRIVAL_TOLERANCE = 2e-3
# Two rates that differ by less than this share are meant to be the same.
_SAME_RATE_TOLERANCE = 0.03


def _centred_per_segment(values: Array, segments: Array) -> Array:
    means = np.bincount(segments, values) / np.bincount(segments)
    return values - means[segments]


def _measure_rate(stamps: Array, steps: Array, has_counter: bool) -> tuple[float, float]:
    """Regress the stamps on the sample numbers, with a new intercept after each jump.

    The arguments are those of `_steps_from_clock`.

    Returns
    -------
    sfreq : float
        The rate in Hz. It is rounded if the stamps cannot tell it from a whole number.
    uncertainty : float
        The share by which the rate may be off: the range of the residuals over the duration.
    """
    intervals = np.diff(stamps)
    is_jump = _steps_from_clock(stamps, steps, has_counter, None) != steps
    is_restart = intervals < -_MIN_RESTART_SECONDS
    segments = np.r_[0, np.cumsum(is_jump | is_restart)]
    samples = _centred_per_segment(np.r_[0.0, np.cumsum(steps)], segments)
    times = _centred_per_segment(stamps - stamps[0], segments)
    interval, is_even = usual_interval(intervals)
    covariance = samples @ times
    sfreq = (samples @ samples) / covariance if covariance > 0 else 1 / interval
    uncertainty = float(np.ptp(times - samples / sfreq) * sfreq / len(samples))
    tolerance = _CRYSTAL_TOLERANCE if is_even else _ARRIVAL_TOLERANCE
    if abs(sfreq - round(sfreq)) < (tolerance + uncertainty) * sfreq:
        sfreq = round(sfreq)
    return float(sfreq), uncertainty


def warn_if_rate_ignored(name: object, sfreq: float, given: float | None) -> None:
    """Warn if the file `name` is read at `sfreq` although the user has `given` another rate."""
    if given is not None and not np.isclose(given, sfreq, rtol=_SAME_RATE_TOLERANCE):
        warn(f"{name} says that its rate is {sfreq:g} Hz, so the {given:g} Hz given were not used.")


def _choose_rate(
    name: object, measured: float, uncertainty: float, nominal: float | None, given: float | None
) -> float:
    """Choose among the measured rate, the header's and the user's, all in Hz.

    A stated rate that the clock confirms comes first. Failing that, the user's rate decides between
    the clock and the header, if it is near either of them. Otherwise the measured rate is used.
    """
    for stated in (nominal, given):
        if stated and np.isclose(stated, measured, rtol=_ARRIVAL_TOLERANCE + uncertainty):
            warn_if_rate_ignored(name, stated, given)
            return stated
    sfreq = measured
    candidates = [measured, nominal or measured]
    if given and np.isclose(given, candidates, rtol=_SAME_RATE_TOLERANCE).any():
        sfreq = given
    if nominal or sfreq != measured:
        warn(
            f"By its time stamps, {name} has {measured:.6g} Hz and not {nominal or given:g} Hz. It "
            f"was read at {sfreq:.6g} Hz. Choose either with --sfreq (sfreq=)."
        )
    warn_if_rate_ignored(name, sfreq, given)
    return sfreq


# A longer gap is a pause in the recording. It is cut out instead of being filled with samples.
_MAX_FILLED_SECONDS = 60.0


def timeline(
    name: object,
    n_rows: int,
    stamps: Array | None = None,
    counter: Array | None = None,
    nominal: float | None = None,
    given: float | None = None,
    live: bool = False,
) -> Timeline:
    """Place the rows of a file or stream in time, and warn where the evidence disagrees.

    Parameters
    ----------
    name : object
        The file or stream, for messages.
    n_rows : int
        The number of rows.
    stamps : ndarray, shape (n_rows,) | None
        The time stamps in seconds. Without them, `nominal` or `given` is needed.
    counter : ndarray, shape (n_rows,) | None
        The amplifier's sample counter.
    nominal, given : float | None
        The rate in Hz according to the header, and according to the user.
    live : bool
        Whether this is a live stream, which keeps its nominal rate whatever the stamps show.

    Returns
    -------
    timing : Timeline
        The rate, the sample number of each row, and the breaks.
    """
    has_counter = counter is not None
    steps = np.ones(n_rows - 1, int)
    n_disordered = 0
    if counter is not None:
        steps, n_disordered = _steps_from_counter(counter)

    breaks: dict[int, float] = {}
    if stamps is None:
        sfreq = nominal or float(given or 0)
        warn_if_rate_ignored(name, sfreq, given)
    else:
        measured, uncertainty = _measure_rate(stamps, steps, has_counter)
        if live and nominal:
            sfreq = nominal
        else:
            sfreq = _choose_rate(name, measured, uncertainty, nominal, given)
        if live and not np.isclose(sfreq, measured, rtol=_ARRIVAL_TOLERANCE + uncertainty):
            warn(
                f"By its time stamps, {name} has {measured:.6g} Hz, but it is cleaned at the "
                f"{sfreq:g} Hz that it declares. Correct the rate at its source."
            )
        # A clock that contradicts the chosen rate is not trusted about lost samples either.
        if np.isclose(sfreq, measured, rtol=_SAME_RATE_TOLERANCE + uncertainty):
            corrected = _steps_from_clock(stamps, steps, has_counter, sfreq)
            n_disordered += int(np.count_nonzero(corrected < steps))
            steps = corrected
            for row in np.flatnonzero(np.diff(stamps) < -_MIN_RESTART_SECONDS):
                breaks[int(row) + 1] = 0.0
    if n_disordered:
        warn(
            f"The sample counter of {name} steps back, or against the clock, in "
            f"{counted(n_disordered, 'place')}. The rows there were kept in the file's order, with "
            "no samples counted as lost. Check the radio link."
        )

    for row in np.flatnonzero(steps > _MAX_FILLED_SECONDS * sfreq):
        pause = steps[row] / sfreq if stamps is None else stamps[row + 1] - stamps[row]
        breaks[int(row) + 1] = round(float(pause - 1 / sfreq), 2)
        steps[row] = 1
    logger.info("The rate is %.8g Hz.", sfreq)
    return Timeline(sfreq, np.r_[0, np.cumsum(steps)], breaks)
