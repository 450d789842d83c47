"""A result too large for memory: a Raw that reads from an anonymous temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol, Self

import mne
import numpy as np

from .._typing import Array
from .raw import RawRecording
from .recording import Changes, Output, append_notes
from .spans import split

_COPY_VALUES = 2**21


class Source(Protocol):
    """Gives calibrated samples."""

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return some rows."""


class Store:
    """Float64 samples, channel after channel. The file vanishes with the object or the process."""

    def __init__(self, folder: Path | None, n_times: int):
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.n_times, self.lock = n_times, threading.Lock()
        weakref.finalize(self, self.file.close)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is never written once a Raw reads from it

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        with self.lock:
            for row, values in zip(rows, data, strict=True):
                self.file.seek(8 * (row * self.n_times + start))
                self.file.write(np.ascontiguousarray(values, dtype=float).data)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        data = np.empty((len(rows), stop - start))
        with self.lock:
            for row, values in zip(rows, data, strict=True):
                self.file.seek(8 * (row * self.n_times + start))
                self.file.readinto(values.data)
        return data


class StoredRaw(mne.io.BaseRaw):
    """Another Raw's like with the samples of `store`. It is built as MNE documents for readers."""

    def __init__(self, like: mne.io.BaseRaw, store: Source):
        info = like.info.copy()
        for ch in info["chs"]:  # the store's samples are calibrated already
            ch.update(cal=1.0, range=1.0)
        super().__init__(
            info,
            first_samps=[like.first_samp],
            last_samps=[like.last_samp],
            raw_extras=[{"store": store, "first": like.first_samp}],
            orig_format=like.orig_format,
            verbose="error",
        )
        append_notes(self.annotations, like.annotations)

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Array | None
    ) -> None:
        extras = self._raw_extras[fi]
        rows = np.arange(extras["orig_nchan"])[idx].tolist()
        first = extras["first"]
        values = extras["store"].read(rows, int(start - first), int(stop - first))
        data[:] = values if mult is None else mult @ values  # a projector; all factors are 1


class ScratchOutput(Output):
    """Collects a cleaned Raw in `folder`, piece by piece."""

    def __init__(self, recording: RawRecording, folder: Path):
        self.recording, self.store = recording, Store(folder, recording.n_times)
        rows = range(len(recording.channels.names))
        for start, stop in split((0, recording.n_times), max(1, _COPY_VALUES // len(rows))):
            self.store.write(rows, start, recording.read(rows, start, stop))

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        self.store.write(rows, start, data)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.store.read(rows, start, stop)

    def finish(self, changes: Changes) -> mne.io.BaseRaw:
        raw = StoredRaw(self.recording.raw, self.store)
        self.recording.apply_changes(raw.annotations, changes)
        return raw
