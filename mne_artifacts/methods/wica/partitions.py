"""Three staggered partitions into frames, and their combination (Zima et al., 2010)."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.linalg import energy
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


def votes(candidates: Array, usual_energy: Array) -> Array:
    """Tell which of three reconstructions, (3, n_dims, n_segments, size), to average.

    All three if they agree or are equally far apart. Otherwise the closest pair, unless the
    odd one has the smallest peak: it is then taken to be the only clean one.
    """
    apart = np.array(
        [energy(candidates[(k + 1) % 3] - candidates[(k + 2) % 3], 2) for k in range(3)]
    )
    odd = np.arange(3)[:, None, None] == apart.argmin(0)
    peaks = np.abs(candidates).max(3)
    alone = (peaks * odd).sum(0) < np.where(odd, np.inf, peaks).min(0)
    agree = apart.max(0) <= LIMITS.agree * np.maximum(apart.min(0), usual_energy[:, None])
    return agree | (odd == alone)


def combine(
    x: Array, artifacts: Array, weights: Array, size: int, power: Array, offset: int
) -> Array:
    """Merge three artifact estimates segment by segment, cross-fading between segments."""
    if all(np.array_equal(artifacts[0], other) for other in artifacts[1:]):
        return artifacts[0]
    lead, n_times = offset % size, x.shape[-1]
    artifacts = artifacts.reshape(3, -1, n_times)
    count = artifacts.shape[1]
    padded = np.pad(
        x.reshape(count, -1) - artifacts, ((0, 0), (0, 0), (lead, -(lead + n_times) % size))
    )
    chosen = votes(padded.reshape(3, count, -1, size), size * np.resize(power, count))
    chosen = np.repeat(chosen, size, axis=2)[..., lead : lead + n_times]
    share = (smooth(chosen.astype(float), size / 4) + LIMITS.outvoted) * weights[:, None]
    return ((share * artifacts).sum(0) / share.sum(0)).reshape(x.shape)
