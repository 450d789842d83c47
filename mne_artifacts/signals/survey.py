"""One pass over a recording that finds everything which is not usable signal.

Before a fit or a transform, the engine must know where the data are missing (NaN or inf), which
channels are flat in which segment, where all channels hold a constant value (*padding*), and which
periods are not EEG at all (see `sizes`). A `Survey` reads the recording once, in pieces of bounded
size, and records all of that.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span
from . import sizes
from .recording import Recording
from .spans import batches, each_without, merge, runs, runs_by_row, split, subtract

# One read takes about this many values (4 MB), but always at least this duration.
_VALUES_PER_READ = 2**19
_MIN_READ_DURATION = 4.0  # s

# Within a segment, constant samples are padding if they reach both of these lengths.
_MIN_PADDING_DURATION = 0.1  # s
_MIN_PADDING_SAMPLES = 8
# Padding is expected at the ends of a segment, so a shorter run counts there, provided that there
# are enough channels. With few channels, all of them can repeat their values by chance.
_MIN_END_PADDING_SAMPLES = 3
_MIN_CHANNELS_FOR_SHORT_PADDING = 4

# A value is corrupt if it is this many times the median window size. No amplifier has such a
# range, and covariances cannot be computed with it.
_MIN_CORRUPT_RATIO = 1e9

# At most this many windows are read again to test whether a state is amplifier noise.
_MAX_NOISE_TEST_WINDOWS = 20


class _WindowTable(NamedTuple):
    """The first sample, number of samples and size of all windows, each of shape (n_windows,)."""

    starts: Array
    lengths: Array
    sizes: Array


class Survey:
    """Where some channels of a recording are usable.

    Parameters
    ----------
    recording : Recording
        The data. They are read, piece by piece, when the survey is made.
    names : list of str
        The channels to look at.

    Attributes
    ----------
    parts : list of (Span, ndarray of bool, shape (n_channels,))
        The usable spans: the segments without `padding` and `non_eeg`. Each comes with a mask of
        the channels that are not flat in its segment.
    padding : list of Span
        The spans in which all channels are constant.
    non_eeg : list of Span
        The spans that are not EEG. The list is empty until `set_aside` is called.
    non_eeg_parts : list of (Span, ndarray of bool, shape (n_channels,))
        The same spans in the form of `parts`.
    blank : list of Span
        The spans in which no channel is finite.
    gap : (int, int) | None
        The index in `names` and the sample of the first value that is not finite.
    """

    def __init__(self, recording: Recording, names: Sequence[str]):
        self.recording = recording
        self.names = list(names)
        self.parts: list[tuple[Span, Array]] = []
        self.padding: list[Span] = []
        self.non_eeg: list[Span] = []
        self.non_eeg_parts: list[tuple[Span, Array]] = []
        self.blank: list[Span] = []
        self.gap: tuple[int, int] | None = None
        self._rows = recording.channels.rows(names)
        # The largest absolute value so far, and the piece of the recording that holds it.
        self._peak: tuple[float, Span] = (0.0, (0, 0))
        min_read_size = int(_MIN_READ_DURATION * recording.sfreq) + 1
        self._read_size = max(_VALUES_PER_READ // len(names), min_read_size)
        self._batch_sizes = [
            self._scan(segments) for segments in batches(recording.segments, self._read_size)
        ]

    def moving(self) -> list[str]:
        """Return the channels that are not flat throughout."""
        masks = np.reshape([is_not_flat for _, is_not_flat in self.parts], (-1, len(self.names)))
        return list(compress(self.names, np.any(masks, axis=0)))

    def corrupt(self) -> tuple[int, int] | None:
        """Return the index in `names` and the sample of an impossibly large value, if any."""
        peak, span = self._peak
        measured = self._windows.sizes[self._windows.sizes > 0]
        if not measured.size or peak < _MIN_CORRUPT_RATIO * np.median(measured):
            return None
        magnitudes = np.abs(self.recording.read(self._rows, *span))
        row, time = divmod(int(magnitudes.argmax()), magnitudes.shape[1])
        # A channel that is that large throughout is not corrupt, but in another unit.
        if peak > _MIN_CORRUPT_RATIO**0.5 * np.median(magnitudes[row]):
            return row, span[0] + time
        return None

    def eeg_size(self) -> float:
        """Return the size (see `sizes`) of the EEG in this recording, or 0 if it is unknown."""
        is_before_end = self._windows.starts < self.end_of_eeg
        return sizes.eeg_size(np.where(is_before_end, self._windows.sizes, np.nan), self._is_noise)

    @cached_property
    def end_of_eeg(self) -> int:
        """The sample after which the recording never returns to EEG, or else its length."""
        onset = sizes.junk_onset(self._windows.sizes, self._is_noise)
        return self.recording.n_times if onset is None else int(self._windows.starts[onset])

    def set_aside(self, eeg_size: float) -> None:
        """Move the spans whose size stays far from `eeg_size` out of `parts`, into `non_eeg`."""
        if not eeg_size:
            return
        non_eeg = []
        for batch in self._batch_sizes:
            non_eeg += sizes.non_eeg_spans(batch, eeg_size, self.recording.sfreq)
        if not non_eeg:
            return
        self.non_eeg = subtract(non_eeg, self.padding)
        eeg = subtract([span for span, _ in self.parts], non_eeg)
        self.non_eeg_parts = self._parts_without(eeg)
        self.parts = self._parts_without(non_eeg)

    @cached_property
    def _windows(self) -> _WindowTable:
        return _WindowTable(
            starts=np.concatenate([batch.edges[:, :-1].ravel() for batch in self._batch_sizes]),
            lengths=np.concatenate([np.diff(batch.edges).ravel() for batch in self._batch_sizes]),
            sizes=np.concatenate([batch.values.ravel() for batch in self._batch_sizes]),
        )

    def _is_noise(self, windows: Array) -> bool:
        """Tell whether the windows with these indices hold only amplifier noise."""
        tested = windows[:: len(windows) // _MAX_NOISE_TEST_WINDOWS + 1]
        length = self._windows.lengths[tested].min()
        starts = self._windows.starts[tested]
        data = [self.recording.read(self._rows, start, start + length) for start in starts]
        return sizes.is_amplifier_noise(np.array(data), self.recording.sfreq)

    def _parts_without(self, holes: list[Span]) -> list[tuple[Span, Array]]:
        """Cut holes out of `parts`. Each remaining piece keeps its part's mask of channels."""
        remainders = each_without((span for span, _ in self.parts), holes)
        parts = []
        for (_, is_not_flat), pieces in zip(self.parts, remainders, strict=True):
            parts += [(piece, is_not_flat) for piece in pieces]
        return parts

    def _scan(self, segments: list[Span]) -> sizes.Sizes:
        """Read equally long segments together, record what they hold, and return their sizes."""
        segment_starts = np.array(segments)[:, 0]
        length = segments[0][1] - segments[0][0]
        constant_spans: list[list[Span]] = [[] for _ in segments]
        change_counts = []
        window_starts = []
        window_sizes = []
        for low, high in split((0, length), self._read_size):
            # The pieces overlap by one sample, so that the change between two pieces is seen.
            low = max(0, low - 1)
            spans = [(start + low, start + high) for start, _ in segments]
            data = self.recording.read_batch(self._rows, spans).reshape(len(spans), -1, high - low)
            self._record_extremes(data, spans)

            has_changed = data[..., 1:] != data[..., :-1]
            change_counts.append(has_changed.sum(axis=2, dtype=np.int32))
            is_constant = ~has_changed.any(axis=1)
            for index, first, last in runs_by_row(is_constant, segment_starts + low):
                constant_spans[index].append((first, last + 1))

            starts_in_piece, sizes_in_piece = sizes.window_sizes(data, self.recording.sfreq)
            window_starts.append(low + starts_in_piece)
            window_sizes.append(sizes_in_piece)

        n_changes = np.sum(change_counts, axis=0)
        for index, segment in enumerate(segments):
            self._record_parts(segment, constant_spans[index], n_changes[index])
        edges = segment_starts[:, None] + np.append(np.hstack(window_starts), length)
        return sizes.Sizes(edges, np.hstack(window_sizes))

    def _record_extremes(self, data: Array, spans: list[Span]) -> None:
        """Record the missing values and the peak of `data`, shape (n_spans, n_rows, n_times)."""
        peaks = np.maximum(data.max(axis=(1, 2)), -data.min(axis=(1, 2)))
        for index in np.flatnonzero(~np.isfinite(peaks)).tolist():
            self._record_gaps(data[index], spans[index][0])
        self._peak = max(self._peak, (float(peaks.max()), spans[peaks.argmax()]))

    def _record_gaps(self, data: Array, start: int) -> None:
        """Record the missing values of `data`, shape (n_rows, n_times), which begin at `start`."""
        is_finite = np.isfinite(data)
        self.blank += runs(~np.any(is_finite, axis=0), start)
        if self.gap is None:
            time, row = np.argwhere(~is_finite.T)[0]
            self.gap = (int(row), start + int(time))

    def _record_parts(self, segment: Span, constant_spans: list[Span], n_changes: Array) -> None:
        """Divide a segment into padding and usable parts.

        `n_changes`, shape (n_channels,), counts how often each channel's value changes in it.
        """
        padding = [span for span in merge(constant_spans) if self._is_padding(span, segment)]
        self.padding += padding
        for part in subtract([segment], padding):
            # Even a flat channel changes its value once on each side of a padding.
            is_not_flat = n_changes > 2 * len(padding)
            self.parts.append((part, is_not_flat))

    def _is_padding(self, constant_span: Span, segment: Span) -> bool:
        """Tell whether all channels are constant for too long for that to be chance."""
        start, stop = constant_span
        is_at_end = start == segment[0] or stop == segment[1]
        if not is_at_end:
            min_length = max(_MIN_PADDING_SAMPLES, _MIN_PADDING_DURATION * self.recording.sfreq)
        elif len(self._rows) >= _MIN_CHANNELS_FOR_SHORT_PADDING:
            min_length = _MIN_END_PADDING_SAMPLES
        else:
            min_length = _MIN_PADDING_SAMPLES
        return stop - start >= min_length
