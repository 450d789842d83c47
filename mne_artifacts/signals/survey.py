"""One pass over a recording to find what is not signal: gaps, flat channels and padding."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Span
from .recording import Recording
from .spans import merge, runs, split, subtract

_READ_VALUES = 2**19
_MIN_PADDING = 0.1  # seconds, away from a segment's ends


class Survey:
    """What some channels of a recording hold.

    Attributes
    ----------
    parts : list of (Span, ndarray)
        The segments without their padding, each with a mask of the rows that are not flat in it.
    padding : list of Span
        Stretches in which no row moves.
    gap : (int, int) | None
        Position in `names` and sample of the first value that is not finite.
    """

    def __init__(self, recording: Recording, names: Sequence[str]):
        self.names, rows = list(names), recording.channels.rows(names)
        self.parts: list[tuple[Span, Array]] = []
        self.padding: list[Span] = []
        self.gap: tuple[int, int] | None = None
        shortest = max(8, _MIN_PADDING * recording.sfreq)
        for segment in recording.segments:
            still: list[Span] = []
            moves = []
            for start, stop in split(segment, max(_READ_VALUES // len(rows), 256)):
                start = max(segment[0], start - 1)
                data = recording.read(rows, start, stop)
                self._look_for_gap(data, start)
                changed = data[:, 1:] != data[:, :-1]
                moves.append(changed.sum(1))
                still += [(low, high + 1) for low, high in runs(~changed.any(0), start)]
            # Samples that repeat by chance are common with few channels, rare with many.
            at_end = 3 if len(rows) > 3 else 8
            padding = [
                (low, high)
                for low, high in merge(still)
                if high - low >= (at_end if low == segment[0] or high == segment[1] else shortest)
            ]
            self.padding += padding
            # A flat channel still steps once on each side of a padding.
            alive = np.sum(moves, axis=0) > 2 * len(padding)
            self.parts += [(part, alive) for part in subtract([segment], padding)]

    def moving(self) -> list[str]:
        """Return the channels that are not flat throughout."""
        return [n for row, n in enumerate(self.names) if any(alive[row] for _, alive in self.parts)]

    def _look_for_gap(self, data: Array, start: int) -> None:
        if self.gap is None and not np.isfinite(data).all():
            time, row = np.argwhere(~np.isfinite(data.T))[0]
            self.gap = int(row), start + int(time)
