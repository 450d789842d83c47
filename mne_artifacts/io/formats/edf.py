"""Open EDF and BDF files with MNE, and correct what MNE would get wrong.

Such a file has a header and then *data records* of equal duration, each with a piece of every
*signal* (channel). A sample has 2 bytes in EDF and 3 in BDF. In EDF+, a special signal holds the
annotations and the start time of each record. Beyond MNE's reader, `open_edf`

- tells EDF from BDF by the content, whatever the ending, and refuses a truncated file;
- marks gaps between records, and moves the annotations to the samples at which they were made;
- marks the pauses of a BioSemi recording;
- states the filters of the EEG, where the channels' filters differ;
- resamples slower signals once, so that reading in pieces gives the same as reading the whole.
"""

import re
import warnings
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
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

# The header has one block for the file, and as many bytes again for each signal. The positions of
# the fields in the first block are from the EDF specification.
_BLOCK_BYTES = 256
_PATIENT_FIELD = slice(8, 88)
_RECORDING_FIELD = slice(88, 168)
_N_RECORDS_FIELD = slice(236, 244)
_DURATION_FIELD = slice(244, 252)
_N_SIGNALS_FIELD = slice(252, 256)
_BDF_FIRST_BYTE = 255

# A "time-stamped annotation list" of EDF+: an onset, an optional duration, and texts.
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")
AnnotationList = tuple[bytes, bytes, bytes]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


class Records:
    """The layout of a file's data records, checked against the file's size.

    Attributes
    ----------
    header : bytes
        The first block of the header.
    signals : list of Signal
        The header of each signal.
    start : int
        The position of the first record in the file, in bytes.
    count : int
        The number of whole records in the file.
    duration : float
        The duration of a record in seconds.
    sample_bytes : int
        2 for EDF, 3 for BDF.
    """

    def __init__(self, path: Path):
        self.path = path
        file_bytes = path.stat().st_size
        with path.open("rb") as stream:
            self.header = stream.read(_BLOCK_BYTES)
        if file_bytes < _BLOCK_BYTES:
            raise truncated(path, file_bytes, _BLOCK_BYTES)
        try:
            n_records = int(text_of(self.header[_N_RECORDS_FIELD]))
            n_signals = int(text_of(self.header[_N_SIGNALS_FIELD]))
            self.duration = _number(text_of(self.header[_DURATION_FIELD])) or 1.0
        except ValueError as error:
            raise ValueError(f"{path} has no EDF or BDF header. Export it again.") from error
        check_sizes(path, n_signals)
        self.signals = read_signals(path)
        self.start = _BLOCK_BYTES * (n_signals + 1)
        values_per_record = sum(signal.per_record for signal in self.signals)
        # A recorder that was not stopped properly leaves -1 as the number of records.
        n_values = max(n_records, 1) * values_per_record
        check_sizes(path, 1, n_values)
        self.sample_bytes = self._find_sample_bytes(file_bytes - self.start, n_values)
        expected_bytes = self.start + self.sample_bytes * n_values
        if file_bytes < expected_bytes or not values_per_record:
            raise truncated(path, file_bytes, expected_bytes)
        self.count = (file_bytes - self.start) // (self.sample_bytes * values_per_record)

    def _find_sample_bytes(self, data_bytes: int, n_values: int) -> int:
        """Tell EDF from BDF by the size of the data or, if neither fits, by the first byte."""
        for sample_bytes in (2, 3):
            if data_bytes == sample_bytes * n_values:
                return sample_bytes
        return 3 if self.header[0] == _BDF_FIRST_BYTE else 2

    @cached_property
    def rightly_named(self) -> Path:
        """The file, or a link to it whose ending matches its content."""
        suffix = ".bdf" if self.sample_bytes == 3 else ".edf"
        if self.path.suffix.lower() == suffix:
            return self.path
        logger.info("%s holds %s, and is read as that.", self.path.name, suffix[1:].upper())
        name = self.path.stem + suffix
        return linked({name: self.path}) / name

    def annotation_lists(self) -> list[list[AnnotationList]]:
        """Return the annotation lists of each record. The first onset is the record's own start."""
        edges = self.sample_bytes * np.cumsum([0, *(signal.per_record for signal in self.signals)])
        record_bytes = edges[-1]
        byte_ranges = [
            edges[index : index + 2]
            for index, signal in enumerate(self.signals)
            if signal.holds_annotations
        ]
        if not byte_ranges:
            return []
        lists = []
        with self.path.open("rb", buffering=0) as stream:
            for record in range(self.count):
                text = b""
                for start, stop in byte_ranges:
                    stream.seek(self.start + record * record_bytes + start)
                    text += stream.read(stop - start) + b"\0"
                lists.append(_ANNOTATION_LIST.findall(text))
        return lists

    def restarts(self) -> Array:
        """Return the times in seconds at which a BioSemi recording went on after a pause.

        BioSemi sets bit 16 of the Status channel whenever saving starts, as at the first sample.
        """
        index = next((k for k, s in enumerate(self.signals) if _is_biosemi_status(s)), None)
        if self.sample_bytes != 3 or index is None:
            return np.empty(0)
        sizes = [self.sample_bytes * signal.per_record for signal in self.signals]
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


def _open_with_mne(records: Records, **options: Any) -> mne.io.BaseRaw:
    """Open the file with MNE. Annotations should be in UTF-8, but many are in Latin-1."""
    read = mne.io.read_raw_bdf if records.sample_bytes == 3 else mne.io.read_raw_edf
    try:
        return read(records.rightly_named, encoding="utf8", **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return read(records.rightly_named, encoding="latin1", **options)


class _MixedRatesReader:
    """Reads a Raw, which is not loaded, whose `slow_rows` have a lower rate in the file.

    MNE would resample each piece that is read on its own, with artifacts at the edges. Here each
    slow channel is resampled once as a whole, and stored. A channel of codes, such as sleep stages,
    repeats its values instead.
    """

    def __init__(self, records: Records, raw: mne.io.BaseRaw, slow_rows: list[int]):
        self.raw = raw
        self.slow_rows = slow_rows
        self.store = Store(None, int(raw.n_times))
        for index, row in enumerate(slow_rows):
            options = {"include": [raw.ch_names[row]], "exclude_after_unique": True}
            slow = _open_with_mne(
                records, verbose="error", **options
            ).get_data()  # (1, n_slow_times)
            if holds_codes(slow[0]):
                values = slow[:, np.arange(raw.n_times) * slow.shape[1] // raw.n_times]
            else:
                values = mne.filter.resample(slow, raw.n_times, slow.size, npad=0, verbose="error")
            self.store.write([index], 0, values)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is only read

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        data = np.empty((len(rows), stop - start))
        is_slow = np.isin(rows, self.slow_rows)
        indices = [self.slow_rows.index(row) for row in np.array(rows)[is_slow]]
        data[is_slow] = self.store.read(indices, start, stop)
        if not is_slow.all():
            data[~is_slow] = self.raw[np.array(rows)[~is_slow], start:stop][0]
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


def _reread_annotations(
    raw: mne.io.BaseRaw, lists: list[list[AnnotationList]], starts: Array, duration: float
) -> None:
    """Replace the Raw's annotations by those in `lists`, with the gaps taken out of their times.

    `starts`, shape (n_records,), are the records' start times in the file, and `duration` is that
    of a record, in seconds. The Raw holds the records end to end.
    """
    starts_in_raw = duration * np.arange(len(starts))
    edges_in_file = np.maximum.accumulate(np.c_[starts, starts + duration].ravel())
    edges_in_raw = np.c_[starts_in_raw, starts_in_raw + duration].ravel()
    annotations = []
    for onset, length, texts in chain.from_iterable(lists):
        span_in_file = float(onset) + np.array([0, float(length or 0)])
        start, stop = np.interp(span_in_file, edges_in_file, edges_in_raw)
        for text in filter(None, map(_decoded, texts.split(b"\x14"))):
            description, _, channel = text.rpartition("@@")  # MNE's way to name a channel
            if description and channel in raw.ch_names:
                annotations.append((start, stop - start, description, [channel]))
            else:
                annotations.append((start, stop - start, text, []))
    raw.set_annotations(None)
    if annotations:
        onsets, durations, descriptions, ch_names = map(list, zip(*annotations, strict=True))
        raw.annotations.append(onsets, durations, descriptions, ch_names)


# Some recorders round the records' start times to a millisecond, so a smaller gap is none.
_MIN_GAP_SECONDS = 1e-3


def _mark_gaps(raw: mne.io.BaseRaw, records: Records) -> bool:
    """Mark gaps between records and correct the annotations' times; tell whether there were any."""
    lists = records.annotation_lists()
    if len(lists) < 2 or not all(lists):
        return False
    starts = np.array([float(record_lists[0][0]) for record_lists in lists])
    gaps = np.diff(starts) - records.duration
    min_gap = max(_MIN_GAP_SECONDS, 0.5 / raw.info["sfreq"])
    if (gaps < -min_gap).any():
        warn(f"The records of {records.path} overlap in time, and were taken as continuous.")
        return False
    before_gaps = np.flatnonzero(gaps > min_gap)
    if not len(before_gaps):
        return False
    _reread_annotations(raw, lists, starts, records.duration)
    mark_breaks(raw, {records.duration * (k + 1): round(float(gaps[k]), 6) for k in before_gaps})
    return True


def _mark_pauses(raw: mne.io.BaseRaw, records: Records) -> None:
    """Put a boundary at each of BioSemi's restarts, unless the file has one there."""
    annotations = raw.annotations
    marked = annotations.onset[annotations.description == "BAD boundary"]
    half_sample = 0.5 / raw.info["sfreq"]
    unmarked = [time for time in records.restarts() if (np.abs(marked - time) > half_sample).all()]
    mark_breaks(raw, dict.fromkeys(unmarked))  # None, for the pauses' lengths are unknown.


def _state_eeg_filters(records: Records, raw: mne.io.BaseRaw, stored: list[Stored]) -> None:
    """Put the EEG's filters into the Info, where MNE puts the narrowest band of all channels."""
    units = {name: channel.unit for name, channel in zip(raw.ch_names, stored, strict=True)}
    eeg = [name for name in Channels.from_info(raw.info).of_kind("eeg") if volts(units[name])]
    at_scalp_sites = [name for name in eeg if site(name) in standard_positions()]
    if eeg:
        names = at_scalp_sites or eeg
        eeg_info = _open_with_mne(
            records, include=names, exclude_after_unique=True, verbose="error"
        ).info
        band = {key: eeg_info[key] for key in ("highpass", "lowpass")}
        raw.info = mne.Info({**raw.info, **band})
    logger.info(
        "The channels have different filters; the EEG's pass %g to %g Hz.",
        raw.info["highpass"],
        raw.info["lowpass"],
    )


# MNE's warnings about faults that this module corrects.
_MIXED_FILTERS_WARNING = "Channels contain different (high|low)pass filters"
_CROPPED_WARNING = "(Omitted|Limited) .* annotation"


def open_edf(path: Path) -> Source:
    """Open an EDF or BDF file without loading it."""
    records = Records(path)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            raw = _open_with_mne(records)
    except Exception as error:
        raise unreadable(path, error) from error
    had_gaps = _mark_gaps(raw, records)
    _mark_pauses(raw, records)
    for warning in caught:
        text = str(warning.message)
        is_about_gaps = had_gaps and re.match(_CROPPED_WARNING, text)
        if not (is_about_gaps or re.match(_MIXED_FILTERS_WARNING, text)):
            warnings.warn(warning.message, stacklevel=2)

    signals = [signal for signal in records.signals if not signal.holds_annotations]
    kinds = raw.get_channel_types()
    stored = [
        _stored(signal, records.duration, is_trigger=kind == "stim")
        for signal, kind in zip(signals, kinds, strict=True)
    ]
    signal_rows = [row for row, kind in enumerate(kinds) if kind != "stim"]
    if len({stored[row].prefiltering for row in signal_rows}) > 1:
        _state_eeg_filters(records, raw, stored)
    sfreq = raw.info["sfreq"]
    slow_rows = [row for row in signal_rows if not np.isclose(stored[row].sfreq or 0, sfreq)]
    if slow_rows:
        names = listing(raw.ch_names[row] for row in slow_rows)
        logger.info("Resampled to the highest rate, %g Hz: %s.", sfreq, names)
        raw = StoredRaw(raw, _MixedRatesReader(records, raw, slow_rows))
    identity = text_of(records.header[_PATIENT_FIELD]), text_of(records.header[_RECORDING_FIELD])
    return Source(raw, [path], dict(zip(raw.ch_names, stored, strict=True)), identity)
