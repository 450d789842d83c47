"""The fitted ocular components, restricted to the channels that are usable in some data."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.glitches import without_glitches
from ..block import Block


class View(NamedTuple):
    """The ocular components, for the EEG channels and the EOG channels that a block has.

    The data are stacked with the EEG first and the EOG below it. They are then expressed in a
    basis of `n_dims` independent dimensions.

    Attributes
    ----------
    leads : list of str
        The EOG channels that take part in the spatial filters.
    rows : ndarray of int, shape (n_channels + n_leads,)
        The place of each stacked channel among those of the fit.
    inward : ndarray, shape (n_dims, n_channels + n_leads)
        Takes the stacked channels to the basis.
    patterns : ndarray, shape (n_dims, n_components)
        The topographies in the basis.
    weights : ndarray, shape (n_components,)
        The share of each component that its filter passes.
    shares : ndarray, shape (n_components,) | float
        The share of each filter's output that is subtracted. It is 1 unless the user lowered it.
    roles : ndarray of str, shape (n_components,)
        What each component is.
    covariances : ndarray, shape (n_bands, n_dims, n_dims)
        The activity that the filters block. The last is that of the band in which events are found.
    blink_covariance : ndarray, shape (n_dims, n_dims)
        The activity that the filter of the blink's template blocks; empty without a template.
    lead_peaks : ndarray, shape (n_components,)
        Each topography's largest value at an EOG channel, in the data's unit.
    eeg_patterns : ndarray, shape (n_channels, n_components)
        The topographies at the EEG channels.
    glitch_limits : ndarray, shape (n_channels + n_leads,)
        The step between two samples from which it is a glitch, in the data's unit.
    common_gain : float
        The gain that the fit gave to the mean of the EEG channels.
    """

    leads: list[str]
    rows: Array
    inward: Array
    patterns: Array
    weights: Array
    shares: Array | float
    roles: Array
    covariances: Array
    blink_covariance: Array
    lead_peaks: Array
    eeg_patterns: Array
    glitch_limits: Array
    common_gain: float

    @property
    def removed(self) -> Array:
        """The topographies that are subtracted, shape (n_channels, n_components)."""
        return self.eeg_patterns * self.shares

    def without_glitches(self, block: Block) -> Array:
        """Return a block's EEG with its glitches bridged, so that no filter spreads them."""
        if block.is_conditioned:
            return block.data
        return without_glitches(
            block.data, self.glitch_limits[: len(self.eeg_patterns)], block.sfreq
        )

    def leads_without_glitches(self, block: Block) -> Array:
        """Return a block's EOG with its glitches bridged, shape (..., n_leads, n_times)."""
        limits = np.asarray(self.glitch_limits[len(self.eeg_patterns) :])
        return without_glitches(block.lead_rows(self.leads), limits, block.sfreq)
