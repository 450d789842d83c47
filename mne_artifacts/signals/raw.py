"""MNE's Raw as a Recording."""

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
    """Reads on demand, so a Raw that is not loaded stays on disk, if MNE can read it so."""

    can_mark = True

    def __init__(self, raw: mne.io.BaseRaw):
        if not raw.preload and any(has_mixed_rates(Path(file)) for file in raw.filenames if file):
            raw = raw.copy().load_data(verbose="error")
        self.raw, self.info, self.channels = raw, raw.info, Channels.from_info(raw.info)
        self.sfreq, self.n_times = float(raw.info["sfreq"]), int(raw.n_times)
        if raw.info["meas_date"] is None:
            start, stop = clock.times_at_samples(raw, np.array([0, self.n_times])).tolist()
            self.undated_span = start, stop
        self._lock = threading.Lock()  # MNE's readers make no promise about threads
        notes = raw.annotations
        self._notes = [
            Mark(start, stop, str(notes.description[k]), tuple(notes.ch_names[k]))
            for k, start, stop in self._placed(notes.onset, notes.duration)
        ]
        self.marks = [m for m in self._notes if is_bad(m.label) and not is_break(m.label)]
        breaks = [(m.start, m.start) for m in self._notes if is_break(m.label)]
        self.segments = subtract([(0, self.n_times)], breaks)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        with self._lock:
            data = self.raw[np.array(rows), start:stop][0]
        return np.asarray(data, dtype=float)

    def events(self, span: Span) -> dict[str, Array]:
        """Return the triggers, and the annotations other than BAD spans and breaks."""
        found: dict[str, list[int]] = {}
        for note in self._notes:
            if span[0] <= note.start < span[1] and not (is_bad(note.label) or is_break(note.label)):
                found.setdefault(note.label, []).append(note.start)
        return super().events(span) | {label: np.array(times) for label, times in found.items()}

    @property
    def labels(self) -> set[str]:
        return {note.label for note in self._notes}

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        intervals = self._named_intervals(self.raw.annotations, prefixes)
        return [(start, stop) for _, start, stop in self._placed(*intervals)]

    def _times_of(self, notes: mne.Annotations) -> Array:
        return clock.times_given_to_raw(self.raw, notes)

    def _placed(self, onsets: Array, durations: Array) -> list[tuple[int, int, int]]:
        return super()._placed(clock.seconds_into_raw(self.raw, onsets), durations)

    def output(self) -> Output:
        return _RawOutput(self)

    def apply_changes(self, annotations: mne.Annotations, changes: Changes) -> None:
        """Edit a copy of the Raw's annotations in place, which no first_samp can shift."""
        mended = set(changes.mended)
        done = [index for index, note in enumerate(self._notes) if note in mended]
        old = self.raw.annotations
        if done:
            annotations.delete(done)
            labels = [mended_label(old.description[index]) for index in done]
            append_notes(annotations, old[done], labels=labels)
        if changes.added:
            new = self.annotations(changes.added)
            starts = np.sort([mark.start for mark in changes.added])  # Annotations are sorted.
            new.onset = clock.times_at_samples(self.raw, starts)
            append_notes(annotations, new)

    def _onsets(self, starts: Array) -> tuple[Array, Any]:
        return clock.onsets_to_set(self.raw, starts)


class _RawOutput(Output):
    def __init__(self, recording: RawRecording):
        self.recording, self.raw = recording, recording.raw.copy().load_data(verbose="error")

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        self.raw[np.array(rows), start : start + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.raw[np.array(rows), start:stop][0]

    def finish(self, changes: Changes) -> mne.io.BaseRaw:
        self.recording.apply_changes(self.raw.annotations, changes)
        return self.raw
