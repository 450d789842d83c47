"""Measure how large a cleaned recording is, and for how much of the time it is still too large."""

from typing import NamedTuple

import numpy as np

from ..dsp.batches import joined
from ..dsp.copies import slow_factor
from ..dsp.filters import samples
from ..dsp.linalg import deviations
from ..methods.sample import Sample

WINDOW_DURATION = 1.0  # s
# A window is too large if a channel's peak-to-peak amplitude below 25 Hz exceeds this, which the
# EEG of an awake adult does not reach,
MAX_PEAK_TO_PEAK = 300e-6  # V
# or this multiple of the amplitude in the median channel and window.
MAX_RELATIVE_PEAK_TO_PEAK = 4.0


class Amplitudes(NamedTuple):
    """The amplitudes of a recording.

    Attributes
    ----------
    usual : float
        The median channel's robust standard deviation below 25 Hz, in volts.
    share_too_large : float
        The share of the usable time in which a channel is too large, from 0 to 1.
    largest_channel : str
        The channel that is most often the largest at those times.
    """

    usual: float
    share_too_large: float
    largest_channel: str


def measure_amplitudes(sample: Sample) -> Amplitudes:
    """Measure a sample whose unit is the volt."""
    blocks = [np.nan_to_num(block.slow) for block in sample.blocks]
    size = samples(WINDOW_DURATION, sample.sfreq / slow_factor(sample.sfreq))
    slow = joined(blocks)
    size = min(size, slow.shape[1])
    windows = slow[:, : slow.shape[1] // size * size].reshape(len(slow), -1, size)
    ranges = np.ptp(windows, axis=2)
    limit = min(MAX_PEAK_TO_PEAK, MAX_RELATIVE_PEAK_TO_PEAK * np.median(ranges))
    is_too_large = ranges.max(axis=0) > limit
    counts = np.bincount(ranges[:, is_too_large].argmax(axis=0), minlength=len(ranges))
    return Amplitudes(
        usual=float(np.median(deviations(slow))),
        share_too_large=float(is_too_large.mean()),
        largest_channel=sample.names[counts.argmax()],
    )
