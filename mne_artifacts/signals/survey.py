"""One pass over a recording to find what is not signal: gaps, flat channels, padding, no EEG."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from .._typing import Array, Span
from . import sizes
from .recording import Recording
from .spans import batches, each_without, merge, runs, runs_by_row, split, subtract

_READ_VALUES, _READ_SECONDS = 2**19, 4.0  # per read; the latter at least
_MIN_PADDING, _MIN_PADDING_SAMPLES = 0.1, 8  # seconds and samples, away from a segment's ends
_FEW, _END_SAMPLES = 3, 3  # with more channels than a few, so many equal samples at an end do
_CORRUPT = 1e9  # times the EEG's size; no amplifier has that range, and covariances overflow
_PROBES = 20  # windows that show whether a state is amplifier noise


class Survey:
    """What some channels of a recording hold.

    Attributes
    ----------
    parts : list of (Span, ndarray)
        The segments without `padding` and `non_eeg`, each with a mask of the rows that are not
        flat in it.
    padding : list of Span
        Segments in which no row moves.
    non_eeg : list of Span
        Segments that are not EEG, once `set_aside` has been called. `non_eeg_parts` has them in
        the form of `parts`.
    blank : list of Span
        Segments in which no row is finite.
    gap : (int, int) | None
        Position in `names` and sample of the first value that is not finite.
    """

    def __init__(self, recording: Recording, names: Sequence[str]):
        self.recording, self.names = recording, list(names)
        self.parts: list[tuple[Span, Array]] = []
        self.padding: list[Span] = []
        self.non_eeg: list[Span] = []
        self.non_eeg_parts: list[tuple[Span, Array]] = []
        self.blank: list[Span] = []
        self.gap: tuple[int, int] | None = None
        self._rows = recording.channels.rows(names)
        self._peak: tuple[float, Span] = 0.0, (0, 0)
        self._read_size = max(_READ_VALUES // len(names), int(_READ_SECONDS * recording.sfreq) + 1)
        self._sizes = list(map(self._look_at, batches(recording.segments, self._read_size)))

    def moving(self) -> list[str]:
        """Return the channels that are not flat throughout."""
        moves = np.reshape([alive for _, alive in self.parts], (-1, len(self.names)))
        return list(compress(self.names, np.any(moves, axis=0)))

    def corrupt(self) -> tuple[int, int] | None:
        """Return the position in `names` and the sample of a value that no amplifier gives."""
        (peak, span), sizes_seen = self._peak, self._windows[2]
        if not (sizes_seen > 0).any() or peak < _CORRUPT * np.median(sizes_seen[sizes_seen > 0]):
            return None
        x = np.abs(self.recording.read(self._rows, *span))
        row, time = divmod(int(x.argmax()), x.shape[1])
        # A channel in another unit is that large throughout.
        return (row, span[0] + time) if peak > _CORRUPT**0.5 * np.median(x[row]) else None

    def eeg_size(self) -> float:
        """Return the size that the EEG in this recording has; 0 if it cannot be told."""
        starts, _, values = self._windows
        return sizes.eeg_size(np.where(starts < self.end_of_eeg, values, np.nan), self._is_noise)

    @cached_property
    def end_of_eeg(self) -> int:
        """The sample from which the recording is junk to its end, or else its length."""
        starts, _, values = self._windows
        onset = sizes.junk_onset(values, self._is_noise)
        return self.recording.n_times if onset is None else int(starts[onset])

    @cached_property
    def _windows(self) -> tuple[Array, Array, Array]:
        """Each window's first sample, length and size."""
        return (
            np.concatenate([one.edges[:, :-1].ravel() for one in self._sizes]),
            np.concatenate([np.diff(one.edges).ravel() for one in self._sizes]),
            np.concatenate([one.values.ravel() for one in self._sizes]),
        )

    def _is_noise(self, windows: Array) -> bool:
        starts, lengths, _ = self._windows
        some = windows[:: len(windows) // _PROBES + 1]
        data = [self.recording.read(self._rows, t, t + lengths[some].min()) for t in starts[some]]
        return sizes.is_amplifier_noise(np.array(data), self.recording.sfreq)

    def set_aside(self, eeg_size: float) -> None:
        """Take out of `parts` what is far from the size of EEG for long."""
        found = [
            span
            for windows in (self._sizes if eeg_size else ())
            for span in sizes.non_eeg_spans(windows, eeg_size, self.recording.sfreq)
        ]
        if found:
            self.non_eeg = subtract(found, self.padding)
            eeg = subtract([span for span, _ in self.parts], found)
            self.non_eeg_parts, self.parts = self._parts_without(eeg), self._parts_without(found)

    def _parts_without(self, holes: list[Span]) -> list[tuple[Span, Array]]:
        left = each_without((span for span, _ in self.parts), holes)
        return [(p, alive) for (_, alive), some in zip(self.parts, left, strict=True) for p in some]

    def _look_at(self, segments: list[Span]) -> sizes.Sizes:
        """Look at segments of one length side by side, piece by piece."""
        starts, length = np.array(segments)[:, :1], segments[0][1] - segments[0][0]
        still: dict[int, list[Span]] = {}
        moves, windows = [], []
        for low, high in split((0, length), self._read_size):
            low = max(0, low - 1)
            spans = [(start + low, start + high) for start, _ in segments]
            data = self.recording.read_batch(self._rows, spans).reshape(len(spans), -1, high - low)
            peaks = np.maximum(data.max((1, 2)), -data.min((1, 2)))
            for k in np.flatnonzero(~np.isfinite(peaks)).tolist():
                self._note_gaps(data[k], spans[k][0])
            self._peak = max(self._peak, (float(peaks.max()), spans[peaks.argmax()]))
            changed = data[..., 1:] != data[..., :-1]
            moves.append(changed.sum(2, dtype=np.int32))
            for k, first, last in runs_by_row(~changed.any(1), starts[:, 0] + low):
                still.setdefault(k, []).append((first, last + 1))
            firsts, values = sizes.window_sizes(data, self.recording.sfreq)
            windows.append((low + firsts, values))
        for k, (segment, count) in enumerate(zip(segments, np.sum(moves, axis=0), strict=True)):
            padding = [span for span in merge(still.get(k, ())) if self._is_padding(span, segment)]
            self.padding += padding
            # A flat channel still steps once on each side of a padding.
            self.parts += [(p, count > 2 * len(padding)) for p in subtract([segment], padding)]
        firsts, values = map(np.hstack, zip(*windows, strict=True))
        return sizes.Sizes(starts + np.append(firsts, length), values)

    def _is_padding(self, still: Span, segment: Span) -> bool:
        """Samples that repeat by chance are common with few channels, rare with many."""
        if still[0] == segment[0] or still[1] == segment[1]:
            least: float = _END_SAMPLES if len(self._rows) > _FEW else _MIN_PADDING_SAMPLES
        else:
            least = max(_MIN_PADDING_SAMPLES, _MIN_PADDING * self.recording.sfreq)
        return still[1] - still[0] >= least

    def _note_gaps(self, data: Array, start: int) -> None:
        finite = np.isfinite(data)
        self.blank += runs(~np.any(finite, axis=0), start)
        if self.gap is None:
            time, row = np.argwhere(~finite.T)[0]
            self.gap = int(row), start + int(time)
