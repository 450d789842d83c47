"""Build a Raw from rows of samples, with its gaps, its breaks and its channels' types."""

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
_MOST_LOST = 10  # samples per row; with more, the rows are no evenly sampled signal


class Column(NamedTuple):
    """A channel's values in `unit`, and its type if the file gives one."""

    name: str
    values: Array
    unit: str = ""
    kind: str = "eeg"


def unique(names: Sequence[str]) -> list[str]:
    """Number the names that occur more than once, as MNE does."""
    total, seen = Counter(names), Counter[str]()
    return [f"{n}-{seen.update([n]) or seen[n] - 1}" if total[n] > 1 else n for n in names]


def mark_breaks(raw: mne.io.BaseRaw, breaks: Mapping[float, float | None]) -> None:
    """Annotate joins as MNE does, given their times and the seconds missing at each, if known."""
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


def kinds_of(columns: Sequence[Column], sfreq: float) -> list[str]:
    """Return each column's type, by its name and its signal."""
    names = unique([column.name for column in columns])
    channels = Channels.from_names(names, [column.kind for column in columns])
    if not (eeg := channels.of_kind("eeg")):
        return channels.kinds
    recording = ArrayRecording(np.array([c.values for c in columns]), channels, sfreq, 0)
    others = not_eeg(recording, eeg)
    return ["misc" if n in others else k for n, k in zip(names, channels.kinds, strict=True)]


def assembled(path: Path, columns: Sequence[Column], line: Timeline, unit: str | None) -> Source:
    """Lay columns out in time. Lost samples become straight lines under a BAD annotation.

    A channel of codes holds its last value there. Voltages without a unit of their own are in
    `unit`, by default µV.
    """
    n_times, sfreq = int(line.samples[-1]) + 1, line.sfreq
    check_sizes(path, len(columns), n_times, sfreq)
    if n_times > _MOST_LOST * len(line.samples):
        raise ValueError(
            f"By its clock or counter, {path} lacks most of its samples. If they are all there, "
            "delete that column and give the rate with --sfreq (sfreq=)."
        )
    names, kinds = unique([column.name for column in columns]), kinds_of(columns, sfreq)
    if "eeg" not in kinds:
        raise ValueError(f"No column of {path} holds EEG. If one does, rename it, as in Fp1.")
    data, stored, times = np.empty((len(columns), n_times)), {}, np.arange(n_times)
    for row, (name, kind, column) in enumerate(zip(names, kinds, columns, strict=True)):
        label = column.unit or ((unit or "µV") if kind in VOLTAGES else "")
        stored[name] = Stored(symbol(label), volts(label) or 1.0)
        if n_times == len(line.samples):
            data[row] = column.values
        elif kind == "stim" or (kind != "eeg" and holds_codes(column.values)):
            data[row] = np.repeat(column.values, np.diff(line.samples, append=n_times))
        else:
            data[row] = np.interp(times, line.samples, column.values)
        data[row] *= stored[name].factor
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, kinds), verbose="error")
    _mark_lost(raw, line)
    mark_breaks(raw, {line.samples[row] / sfreq: cut for row, cut in line.breaks.items()})
    if others := [repr(name) for name, kind in zip(names, kinds, strict=True) if kind != "eeg"]:
        logger.info("Channels that are not EEG pass through unchanged: %s.", ", ".join(others))
    return Source(raw, [path], stored)


def _mark_lost(raw: mne.io.BaseRaw, line: Timeline) -> None:
    lost, sfreq = np.diff(line.samples) - 1, raw.info["sfreq"]
    if len(rows := np.flatnonzero(lost)):
        raw.annotations.append((line.samples[rows] + 1) / sfreq, lost[rows] / sfreq, LOST)
        logger.info(
            "Samples were lost in %s (%s in all). They are linearly interpolated, and marked %s.",
            counted(len(rows), "place"),
            counted(int(lost.sum()), "sample"),
            LOST,
        )
