"""Cut a signal of any length into frames and segments, and join them again without steps."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth
from .limits import LIMITS


def staggered(
    x: Array, estimate: Callable[[Array], Array], size: int, fade: int, offset: int
) -> tuple[Array, Array]:
    """Apply `estimate` to stacks of frames; return three results like `x`, and their weights.

    A frame that would overhang is moved inside. Weights fade out where two frames meet.
    """
    n_times = x.shape[-1]
    size = min(size, n_times)
    edges = [
        np.unique(np.r_[0, np.arange((k * size // 3 - offset) % size, n_times, size), n_times])
        for k in range(3)
    ]
    starts = [np.minimum(cuts[:-1], n_times - size) for cuts in edges]
    distinct = np.unique(np.concatenate(starts))
    frames = np.array([x[..., start : start + size] for start in distinct])
    found = estimate(frames.reshape(-1, *frames.shape[-2:])).reshape(frames.shape)
    artifacts, weights = np.empty((3, *x.shape)), np.ones((3, n_times))
    slope = np.abs(np.arange(-fade, fade) + 0.5) / fade
    for k, cuts in enumerate(edges):
        for low, high, start in zip(cuts[:-1], cuts[1:], starts[k], strict=True):
            frame = found[np.searchsorted(distinct, start)]
            artifacts[k, ..., low:high] = frame[..., low - start : high - start]
            if low:
                left, right = max(0, low - fade), min(n_times, low + fade)
                weights[k, left:right] *= slope[left - low + fade : right - low + fade] ** 2
    return artifacts, weights


def segments(three: Array, size: int, offset: int) -> Array:
    """Cut the three results into segments, shape (3, n_rows, n_segments, size)."""
    lead, n_times = offset % size, three.shape[-1]
    rows = three.reshape(3, -1, n_times)
    padded = np.pad(rows, ((0, 0), (0, 0), (lead, -(lead + n_times) % size)))
    return padded.reshape(3, rows.shape[1], -1, size)


def average(three: Array, weights: Array, chosen: Array, size: int, offset: int) -> Array:
    """Average the results that are `chosen` in each segment, cross-fading between segments."""
    lead, n_times = offset % size, three.shape[-1]
    chosen = np.repeat(chosen, size, axis=2)[..., lead : lead + n_times]
    share = (smooth(chosen.astype(float), size / 4) + LIMITS.outvoted) * weights[:, None]
    return ((share * three.reshape(share.shape)).sum(0) / share.sum(0)).reshape(three.shape[1:])
