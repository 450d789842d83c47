"""MuscleRemover."""

from dataclasses import dataclass

from ..dsp.frames import Background
from ..methods import muscle
from .cleaner import Layout
from .framewise import FrameModel, FramewiseCleaner
from .parameters import fill_doc
from .sample import Sample


@fill_doc
@dataclass(eq=False, repr=False)
class MuscleRemover(FramewiseCleaner):
    """Remove bursts of muscle activity.

    A burst is a set of fields that stand far above the resting activity from 24 Hz up, and are
    spread out in frequency and time, unlike brain rhythms and spikes. A multichannel Wiener
    filter for these fields is applied in each band down to 4 Hz. Muscle tone that never lets up
    is part of the resting activity, and stays.

    Parameters
    ----------
    threshold : float
        Scales the size that a burst must reach. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    level_ : float
        The background amplitude, in the data's unit.
    covariances_ : ndarray, shape (n_bands, n_channels, n_channels)
        The resting covariance of each band.
    %(cleaner_attributes)s
    """

    _label = "muscle"
    _model_reach = muscle.REACH

    def _obstacle(self, sample: Sample) -> str | None:
        if sample.sfreq < muscle.LIMITS.sfreq:
            return f"a rate of {sample.sfreq:g} Hz is below the {muscle.LIMITS.sfreq:g} Hz needed"
        return None

    def _fit(self, sample: Sample) -> None:
        if obstacle := self._obstacle(sample):
            raise ValueError(
                f"Muscle cannot be told from brain: {obstacle}. Clean before resampling."
            )
        super()._fit(sample)

    def _model(self, background: Background, layout: Layout) -> FrameModel:
        return muscle.MuscleFilter(background, self.sfreq_, layout.basis, self.level_)
