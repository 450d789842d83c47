"""Find the events that a person would count in a subtracted artifact.

A cleaner changes many samples by a little, so its masks do not tell how many blinks or bursts there
were. For reports and trial logs, the subtracted artifact is reduced to *events*: one for each blink
or burst, and none for a small change. The events never affect the cleaned data.

Amplitudes are those of the largest channel at each sample. Their limits are in multiples of the
EEG's background amplitude. They are this library's own choices, and come from no paper.
"""

import numpy as np

from .._typing import Array
from ..dsp.filters import dilate, smooth
from .causes import EYES, LASTING, MUSCLE

# The prefix that tells a mask of events from the mask of changed samples with the same label.
EVENT = "event: "

# An event reaches this many background amplitudes.
MIN_AMPLITUDE = 3.0
# A muscle burst stands out at a lower amplitude, because the EEG is weak at its frequencies.
MIN_MUSCLE_AMPLITUDE = 1.0
# An amplitude below this share of a nearby peak is that peak's flank, and is not counted.
MIN_SHARE_OF_PEAK = 0.3


def events_in(artifact: Array, label: str, sfreq: float, level: float) -> dict[str, Array]:
    """Return the mask of the events in an artifact, as an entry for the masks of an `Edit`.

    Parameters
    ----------
    artifact : ndarray, shape (..., n_channels, n_times)
        What is subtracted.
    label : str
        The label of its cause.
    sfreq : float
        The sampling rate in Hz.
    level : float
        The background amplitude, in the unit of the data; 0 if no events are wanted.

    Returns
    -------
    masks : dict of str to ndarray of bool, shape (..., 1, n_times)
        One mask, under the prefixed label. There is none if no events are wanted, or if the cause
        is present throughout.
    """
    if not level or label in LASTING:
        return {}
    if label == EYES.label:
        return {EVENT + label: _eye_events(artifact, sfreq, MIN_AMPLITUDE * level)}
    min_amplitude = MIN_MUSCLE_AMPLITUDE if label == MUSCLE.label else MIN_AMPLITUDE
    return {EVENT + label: _bursts(artifact, sfreq, min_amplitude * level)}


# The difference of two running means of these durations shows blinks and the steps of saccades, but
# not the steady offset of a held gaze.
SHORT_MEAN_DURATION = 0.06  # s
LONG_MEAN_DURATION = 0.6  # s
# A smaller peak within this time of a larger one is the rebound of the same blink.
MIN_PEAK_DISTANCE = 0.45  # s
# A blink or saccade is marked for this long on either side of its peak.
EYE_EVENT_HALF_DURATION = 0.15  # s


def _eye_events(artifact: Array, sfreq: float, threshold: float) -> Array:
    """Mark a fixed span around each peak of an eye artifact that exceeds a threshold."""
    short_mean = smooth(artifact, SHORT_MEAN_DURATION * sfreq)
    long_mean = smooth(artifact, LONG_MEAN_DURATION * sfreq)
    amplitude = np.abs(short_mean - long_mean).max(-2, keepdims=True)
    is_peak = amplitude >= dilate(amplitude, MIN_PEAK_DISTANCE * sfreq)
    is_peak &= amplitude > threshold
    is_peak &= amplitude > MIN_SHARE_OF_PEAK * dilate(amplitude, 2 * MIN_PEAK_DISTANCE * sfreq)
    return dilate(is_peak, EYE_EVENT_HALF_DURATION * sfreq)


# A sample of a burst is compared with the peak within this time on either side.
BURST_PEAK_REACH = 1.0  # s
# Large changes with a shorter pause between them are one event.
MAX_PAUSE_DURATION = 0.5  # s


def _bursts(artifact: Array, sfreq: float, threshold: float) -> Array:
    """Mark where an artifact exceeds a threshold, and close the short pauses."""
    amplitude = np.abs(artifact).max(-2, keepdims=True)
    nearby_peak = dilate(amplitude, BURST_PEAK_REACH * sfreq)
    is_large = amplitude > np.maximum(threshold, MIN_SHARE_OF_PEAK * nearby_peak)
    # A morphological closing: widen the runs so that they join, and then narrow them again.
    half_pause = MAX_PAUSE_DURATION / 2 * sfreq
    widened = dilate(is_large, half_pause)
    return ~dilate(~widened, half_pause)
