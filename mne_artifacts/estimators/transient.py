"""The estimator that removes electrode pops and movements. See `methods.transients`."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.parameters import ThresholdParameters
from ..methods.transients.method import TransientMethod
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class TransientRemover(ThresholdParameters, Cleaner):
    """Remove electrode pops and movement artifacts.

    Candidates are the events that are large below 7 Hz. Three kinds of evidence show that such an
    event arose at the electrodes: a topography that neither the cortex nor the eyes explain, an
    amplitude far above the baseline, and an abrupt onset. Only the component with the event's
    topography is changed. In each frequency band, the part that exceeds the baseline is subtracted.

    Pops of the reference electrode, which show in all channels at once, are removed too.

    Parameters
    ----------
    threshold : float
        A positive factor on the size that an event must reach. Values below 1 remove more, and
        values above 1 less.
    %(cleaner_parameters)s

    Attributes
    ----------
    %(level)s
    %(band_covariances)s
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.WICARemover : Removes brief, large artifacts of any kind.
    mne_artifacts.ExcessDamper : Damps whatever is far too large.

    Examples
    --------
    >>> from mne_artifacts import TransientRemover, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(19, 30), "pops")
    >>> cleaner = TransientRemover().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = TransientMethod

    def _set_attributes(self, model: Any) -> None:
        self.level_ = model.level
        self.covariances_ = model.covariances.copy()
