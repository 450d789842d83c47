"""Convert a table's time column into seconds, whatever its unit or spelling.

The column holds either times of day as text, or numbers in a unit that must be inferred.
"""

import re
from datetime import UTC, datetime

import numpy as np

from ..._typing import Array
from ..timing import usual_interval

_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([AP]M)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_SECONDS_PER_DAY = 86400.0


def is_time_of_day(column: Array) -> bool:
    """Tell whether a column of text mostly holds times such as ``12:00:53.329``."""
    cells = column[:: len(column) // 20 + 1]
    n_times = sum(bool(_TIME_OF_DAY.search(cell)) for cell in cells)
    return 2 * n_times > len(cells)


def _seconds_since_midnight(time: re.Match[str]) -> float:
    hours, minutes, seconds, half_of_day = time.groups()
    hour = int(hours)
    if half_of_day:
        hour %= 12
        if half_of_day.upper() == "PM":
            hour += 12
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))


def _parse_times_of_day(column: Array) -> Array:
    """Return seconds since the first midnight or, if there is a date, since 1970. NaN if empty."""
    seconds = np.full(len(column), np.nan)
    for row, cell in enumerate(column):
        time = _TIME_OF_DAY.search(cell)
        if time:
            seconds[row] = _seconds_since_midnight(time)
        elif cell:
            raise ValueError(f"sample {row + 1} has the time {cell[:40]!r}; delete that row")
    is_known = np.isfinite(seconds)
    seconds[is_known] = np.unwrap(seconds[is_known], period=_SECONDS_PER_DAY)
    date = _DATE.search(column[is_known.argmax()])
    if date:
        seconds += datetime.fromisoformat(date[0]).replace(tzinfo=UTC).timestamp()
    return seconds


def _is_unix_time(seconds: float) -> bool:
    """Tell whether a number, as seconds since 1970, lies between the years 1989 and 2096."""
    return 6e8 < seconds < 4e9


# The words that name a unit, and the seconds in that unit.
_UNITS = {
    r"ms|msecs?|milli\w*": 1e-3,
    r"[uµμ]s|micro\w*": 1e-6,
    r"ns|nano\w*": 1e-9,
    r"s|sec\w*": 1,
}
# Raw EEG has more than 20 samples a second, so its rows are less than 0.05 s, or 50 ms, apart.
# A column that rises by about 1 is ambiguous: it may be in either unit, or be a counter.
_MAX_INTERVAL_SECONDS = 0.05
_MIN_INTERVAL_MILLISECONDS = 1.5
_MAX_INTERVAL_MILLISECONDS = 50.0


def _seconds_per_unit(values: Array, name: str, sfreq: float | None) -> float:
    """Infer the unit of a numeric time column.

    The evidence is, in this order: the column's name; values that are a date in some unit; the
    stated rate `sfreq`; and the range of rates at which EEG is recorded.
    """
    spaced_name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)  # timeMs becomes time Ms
    words = re.findall(r"[^\W\d_]+", spaced_name.lower())
    for pattern, scale in _UNITS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return scale
    median = np.median(values)
    for scale in _UNITS.values():
        if _is_unix_time(scale * median):
            return scale
    interval, _ = usual_interval(np.diff(values))
    if sfreq is not None and interval > 0:
        return min(_UNITS.values(), key=lambda scale: abs(np.log(scale * interval * sfreq)))
    if interval < _MAX_INTERVAL_SECONDS:
        return 1.0
    if _MIN_INTERVAL_MILLISECONDS < interval < _MAX_INTERVAL_MILLISECONDS:
        return 1e-3
    pace = "a row a second" if round(interval, 1) == 1 else "so few rows"
    raise ValueError(
        f"the column {name!r} rises by {interval:.4g} a row, in an unknown unit. If that is "
        f"seconds, with {pace} this is no raw EEG"
    )


def in_seconds(column: Array, name: str, sfreq: float | None) -> Array:
    """Convert the time column `name`, shape (n_rows,), to seconds, and interpolate empty cells.

    `sfreq` is the rate in Hz that the header or the user states, if any. If the column is unusable,
    the ValueError holds a clause for the caller's message.
    """
    is_text = column.dtype == object
    values = _parse_times_of_day(column) if is_text else column
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2 or usual_interval(np.diff(values[known]))[0] <= 0:
        raise ValueError(f"the column {name!r} does not rise; a spreadsheet may have rounded it")
    values = np.interp(np.arange(len(values)), known, values[known])
    return values if is_text else values * _seconds_per_unit(values, name, sfreq)


def start_date(seconds: Array) -> datetime | None:
    """Return when a recording began, if its time stamps count the seconds since 1970."""
    return datetime.fromtimestamp(seconds[0], UTC) if _is_unix_time(seconds[0]) else None
