"""TransientRemover."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._docs import fill_doc
from ..methods.transients import TransientMethod
from .cleaner import Cleaner
from .parameters import POSITIVE, Rule


@fill_doc
@dataclass(eq=False, repr=False)
class TransientRemover(Cleaner):
    """Remove electrode pops and movement artifacts.

    An event counts when it is large below 7 Hz and the evidence puts it on the electrodes: a
    topography that cortex and eyes explain poorly, a size far beyond the baseline, an abrupt
    onset. Along that topography alone, what exceeds the baseline is subtracted, band by band.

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

    threshold: float = 1.0

    _method_type = TransientMethod
    _rules: ClassVar[dict[str, Rule]] = {"threshold": POSITIVE}

    def _set_attributes(self, model: Any) -> None:
        self.level_, self.covariances_ = model.level, model.covariances.copy()
