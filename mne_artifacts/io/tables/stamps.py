"""Turn a table's time column, in whatever unit or spelling, into seconds."""

import re
from datetime import UTC, datetime

import numpy as np

from ..._typing import Array
from ..timing import usual_step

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
_SECONDS = 0.05  # a usual step below it is in seconds, as 20 Hz is too slow for EEG
_MILLISECONDS = (1.5, 50.0)  # one within is in those; 1 may be anything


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
    period = usual_step(np.diff(values))[0]
    if sfreq is not None and period > 0:
        return min(scales, key=lambda scale: abs(np.log(scale * period * sfreq)))
    if period < _SECONDS:
        return 1.0
    if _MILLISECONDS[0] < period < _MILLISECONDS[1]:
        return 1e-3
    raise ValueError(
        f"the column {name!r} rises by {period:.4g} a row, in an unknown unit. If that is seconds, "
        f"with {'a row a second' if round(period, 1) == 1 else 'so few rows'} this is no raw EEG"
    )


def in_seconds(column: Array, name: str, sfreq: float | None) -> Array:
    """Return a time column in seconds. A ValueError gives the reason, as part of a sentence."""
    values = _from_text(column) if column.dtype == object else column
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2 or usual_step(np.diff(values[known]))[0] <= 0:
        raise ValueError(f"the column {name!r} does not rise; a spreadsheet may have rounded it")
    values = np.interp(np.arange(len(values)), known, values[known])
    return values if column.dtype == object else values * _unit(values, name, sfreq)


def start_date(seconds: Array) -> datetime | None:
    """Return when a recording began, if its clock counts from 1970."""
    return datetime.fromtimestamp(seconds[0], UTC) if _UNIX[0] < seconds[0] < _UNIX[1] else None
