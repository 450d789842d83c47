"""A recording from a table with a column per channel: which column is what, and the rate."""

import re
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from ..._log import logger, warn
from ..._typing import Array
from ...signals.channels import kind_from_name
from ..assembly import Column, assembled, unique
from ..source import Options, Source
from ..timing import Timeline, is_counter, timeline
from ..units import volts
from . import boards, stamps
from .columns import Table, read_table
from .numerals import is_missing

SUFFIXES = (".csv", ".tsv", ".txt")
_SLOWEST = 20.0  # Hz; headsets save band powers at up to 10
_BUSY = 0.25  # share of the rows in which a column changes, from which it marks no events
_BACK = 0.01  # share of the rows in which a clock goes back
_TIME = re.compile(r"(?i)time|^(t|secs?|seconds|ms|lsl.*)(\W.*|_.*)?$")
_COUNTER = re.compile(
    r"(?i)^(eeg\.)?((sample|pack(et|age))s?[ _]?(index|num\w*|no|id|count\w*)?|index|counter"
    r"|unnamed: 0)$"
)
_MARKER = re.compile(r"(?i)label|annotation|condition|class|^elements$")
_RATE = re.compile(
    r"(?i)\b(?:sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|fs)\b\D{0,12}(\d+(?:[.,]\d+)?) ?(kHz)?"
)
_UNIT = re.compile(r"(?i)\b(?:units?\b\W{0,4}|data in )(\w+)")


def _is_marker(name: str) -> bool:
    return kind_from_name(name) == "stim" or bool(_MARKER.search(name))


def _channel(name: str, values: Array) -> Column:
    """Part a name such as ``Fp1 (mV)`` from its unit."""
    found = re.fullmatch(r"(.+?)(?:\s*[(\[](.+)[)\]]|[_ /]([uµμmn]V))", name)
    unit = (found[2] or found[3]) if found else ""
    return Column(found[1], values, unit) if found and volts(unit) else Column(name, values)


def _is_clock(name: str, column: Array) -> bool:
    """Tell whether a column holds times. Without a name, it must rise as no signal does."""
    if column.dtype == object:
        return stamps.is_time_of_day(column)
    if name and not _TIME.search(name):
        return False
    steps = np.diff(column[np.isfinite(column)])
    if name:
        return bool((steps < 0).sum() < _BUSY * len(steps))
    return len(steps) > 8 and bool((steps < 0).mean() < _BACK and (steps > 0).mean() > _BUSY)


class Layout:
    """A table's `counter`, its `clocks` best first, its `markers` and its `channels`."""

    def __init__(self, table: Table):
        self.counter: Array | None = None
        self.clocks: dict[str, Array] = {}
        self.markers: dict[str, Array] = {}
        self.channels: list[Column] = []
        for index, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
            self._take(name, column, index)
        self.clocks = dict(sorted(self.clocks.items(), key=lambda pair: pair[1].dtype == object))

    def _take(self, name: str, column: Array, index: int) -> None:
        is_text = column.dtype == object
        counts = (_COUNTER.match(name) or not (name or index)) and self.counter is None
        if not is_text and np.isnan(column).all():
            return
        if counts and is_counter(column):
            self.counter = column
        elif _is_clock(name, column):
            self.clocks[name or f"column {index + 1}"] = column
        elif (is_text or _is_marker(name)) and _changes(column).mean() < _BUSY:
            self.markers[name or f"column {index + 1}"] = column
        elif is_text:
            warn(f"The column {name or index + 1!r} holds ever-changing text, and was left out.")
        else:
            self.channels.append(_channel(name or f"Ch{len(self.channels) + 1}", column))

    def whole_rows(self) -> Array:
        """Tell which rows hold samples, and not just a time or a marker."""
        eeg = [c for c in self.channels if kind_from_name(c.name) == "eeg"] or self.channels
        return np.any([np.isfinite(column.values) for column in eeg], axis=0)


def _changes(column: Array) -> Array:
    values = column if column.dtype == object else np.nan_to_num(column)
    return np.r_[True, values[1:] != values[:-1]]


def _add_markers(raw: mne.io.BaseRaw, markers: Mapping[str, Array], samples: Array) -> None:
    """Annotate each run of a value other than 0. A further column puts its name in front."""
    found: dict[str, list[tuple[int, int, str]]] = {}
    for name, column in markers.items():
        starts = np.flatnonzero(_changes(column))
        for first, last in zip(starts, np.r_[starts[1:], len(column)] - 1, strict=True):
            text = column[first] if column.dtype == object else f"{column[first]:.15g}"
            if not is_missing(text) and not re.fullmatch(r"-?0([.,]0*)?", text):
                length = samples[last] - samples[first] + 1 if last > first else 0
                found.setdefault(name, []).append((samples[first], length, text))
    main = min(found, key=lambda name: kind_from_name(name) != "stim", default=None)
    for name, events in found.items():
        onsets, lengths, texts = zip(*events, strict=True)
        labels = [f"{name}/{text}" if name != main else text for text in texts]
        raw.annotations.append(*np.array([onsets, lengths]) / raw.info["sfreq"], labels)
    if found:
        logger.info("Markers became annotations: %s.", ", ".join(map(repr, found)))


def _stamps(layout: Layout, sfreq: float | None) -> tuple[Array | None, str]:
    """Return the first usable clock in seconds, or else why there is none."""
    why = []
    for name, column in layout.clocks.items():
        try:
            return stamps.in_seconds(column, name, sfreq), ""
        except ValueError as error:
            why.append(str(error))
    return None, why[0] if why else "it has no time column, and no header gives one"


def _timeline(
    table: Table, layout: Layout, kept: Array, given: float | None
) -> tuple[Timeline, Array | None]:
    """Return the rate and the places of the rows that are `kept`, and their stamps in seconds."""
    said = _RATE.search(table.remarks)
    header = float(said[1].replace(",", ".")) * (1000 if said[2] else 1) if said else None
    seconds, why = _stamps(layout, header or given)
    if seconds is None and not (header or given):
        raise ValueError(
            f"The sampling rate of {table.path} is unknown: {why}. Give it: --sfreq HZ (sfreq=)."
        )
    seconds, counter = (None if x is None else x[kept] for x in (seconds, layout.counter))
    line = timeline(table.path, kept.sum(), seconds, counter, header, given)
    if seconds is None and counter is None:  # a row without EEG is all that shows a lost sample
        line = line._replace(samples=np.flatnonzero(kept) - kept.argmax())
    if line.sfreq < _SLOWEST:
        pace = "a row a second" if round(line.sfreq) == 1 else f"{line.sfreq:.3g} rows a second"
        raise ValueError(
            f"{table.path} has {pace}. That is too few for raw EEG; apps save band powers so. "
            "Record or export every sample."
        )
    if layout.clocks or counter is not None:
        logger.info("Columns of times and sample numbers are not kept as channels.")
    return line, seconds


def read_tabular(path: Path, options: Options, most: int | None = None) -> Source:
    """Read a table, or its first `most` rows."""
    table = read_table(path, _is_marker, most)
    table, given = boards.named(table), options.ch_names
    if renamed := isinstance(given, list | tuple) and len(given) == len(table.names):
        table = table._replace(names=list(given or ()))
    names = [new if old else old for old, new in zip(table.names, unique(table.names), strict=True)]
    layout = Layout(table._replace(names=names))
    if not layout.channels or (kept := layout.whole_rows()).sum() < 2:
        raise ValueError(f"{path} holds no samples. It needs a column of numbers per channel.")
    line, seconds = _timeline(table, layout, kept, options.sfreq)
    rows = slice(None) if kept.all() else kept
    said = [unit for unit in _UNIT.findall(table.remarks) if volts(unit)]
    channels = [
        c._replace(values=c.values[rows], kind="misc" if _is_extra(table, c.name) else "eeg")
        for c in layout.channels
    ]
    source = assembled(path, channels, line, said[0] if said else options.unit)
    source.inst.set_meas_date(None if seconds is None else stamps.start_date(seconds))
    source.renamed = renamed
    places = np.interp(np.arange(len(kept)), np.flatnonzero(kept), line.samples)
    _add_markers(source.inst, layout.markers, np.round(places).astype(int))
    return source


def _is_extra(table: Table, name: str) -> bool:
    """Tell whether a column is one of the many that OpenBCI's GUI writes beside the EEG."""
    return boards.is_openbci(table) and bool(re.match(r"Digital|Analog|Other|Not Used", name))
