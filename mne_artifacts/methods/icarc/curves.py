"""Make the reference curves that guide the ICA.

A *reference curve* is a time course that resembles an artifact. The ICA extracts the source that
is closest to the curve, so any brain activity in the curve would be removed with the artifact.
The functions here make curves that are zero between the artifact's events: from an EEG or EOG
channel, from periods that the user marked, or from the times of the heartbeats.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, samples, smooth, soft_gate
from ...dsp.linalg import divide, energy, whitener
from ...dsp.quiet import relative_power
from ...dsp.trains import laid_out, locked
from ..eyes.course import recurring
from ..heart.train import QRS_HALF_WIDTH


class Reference(NamedTuple):
    """A channel or curve that shows an artifact.

    Attributes
    ----------
    name : str
        The name under which the user sees the reference.
    kind : str
        The channel type, such as "ecg", or "curve" for a curve that is not a channel.
    pieces : list of ndarray, shape (..., 1, n_times)
        The high-passed signal in each block of the sample. Empty if `from_eeg` is set.
    weight : float
        The share of the source to remove, from 0 to 1. It is 1 if the events surely are artifacts.
    from_eeg : bool
        Whether the curve was made from events that a search found in the EEG.
    evidence : str
        Why the source is removed, in a sentence for the user.
    """

    name: str
    kind: str
    pieces: list[Array]
    weight: float = 1.0
    from_eeg: bool = False
    evidence: str = "The EEG follows this reference more than chance would make it."


# A channel holds an event where its amplitude exceeds this multiple of its baseline amplitude.
MIN_EVENT_AMPLITUDE = 3.0
# The amplitude is measured in a window of this length, and the curve fades out over the same time.
EVENT_WINDOW = 0.2  # s


def event_curve(channel: Array, sfreq: float, max_baseline: float) -> Array:
    """Return a channel's large events, with zeros in place of the brain activity between them.

    Parameters
    ----------
    channel : ndarray, shape (n_times,)
        The high-passed channel.
    sfreq : float
        The sampling rate in Hz.
    max_baseline : float
        An upper bound on the baseline amplitude, in the channel's unit. If the eyes move all the
        time, an EOG's own baseline consists of artifact, and no event would stand out from it.

    Returns
    -------
    curve : ndarray, shape (n_times,)
    """
    width = EVENT_WINDOW * sfreq
    over_baseline = relative_power(channel, width)
    over_bound = smooth(channel**2, width) / max_baseline**2
    is_event = np.maximum(over_baseline, over_bound) > MIN_EVENT_AMPLITUDE**2
    return channel * soft_gate(is_event, width)


def marked_curve(data: Array, is_marked: Array) -> Array:
    """Return the source that stands out most in the marked periods, with zeros between them.

    `data` has the shape (n_dims, n_times). The mask `is_marked` and the result have (n_times,).
    """
    whitened = whitener(data @ data.T) @ data[:, is_marked]
    _, eigenvectors = np.linalg.eigh(whitened @ whitened.T)
    curve = np.zeros(data.shape[1])
    curve[is_marked] = eigenvectors[:, -1] @ whitened
    return curve


def beat_curve(source: Array, beat_times: Array, sfreq: float) -> Array:
    """Return a curve that repeats a source's median QRS complex at each heartbeat.

    `source` and the result have the shape (n_times,). `beat_times`, of shape (n_beats,), are in
    samples and may be fractional.
    """
    half_width = int(QRS_HALF_WIDTH * sfreq)
    lags = np.arange(-half_width, half_width + 1)
    qrs_complex = np.median(locked(source, beat_times, lags), axis=0)
    amplitudes = np.ones(len(beat_times))
    return laid_out(beat_times, amplitudes, qrs_complex[None], -half_width, source.shape)[0]


# An outlier has more than this multiple of the largest power that recurs in the data.
MIN_OUTLIER_POWER = 4.0
# The data on either side of an outlier are attenuated with it for this long.
OUTLIER_MARGIN = 1.0  # s


def outlier_attenuation(data: Array, sfreq: float) -> Array:
    """Return gains that keep a single huge event, such as a cable pull, from dominating the fit.

    `data` has the shape (n_dims, n_times). The gains, of shape (n_times,), are 1 for ordinary
    samples, and fall in inverse proportion to the power of an outlier.
    """
    power = dilate(energy(data), OUTLIER_MARGIN * sfreq)
    # The power is read at wide intervals, so that one event does not count as recurring.
    interval = samples(4 * OUTLIER_MARGIN, sfreq)
    max_power = MIN_OUTLIER_POWER * recurring(power[::interval])
    return 1 / np.maximum(divide(power, max_power), 1)
