"""From time stamps and sample counters to a rate, and to each row's place in time."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from .._typing import Array

_UNITS = {
    r"ms|msecs?|milli\w*": 1e-3,
    r"[uµμ]s|micro\w*": 1e-6,
    r"ns|nano\w*": 1e-9,
    r"s|sec\w*": 1,
}
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AP]M)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_UNIX = (6e8, 4e9)  # seconds; 1989 to 2096
_DAY = 86400.0
_BYTE = 256  # values of the counters that boards send


class Limits(NamedTuple):
    """When a clock is believed."""

    even: float = 0.8  # share of steps that are about the usual one, unless it stamps in bursts
    seconds: float = 0.05  # a usual step below it is in seconds, as 20 Hz is too slow for EEG
    milliseconds: tuple[float, float] = (1.5, 50.0)  # one within is in those; 1 may be anything
    around: float = 2.0  # seconds on either side of a jump that show whether it lasts
    back: float = 1.0  # seconds; a clock that goes back by more was started anew
    pause: float = 60.0  # seconds; a longer gap is cut out, and not filled
    crystal: float = 2e-4  # share by which an amplifier's rate differs from its nominal one
    arrival: float = 2e-3  # the same, by stamps that a computer gave on arrival


LIMITS = Limits()


class Timeline(NamedTuple):
    """The sample that each row is, and the rows after a break with the seconds cut out there."""

    samples: Array
    breaks: dict[int, float]


def _period(steps: Array) -> tuple[float, bool]:
    """Return a clock's usual step, and whether it stamps evenly or in bursts."""
    usual = np.abs(steps - (median := np.median(steps))) < 0.6 * median
    if usual.mean() > LIMITS.even:
        return float(steps[usual].mean()), True
    lag, times = max(1, len(steps) // 8), np.r_[0, np.cumsum(steps)]
    return float(np.median(times[lag:] - times[:-lag]) / lag), False


def is_time_of_day(column: Array) -> bool:
    """Tell whether a column of text holds times such as ``12:00:53.329``."""
    some = column[:: len(column) // 20 + 1]
    return 2 * sum(bool(_TIME_OF_DAY.search(cell)) for cell in some) > len(some)


def _from_text(column: Array) -> Array:
    seconds = np.full(len(column), np.nan)
    for row, cell in enumerate(column):
        if found := _TIME_OF_DAY.search(cell):
            hour = int(found[1]) % 12 + 12 * (found[4].upper() == "PM") if found[4] else found[1]
            seconds[row] = 3600 * int(hour) + 60 * int(found[2]) + float(found[3].replace(",", "."))
        elif cell:
            raise ValueError(f"sample {row + 1} has the time {cell[:40]!r}; delete that row")
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_DAY)
    if date := _DATE.search(column[known.argmax()]):
        seconds += datetime.fromisoformat(date[0]).replace(tzinfo=UTC).timestamp()
    return seconds


def _unit(values: Array, name: str, sfreq: float | None) -> float:
    """Return the seconds per unit, by the name, the size of the stamps or that of their steps."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    scales = _UNITS.values()
    for pattern, scale in _UNITS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return scale
    if since_1970 := [s for s in scales if _UNIX[0] < s * np.median(values) < _UNIX[1]]:
        return since_1970[0]
    period = _period(np.diff(values))[0]
    if sfreq is not None and period > 0:
        return min(scales, key=lambda scale: abs(np.log(scale * period * sfreq)))
    if period < LIMITS.seconds:
        return 1.0
    if LIMITS.milliseconds[0] < period < LIMITS.milliseconds[1]:
        return 1e-3
    raise ValueError(
        f"the column {name!r} rises by {period:.4g} a row, in an unknown unit. If that is seconds, "
        f"with {'a row a second' if round(period, 1) == 1 else 'so few rows'} this is no raw EEG"
    )


def in_seconds(column: Array, name: str, sfreq: float | None) -> Array:
    """Return a time column in seconds. A ValueError gives the reason, as part of a sentence."""
    values = _from_text(column) if column.dtype == object else column
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2 or _period(np.diff(values[known]))[0] <= 0:
        raise ValueError(f"the column {name!r} does not rise; a spreadsheet may have rounded it")
    values = np.interp(np.arange(len(values)), known, values[known])
    return values if column.dtype == object else values * _unit(values, name, sfreq)


def start_date(seconds: Array) -> datetime | None:
    """Return when a recording began, if its clock counts from 1970."""
    return datetime.fromtimestamp(seconds[0], UTC) if _UNIX[0] < seconds[0] < _UNIX[1] else None


def counted_steps(counter: Array) -> Array | None:
    """Return by how many samples each row follows the last, if a column counts them."""
    if counter.dtype == object or len(counter) < 2 or (counter != np.round(counter)).any():
        return None
    steps = np.diff(counter)
    if (step := np.median(steps)) <= 0 or (steps == step).mean() < LIMITS.even:
        return None
    if (modulus := np.ptp(counter) + step) <= _BYTE + step:  # else it only restarts with a new run
        steps = np.where(steps < 0, steps + modulus, steps)
    return np.maximum(steps // step, 1).astype(int)


def _lost(
    seconds: Array, steps: Array, counted: bool, sfreq: float | None
) -> tuple[Array, dict[int, float]]:
    """Return the samples lost before each row but the first, and where the clock started anew.

    Samples are lost where the stamps jump ahead, stay ahead, and do so by more than they jitter.
    """
    apart = np.diff(seconds)
    period, even = _period(apart / steps)
    period = period if even or sfreq is None else 1 / sfreq
    jumps = apart - steps * period
    resets = {int(row) + 1: 0.0 for row in np.flatnonzero(apart < -LIMITS.back)}
    jumps[apart < -LIMITS.back] = 0
    jitter = -2 * jumps.min() if even else 3 * np.quantile(apart[apart > 0], 0.95)
    least = max(0.6 * period, jitter, LIMITS.back / 2 * counted)  # a counter sees the shorter ones
    lost, reach = np.zeros(len(steps), dtype=int), int(LIMITS.around / period) + 1
    for row in np.flatnonzero(jumps > least):
        before = -np.cumsum(jumps[max(row - reach, 0) : row][::-1])
        lasting = np.cumsum(jumps[row : row + reach]).min() - before.min(initial=0)
        if lasting > least:
            lost[row] = round(lasting / period)
            jumps[row] -= lost[row] * period
    return lost, resets


def rate_of(seconds: Array, steps: Array | None) -> float:
    """Return the rate of some stamps; a whole number, if it is one as far as they can tell."""
    counted, steps = steps is not None, np.ones(len(seconds) - 1, int) if steps is None else steps
    lost, resets = _lost(seconds, steps, counted, None)
    cuts = np.array(sorted({0, len(seconds), *resets, *(np.flatnonzero(lost) + 1)}))
    places = np.r_[0, np.cumsum(steps)]
    pieces = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
    x, t = (
        v - (np.bincount(pieces, v) / np.diff(cuts))[pieces]
        for v in (places.astype(float), seconds - seconds[0])
    )
    rate = (x @ x) / (x @ t) if x @ t > 0 else 1 / _period(np.diff(seconds))[0]
    doubt = np.ptp(t - x / rate) * rate / len(x)
    near = LIMITS.crystal if _period(np.diff(seconds))[1] else LIMITS.arrival
    return float(round(rate) if abs(rate - round(rate)) < (near + doubt) * rate else rate)


def timeline(n_rows: int, sfreq: float, seconds: Array | None, steps: Array | None) -> Timeline:
    """Place rows by their stamps and their `counted_steps`, as far as there are any."""
    counted, steps = steps is not None, np.ones(n_rows - 1, int) if steps is None else steps
    lost, breaks = (0, {}) if seconds is None else _lost(seconds, steps, counted, sfreq)
    steps = steps + lost
    for row in np.flatnonzero(steps > LIMITS.pause * sfreq):
        apart = steps[row] / sfreq if seconds is None else seconds[row + 1] - seconds[row]
        breaks[int(row) + 1], steps[row] = round(float(apart - 1 / sfreq), 2), 1
    return Timeline(np.r_[0, np.cumsum(steps)], breaks)
