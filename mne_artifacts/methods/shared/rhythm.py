"""Tell a single event from one wave of a rhythm.

A wave of a seizure or of a slow rhythm can look like a blink or a movement, and must be kept. What
sets it apart is that the activity goes on. For slow activity, this is tested in time: `ongoing`
measures the power that lasts, and `stands_alone` compares the event with it. Fast activity fits
many cycles into one frame, so `is_broadband` tests for a spectral peak instead.

The thresholds are empirical.
"""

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


def ongoing(power: Array, rate: float) -> Array:
    """Return the power that lasts for `MIN_RHYTHM_DURATION` (a morphological opening).

    `power` has the shape (..., n_times), and `rate` values per second. A single event is absent
    from the result. A rhythm is in it from its first wave to its last. In data that are shorter
    than a rhythm, power that lasts throughout counts in part.
    """
    n_times = power.shape[-1]
    full_size = int(MIN_RHYTHM_DURATION * rate) | 1  # odd
    size = min(full_size, n_times if n_times % 2 else n_times - 1)
    half = size // 2
    minima = -dilate(-smooth(power, RHYTHM_POWER_WINDOW * rate), half)
    # Nothing is assumed to go on beyond the ends of the data.
    minima[..., :half] = 0
    minima[..., n_times - half :] = 0
    return dilate(minima, half) * (size / full_size) ** 4


# The factor by which the power of a rhythm may wax and wane.
_MAX_RHYTHM_POWER_RATIO = 30.0


def stands_alone(power: Array, lasting: Array) -> Array:
    """Tell, from 0 to 1, whether an event is too large to be a wave of a rhythm.

    `power` is the event's power, and `lasting` is the `ongoing` power at its time. The result
    rises from 0 at the largest power that the rhythm could reach, to 1 at twice that power.
    """
    max_wave_power = _MAX_RHYTHM_POWER_RATIO * np.maximum(lasting, 0) + 1e-9 * power
    return ramp(divide(power, max_wave_power), 1, 2)


# The width of a fast rhythm's spectral peak.
_PEAK_WIDTH = 3.5  # Hz
# The share of the power within that width, up to which activity is broadband and from which it is
# a rhythm.
_MAX_BROADBAND_PEAK_SHARE = 0.35
_MIN_RHYTHM_PEAK_SHARE = 0.55


def is_broadband(power: Array, freqs: Array) -> Array:
    """Tell, from 0 to 1, whether spectra lack the narrow peak of a rhythm.

    `power` has the shape (..., n_freqs), and `freqs` are evenly spaced and in Hz. The result has
    the shape (...).
    """
    n_peak_bins = int(np.clip(_PEAK_WIDTH / (freqs[1] - freqs[0]), 1, len(freqs)))
    cumulative = np.cumsum(np.insert(power, 0, 0, axis=-1), axis=-1)
    peak_power = (cumulative[..., n_peak_bins:] - cumulative[..., :-n_peak_bins]).max(-1)
    peak_share = divide(peak_power, cumulative[..., -1])
    return 1 - ramp(peak_share, _MAX_BROADBAND_PEAK_SHARE, _MIN_RHYTHM_PEAK_SHARE)
