"""The eyes' time course: a blink is one bump of known width, and a saccade is a step."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..._typing import Array
from ...dsp.filters import mirror, samples, smooth
from ...dsp.linalg import TINY, deviations, divide, ramp
from ...dsp.trains import locked, peaks
from ..shared.rhythm import ongoing
from ..shared.template import Events, Shape
from .limits import BLINK_BAND_WINDOWS, LIMITS, MIN_EVENT_HEIGHT

# Peaks that lie closer together than this are parts of one event, such as a blink and its ringing.
MIN_EVENT_INTERVAL = 0.7  # s


class Found(NamedTuple):
    """The events that have some shape, and their `number`, in which faint ones count in part.

    `share` is 1 if all of the source's events have that shape, and 0 if no more do than by chance.
    """

    events: Events
    number: float
    share: float


def blink_shape(rate: float) -> Shape:
    """Return what the template remover needs to know of blinks."""
    core, tail = LIMITS.core * rate, int(LIMITS.tail * rate)
    return Shape(core, core, np.arange(-tail, tail + 1), LIMITS.spread, LIMITS.odds)


def blink_band(x: Array, rate: float) -> Array:
    """Keep what changes on the time scale of blinks and saccades."""
    return smooth(x, BLINK_BAND_WINDOWS[0] * rate) - smooth(x, BLINK_BAND_WINDOWS[1] * rate)


def bumps(source: Array, rate: float) -> Array:
    """Return a source above its running median, which even frequent blinks do not move."""
    source = smooth(source, BLINK_BAND_WINDOWS[0] * rate)
    return source - ndimage.median_filter(
        source, int(BLINK_BAND_WINDOWS[1] * rate) | 1, mode="mirror"
    )


def steps(source: Array, rate: float, seconds: float = LIMITS.saccade) -> Array:
    """Return by how much a source changes within some seconds, by default those of a saccade."""
    half = samples(seconds / 2, rate)
    padded = mirror(source, half, half)
    return padded[..., 2 * half :] - padded[..., : -2 * half]


def recurring(sizes: Array) -> float:
    """Return the largest size that is reached often enough to be no accident."""
    return float(np.sort(sizes)[-LIMITS.recurs :][0]) if len(sizes) else 0.0


def outstanding(
    curve: Array, rate: float, least: float, threshold: float, apart: float = LIMITS.core
) -> tuple[Array, Array]:
    """Return the times at which a curve stands out either way, and by how many thresholds."""
    size = np.abs(curve)
    noise = float(max(deviations(size), 1e-4 * size.max()))
    times = peaks(size, apart * rate, max(least, threshold * noise))
    around = np.sqrt(np.maximum(noise**2, ongoing(curve**2, rate)[times]))
    return times, size[times] / np.maximum(threshold * around, least)


def _tally(curve: Array, times: Array, heights: Array, shaped: Array, against: float) -> Found:
    """Let the events vote. Those that are small beside the shaped ones have no say.

    `against` is the weight of the other events' votes.
    """
    sizes = np.abs(curve[times])
    votes = np.maximum(heights - 1, 0) * (sizes > LIMITS.minor * recurring(sizes[shaped]))
    surplus = max(votes[shaped].sum() - against * votes[~shaped].sum(), 0)
    share = surplus / (votes.sum() + LIMITS.enough)
    count, found = (ramp(heights[shaped], 1, LIMITS.plain) ** 2).sum(), times[shaped & (votes > 0)]
    return Found(Events(found, curve[found]), float(count), float(share))


def large_events(
    source: Array, rate: float, least: float, threshold: float, upward: bool = False
) -> Found:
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
    limit = max(least, threshold * float(deviations(curve)), TINY)
    sizes = curve if upward else np.abs(curve)
    times = peaks(sizes, MIN_EVENT_INTERVAL * rate, limit)
    number = (ramp(sizes[times] / limit, 1, LIMITS.plain) ** 2).sum()
    return Found(Events(times, curve[times]), float(number), 1.0)


def blinks_in(source: Array, rate: float, least: float, threshold: float) -> dict[int, Found]:
    """Find the blinks in a slow source, by sign: above `least`, and `threshold` deviations."""
    curve, smoothed = bumps(source, rate), smooth(source, BLINK_BAND_WINDOWS[0] * rate)
    times, heights = outstanding(curve, rate, least, threshold)
    return {sign: _upward(sign * smoothed, sign * curve, times, heights, rate) for sign in (1, -1)}


def _upward(smoothed: Array, curve: Array, times: Array, heights: Array, rate: float) -> Found:
    """Tell which of a source's `bumps` have the shape of an upward blink."""
    lags = np.arange(-(half := int(rate / 2)), half + 1)
    # The rebound of a larger event belongs to it.
    near = locked(curve, times, lags)
    rises, falls = near.max(1), -near.min(1)
    own = np.where(curve[times] > 0, curve[times] > falls, -curve[times] > rises / 2)
    times, heights = times[own], heights[own]
    # The tip of a slower wave makes a bump too, so the width is that of the source's whole rise.
    around = locked(smoothed, times, lags)
    base = np.maximum(around[:, :half].min(1), around[:, half:].min(1))
    shaped, prominence = curve[times] > 0, np.maximum(around[:, half] - base, curve[times])
    # A rise that the data's end cuts off is taken to go on, so it does not pass for a blink.
    padded, at = np.pad(smoothed, half + 1, "edge"), times[shaped] + half + 1
    extent = prominence[shaped], at - half - 1, at + half + 1
    *_, left, right = signal.peak_widths(padded, at, 0.5, extent)
    width = (np.ceil(right) - np.floor(left) - 1) / rate  # of the samples above half its height
    shaped[shaped.copy()] = (width > LIMITS.width[0]) & (width < LIMITS.width[1])
    return _tally(curve, times, heights, shaped, 1.0)  # half of any rhythm's peaks point up


def saccades_in(source: Array, rate: float, least: float, threshold: float, edges: Array) -> Found:
    """Find the steps that make up most of a source's range around them, and that stay.

    The `edges` of its pieces are steps too, and do not count.
    """
    curve, half = steps(source, rate), int(LIMITS.fixation * rate)
    times, heights = outstanding(curve, rate, least, threshold)
    inside = np.abs(times[:, None] - edges).min(1) > LIMITS.saccade * rate
    times, heights = times[inside], heights[inside]
    around = locked(source, times, np.arange(-half, half + 1))
    abrupt = np.abs(curve[times]) > LIMITS.abrupt * np.ptp(around, axis=1)
    apart = smooth(around[:, half + 1 :] - around[:, half - 1 :: -1], LIMITS.saccade / 2 * rate)
    stays = (apart[:, int(LIMITS.saccade / 2 * rate) :] / curve[times, None]).min(1) > LIMITS.stays
    return _tally(curve, times, heights, abrupt & stays, 0.0)


def plainest_blinks(x: Array, rate: float) -> tuple[Array, Found]:
    """Return weights that pick the channel that shows blinks best, upward, and those blinks.

    It goes by each channel's own time course, and knows nothing of positions or sizes.
    """
    picks = np.eye(len(x))
    if len(x) <= LIMITS.headband:
        picks = np.vstack([picks, -picks])
    band, size = picks @ blink_band(x, rate), min(int(rate), x.shape[1])
    band = divide(band, deviations(band)[:, None])
    seconds = band[:, : band.shape[1] // size * size].reshape(len(band), -1, size)
    up, down = (np.sort(side.max(2))[:, -LIMITS.recurs :].min(1) for side in (seconds, -seconds))
    best = picks[np.argsort(down - up)[: LIMITS.recurs]]
    found = [(pick, blinks_in(pick @ x, rate, 0.0, MIN_EVENT_HEIGHT)[1]) for pick in best]
    return max(found, key=lambda pair: pair[1].number * pair[1].share)
