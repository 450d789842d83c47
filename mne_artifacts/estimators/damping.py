"""ExcessDamper."""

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

    Each second is compared with the baseline covariance, in three bands and component by component.
    An epoch that is not EEG at all is scaled down to the EEG's size, and still flagged.
    Rhythms stay. K-complexes, spikes and a newborn's bursts do not, so use it on awake EEG only.

    Parameters
    ----------
    threshold : float
        Scales the size that an event must reach. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    level_ : float
        The background amplitude, in the data's unit.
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
