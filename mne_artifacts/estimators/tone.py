"""The estimator that removes tonic EMG. See `methods.muscle.tonic`."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.muscle.tonic import TonicEMGMethod
from ..methods.parameters import ThresholdParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class SteadyMuscleRemover(ThresholdParameters, Cleaner):
    """Remove tonic EMG, the muscle activity that lasts throughout a recording.

    The PSD of the brain's activity falls with frequency, and that of muscle does not. The power in
    the theta and alpha bands and a model of the cortex therefore give a *ceiling*: the most power
    that the brain can contribute at each higher frequency. Where a spatial component exceeds the
    ceiling, it is attenuated to about that level. Peaks in the PSD, such as beta and gamma
    rhythms, are kept.

    Parameters
    ----------
    threshold : float
        A positive factor on the amplitude of the ceiling. Values below 1 remove more, and values
        above 1 less.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies of the components that exceed the ceiling. The component that is most
        clearly muscle comes first.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.MuscleRemover : Removes muscle bursts.
    mne_artifacts.WsEMGScorer : Scores and marks muscle activity.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import SteadyMuscleRemover, simulate
    >>> raw = simulate.make_eeg(19, 30)
    >>> raw["T7", :] = raw.get_data("T7") + np.random.default_rng(0).normal(0, 5e-5, raw.n_times)
    >>> cleaner = SteadyMuscleRemover().fit(raw)
    >>> raw.ch_names[np.abs(cleaner.patterns_[0]).argmax()]
    'T7'
    >>> clean = cleaner.transform(raw)
    """

    _method_type = TonicEMGMethod

    def _set_attributes(self, model: Any) -> None:
        self.patterns_ = model.patterns.copy()
