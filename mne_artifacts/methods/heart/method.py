"""Subtract the usual heartbeat at each beat of a train that the EEG itself shows."""

from dataclasses import dataclass

import numpy as np

from ..base import Description, EditingMethod, EditingModel
from ..causes import HEART
from ..sample import Sample
from .beat import BeatFit, Pulse


@dataclass(frozen=True, eq=False)
class PulseModel(Pulse, EditingModel):
    """A `Pulse`, whose arrays are empty if none shows."""

    def describe(self) -> Description:
        return Description(
            "Heartbeats were detected in the EEG, and their average was subtracted at each beat",
            (HEART,),
            found=bool(len(self.waves)),
            target="the heartbeat",
        )


@dataclass(eq=False)
class PulseMethod(EditingMethod):
    """See `HeartbeatRemover`."""

    model_type = PulseModel
    why_not_live = None

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([HEART.label])

    def fit(self, sample: Sample) -> PulseModel:
        fit = BeatFit(sample, sample.detrended)
        found = fit.find()
        pulse = found and fit.pulse(found, fit.topography(found.times))
        if pulse:
            return PulseModel(self, **vars(pulse))
        none = np.empty((0, len(sample.names)))
        return PulseModel(self, none, np.empty((0, 0)), np.empty(0), 0.0, 0.0, 0.0, (), none, none)
