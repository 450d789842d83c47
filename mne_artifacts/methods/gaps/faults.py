"""Find samples that are not signal: glitches, flat runs, pops and bursts."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, highpass, smooth
from .filling import bridge, run_lengths, runs_touching

KINDS = ("glitches", "flat", "pops", "bursts")
REACH = 2.0  # seconds by which a fault is followed from its peak
_GLITCH, _POP, _BURST = 30.0, 7.0, 12.0  # in resting amplitudes
_GLITCH_SAMPLES = 3
_FLAT = 0.02  # seconds; smooth data at a high rate repeat values for less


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
    return Norms(level, np.median(steps, axis=1) / 0.6745, max(4, int(-30 / np.log(repeats)) + 2))


def detect(
    x: Array, kinds: tuple[str, ...], norms: Norms, precision: Array, sfreq: float, offset: int
) -> Array:
    """Return the mask of faulty values. `precision` is the inverse of the resting covariance."""
    steps, found = x[:, 1:] - x[:, :-1], np.zeros(x.shape, dtype=bool)
    if "flat" in kinds:
        found |= flat_runs(x, steps, max(norms.run, round(_FLAT * sfreq)), REACH * sfreq)
    if "glitches" in kinds:
        found |= glitches(steps, glitch_limits(norms))
    if {"pops", "bursts"} & set(kinds):
        x = bridge(x, found)
    if "bursts" in kinds:
        found |= bursts(x, norms, sfreq)
    if "pops" in kinds and len(x) >= 4:
        found |= pops(highpass(x, sfreq, offset), precision, norms.level, sfreq)
    return found


def flat_runs(x: Array, steps: Array, shortest: int, reach: float) -> Array:
    """Return where a channel stands still, as it does when it clips or drops out."""
    same, found = steps == 0, np.zeros(x.shape, dtype=bool)
    runs = same
    for _ in range(min(shortest, 8) - 2):  # a cheap first sieve
        runs = runs[:, 1:] & runs[:, :-1]
    rows = np.any(runs, axis=1)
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
    """Push fills, in place, at least as far out as the rail at which a channel clipped.

    A channel runs into a rail at its own pace, whereas it jumps into a dropout.
    """
    for row in np.flatnonzero(found.any(1)):
        step = np.abs(np.diff(x[row], prepend=x[row, [0, 0]]))
        jump = step[1:] > 3 * np.maximum(step[:-1], steps[row])
        for sign in (1, -1):
            y = sign * x[row]
            top = found[row] & (y == dilate(y, REACH * sfreq))
            held = runs_touching(top[None], (step[1:] == 0)[None])[0]
            rail = top & np.isin(y, y[held]) & ~runs_touching(held[None], jump[None])[0]
            filled[row, rail] = sign * np.maximum(sign * filled[row, rail], y[rail])


def glitch_limits(norms: Norms) -> Array:
    """Return the step of each channel that neither brain, muscle nor mains makes."""
    return np.maximum(_GLITCH * norms.level, 10 * norms.steps)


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
    for length in range(1, _GLITCH_SAMPLES + 1):
        row, time = np.nonzero(jumps[:, :-length] * jumps[:, length:] < 0)
        found[rows[row, None], time[:, None] + np.arange(1, length + 1)] = True
    return found


def _followed(peaks: Array, flanks: Array, sfreq: float) -> Array:
    """Extend peaks over their flanks, and a little further."""
    if not peaks.any():
        return peaks
    flanks = (flanks | peaks) & dilate(peaks, REACH / 2 * sfreq)
    return dilate(runs_touching(flanks, peaks), 0.02 * sfreq)


def bursts(x: Array, norms: Norms, sfreq: float) -> Array:
    """Return where a channel changes far faster than it does at rest, and by much."""
    steps = np.diff(x, prepend=x[:, :1])
    power = (
        smooth(steps**2, 0.06 * sfreq) / np.maximum(norms.steps[:, None], 0.2 * norms.level) ** 2
    )
    return _followed(power > _BURST**2, power > (_BURST / 3) ** 2, sfreq)


def pops(x: Array, precision: Array, level: float, sfreq: float) -> Array:
    """Return where one channel departs widely from what the others predict."""
    weighted, own = precision @ x, np.diag(precision)[:, None] + 1e-300
    surprise = smooth(weighted**2 / own, 0.05 * sfreq)
    overall = smooth(np.einsum("it,it->t", x, weighted), 0.05 * sfreq)
    alone = (surprise > 0.85 * (overall - len(x))) & (surprise >= surprise.max(0))
    peaks = alone & (surprise > 64) & (surprise / own > (_POP * level) ** 2)
    return _followed(peaks, (surprise > 4) & (surprise / own > (0.7 * level) ** 2), sfreq)
