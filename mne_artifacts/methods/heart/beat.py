"""A person's usual heartbeat: learn it from a train of beats, and subtract it at each."""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
from ..shared.template import Events, Shape, Template
from . import train
from .train import QRS_HALF_WIDTH

NO_TRAIN = "no train"  # in a sample's memo, once its EEG has been searched in vain
_RATE = 200.0  # Hz, at least, at which a beat is described


class Limits(NamedTuple):
    """How the usual beat is made."""

    before: float = 0.28  # share of an interval before the QRS complex that belongs to a beat
    spread: float = 0.05  # deviation of the beats' heights, over their mean
    odds: float = 1.5  # logarithm of the odds that a peak is no beat
    taller: float = 2.5  # a peak so many times as tall as the usual beat is something else
    components: int = 3  # the most: the heart is a dipole that turns
    clear: tuple[float, float] = (2.5, 4.0)  # its energy over chance's: kept in part, and whole
    ridge: float = 0.02  # of the median variance, lest a filter cancel beats that differ a little


LIMITS = Limits()


def beat_factor(sfreq: float) -> int:
    """Return the decimation of a `Beat`."""
    return max(1, int(sfreq / _RATE))


def beat_shape(n_lags: int, rate: float) -> Shape:
    """Return what the template remover needs to know of a beat that lasts `n_lags` samples."""
    lags, apart = np.arange(n_lags) - round(LIMITS.before * n_lags), train.LIMITS.interval[0] * rate
    return Shape(QRS_HALF_WIDTH * rate, apart, lags, LIMITS.spread, LIMITS.odds)


@dataclass(frozen=True, eq=False)
class Beat(Value):
    """`patterns`, (n_components, n_channels), and the fields of their `Template` in a trace."""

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
        """Return the beats in a decimated trace, with heights near 1."""
        shape = beat_shape(self.waves.shape[1], rate)
        times, heights, epochs = self.template.find(trace, shape)
        usual = heights < LIMITS.taller * self.height
        return Events(times[usual], heights[usual] / self.height, np.asarray(epochs)[usual])

    def sources(self, trace: Array, block: Block) -> Array:
        """Return the components' beats in a block, given a zero-mean row that shows them."""
        factor, n_times = beat_factor(block.sfreq), block.n_times
        trace, rate = decimate(trace, factor, block.offset)[..., 0, :], block.sfreq / factor
        shape = beat_shape(self.waves.shape[1], rate)
        course = self.template.course(self.events(trace, rate), shape, trace)
        return interpolate(course, factor, n_times, block.offset)


@dataclass(frozen=True, eq=False)
class Pulse(Beat):
    """A beat that is found in the EEG itself, and its `rate` per minute.

    Its trace is the output of the filter that passes the topography `field` and blocks
    `covariance`.
    """

    rate: float
    mains: tuple[float, ...]
    field: Array
    covariance: Array

    reach = DETREND_REACH + 2 * train.LIMITS.interval[1]

    def editor(self, layout: Layout) -> Editor:
        """Return the function that subtracts the beats from a block."""
        if not len(self.waves):
            return unchanged
        rows, basis = layout
        field, covariance = basis.T @ self.field[rows], in_basis(self.covariance, rows, basis)
        weights = unmixing(field[:, None], covariance) @ basis.T
        patterns = basis @ (basis.T @ self.patterns[:, rows].T)

        def edit(block: Block) -> Edit:
            trace = block.holding(weights @ block.data).detrended(np.eye(1), self.mains)
            sources = self.sources(trace, block)
            return subtracted(block, patterns @ sources, HEART.label, sources)

        return edit


class BeatFit:
    """Learns from zero-mean `pieces` of a sample, which are in its basis."""

    def __init__(self, sample: Sample, pieces: list[Array]):
        self.sample = sample
        self.factor = beat_factor(sample.sfreq)
        self.rate = sample.sfreq / self.factor
        self.x, self.edges = self.joined(pieces)
        self.filtered = train.qrs_band(self.x, self.rate)
        self.covariance = winsorised_covariance(self.filtered[0])
        self.model = SourceModel(electrodes_of(sample), sample.basis, self.covariance)

    def joined(self, pieces: list[Array]) -> tuple[Array, Array]:
        """Return some pieces, decimated and end to end, and where they end."""
        kept = [decimate(x, self.factor) for x in pieces]
        return joined(kept), piece_edges(kept)

    def find(self, lead: Array | None = None) -> train.Train | None:
        """Return the train in a joined lead, or else in the EEG."""
        if lead is not None:
            return train.find_train(lead[None], self.edges, self.rate, None)
        found = train.find_train(self.x, self.edges, self.rate, self.model, self.filtered)
        if found is None:
            self.sample.memo[NO_TRAIN] = np.empty(0)
        return found

    def topography(self, times: Array) -> Array:
        """Return the topography in which the QRS complex stands out most from the EEG."""
        white = whitener(self.blocked)
        sharp = self._sharp(times)
        axes = np.linalg.svd(white @ np.median(sharp, axis=1), full_matrices=False)[0]
        return np.linalg.solve(white, axes[:, 0])

    @property
    def blocked(self) -> Array:
        """The covariance that a filter for the beats is to block."""
        ridge = LIMITS.ridge * np.median(np.diag(self.covariance))
        return self.covariance + ridge * np.eye(len(self.x))

    def _sharp(self, times: Array) -> Array:
        """Return the QRS complexes without the slower waves under them."""
        half = int(QRS_HALF_WIDTH * self.rate)
        around = locked(self.x, times, np.arange(-2 * half, 2 * half + 1))
        return (around - smooth(around, 2 * half))[..., half:-half]

    def pulse(self, found: train.Train, field: Array) -> Pulse | None:
        """Return the usual beat of a train with some topography; None if it is too weak."""
        beat = self.beat(unmixing(field[:, None], self.blocked)[0] @ self.x, found)
        if beat is None:
            return None
        sample = self.sample
        rate = float(60 * self.rate / found.interval)
        logger.info("Heart: %.0f beats a minute in the EEG.", rate)
        covariance = sample.by_channel(self.blocked)
        field = sample.basis @ field
        return Pulse(
            **vars(beat), rate=rate, mains=sample.mains, field=field, covariance=covariance
        )

    def beat(self, trace: Array, found: train.Train) -> Beat | None:
        """Return the usual beat, given a trace that shows a train; None if the EEG lacks it."""
        shape = beat_shape(round(1.1 * found.interval), self.rate)
        events = Events(found.times, np.ones(len(found.times)))
        usual = template.learn(trace, events, shape, self.edges)
        beat = Beat(np.empty(0), *usual)
        events = beat.events(trace, self.rate)
        if len(events.times) < train.LIMITS.beats:
            return None
        sharp = self._sharp(events.times)
        power = energy(sharp, 2).sum(0)
        shares = 1 / np.maximum(power, np.median(power))
        shares /= shares.sum()
        mean = np.einsum("ibl,b->il", sharp, shares)
        noise = ((sharp - mean[:, None]) * shares[:, None]).reshape(len(mean), -1)
        error = noise @ noise.T / mean.shape[1]
        white = whitener(error + LIMITS.ridge * np.median(np.diag(error)) * np.eye(len(mean)))
        axes, sizes, _ = np.linalg.svd(white @ mean, full_matrices=False)
        chance = (np.sqrt(len(mean)) + np.sqrt(mean.shape[1])) ** 2
        clear = ramp(sizes[: LIMITS.components] ** 2 / chance, *LIMITS.clear)
        count = np.count_nonzero(clear)
        if not count:
            return None
        patterns = np.linalg.solve(white, axes[:, :count])
        # The brain's response to the beat has another topography, and so stays. The T wave goes
        # as far as it has that of the QRS complex's main component.
        brain = winsorised_covariance(self.x)
        filters = unmixing(patterns, brain + np.trace(brain) * self.model.cortex)
        waves = found.weight * template.fit_waves(filters @ self.x, events, shape, self.edges)
        waves *= clear[:count, None]
        waves[1:] *= np.clip(2 - np.abs(shape.lags) / shape.core, 0, 1)
        return replace(beat, patterns=(self.sample.basis @ patterns).T, waves=waves)
