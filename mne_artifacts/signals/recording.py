"""The one shape in which estimators see data, whatever container it came in."""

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

REPAIRED = "repaired"
_EVENT = 0.15  # seconds on either side of a point that the user marks, such as the peak of a blink
_POINT = 0.01  # seconds; many formats store a point with the duration of one sample
_MOST_CODES = 256  # a trigger channel with more is an analogue one


@dataclass
class Changes:
    """What a transform tells about its output beside the samples.

    `added` become annotations. `mended` are the input's BAD marks that no longer hold.
    """

    added: list[Mark] = field(default_factory=list)
    mended: list[Mark] = field(default_factory=list)


def _batch(read: Callable[..., Array], rows: Sequence[int], spans: Sequence[Span]) -> Array:
    if len(spans) == 1:
        return read(rows, *spans[0])
    data, index = np.empty((len(spans), len(rows), spans[0][1] - spans[0][0])), np.array(rows)
    for piece, span in zip(data, spans, strict=True):
        piece[:] = read(index, *span)
    return data


class Output(ABC):
    """A copy of a recording that takes new samples and then becomes the user's result."""

    @abstractmethod
    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        """Replace samples, within one segment."""

    @abstractmethod
    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return samples as they now are, from within one segment."""

    def write_batch(self, rows: Sequence[int], spans: Sequence[Span], data: Array) -> None:
        """Replace equally long spans, given an array like that of `Recording.read_batch`."""
        for (start, _), piece in zip(spans, data if data.ndim == 3 else [data], strict=True):
            self.write(rows, start, piece)

    def read_batch(self, rows: Sequence[int], spans: Sequence[Span]) -> Array:
        """Return equally long spans as they now are, as `Recording.read_batch` does."""
        return _batch(self.read, rows, spans)

    @abstractmethod
    def finish(self, changes: Changes) -> Any:
        """Return the result."""


class Recording(ABC):
    """Channels by time. Epochs lie end to end, each a segment of its own.

    Attributes
    ----------
    segments : list of (int, int)
        Segments without a break; nothing may be smoothed across their ends.
    marks : list of Mark
        The ``BAD`` annotations.
    skipped : list of (int, int)
        The spans that the user protects, once `skip` has been called.
    epoch_size : int | None
        Samples per epoch; None for continuous data.
    baseline : slice | None
        The samples of each epoch whose mean was subtracted.
    columns : tuple of str | None
        See `Setup.columns`.
    undated_span : (float, float) | None
        The acquisition times (see `clock`) at which a Raw without a measurement date starts and
        ends. Epochs do not record them, so they are told those of the Raw that was fitted on.
    can_mark : bool
        Whether a ``BAD`` annotation on it keeps a span out of later analyses.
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
    _own_names: dict[str, str] | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether the data are a segment of a recording, rather than epochs or their average."""
        return not self.epoch_size

    def alias(self, names: Sequence[str]) -> None:
        """Call the channels by other names. Annotations still use their own."""
        new = dict(zip(self.channels.names, names, strict=True))
        self._own_names = self._own_names or {alias: own for own, alias in new.items()}
        bads = frozenset(new[name] for name in self.channels.bads)
        self.channels = replace(self.channels, names=list(names), bads=bads)
        self.marks = [m._replace(channels=tuple(new[n] for n in m.channels)) for m in self.marks]

    @property
    def conditions(self) -> list[str]:
        """The name of each epoch's event."""
        return ["all"] * len(self.segments)

    @property
    def labels(self) -> set[str] | None:
        """The descriptions of the annotations; None if the data cannot hold annotations."""
        return None

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        """Return the spans of the annotations that start so, with their points widened."""
        return []

    def skip(self, prefixes: str | Sequence[str] | None) -> None:
        """Protect the spans that `skip_by_annotation` names, and warn of a name that has none."""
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
        """Return the onsets and durations of the annotations that start so, in seconds.

        A point stands for one brief event, unless it marks a join.
        """
        chosen = [
            k for k, text in enumerate(notes.description) if text.lower().startswith(prefixes)
        ]
        durations = notes.duration[chosen]
        is_join = np.array([is_break(notes.description[k]) for k in chosen], dtype=bool)
        is_point = durations <= max(_POINT, 1.5 / self.sfreq)
        margin = np.where(is_point & ~is_join, _EVENT, 0.0)
        return notes.onset[chosen] - margin, durations + 2 * margin

    def periods(self, notes: mne.Annotations) -> Array:
        """Tell at which samples the user's annotations lie. A point stands for one brief event."""
        onsets = self._times_of(notes)
        reach = min(_EVENT, np.median(np.diff(onsets)) / 6) if len(onsets) > 1 else _EVENT
        lacking = np.maximum(reach - notes.duration / 2, 0)
        mask = np.zeros(self.n_times, dtype=bool)
        for _, start, stop in self._placed(onsets - lacking, notes.duration + 2 * lacking):
            mask[start:stop] = True
        return mask

    def _times_of(self, notes: mne.Annotations) -> Array:
        """Return the acquisition times (see `clock`) of annotations that the user passed."""
        return notes.onset

    def _placed(self, onsets: Array, durations: Array) -> list[tuple[int, int, int]]:
        """Return the index, first and end sample of intervals in acquisition time."""
        edges = np.round(np.array([onsets, onsets + durations]) * self.sfreq)
        starts, stops = edges.clip(0, self.n_times).astype(int).tolist()
        return list(zip(range(len(starts)), starts, stops, strict=True))

    def keep_baseline(self, old: Array, new: Array) -> Array:
        """Shift a cleaned epoch so that its baseline keeps its mean."""
        if old.shape[-1] != self.epoch_size:
            return new
        return new - (new[..., self.baseline] - old[..., self.baseline]).mean(-1, keepdims=True)

    def on_baseline(self, old: Array, new: Array) -> Array:
        """Shift a repaired epoch back by what its fault had made the baseline correction take."""
        if old.shape[-1] != self.epoch_size:
            return new
        before, shift = (x[..., self.baseline].mean(-1, keepdims=True) for x in (old, new - old))
        # A fault that was put in after the correction has shifted nothing.
        return new - np.where(np.abs(before) < np.abs(shift) / 2, shift, 0.0)

    @abstractmethod
    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return float64 samples from within one segment. They may be a view: do not write."""

    @abstractmethod
    def output(self) -> Output:
        """Start a result of the input's kind."""

    def read_batch(self, rows: Sequence[int], spans: Sequence[Span]) -> Array:
        """Return equally long spans, shape (n_spans, n_rows, n_times); one has no first axis."""
        return _batch(self.read, rows, spans)

    def read_across(self, rows: Sequence[int], start: int, stop: int) -> Array:
        """Return samples that may span several segments."""
        first = bisect_right(self.segments, start, key=lambda segment: segment[1])
        within = self.segments[first : bisect_left(self.segments, (stop, stop))]
        cuts = [(max(low, start), min(high, stop)) for low, high in within]
        return np.hstack([self.read(rows, low, high) for low, high in cuts if high > low])

    def from_layout(self, values: Array) -> Array:
        """Bring an array shaped like the data (a mask, curves) to shape (n_rows, n_times)."""
        if values.ndim == 3:
            return values.transpose(1, 0, 2).reshape(values.shape[1], -1)
        if self.epoch_size and values.shape == (len(self.segments), self.epoch_size):
            return values.reshape(1, -1)
        values = np.atleast_2d(values)
        return values.T if values.shape[1] != self.n_times == values.shape[0] else values

    def events(self, span: Span) -> dict[str, Array]:
        """Return the samples within a segment at which a trigger channel steps up, by code."""
        found: dict[str, Array] = {}
        for name in self.channels.of_kind("stim"):
            codes = self.read(self.channels.rows([name]), *span)[0]
            onsets = 1 + np.flatnonzero(codes[1:] > codes[:-1])
            if len(kinds := np.unique(codes[onsets])) <= _MOST_CODES:
                found |= {
                    f"{name} {code}": span[0] + onsets[codes[onsets] == code] for code in kinds
                }
        return found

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
        """Arrange (n_rows, n_times) like the input."""
        if self.epoch_size:
            return np.ascontiguousarray(data.reshape(len(data), -1, self.epoch_size).swapaxes(0, 1))
        return data.T if self.channel_axis == 1 else data

    def restore_padding(self, trials: Array) -> Array:
        """Put the NaN padding back into (n_epochs, n_rows, n_times), in place."""
        if self.nan_padding is not None:
            trials.swapaxes(1, 2)[self.nan_padding] = np.nan
        return trials

    def locate(self, index: int) -> str:
        """Say where a sample lies."""
        if self.epoch_size:
            epoch, index = divmod(index, self.epoch_size)
            return f"{index / self.sfreq:.3f} s into epoch {epoch}"
        return f"{index / self.sfreq:.3f} s"

    def annotations(self, marks: Sequence[Mark]) -> mne.Annotations:
        """Turn marks into annotations."""
        onsets, origin = self._onsets(np.array([mark.start for mark in marks], dtype=int))
        durations = [(mark.stop - mark.start) / self.sfreq for mark in marks]
        own = self._own_names or {}
        channels = [tuple(own.get(name, name) for name in mark.channels) for mark in marks]
        return mne.Annotations(onsets, durations, [m.label for m in marks], origin, channels)

    def _onsets(self, starts: Array) -> tuple[Array, Any]:
        return starts / self.sfreq, None


class ArrayOutput(Output):
    """Some channels of a recording as a float64 array in the input's layout."""

    def __init__(self, recording: Recording, rows: Sequence[int]):
        self.recording, self.place = recording, np.zeros(max(rows) + 1, dtype=int)
        self.place[list(rows)] = np.arange(len(rows))
        self.size = recording.epoch_size or recording.n_times
        self.data = np.empty((recording.n_times // self.size, len(rows), self.size))
        index: Any = np.array(rows)
        for segment in recording.segments:
            for span in split(segment, 2**14):
                self.write(index, span[0], recording.read(index, *span))

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        epoch, low = divmod(start, self.size)
        self.data[epoch, self.place.take(rows), low : low + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, low = divmod(start, self.size)
        return self.data[epoch, self.place.take(rows), low : low + stop - start]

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
    """Add annotations with their channels and extras, `shift` seconds later or under new labels.

    HED tags are kept. Plain annotations hold them in ``extras["HED"]``, as in MNE.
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
