"""Recognise blinks and saccades by their waveform in a single time course.

A blink is one bump of known width. A saccade is a step that is over quickly and then stays. Both
are found in the same way:

1. Turn the source into a detection curve in which such an event is a peak (`bumps`, `steps`).
2. Find the peaks that stand out from the background and from any ongoing rhythm.
3. Test the waveform around each peak.
4. Let the peaks vote, the larger ones more, on whether the source consists of such events.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..._typing import Array
from ...dsp.filters import mirror, samples, smooth
from ...dsp.linalg import TINY, deviations, divide, ramp
from ...dsp.trains import locked, peaks
from ..shared.rhythm import ongoing
from ..shared.template import EventPrior, Events
from .limits import BLINK_BAND_WINDOWS, MIN_EVENT_HEIGHT

# A blink lasts this long on either side of its peak (physiology).
BLINK_HALF_DURATION = 0.2  # s
# An amplifier's high-pass spreads a blink this far to either side.
BLINK_TAIL_DURATION = 1.5  # s
# The shortest and the longest time for which a blink is above half its height (physiology).
BLINK_WIDTH_RANGE = (0.07, 0.35)  # s
# The standard deviation of one person's blink heights, divided by their mean.
BLINK_HEIGHT_SPREAD = 0.4
# The prior log-odds that a peak of the blink source is not a blink.
LOG_ODDS_AGAINST_BLINK = 3.0

# A saccade is over within this time (physiology).
SACCADE_DURATION = 0.09  # s
# The eyes rest for about this long between two saccades (physiology).
FIXATION_DURATION = 0.25  # s
# A saccade makes up at least this share of the source's range in the fixations around it.
MIN_STEP_SHARE_OF_RANGE = 0.6
# At least this share of a saccade's step stays throughout the fixation, even after a high-pass.
MIN_STAYING_SHARE = 0.4

# Peaks that lie closer together than this are parts of one event, such as a blink and its ringing.
MIN_EVENT_INTERVAL = 0.7  # s
# An amplitude that this many events reach is no accident.
MIN_RECURRENCES = 3
# An event is ignored if it is below this share of the amplitude that recurs.
MINOR_EVENT_SHARE = 0.3
# An event counts as a whole one from this multiple of the detection threshold on.
FULL_COUNT_HEIGHT = 2.4
# This is added to the total of the events' votes, so that a few faint events decide nothing.
PRIOR_VOTES = 1.5

# Up to this many channels may be a headband. Its reference lies on the forehead, so its blinks
# can be negative.
MAX_HEADBAND_CHANNELS = 6
# Without positions, this many of the most promising channels are searched for blinks.
N_CHANNELS_SEARCHED = 3


class Detections(NamedTuple):
    """The events of a source that have a certain waveform.

    Attributes
    ----------
    events : Events
        Their times in samples, and their heights in the source's unit.
    number : float
        How many there are. Faint events count in part.
    share : float
        1 if all of the source's events have the waveform, and 0 if no more do than by chance.
    """

    events: Events
    number: float
    share: float


def no_detections() -> Detections:
    """Return the result for a source without events."""
    return Detections(Events(np.empty(0), np.empty(0)), 0, 0)


def blink_shape(rate: float) -> EventPrior:
    """Return what the template remover needs to know of blinks at a sampling rate in Hz."""
    half_duration = BLINK_HALF_DURATION * rate
    min_interval = half_duration
    n_tail = int(BLINK_TAIL_DURATION * rate)
    lags = np.arange(-n_tail, n_tail + 1)
    return EventPrior(
        half_duration, min_interval, lags, BLINK_HEIGHT_SPREAD, LOG_ODDS_AGAINST_BLINK
    )


def blink_band(x: Array, rate: float) -> Array:
    """Band-pass signals, shape (..., n_times), to the 1 to 6 Hz of blinks and saccades."""
    return smooth(x, BLINK_BAND_WINDOWS[0] * rate) - smooth(x, BLINK_BAND_WINDOWS[1] * rate)


def bumps(source: Array, rate: float) -> Array:
    """Return the detection curve for blinks: a low-passed source minus its running median.

    Unlike a running mean, the median is not moved even by frequent blinks. The source and the
    result have the shape (n_times,).
    """
    lowpassed = smooth(source, BLINK_BAND_WINDOWS[0] * rate)
    odd_length = int(BLINK_BAND_WINDOWS[1] * rate) | 1
    return lowpassed - ndimage.median_filter(lowpassed, odd_length, mode="mirror")


def steps(source: Array, rate: float, seconds: float = SACCADE_DURATION) -> Array:
    """Return the change of a source, shape (..., n_times), over `seconds` around each sample."""
    half = samples(seconds / 2, rate)
    padded = mirror(source, half, half)
    return padded[..., 2 * half :] - padded[..., : -2 * half]


def recurring(sizes: Array) -> float:
    """Return the largest size that `MIN_RECURRENCES` events reach, or all if there are fewer."""
    if not len(sizes):
        return 0.0
    return float(np.sort(sizes)[-MIN_RECURRENCES:][0])


def large_events(
    source: Array, rate: float, least: float, threshold: float, upward: bool = False
) -> Detections:
    """Find the events that stand out in a source, whatever their waveform.

    An amplifier's high-pass can make one blink ring for a second, so only the largest peak within
    that time counts.

    Parameters
    ----------
    source : ndarray, shape (n_times,)
        A component's time course, without offset and drift.
    rate : float
        Its sampling rate in Hz.
    least : float
        The smallest amplitude of an event, in the source's unit.
    threshold : float
        The same in robust standard deviations of the source.
    upward : bool
        Whether only positive peaks count.
    """
    curve = bumps(source, rate)
    min_size = max(least, threshold * float(deviations(curve)), TINY)
    sizes = curve if upward else np.abs(curve)
    times = peaks(sizes, MIN_EVENT_INTERVAL * rate, min_size)
    return Detections(Events(times, curve[times]), _soft_count(sizes[times] / min_size), 1.0)


def blinks_in(source: Array, rate: float, least: float, threshold: float) -> dict[int, Detections]:
    """Find the events that have the waveform of a blink. The parameters are as for `large_events`.

    A source's sign is arbitrary, so the result holds the upward blinks under the key 1, and the
    downward ones under -1.
    """
    curve = bumps(source, rate)
    lowpassed = smooth(source, BLINK_BAND_WINDOWS[0] * rate)
    times, heights = _outstanding_peaks(curve, rate, least, threshold)
    return {
        sign: _upward_blinks(sign * lowpassed, sign * curve, times, heights, rate)
        for sign in (1, -1)
    }


def saccades_in(
    source: Array, rate: float, least: float, threshold: float, edges: Array
) -> Detections:
    """Find the steps that are abrupt and then stay, as saccades do.

    The parameters are as for `large_events`. `edges` are the samples at which separate pieces of
    the recording were joined. The source has steps there too, which do not count.
    """
    curve = steps(source, rate)
    times, heights = _outstanding_peaks(curve, rate, least, threshold)
    is_inside = is_clear_of_edges(times, edges, rate)
    times = times[is_inside]
    heights = heights[is_inside]

    half = int(FIXATION_DURATION * rate)
    around = locked(source, times, np.arange(-half, half + 1))
    is_abrupt = np.abs(curve[times]) > MIN_STEP_SHARE_OF_RANGE * np.ptp(around, axis=1)

    # Compare each moment after the step with its mirror image before the step.
    half_saccade = SACCADE_DURATION / 2 * rate
    after_minus_before = smooth(around[:, half + 1 :] - around[:, half - 1 :: -1], half_saccade)
    staying_shares = after_minus_before[:, int(half_saccade) :] / curve[times, None]
    is_saccade = is_abrupt & (staying_shares.min(1) > MIN_STAYING_SHARE)
    return _vote(curve, times, heights, is_saccade, opposing_weight=0.0)


def is_clear_of_edges(times: Array, edges: Array, rate: float) -> Array:
    """Tell which times lie more than a saccade's duration from every edge. Both are in samples."""
    return np.abs(times[:, None] - edges).min(1) > SACCADE_DURATION * rate


def plainest_blinks(x: Array, rate: float) -> tuple[Array, Detections]:
    """Find the channel that shows blinks best, without using positions or absolute amplitudes.

    Parameters
    ----------
    x : ndarray, shape (n_channels, n_times)
        The EEG without offset and drift.
    rate : float
        Its sampling rate in Hz.

    Returns
    -------
    weights : ndarray, shape (n_channels,)
        1 or -1 at that channel, so that the blinks point upward, and 0 elsewhere.
    blinks : Detections
        The blinks in ``weights @ x``.
    """
    selectors = np.eye(len(x))
    if len(x) <= MAX_HEADBAND_CHANNELS:
        selectors = np.vstack([selectors, -selectors])
    band = selectors @ blink_band(x, rate)
    band = divide(band, deviations(band)[:, None])

    # Blinks go one way only. So rank the channels by how far their recurring upward peaks exceed
    # their recurring downward peaks, with one peak for each second.
    n_per_second = min(int(rate), x.shape[1])
    n_used = band.shape[1] // n_per_second * n_per_second
    by_second = band[:, :n_used].reshape(len(band), -1, n_per_second)
    upward = np.sort(by_second.max(2))[:, -MIN_RECURRENCES:].min(1)
    downward = np.sort(-by_second.min(2))[:, -MIN_RECURRENCES:].min(1)
    promising = selectors[np.argsort(downward - upward)[:N_CHANNELS_SEARCHED]]

    blinks = [blinks_in(weights @ x, rate, 0.0, MIN_EVENT_HEIGHT)[1] for weights in promising]
    best = np.argmax([detections.number * detections.share for detections in blinks])
    return promising[best], blinks[best]


def _outstanding_peaks(
    curve: Array, rate: float, min_amplitude: float, threshold: float
) -> tuple[Array, Array]:
    """Find the peaks of either sign that stand out in a detection curve, shape (n_times,).

    Returns
    -------
    times : ndarray of int, shape (n_peaks,)
        In samples.
    heights : ndarray, shape (n_peaks,)
        In multiples of the local detection threshold. An ongoing rhythm raises that threshold, so
        the rhythm's own waves have heights below 1.
    """
    size = np.abs(curve)
    noise = float(max(deviations(size), 1e-4 * size.max()))
    times = peaks(size, BLINK_HALF_DURATION * rate, max(min_amplitude, threshold * noise))
    local_noise = np.sqrt(np.maximum(noise**2, ongoing(curve**2, rate)[times]))
    return times, size[times] / np.maximum(threshold * local_noise, min_amplitude)


def _upward_blinks(
    lowpassed: Array, curve: Array, times: Array, heights: Array, rate: float
) -> Detections:
    """Select the peaks that point upward and are as wide as a blink.

    `lowpassed` is the source and `curve` its `bumps`, both of shape (n_times,). `times` and
    `heights` are from `_outstanding_peaks`.
    """
    half = int(rate / 2)
    # Drop the peaks that are only the rebound of a larger event within half a second.
    around = locked(curve, times, np.arange(-half, half + 1))
    largest_rise = around.max(1)
    largest_fall = -around.min(1)
    values = curve[times]
    is_separate = np.where(values > 0, values > largest_fall, -values > largest_rise / 2)
    times = times[is_separate]
    heights = heights[is_separate]

    upward = np.flatnonzero(curve[times] > 0)
    widths = _widths_at_half_height(lowpassed, curve, times[upward], half) / rate
    is_blink = np.zeros(len(times), dtype=bool)
    is_blink[upward] = (widths > BLINK_WIDTH_RANGE[0]) & (widths < BLINK_WIDTH_RANGE[1])
    # Half of any rhythm's peaks point upward, so the other peaks vote against with equal weight.
    return _vote(curve, times, heights, is_blink, opposing_weight=1.0)


def _widths_at_half_height(lowpassed: Array, curve: Array, times: Array, half: int) -> Array:
    """Count the samples for which each upward peak is above half its height.

    The tip of a slower wave makes a bump in `curve` too. So the width is that of the whole rise of
    the source `lowpassed`, within `half` samples of the peak.
    """
    around = locked(lowpassed, times, np.arange(-half, half + 1))
    base = np.maximum(around[:, :half].min(1), around[:, half:].min(1))
    prominences = np.maximum(around[:, half] - base, curve[times])
    # A rise that the data's end cuts off is taken to go on, so it does not pass for a blink.
    padded = np.pad(lowpassed, half + 1, "edge")
    centres = times + half + 1
    prominence_data = (prominences, centres - half - 1, centres + half + 1)
    _, _, left, right = signal.peak_widths(padded, centres, 0.5, prominence_data)
    return np.ceil(right) - np.floor(left) - 1


def _vote(
    curve: Array, times: Array, heights: Array, has_waveform: Array, opposing_weight: float
) -> Detections:
    """Measure how far a source's peaks have the waveform that is sought.

    A peak's vote is its excess over the detection threshold. Peaks that are small beside those
    with the waveform have no vote.

    Parameters
    ----------
    curve : ndarray, shape (n_times,)
        The detection curve.
    times, heights : ndarray, shape (n_peaks,)
        As from `_outstanding_peaks`.
    has_waveform : ndarray of bool, shape (n_peaks,)
        Which peaks passed the test of their waveform.
    opposing_weight : float
        The weight with which the other peaks' votes are subtracted.
    """
    sizes = np.abs(curve[times])
    is_major = sizes > MINOR_EVENT_SHARE * recurring(sizes[has_waveform])
    votes = np.where(is_major, np.maximum(heights - 1, 0), 0.0)
    majority = votes[has_waveform].sum() - opposing_weight * votes[~has_waveform].sum()
    share = max(majority, 0) / (votes.sum() + PRIOR_VOTES)
    event_times = times[has_waveform & (votes > 0)]
    events = Events(event_times, curve[event_times])
    return Detections(events, _soft_count(heights[has_waveform]), float(share))


def _soft_count(heights: Array) -> float:
    """Count events by their heights, in multiples of the threshold. Faint ones count in part."""
    return float((ramp(heights, 1, FULL_COUNT_HEIGHT) ** 2).sum())
