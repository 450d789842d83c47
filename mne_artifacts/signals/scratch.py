"""Keep a result that is too large for memory in a temporary file, and present it as a Raw.

`ScratchOutput` copies a recording into a `Store`, which is an anonymous temporary file, and the
engine overwrites the samples that it cleans. The result is a `StoredRaw`. It behaves like any Raw
that is not loaded, so MNE can save or export it piece by piece.
"""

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

# The number of values that are copied at a time (16 MB).
_COPY_VALUES = 2**21
_BYTES_PER_VALUE = 8  # float64


class SampleReader(Protocol):
    """Anything from which a `StoredRaw` can read its samples."""

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return calibrated samples, shape (n_rows, stop - start)."""


class Store:
    """A temporary file of float64 samples, one channel after another. It is thread-safe.

    The file is deleted when this object is, or when the process ends.
    """

    def __init__(self, folder: Path | None, n_times: int):
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.n_times = n_times
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.close)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Copies of a Raw can share the file, because it is never written once a Raw reads it.
        return self

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        """Write `data`, shape (n_rows, n_times), from the sample `start` on."""
        with self.lock:
            for row, values in zip(rows, data, strict=True):
                self._seek(row, start)
                self.file.write(np.ascontiguousarray(values, dtype=float).data)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return samples, shape (n_rows, stop - start)."""
        data = np.empty((len(rows), stop - start))
        with self.lock:
            for row, values in zip(rows, data, strict=True):
                self._seek(row, start)
                self.file.readinto(values.data)
        return data

    def _seek(self, row: int, sample: int) -> None:
        self.file.seek(_BYTES_PER_VALUE * (row * self.n_times + sample))


class StoredRaw(mne.io.BaseRaw):
    """A Raw with the info, times and annotations of `like`, which reads its samples from `store`.

    It is built like MNE's own file readers, by overriding `_read_segment_file`.
    """

    def __init__(self, like: mne.io.BaseRaw, store: SampleReader):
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
        # MNE passes a projector as `mult`. The calibration factors `cals` are all 1.
        data[:] = values if mult is None else mult @ values


class ScratchOutput(Output):
    """Collects a cleaned Raw in `folder`, piece by piece."""

    def __init__(self, recording: RawRecording, folder: Path):
        self.recording = recording
        self.store = Store(folder, recording.n_times)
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
