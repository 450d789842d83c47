"""A result too large for memory: a Raw that reads from an anonymous temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from .._typing import Array
from .raw import RawRecording
from .recording import Changes, Output
from .spans import split

_COPY_VALUES = 2**21


class _Store:
    """Float64 samples, channel after channel. The file vanishes with the object or the process."""

    def __init__(self, folder: Path, n_times: int):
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


class _ScratchRaw(mne.io.BaseRaw):
    """Built as MNE documents for readers that load on demand."""

    def __init__(self, like: mne.io.BaseRaw, store: _Store):
        super().__init__(
            like.info.copy(),
            first_samps=[like.first_samp],
            last_samps=[like.last_samp],
            raw_extras=[{"store": store, "first": like.first_samp}],
            orig_format=like.orig_format,
            verbose="error",
        )

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Array | None
    ) -> None:
        extras = self._raw_extras[fi]
        rows = np.arange(extras["orig_nchan"])[idx].tolist()
        # The store is calibrated, and nothing applies a projector to this Raw.
        data[:] = extras["store"].read(
            rows, int(start - extras["first"]), int(stop - extras["first"])
        )


class ScratchOutput(Output):
    """Collects a cleaned Raw in `folder`, piece by piece."""

    def __init__(self, recording: RawRecording, folder: Path):
        self.recording, self.store = recording, _Store(folder, recording.n_times)
        rows = range(len(recording.channels.names))
        for start, stop in split((0, recording.n_times), max(1, _COPY_VALUES // len(rows))):
            self.store.write(rows, start, recording.read(rows, start, stop))

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        self.store.write(rows, start, data)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.store.read(rows, start, stop)

    def finish(self, changes: Changes) -> mne.io.BaseRaw:
        old = self.recording.raw.annotations
        raw = _ScratchRaw(self.recording.raw, self.store)
        raw.annotations.append(old.onset, old.duration, old.description, old.ch_names)
        self.recording.apply_changes(raw.annotations, changes)
        return raw
