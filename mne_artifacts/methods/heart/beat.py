"""Learn a person's average heartbeat from a train of beats, and subtract it at each beat.

The beats are timed in a *trace*: one signal that shows them, either an ECG lead or the output of a
spatial filter on the EEG. Given a first train of beats (`train.py`), `BeatFit` takes these steps:

1. Learn a matched filter for the beat in the trace, and find the beats again with it.
2. Average the QRS complexes in the EEG, and keep the spatial components of that average that
   exceed chance.
3. Estimate each component's waveform over the whole beat, through spatial filters that block the
   brain.

Only this average is subtracted, scaled to each beat, so ongoing brain activity is kept. Thresholds
are empirical unless their comment gives a reason; docs/benchmarks.md lists the recordings on which
they were chosen.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._log import logger
from ..._typing import Array
from ...dsp.batches import joined, piece_edges
from ...dsp.copies import DETREND_REACH
from ...dsp.filters import decimate, interpolate, smooth
from ...dsp.linalg import energy, in_basis, ramp, unmixing, whitener, winsorised_covariance
from ...dsp.trains import locked
from ..base import Value
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import HEART
from ..eyes.placing import electrodes_of
from ..sample import Sample
from ..shared import template
from ..shared.sources import SourceModel
from ..shared.template import EventPrior, Events, Template
from .train import (
    MAX_BEAT_INTERVAL,
    MIN_BEAT_INTERVAL,
    MIN_BEATS,
    QRS_HALF_WIDTH,
    Train,
    find_train,
    qrs_band,
)

# This key in a sample's memo says that its EEG has no heartbeat, so that nobody searches again.
NO_TRAIN = "no train"

_MIN_WAVEFORM_RATE = 200.0  # Hz; a beat's waveform is not decimated below this rate


def beat_factor(sfreq: float) -> int:
    """Return the factor by which the waveforms of a `Beat` are decimated."""
    return max(1, int(sfreq / _MIN_WAVEFORM_RATE))


WAVEFORM_DURATION = 1.1  # median intervals between beats
SHARE_BEFORE_QRS = 0.28  # of the waveform, which so includes the P wave
HEIGHT_SPREAD = 0.05  # the standard deviation of the beats' heights over their mean
LOG_ODDS_AGAINST_BEAT = 1.5  # the prior odds that a peak is no beat, as a natural logarithm


def beat_shape(n_lags: int, rate: float) -> EventPrior:
    """Return the template remover's priors for a beat of `n_lags` samples at `rate` Hz."""
    lags = np.arange(n_lags) - round(SHARE_BEFORE_QRS * n_lags)
    return EventPrior(
        QRS_HALF_WIDTH * rate, MIN_BEAT_INTERVAL * rate, lags, HEIGHT_SPREAD, LOG_ODDS_AGAINST_BEAT
    )


MAX_RELATIVE_HEIGHT = 2.5  # times the usual beat; a taller peak is some other artifact


@dataclass(frozen=True, eq=False)
class Beat(Value):
    """The average heartbeat in the EEG, and the matched filter that finds it in a trace.

    Attributes
    ----------
    patterns : ndarray, shape (n_components, n_channels)
        The topography of each component.
    waves : ndarray, shape (n_components, n_lags)
        The waveform of each component, decimated by `beat_factor`.
    taps : ndarray, shape (n_taps,)
        The matched filter, whose output at a beat is that beat's height.
    noise : float
        The standard deviation of the filter's output between beats.
    height : float
        The usual height of a beat.
    """

    patterns: Array
    waves: Array
    taps: Array
    noise: float
    height: float

    @property
    def template(self) -> Template:
        """The waveforms and their matched filter."""
        return Template(self.waves, self.taps, self.noise, self.height)

    def events(self, trace: Array, rate: float) -> Events:
        """Return the beats in a decimated trace, (..., n_times), with heights relative to usual."""
        shape = beat_shape(self.waves.shape[1], rate)
        times, heights, epochs = self.template.find(trace, shape)
        is_beat = heights < MAX_RELATIVE_HEIGHT * self.height
        return Events(times[is_beat], heights[is_beat] / self.height, np.asarray(epochs)[is_beat])

    def sources(self, trace: Array, block: Block) -> Array:
        """Return the components' time courses in a block, shape (..., n_components, n_times).

        `trace`, of shape (..., 1, n_times), is zero-mean and has the block's sampling rate.
        """
        factor = beat_factor(block.sfreq)
        rate = block.sfreq / factor
        decimated = decimate(trace, factor, block.offset)[..., 0, :]
        shape = beat_shape(self.waves.shape[1], rate)
        courses = self.template.course(self.events(decimated, rate), shape, decimated)
        return interpolate(courses, factor, block.n_times, block.offset)


@dataclass(frozen=True, eq=False)
class Pulse(Beat):
    """A `Beat` whose trace comes from the EEG itself, so that it needs no ECG.

    Attributes
    ----------
    rate : float
        The heart rate in beats per minute.
    mains : tuple of float
        The harmonics of strong line noise in Hz, which are kept out of the trace.
    field : ndarray, shape (n_channels,)
        The topography of the QRS complex, which the trace's spatial filter passes.
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of the EEG, which that filter suppresses.
    """

    rate: float
    mains: tuple[float, ...]
    field: Array
    covariance: Array

    reach = DETREND_REACH + 2 * MAX_BEAT_INTERVAL

    def editor(self, layout: Layout) -> Editor:
        """Return the function that subtracts the beats from a block."""
        if not len(self.waves):
            return unchanged
        rows, basis = layout
        topography = basis.T @ self.field[rows]
        covariance = in_basis(self.covariance, rows, basis)
        trace_filter = unmixing(topography[:, None], covariance) @ basis.T
        patterns = basis @ (basis.T @ self.patterns[:, rows].T)

        def edit(block: Block) -> Edit:
            trace = block.holding(trace_filter @ block.data).detrended(np.eye(1), self.mains)
            sources = self.sources(trace, block)
            return subtracted(block, patterns @ sources, HEART.label, sources)

        return edit


# This share of the median variance is added to each, so that a spatial filter does not cancel
# beats whose topography differs a little.
RIDGE = 0.02
MAX_COMPONENTS = 3  # The heart is a dipole that turns, so it spans three dimensions.
# A component of the average QRS complex fades in between these multiples of the largest energy
# that chance gives (the Marchenko-Pastur bound).
COMPONENT_SIGNIFICANCE = (2.5, 4.0)


def _with_ridge(covariance: Array) -> Array:
    return covariance + RIDGE * np.median(np.diag(covariance)) * np.eye(len(covariance))


def _significant_components(complexes: Array) -> tuple[Array, Array]:
    """Find the spatial components of the average QRS complex that exceed its standard error.

    Parameters
    ----------
    complexes : ndarray, shape (n_dims, n_beats, n_lags)
        The EEG around each beat.

    Returns
    -------
    patterns : ndarray, shape (n_dims, n_components)
        Their topographies, strongest first. There may be none.
    significance : ndarray, shape (n_components,)
        The share of each that is to be subtracted, above 0 and up to 1.
    """
    n_dims, _, n_lags = complexes.shape
    # Beats that coincide with another artifact count less.
    power = energy(complexes, 2).sum(0)
    weights = 1 / np.maximum(power, np.median(power))
    weights /= weights.sum()
    average = np.einsum("dbl,b->dl", complexes, weights)
    residuals = ((complexes - average[:, None]) * weights[:, None]).reshape(n_dims, -1)
    error_covariance = residuals @ residuals.T / n_lags

    whitening = whitener(_with_ridge(error_covariance))
    axes, singular_values, _ = np.linalg.svd(whitening @ average, full_matrices=False)
    chance = (np.sqrt(n_dims) + np.sqrt(n_lags)) ** 2
    significance = ramp(singular_values[:MAX_COMPONENTS] ** 2 / chance, *COMPONENT_SIGNIFICANCE)
    n_components = np.count_nonzero(significance)
    return np.linalg.solve(whitening, axes[:, :n_components]), significance[:n_components]


class BeatFit:
    """Finds the heartbeats of a sample, and learns their average.

    Parameters
    ----------
    sample : Sample
        Gives the sampling rate, the basis and the electrodes' positions.
    pieces : list of ndarray, shape (..., n_dims, n_times)
        Its zero-mean EEG, in its basis.

    Attributes
    ----------
    x : ndarray, shape (n_dims, n_decimated)
        The pieces, decimated and laid end to end. All times and traces refer to these samples.
    rate : float
        The sampling rate of `x` in Hz.
    edges : ndarray, shape (n_pieces + 1,)
        The bounds of the pieces in `x`.
    filtered : tuple
        The result of `qrs_band` for `x`.
    blocked : ndarray, shape (n_dims, n_dims)
        The covariance in that band, with a ridge. A spatial filter for the beats suppresses it.
    """

    def __init__(self, sample: Sample, pieces: list[Array]):
        self.sample = sample
        self.factor = beat_factor(sample.sfreq)
        self.rate = sample.sfreq / self.factor
        self.x, self.edges = self.joined(pieces)
        self.filtered = qrs_band(self.x, self.rate)
        covariance = winsorised_covariance(self.filtered[0])
        self.blocked = _with_ridge(covariance)
        self.source_model = SourceModel(electrodes_of(sample), sample.basis, covariance)

    def joined(self, pieces: list[Array]) -> tuple[Array, Array]:
        """Return some pieces decimated and end to end, (n_rows, n_decimated), and their bounds."""
        decimated = [decimate(x, self.factor) for x in pieces]
        return joined(decimated), piece_edges(decimated)

    def find(self, lead: Array | None = None) -> Train | None:
        """Return the train of beats in an ECG lead, (n_decimated,), or else in the EEG."""
        if lead is not None:
            return find_train(lead[None], self.edges, self.rate, None)
        train = find_train(self.x, self.edges, self.rate, self.source_model, self.filtered)
        if train is None:
            self.sample.memo[NO_TRAIN] = np.empty(0)
        return train

    def topography(self, times: Array) -> Array:
        """Return the topography, (n_dims,), in which the beats at `times` stand out most."""
        whitening = whitener(self.blocked)
        median_complex = np.median(self._qrs_complexes(times), axis=1)
        axes = np.linalg.svd(whitening @ median_complex, full_matrices=False)[0]
        return np.linalg.solve(whitening, axes[:, 0])

    def _qrs_complexes(self, times: Array) -> Array:
        """Return the QRS complexes, (n_dims, n_beats, n_lags), without the slower waves."""
        half = int(QRS_HALF_WIDTH * self.rate)
        segments = locked(self.x, times, np.arange(-2 * half, 2 * half + 1))
        return (segments - smooth(segments, 2 * half))[..., half:-half]

    def pulse(self, train: Train, topography: Array) -> Pulse | None:
        """Return the average beat, timed by the EEG along a topography; None if it is too weak."""
        trace = unmixing(topography[:, None], self.blocked)[0] @ self.x
        beat = self.beat(trace, train)
        if beat is None:
            return None
        heart_rate = float(60 * self.rate / train.interval)
        logger.info("Heart: %.0f beats a minute in the EEG.", heart_rate)
        return Pulse(
            **vars(beat),
            rate=heart_rate,
            mains=self.sample.mains,
            field=self.sample.basis @ topography,
            covariance=self.sample.by_channel(self.blocked),
        )

    def beat(self, trace: Array, train: Train) -> Beat | None:
        """Return the average beat, timed by a trace, (n_decimated,); None if the EEG lacks it."""
        shape = beat_shape(round(WAVEFORM_DURATION * train.interval), self.rate)
        first_events = Events(train.times, np.ones(len(train.times)))
        # This beat can find the events, but has no components in the EEG yet.
        detector = Beat(np.empty(0), *template.learn(trace, first_events, shape, self.edges))
        events = detector.events(trace, self.rate)
        if len(events.times) < MIN_BEATS:
            return None
        patterns, significance = _significant_components(self._qrs_complexes(events.times))
        if not len(significance):
            return None

        # The filters pass the heart's topographies and suppress two covariances: the measured EEG,
        # and the head model's cortex. The second covers sources that are weak in the first, such as
        # the brain's response to the beat. It has unit trace, so the factor gives both the same
        # total power.
        brain = winsorised_covariance(self.x)
        filters = unmixing(patterns, brain + np.trace(brain) * self.source_model.cortex)
        waves = train.weight * template.fit_waves(filters @ self.x, events, shape, self.edges)
        waves *= significance[:, None]
        # Only the main component spans the whole beat, so the T wave is subtracted as far as it
        # has that topography. The other components fade out beyond the QRS complex.
        waves[1:] *= np.clip(2 - np.abs(shape.lags) / shape.core, 0, 1)
        return replace(detector, patterns=(self.sample.basis @ patterns).T, waves=waves)
