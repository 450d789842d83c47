"""Does the EEG share more with a reference than chance gives?"""

import numpy as np

from ..._typing import Array
from .limits import LIMITS

_N_BLOCKS = 48
_SHIFTS, _PARTS = range(2, 16), 17  # moves of the curves, in parts of their length


def is_shared(z: Array, curves: Array, white: Array) -> bool:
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
    if likeness.sum() > LIMITS.steady * np.sqrt(2 * (likeness**2).sum()):
        return True
    shifts = [z.shape[1] * k // _PARTS for k in _SHIFTS]
    chance = np.mean([((white @ (z @ np.roll(curves, shift, 1).T)) ** 2).sum() for shift in shifts])
    return bool(
        (topographies.sum(0) ** 2).sum()
        > (LIMITS.rare[0] + LIMITS.rare[1] / topographies.shape[1]) * chance
    )
