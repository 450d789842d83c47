"""Keep a cleaner's changes out of the spans that the user protects with `skip_by_annotation`.

The model edits a protected span like any other. The changes are discarded when they are written,
so the span comes back bit for bit. Next to the span they fade out, which avoids a step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array, Span
from ..dsp.filters import samples
from ..signals.recording import Changes, Output, Recording
from ..signals.spans import Mark, each_without

# A change fades out over this time before a protected span, and fades in after it.
_FADE_DURATION = 0.25  # s


class ProtectedOutput(Output):
    """Wraps an output, and writes the input's samples to it in the spans `recording.skipped`."""

    def __init__(self, output: Output, recording: Recording):
        self.output = output
        self.recording = recording
        self.n_fade = samples(_FADE_DURATION, recording.sfreq)
        self.spans = np.reshape(recording.skipped, (-1, 2))

    def write(self, rows: Sequence[int], start: int, data: Array) -> None:
        stop = start + data.shape[1]
        gain = self._gain(start, stop)
        if (gain < 1).any():
            original = self.recording.read(rows, start, stop)
            # A filled gap has no original value to fade to.
            is_faded = np.isfinite(original) & (gain < 1)
            faded = np.where(is_faded, original + gain * (data - original), data)
            data = np.where(gain > 0, faded, original)
        self.output.write(rows, start, data)

    def _gain(self, start: int, stop: int) -> Array:
        """Return the share of a change that is made at each sample, shape (stop - start,)."""
        n_times = stop - start
        # A fade must not reach from one epoch into another.
        margin = 0 if self.recording.epoch_size else self.n_fade
        is_near = (self.spans[:, 1] + margin > start) & (self.spans[:, 0] - margin < stop)
        ramp = np.ones(n_times)
        for first, last in self.spans[is_near] - start:
            times = np.arange(max(first - self.n_fade, 0), min(last + self.n_fade, n_times))
            distances = np.maximum(first - times, times + 1 - last).clip(0)
            ramp[times] = np.minimum(ramp[times], distances / self.n_fade)
        return ramp * ramp * (3 - 2 * ramp)  # the smoothstep polynomial rounds the ramp's corners

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.output.read(rows, start, stop)

    def finish(self, changes: Changes) -> Any:
        return self.output.finish(changes)


def outside(marks: list[Mark], spans: Sequence[Span]) -> list[Mark]:
    """Return the parts of some marks that lie outside some spans."""
    if not spans:
        return marks
    pieces_by_mark = each_without((mark[:2] for mark in marks), spans)
    return [
        mark._replace(start=start, stop=stop)
        for mark, pieces in zip(marks, pieces_by_mark, strict=True)
        for start, stop in pieces
    ]
