"""Keep a cleaner's changes out of the spans that the user protects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array, Span
from ..dsp.filters import samples
from ..signals.recording import Changes, Output, Recording
from ..signals.spans import Mark, each_without

_FADE = 0.25  # seconds before and after such a span, over which a change fades out


class ProtectedOutput(Output):
    """Passes samples on to an `output`, with the recording's own in its `skipped` spans."""

    def __init__(self, output: Output, recording: Recording):
        self.output, self.recording = output, recording
        self.fade = samples(_FADE, recording.sfreq)
        self.spans = np.reshape(recording.skipped, (-1, 2))

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        stop = start + data.shape[1]
        share = self._share(start, stop)
        if (share < 1).any():
            old = self.recording.read(rows, start, stop)
            faded = np.where(np.isfinite(old) & (share < 1), old + share * (data - old), data)
            data = np.where(share > 0, faded, old)
        self.output.write(rows, start, data)

    def _share(self, start: int, stop: int) -> Array:
        """Return how much of a change is made at each sample. Other epochs have no bearing."""
        margin = 0 if self.recording.epoch_size else self.fade
        near = self.spans[(self.spans[:, 1] + margin > start) & (self.spans[:, 0] - margin < stop)]
        line = np.ones(stop - start)
        for low, high in near - start:
            at = np.arange(max(low - self.fade, 0), min(high + self.fade, len(line)))
            line[at] = np.minimum(line[at], np.maximum(low - at, at + 1 - high).clip(0) / self.fade)
        return line * line * (3 - 2 * line)

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.output.read(rows, start, stop)

    def finish(self, changes: Changes) -> Any:
        return self.output.finish(changes)


def outside(marks: list[Mark], spans: Sequence[Span]) -> list[Mark]:
    """Return what is left of some marks beside the spans."""
    if not spans:
        return marks
    left = zip(marks, each_without((mark[:2] for mark in marks), spans), strict=True)
    return [mark._replace(start=a, stop=b) for mark, pieces in left for a, b in pieces]
