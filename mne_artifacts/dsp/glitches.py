"""A few samples that leap out of a channel and back."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .linalg import MAD
from .runs import bridge

_SIZE = 30.0  # background amplitudes: a step that neither brain nor muscle makes
_STEPS = 10.0  # the channel's usual steps, which strong mains makes large
_LONGEST = 3  # samples
_CHANCE = 30.0  # minus the logarithm of the odds at which a run of equal values is no accident
_SHORTEST_RUN = 4  # samples


class Norms(NamedTuple):
    """What is usual: the amplitude, each channel's step, and the longest run of equal values."""

    level: float
    steps: Array
    run: int


def usual(pieces: list[Array], level: float) -> Norms:
    """Measure the norms on pieces of shape (n_channels, n_times)."""
    stride = max(1, sum(x.shape[1] for x in pieces) // 1000)
    steps = np.abs(np.hstack([x[:, 1::stride] - x[:, :-1:stride] for x in pieces]))
    repeats = float(np.clip(np.median((steps == 0).mean(1)), 1e-9, 0.9))
    # Coarsely quantised data repeat values by chance, more often on the crests of waves.
    run = max(_SHORTEST_RUN, int(-_CHANCE / np.log(repeats)) + 2)
    return Norms(level, np.median(steps, axis=1) / MAD, run)


def glitch_limits(norms: Norms) -> Array:
    """Return the step of each channel that neither brain, muscle nor mains makes."""
    return np.maximum(_SIZE * norms.level, _STEPS * norms.steps)


def without_glitches(x: Array, limits: Array) -> Array:
    """Bridge glitches; `x` itself if it has none."""
    if (np.ptp(x, axis=1) <= limits).all():
        return x
    found = glitches(x[:, 1:] - x[:, :-1], limits)
    # A shared reference leaves a small copy of a glitch in every channel.
    return bridge(x, np.broadcast_to(found.any(0), x.shape)) if found.any() else x


def glitches(steps: Array, limits: Array) -> Array:
    """Return the few samples between a huge jump and the jump back."""
    found = np.zeros((len(steps), steps.shape[1] + 1), dtype=bool)
    rows = np.flatnonzero(np.maximum(steps.max(1, initial=0), -steps.min(1, initial=0)) > limits)
    jumps = np.sign(steps[rows]) * (np.abs(steps[rows]) > limits[rows, None])
    for length in range(1, _LONGEST + 1):
        row, time = np.nonzero(jumps[:, :-length] * jumps[:, length:] < 0)
        found[rows[row, None], time[:, None] + np.arange(1, length + 1)] = True
    return found
