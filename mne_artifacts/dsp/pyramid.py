"""The Laplacian pyramid, which splits a signal into octaves.

Each level is what is lost by halving the rate once more. Unlike an orthogonal wavelet transform,
the pyramid is redundant, and so a shift of the signal hardly changes its coefficients' sizes.
"""

from .._typing import Array
from .filters import decimate, interpolate


def analyse(x: Array, n_levels: int, offset: int = 0) -> list[Array]:
    """Split `x`, shape (..., n_times), into octaves, the highest first.

    Level ``j`` has one value per ``2**j`` samples, and the last level holds all lower frequencies
    too. `offset` is the position of the first sample in its segment.
    """
    levels = []
    for level in range(n_levels - 1):
        level_offset = offset // 2**level
        coarse = decimate(x, 2, level_offset)
        levels.append(x - interpolate(coarse, 2, x.shape[-1], level_offset))
        x = coarse
    return [*levels, x]


def synthesise(levels: list[Array], offset: int = 0) -> Array:
    """Undo `analyse` exactly."""
    x = levels[-1]
    for level in reversed(range(len(levels) - 1)):
        detail = levels[level]
        x = detail + interpolate(x, 2, detail.shape[-1], offset // 2**level)
    return x
