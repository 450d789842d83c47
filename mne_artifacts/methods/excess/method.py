"""Attenuate whatever is still far too large for an awake brain, without asking for its cause.

This is a last step, after the artifacts that can be identified have been removed. The fit learns
only the baseline covariance, which is that of the artifact-free data. Then, in each frame of about
a second and in each of three frequency bands:

1. Find the spatial components that exceed the baseline covariance (`shared/subspace.py`).
2. Spare those that are part of an ongoing rhythm, unless they are too large for a brain rhythm.
3. Subtract the others with a Wiener gain, which rises from 0 as their size passes a threshold.

A component's *size* is its peak on its strongest channel, in units of the *background amplitude*:
the robust standard deviation of the median channel. The thresholds are empirical, and were chosen
on the recordings that docs/benchmarks.md lists.
"""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...dsp.copies import DETREND_REACH
from ...dsp.frames import LINE, Background, Frames, frequencies
from ...dsp.linalg import ramp, wiener_gain
from ..base import Description, Traits
from ..block import Layout
from ..causes import EXCESS
from ..sample import Sample
from ..shared import subspace
from ..shared.framewise import FramewiseMethod, FramewiseModel, baseline_fields

# The three bands hold slow waves, alpha and beta rhythms, and muscle.
BAND_EDGES = (0.0, 7.0, 30.0, 120.0)  # Hz

# The size from which a component is attenuated. It is higher on a full cap, where even a small
# component stands out from the baseline covariance, and is interpolated between the two.
MIN_SIZE_ON_HEADBAND = 2.0  # background amplitudes
MIN_SIZE_ON_FULL_CAP = 3.5
# The two are told apart by the data's rank, which is the number of independent channels.
MAX_HEADBAND_RANK = 8
MIN_FULL_CAP_RANK = 16

# A rhythm loses its protection between these sizes. Brain rhythms seldom reach the first.
IMPLAUSIBLE_RHYTHM_SIZES = (15.0, 25.0)  # background amplitudes


class Damper:
    """Estimates the excessive activity in each frame, with one `SubspaceFilter` per band.

    Parameters
    ----------
    background : Background
        The baseline covariances, in `basis`.
    sfreq : float
        The sampling rate in Hz.
    basis : ndarray, shape (n_channels, n_dims)
        The subspace of the data.
    level : float
        The background amplitude.
    """

    def __init__(self, background: Background, sfreq: float, basis: Array, level: float):
        ranks = (MAX_HEADBAND_RANK, MIN_FULL_CAP_RANK)
        min_sizes = (MIN_SIZE_ON_HEADBAND, MIN_SIZE_ON_FULL_CAP)
        self.min_size = float(np.interp(basis.shape[1], ranks, min_sizes))

        freqs = frequencies(len(background.bands), sfreq)
        band_of_bin = np.searchsorted(BAND_EDGES, freqs, "right")
        self.filters = []
        # The widest band comes first. It computes the whole spectra, which the others then reuse.
        for band in reversed(range(1, len(BAND_EDGES))):
            bins = (band_of_bin == band) & (background.bands != LINE)
            if bins.sum() > 1:
                self.filters.append(
                    subspace.SubspaceFilter(background, sfreq, basis, level, bins, bins)
                )

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Estimate what is to be subtracted.

        Parameters
        ----------
        frames : Frames
            The data, without drift.
        threshold : float
            The user's factor on all size thresholds.

        Returns
        -------
        indices : ndarray of int, shape (n_affected,)
            The frames that hold excessive activity in any band.
        spectra : ndarray, shape (n_affected, n_dims, n_bins)
            The cosine coefficients of that activity.
        """
        min_size = self.min_size * threshold

        def judge(components: subspace.Components) -> tuple[Array, Array]:
            """Return the share of each component to subtract, and its topography."""
            too_large_for_rhythm = ramp(components.size / threshold, *IMPLAUSIBLE_RHYTHM_SIZES)
            unprotected = np.maximum(components.alone, too_large_for_rhythm)
            shares = unprotected * wiener_gain(components.size**2, min_size**2)
            return shares, components.topographies

        by_band = [band_filter.artifact(frames, min_size, judge) for band_filter in self.filters]
        band_indices, band_spectra = zip(*by_band, strict=True)
        indices = np.unique(np.concatenate(band_indices))
        total = np.zeros((len(indices), *band_spectra[0].shape[1:]))
        for affected, spectra in by_band:
            total[np.searchsorted(indices, affected)] += spectra
        return indices, total


@dataclass(frozen=True, eq=False)
class DampingModel(FramewiseModel):
    """The baseline covariances with which each frame is compared."""

    cause = EXCESS
    traits = Traits(damps_any_trial=True)
    past_frames = subspace.AROUND

    @property
    def reach(self) -> float:
        return DETREND_REACH + subspace.REACH

    def describe(self) -> Description:
        return Description(
            "Remaining activity that was not rhythmic and far exceeded the artifact-free data "
            "was attenuated",
            (EXCESS,),
            target="other large activity",
        )

    def frame_filter(self, background: Background, layout: Layout) -> Damper:
        return Damper(background, self.sfreq, layout.basis, self.level)


@dataclass(eq=False)
class DampingMethod(FramewiseMethod):
    """Fits a `DampingModel`. See `ExcessDamper` for the parameters."""

    model_type = DampingModel

    def fit(self, sample: Sample) -> DampingModel:
        return DampingModel(self, **baseline_fields(sample))
