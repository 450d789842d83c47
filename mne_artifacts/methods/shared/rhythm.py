"""Is this one event, or activity that goes on?"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.linalg import divide, ramp

# Activity that lasts this long, such as a seizure, is neither a blink nor an eye movement.
ONGOING_DURATION = 6.0  # s

# A rhythm lasts this long. A pop, a saccade or a few blinks in a row are over sooner.
MIN_RHYTHM_DURATION = 2.5  # s

# Power is averaged over this time, which is half a cycle of the slowest rhythm.
RHYTHM_POWER_WINDOW = 0.4  # s


class Limits(NamedTuple):
    """What makes activity a rhythm."""

    swing: float = 30.0  # ratio by which its power may wax and wane
    narrow: float = 3.5  # Hz that hold a fast one
    peaked: tuple[float, float] = (0.35, 0.55)  # share of its power within them: in doubt, and sure


LIMITS = Limits()


def ongoing(power: Array, rate: float) -> Array:
    """Return, along the last axis, the power that lasts (a morphological opening).

    One event is absent from the result; a rhythm or a burst is in it from its first wave to its
    last. In data too short to tell, what goes on throughout counts in part.
    """
    whole = int(MIN_RHYTHM_DURATION * rate) | 1
    size = min(whole, power.shape[-1] - 1 + power.shape[-1] % 2)
    least = -dilate(-smooth(power, RHYTHM_POWER_WINDOW * rate), half := size // 2)
    least[..., :half] = least[..., least.shape[-1] - half :] = 0  # nothing goes on beyond the data
    return dilate(least, half) * (size / whole) ** 4


def stands_alone(power: Array, lasting: Array) -> Array:
    """Tell, from 0 to 1, whether a power is too large to be a wave of the `ongoing` activity."""
    return ramp(divide(power, LIMITS.swing * np.maximum(lasting, 0) + 1e-09 * power), 1, 2)


def is_broadband(power: Array, freqs: Array) -> Array:
    """Tell the same from a spectrum, for fast activity: many cycles make a narrow peak."""
    width = int(np.clip(LIMITS.narrow / (freqs[1] - freqs[0]), 1, len(freqs)))
    total = np.cumsum(np.insert(power, 0, 0, axis=-1), axis=-1)
    share = divide((total[..., width:] - total[..., :-width]).max(-1), total[..., -1])
    return 1 - ramp(share, *LIMITS.peaked)
