"""TransientRemover."""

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

    An event counts when it is large below 7 Hz and the evidence puts it on the electrodes: a
    topography that cortex and eyes explain poorly, a size far beyond the baseline, an abrupt
    onset. Along that topography alone, what exceeds the baseline is subtracted, band by band.
    The reference counts as an electrode, whose pops show in all channels at once.

    Parameters
    ----------
    threshold : float
        Scales the size that an event must reach. Lower values remove more.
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
        self.level_, self.covariances_ = model.level, model.covariances.copy()
