"""Find samples that are not signal: glitches, flat runs, pops and bursts."""

import numpy as np
from scipy import ndimage, special

from ...._typing import Array
from ....dsp.filters import dilate, highpass, smooth
from ....dsp.glitches import Norms, glitch_limits, glitches
from ....dsp.linalg import TINY, divide
from ....dsp.runs import bridge, run_lengths, runs_touching
from .limits import LIMITS, Limits

KINDS = ("glitches", "flat", "pops", "bursts")
REACH = 2.0  # seconds by which a fault is followed from its peak


def detect(
    x: Array, kinds: tuple[str, ...], norms: Norms, precision: Array, sfreq: float, offset: int
) -> Array:
    """Return the mask of faulty values. `precision` is the inverse of the baseline covariance."""
    steps, found = np.diff(x), np.zeros(x.shape, dtype=bool)
    if "flat" in kinds:
        found |= flat_runs(x, steps, max(norms.run, round(LIMITS.flat * sfreq)), REACH * sfreq)
    if "glitches" in kinds:
        found |= glitches(steps, glitch_limits(norms), sfreq)
    if {"pops", "bursts"} & set(kinds):
        x = bridge(x, found)
    if "bursts" in kinds:
        found |= bursts(x, norms, sfreq)
    if "pops" in kinds and x.shape[-2] >= LIMITS.pop_channels:
        found |= pops(highpass(x, sfreq, offset), precision, norms.level, sfreq)
    return found


def flat_runs(x: Array, steps: Array, shortest: int, reach: float) -> Array:
    """Return where a channel stands still, as it does when it clips or drops out."""
    same, found = steps == 0, np.zeros(x.shape, dtype=bool)
    runs = same
    for _ in range(min(shortest, 8) - 2):  # a cheap first sieve
        runs = runs[..., 1:] & runs[..., :-1]
    rows = np.any(runs, axis=-1)
    if not rows.any():
        return found
    long = run_lengths(same[rows]) >= shortest - 1
    long = np.pad(long, ((0, 0), (1, 0))) | np.pad(long, ((0, 0), (0, 1)))
    found[rows] = long
    # A rail that shows in a long run also gives away the brief touches around it.
    for y in (x[rows], -x[rows]):
        found[rows] |= (y == dilate(y, reach)) & (y == dilate(np.where(long, y, -np.inf), reach))
    return found


def beyond_rails(filled: Array, x: Array, found: Array, steps: Array, sfreq: float) -> None:
    """Move fills, in place, to what is expected of a value known to lie beyond a rail.

    A channel runs into a rail at its own pace, whereas it jumps into a dropout.
    """
    for row in np.flatnonzero(found.any(1)):
        step = np.abs(np.diff(x[row], prepend=x[row, [0, 0]]))
        jump = step[1:] > LIMITS.dropout * np.maximum(step[:-1], steps[row])
        for sign in (1, -1):
            y = sign * x[row]
            top = found[row] & (y == dilate(y, REACH * sfreq))
            held = runs_touching(top[None], (step[1:] == 0)[None])[0]
            rail = top & np.isin(y, y[held]) & ~runs_touching(held[None], jump[None])[0]
            depth = np.abs(ndimage.distance_transform_cdt(rail)[rail])  # -1 if all is rail
            doubt = LIMITS.doubt * steps[row] * np.sqrt(depth)
            filled[row, rail] = sign * mean_above(sign * filled[row, rail], doubt, y[rail])


def mean_above(mean: Array, deviation: Array, least: Array) -> Array:
    """Return the mean of normal variables that are known to exceed `least`."""
    # A fill far inside the rail is refuted by it, and then tells nothing of the excess.
    mean = np.maximum(mean, least)
    distance = divide(least - mean, deviation)
    return mean + deviation * np.sqrt(2 / np.pi) / special.erfcx(np.maximum(distance, -30) / 2**0.5)


def _followed(peaks: Array, flanks: Array, sfreq: float) -> Array:
    """Extend peaks over their flanks, and a little further."""
    if not peaks.any():
        return peaks
    found, rows = np.zeros_like(peaks), peaks.any(-1)
    flanks = (flanks[rows] | peaks[rows]) & dilate(peaks[rows], REACH / 2 * sfreq)
    found[rows] = dilate(runs_touching(flanks, peaks[rows]), LIMITS.margin * sfreq)
    return found


def bursts(x: Array, norms: Norms, sfreq: float, limits: Limits = LIMITS) -> Array:
    """Return where a channel changes far faster than it usually does, and than the others do now.

    A burst of brain activity reaches most channels; a fault belongs to its electrode.
    """
    steps = np.diff(x, prepend=x[..., :1])
    usual = np.maximum(norms.steps[:, None], limits.least_step * norms.level)
    power = smooth(steps**2, limits.burst_time * sfreq) / usual**2
    if (peaks := power > limits.burst**2).any() and x.shape[-2] > 1:
        power /= np.maximum(np.sort(power, axis=-2)[..., [(x.shape[-2] - 1) // 2], :], 1)
    flanks = power > limits.burst_flank**2
    peaks &= flanks
    if peaks.any() and x.shape[-2] >= limits.pop_channels:
        peaks &= ~_spreading(x - smooth(x, REACH * sfreq), norms.level, sfreq, limits)
    return _followed(peaks, flanks, sfreq)


def pops(x: Array, precision: Array, level: float, sfreq: float, limits: Limits = LIMITS) -> Array:
    """Return where one channel departs widely from what the others predict."""
    weighted, own = precision @ x, np.diag(precision)[:, None] + TINY
    surprise = smooth(weighted**2 / own, limits.pop_time * sfreq)
    overall = smooth(np.einsum("...it,...it->...t", x, weighted), limits.pop_time * sfreq)
    alone = surprise > limits.pop_alone * (overall[..., None, :] - len(precision))
    alone &= surprise >= surprise.max(-2, keepdims=True)
    peaks, flanks = (
        (surprise > least**2) & (surprise / own > (size * level) ** 2)
        for least, size in zip(limits.pop_surprise, limits.pop_size, strict=True)
    )
    peaks &= alone
    if peaks.any():
        peaks &= ~_spreading(x, level, sfreq, limits)
    return _followed(peaks, flanks, sfreq)


def _spreading(x: Array, level: float, sfreq: float, limits: Limits) -> Array:
    """Return where a wave rises gradually and a second channel follows it, as in a blink.

    An electrode's fault is abrupt, and does not spread. `x` must be free of drift.
    """
    reach, (share, size) = 2 * limits.pop_time * sfreq, limits.spread
    steps = dilate(np.abs(np.diff(x, prepend=x[..., :1])).max(-2, keepdims=True), 2 * reach)
    x = smooth(x - np.median(x, axis=-2, keepdims=True), limits.pop_time * sfreq)
    largest = np.take_along_axis(x, np.abs(x).argmax(-2, keepdims=True), -2)
    second = np.sort(np.sign(largest) * x, axis=-2)[..., [-2], :]
    follows = second > np.maximum(share * np.abs(largest), size * level)
    return dilate(follows & (steps < limits.gradual * np.abs(largest)), reach)
