"""Arrays, DataFrames and Evoked as a `Recording`.

All of them are in memory, and have no annotations. Their samples are held as one array of shape
(n_epochs, n_channels, n_times), in which continuous data are a single epoch.

Trials of unequal length are often padded with NaN to fit into one array. That padding is not a gap
to be imputed. It is replaced by zeros, which the survey recognises as padding, and is put back in
the output.
"""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._typing import Array, Span
from .channels import Channels
from .recording import ArrayOutput, Changes, Output, Recording

# The survey would not recognise fewer zeros than this as padding, so fewer NaN count as a gap.
_MIN_PADDING_SAMPLES = 8


def _nan_padding(trials: Array) -> Array | None:
    """Find the runs at the start or end of a trial in which all channels are NaN.

    `trials` has shape (n_epochs, n_channels, n_times). The result is a mask of shape
    (n_epochs, n_times), or None if there is no padding. A trial that is NaN throughout is a gap.
    """
    if not np.isnan(trials[:, 0, [0, -1]]).any():
        return None
    is_blank: Array = np.asarray(np.isnan(trials).all(axis=1))
    leading = np.logical_and.accumulate(is_blank, axis=1)
    trailing = np.logical_and.accumulate(is_blank[:, ::-1], axis=1)[:, ::-1]
    padding = np.zeros_like(is_blank)
    for run in (leading, trailing):
        lengths = run.sum(axis=1, keepdims=True)
        padding |= run & (lengths >= _MIN_PADDING_SAMPLES) & (lengths < is_blank.shape[1])
    return padding if padding.any() else None


class ArrayRecording(Recording):
    """A 2-D array with channels on `channel_axis`, or a 3-D one of epochs."""

    def __init__(self, data: Array, channels: Channels, sfreq: float, channel_axis: int | None):
        self.channels = channels
        self.sfreq = sfreq
        self.marks = []
        if data.ndim == 3:
            self.epoch_size = data.shape[2]
            self.nan_padding = _nan_padding(data)
            if self.nan_padding is not None:
                data = np.where(self.nan_padding[:, None], 0.0, data)
            self.data = data
        else:
            channels_first = data.T if channel_axis == 1 else data
            self.data = channels_first[None]
            self.channel_axis = channel_axis
        self.size = self.data.shape[2]
        self.n_times = len(self.data) * self.size
        self.segments = [(start, start + self.size) for start in range(0, self.n_times, self.size)]

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        epoch, offset = divmod(start, self.size)
        samples = self.data[epoch][rows, offset : offset + stop - start]
        return np.ascontiguousarray(samples, dtype=float)

    def output(self) -> Output:
        return ArrayOutput(self, range(len(self.channels.names)))


class Excerpt(ArrayRecording):
    """A span of any recording, loaded into memory, with its segments and marks."""

    def __init__(self, recording: Recording, start: int, stop: int):
        data = recording.read_across(range(len(recording.channels.names)), start, stop)
        super().__init__(data, recording.channels, recording.sfreq, 0)
        self.whole = recording
        self.span = (start, stop)
        self.info = recording.info
        self.segments = self._within(recording.segments)
        self.marks = [
            mark._replace(start=mark.start - start, stop=mark.stop - start)
            for mark in recording.marks
        ]

    @property
    def labels(self) -> set[str] | None:
        return self.whole.labels

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        return self._within(self.whole.annotated(prefixes))

    def _within(self, spans: list[Span]) -> list[Span]:
        """Clip spans of the whole recording to the excerpt, and count them from its start."""
        start, stop = self.span
        cuts = [(max(low, start) - start, min(high, stop) - start) for low, high in spans]
        return [(low, high) for low, high in cuts if high > low]


def _channels_of_columns(names: list[str], info: mne.Info | None) -> Channels:
    """Describe a table's columns. If there is an Info, the columns that it lacks are not EEG."""
    if info is None:
        return Channels.from_names(names, ["eeg"] * len(names))
    described = Channels.from_info(info)
    kind_of = dict(zip(described.names, described.kinds, strict=True))
    location_of = dict(zip(described.names, described.locations, strict=True))
    kinds = [kind_of.get(name, "misc") for name in names]
    locations = np.array([location_of.get(name, np.full(3, np.nan)) for name in names])
    return Channels.from_names(names, kinds, described.bads, locations)


class FrameRecording(ArrayRecording):
    """A DataFrame with a column per channel. Columns that are not numbers pass through."""

    def __init__(self, frame: Any, sfreq: float, info: mne.Info | None):
        self.frame = frame
        is_text = all(isinstance(name, str) for name in frame.columns)
        self.columns = tuple(frame.columns) if is_text else ()
        # The indices of the columns that hold numbers, and so are channels.
        self.numeric = [index for index, dtype in enumerate(frame.dtypes) if dtype.kind in "fiu"]
        names = [str(frame.columns[index]) for index in self.numeric]
        if not names or frame.empty or len(set(names)) < len(names):
            raise ValueError(
                "The DataFrame needs rows of samples and one numeric column per channel, "
                "each with a name of its own."
            )
        data = frame.iloc[:, self.numeric].to_numpy(dtype=float, na_value=np.nan)
        super().__init__(data, _channels_of_columns(names, info), sfreq, channel_axis=1)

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
            # A column that was not changed keeps its dtype.
            if not np.array_equal(new, old, equal_nan=True):
                frame.isetitem(column, new)
        return frame


class EvokedRecording(ArrayRecording):
    """An average, treated as one short segment of data."""

    def __init__(self, evoked: mne.Evoked):
        super().__init__(evoked.data, Channels.from_info(evoked.info), evoked.info["sfreq"], 0)
        self.evoked = evoked
        self.info = evoked.info
        self.channel_axis = None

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
