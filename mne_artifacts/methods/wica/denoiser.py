"""Estimate the artifact in frames of data: section 4.3 of the paper, with this library's additions.

1. Separate each frame into components, by BGSEP or, in short segments, by principal components.
2. Select the *candidates*: the components that are sparse and have a large peak. A component is
   *sparse* if it is small most of the time and large for a moment.
3. Ask the judge how far each peak is an artifact rather than brain activity (`judge.py`).
4. Estimate the artifact in each candidate from its wavelet coefficients (`wavelets.py`).
5. Keep that estimate only around the peaks, and project it back to the data.

The paper has no minimum peak and no judge. With its settings, `paper.wica` runs instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...dsp.batches import selection
from ...dsp.copies import expand
from ...dsp.linalg import TINY, divide, leading_eigen, whitener
from . import wavelets
from .bgsep import MAX_SOURCES, separate
from .judge import ComponentJudge
from .paper import denoised, transform, wica

# With the "robust" rule, the ICA runs in a subspace. It is spanned by this many components that
# exceed the baseline most, which hold pops and muscle,
N_EXCESS_COMPONENTS = 6
# and by this many of the strongest, which hold eye movements that are frequent in the baseline too.
N_STRONGEST_COMPONENTS = 4
# That ICA ends once no source leaks more than this share of its amplitude into another.
SUBSPACE_TOLERANCE = 0.01
# A short segment is extended with noise to one frame, but to no more than this, to bound memory.
MAX_EXTENDED_DURATION = 60.0  # s


@dataclass
class Denoiser:
    """Estimates artifacts in zero-mean data that are given in the coordinates of `basis`.

    Attributes
    ----------
    is_sparse : callable
        Takes sources of shape (n_sources, n_times), and tells which are sparse.
    rule : "robust" | "universal" | "reject"
        What counts as the artifact in a candidate: what exceeds the baseline in each wavelet
        level, what exceeds the paper's universal threshold, or the whole component.
    wavelet : str
        The name of the wavelet in PyWavelets.
    min_peak : float
        The amplitude that a candidate must reach at its largest channel, in the unit of the data.
    basis : ndarray, shape (n_channels, n_dims)
        The orthonormal basis of the data.
    sfreq : float
        The sampling rate in Hz.
    frame_size : int
        The samples in a whole frame.
    n_blocks : int
        The number of blocks into which BGSEP cuts a frame.
    baseline : ndarray, shape (n_dims, n_dims)
        The covariance of artifact-free data.
    level_covariances : ndarray, shape (n_levels, n_dims, n_dims)
        The same in each wavelet level.
    judge : ComponentJudge | None
        None takes every candidate for an artifact.
    """

    is_sparse: Callable[[Array], Array]
    rule: str
    wavelet: str
    min_peak: float
    basis: Array
    sfreq: float
    frame_size: int
    n_blocks: int
    baseline: Array
    level_covariances: Array
    judge: ComponentJudge | None

    def artifacts_in_frames(self, frames: Array) -> Array:
        """Return the artifact of each frame, by ICA. Both are (n_frames, n_dims, n_times)."""
        channels = expand(self.basis, frames)
        frame_peaks = np.maximum(channels.max(axis=(1, 2)), -channels.min(axis=(1, 2)))
        is_large = frame_peaks > self.min_peak
        if not is_large.any():
            return np.zeros_like(frames)
        large_frames = frames[selection(is_large)]
        if self.rule == "universal" and not self.min_peak and self.judge is None:
            estimates = wica(
                large_frames,
                self.n_blocks,
                self.is_sparse,
                self.wavelet,
                self._n_detail_levels,
                self.frame_size,
            )
        else:
            filters, patterns = self._separate(large_frames)
            estimates = self._artifacts(large_frames, filters, patterns, np.empty(0), 1.0)
        if is_large.all():
            return estimates
        artifacts = np.zeros_like(frames)
        artifacts[is_large] = estimates
        return artifacts

    def artifacts_in_short_segments(self, segments: Array) -> Array:
        """Return the artifacts of segments, (n_segments, n_dims, n_times), too short for an ICA.

        The components are the principal components after whitening by the baseline. An artifact
        that fills much of a short segment is not sparse in it. So for the test of sparsity, each
        component is extended to the length of a frame with noise at the baseline's level.
        """
        n_times = segments.shape[2]
        whitened = self._whitening @ segments
        energies, axes = np.linalg.eigh(whitened @ whitened.swapaxes(1, 2))
        energies = energies[:, -MAX_SOURCES:]
        axes = axes[..., -MAX_SOURCES:].swapaxes(1, 2)

        n_extended = max(min(self.frame_size, round(MAX_EXTENDED_DURATION * self.sfreq)), n_times)
        extension = np.random.default_rng(0).standard_normal(n_extended - n_times)
        # The components are scaled so that they have unit variance with their extension.
        sums = (axes @ whitened.sum(axis=2, keepdims=True))[..., 0]
        means = (sums + extension.sum()) / n_extended
        mean_squares = (energies + extension @ extension) / n_extended
        deviations = np.sqrt(mean_squares - means**2)[..., None] + TINY
        filters = axes @ self._whitening / deviations
        patterns = (axes @ (self._whitening @ self.baseline) * deviations).swapaxes(1, 2)
        return self._artifacts(segments, filters, patterns, extension, deviations)

    def _separate(self, frames: Array) -> tuple[Array, Array]:
        """Return the filters and patterns of each frame's ICA, shaped as by `bgsep.separate`."""
        n_dims = frames.shape[1]
        if self.rule != "robust" or n_dims <= N_EXCESS_COMPONENTS + N_STRONGEST_COMPONENTS:
            return separate(frames, self.n_blocks)
        covariances = frames @ frames.swapaxes(1, 2)
        whitened_covariances = self._whitening @ covariances @ self._whitening
        excess_axes = self._whitening @ leading_eigen(whitened_covariances, N_EXCESS_COMPONENTS)[1]
        strongest_axes = leading_eigen(covariances, N_STRONGEST_COMPONENTS)[1]
        subspace = np.linalg.qr(np.dstack([excess_axes, strongest_axes]))[0].swapaxes(1, 2)
        filters = separate(subspace @ frames, self.n_blocks, SUBSPACE_TOLERANCE)[0] @ subspace
        # The patterns reach outside the subspace: they are the regression of the data on the
        # sources.
        cross_covariances = filters @ covariances
        source_covariances = cross_covariances @ filters.swapaxes(1, 2)
        patterns = np.linalg.pinv(source_covariances, hermitian=True) @ cross_covariances
        return filters, patterns.swapaxes(1, 2)

    def _artifacts(
        self,
        frames: Array,
        filters: Array,
        patterns: Array,
        extension: Array,
        deviations: Array | float,
    ) -> Array:
        """Run steps 2 to 5 of the module's docstring on all frames side by side.

        Parameters
        ----------
        frames : ndarray, shape (n_frames, n_dims, n_times)
        filters : ndarray, shape (n_frames, n_components, n_dims)
        patterns : ndarray, shape (n_frames, n_dims, n_components)
        extension : ndarray, shape (n_extra_times,)
            Noise that is appended to each component for the test of sparsity. It may be empty.
        deviations : ndarray, shape (n_frames, n_components, 1) | float
            What the extension is divided by, to bring it to each component's scale.

        Returns
        -------
        artifacts : ndarray, shape (n_frames, n_dims, n_times)
        """
        artifacts = np.zeros(frames.shape)
        sources = filters @ frames
        # A source times its gain is its amplitude at its largest channel.
        gains = np.abs(expand(self.basis, patterns)).max(axis=1)
        is_peak = np.abs(sources) > divide(self.min_peak, gains[..., None])
        is_candidate = self._find_candidates(sources, is_peak.any(axis=2), extension, deviations)
        if not is_candidate.any():
            return artifacts
        # The share to remove at each sample of each candidate, shape (n_candidates, n_times).
        shares = is_peak[is_candidate].astype(float)

        # From here on, only the frames with a candidate are needed.
        affected = selection(np.count_nonzero(is_candidate, axis=1) > 0)
        frames = frames[affected]
        sources = sources[affected]
        patterns = patterns[affected]
        is_candidate = is_candidate[affected]
        baseline_power = self._baseline_power(filters[affected], gains[affected])
        if self.judge is not None:
            excess = wavelets.excess_power(sources, baseline_power, self.sfreq)
            shares *= self.judge(sources, excess, patterns, is_candidate)
        has_share = shares.any(axis=1)
        if not has_share.any():
            return artifacts
        is_artifact = np.zeros_like(is_candidate)
        is_artifact[is_candidate] = has_share

        estimates = self._apply_rule(frames, sources, patterns, is_artifact, baseline_power)
        gates = wavelets.gate_around_peaks(shares[has_share], self.sfreq)
        artifact_sources = np.zeros_like(sources)
        artifact_sources[is_artifact] = estimates[:, : frames.shape[2]] * gates
        artifacts[affected] = patterns @ artifact_sources
        return artifacts

    def _find_candidates(
        self, sources: Array, has_peak: Array, extension: Array, deviations: Array | float
    ) -> Array:
        """Tell which of the components with a peak are sparse, shape (n_frames, n_components)."""
        is_candidate = np.zeros_like(has_peak)
        if has_peak.any():
            extensions = extension / np.broadcast_to(deviations, (*has_peak.shape, 1))[has_peak]
            is_candidate[has_peak] = self.is_sparse(np.hstack([sources[has_peak], extensions]))
        return is_candidate

    def _baseline_power(self, filters: Array, gains: Array) -> Array:
        """Return the brain's power in each level and source, (n_levels, n_frames, n_components).

        Frequent blinks inflate the baseline of their source. So a source's power at its largest
        channel is capped at the median channel's power.
        """
        source_power = _filtered_power(filters, self.level_covariances[:, None])
        return np.minimum(source_power, self._median_channel_power[:, None, None] / gains**2)

    def _apply_rule(
        self,
        frames: Array,
        sources: Array,
        patterns: Array,
        is_artifact: Array,
        baseline_power: Array,
    ) -> Array:
        """Return the artifact in each component that `is_artifact`, by the wavelet `rule`.

        The result has a row for each such component, and at least `n_times` columns.
        """
        selected = sources[is_artifact]
        if self.rule == "reject":
            return selected
        if self.rule == "universal":
            return denoised(selected, self.wavelet, self._n_detail_levels, self.frame_size)
        # The artifact is estimated from `selected`, but an ICA filter can let in another channel's
        # EMG. A least-squares fit of the topographies gives a second estimate of the same sources,
        # and each wavelet level is subtracted only as far as that estimate confirms it.
        least_squares = _least_squares_sources(frames, patterns, is_artifact)
        return wavelets.robust_estimate(
            transform(selected, self.wavelet, self._n_detail_levels),
            transform(least_squares, self.wavelet, self._n_detail_levels),
            self.wavelet,
            baseline_power[:, is_artifact],
            self.sfreq,
        )

    @property
    def _n_detail_levels(self) -> int:
        return len(self.level_covariances) - 1

    @cached_property
    def _whitening(self) -> Array:
        return whitener(self.baseline)

    @cached_property
    def _median_channel_power(self) -> Array:
        """The median channel's baseline power in each level, shape (n_levels,)."""
        return np.median(_filtered_power(self.basis, self.level_covariances), axis=1)


def _least_squares_sources(frames: Array, patterns: Array, is_selected: Array) -> Array:
    """Fit each frame with its selected topographies; return their sources, (n_selected, n_times).

    The frames differ in how many topographies are selected. To solve them all at once, the other
    topographies are zeroed, and get a 1 on the diagonal of the normal equations.
    """
    topographies = patterns.swapaxes(1, 2) * is_selected[..., None]
    placeholders = np.where(is_selected[..., None], 0.0, np.eye(is_selected.shape[1]))
    gram = topographies @ topographies.swapaxes(1, 2) + placeholders
    return (np.linalg.solve(gram, topographies) @ frames)[is_selected]


def _filtered_power(filters: Array, covariances: Array) -> Array:
    """Return the power that filters, (..., n_filters, n_dims), pass of (..., n_dims, n_dims)."""
    return ((filters @ covariances) * filters).sum(axis=-1) + TINY
