"""One-unit ICA guided by a reference curve (Cui et al.)."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth, soft_gate
from ...dsp.linalg import whitener
from ...dsp.quiet import relative_power
from .limits import LIMITS, Limits

_ENOUGH, _ENOUGH_PER_DIM = 6000, 80  # samples for an extraction
_N_BLOCKS = 48
_SHIFTS, _PARTS = range(2, 16), 17  # moves of the curves, in parts of their length


class Extraction(NamedTuple):
    """A unit vector in whitened space and how the iteration ended."""

    vector: Array
    n_iter: int
    converged: bool


class Whitened(NamedTuple):
    """Every `stride`-th sample of a signal, with zero mean and made white by `white`."""

    z: Array
    white: Array
    covariance: Array
    stride: int


def whiten(x: Array) -> Whitened:
    """Whiten enough of a signal for an extraction."""
    stride = max(1, x.shape[1] // max(_ENOUGH, _ENOUGH_PER_DIM * len(x)))
    x = np.ascontiguousarray(x[:, ::stride])
    mean = x.mean(1, keepdims=True)
    covariance = x @ x.T / x.shape[1] - mean @ mean.T + 1e-300 * np.eye(len(x))
    white = whitener(covariance)
    return Whitened(white @ x - white @ mean, white, covariance, stride)


def uncorrelated(vectors: Array, least: float = LIMITS.new) -> Array:
    """Make unit rows orthogonal in turn, so that what two sources share is subtracted once."""
    axes = np.zeros_like(vectors)
    for k, vector in enumerate(vectors):
        new = vector - axes.T @ (axes @ vector)
        if np.linalg.norm(new) > least:
            axes[k] = new / np.linalg.norm(new)
    return axes


def extract(z: Array, reference: Array, weight: float, max_iter: int, tol: float) -> Extraction:
    """Maximise ``±E[log cosh(y)] - weight * E[(y + d - r)**2]`` over ``y = b @ z``, ``|b| = 1``.

    `z` is white with zero mean, so the best offset d is the mean of r. With the Jacobian of
    eq. 6, Newton's step is ``b <- ±(E[z g(y)] - E[g'(y)] b) + 2 weight E[z r]``. The sign is
    the one that leads away from a Gaussian. A weak reference cannot hold the iteration back
    from a stronger source, such as a blink or alpha; the least-squares fit is then returned.
    """
    n_times = z.shape[1]
    pull = z @ (reference - reference.mean()) / (n_times * reference.std())
    vector = closest = pull / np.linalg.norm(pull)
    for step in range(1, max_iter + 1):
        squashed = np.tanh(vector @ z)
        push = z @ squashed / n_times - (1 - squashed @ squashed / n_times) * vector
        new = np.sign(push @ vector) * push + 2 * weight * pull
        new /= np.linalg.norm(new)
        moved, vector = np.linalg.norm(new - vector), new
        if vector @ closest < LIMITS.strayed:
            return Extraction(closest, step, True)
        if moved < tol:
            return Extraction(vector, step, True)
    return Extraction(vector, max_iter, False)


def event_curve(channel: Array, sfreq: float, brain: float) -> Array:
    """Return a channel's large events, with zeros in place of the brain activity between them.

    `brain` is the most that this activity's amplitude can be: eyes may move continually.
    """
    width = LIMITS.event_time * sfreq
    power = np.maximum(relative_power(channel, width), smooth(channel**2, width) / brain**2)
    return channel * soft_gate(power > LIMITS.event**2, width)


def is_shared(z: Array, curves: Array, white: Array, limits: Limits = LIMITS) -> bool:
    """Tell whether data, whitened by `white`, and white curves share more than chance gives.

    Neighbouring samples are not independent, so both tests work on blocks. A steady artifact
    shows the same topography in block after block; a rare one matches the curves far better than
    it does once they are moved to other blocks.
    """
    count = min(_N_BLOCKS, z.shape[1])
    size = z.shape[1] // count
    left, right = (
        v[:, : count * size].reshape(len(v), count, size).swapaxes(0, 1) for v in (z, curves)
    )
    topographies = (white @ (left @ right.swapaxes(1, 2))).reshape(count, -1)
    likeness = topographies @ topographies.T
    np.fill_diagonal(likeness, 0)
    if likeness.sum() > limits.steady * np.sqrt(2 * (likeness**2).sum()):
        return True
    shifts = [z.shape[1] * k // _PARTS for k in _SHIFTS]
    chance = np.mean([((white @ (z @ np.roll(curves, shift, 1).T)) ** 2).sum() for shift in shifts])
    return bool(
        (topographies.sum(0) ** 2).sum()
        > (limits.rare[0] + limits.rare[1] / topographies.shape[1]) * chance
    )
