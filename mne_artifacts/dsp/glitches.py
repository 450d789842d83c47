"""Find glitches: a few samples that leap out of a channel and back.

A transmission error or a stimulator's pulse makes a glitch. It is recognised by its *steps*, the
differences between successive samples: one step is far larger than brain, muscle or line noise can
make, and the signal returns to its level within a few samples.

The thresholds are empirical.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .batches import flagged, joined, piece_edges
from .filters import samples
from .linalg import MAD
from .runs import bridge
from .trains import peaks


class Norms(NamedTuple):
    """What is usual in a recording.

    Attributes
    ----------
    level : float
        The amplitude of the background EEG, in the data's unit.
    steps : ndarray, shape (n_channels,)
        The robust standard deviation of each channel's steps.
    run : int
        The length, in samples, from which a run of equal values is not chance.
    """

    level: float
    steps: Array
    run: int


# A run of equal values is not chance if it has this length, and at most this log-probability.
_MIN_RUN_LENGTH = 4  # samples
_RUN_LOG_PROBABILITY = -30.0
# An even grid of samples would meet line noise at the same phase every time.
_GOLDEN_RATIO = 0.618


def measure_norms(pieces: list[Array], level: float) -> Norms:
    """Measure the norms on some 1,600 steps of pieces of shape (..., n_channels, n_times)."""
    stride = max(1, piece_edges(pieces)[-1] // 1000)
    parts = []
    for x in pieces:
        times = np.arange(0, x.shape[-1] - 1, stride * _GOLDEN_RATIO).astype(int)
        parts.append(x[..., times + 1] - x[..., times])
    step_sizes = np.abs(joined(parts))
    # Coarsely quantised data repeat values by chance, more often on the crests of waves.
    repeat_probability = float(np.clip(np.median((step_sizes == 0).mean(1)), 1e-9, 0.9))
    run = max(_MIN_RUN_LENGTH, int(_RUN_LOG_PROBABILITY / np.log(repeat_probability)) + 2)
    return Norms(level, np.median(step_sizes, axis=1) / MAD, run)


# A glitch's step exceeds the background amplitude by this factor, unlike brain or muscle.
_MIN_STEP_OVER_BACKGROUND = 30.0
# It also exceeds the channel's usual steps, which strong line noise makes large, by this factor.
_MIN_STEP_OVER_USUAL = 10.0


def glitch_limits(norms: Norms) -> Array:
    """Return the step, shape (n_channels,), above which each channel may have a glitch."""
    return np.maximum(_MIN_STEP_OVER_BACKGROUND * norms.level, _MIN_STEP_OVER_USUAL * norms.steps)


def without_glitches(x: Array, limits: Array, sfreq: float) -> Array:
    """Interpolate over the glitches of `x`, shape (..., n_channels, n_times), linearly.

    `limits` are the `glitch_limits`. If there is no glitch, `x` itself is returned.
    """
    if (np.ptp(x, axis=-1) <= limits).all():
        return x
    is_glitch = glitches(np.diff(x), limits, sfreq)
    if not is_glitch.any():
        return x
    # A shared reference leaves a small copy of a glitch in every channel.
    return bridge(x, np.broadcast_to(is_glitch.any(-2, keepdims=True), x.shape))


def glitches(steps: Array, limits: Array, sfreq: float) -> Array:
    """Find the few samples between a huge jump and the return from it.

    Parameters
    ----------
    steps : ndarray, shape (..., n_channels, n_times - 1)
        The differences between successive samples.
    limits : ndarray, shape (n_channels,)
        The `glitch_limits`.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    mask : ndarray of bool, shape (..., n_channels, n_times)
        True on the glitches, and on their copies in other channels.
    """
    mask = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1), dtype=bool)
    has_jump = np.maximum(steps.max(-1, initial=0), -steps.min(-1, initial=0)) > limits
    for epoch in flagged(has_jump.any(-1)):
        for row in np.flatnonzero(has_jump[epoch]).tolist():
            _mark_glitches(mask[epoch], steps[epoch], row, limits[row], sfreq)
    return mask


# A glitch is no longer than a stimulator's pulse, or than a few samples at a low rate.
_MAX_GLITCH_DURATION = 0.01  # s
_MAX_GLITCH_SAMPLES = 3
# Line noise waxes and wanes, so the usual step is measured again within this time of each jump.
_CONTEXT_REACH = 0.1  # s
# A nearby step, in any channel, is part of the glitch if it exceeds the channel's usual step by
# this factor, and has at least this share of the jump's size.
_MIN_FLANK_OVER_USUAL = 4.0
_MIN_SHARE_OF_JUMP = 1e-3


def _mark_glitches(mask: Array, steps: Array, row: int, limit: float, sfreq: float) -> None:
    """Mark one channel's glitches and their copies in `mask`, shape (n_channels, n_times)."""
    max_length = max(_MAX_GLITCH_SAMPLES, round(_MAX_GLITCH_DURATION * sfreq))
    reach = samples(_CONTEXT_REACH, sfreq)
    step_sizes = np.abs(steps[row])
    for time in peaks(step_sizes, max_length, limit):
        jump = step_sizes[time]
        context = np.abs(steps[:, max(time - reach, 0) : time + reach + 1])
        if jump <= _MIN_STEP_OVER_USUAL * np.median(context[row]) / MAD:
            continue

        start = max(time - max_length, 0)
        min_flanks = _MIN_FLANK_OVER_USUAL * np.median(context, axis=1) / MAD
        min_flanks = np.maximum(min_flanks, _MIN_SHARE_OF_JUMP * jump)
        is_large = np.abs(steps[:, start : time + max_length + 1]) > min_flanks[:, None]
        first, last = start + np.flatnonzero(is_large[row])[[0, -1]]
        returns_to_level = abs(steps[row, first : last + 1].sum()) < jump / 2
        if returns_to_level and last - first <= max_length:
            is_affected = is_large[:, first - start : last - start + 1].any(1)
            mask[is_affected, first + 1 : last + 1] = True
