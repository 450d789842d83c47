"""SteadyMuscleRemover."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.muscle.tonic import TonicEMGMethod
from ..methods.parameters import ThresholdParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class SteadyMuscleRemover(ThresholdParameters, Cleaner):
    """Remove tonic EMG.

    The PSD of the EEG falls with frequency, and that of muscle does not. Theta, alpha and a model
    of the cortex therefore set a ceiling on what the brain can contribute at each frequency. Each
    spatial component is lowered to about that ceiling, at the frequencies where it exceeds it.
    Peaks in the PSD, such as beta and gamma rhythms, are kept.

    Parameters
    ----------
    threshold : float
        Scales the ceiling's amplitude. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies of the components that exceed the ceiling, the clearest muscle first.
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
