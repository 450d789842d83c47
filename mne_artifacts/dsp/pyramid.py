"""The Laplacian pyramid: an octave wavelet frame that is nearly invariant to shifts."""

from .._typing import Array
from .filters import decimate, interpolate


def analyse(x: Array, n_levels: int, offset: int = 0) -> list[Array]:
    """Split rows into octaves, finest first. Level ``j`` has one sample per ``2**j``."""
    levels = []
    for level in range(n_levels - 1):
        coarse = decimate(x, 2, offset >> level)
        levels.append(x - interpolate(coarse, 2, x.shape[-1], offset >> level))
        x = coarse
    return [*levels, x]


def synthesise(levels: list[Array], offset: int = 0) -> Array:
    """Undo `analyse` exactly."""
    x = levels[-1]
    for level in reversed(range(len(levels) - 1)):
        x = levels[level] + interpolate(x, 2, levels[level].shape[-1], offset >> level)
    return x
