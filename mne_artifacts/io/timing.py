"""The rate of a recording and each row's place in time, from its counter, clock and header.

A counter shows short losses exactly, but wraps and can arrive out of order. A clock shows long
losses and the true rate, but jitters. A nominal rate is exact if it is right.
"""

from typing import NamedTuple

import numpy as np

from .._log import logger, warn
from .._typing import Array
from .._wording import counted

_BYTE = 256  # values of the counters that boards send
_ENDLESS = 2**40  # the same for a counter that does not wrap


class Limits(NamedTuple):
    """When a counter or a clock is believed."""

    even: float = 0.8  # share of steps that are about the usual one, unless it stamps in bursts
    burst: float = 0.25  # share of the mean step below which the usual one lies within a burst
    packet: int = 512  # rows; the most that arrive at once
    run: int = 4  # rows that must count on from a counter's jump; fewer came out of order
    back: float = 1 / 16  # share of a counter's cycle by which it can step back
    around: float = 2.0  # seconds on either side of a clock's jump that show whether it lasts
    chunk: float = 0.01  # seconds; the most by which the stamps of chunks drift apart
    plain: tuple[float, float] = (0.1, 0.5)  # seconds by which a clock refutes a loss, or adds one
    restart: float = 1.0  # seconds; a clock that goes back by more was started anew
    pause: float = 60.0  # seconds; a longer gap is cut out, and not filled
    crystal: float = 2e-4  # share by which an amplifier's rate differs from its nominal one
    arrival: float = 2e-3  # the same for a cheap one, by a computer's clock
    near: float = 0.03  # share within which the user's rate means that of the file


LIMITS = Limits()


class Timeline(NamedTuple):
    """The rate, the sample that each row is, and by row the seconds cut out before it."""

    sfreq: float
    samples: Array
    breaks: dict[int, float]


def usual_step(steps: Array) -> tuple[float, bool]:
    """Return a clock's usual step, and whether it stamps evenly rather than in bursts.

    The steps within a burst can be even too, but they make up little of the time that passes.
    """
    usual = np.abs(steps - (median := np.median(steps))) < 0.6 * median
    lag, times = max(1, len(steps) // 8), np.r_[0, np.cumsum(steps)]
    far, near = (np.median(times[k:] - times[:-k]) / k for k in (lag, min(lag, LIMITS.packet)))
    if usual.mean() > LIMITS.even and median > LIMITS.burst * near:
        return float(steps[usual].mean()), True
    return float(far), False


def is_counter(column: Array) -> bool:
    """Tell a counter from a clock in milliseconds. Two boards in one count in twos."""
    if column.dtype == object or len(column) < 2 or (column != np.round(column)).any():
        return False
    step = np.median(steps := np.diff(column))
    regular = step > 0 and (steps == step).mean() >= LIMITS.even
    return bool(regular and (step == 1 or (steps < 0).any()))


def _counted_steps(counter: Array) -> tuple[Array, int]:
    """Return by how many samples each row follows the last, and how often the counter went back."""
    step = max(1, np.median(np.diff(counter)))
    wraps, rows = np.ptp(counter) <= _BYTE and (np.diff(counter) < 0).any(), np.arange(len(counter))
    cycle = int(np.ptp(counter) // step) + 1 if wraps else _ENDLESS
    lead = ((counter - counter[0]) // step - rows).astype(np.int64)

    def forward(change: Array) -> Array:
        return (change + (back := int(LIMITS.back * cycle))) % cycle - back

    starts = np.flatnonzero(np.r_[True, np.diff(lead) % cycle != 0])
    lengths = np.diff(starts, append=len(lead))
    sure = rows[np.repeat(lengths >= min(LIMITS.run, lengths.max()), lengths)]
    # A briefer run counts if it lies between the sure ones around it, as between two losses.
    before = sure[np.maximum(np.searchsorted(sure, rows, "right") - 1, 0)]
    after = sure[np.minimum(np.searchsorted(sure, rows), len(sure) - 1)]
    own, whole = forward(lead - lead[before]), forward(lead[after] - lead[before])
    lead = np.where((own >= 0) & (own <= whole), lead, lead[before])
    disorder = int(np.count_nonzero(forward(np.diff(counter) // step) < 0))
    return 1 + np.maximum(forward(np.diff(lead)), 0), disorder if wraps else 0


def _clocked_steps(seconds: Array, steps: Array, has_counter: bool, sfreq: float | None) -> Array:
    """Correct the steps where the stamps jump, stay there, and do so by more than they jitter.

    Small jumps that recur every second belong to the clock, as when samples come in chunks.
    """
    apart = np.diff(seconds)
    period, even = usual_step(apart / steps)
    period = period if even or sfreq is None else 1 / sfreq
    apart = np.where(apart < -LIMITS.restart, steps * period, apart)
    jumps, reach = apart - steps * period, int(LIMITS.around / period) + 1
    if even:
        recurring = np.median(np.maximum.reduceat(jumps, np.arange(0, len(jumps), reach // 2 + 1)))
        jitter = max(-2 * jumps[steps == 1].min(initial=0), 3 * min(recurring, LIMITS.chunk))
        usual = np.abs(jumps) <= max(jitter, period / 2)
        period = apart[usual].sum() / steps[usual].sum()
        jumps = apart - steps * period
    else:
        jitter = 3 * np.quantile(apart[apart > 0], 0.95)
    fewer, more = (max(0.6 * period, jitter, least * has_counter) for least in LIMITS.plain)
    steps = steps.copy()
    for row in np.flatnonzero((jumps > more) | (jumps < -fewer) & (steps > 1)):
        before = -np.cumsum(jumps[max(row - reach, 0) : row][::-1])
        lasting = np.cumsum(jumps[row : row + reach]).min() - before.min(initial=0)
        if lasting > more or lasting < -fewer:
            change = round(lasting / period)
            if change < 0 and (steps[row] + change - 1) * period <= jitter:  # nothing was lost
                change = 1 - steps[row]
            steps[row] += change
            jumps[row] -= change * period
    return steps


def _clock_rate(seconds: Array, steps: Array, has_counter: bool) -> tuple[float, float]:
    """Return the rate by some stamps, and the share by which it may be off.

    It is a whole number if it is one as far as they can tell.
    """
    apart = np.diff(seconds)
    breaks = (_clocked_steps(seconds, steps, has_counter, None) != steps) | (
        apart < -LIMITS.restart
    )
    pieces = np.r_[0, np.cumsum(breaks)]
    x, t = (
        v - (np.bincount(pieces, v) / np.bincount(pieces))[pieces]
        for v in (np.r_[0.0, np.cumsum(steps)], seconds - seconds[0])
    )
    rate = (x @ x) / (x @ t) if x @ t > 0 else 1 / usual_step(apart)[0]
    doubt = float(np.ptp(t - x / rate) * rate / len(x))
    near = LIMITS.crystal if usual_step(apart)[1] else LIMITS.arrival
    return float(round(rate) if abs(rate - round(rate)) < (near + doubt) * rate else rate), doubt


def settled(name: object, own: float, given: float | None) -> float:
    """Return the rate of a file that says its `own`, and warn if the user gave another."""
    if given is not None and not np.isclose(given, own, rtol=LIMITS.near):
        warn(f"{name} says that its rate is {own:g} Hz, so the {given:g} Hz given were not used.")
    return own


def _rate(
    name: object, measured: float, doubt: float, nominal: float | None, given: float | None
) -> float:
    """Choose among the rates. A stated one holds if the clock bears it out, or the user does."""
    for stated in filter(None, (nominal, given)):
        if np.isclose(stated, measured, rtol=LIMITS.arrival + doubt):
            return settled(name, stated, given)
    rates = [measured, nominal or measured]
    sfreq = given if given and np.isclose(given, rates, rtol=LIMITS.near).any() else measured
    if nominal or sfreq != measured:
        warn(
            f"By its time stamps, {name} has {measured:.6g} Hz and not {nominal or given:g} Hz. It "
            f"was read at {sfreq:.6g} Hz. Choose either with --sfreq (sfreq=)."
        )
    return settled(name, sfreq, given)


def timeline(
    name: object,
    n_rows: int,
    seconds: Array | None = None,
    counter: Array | None = None,
    nominal: float | None = None,
    given: float | None = None,
    live: bool = False,
) -> Timeline:
    """Place the rows of the file or stream `name`, and warn where the evidence disagrees.

    `seconds` are their stamps, and `counter` numbers them. The rate is `nominal` by the header and
    `given` by the user. Without stamps, one of these two is needed. A `live` stream keeps its
    nominal rate.
    """
    steps, disorder = (np.ones(n_rows - 1, int), 0) if counter is None else _counted_steps(counter)
    breaks, has_counter = {}, counter is not None
    if seconds is None:
        sfreq = settled(name, nominal, given) if nominal else float(given or 0)
    else:
        measured, doubt = _clock_rate(seconds, steps, has_counter)
        sfreq = nominal if live and nominal else _rate(name, measured, doubt, nominal, given)
        if live and not np.isclose(sfreq, measured, rtol=LIMITS.arrival + doubt):
            warn(
                f"By its time stamps, {name} has {measured:.6g} Hz, but it is cleaned at the "
                f"{sfreq:g} Hz that it declares. Correct the rate at its source."
            )
        if np.isclose(sfreq, measured, rtol=LIMITS.near + doubt):
            clocked = _clocked_steps(seconds, steps, has_counter, sfreq)
            steps, disorder = clocked, disorder + int(np.count_nonzero(clocked < steps))
            breaks = {
                int(row) + 1: 0.0 for row in np.flatnonzero(np.diff(seconds) < -LIMITS.restart)
            }
    if disorder:
        warn(
            f"The sample counter of {name} steps back, or against the clock, in "
            f"{counted(disorder, 'place')}. The rows there were kept in the file's order, with no "
            "samples counted as lost. Check the radio link."
        )
    for row in np.flatnonzero(steps > LIMITS.pause * sfreq):
        apart = steps[row] / sfreq if seconds is None else seconds[row + 1] - seconds[row]
        breaks[int(row) + 1], steps[row] = round(float(apart - 1 / sfreq), 2), 1
    logger.info("The rate is %.8g Hz.", sfreq)
    return Timeline(sfreq, np.r_[0, np.cumsum(steps)], breaks)
