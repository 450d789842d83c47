"""Learn the waveform of a recurring artifact, and find its occurrences with a matched filter.

Subtracting a person's usual blink or heartbeat, scaled to each event, removes next to no brain
signal, however weak the event or close the next one. The steps are:

1. `fit_waves` estimates the waveform by regression on some events that are already known.
2. `matched_taps` designs the filter that best measures that waveform's height in the background
   EEG. `learn` does both steps, and returns a `Template`.
3. `Template.find` takes the peaks of the filter's output, and weighs the evidence that each is an
   event rather than background.
4. `Template.course` places the waveform at those events, which gives the artifact to subtract.

A *source* is the time course of one component or channel. The constants are empirical.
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


class Events(NamedTuple):
    """The occurrences of a waveform.

    Attributes
    ----------
    times : ndarray, shape (n_events,)
        In samples; they may be fractional.
    heights : ndarray, shape (n_events,)
        The factor by which the waveform is scaled.
    epochs : ndarray of int, shape (n_events,) | int
        In a batch, the epoch of each event.
    """

    times: Array
    heights: Array
    epochs: Array | int = 0


class EventPrior(NamedTuple):
    """What is known about a kind of event before its waveform is learnt.

    Attributes
    ----------
    core : float
        Half the duration of the event itself, without its slow tails, in samples.
    apart : float
        The shortest interval between two events, in samples.
    lags : ndarray of int, shape (n_lags,)
        The samples of the whole waveform, counted from its peak.
    spread : float
        The standard deviation of the events' heights, relative to their usual height.
    odds : float
        The prior log-odds that a peak is not such an event.
    """

    core: float
    apart: float
    lags: Array
    spread: float
    odds: float


# The background has more large peaks than Gaussian noise. They are modelled by Student's t with
# so many degrees of freedom.
_BACKGROUND_DOF = 4.0


class Template(NamedTuple):
    """An event's waveforms, and the matched filter that measures its height.

    Attributes
    ----------
    waves : ndarray, shape (n_components, n_lags)
        The waveform in each component.
    taps : ndarray, shape (n_taps,)
        The matched filter.
    noise : float
        The standard deviation of the filter's output between events.
    height : float
        The filter's usual output at an event.
    """

    waves: Array
    taps: Array
    noise: float
    height: float

    def find(self, source: Array, shape: EventPrior, strictness: float = 1.0) -> Events:
        """Return the events in a source of shape (n_times,) or (n_epochs, n_times).

        A height that was measured in much noise is shrunk towards the usual height, and that of a
        doubtful event is faded out. `strictness` scales the assumed amplitude of the noise.
        """
        response = correlate(source, self.taps)
        candidates = peaks(response, shape.apart, self.noise)
        measured = response.take(candidates)

        # A rhythm at the candidate's time counts as noise. The rate is chosen so that one event
        # counts as one cycle, and so a series of briefer events makes a rhythm sooner.
        rate = 2 * shape.core / RHYTHM_POWER_WINDOW
        rhythm_power = rhythm.ongoing(response**2, rate).take(candidates)
        noise_variance = strictness**2 * np.maximum(self.noise**2, rhythm_power)
        height_variance = (shape.spread * self.height) ** 2
        total_variance = noise_variance + height_variance

        # A deviance is minus twice a log-likelihood. Being taller than usual costs nothing.
        shortfall = np.minimum(measured - self.height, 0)
        event_deviance = shortfall**2 / total_variance + np.log1p(height_variance / noise_variance)
        squared_t = measured**2 / noise_variance
        noise_deviance = (_BACKGROUND_DOF + 1) * np.log1p(squared_t / _BACKGROUND_DOF)
        shares = credence((noise_deviance - event_deviance) / 2 - shape.odds)

        shrunk = self.height + (measured - self.height) * height_variance / total_variance
        is_event = shares > 0
        epochs, times = np.divmod(candidates[is_event], response.shape[-1])
        return Events(between_samples(response, times, epochs), (shares * shrunk)[is_event], epochs)

    def course(self, events: Events, shape: EventPrior, like: Array) -> Array:
        """Return the artifact that the events make, shape (..., n_components, n_times).

        `like` is the source in which they were found, shape (..., n_times).
        """
        times, heights, epochs = events
        return laid_out(times, heights, self.waves, shape.lags[0], like.shape, epochs)


# The regression's ridge, as a number of events of median height. Without it, evenly spaced events
# could not be told from their neighbours' tails.
_RIDGE_EVENTS = 0.05
# Above this power, relative to the median, a sample holds another artifact and is weighted down.
_OUTLIER_POWER_RATIO = 5.0
# A waveform's tail is kept as far as its power exceeds its estimation error by this factor.
_MIN_TAIL_SNR = 2.0
# The share of the waveform's length over which its two ends are tapered.
_TAPER_SHARE = 0.3


def fit_waves(
    sources: Array, events: Events, shape: EventPrior, edges: Array, evoked: Evoked | None = None
) -> Array:
    """Estimate the waveform of possibly overlapping events in each source, by robust regression.

    Parameters
    ----------
    sources : ndarray, shape (n_components, n_times)
        Pieces of data, laid end to end.
    events : Events
        The known events.
    shape : EventPrior
        Their kind.
    edges : ndarray of int, shape (n_pieces + 1,)
        The sample at which each piece starts, and the total length.
    evoked : Evoked | None
        Responses to stimuli, which are kept out of the waveforms.

    Returns
    -------
    waves : ndarray, shape (n_components, n_lags)
        The waveforms of an event of height 1.
    """
    design_matrix = design(events.times, events.heights, shape.lags, edges)
    is_near_event = np.diff(design_matrix.indptr) > 0
    ridge = _RIDGE_EVENTS * np.median(events.heights) ** 2 * np.eye(len(shape.lags))
    weights = np.ones(edges[-1])
    for _ in range(2):  # the second time with other artifacts weighted down
        waves, unit_variances = regress(design_matrix, sources, weights, ridge, evoked)
        residual_power = smooth((sources - waves @ design_matrix.T) ** 2, 2 * shape.core)
        noise_power = np.median(residual_power[:, is_near_event], axis=1, keepdims=True) + TINY
        weights = 1 / np.maximum((residual_power / noise_power).max(0) / _OUTLIER_POWER_RATIO, 1)

    # Beyond the event itself there is only its slow tail. Faster waves there are brain activity.
    in_core = np.clip(2 - np.abs(shape.lags) / shape.core, 0, 1)
    slow_waves = smooth(smooth(waves, shape.core / 2), shape.core / 2)
    waves = in_core * waves + (1 - in_core) * slow_waves
    min_tail_power = _MIN_TAIL_SNR * noise_power * unit_variances
    tail_gain = wiener_gain(smooth(waves**2, shape.core), min_tail_power)
    taper = signal.windows.tukey(len(shape.lags), _TAPER_SHARE)
    return waves * np.maximum(in_core, tail_gain * taper)


# White noise of this relative power is added to the background. A sharper filter would miss
# events that differ a little from the template.
_WHITE_NOISE_SHARE = 0.02
# So is an offset of this relative power, which makes the filter block offsets.
_OFFSET_POWER = 1e3


def matched_taps(background: Array, wave: Array) -> Array:
    """Return the filter that gives 1 for a waveform, and as little as possible for the background.

    `background` has the shape (n_times,). The centred `wave` and the result have (n_taps,).
    """
    power = smooth(background**2, len(wave))
    scale = np.sqrt(np.maximum(power, _OUTLIER_POWER_RATIO * np.median(power)) + TINY)
    winsorised = background / scale
    autocovariance = np.array(
        [winsorised[: len(winsorised) - lag] @ winsorised[lag:] for lag in range(len(wave))]
    )
    autocovariance[0] = autocovariance[0] * (1 + _WHITE_NOISE_SHARE) + TINY
    taps = linalg.solve_toeplitz(autocovariance + _OFFSET_POWER * autocovariance[0], wave)
    return divide(taps, taps @ wave)


# The length of the matched filter, relative to that of the event itself.
_FILTER_LENGTH_RATIO = 2.5


def learn(
    source: Array, events: Events, shape: EventPrior, edges: Array, evoked: Evoked | None = None
) -> Template:
    """Return the template of known events in a source of shape (n_times,).

    The waveform is scaled to a peak of 1, so heights are in the source's unit. The other arguments
    are those of `fit_waves`.
    """
    waves = fit_waves(source[None], events, shape, edges, evoked)
    waves /= np.abs(waves).max() + TINY
    filter_reach = min(int(_FILTER_LENGTH_RATIO * shape.core), -shape.lags[0])
    taps = matched_taps(source, waves[0, np.abs(shape.lags) <= filter_reach])

    response = correlate(source, taps)
    heights = np.interp(events.times, np.arange(len(response)), response)
    residual = source - design(events.times, heights, shape.lags, edges) @ waves[0]
    noise = float(deviations(correlate(residual, taps))) + TINY
    usual_height = max(float(np.median(heights)), noise)
    return Template(waves, taps, max(noise, 1e-3 * usual_height), usual_height)
