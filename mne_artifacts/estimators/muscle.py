"""The estimator that removes bursts of muscle activity. See `methods.muscle.bursts`."""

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

    A burst is recognised above 24 Hz, where its spatial components far exceed the artifact-free
    data. Muscle activity is spread over frequency and over time. That tells it from brain rhythms,
    which are narrow in frequency, and from spikes, which are brief. The burst's components are
    removed by a multichannel Wiener filter, in each frequency band down to 4 Hz.

    Tonic EMG, which lasts throughout the recording, counts as baseline and is kept. Use
    :class:`SteadyMuscleRemover` for that.

    Parameters
    ----------
    threshold : float
        A positive factor on the size that a burst must reach. Values below 1 remove more, and
        values above 1 less.
    %(cleaner_parameters)s

    Attributes
    ----------
    %(level)s
    %(band_covariances)s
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
        self.level_ = model.level
        self.covariances_ = model.covariances.copy()
