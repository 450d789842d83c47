"""Build an MNE Raw from columns of samples, as tables, XDF files and LSL streams deliver them.

The columns get channel types from their names and signals, and are scaled to volts. A `Timeline`
says which sample each row is. Lost samples are filled in under a BAD annotation, so that later
events keep their times. Breaks, at which nothing is filled in, get MNE's boundary annotations.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from .._log import logger
from .._typing import Array
from .._wording import counted
from ..signals.arrays import ArrayRecording
from ..signals.channels import Channels
from ..signals.roles import not_eeg
from .formats.headers import check_sizes
from .source import VOLTAGES, Source, Stored, holds_codes
from .timing import Timeline
from .units import symbol, volts

LOST = "BAD_lost_samples"
# With more samples per row than this, the rows are not an evenly sampled signal with some losses.
_MAX_SAMPLES_PER_ROW = 10


class Column(NamedTuple):
    """One channel: its `values`, shape (n_rows,), in `unit`, and its MNE type `kind`."""

    name: str
    values: Array
    unit: str = ""
    kind: str = "eeg"


def unique(names: Sequence[str]) -> list[str]:
    """Number the names that occur more than once, as MNE does: ``Cz-0``, ``Cz-1``."""
    totals = Counter(names)
    n_seen = Counter[str]()
    unique_names = []
    for name in names:
        unique_names.append(f"{name}-{n_seen[name]}" if totals[name] > 1 else name)
        n_seen[name] += 1
    return unique_names


def mark_breaks(raw: mne.io.BaseRaw, breaks: Mapping[float, float | None]) -> None:
    """Annotate discontinuities in place, as MNE marks the joins of concatenated recordings.

    `breaks` maps each onset in seconds to the seconds that are missing there, or None if unknown.
    """
    if not breaks:
        return
    for onset, seconds in breaks.items():
        extras = [{} if seconds is None else {"seconds_cut": seconds}, {}]
        labels = ["BAD boundary", "EDGE boundary"]
        raw.annotations.append([onset] * 2, [0, 0], labels, extras=extras)
    known = [seconds for seconds in breaks.values() if seconds is not None]
    logger.info(
        "The recording is discontinuous: %s missing at %s, where it is marked as joined. Later "
        "times are earlier by that much.",
        f"{sum(known):.6g} s are" if len(known) == len(breaks) else "an unknown time is",
        counted(len(breaks), "place"),
    )


def _channel_types(columns: Sequence[Column], sfreq: float) -> list[str]:
    """Return each column's MNE channel type, judged by its name and its signal."""
    names = unique([column.name for column in columns])
    channels = Channels.from_names(names, [column.kind for column in columns])
    eeg = channels.of_kind("eeg")
    if not eeg:
        return channels.kinds
    data = np.array([column.values for column in columns])
    others = not_eeg(ArrayRecording(data, channels, sfreq, 0), eeg)
    return [
        "misc" if name in others else kind for name, kind in zip(names, channels.kinds, strict=True)
    ]


def _fill_lost(values: Array, kind: str, samples: Array) -> Array:
    """Spread `values`, shape (n_rows,), over their `samples`, and fill the gaps between them.

    A signal is interpolated linearly. A channel of codes, such as triggers, holds its last value.
    """
    n_times = int(samples[-1]) + 1
    if n_times == len(samples):
        return values
    if kind == "stim" or (kind != "eeg" and holds_codes(values)):
        return np.repeat(values, np.diff(samples, append=n_times))
    return np.interp(np.arange(n_times), samples, values)


def assemble_raw(
    path: Path, columns: Sequence[Column], timing: Timeline, unit: str | None
) -> Source:
    """Lay columns out in time as a Raw, with voltages in volts.

    Parameters
    ----------
    path : Path
        The file that the columns come from.
    columns : list of Column
        The channels, each with one value per row of `timing`.
    timing : Timeline
        The rate, the sample number of each row, and the breaks.
    unit : str | None
        The unit of the voltages that state none. None means µV.

    Returns
    -------
    source : Source
        The Raw, with the unit in which the file holds each channel.
    """
    n_times = int(timing.samples[-1]) + 1
    sfreq = timing.sfreq
    check_sizes(path, len(columns), n_times, sfreq)
    if n_times > _MAX_SAMPLES_PER_ROW * len(timing.samples):
        raise ValueError(
            f"By its clock or counter, {path} lacks most of its samples. If they are all there, "
            "delete that column and give the rate with --sfreq (sfreq=)."
        )
    names = unique([column.name for column in columns])
    kinds = _channel_types(columns, sfreq)
    if "eeg" not in kinds:
        raise ValueError(f"No column of {path} holds EEG. If one does, rename it, as in Fp1.")

    data = np.empty((len(columns), n_times))
    stored = {}
    for row, (name, kind, column) in enumerate(zip(names, kinds, columns, strict=True)):
        column_unit = column.unit
        if not column_unit and kind in VOLTAGES:
            column_unit = unit or "µV"
        stored[name] = Stored(symbol(column_unit), volts(column_unit) or 1.0)
        data[row] = _fill_lost(column.values, kind, timing.samples)
        data[row] *= stored[name].factor

    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, kinds), verbose="error")
    _mark_lost(raw, timing)
    mark_breaks(raw, {timing.samples[row] / sfreq: cut for row, cut in timing.breaks.items()})
    others = [repr(name) for name, kind in zip(names, kinds, strict=True) if kind != "eeg"]
    if others:
        logger.info("Channels that are not EEG pass through unchanged: %s.", ", ".join(others))
    return Source(raw, [path], stored)


def _mark_lost(raw: mne.io.BaseRaw, timing: Timeline) -> None:
    """Annotate the samples that were filled in."""
    n_lost = np.diff(timing.samples) - 1
    rows = np.flatnonzero(n_lost)
    if not len(rows):
        return
    sfreq = raw.info["sfreq"]
    raw.annotations.append((timing.samples[rows] + 1) / sfreq, n_lost[rows] / sfreq, LOST)
    logger.info(
        "Samples were lost in %s (%s in all). They are linearly interpolated, and marked %s.",
        counted(len(rows), "place"),
        counted(int(n_lost.sum()), "sample"),
        LOST,
    )
