"""Where does a recurring waveform occur, and how large is it each time?

Subtracting a person's usual blink or heartbeat takes no brain signal with it, however weak the
event or close the next one.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from ..._typing import Array
from ...dsp.filters import correlate, smooth
from ...dsp.linalg import TINY, deviations, divide, wiener_gain
from ...dsp.trains import Evoked, between_samples, design, laid_out, peaks, regress
from . import rhythm
from .rhythm import RHYTHM_POWER_WINDOW
from .sources import credence


class Limits(NamedTuple):
    """How a waveform is learnt and found again."""

    context: float = 2.5  # what the matched filter sees, in lengths of the event itself
    ridge: float = 0.05  # in events; it tells apart those that follow each other like clockwork
    white: float = 0.02  # share of white noise; a sharper filter would miss events that differ
    unusual: float = 5.0  # power, over the median, from which something else is going on
    clear: float = 2.0  # power of the average, over that by chance, from which it counts
    tails: float = 4.0  # degrees of freedom of the background's peaks, which follow Student's t


LIMITS = Limits()


class Events(NamedTuple):
    """Times in samples, which may lie between two, and each event's height and epoch."""

    times: Array
    heights: Array
    epochs: Array | int = 0


class Shape(NamedTuple):
    """What is known of a kind of event beforehand.

    It lasts for `core` samples on either side of its peak, and has slow tails as far as `lags`.
    Two are at least `apart` samples apart. `spread` is the deviation of their heights, over the
    mean, and `odds` the logarithm of the odds that a peak is none of them.
    """

    core: float
    apart: float
    lags: Array
    spread: float
    odds: float


class Template(NamedTuple):
    """An event's `waves`, (n_components, n_lags), and the matched filter that measures its height.

    `noise` is the deviation of that measure between events, and `height` its usual value.
    """

    waves: Array
    taps: Array
    noise: float
    height: float

    def find(self, source: Array, shape: Shape, strictness: float = 1.0) -> Events:
        """Return the events in a source, shape (..., n_times).

        Doubtful ones are faded in, and faint ones made usual.
        """
        curve = correlate(source, self.taps)
        found = peaks(curve, shape.apart, self.noise)
        heights, variance = curve.take(found), (shape.spread * self.height) ** 2
        # One event counts as a cycle, so briefer events make a rhythm sooner.
        lasting = rhythm.ongoing(curve**2, 2 * shape.core / RHYTHM_POWER_WINDOW).take(found)
        noise = strictness**2 * np.maximum(self.noise**2, lasting)
        as_event = np.minimum(heights - self.height, 0) ** 2 / (noise + variance) + np.log1p(
            variance / noise
        )
        as_noise = (LIMITS.tails + 1) * np.log1p(heights**2 / noise / LIMITS.tails)
        shares = credence((as_noise - as_event) / 2 - shape.odds)
        heights = shares * (self.height + (heights - self.height) * variance / (noise + variance))
        epochs, times = np.divmod(found[shares > 0], curve.shape[-1])
        return Events(between_samples(curve, times, epochs), heights[shares > 0], epochs)

    def course(self, events: Events, shape: Shape, like: Array) -> Array:
        """Return the sum of the events in a source `like`, shape (..., n_components, n_times)."""
        times, heights, epochs = events
        return laid_out(times, heights, self.waves, shape.lags[0], like.shape, epochs)


def fit_waves(
    sources: Array, events: Events, shape: Shape, edges: Array, evoked: Evoked | None = None
) -> Array:
    """Return the waveforms that, laid out at the events, best explain each source.

    Events may overlap. `edges` are the ends of the sources' pieces, and responses that are
    `evoked` by stimuli are kept out.
    """
    layout, weights = design(events.times, events.heights, shape.lags, edges), np.ones(edges[-1])
    ridge = LIMITS.ridge * np.median(events.heights) ** 2 * np.eye(len(shape.lags))
    for _ in range(2):  # the second time with other artifacts weighted down
        waves, error = regress(layout, sources, weights, ridge, evoked)
        power = smooth((sources - waves @ layout.T) ** 2, 2 * shape.core)
        usual = np.median(power[:, np.diff(layout.indptr) > 0], axis=1, keepdims=True) + TINY
        weights = 1 / np.maximum((power / usual).max(0) / LIMITS.unusual, 1)
    # Beyond the event itself there is only its slow tail; faster waves there are the brain's.
    core = np.clip(2 - np.abs(shape.lags) / shape.core, 0, 1)
    waves = core * waves + (1 - core) * smooth(smooth(waves, shape.core / 2), shape.core / 2)
    clear = wiener_gain(smooth(waves**2, shape.core), LIMITS.clear * usual * error)
    return waves * np.maximum(core, clear * signal.windows.tukey(len(shape.lags), 0.3))


def matched_taps(background: Array, wave: Array) -> Array:
    """Return the filter that passes a centred waveform, blocks offsets, and passes least else."""
    power = smooth(background**2, len(wave))
    winsorised = background / np.sqrt(np.maximum(power, LIMITS.unusual * np.median(power)) + TINY)
    covariance = np.array(
        [winsorised[: len(winsorised) - k] @ winsorised[k:] for k in range(len(wave))]
    )
    covariance[0] = covariance[0] * (1 + LIMITS.white) + TINY
    taps = linalg.solve_toeplitz(covariance + 1e3 * covariance[0], wave)
    return divide(taps, taps @ wave)


def learn(
    source: Array, events: Events, shape: Shape, edges: Array, evoked: Evoked | None = None
) -> Template:
    """Return the template of a source's events, with a peak of size 1."""
    waves = fit_waves(source[None], events, shape, edges, evoked)
    waves /= np.abs(waves).max() + TINY
    half = min(int(LIMITS.context * shape.core), -shape.lags[0])
    taps = matched_taps(source, waves[0, np.abs(shape.lags) <= half])
    curve = correlate(source, taps)
    heights = np.interp(events.times, np.arange(len(curve)), curve)
    left = source - design(events.times, heights, shape.lags, edges) @ waves[0]
    noise = float(deviations(correlate(left, taps))) + TINY
    height = max(float(np.median(heights)), noise)
    return Template(waves, taps, max(noise, 1e-3 * height), height)
