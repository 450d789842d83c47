"""Find samples that are not signal: glitches, flat runs, pops and bursts."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import ndimage, special

from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.filters import dilate, highpass, samples, smooth
from ...dsp.glitches import Norms, glitch_limits, glitches
from ...dsp.linalg import TINY, divide
from ...dsp.runs import bridge, run_lengths, runs_touching
from ...signals.spans import runs
from .limits import LIMITS, Limits

REACH = 2.0  # seconds by which a fault is followed from its peak
_CONTEXT = 1.25  # seconds on either side of a peak that bear on what is found there


def detect(
    x: Array,
    kinds: tuple[str, ...],
    norms: Norms,
    precision: Array,
    sfreq: float,
    offset: int,
    failing: Array,
) -> tuple[Array, Array]:
    """Return the mask of faulty values, and that of the pops and bursts among them.

    `precision` is the inverse of the baseline covariance. No pops or bursts are sought in the rows
    of the mask `failing`.
    """
    steps, found = np.diff(x), np.zeros(x.shape, dtype=bool)
    if "flat" in kinds:
        shortest, reach = max(norms.run, round(LIMITS.flat * sfreq)), REACH * sfreq
        starts = _still_for(steps == 0, shortest - 1)
        found |= _around(
            starts, x, lambda part: flat_runs(part, shortest, reach), 2 * reach + shortest
        )
    if "glitches" in kinds:
        found |= glitches(steps, glitch_limits(norms), sfreq)
    if not {"pops", "bursts"} & set(kinds):
        return found, np.zeros_like(found)
    if found.any():
        x = bridge(x, found)
        steps = np.diff(x)
    loose, usable = np.zeros_like(found), ~failing[:, None]
    if "bursts" in kinds:
        usual = np.maximum(norms.steps[:, None], LIMITS.least_step * norms.level)
        steep = (np.abs(steps, out=steps) > LIMITS.burst * usual) & usable
        loose |= _around(steep, x, lambda part: bursts(part, norms, sfreq), _CONTEXT * sfreq)
    if "pops" in kinds and x.shape[-2] >= LIMITS.pop_channels:
        x, own = highpass(x, sfreq, offset), np.diag(precision)[:, None]
        errors = precision @ x
        large = (np.abs(errors, out=errors) > LIMITS.pop_size[0] * norms.level * own) & usable
        loose |= _around(
            large, x, lambda part: pops(part, precision, norms.level, sfreq), _CONTEXT * sfreq
        )
    loose &= usable
    return found | loose, loose


def _around(suspects: Array, x: Array, find: Callable[[Array], Array], reach: float) -> Array:
    """Run a detector only near the samples that could be a fault's peak, or in their epochs."""
    found, times = np.zeros(x.shape, dtype=bool), np.any(suspects, axis=-2)
    if x.ndim == 3:
        some = np.any(times, axis=-1)
        found[some] = find(x[some]) if some.any() else False
        return found
    for start, stop in runs(dilate(np.pad(times, (0, x.shape[1] - len(times))), reach)):
        found[:, start:stop] = find(x[:, start:stop])
    return found


def failing_rows(loose: Sequence[Array], sfreq: float) -> Array:
    """Tell which electrodes fail throughout, given the pops and bursts of a sample.

    If many do, the cause is not the electrodes.
    """
    mask, size = joined(loose), samples(1.0, sfreq)
    seconds = mask[:, : mask.shape[1] // size * size].reshape(len(mask), -1, size).any(2).sum(1)
    failing = seconds > max(LIMITS.failing[0] * mask.shape[1] / size, LIMITS.failing[1])
    return failing & (failing.sum() <= LIMITS.intact * len(mask))


def _still_for(same: Array, count: int) -> Array:
    """Tell where so many true values in a row begin. Each pass doubles their number."""
    length = 1
    while length < count:
        step = min(length, count - length)
        same, length = same[..., step:] & same[..., :-step], length + step
    return same


def flat_runs(x: Array, shortest: int, reach: float) -> Array:
    """Return where a channel stands still, as it does when it clips or drops out."""
    same, found = x[..., 1:] == x[..., :-1], np.zeros(x.shape, dtype=bool)
    rows = np.any(_still_for(same, shortest - 1), axis=-1)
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
        if not np.any(found[row, 1:] & (x[row, 1:] == x[row, :-1])):
            continue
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
    overall = smooth(np.einsum("...it,...it->...t", x, weighted), limits.pop_time * sfreq)
    surprise = smooth(np.square(weighted, out=weighted), limits.pop_time * sfreq)
    surprise /= own
    peaks, flanks = (
        surprise > np.maximum(least**2, own * (size * level) ** 2)
        for least, size in zip(limits.pop_surprise, limits.pop_size, strict=True)
    )
    peaks &= surprise > limits.pop_alone * (overall[..., None, :] - len(precision))
    peaks &= surprise >= surprise.max(-2, keepdims=True)
    spreading = partial(_spreading, level=level, sfreq=sfreq, limits=limits)
    peaks &= ~_around(peaks, x, spreading, 8 * limits.pop_time * sfreq)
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
