"""Open EDF and BDF by their content: the depth of the samples, each signal's rate, and gaps."""

import re
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from ..._log import logger, warn
from ..._typing import Array
from ...signals.channels import Channels, listing, site
from ...signals.head import standard_positions
from ...signals.records import Signal, read_signals, text_of
from ...signals.scratch import Store, StoredRaw
from ..assembly import mark_breaks
from ..source import Source, Stored, holds_codes
from ..units import applied_by_mne, symbol, volts
from .headers import check_sizes, truncated, unreadable
from .links import linked

_TAL = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")
_JITTER = 1e-3  # seconds to which some recorders round the records' times
_MIXED_FILTERS = "Channels contain different (high|low)pass filters"
_CROPPED = "(Omitted|Limited) .* annotation"


def _number(text: str) -> float:
    return float(text.replace(",", "."))


class Records:
    """The data records of a file: their `count`, their `duration`, and bytes per sample."""

    def __init__(self, path: Path):
        self.path, have = path, path.stat().st_size
        with path.open("rb") as stream:
            self.head = stream.read(256)
        if have < 256:
            raise truncated(path, have, 256)
        try:
            claimed, n_signals = int(text_of(self.head[236:244])), int(text_of(self.head[252:256]))
            self.duration = _number(text_of(self.head[244:252])) or 1.0
        except ValueError as error:
            raise ValueError(f"{path} has no EDF or BDF header. Export it again.") from error
        check_sizes(path, n_signals)
        self.signals, self.start = read_signals(path), 256 * (n_signals + 1)
        size = sum(signal.per_record for signal in self.signals)
        # A recorder that was not stopped properly leaves -1 records.
        check_sizes(path, 1, values := max(claimed, 1) * size)
        fitting = [depth for depth in (2, 3) if have == self.start + depth * values]
        self.depth = fitting[0] if fitting else 3 if self.head[0] == 255 else 2
        if have < (need := self.start + self.depth * values) or not size:
            raise truncated(path, have, need)
        self.count = (have - self.start) // (self.depth * size)

    @cached_property
    def rightly_named(self) -> Path:
        """The file, under the ending of what it holds."""
        suffix = ".bdf" if self.depth == 3 else ".edf"
        if self.path.suffix.lower() == suffix:
            return self.path
        logger.info("%s holds %s, and is read as that.", self.path.name, suffix[1:].upper())
        return linked({(name := self.path.stem + suffix): self.path}) / name

    def annotation_lists(self) -> list[list[tuple[bytes, bytes, bytes]]]:
        """Return each record's onsets, durations and texts. The first onset is the record's."""
        edges = self.depth * np.cumsum([0, *(signal.per_record for signal in self.signals)])
        parts = [edges[k : k + 2] for k, s in enumerate(self.signals) if s.holds_annotations]
        found = []
        with self.path.open("rb", buffering=0) as stream:
            for record in range(self.count if parts else 0):
                text = b""
                for low, high in parts:
                    stream.seek(self.start + record * edges[-1] + low)
                    text += stream.read(high - low) + b"\0"
                found.append(_TAL.findall(text))
        return found

    def restarts(self) -> Array:
        """Return the times in seconds at which a BioSemi recording went on after a pause.

        BioSemi sets bit 16 of the Status channel whenever saving starts, as at the first sample.
        """
        index = next((k for k, s in enumerate(self.signals) if _is_biosemi_status(s)), None)
        if self.depth != 3 or index is None:
            return np.empty(0)
        sizes = [self.depth * signal.per_record for signal in self.signals]
        first_byte = self.start + sum(sizes[:index])
        record_size = sum(sizes)
        high_bytes = bytearray()  # bits 16 to 23 of each sample
        with self.path.open("rb", buffering=0) as stream:
            for record in range(self.count):
                stream.seek(first_byte + record * record_size)
                high_bytes += stream.read(sizes[index])[2::3]
        is_set = np.frombuffer(high_bytes, np.uint8) & 1
        rises = np.flatnonzero(is_set[1:] > is_set[:-1]) + 1
        return rises * self.duration / self.signals[index].per_record


def _is_biosemi_status(signal: Signal) -> bool:
    """Tell whether a signal holds BioSemi's status bits. An export that rescales it loses them."""
    if signal.label.lower() != "status":
        return False
    physical = _number(signal.physical_min), _number(signal.physical_max)
    digital = _number(signal.digital_min), _number(signal.digital_max)
    return physical == digital or signal.unit == "Boolean"


def _opened(records: Records, **options: Any) -> mne.io.BaseRaw:
    read = mne.io.read_raw_bdf if records.depth == 3 else mne.io.read_raw_edf
    try:
        return read(records.rightly_named, encoding="utf8", **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return read(records.rightly_named, encoding="latin1", **options)


class _MixedRates:
    """Holds the `slow` rows apart, resampled as MNE does on loading. Codes are held instead."""

    def __init__(self, records: Records, raw: mne.io.BaseRaw, slow: list[int]):
        self.raw, self.slow, self.store = raw, slow, Store(None, int(raw.n_times))
        for place, row in enumerate(slow):
            options = {"include": [raw.ch_names[row]], "exclude_after_unique": True}
            own = _opened(records, verbose="error", **options).get_data()
            if holds_codes(own[0]):
                values = own[:, np.arange(raw.n_times) * own.shape[1] // raw.n_times]
            else:
                values = mne.filter.resample(own, raw.n_times, own.size, npad=0, verbose="error")
            self.store.write([place], 0, values)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is only read

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        data, apart = np.empty((len(rows), stop - start)), np.isin(rows, self.slow)
        places = [self.slow.index(row) for row in np.array(rows)[apart]]
        data[apart] = self.store.read(places, start, stop)
        if not apart.all():
            data[~apart] = self.raw[np.array(rows)[~apart], start:stop][0]
        return data


def _stored(signal: Signal, duration: float, is_trigger: bool) -> Stored:
    physical = _number(signal.physical_min), _number(signal.physical_max)
    digital = int(_number(signal.digital_min)), int(_number(signal.digital_max))
    return Stored(
        symbol(signal.unit),
        1.0 if is_trigger else applied_by_mne(signal.unit, is_edf=True),
        signal.per_record / duration,
        (*physical, *digital),
        signal.transducer,
        signal.prefiltering,
    )


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _close_gaps(raw: mne.io.BaseRaw, records: Records) -> bool:
    """Put the annotations on the samples at which they were made, if the records have gaps."""
    if len(lists := records.annotation_lists()) < 2 or not all(lists):
        return False
    times, duration = np.array([float(tals[0][0]) for tals in lists]), records.duration
    gaps, least = np.diff(times) - duration, max(_JITTER, 0.5 / raw.info["sfreq"])
    if (gaps < -least).any():
        warn(f"The records of {records.path} overlap in time, and were taken as continuous.")
    if (gaps < -least).any() or not (gaps > least).any():
        return False
    joins = duration * np.arange(len(times))
    knots = np.maximum.accumulate(np.c_[times, times + duration].ravel())
    notes = []
    for onset, length, texts in (tal for tals in lists for tal in tals):
        ends = float(onset) + np.array([0, float(length or 0)])
        start, stop = np.interp(ends, knots, np.c_[joins, joins + duration].ravel())
        for text in filter(None, map(_decoded, texts.split(b"\x14"))):
            label, _, name = text.rpartition("@@")  # MNE's way to name a channel
            own = (label, (name,)) if label and name in raw.ch_names else (text, ())
            notes.append((start, stop - start, *own))
    raw.set_annotations(None)
    if notes:
        raw.annotations.append(*map(list, zip(*notes, strict=True)))
    mark_breaks(raw, {joins[k + 1]: round(float(gaps[k]), 6) for k in np.flatnonzero(gaps > least)})
    return True


def _mark_pauses(raw: mne.io.BaseRaw, records: Records) -> None:
    """Put a boundary at each of BioSemi's restarts, unless the file has one there."""
    notes = raw.annotations
    marked = notes.onset[notes.description == "BAD boundary"]
    half_sample = 0.5 / raw.info["sfreq"]
    unmarked = [time for time in records.restarts() if (np.abs(marked - time) > half_sample).all()]
    mark_breaks(raw, dict.fromkeys(unmarked))


def _keep_eeg_filters(records: Records, raw: mne.io.BaseRaw, stored: list[Stored]) -> None:
    """Let the Info state the filters of the EEG. MNE takes the narrowest of all channels."""
    units = {name: one.unit for name, one in zip(raw.ch_names, stored, strict=True)}
    eeg = [name for name in Channels.from_info(raw.info).of_kind("eeg") if volts(units[name])]
    if eeg := [name for name in eeg if site(name) in standard_positions()] or eeg:
        own = _opened(records, include=eeg, exclude_after_unique=True, verbose="error").info
        raw.info = mne.Info({**raw.info, "highpass": own["highpass"], "lowpass": own["lowpass"]})
    logger.info(
        "The channels have different filters; the EEG's pass %g to %g Hz.",
        raw.info["highpass"],
        raw.info["lowpass"],
    )


def open_edf(path: Path) -> Source:
    """Open a file without loading it."""
    records = Records(path)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            raw = _opened(records)
    except Exception as error:
        raise unreadable(path, error) from error
    had_gaps = _close_gaps(raw, records)
    _mark_pauses(raw, records)
    for warning in caught:
        text = str(warning.message)
        is_mended = re.match(_MIXED_FILTERS, text) or (had_gaps and re.match(_CROPPED, text))
        if not is_mended:
            warnings.warn(warning.message, stacklevel=2)
    signals = [signal for signal in records.signals if not signal.holds_annotations]
    kinds = raw.get_channel_types()
    stored = [
        _stored(s, records.duration, k == "stim") for s, k in zip(signals, kinds, strict=True)
    ]
    filters = {one.prefiltering for one, kind in zip(stored, kinds, strict=True) if kind != "stim"}
    if len(filters) > 1:
        _keep_eeg_filters(records, raw, stored)
    other = [not np.isclose(one.sfreq or 0, raw.info["sfreq"]) for one in stored]
    if slow := [row for row, kind in enumerate(kinds) if other[row] and kind != "stim"]:
        names = listing(raw.ch_names[row] for row in slow)
        logger.info("Resampled to the highest rate, %g Hz: %s.", raw.info["sfreq"], names)
        raw = StoredRaw(raw, _MixedRates(records, raw, slow))
    identity = text_of(records.head[8:88]), text_of(records.head[88:168])
    return Source(raw, [path], dict(zip(raw.ch_names, stored, strict=True)), identity)
