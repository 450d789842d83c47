"""A recording from a table with a column per channel: which column is what, and the rate."""

import re
from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from ..._log import logger, warn
from ..._typing import Array
from ...signals.channels import kind_from_name
from .. import timing as clock
from ..assembly import Column, assembled, unique
from ..source import Options, Source, volts
from . import boards
from .columns import Table, read_table
from .numerals import is_missing

SUFFIXES = (".csv", ".tsv", ".txt")
_SLOWEST = 20.0  # Hz; headsets save band powers at up to 10
_AGREE = 0.03  # share by which two rates may differ and be the same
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
        return clock.is_time_of_day(column)
    steps = np.diff(column[np.isfinite(column)])
    if name:
        return bool(_TIME.search(name)) and bool((steps < 0).sum() < _BUSY * len(steps))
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
        if counts and (steps := clock.counted_steps(column)) is not None and _is_count(column):
            self.counter = np.r_[0, np.cumsum(steps)]
        elif _is_clock(name, column):
            self.clocks[name or f"column {index + 1}"] = column
        elif (is_text or _is_marker(name)) and _changes(column).mean() < _BUSY:
            self.markers[name or f"column {index + 1}"] = column
        elif is_text:
            warn(
                f"The column {name or index + 1!r} holds text that changes all the time: left out."
            )
        else:
            self.channels.append(_channel(name or f"Ch{len(self.channels) + 1}", column))

    def whole_rows(self) -> Array:
        """Tell which rows hold samples, and not just a time or a marker."""
        eeg = [c for c in self.channels if kind_from_name(c.name) == "eeg"] or self.channels
        return np.any([np.isfinite(column.values) for column in eeg], axis=0)


def _is_count(column: Array) -> bool:
    """Tell a counter from a clock in milliseconds. Two boards in one count in twos."""
    steps = np.diff(column)
    return bool(np.median(steps) == 1 or (steps < 0).any())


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
    """Return the first usable clock in seconds and its name, or else why there is none."""
    why = []
    for name, column in layout.clocks.items():
        try:
            return clock.in_seconds(column, name, sfreq), name
        except ValueError as error:
            why.append(str(error))
    return None, why[0] if why else "it has no time column, and no header gives one"


def settled(path: Path, own: float, given: float | None) -> float:
    """Return the rate of a file that says its `own`, and warn if the user gave another."""
    if given is not None and not np.isclose(given, own, rtol=_AGREE):
        warn(f"{path} says that its rate is {own:g} Hz, so the {given:g} Hz given were not used.")
    return own


def _timing(
    table: Table, layout: Layout, kept: Array, steps: Array | None, given: float | None
) -> tuple[float, Array | None]:
    """Return the rate, and every row's stamp in seconds if the stamps agree with it."""
    said = _RATE.search(table.remarks)
    header = said and float(said[1].replace(",", ".")) * (1000 if said[2] else 1)
    seconds, name = _stamps(layout, header or given)
    measured = None if seconds is None else clock.rate_of(seconds[kept], steps)
    if header:
        sfreq, origin = settled(table.path, header, given), "the header"
    elif given and (measured is None or np.isclose(given, measured, rtol=_AGREE)):
        sfreq, origin = given, "the option"
    elif measured:
        sfreq, origin = settled(table.path, measured, given), f"the column {name!r}"
    else:
        raise ValueError(
            f"The sampling rate of {table.path} is unknown: {name}. Give it: --sfreq HZ (sfreq=)."
        )
    if sfreq < _SLOWEST:
        pace = "a row a second" if round(sfreq) == 1 else f"{sfreq:.3g} rows a second"
        raise ValueError(
            f"{table.path} has {pace}, by {origin}. That is too few for raw EEG; apps save band "
            "powers so. Record or export every sample."
        )
    logger.info("The rate is %.8g Hz, from %s.", sfreq, origin)
    if layout.clocks or layout.counter is not None:
        logger.info("Columns of times and sample numbers are not kept as channels.")
    if measured and not np.isclose(measured, sfreq, rtol=_AGREE):
        warn(f"By its column {name!r}, {table.path} has {measured:.5g} Hz. Check {origin}.")
        return sfreq, None
    return sfreq, seconds


def read_tabular(path: Path, options: Options, most: int | None = None) -> Source:
    """Read a table, or its first `most` rows."""
    table = read_table(path, _is_marker, most)
    table = boards.named(table) if boards.is_openbci(table) else table
    if isinstance(options.ch_names, list | tuple) and len(options.ch_names) == len(table.names):
        table = table._replace(names=list(options.ch_names))
    names = [new if old else old for old, new in zip(table.names, unique(table.names), strict=True)]
    layout = Layout(table._replace(names=names))
    if not layout.channels or (kept := layout.whole_rows()).sum() < 2:
        raise ValueError(f"{path} holds no samples. It needs a column of numbers per channel.")
    # Without a counter or a clock, a row of NaN is all that shows a lost sample.
    steps = None if layout.counter is None else np.diff(layout.counter[kept])
    sfreq, seconds = _timing(table, layout, kept, steps, options.sfreq)
    if seconds is None and steps is None:
        steps = np.diff(np.flatnonzero(kept))
    line = clock.timeline(kept.sum(), sfreq, None if seconds is None else seconds[kept], steps)
    said = [unit for unit in _UNIT.findall(table.remarks) if volts(unit)]
    channels = [
        c._replace(values=c.values[kept], kind="misc" if _is_extra(table, c.name) else "eeg")
        for c in layout.channels
    ]
    source = assembled(path, channels, sfreq, line, said[0] if said else options.unit)
    source.inst.set_meas_date(None if seconds is None else clock.start_date(seconds[kept]))
    places = np.interp(np.arange(len(kept)), np.flatnonzero(kept), line.samples)
    _add_markers(source.inst, layout.markers, np.round(places).astype(int))
    return source


def _is_extra(table: Table, name: str) -> bool:
    """Tell whether a column is one of the many that OpenBCI's GUI writes beside the EEG."""
    return boards.is_openbci(table) and bool(re.match(r"Digital|Analog|Other|Not Used", name))
