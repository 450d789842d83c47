"""Arrays, DataFrames and Evoked as a Recording."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._typing import Array, Span
from .channels import Channels
from .recording import ArrayOutput, Changes, Output, Recording

_MIN_PADDING = 8  # samples; fewer zeros would not be recognised as padding, so they stay a gap


def _nan_padding(trials: Array) -> Array | None:
    """Tell where all channels are NaN up to an end of their trial, shape (n_epochs, n_times)."""
    if not np.isnan(trials[:, 0, [0, -1]]).any():
        return None
    blank: Array = np.asarray(np.isnan(trials).all(1))
    leading = np.logical_and.accumulate(blank, axis=1)
    trailing = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    padding = np.zeros_like(blank)
    for end in (leading, trailing):
        lengths = end.sum(1, keepdims=True)
        padding |= end & (lengths >= _MIN_PADDING) & (lengths < blank.shape[1])
    return padding if padding.any() else None


class ArrayRecording(Recording):
    """A 2-D array with channels on `channel_axis`, or a 3-D one of epochs."""

    def __init__(self, data: Array, channels: Channels, sfreq: float, channel_axis: int | None):
        self.channels, self.sfreq, self.marks = channels, sfreq, []
        if data.ndim == 3:
            self.epoch_size = data.shape[2]
            self.nan_padding = _nan_padding(data)
            if self.nan_padding is not None:
                data = np.where(self.nan_padding[:, None], 0.0, data)
            self.data = data
        else:
            self.data, self.channel_axis = (
                (data.T if channel_axis == 1 else data)[None],
                channel_axis,
            )
        self.size = self.data.shape[2]
        self.n_times = len(self.data) * self.size
        self.segments = [(start, start + self.size) for start in range(0, self.n_times, self.size)]

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, low = divmod(start, self.size)
        return np.ascontiguousarray(self.data[epoch][rows, low : low + stop - start], dtype=float)

    def output(self) -> Output:
        return ArrayOutput(self, range(len(self.channels.names)))


class Excerpt(ArrayRecording):
    """A loaded part of any recording, with its breaks and marks."""

    def __init__(self, recording: Recording, start: int, stop: int):
        data = recording.read_across(range(len(recording.channels.names)), start, stop)
        super().__init__(data, recording.channels, recording.sfreq, 0)
        self.whole, self.span, self.info = recording, (start, stop), recording.info
        self.segments = self._within(recording.segments)
        self.marks = [
            m._replace(start=m.start - start, stop=m.stop - start) for m in recording.marks
        ]

    @property
    def labels(self) -> set[str] | None:
        return self.whole.labels

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        return self._within(self.whole.annotated(prefixes))

    def _within(self, spans: list[Span]) -> list[Span]:
        start, stop = self.span
        cuts = [(max(low, start) - start, min(high, stop) - start) for low, high in spans]
        return [(low, high) for low, high in cuts if high > low]


class FrameRecording(ArrayRecording):
    """A DataFrame with a column per channel. Columns that are not numbers pass through."""

    def __init__(self, frame: Any, sfreq: float, info: mne.Info | None):
        self.frame = frame
        is_text = all(isinstance(name, str) for name in frame.columns)
        self.columns = tuple(frame.columns) if is_text else ()
        self.numeric = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind in "fiu"]
        names = [str(frame.columns[index]) for index in self.numeric]
        if not names or frame.empty or len(set(names)) < len(names):
            raise ValueError(
                "The DataFrame needs rows of samples and one numeric column per channel, "
                "each with a name of its own."
            )
        channels = Channels.from_names(names, ["eeg"] * len(names))
        if info is not None:
            known = Channels.from_info(info)
            kinds = dict(zip(known.names, known.kinds, strict=True))
            places = dict(zip(known.names, known.locations, strict=True))
            locations = np.array([places.get(name, np.full(3, np.nan)) for name in names])
            typed = [kinds.get(name, "misc") for name in names]
            channels = Channels.from_names(names, typed, known.bads, locations)
        data = frame.iloc[:, self.numeric].to_numpy(dtype=float, na_value=np.nan)
        super().__init__(data, channels, sfreq, 1)

    def output(self) -> Output:
        return _FrameOutput(self)


class _FrameOutput(ArrayOutput):
    def __init__(self, recording: FrameRecording):
        super().__init__(recording, range(len(recording.numeric)))
        self.source = recording

    def finish(self, changes: Changes) -> Any:
        frame = self.source.frame.copy()
        for column, new, old in zip(
            self.source.numeric, self.data[0], self.source.data[0], strict=True
        ):
            if not np.array_equal(new, old, equal_nan=True):
                frame.isetitem(column, new)
        return frame


class EvokedRecording(ArrayRecording):
    """An average, treated as one short segment of data."""

    def __init__(self, evoked: mne.Evoked):
        super().__init__(evoked.data, Channels.from_info(evoked.info), evoked.info["sfreq"], 0)
        self.evoked, self.info, self.channel_axis = evoked, evoked.info, None

    @property
    def is_continuous(self) -> bool:
        return False

    def output(self) -> Output:
        return _EvokedOutput(self.evoked.copy())


class _EvokedOutput(Output):
    def __init__(self, evoked: mne.Evoked):
        self.evoked = evoked

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        self.evoked.data[rows, start : start + data.shape[1]] = data

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.evoked.data[rows, start:stop]

    def finish(self, changes: Changes) -> mne.Evoked:
        return self.evoked
