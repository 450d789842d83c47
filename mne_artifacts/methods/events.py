"""Which changes would a person count? A blink is one event, and a small change is none."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..dsp.filters import dilate, smooth
from .causes import EYES, LASTING, MUSCLE

EVENT = "event: "  # starts the labels of their masks


class Limits(NamedTuple):
    """Sizes are those of the strongest channel, in background amplitudes."""

    size: float = 3.0  # that an event reaches
    muscle: float = 1.0  # a burst stands out at less, for the EEG is weak at its frequencies
    pause: float = 0.25  # seconds; changes that are less than twice as far apart are one event
    flank: float = 0.3  # share of its peak down to which an event is followed
    band: tuple[float, float] = (0.06, 0.6)  # seconds of two means, between which the eyes show
    apart: float = 0.45  # seconds within which a smaller peak is the rebound of a blink
    blink: float = 0.15  # seconds on either side of its peak that a blink or saccade lasts


LIMITS = Limits()


def events_in(artifact: Array, label: str, sfreq: float, level: float) -> dict[str, Array]:
    """Return the mask of the events in an artifact, by its label; nothing if `level` is 0."""
    if not level or label in LASTING:
        return {}
    if label == EYES.label:
        fast, slow = (smooth(artifact, seconds * sfreq) for seconds in LIMITS.band)
        size = np.abs(fast - slow).max(-2, keepdims=True)
        peaks = (size >= dilate(size, LIMITS.apart * sfreq)) & (size > LIMITS.size * level)
        peaks &= size > LIMITS.flank * dilate(size, 2 * LIMITS.apart * sfreq)
        return {EVENT + label: dilate(peaks, LIMITS.blink * sfreq)}
    size, pause = np.abs(artifact).max(-2, keepdims=True), LIMITS.pause * sfreq
    least = level * (LIMITS.muscle if label == MUSCLE.label else LIMITS.size)
    large = size > np.maximum(least, LIMITS.flank * dilate(size, sfreq))
    return {EVENT + label: ~dilate(~dilate(large, pause), pause)}
