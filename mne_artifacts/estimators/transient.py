"""TransientRemover."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..dsp.filters import RESTORE_REACH
from ..dsp.frames import Background
from ..dsp.linalg import in_basis, span
from ..methods.transients import estimate as transients
from ..signals.head import cortical_fields
from .cleaner import Layout
from .framewise import FrameModel, FramewiseCleaner
from .parameters import fill_doc
from .sample import Sample

_RADIUS = 0.07


@fill_doc
@dataclass(eq=False, repr=False)
class TransientRemover(FramewiseCleaner):
    """Remove electrode pops and movement artifacts.

    An event counts when it is large below 7 Hz and its field is foreign to the brain: confined
    to one electrode, or rougher than the resting activity. Along that field alone, what stands
    above the resting level is subtracted, band by band.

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
        The resting covariance of each band.
    %(cleaner_attributes)s
    """

    _label = "transient"
    _model_reach = transients.REACH

    def _fit(self, sample: Sample, spared: Array | None = None) -> None:
        """`spared`, shape (n_fields, n_channels), are fields that a later step removes better."""
        super()._fit(sample)
        self.unfiltered_ = sample.unfiltered
        self.spared_ = np.empty((0, len(sample.names))) if spared is None else spared

    def _reach(self) -> float:
        return super()._reach() + self.unfiltered_ * (RESTORE_REACH + transients.REACH)

    def _complete(self, artifact: Array, offset: int) -> Array:
        return transients.one_sided(artifact, self.sfreq_, offset) if self.unfiltered_ else artifact

    def _model(self, background: Background, layout: Layout) -> FrameModel:
        spared = span(layout.basis.T @ self.spared_[:, layout.rows].T)
        return transients.TransientFilter(
            background,
            self.sfreq_,
            layout.basis,
            self.level_,
            spared,
            in_basis(cortical_fields(self.positions_, _RADIUS), *layout),
        )
