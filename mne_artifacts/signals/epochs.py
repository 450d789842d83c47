"""MNE's Epochs, and lists of them, as a Recording."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._log import warn
from .._typing import Array, Span
from .channels import Channels
from .recording import Changes, Output, Recording, append_notes, is_bad, is_break, mended_label
from .settings import log_level
from .spans import Mark

_REMEDY = "Call epochs.drop_bad() first and take the labels from epochs.events afterwards."


def _loaded(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    if epochs.preload:
        return epochs
    with log_level("error"):
        return epochs.copy().load_data()


def _zero_times(epochs: mne.BaseEpochs) -> Array:
    """Return each epoch's time zero on its annotations' clock, also after resampling."""
    probe = copy.copy(epochs)
    probe.set_annotations(mne.Annotations([-1e6], [1e9], ["probe"]), verbose="error")
    return np.array([-1e6 - notes[0][0] for notes in probe.get_annotations_per_epoch()])


class EpochsRecording(Recording):
    """Epochs laid end to end."""

    def __init__(self, parts: Sequence[mne.BaseEpochs], labelled: bool):
        self.parts = [_loaded(part) for part in parts]
        first = self.parts[0]
        for part in self.parts:
            if part.ch_names != first.ch_names or not np.array_equal(part.times, first.times):
                raise ValueError(
                    "The Epochs in the list differ in channels or times. Match them with "
                    "mne.equalize_channels, resample and crop."
                )
        given, kept = (sum(len(part.events) for part in group) for group in (parts, self.parts))
        if kept < given:
            message = f"{given - kept} of {given} epochs were dropped on loading"
            if labelled or len(parts) > 1:
                raise ValueError(f"{message}, so labels no longer line up. {_REMEDY}")
            warn(f"{message}; labels made earlier no longer line up. {_REMEDY}")
        if not kept:
            raise ValueError("The Epochs are empty. Check epochs.drop_log for the reason.")
        arrays = [part.get_data(copy=False, verbose="error") for part in self.parts]
        self.data = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
        self.info, self.channels = first.info, Channels.from_info(first.info)
        self.size = self.epoch_size = len(first.times)
        self.sfreq, self.n_times = float(first.info["sfreq"]), kept * self.size
        self.segments = [(start, start + self.size) for start in range(0, self.n_times, self.size)]
        # MNE keeps the baseline's times if they are cropped away, but the rest has a mean.
        margin = 0.5 / self.sfreq
        if (
            first.baseline is not None
            and first.tmin - margin <= first.baseline[0] <= first.baseline[1] <= first.tmax + margin
        ):
            inside = np.flatnonzero(
                (first.times >= first.baseline[0]) & (first.times <= first.baseline[1])
            )
            self.baseline = slice(inside[0], inside[-1] + 1) if len(inside) else None
        self._event_times = np.unique(np.concatenate([part.events[:, 0] for part in self.parts]))
        self._repeats = len(self._event_times) < kept
        self._notes = self._read_marks(lambda text: is_bad(text) and not is_break(text))
        self.marks = [mark for _, mark in self._notes]

    @cached_property
    def onsets(self) -> Array | None:
        """When each epoch begins on its annotations' clock; None if the events are a mere count."""
        from_arrays = all(part.annotations is None for part in self.parts)
        if from_arrays and np.diff(self._event_times).min(initial=2) == 1:
            return None
        return np.concatenate([_zero_times(part) + part.tmin for part in self.parts])

    def _read_marks(self, wanted: Callable[[str], bool]) -> list[tuple[int, Mark]]:
        """Return the marks of some annotations, each with the index of its annotation."""
        found, first = [], 0
        for part in self.parts:
            notes, epochs = part.annotations, slice(first, first + len(part.events))
            labels = [] if notes is None else notes.description
            chosen = [k for k, text in enumerate(labels) if wanted(text)]
            if chosen:
                for k, *span in self._placed(notes.onset[chosen], notes.duration[chosen], epochs):
                    index = chosen[k]
                    found.append(
                        (index, Mark(span[0], span[1], labels[index], tuple(notes.ch_names[index])))
                    )
            first = epochs.stop
        return sorted(found, key=lambda pair: (pair[1].start // self.size, pair[0]))

    def _placed(
        self, onsets: Array, durations: Array, epochs: slice = slice(0, None)
    ) -> list[tuple[int, int, int]]:
        """Return an entry for each of some epochs that an interval touches."""
        if self.onsets is None:
            return super()._placed(onsets, durations)
        order = epochs.start + np.argsort(self.onsets[epochs])
        starts, ends = self.onsets[order], onsets + durations
        first = np.searchsorted(starts, onsets - self.size / self.sfreq)
        counts = np.searchsorted(starts, ends, "right") - first
        which = np.repeat(np.arange(len(onsets)), counts)
        epoch = order[np.arange(len(which)) + (first + counts - counts.cumsum())[which]]
        edges = np.round((np.array([onsets, ends])[:, which] - self.onsets[epoch]) * self.sfreq)
        low, high = edges.clip(0, self.size).astype(int) + epoch * self.size
        return list(zip(*np.array([which, low, high])[:, high > low].tolist(), strict=True))

    @property
    def conditions(self) -> list[str]:
        names = {code: name for part in self.parts for name, code in part.event_id.items()}
        return [names[code] for part in self.parts for code in part.events[:, 2]]

    def spans_in(self, raw: mne.io.BaseRaw) -> list[Span]:
        """Return where the epochs lie in the Raw that they were cut from."""
        sfreq = raw.info["sfreq"]
        size = round((self.size - 1) * sfreq / self.sfreq) + 1
        if self.onsets is not None:
            starts = np.round((self.onsets - raw.first_time) * sfreq).astype(int)
            slack = int(np.ceil(sfreq / self.sfreq))  # resampling rounds an epoch's ends
            if starts.min() >= -slack and starts.max() + size <= raw.n_times + slack:
                return [(max(t, 0), min(t + size, raw.n_times)) for t in starts.tolist()]
        raise ValueError(
            "These Epochs do not lie within this Raw. Pass the Raw that they were cut from, "
            "without cropping or resampling it afterwards."
        )

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span] | None:
        if all(part.annotations is None for part in self.parts):
            return None
        found = self._read_marks(lambda text: text.lower().startswith(prefixes))
        return [mark[:2] for _, mark in found]

    def _clock(self, origin: Any) -> float:
        own = self.parts[0].info["meas_date"]
        return 0.0 if origin is None or own is None else float((origin - own).total_seconds())

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, low = divmod(start, self.size)
        return np.asarray(self.data[epoch][rows, low : low + stop - start], dtype=float)

    def output(self) -> Output:
        return _EpochsOutput(self)

    def joined(self) -> mne.BaseEpochs:
        """Return a copy of the data as one Epochs."""
        if len(self.parts) == 1:
            return self.parts[0].copy()
        bare = [copy.copy(part).set_annotations(None) for part in self.parts]
        if self._repeats:  # MNE refuses equal event times, so they are moved apart
            return mne.concatenate_epochs(bare, verbose="error")
        epochs = mne.concatenate_epochs(bare, add_offset=False, verbose="error")
        notes = [part.annotations for part in self.parts]
        if all(n is not None and np.array_equal(n.onset, notes[0].onset) for n in notes):
            epochs.set_annotations(notes[0], verbose="error")
        return epochs

    def apply_changes(self, epochs: mne.BaseEpochs, changes: Changes) -> None:
        """Annotate a copy of the Epochs."""
        if not changes.added or self._repeats or self.onsets is None:
            return
        notes = self.annotations(changes.added)
        if epochs.annotations is not None:
            old, mended = epochs.annotations, set(changes.mended)
            done = {i for i, _ in self._notes} - {i for i, m in self._notes if m not in mended}
            labels = [mended_label(d) if i in done else d for i, d in enumerate(old.description)]
            append_notes(notes, old, labels=labels)
        epochs.set_annotations(notes, verbose="error")

    def _onsets(self, starts: Array) -> tuple[Array, Any]:
        notes = self.parts[0].annotations
        origin = None if notes is None else notes.orig_time
        if self.onsets is None:
            return starts / self.sfreq, origin
        return self.onsets[starts // self.size] + starts % self.size / self.sfreq, origin


class _EpochsOutput(Output):
    def __init__(self, recording: EpochsRecording):
        self.recording, self.epochs = recording, recording.joined()
        self.data = self.epochs.get_data(copy=False, verbose="error")

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        epoch, low = divmod(start, self.recording.size)
        self.data[epoch][rows, low : low + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, low = divmod(start, self.recording.size)
        return self.data[epoch][rows, low : low + stop - start]

    def finish(self, changes: Changes) -> mne.BaseEpochs:
        self.recording.apply_changes(self.epochs, changes)
        return self.epochs
