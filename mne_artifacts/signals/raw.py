"""MNE's Raw as a `Recording`.

The Raw's annotations are converted to samples once. Those that mark a join divide the recording
into segments, and the other ``BAD`` annotations become its marks.
"""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._typing import Array, Span
from . import clock
from .channels import Channels
from .recording import Changes, Output, Recording, append_notes, is_bad, is_break, mended_label
from .records import has_mixed_rates
from .spans import Mark, subtract


class RawRecording(Recording):
    """A Raw. If it is not loaded it stays on disk, unless its signals differ in sampling rate."""

    can_mark = True

    def __init__(self, raw: mne.io.BaseRaw):
        if not raw.preload and any(has_mixed_rates(Path(file)) for file in raw.filenames if file):
            raw = raw.copy().load_data(verbose="error")
        self.raw = raw
        self.info = raw.info
        self.channels = Channels.from_info(raw.info)
        self.sfreq = float(raw.info["sfreq"])
        self.n_times = int(raw.n_times)
        if raw.info["meas_date"] is None:
            start, stop = clock.times_at_samples(raw, np.array([0, self.n_times])).tolist()
            self.undated_span = start, stop
        self._lock = threading.Lock()  # MNE's readers make no promise about threads
        notes = raw.annotations
        # One mark for each of the Raw's annotations, in the same order.
        self._all_marks = [
            Mark(start, stop, str(notes.description[index]), tuple(notes.ch_names[index]))
            for index, start, stop in self._to_samples(notes.onset, notes.duration)
        ]
        self.marks = [
            mark for mark in self._all_marks if is_bad(mark.label) and not is_break(mark.label)
        ]
        breaks = [(mark.start, mark.start) for mark in self._all_marks if is_break(mark.label)]
        self.segments = subtract([(0, self.n_times)], breaks)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        with self._lock:
            data = self.raw[np.array(rows), start:stop][0]
        return np.asarray(data, dtype=float)

    def events(self, span: Span) -> dict[str, Array]:
        """Return the triggers, and the annotations other than BAD spans and breaks."""
        onsets: dict[str, list[int]] = {}
        for mark in self._all_marks:
            if span[0] <= mark.start < span[1] and not (is_bad(mark.label) or is_break(mark.label)):
                onsets.setdefault(mark.label, []).append(mark.start)
        annotated_events = {label: np.array(samples) for label, samples in onsets.items()}
        return super().events(span) | annotated_events

    @property
    def labels(self) -> set[str]:
        return {mark.label for mark in self._all_marks}

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        intervals = self._named_intervals(self.raw.annotations, prefixes)
        return [(start, stop) for _, start, stop in self._to_samples(*intervals)]

    def _times_of(self, notes: mne.Annotations) -> Array:
        return clock.times_given_to_raw(self.raw, notes)

    def _to_samples(self, onsets: Array, durations: Array) -> list[tuple[int, int, int]]:
        return super()._to_samples(clock.seconds_into_raw(self.raw, onsets), durations)

    def output(self) -> Output:
        return _RawOutput(self)

    def apply_changes(self, annotations: mne.Annotations, changes: Changes) -> None:
        """Apply changes to `annotations`, which are a copy of the Raw's.

        They are edited in place, because ``set_annotations`` could shift them by ``first_samp``.
        """
        mended = set(changes.mended)
        mended_indices = [index for index, mark in enumerate(self._all_marks) if mark in mended]
        old = self.raw.annotations
        if mended_indices:
            annotations.delete(mended_indices)
            labels = [mended_label(old.description[index]) for index in mended_indices]
            append_notes(annotations, old[mended_indices], labels=labels)
        if changes.added:
            new = self.annotations(changes.added)
            starts = np.sort([mark.start for mark in changes.added])  # Annotations are sorted.
            new.onset = clock.times_at_samples(self.raw, starts)
            append_notes(annotations, new)

    def _onsets(self, starts: Array) -> tuple[Array, Any]:
        return clock.onsets_to_set(self.raw, starts)


class _RawOutput(Output):
    def __init__(self, recording: RawRecording):
        self.recording = recording
        self.raw = recording.raw.copy().load_data(verbose="error")

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        self.raw[np.array(rows), start : start + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.raw[np.array(rows), start:stop][0]

    def finish(self, changes: Changes) -> mne.io.BaseRaw:
        self.recording.apply_changes(self.raw.annotations, changes)
        return self.raw
