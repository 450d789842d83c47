"""A few samples that leap out of a channel and back."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .batches import flagged, joined, piece_edges
from .filters import samples
from .linalg import MAD
from .runs import bridge
from .trains import peaks

_SIZE = 30.0  # background amplitudes: a step that neither brain nor muscle makes
_STEPS = 10.0  # the channel's usual steps, which strong line noise makes large
_FLANK = 4.0  # the same, down to which a glitch is followed in time and over the channels
_COPY = 1e-3  # of a glitch's size; less in another channel is no copy of it
_AROUND = 0.1  # seconds on either side that show the usual steps
_LONGEST, _LONGEST_SAMPLES = 0.01, 3  # seconds, as of a stimulator's pulse; at least in samples
_CHANCE = 30.0  # minus the logarithm of the odds at which a run of equal values is no accident
_SHORTEST_RUN = 4  # samples


class Norms(NamedTuple):
    """What is usual: the amplitude, each channel's step, and the longest run of equal values."""

    level: float
    steps: Array
    run: int


def usual(pieces: list[Array], level: float) -> Norms:
    """Measure the norms on pieces of shape (..., n_channels, n_times)."""
    stride = max(1, piece_edges(pieces)[-1] // 1000)
    # An even grid would meet line noise at the same phase every time.
    times = [(np.arange(0, x.shape[-1] - 1, stride * 0.618)).astype(int) for x in pieces]
    steps = np.abs(joined([x[..., t + 1] - x[..., t] for x, t in zip(pieces, times, strict=True)]))
    repeats = float(np.clip(np.median((steps == 0).mean(1)), 1e-9, 0.9))
    # Coarsely quantised data repeat values by chance, more often on the crests of waves.
    run = max(_SHORTEST_RUN, int(-_CHANCE / np.log(repeats)) + 2)
    return Norms(level, np.median(steps, axis=1) / MAD, run)


def glitch_limits(norms: Norms) -> Array:
    """Return the step of each channel that neither brain, muscle nor line noise makes."""
    return np.maximum(_SIZE * norms.level, _STEPS * norms.steps)


def without_glitches(x: Array, limits: Array, sfreq: float) -> Array:
    """Bridge glitches; `x` itself if it has none."""
    if (np.ptp(x, axis=-1) <= limits).all():
        return x
    found = glitches(np.diff(x), limits, sfreq)
    # A shared reference leaves a small copy of a glitch in every channel.
    return bridge(x, np.broadcast_to(found.any(-2, keepdims=True), x.shape)) if found.any() else x


def glitches(steps: Array, limits: Array, sfreq: float) -> Array:
    """Return the few samples between a huge jump and the return from it.

    The jump must also dwarf the steps around it, for line noise waxes and wanes.
    """
    found = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1), dtype=bool)
    rows = np.maximum(steps.max(-1, initial=0), -steps.min(-1, initial=0)) > limits
    for epoch in flagged(rows.any(-1)):
        _mark(found[epoch], steps[epoch], np.flatnonzero(rows[epoch]), limits, sfreq)
    return found


def _mark(found: Array, steps: Array, rows: Array, limits: Array, sfreq: float) -> None:
    """Mark in `found` the glitches of one piece of data, some `rows` of which jump."""
    longest, half = max(_LONGEST_SAMPLES, round(_LONGEST * sfreq)), samples(_AROUND, sfreq)
    for row in rows:
        sizes = np.abs(steps[row])
        for time in peaks(sizes, longest, limits[row]):
            around = np.abs(steps[:, max(time - half, 0) : time + half + 1])
            if sizes[time] <= _STEPS * np.median(around[row]) / MAD:
                continue
            near = slice(low := max(time - longest, 0), time + longest + 1)
            least = _FLANK * np.median(around, axis=1) / MAD
            large = np.abs(steps[:, near]) > np.maximum(least, _COPY * sizes[time])[:, None]
            first, last = low + np.flatnonzero(large[row])[[0, -1]]
            returns = abs(steps[row, first : last + 1].sum()) < sizes[time] / 2
            if returns and last - first <= longest:
                found[large[:, first - low : last - low + 1].any(1), first + 1 : last + 1] = True
