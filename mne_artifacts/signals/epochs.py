"""MNE's Epochs, and lists of them, as a Recording."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._log import warn
from .._typing import Array, Span
from . import clock
from .channels import Channels
from .joining import join_epochs
from .matching import find_in_raw
from .recording import Changes, Output, Recording, append_notes, is_bad, is_break, mended_label
from .settings import log_level
from .spans import Mark

_REMEDY = "Call epochs.drop_bad() first and take the labels from epochs.events afterwards."
_MOVED_END = 2  # samples by which decimation or resampling can move an end of the epochs


def _loaded(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    if epochs.preload:
        return epochs
    with log_level("error"):
        return epochs.copy().load_data()


def _samples_in(interval: tuple[float, float], times: Array, sfreq: float) -> slice | None:
    """Return the samples of a baseline interval; None if it was cropped away, wholly or in part."""
    start, stop = interval
    margin = _MOVED_END / sfreq
    inside = np.flatnonzero((times >= start) & (times <= stop))
    if start < times[0] - margin or stop > times[-1] + margin or not len(inside):
        return None
    return slice(inside[0], inside[-1] + 1)


def _baseline(epochs: mne.BaseEpochs) -> slice | None:
    """Return the samples whose mean the baseline correction subtracted, if they are still there.

    ``epochs.baseline`` does not follow ``shift_time``, so it refers to the times before or after a
    shift. The right samples are those whose mean is nearer to zero.
    """
    if epochs.baseline is None:
        return None
    axes = (epochs.times, clock.times_as_cut(epochs))
    candidates = [_samples_in(epochs.baseline, times, epochs.info["sfreq"]) for times in axes]
    first_epoch = epochs.get_data(copy=False, verbose="error")[0]

    def offset(samples: slice) -> float:
        return float(np.median(np.abs(np.nan_to_num(first_epoch[:, samples]).mean(1))))

    return min(filter(None, candidates), key=offset, default=None)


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
        self.baseline = _baseline(first) if len(first.events) else None
        self._event_times = np.unique(np.concatenate([part.events[:, 0] for part in self.parts]))
        self._repeats = len(self._event_times) < kept
        self._notes = self._bad_marks()
        self.marks = [mark for _, mark in self._notes]

    @cached_property
    def onsets(self) -> Array | None:
        """The acquisition time at which each epoch begins; None if the events are a mere count."""
        from_arrays = all(part.annotations is None for part in self.parts)
        if from_arrays and np.diff(self._event_times).min(initial=2) == 1:
            return None
        return np.concatenate([clock.epoch_starts(part) for part in self.parts])

    def _annotations_by_part(self) -> Iterator[tuple[mne.Annotations, slice]]:
        """Yield the annotations of each part that has some, and which epochs are that part's."""
        first = 0
        for part in self.parts:
            stop = first + len(part.events)
            if part.annotations is not None:
                yield part.annotations, slice(first, stop)
            first = stop

    def _bad_marks(self) -> list[tuple[int, Mark]]:
        """Return the marks of the BAD annotations, each with the index of its annotation."""
        found = []
        for notes, epochs in self._annotations_by_part():
            labels = notes.description
            chosen = [k for k, text in enumerate(labels) if is_bad(text) and not is_break(text)]
            if not chosen:
                continue
            for k, start, stop in self._placed(notes.onset[chosen], notes.duration[chosen], epochs):
                index = chosen[k]
                found.append(
                    (index, Mark(start, stop, labels[index], tuple(notes.ch_names[index])))
                )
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
        """Return where the epochs lie in a Raw. Raise a ValueError if they are not from it."""
        return find_in_raw(self, self.onsets, raw)

    @property
    def labels(self) -> set[str] | None:
        if all(part.annotations is None for part in self.parts):
            return None
        return {str(text) for notes, _ in self._annotations_by_part() for text in notes.description}

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        return [
            (start, stop)
            for notes, epochs in self._annotations_by_part()
            for _, start, stop in self._placed(*self._named_intervals(notes, prefixes), epochs)
        ]

    def _times_of(self, notes: mne.Annotations) -> Array:
        return clock.times_of_dated(notes, self.parts[0].info["meas_date"])

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, low = divmod(start, self.size)
        return np.asarray(self.data[epoch][rows, low : low + stop - start], dtype=float)

    def output(self) -> Output:
        return _EpochsOutput(self)

    def joined(self) -> mne.BaseEpochs:
        """Return a copy of the data as one Epochs."""
        return join_epochs(self.parts, self._repeats)

    def apply_changes(self, epochs: mne.BaseEpochs, changes: Changes) -> None:
        """Annotate a copy of the Epochs."""
        if not changes.added or self._repeats or self.onsets is None:
            return
        notes = self.annotations(changes.added)
        notes.onset += self._undated_start()  # The Epochs' own annotations count from sample 0.
        if epochs.annotations is not None:
            old, mended = epochs.annotations, set(changes.mended)
            done = {i for i, _ in self._notes} - {i for i, m in self._notes if m not in mended}
            labels = [mended_label(d) if i in done else d for i, d in enumerate(old.description)]
            append_notes(notes, old, labels=labels)
        epochs.set_annotations(notes, verbose="error")

    def _onsets(self, starts: Array) -> tuple[Array, Any]:
        first = self.parts[0]
        if self.onsets is None:
            return starts / self.sfreq, None
        origin = clock.origin_of_epochs(first)
        times = self.onsets[starts // self.size] + starts % self.size / self.sfreq
        return times - self._undated_start(), origin

    def _undated_start(self) -> float:
        """Return the acquisition time from which annotations for an undated Raw must count.

        It is the start of the Raw that was fitted on, if all epochs lie within that, and else 0.
        """
        is_dated = clock.origin_of_epochs(self.parts[0]) is not None
        if is_dated or self.undated_span is None or self.onsets is None:
            return 0.0
        start, stop = self.undated_span
        is_inside = (self.onsets > start - 1 / self.sfreq) & (self.onsets < stop)
        return start if is_inside.all() else 0.0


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
