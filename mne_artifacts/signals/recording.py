"""The one form in which the library sees data, whatever container they came in.

A `Recording` is a matrix of channels by samples that is read in pieces. It consists of *segments*,
which are the spans without a break. Each epoch is a segment, and the epochs lie end to end. A
Raw is divided into segments at the points where runs were joined. Channels are addressed by their
index, which is called a *row*.

A recording's samples are never changed. `Recording.output` starts an `Output`, which is a copy that
takes the cleaned samples, and finally becomes an object of the kind that the user passed.

The subclasses are in `raw`, `epochs` and `arrays`. `containers.unwrap` chooses between them.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from .._log import warn
from .._typing import Array, Span
from .channels import Channels, listing
from .spans import Mark, merge, split

# The description of the annotations on imputed samples.
REPAIRED = "repaired"
# A point that the user marks, such as the peak of a blink, stands for an event that lasts this long
# on either side of it.
_EVENT_HALF_DURATION = 0.15  # s
# An annotation up to this long is a point. So is one of a single sample, as many formats store it.
_MAX_POINT_DURATION = 0.01  # s
# A trigger channel with more different codes than this holds an analogue signal.
_MAX_TRIGGER_CODES = 256
# An `ArrayOutput` copies this many samples of each channel at a time.
_COPY_SAMPLES = 2**14


@dataclass
class Changes:
    """How the annotations of the output differ from those of the input.

    Attributes
    ----------
    added : list of Mark
        The marks that become new annotations.
    mended : list of Mark
        The input's ``BAD`` marks whose samples were imputed. They are renamed by `mended_label`.
    """

    added: list[Mark] = field(default_factory=list)
    mended: list[Mark] = field(default_factory=list)


def _read_batch(read: Callable[..., Array], rows: Sequence[int], spans: Sequence[Span]) -> Array:
    """Call `read` for each span, and stack the results as `Recording.read_batch` describes."""
    if len(spans) == 1:
        return read(rows, *spans[0])
    n_times = spans[0][1] - spans[0][0]
    data = np.empty((len(spans), len(rows), n_times))
    row_array = np.array(rows)
    for piece, span in zip(data, spans, strict=True):
        piece[:] = read(row_array, *span)
    return data


class Output(ABC):
    """A copy of a recording that takes new samples and then becomes the user's result."""

    @abstractmethod
    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        """Write `data`, shape (n_rows, n_times), from the sample `start` on, within one segment."""

    @abstractmethod
    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return samples as they now are, from within one segment."""

    def write_batch(self, rows: Sequence[int], spans: Sequence[Span], data: Array) -> None:
        """Replace equally long spans, given an array like that of `Recording.read_batch`."""
        for (start, _), piece in zip(spans, data if data.ndim == 3 else [data], strict=True):
            self.write(rows, start, piece)

    def read_batch(self, rows: Sequence[int], spans: Sequence[Span]) -> Array:
        """Return equally long spans as they now are, as `Recording.read_batch` does."""
        return _read_batch(self.read, rows, spans)

    @abstractmethod
    def finish(self, changes: Changes) -> Any:
        """Apply the changes to the annotations, and return the object that the user gets."""


class Recording(ABC):
    """Data as a matrix of channels by samples, which is read in pieces.

    Attributes
    ----------
    channels : Channels
        All channels, in the order of the rows.
    sfreq : float
        The sampling rate in Hz.
    n_times : int
        The number of samples in all segments together.
    segments : list of Span
        The spans without a break. Nothing may be filtered or smoothed across their ends.
    marks : list of Mark
        The ``BAD`` annotations.
    info : mne.Info | None
        The Info that came with the data, if any.
    epoch_size : int | None
        The number of samples in an epoch; None for continuous data.
    channel_axis : int | None
        The axis on which the user's 2-D array or table has its channels.
    baseline : slice | None
        The samples of each epoch whose mean the baseline correction subtracted.
    columns : tuple of str | None
        The names of all columns of a DataFrame. See `Setup.columns`.
    undated_span : (float, float) | None
        The acquisition times (see `clock`) at which a Raw without a measurement date starts and
        ends. Epochs do not record these, so they are given those of the Raw that was fitted on.
    can_mark : bool
        Whether a ``BAD`` annotation on the output keeps a span out of later analyses.
    skipped : list of Span
        The spans that ``skip_by_annotation`` protects. It is empty until `skip` is called.
    nan_padding : ndarray of bool, shape (n_epochs, n_times) | None
        Where trials of unequal length were padded with NaN. These samples are read as zeros.
    """

    channels: Channels
    sfreq: float
    n_times: int
    segments: list[Span]
    marks: list[Mark]
    info: mne.Info | None = None
    epoch_size: int | None = None
    channel_axis: int | None = None
    baseline: slice | None = None
    columns: tuple[str, ...] | None = None
    undated_span: tuple[float, float] | None = None
    can_mark = False
    skipped: Sequence[Span] = ()
    nan_padding: Array | None = None
    _original_names: dict[str, str] | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether the data are a segment of a recording, rather than epochs or their average."""
        return not self.epoch_size

    def alias(self, names: Sequence[str]) -> None:
        """Call the channels by other names. Annotations for the user keep the original names."""
        aliases = dict(zip(self.channels.names, names, strict=True))
        if not self._original_names:
            self._original_names = {alias: original for original, alias in aliases.items()}
        bads = frozenset(aliases[name] for name in self.channels.bads)
        self.channels = replace(self.channels, names=list(names), bads=bads)
        self.marks = [
            mark._replace(channels=tuple(aliases[name] for name in mark.channels))
            for mark in self.marks
        ]

    @property
    def conditions(self) -> list[str]:
        """The name of each epoch's event."""
        return ["all"] * len(self.segments)

    @property
    def labels(self) -> set[str] | None:
        """The descriptions of the annotations; None if the data cannot hold annotations."""
        return None

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        """Return the spans of the annotations that start with one of these lower-case prefixes."""
        return []

    def skip(self, prefixes: str | Sequence[str] | None) -> None:
        """Set `skipped` from ``skip_by_annotation``, and warn of a prefix that matches nothing."""
        wanted = [prefixes] if isinstance(prefixes, str) else list(prefixes or ())
        self.skipped = []
        if not wanted:
            return
        self._warn_of_unmatched(wanted)
        spans = self.annotated(tuple(prefix.lower() for prefix in wanted))
        self.skipped = merge(span for span in spans if span[1] > span[0])

    def _warn_of_unmatched(self, prefixes: list[str]) -> None:
        labels = self.labels
        if labels is None:
            warn(
                "skip_by_annotation protects nothing, for these data cannot hold annotations. Pass "
                "a Raw, or Epochs that were cut from one."
            )
            return
        for prefix in prefixes:
            if not any(label.lower().startswith(prefix.lower()) for label in labels):
                warn(
                    f"skip_by_annotation={prefix!r} protects nothing, because no annotation starts "
                    f"so. The data have {listing(sorted(labels)) if labels else 'no annotations'}. "
                    "If they hold such events, correct the name or annotate them."
                )

    def _named_intervals(
        self, notes: mne.Annotations, prefixes: tuple[str, ...]
    ) -> tuple[Array, Array]:
        """Return the onsets and durations in seconds of the annotations with these prefixes.

        A point is widened to the length of a brief event, unless it marks a break.
        """
        descriptions = notes.description
        matching = [
            index for index, text in enumerate(descriptions) if text.lower().startswith(prefixes)
        ]
        durations = notes.duration[matching]
        marks_break = np.array([is_break(descriptions[index]) for index in matching], dtype=bool)
        is_point = durations <= max(_MAX_POINT_DURATION, 1.5 / self.sfreq)
        margins = np.where(is_point & ~marks_break, _EVENT_HALF_DURATION, 0.0)
        return notes.onset[matching] - margins, durations + 2 * margins

    def periods(self, notes: mne.Annotations) -> Array:
        """Return a mask, shape (n_times,), of the samples under annotations that the user passed.

        Short annotations are widened to the length of a brief event. If they follow each other
        quickly, as heartbeats do, they are widened to at most a third of their median interval.
        """
        onsets = self._times_of(notes)
        half_duration = _EVENT_HALF_DURATION
        if len(onsets) > 1:
            half_duration = min(half_duration, np.median(np.diff(onsets)) / 6)
        margins = np.maximum(half_duration - notes.duration / 2, 0)
        mask = np.zeros(self.n_times, dtype=bool)
        for _, start, stop in self._to_samples(onsets - margins, notes.duration + 2 * margins):
            mask[start:stop] = True
        return mask

    def _times_of(self, notes: mne.Annotations) -> Array:
        """Return the acquisition times (see `clock`) of annotations that the user passed."""
        return notes.onset

    def _to_samples(self, onsets: Array, durations: Array) -> list[tuple[int, int, int]]:
        """Convert intervals in acquisition time to triples of their index, start and stop."""
        edges = np.round(np.array([onsets, onsets + durations]) * self.sfreq)
        starts, stops = edges.clip(0, self.n_times).astype(int).tolist()
        return list(zip(range(len(starts)), starts, stops, strict=True))

    def keep_baseline(self, old: Array, new: Array) -> Array:
        """Shift cleaned epochs so that their baseline interval has the same mean as before.

        `old` and `new` are the data before and after cleaning, shape (..., n_rows, n_times). Data
        that are not whole epochs are returned as they are.
        """
        if old.shape[-1] != self.epoch_size:
            return new
        change = new[..., self.baseline] - old[..., self.baseline]
        return new - change.mean(axis=-1, keepdims=True)

    def on_baseline(self, old: Array, new: Array) -> Array:
        """Redo the baseline correction of epochs in which a fault was repaired.

        A fault in the baseline interval has made the correction subtract a wrong mean from the
        whole epoch. The arguments are those of `keep_baseline`.
        """
        if old.shape[-1] != self.epoch_size:
            return new
        old_mean = old[..., self.baseline].mean(axis=-1, keepdims=True)
        shift = (new - old)[..., self.baseline].mean(axis=-1, keepdims=True)
        # If the old mean is not near zero, the fault arose after the correction was made.
        fault_was_included = np.abs(old_mean) < np.abs(shift) / 2
        return new - np.where(fault_was_included, shift, 0.0)

    @abstractmethod
    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return float64 samples from within one segment, shape (n_rows, stop - start).

        The result may be a view of the user's data, and must not be written to.
        """

    @abstractmethod
    def output(self) -> Output:
        """Start a result of the input's kind."""

    def read_batch(self, rows: Sequence[int], spans: Sequence[Span]) -> Array:
        """Read equally long spans into an array of shape (n_spans, n_rows, n_times).

        A single span gives the shape (n_rows, n_times).
        """
        return _read_batch(self.read, rows, spans)

    def read_across(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return samples that may span several segments."""
        first = bisect_right(self.segments, start, key=lambda segment: segment[1])
        end = bisect_left(self.segments, (stop, stop))
        pieces = [(max(low, start), min(high, stop)) for low, high in self.segments[first:end]]
        return np.hstack([self.read(rows, low, high) for low, high in pieces if high > low])

    def from_layout(self, values: Array) -> Array:
        """Bring an array shaped like the data (a mask, curves) to shape (n_rows, n_times)."""
        if values.ndim == 3:
            return values.transpose(1, 0, 2).reshape(values.shape[1], -1)
        if self.epoch_size and values.shape == (len(self.segments), self.epoch_size):
            return values.reshape(1, -1)
        values = np.atleast_2d(values)
        has_time_first = values.shape[0] == self.n_times and values.shape[1] != self.n_times
        return values.T if has_time_first else values

    def events(self, span: Span) -> dict[str, Array]:
        """Return the samples within a segment at which a trigger channel steps up, by code."""
        events: dict[str, Array] = {}
        for name in self.channels.of_kind("stim"):
            trigger = self.read(self.channels.rows([name]), *span)[0]
            onsets = 1 + np.flatnonzero(trigger[1:] > trigger[:-1])
            codes = np.unique(trigger[onsets])
            if len(codes) <= _MAX_TRIGGER_CODES:
                for code in codes:
                    events[f"{name} {code}"] = span[0] + onsets[trigger[onsets] == code]
        return events

    def align(self, values: Array) -> Array:
        """Bring the user's reference curves to shape (n_curves, n_times)."""
        curves = self.from_layout(np.asarray(values, dtype=float))
        if curves.shape[1] != self.n_times or not np.isfinite(curves).all():
            raise ValueError(
                f"reference has shape {np.shape(values)}; it needs one finite value for each of "
                f"the {self.n_times} samples of the data."
            )
        return curves

    def to_layout(self, data: Array) -> Array:
        """Arrange an array of shape (n_rows, n_times) as the user's data are arranged."""
        if self.epoch_size:
            return np.ascontiguousarray(data.reshape(len(data), -1, self.epoch_size).swapaxes(0, 1))
        return data.T if self.channel_axis == 1 else data

    def restore_padding(self, trials: Array) -> Array:
        """Put the NaN padding back into (n_epochs, n_rows, n_times), in place."""
        if self.nan_padding is not None:
            trials.swapaxes(1, 2)[self.nan_padding] = np.nan
        return trials

    def locate(self, index: int) -> str:
        """Describe the time of a sample in words, for a message."""
        if self.epoch_size:
            epoch, index = divmod(index, self.epoch_size)
            return f"{index / self.sfreq:.3f} s into epoch {epoch}"
        return f"{index / self.sfreq:.3f} s"

    def annotations(self, marks: Sequence[Mark]) -> mne.Annotations:
        """Turn marks into annotations."""
        onsets, orig_time = self._onsets(np.array([mark.start for mark in marks], dtype=int))
        durations = [(mark.stop - mark.start) / self.sfreq for mark in marks]
        descriptions = [mark.label for mark in marks]
        originals = self._original_names or {}
        channels = [tuple(originals.get(name, name) for name in mark.channels) for mark in marks]
        return mne.Annotations(onsets, durations, descriptions, orig_time, channels)

    def _onsets(self, starts: Array) -> tuple[Array, Any]:
        """Return the onsets in seconds, and the ``orig_time``, of annotations at these samples."""
        return starts / self.sfreq, None


class ArrayOutput(Output):
    """Some channels of a recording, as a float64 array that is arranged like the input.

    Until `finish`, `data` has shape (n_epochs, n_rows, n_times). Continuous data are one epoch.
    """

    def __init__(self, recording: Recording, rows: Sequence[int]):
        self.recording = recording
        # For each row of the recording, its index in `data`.
        self._index_of_row = np.zeros(max(rows) + 1, dtype=int)
        self._index_of_row[list(rows)] = np.arange(len(rows))
        self.size = recording.epoch_size or recording.n_times
        self.data = np.empty((recording.n_times // self.size, len(rows), self.size))
        row_array: Any = np.array(rows)
        for segment in recording.segments:
            for start, stop in split(segment, _COPY_SAMPLES):
                self.write(row_array, start, recording.read(row_array, start, stop))

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        epoch, offset = divmod(start, self.size)
        self.data[epoch, self._index_of_row.take(rows), offset : offset + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, offset = divmod(start, self.size)
        return self.data[epoch, self._index_of_row.take(rows), offset : offset + stop - start]

    def finish(self, changes: Changes) -> Any:
        if self.recording.epoch_size:
            return self.recording.restore_padding(self.data)
        return self.recording.to_layout(self.data[0])


def is_bad(description: str) -> bool:
    """Tell whether MNE rejects data under an annotation."""
    return description.lower().startswith("bad")


def is_break(description: str) -> bool:
    """Tell whether an annotation marks a join between two segments of data."""
    text = description.lower().replace("_", " ")
    return text.startswith(("edge", "bad boundary", "new segment")) or text == "boundary"


def mended_label(description: str) -> str:
    """Return what a BAD annotation is called once its samples are imputed."""
    return f"{REPAIRED}: {description}"


def append_notes(
    to: mne.Annotations,
    notes: mne.Annotations,
    shift: float = 0.0,
    labels: Sequence[str] | None = None,
) -> None:
    """Append the annotations `notes` to `to`, in place, with their channels and extras.

    `shift` is added to the onsets, in seconds. `labels`, if given, replace the descriptions. HED
    tags (Hierarchical Event Descriptors) are kept. Plain annotations hold them in
    ``extras["HED"]``, as in MNE.
    """
    if not len(notes):
        return
    extras = [dict(extra) for extra in notes.extras]
    for extra, tags in zip(extras, getattr(notes, "hed_string", ()), strict=False):
        if tags:
            extra["HED"] = str(tags)
    fields = {
        "onset": notes.onset + shift,
        "duration": notes.duration,
        "description": notes.description if labels is None else labels,
        "ch_names": notes.ch_names,
    }
    if hasattr(to, "hed_string"):
        fields["hed_string"] = [extra.pop("HED", "") for extra in extras]
    to.append(**fields, extras=extras)
