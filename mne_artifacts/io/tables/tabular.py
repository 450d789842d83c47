"""Read a recording from a text table with a column per channel and a row per sample.

Such tables follow no standard, so `read_tabular` infers what it needs:

1. It reads the columns, and names them if the table comes from a known board.
2. It gives each column a role: a *counter* of samples, a *clock* of time stamps, event *markers*,
   or a channel.
3. It finds the rate and the lost samples from the clock, the counter and the text above the table.
4. It builds a Raw from the channels, and turns the markers into annotations.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from ..._log import logger, warn
from ..._typing import Array
from ...signals.channels import kind_from_name
from ..assembly import Column, assemble_raw, unique
from ..source import Options, Source
from ..timing import Timeline, is_counter, timeline
from ..units import volts
from . import boards, stamps
from .columns import Table, read_table
from .numerals import is_missing

SUFFIXES = (".csv", ".tsv", ".txt")

_CLOCK_NAME = re.compile(r"(?i)time|^(t|secs?|seconds|ms|lsl.*)(\W.*|_.*)?$")
_COUNTER_NAME = re.compile(
    r"(?i)^(eeg\.)?((sample|pack(et|age))s?[ _]?(index|num\w*|no|id|count\w*)?|index|counter"
    r"|unnamed: 0)$"
)
_MARKER_NAME = re.compile(r"(?i)label|annotation|condition|class|^elements$")
# Events are rare: a column that changes in this share of the rows or more holds no markers.
_MAX_MARKER_CHANGE_SHARE = 0.25


def _is_marker_name(name: str) -> bool:
    return kind_from_name(name) == "stim" or bool(_MARKER_NAME.search(name))


def _is_new_value(column: Array) -> Array:
    """Tell for each row whether it differs from the row before. NaN counts as 0."""
    values = column if column.dtype == object else np.nan_to_num(column)
    return np.r_[True, values[1:] != values[:-1]]


def _as_channel(name: str, values: Array) -> Column:
    """Return a channel, with the unit split off a name such as ``Fp1 (mV)`` or ``Fp1_uV``."""
    parts = re.fullmatch(r"(.+?)(?:\s*[(\[](.+)[)\]]|[_ /]([uµμmn]V))", name)
    if parts:
        unit = parts[2] or parts[3]
        if volts(unit):
            return Column(parts[1], values, unit)
    return Column(name, values)


# A signal falls in about half of the rows. A column that is named like a clock must fall in less
# than this share of them.
_MAX_FALLING_SHARE_NAMED = 0.25
# A column without a name must hardly ever fall. It may stand still, as stamps do within a packet.
_MAX_FALLING_SHARE_UNNAMED = 0.01
_MIN_RISING_SHARE_UNNAMED = 0.25
_MIN_INTERVALS_UNNAMED = 9  # fewer could all rise by chance


def _is_clock(name: str, column: Array) -> bool:
    """Tell whether a column holds time stamps."""
    if column.dtype == object:
        return stamps.is_time_of_day(column)
    if name and not _CLOCK_NAME.search(name):
        return False
    intervals = np.diff(column[np.isfinite(column)])
    if name:
        return bool((intervals < 0).sum() < _MAX_FALLING_SHARE_NAMED * len(intervals))
    return bool(
        len(intervals) >= _MIN_INTERVALS_UNNAMED
        and (intervals < 0).mean() < _MAX_FALLING_SHARE_UNNAMED
        and (intervals > 0).mean() > _MIN_RISING_SHARE_UNNAMED
    )


class ColumnRoles:
    """The columns of a table, sorted by what they hold. Each has the shape (n_rows,).

    Attributes
    ----------
    counter : ndarray | None
        The first column that numbers the samples.
    clocks : dict
        The time columns by name. Numeric ones come before text, and are tried first.
    markers : dict
        The columns of event codes or labels, by name.
    channels : list of Column
        The other numeric columns.
    """

    def __init__(self, table: Table):
        self.counter: Array | None = None
        self.clocks: dict[str, Array] = {}
        self.markers: dict[str, Array] = {}
        self.channels: list[Column] = []
        for index, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
            self._assign(name, column, index)
        self.clocks = dict(sorted(self.clocks.items(), key=lambda pair: pair[1].dtype == object))

    def _assign(self, name: str, column: Array, index: int) -> None:
        is_text = column.dtype == object
        if not is_text and np.isnan(column).all():
            return
        may_be_counter = _COUNTER_NAME.match(name) or (index == 0 and not name)
        may_be_markers = is_text or _is_marker_name(name)
        if self.counter is None and may_be_counter and is_counter(column):
            self.counter = column
        elif _is_clock(name, column):
            self.clocks[name or f"column {index + 1}"] = column
        elif may_be_markers and _is_new_value(column).mean() < _MAX_MARKER_CHANGE_SHARE:
            self.markers[name or f"column {index + 1}"] = column
        elif is_text:
            warn(f"The column {name or index + 1!r} holds ever-changing text, and was left out.")
        else:
            self.channels.append(_as_channel(name or f"Ch{len(self.channels) + 1}", column))

    def rows_with_samples(self) -> Array:
        """Tell for each row whether it holds EEG, and not just a time or a marker."""
        eeg = [column for column in self.channels if kind_from_name(column.name) == "eeg"]
        return np.any([np.isfinite(column.values) for column in eeg or self.channels], axis=0)


def _events(column: Array, samples: Array) -> list[tuple[int, int, str]]:
    """Return the onset, the length and the label of each run of a marker other than 0.

    `samples`, shape (n_rows,), is each row's sample number. Onsets and lengths are in samples, and
    a marker in a single row has the length 0.
    """
    first_rows = np.flatnonzero(_is_new_value(column))
    last_rows = np.r_[first_rows[1:], len(column)] - 1
    events = []
    for first, last in zip(first_rows, last_rows, strict=True):
        label = column[first] if column.dtype == object else f"{column[first]:.15g}"
        if not is_missing(label) and not re.fullmatch(r"-?0([.,]0*)?", label):
            length = samples[last] - samples[first] + 1 if last > first else 0
            events.append((samples[first], length, label))
    return events


def _add_markers(raw: mne.io.BaseRaw, markers: Mapping[str, Array], samples: Array) -> None:
    """Annotate the events of all marker columns.

    The labels of the main column are used as they are: the first that is named like a trigger, or
    else the first. Those of the other columns become ``column/label``.
    """
    events = {name: _events(column, samples) for name, column in markers.items()}
    names = [name for name in events if events[name]]
    if not names:
        return
    main = next((name for name in names if kind_from_name(name) == "stim"), names[0])
    sfreq = raw.info["sfreq"]
    for name in names:
        onsets, lengths, texts = zip(*events[name], strict=True)
        labels = [text if name == main else f"{name}/{text}" for text in texts]
        raw.annotations.append(np.array(onsets) / sfreq, np.array(lengths) / sfreq, labels)
    logger.info("Markers became annotations: %s.", ", ".join(map(repr, names)))


_STATED_RATE = re.compile(
    r"(?i)\b(?:sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|fs)\b\D{0,12}(\d+(?:[.,]\d+)?) ?(kHz)?"
)
_STATED_UNIT = re.compile(r"(?i)\b(?:units?\b\W{0,4}|data in )(\w+)")


def _stated_rate(table: Table) -> float | None:
    """Return the rate in Hz that the text above the table states, if any."""
    statement = _STATED_RATE.search(table.remarks)
    if not statement:
        return None
    number, is_kilohertz = statement.groups()
    rate = float(number.replace(",", "."))
    return 1000 * rate if is_kilohertz else rate


def _stated_unit(table: Table) -> str | None:
    """Return the first unit of voltage that the text above the table states, if any."""
    return next((unit for unit in _STATED_UNIT.findall(table.remarks) if volts(unit)), None)


def _time_stamps(path: Path, roles: ColumnRoles, sfreq: float | None) -> Array | None:
    """Return the first usable clock in seconds. It may be lacking only if `sfreq` is known."""
    reasons = []
    for name, column in roles.clocks.items():
        try:
            return stamps.in_seconds(column, name, sfreq)
        except ValueError as error:
            reasons.append(str(error))
    if sfreq:
        return None
    reason = reasons[0] if reasons else "it has no time column, and no header gives one"
    raise ValueError(
        f"The sampling rate of {path} is unknown: {reason}. Give it: --sfreq HZ (sfreq=)."
    )


# Headset apps save band powers at up to 10 rows a second. Raw EEG is far faster.
_MIN_SFREQ = 20.0  # Hz


def _place_rows(
    table: Table, roles: ColumnRoles, is_sample: Array, given: float | None
) -> tuple[Timeline, Array | None]:
    """Return the timeline of the rows that hold samples, and their stamps in seconds, if any.

    `is_sample`, shape (n_rows,), selects those rows. `given` is the user's rate in Hz.
    """
    nominal = _stated_rate(table)
    seconds = _time_stamps(table.path, roles, nominal or given)
    if seconds is not None:
        seconds = seconds[is_sample]
    counter = None if roles.counter is None else roles.counter[is_sample]
    timing = timeline(table.path, is_sample.sum(), seconds, counter, nominal, given)
    if seconds is None and counter is None:  # then only a row without EEG shows a lost sample
        timing = timing._replace(samples=np.flatnonzero(is_sample) - is_sample.argmax())
    if timing.sfreq < _MIN_SFREQ:
        pace = "a row a second" if round(timing.sfreq) == 1 else f"{timing.sfreq:.3g} rows a second"
        raise ValueError(
            f"{table.path} has {pace}. That is too few for raw EEG; apps save band powers so. "
            "Record or export every sample."
        )
    if roles.clocks or counter is not None:
        logger.info("Columns of times and sample numbers are not kept as channels.")
    return timing, seconds


def _initial_type(table: Table, name: str) -> str:
    """Return "misc" for the many columns that OpenBCI's GUI writes beside the EEG, else "eeg"."""
    is_auxiliary = boards.is_openbci(table) and re.match(r"Digital|Analog|Other|Not Used", name)
    return "misc" if is_auxiliary else "eeg"


def read_tabular(path: Path, options: Options, max_rows: int | None = None) -> Source:
    """Read a table, or its first `max_rows` rows, as a Raw with voltages in volts."""
    table = boards.with_column_names(read_table(path, _is_marker_name, max_rows))
    names = table.names
    renamed = False
    if isinstance(options.ch_names, list | tuple) and len(options.ch_names) == len(names):
        names = list(options.ch_names)
        renamed = True
    # Empty names stay empty, so that later steps can see that a column had no name.
    names = [new if old else old for old, new in zip(names, unique(names), strict=True)]

    roles = ColumnRoles(table._replace(names=names))
    is_sample = roles.rows_with_samples()
    if is_sample.sum() < 2:
        raise ValueError(f"{path} holds no samples. It needs a column of numbers per channel.")
    timing, seconds = _place_rows(table, roles, is_sample, options.sfreq)

    rows = slice(None) if is_sample.all() else is_sample  # a slice avoids a copy
    channels = [
        column._replace(values=column.values[rows], kind=_initial_type(table, column.name))
        for column in roles.channels
    ]
    source = assemble_raw(path, channels, timing, _stated_unit(table) or options.unit)
    source.inst.set_meas_date(None if seconds is None else stamps.start_date(seconds))
    source.renamed = renamed
    # A marker may have a row of its own, which lies between two samples.
    samples = np.interp(np.arange(len(is_sample)), np.flatnonzero(is_sample), timing.samples)
    _add_markers(source.inst, roles.markers, np.round(samples).astype(int))
    return source
