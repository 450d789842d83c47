"""The estimator that damps any activity that is far too large. See `methods.excess`."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.excess.method import DampingMethod
from ..methods.parameters import ThresholdParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class ExcessDamper(ThresholdParameters, Cleaner):
    """Damp whatever is far too large for an awake brain, whatever its cause.

    Each second is compared with the covariance of the artifact-free data, in three frequency
    bands. The spatial components that far exceed it are damped. An epoch that is not EEG at all is
    scaled down to the amplitude of the EEG, and is still flagged as bad.

    Ongoing rhythms are kept. K-complexes, epileptic spikes and a newborn's bursts are damped like
    artifacts, so use this estimator on awake EEG only.

    Parameters
    ----------
    threshold : float
        A positive factor on the size that an event must reach. Values below 1 remove more, and
        values above 1 less.
    %(cleaner_parameters)s

    Attributes
    ----------
    %(level)s
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.TransientRemover : Removes electrode pops and movements.
    mne_artifacts.AutoCleaner : Combines several methods in one call.

    Examples
    --------
    >>> from mne_artifacts import ExcessDamper, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), "movements")
    >>> cleaner = ExcessDamper().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = DampingMethod

    def _set_attributes(self, model: Any) -> None:
        self.level_ = model.level
