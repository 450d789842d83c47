"""Remove the heartbeat from EEG that has no ECG lead.

The fit finds a train of beats in the EEG (`train.py`), and learns the average beat's topographies
and waveforms (`beat.py`). The model finds each beat with a matched filter, and subtracts that
average. If the fit finds no heartbeat, the model changes nothing.
"""

from dataclasses import dataclass

import numpy as np

from ..base import Description, EditingMethod, EditingModel
from ..causes import HEART
from ..sample import Sample
from .beat import BeatFit, Pulse


@dataclass(frozen=True, eq=False)
class PulseModel(Pulse, EditingModel):
    """A `Pulse`, whose arrays are empty if the EEG shows no heartbeat."""

    def describe(self) -> Description:
        return Description(
            "Heartbeats were detected in the EEG, and their average was subtracted at each beat",
            (HEART,),
            found=bool(len(self.waves)),
            target="the heartbeat",
        )


@dataclass(eq=False)
class PulseMethod(EditingMethod):
    """Fits a `PulseModel`. See `HeartbeatRemover`."""

    model_type = PulseModel
    why_not_live = None

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([HEART.label])

    def fit(self, sample: Sample) -> PulseModel:
        fit = BeatFit(sample, sample.detrended)
        train = fit.find()
        if train is not None:
            pulse = fit.pulse(train, fit.topography(train.times))
            if pulse is not None:
                return PulseModel(self, **vars(pulse))
        no_rows = np.empty((0, len(sample.names)))
        return PulseModel(
            self,
            patterns=no_rows,
            waves=np.empty((0, 0)),
            taps=np.empty(0),
            noise=0.0,
            height=0.0,
            rate=0.0,
            mains=(),
            field=no_rows,
            covariance=no_rows,
        )
