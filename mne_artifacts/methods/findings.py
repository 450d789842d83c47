"""Measures of what a recording holds. They need no cleaner, so they can judge any cleaner."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._typing import Array
from ..dsp.batches import joined
from ..dsp.filters import samples, smooth
from ..dsp.linalg import deviations, divide, energy, unit_rows
from ..dsp.line_noise import without_line_noise
from .block import Block


class Limits(NamedTuple):
    """Sizes are in background amplitudes."""

    window: float = 0.25  # seconds over which an amplitude is measured
    blink_left: float = 0.35  # share of a blink's height from which it is still there
    blink_time: float = 0.3  # seconds on either side that hold a blink
    gaze: float = 1.0  # amplitude between the eyes' events from which they move continually
    beat_time: float = 0.06  # the same for a heartbeat's QRS complex
    beat_chance: float = 3.0  # energy of the average beat, over that by chance, to be real
    beat_size: float = 0.3  # its peak; a smaller one does not matter
    muscle_time: float = 0.035  # seconds of the mean that is taken off; above 20 Hz remains
    muscle_ratio: float = 3.0  # a burst's amplitude over the channel's usual one
    muscle_size: float = 0.7  # its size; less does no harm
    mains: float = 20.0  # a harmonic's power over its neighbours', from which it is plain
    loud: float = 4.0  # a channel's amplitude over the median channel's; blinks do not move it
    faint: float = 0.05  # the same, downwards; one beside the reference is a tenth as large
    unrelated: float = 0.3  # best correlation of a channel, over that of the median channel
    channels: int = 4  # fewer have no median to go by
    grown: float = 2.0  # a channel's amplitude after over that before
    grown_usual: float = 3.0  # and over its usual one
    overshoot: float = 4.0  # a new peak, against the input's direction, over the usual amplitude
    level_time: float = 1.0  # seconds of the running median from which that peak is measured


LIMITS = Limits()


def windowed(x: Array, rate: float) -> Array:
    """Cut rows into whole windows, shape (..., n_windows, n_samples)."""
    size = samples(LIMITS.window, rate)
    count = x.shape[-1] // size
    return x[..., : count * size].reshape(*x.shape[:-1], count, size)


def fast_amplitudes(block: Block, mains: tuple[float, ...]) -> Array:
    """Return the amplitude above 20 Hz in each window. It is robust, so spikes do not count."""
    x = without_line_noise(block.data, mains, block.sfreq, block.offset)
    fast = windowed(x - smooth(x, max(3, LIMITS.muscle_time * block.sfreq)), block.sfreq)
    return joined([deviations(fast[..., :: fast.shape[-1] // 32 + 1])])


def is_burst(amplitudes: Array, usual: Array, level: float, limits: Limits = LIMITS) -> Array:
    """Tell which windows hold muscle, given the `fast_amplitudes` and each channel's usual one."""
    least = np.maximum(limits.muscle_ratio * usual, limits.muscle_size * level)
    return np.any(amplitudes > least[:, None], axis=0)


def has_grown(
    before: Array, after: Array, usual: Array, rate: float, limits: Limits = LIMITS
) -> Array:
    """Tell, per channel and window, where a slow copy came out far larger than it went in."""
    old, new = (joined([np.sqrt((windowed(x, rate) ** 2).mean(-1))]) for x in (before, after))
    usual = np.maximum(usual, np.median(usual))[:, None]
    return new > np.maximum(limits.grown * old, limits.grown_usual * usual)


def has_overshot(
    before: Array, after: Array, usual: Array, rate: float, limits: Limits = LIMITS
) -> Array:
    """Tell, per channel and window, where a slow copy got a peak that the input does not have.

    Taking an artifact away moves a sample towards the level around it, never far past that.
    """
    least = limits.overshoot * np.maximum(usual, np.median(usual))[:, None]
    rows, added = (np.abs(after - before) > least).any(-1), np.zeros(after.shape, dtype=bool)
    size = samples(limits.level_time, rate) | 1
    for row in zip(*np.nonzero(rows), strict=True):
        old, new = (x - ndimage.median_filter(x, size) for x in (before[row], after[row]))
        change = np.sign(new) * (after[row] - before[row])
        beyond = np.abs(new) - np.maximum(np.sign(new) * old, 0)
        added[row] = np.minimum(beyond, change) > least[row[-1]]
    return joined([np.asarray(windowed(added, rate).any(-1))])


def recurring_energy(events: Array) -> tuple[float, float]:
    """Return the energy of what events, (n_rows, n_events, n_lags), share, and of its error."""
    count = events.shape[1]
    error = float(events.var(1).sum() / (count - 1)) if count > 1 else 0.0
    return max(float((events.mean(1) ** 2).sum()) - error, 0.0), error


def share_left(before: Array, after: Array) -> float:
    """Return the amplitude of what events share after cleaning, over that before."""
    return float(np.sqrt(divide(recurring_energy(after)[0], recurring_energy(before)[0])))


def is_plain_beat(beats: Array, level: float, limits: Limits = LIMITS) -> bool:
    """Tell whether segments around heartbeats, (n_rows, n_beats, n_lags), show the heart."""
    shared, error = recurring_energy(beats)
    peak = np.abs(beats.mean(1)).max()
    return bool(shared > limits.beat_chance * error and peak > limits.beat_size * level)


def suspects(slow: Array, amplitudes: Array, limits: Limits = LIMITS) -> list[str | None]:
    """Return, per channel, why it does not look like the others, if so."""
    if len(slow) < limits.channels:
        return [None] * len(slow)
    ratios = divide(amplitudes, np.median(amplitudes))
    # Signs alone are compared, so that no artifact can make or break a likeness.
    signs = unit_rows(np.sign(slow))
    best = np.sin(np.pi / 2 * np.abs(signs @ signs.T - np.diag(energy(signs, 1))).max(1))
    reasons = {
        "far larger than the others": ratios > limits.loud,
        "far smaller than the others": ratios < limits.faint,
        "unrelated to the others": best < limits.unrelated * np.median(best),
    }
    return [
        next((why for why, hit in reasons.items() if hit[row]), None) for row in range(len(slow))
    ]
