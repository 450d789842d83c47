"""Subtract the usual heartbeat at each beat of a train that the EEG itself shows."""

from dataclasses import dataclass

import numpy as np

from .._log import logger
from .._typing import Array
from ..dsp.copies import DETREND_REACH
from ..dsp.linalg import in_basis, unmixing
from .base import Description, EditingMethod, EditingModel
from .block import Block, Edit, Editor, Layout, subtracted, unchanged
from .causes import HEART
from .sample import Sample
from .shared.heart import train
from .shared.heart.beat import Beat, BeatFit


@dataclass(frozen=True, eq=False)
class PulseModel(EditingModel):
    """The fields of a `Beat`, which are empty if none shows, and the beats per minute.

    Its trace is the output of the filter that passes the topography `field` and blocks
    `covariance`.
    """

    method: "PulseMethod"
    rate: float
    mains: tuple[float, ...]
    field: Array
    covariance: Array
    patterns: Array
    waves: Array
    taps: Array
    noise: float
    height: float

    reach = DETREND_REACH + 2 * train.LIMITS.interval[1]

    def describe(self) -> Description:
        return Description(
            "Heartbeats were found in the EEG, and their average was subtracted at each",
            (HEART,),
            found=bool(len(self.waves)),
        )

    def editor(self, layout: Layout) -> Editor:
        if not len(self.waves):
            return unchanged
        rows, basis = layout
        field, covariance = basis.T @ self.field[rows], in_basis(self.covariance, rows, basis)
        weights = unmixing(field[:, None], covariance) @ basis.T
        patterns = basis @ (basis.T @ self.patterns[:, rows].T)
        beat = Beat(self.patterns, self.waves, self.taps, self.noise, self.height)

        def edit(block: Block) -> Edit:
            trace = block.holding(weights @ block.data).detrended(np.eye(1), self.mains)
            sources = beat.sources(trace, block)
            return subtracted(block, patterns @ sources, HEART.label, sources)

        return edit


@dataclass(frozen=True, eq=False)
class PulseMethod(EditingMethod):
    """See `HeartbeatRemover`."""

    model_type = PulseModel
    why_not_live = None

    def fit(self, sample: Sample) -> PulseModel:
        fit = BeatFit(sample, sample.detrended)
        found = fit.find()
        model = found and self.model(fit, found, fit.topography(found.times))
        none = np.empty((0, len(sample.names)))
        nothing = none, none, none, np.empty((0, 0)), np.empty(0), 0.0, 0.0
        return model or PulseModel(self, 0.0, (), *nothing)

    def model(self, fit: BeatFit, found: train.Train, field: Array) -> PulseModel | None:
        """Return the model for a train of beats with some topography; None if it is too weak."""
        if (beat := fit.beat(unmixing(field[:, None], fit.blocked)[0] @ fit.x, found)) is None:
            return None
        sample, rate = fit.sample, float(60 * fit.rate / found.interval)
        logger.info("Heart: %.0f beats a minute in the EEG.", rate)
        covariance = sample.by_channel(fit.blocked)
        return PulseModel(self, rate, sample.mains, sample.basis @ field, covariance, *beat)
