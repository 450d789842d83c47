"""Subtracting an artifact makes the data smaller. What would make them much larger is scaled back.

First only the channel and the band that grew are given back their samples, as far as the channels'
linear dependencies allow. If that is not enough, one gain scales all channels.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..dsp.batches import joined, selection
from ..dsp.copies import slow_factor
from ..dsp.filters import decimate, dilate, interpolate, samples, smooth
from ..dsp.linalg import divide, energy
from ..methods.block import Block
from ..signals.spans import runs

REACH = 2.5  # seconds, beyond that of the high-pass
_AROUND = 6  # windows on either side of an excess that are worked on; the outer half is a margin


class Limits(NamedTuple):
    """A channel is much larger when it exceeds both amplitudes."""

    own: float = 1.5  # times its own at that moment; artifact and brain seldom cancel further
    usual: float = 2.0  # times its usual one, which the brain alone reaches now and then
    window: float = 0.25  # seconds over which an amplitude is measured
    leeway: float = 1.2  # by which both are raised where the slowest waves count too
    split: float = 0.03  # seconds of the mean that parts the two bands, near 10 Hz
    lag: float = 0.008  # seconds; steps over it show muscle, which the slow copy lacks


LIMITS = Limits()


def excess(given: Array, taken: Array, usual: Array, width: float, leeway: float = 1.0) -> Array:
    """Return, per value, the share of `taken` to give back lest a row of `given` grow too much."""
    shares, usual = np.zeros(given.shape), np.broadcast_to(usual, given.shape[:-1])
    # What is taken can add no more than its own amplitude, which rules out most rows.
    taken_size = np.maximum(taken.max(-1), -taken.min(-1))
    suspects = taken_size > (1 - 1 / LIMITS.own) * LIMITS.usual * usual
    given, taken = given[suspects], taken[suspects]
    least = (leeway * LIMITS.usual * usual[suspects, None]) ** 2
    after = (given - taken) ** 2
    # A window has grown if its mean of this difference is positive, so one mean rules out the rest.
    growth = smooth(after - (leeway * LIMITS.own) ** 2 * given**2, width)
    has_grown = np.any(growth > 0, axis=1)
    over = (growth[has_grown] > 0) & (smooth(after[has_grown], width) > least[has_grown])
    is_over = np.any(over, axis=1)
    rows = np.flatnonzero(has_grown)[is_over]
    given, taken, over = given[rows], taken[rows], over[is_over]
    before = smooth(given**2, width)
    limit = np.maximum((leeway * LIMITS.own) ** 2 * before, least[rows])[over]
    cross, power = smooth(given * taken, width)[over], smooth(taken**2, width)[over]
    # The largest share of `taken` that keeps the power at the limit solves a quadratic equation.
    root = np.sqrt(np.maximum(cross**2 + power * (limit - before[over]), 0))
    given_back = np.zeros(over.shape)
    given_back[over] = 1 - divide(cross + root, power).clip(0, 1)
    index = tuple(axis[rows] for axis in np.nonzero(suspects))
    shares[index] = given_back
    return shares


def _steps(x: Array, block: Block, n_bins: int) -> Array:
    """Return one step per sample of the block's slow copy."""
    factor, lag = slow_factor(block.sfreq), samples(LIMITS.lag, block.sfreq)
    times = np.arange(n_bins) * factor - block.offset % factor
    return x.take(times + lag, -1, mode="clip") - x.take(times, -1, mode="clip")


def _width(block: Block) -> float:
    return LIMITS.window * block.sfreq / slow_factor(block.sfreq)


def _excesses(
    block: Block, slow: list[Array], artifact: Array, amplitudes: Array
) -> tuple[Array, Array]:
    """Return the `excess` of the slow and of the fast band, given `slow` copies of the block."""
    usual, width = np.maximum(amplitudes, np.median(amplitudes, -1, keepdims=True)), _width(block)
    taken = decimate(artifact, slow_factor(block.sfreq), block.offset)
    shares = np.max(
        [excess(x, taken, usual, width, LIMITS.leeway**k) for k, x in enumerate(slow)], axis=0
    )
    given, taken = (_steps(x, block, shares.shape[-1]) for x in (block.data, artifact))
    return shares, excess(given, taken, usual, width)


def _held(shares: Array, artifact: Array, block: Block) -> Array:
    """Hold shares of an artifact over their windows and fade them beyond, for every sample.

    Beside a far larger part of the artifact, such as a blink, only their amplitude is held.
    """
    factor, width = slow_factor(block.sfreq), _width(block)
    size = np.sqrt(smooth(decimate(artifact, factor, block.offset) ** 2, width).clip(0))
    amplitude = dilate(shares * size, width)
    most = divide(amplitude, np.maximum(size, amplitude))
    shares = smooth(np.minimum(dilate(shares, width), most), width)
    shares[shares < 1e-9] = 0.0  # running sums leave rounding residue
    return interpolate(shares, factor, block.n_times, block.offset).clip(0, 1)


def guarded(
    block: Block, cleaned: Array, amplitudes: Array, basis: Array, as_given: bool = False
) -> Array:
    """Return a block's `cleaned` samples, scaled back where they grew; themselves if nowhere.

    `amplitudes` are the channels' usual ones, and `basis` spans the channels. With
    `as_given`, the data must not grow with their drift left in either: in data that have none, what
    passes for drift beside a large event is that event's own.
    """
    artifact = block.data - cleaned
    copies = [block.slow]
    if as_given:
        copies.append(block.decimated)
    slow, fast = _excesses(block, copies, artifact, amplitudes)
    if not (rows := np.any(np.maximum(slow, fast), axis=-1)).any():
        return cleaned
    if block.data.ndim == 3:
        some = selection(np.any(rows, axis=-1))
        given = block.epochs(some), [x[some] for x in copies], slow[some], fast[some]
        artifact[some] = _scaled_back(artifact[some], *given, amplitudes, basis)
        return np.subtract(block.data, artifact, out=artifact)
    factor, grown = slow_factor(block.sfreq), np.any(np.maximum(slow, fast), axis=0)
    lead = block.offset % factor
    for first, last in runs(dilate(grown, _AROUND * _width(block))):
        bins, times = (
            np.s_[:, first:last],
            slice(max(first * factor - lead, 0), last * factor - lead),
        )
        part = block.part(block.start + times.start, block.start + times.stop)
        given = part, [x[bins] for x in copies], slow[bins], fast[bins]
        artifact[:, times] = _scaled_back(artifact[:, times], *given, amplitudes, basis)
    return np.subtract(block.data, artifact, out=artifact)


def _scaled_back(
    artifact: Array,
    block: Block,
    copies: list[Array],
    slow: Array,
    fast: Array,
    amplitudes: Array,
    basis: Array,
) -> Array:
    """Give back the shares of each band, and scale all channels where that is not enough."""
    left = artifact - _given_back(artifact, slow, fast, block, basis)
    common = np.maximum(*_excesses(block, copies, left, amplitudes)).max(-2, keepdims=True)
    loud = np.any(np.maximum(slow, fast), axis=-2, keepdims=True)
    common *= dilate(loud, _AROUND / 2 * _width(block))
    return left * (1 - _held(common, np.sqrt(energy(left, -2))[..., None, :], block))


def _given_back(artifact: Array, slow: Array, fast: Array, block: Block, basis: Array) -> Array:
    """Return the `slow` and `fast` shares of an artifact, as far as the dependencies allow."""
    rows = np.flatnonzero(joined([np.maximum(slow, fast)]).any(1))
    taken, slow, fast = (x[..., rows, :] for x in (artifact, slow, fast))
    width = LIMITS.split * block.sfreq
    low = smooth(smooth(taken, width), width) * (taken != 0)
    back = _held(slow, low, block) * low + _held(fast, taken - low, block) * (taken - low)
    # The divisor is what the projection takes off.
    return basis @ basis[rows].T / np.maximum(energy(basis[rows], 1), 0.5) @ back


def common_gain(given: Array, taken: Array, usual: Array) -> float:
    """Return the share of `taken` that makes no row of `given`, as a whole, much larger."""
    before, power, cross = energy(given, 1), energy(taken, 1), np.einsum("it,it->i", given, taken)
    limit = np.maximum(LIMITS.own**2 * before, (LIMITS.usual * usual) ** 2 * given.shape[1])
    if not (over := before - 2 * cross + power > limit).any():
        return 1.0
    return float(((cross + np.sqrt(cross**2 + power * (limit - before)))[over] / power[over]).min())


def guarded_whole(block: Block, cleaned: Array, amplitudes: Array) -> Array:
    """Like `guarded` for an epoch whose baseline is zero, which one gain throughout keeps so."""
    artifact = block.data - cleaned
    slow = block.decimated
    # Each sample carries the baseline's chance value, which doubles its power, and drift since.
    usual = np.sqrt(2) * amplitudes + np.ptp(slow - block.slow, axis=-1) / LIMITS.usual
    share = np.maximum(*_excesses(block, [slow], artifact, usual)).max((-2, -1), keepdims=True)
    return cleaned + share * artifact if share.any() else cleaned
