"""Cut a signal of any length into frames and segments, and join them again without steps."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.linalg import energy
from ...signals.spans import runs
from .limits import LIMITS

_BATCH = 2**20  # values in the frames that are separated side by side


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
    artifacts, weights = np.zeros((3, *x.shape)), np.ones((3, n_times))
    uses: dict[int, list[tuple[int, int, int]]] = {}
    slope = np.abs(np.arange(-fade, fade) + 0.5) / fade
    for k, cuts in enumerate(edges):
        for low, high, start in zip(cuts[:-1], cuts[1:], starts[k], strict=True):
            uses.setdefault(start, []).append((k, low, high))
            if low:
                left, right = max(0, low - fade), min(n_times, low + fade)
                weights[k, left:right] *= slope[left - low + fade : right - low + fade] ** 2
    distinct, count = list(uses), max(1, _BATCH // x[..., :size].size)
    for first in range(0, len(distinct), count):
        batch = distinct[first : first + count]
        frames = np.array([x[..., start : start + size] for start in batch])
        found = estimate(frames.reshape(-1, *frames.shape[-2:])).reshape(frames.shape)
        for start, frame in zip(batch, found, strict=True):
            for k, low, high in uses[start] if frame.any() else ():
                artifacts[k, ..., low:high] = frame[..., low - start : high - start]
    return artifacts, weights


def combined(
    x: Array,
    three: Array,
    weights: Array,
    vote: Callable[[Array], Array],
    least: Array,
    size: int,
    offset: int,
) -> Array:
    """Average the results that win the `vote` in each segment, cross-fading between segments.

    Results whose energies all lie below `least`, which has a value for each row, are sure to agree.
    """
    rows, lead, n_times = three.reshape(3, -1, x.shape[-1]), offset % size, x.shape[-1]
    out = np.einsum("krt,kt->rt", rows, weights / weights.sum(0))
    edges = np.arange(-lead, n_times + size, size).clip(0, n_times)
    large = [(energy(rows[..., a:b], 2) > least).any() for a, b in pairwise(edges)]
    for first, last in runs(dilate(np.array(large), 1)):
        part, before = slice(edges[first], edges[last]), lead * (first == 0)
        cleaned = x.reshape(rows.shape[1:])[:, part] - rows[..., part]
        end = before + cleaned.shape[2]
        wings = before, -end % size
        padded = np.pad(cleaned, ((0, 0), (0, 0), wings)) if any(wings) else cleaned
        chosen = vote(padded.reshape(3, rows.shape[1], -1, size))
        split = ~chosen.all((0, 2))
        share = np.repeat(1.0 * chosen[:, split], size, axis=2)[..., before:end]
        share = (smooth(share, size / 4) + LIMITS.outvoted) * weights[:, None, part]
        out[split, part] = (share * rows[:, split, part]).sum(0) / share.sum(0)
    return out.reshape(x.shape)
