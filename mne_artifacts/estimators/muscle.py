"""MuscleRemover."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.muscle.bursts import MuscleMethod
from ..methods.parameters import ThresholdParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class MuscleRemover(ThresholdParameters, Cleaner):
    """Remove bursts of muscle activity.

    A burst is a set of topographies that stand far above the baseline from 24 Hz up, and are
    spread out in frequency and time, unlike brain rhythms and spikes. A multichannel Wiener
    filter for these topographies is applied in each band down to 4 Hz. Tonic EMG
    is part of the baseline, and stays.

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
        The baseline covariance of each band.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.SteadyMuscleRemover : Removes tonic EMG.
    mne_artifacts.WsEMGScorer : Scores and marks muscle activity.

    Examples
    --------
    >>> from mne_artifacts import MuscleRemover, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), "muscle")
    >>> cleaner = MuscleRemover().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = MuscleMethod

    def _set_attributes(self, model: Any) -> None:
        self.level_, self.covariances_ = model.level, model.covariances.copy()
