"""MNE's Epochs, and lists of them, as a `Recording`.

The epochs are laid end to end, and each is a segment of its own. scikit-learn's splitters turn one
Epochs into a list of Epochs. The items of such a list are called its *parts*.

The annotations of Epochs are those of the Raw from which they were cut, in acquisition time (see
`clock`). Epochs can overlap or leave gaps, so one annotation can give a mark in several epochs, or
in none.
"""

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
# Decimation or resampling can move the ends of the epochs by up to this much.
_MAX_END_SHIFT = 2  # samples


def _loaded(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    if epochs.preload:
        return epochs
    with log_level("error"):
        return epochs.copy().load_data()


def _samples_in(interval: tuple[float, float], times: Array, sfreq: float) -> slice | None:
    """Return the samples of a baseline interval; None if it was cropped away, wholly or in part."""
    start, stop = interval
    margin = _MAX_END_SHIFT / sfreq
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
    time_axes = (epochs.times, clock.times_as_cut(epochs))
    candidates = [_samples_in(epochs.baseline, times, epochs.info["sfreq"]) for times in time_axes]
    first_epoch = epochs.get_data(copy=False, verbose="error")[0]

    def offset(samples: slice) -> float:
        return float(np.median(np.abs(np.nan_to_num(first_epoch[:, samples]).mean(1))))

    return min(filter(None, candidates), key=offset, default=None)


def _check_parts_match(parts: Sequence[mne.BaseEpochs]) -> None:
    first = parts[0]
    for part in parts:
        if part.ch_names != first.ch_names or not np.array_equal(part.times, first.times):
            raise ValueError(
                "The Epochs in the list differ in channels or times. Match them with "
                "mne.equalize_channels, resample and crop."
            )


def _check_none_dropped(n_given: int, n_epochs: int, must_line_up: bool) -> None:
    """Warn or raise if loading has rejected epochs, which misaligns the user's labels."""
    if n_epochs < n_given:
        message = f"{n_given - n_epochs} of {n_given} epochs were dropped on loading"
        if must_line_up:
            raise ValueError(f"{message}, so labels no longer line up. {_REMEDY}")
        warn(f"{message}; labels made earlier no longer line up. {_REMEDY}")
    if not n_epochs:
        raise ValueError("The Epochs are empty. Check epochs.drop_log for the reason.")


class EpochsRecording(Recording):
    """Epochs laid end to end.

    Parameters
    ----------
    parts : list of mne.Epochs
        One or more Epochs with the same channels and times. They need not be loaded.
    labelled : bool
        Whether the caller has a label for each epoch. If so, it is an error when epochs are
        dropped on loading.
    """

    def __init__(self, parts: Sequence[mne.BaseEpochs], labelled: bool):
        self.parts = [_loaded(part) for part in parts]
        _check_parts_match(self.parts)
        n_given = sum(len(part.events) for part in parts)
        n_epochs = sum(len(part.events) for part in self.parts)
        _check_none_dropped(n_given, n_epochs, must_line_up=labelled or len(parts) > 1)

        first = self.parts[0]
        arrays = [part.get_data(copy=False, verbose="error") for part in self.parts]
        self.data = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
        self.info = first.info
        self.channels = Channels.from_info(first.info)
        self.sfreq = float(first.info["sfreq"])
        self.size = len(first.times)
        self.epoch_size = self.size
        self.n_times = n_epochs * self.size
        self.segments = [(start, start + self.size) for start in range(0, self.n_times, self.size)]
        self.baseline = _baseline(first) if len(first.events) else None
        self._event_times = np.unique(np.concatenate([part.events[:, 0] for part in self.parts]))
        # Event times repeat if the parts come from different recordings, or an epoch occurs twice.
        self._events_repeat = len(self._event_times) < n_epochs
        self._indexed_marks = self._bad_marks()
        self.marks = [mark for _, mark in self._indexed_marks]

    @cached_property
    def onsets(self) -> Array | None:
        """The acquisition time in seconds at which each epoch begins, shape (n_epochs,).

        It is None if the events merely number the epochs, as ``mne.EpochsArray`` does by default.
        """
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
        indexed_marks = []
        for notes, epochs in self._annotations_by_part():
            labels = notes.description
            bad = [
                index for index, text in enumerate(labels) if is_bad(text) and not is_break(text)
            ]
            if not bad:
                continue
            pieces = self._to_samples(notes.onset[bad], notes.duration[bad], epochs)
            for index_among_bad, start, stop in pieces:
                index = bad[index_among_bad]
                mark = Mark(start, stop, labels[index], tuple(notes.ch_names[index]))
                indexed_marks.append((index, mark))
        # Sort by epoch, and within an epoch by annotation.
        return sorted(indexed_marks, key=lambda pair: (pair[1].start // self.size, pair[0]))

    def _to_samples(
        self, onsets: Array, durations: Array, epochs: slice = slice(0, None)
    ) -> list[tuple[int, int, int]]:
        """Convert intervals in acquisition time to spans within the epochs.

        Parameters
        ----------
        onsets, durations : ndarray, shape (n_intervals,)
            In seconds.
        epochs : slice
            The epochs to consider.

        Returns
        -------
        pieces : list of (int, int, int)
            For each overlap of an interval with an epoch, the interval's index and the start and
            stop of the overlap in this recording.
        """
        if self.onsets is None:
            return super()._to_samples(onsets, durations)
        # With the epochs sorted by time, each interval touches a run of successive ones.
        by_time = epochs.start + np.argsort(self.onsets[epochs])
        sorted_onsets = self.onsets[by_time]
        ends = onsets + durations
        run_starts = np.searchsorted(sorted_onsets, onsets - self.size / self.sfreq)
        run_lengths = np.searchsorted(sorted_onsets, ends, "right") - run_starts

        # List all pairs of an interval and an epoch of its run.
        interval = np.repeat(np.arange(len(onsets)), run_lengths)
        first_pair = run_lengths.cumsum() - run_lengths
        place_in_run = np.arange(len(interval)) - first_pair[interval]
        epoch = by_time[run_starts[interval] + place_in_run]

        seconds_into_epoch = np.array([onsets, ends])[:, interval] - self.onsets[epoch]
        samples_into_epoch = np.round(seconds_into_epoch * self.sfreq).clip(0, self.size)
        starts, stops = samples_into_epoch.astype(int) + epoch * self.size
        pieces = np.array([interval, starts, stops])[:, stops > starts]
        return list(zip(*pieces.tolist(), strict=True))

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
        spans = []
        for notes, epochs in self._annotations_by_part():
            onsets, durations = self._named_intervals(notes, prefixes)
            spans += [
                (start, stop) for _, start, stop in self._to_samples(onsets, durations, epochs)
            ]
        return spans

    def _times_of(self, notes: mne.Annotations) -> Array:
        return clock.times_of_dated(notes, self.parts[0].info["meas_date"])

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, offset = divmod(start, self.size)
        return np.asarray(self.data[epoch][rows, offset : offset + stop - start], dtype=float)

    def output(self) -> Output:
        return _EpochsOutput(self)

    def joined(self) -> mne.BaseEpochs:
        """Return a copy of the data as one Epochs."""
        return join_epochs(self.parts, self._events_repeat)

    def apply_changes(self, epochs: mne.BaseEpochs, changes: Changes) -> None:
        """Annotate `epochs`, which are a copy of these, unless their event times are ambiguous."""
        if not changes.added or self._events_repeat or self.onsets is None:
            return
        notes = self.annotations(changes.added)
        notes.onset += self._undated_start()  # The Epochs' own annotations count from sample 0.
        if epochs.annotations is not None:
            mended = self._fully_mended(set(changes.mended))
            labels = [
                mended_label(description) if index in mended else description
                for index, description in enumerate(epochs.annotations.description)
            ]
            append_notes(notes, epochs.annotations, labels=labels)
        epochs.set_annotations(notes, verbose="error")

    def _fully_mended(self, mended: set[Mark]) -> set[int]:
        """Return the indices of the BAD annotations that were repaired in all of their epochs."""
        marked = {index for index, _ in self._indexed_marks}
        still_bad = {index for index, mark in self._indexed_marks if mark not in mended}
        return marked - still_bad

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
        self.recording = recording
        self.epochs = recording.joined()
        self.data = self.epochs.get_data(copy=False, verbose="error")

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        epoch, offset = divmod(start, self.recording.size)
        self.data[epoch][rows, offset : offset + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, offset = divmod(start, self.recording.size)
        return self.data[epoch][rows, offset : offset + stop - start]

    def finish(self, changes: Changes) -> mne.BaseEpochs:
        self.recording.apply_changes(self.epochs, changes)
        return self.epochs
