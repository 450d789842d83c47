"""Wavelet-enhanced ICA of frames (Zima et al., 2010)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, soft_gate
from . import wavelets
from .bgsep import bgsep, block_covariances
from .limits import LIMITS

_BATCH = 32  # frames separated side by side


def peak_sparsity(sources: Array) -> Array:
    """Return eq. 11 for each row."""
    size, deviation = np.abs(sources), sources.std(-1) + 1e-300
    return size.max(-1) / deviation * np.log(deviation / (np.median(size, axis=-1) + 1e-300))


def separate(
    frames: Array, n_blocks: int = LIMITS.blocks, most: int = LIMITS.sources
) -> tuple[Array, Array]:
    """Return filters and patterns for frames of shape (n_frames, n_dims, n_times).

    A frame supports only so many sources. Artifacts are strong, so the weakest principal
    components are left out.
    """
    covariances = block_covariances(frames, min(n_blocks, frames.shape[2]))
    count = min(most, max(2, frames.shape[2] // LIMITS.samples_per_source))
    axes = np.linalg.eigh(covariances.mean(1))[1][:, :, -count:]
    unmixing = bgsep(axes.swapaxes(1, 2)[:, None] @ covariances @ axes[:, None])
    return unmixing @ axes.swapaxes(1, 2), axes @ np.linalg.inv(unmixing)


@dataclass
class Denoiser:
    """Turns components into their artifacts. `min_peak` is in the units of the channels."""

    sparsity: Callable[[Array], Array]
    limit: float
    rule: str
    wavelet: str
    min_peak: float
    basis: Array
    sfreq: float
    n_frame: int

    def frames(self, frames: Array) -> Array:
        """Return the artifact of each frame, from an ICA of its own."""
        out = np.zeros_like(frames)
        loud = np.flatnonzero(np.abs(self.basis @ frames).max((1, 2)) > self.min_peak)
        for batch in np.array_split(loud, -(-len(loud) // _BATCH)) if len(loud) else ():
            for index, filters, patterns in zip(batch, *separate(frames[batch]), strict=True):
                sources = filters @ frames[index]
                out[index] = self._artifact(sources, patterns, self.sparsity(sources), None)
        return out

    def short(self, x: Array, filters: Array, patterns: Array, deviations: Array) -> Array:
        """Return the artifact of a short stretch, from fitted components.

        The last row of `deviations` is the resting level of the components, the others that of
        their wavelet levels. Noise at the resting level fills the stretch up to a frame, for
        sparsity only means something against a background.
        """
        sources = filters @ x
        # The stretch's own artifact is not among the components, but stands out against them.
        usual = deviations[-1] + 1e-300
        whitened = sources / usual[:, None]
        if x.shape[1] < LIMITS.one_event * self.sfreq:
            inward = (outward := np.linalg.eigh(whitened @ whitened.T)[1]).T
        else:
            inward, outward = (found[0] for found in separate(whitened[None], most=LIMITS.events))
        sources, patterns = inward @ whitened, patterns * usual @ outward
        deviations = np.sqrt((deviations / usual) ** 2 @ inward.T**2)
        filler = np.random.default_rng(0).standard_normal(max(0, self.n_frame - x.shape[1]))
        frame = np.hstack([sources, deviations[-1, :, None] * filler])
        scale = frame.std(1) + 1e-300
        scores = self.sparsity(frame / scale[:, None])
        return self._artifact(
            sources / scale[:, None], patterns * scale, scores, deviations[:-1] / scale
        )

    def _thresholded(self, sources: Array, deviations: Array | None) -> Array:
        """Return the wavelet estimate of the artifact, against given or the sources' own levels."""
        levels = wavelets.decompose(sources, self.wavelet, wavelets.depth(self.sfreq))
        if self.rule == "universal":
            return wavelets.universal_estimate(levels, self.wavelet, self.n_frame)
        usual = wavelets.level_deviations(levels) if deviations is None else deviations
        return wavelets.robust_estimate(levels, self.wavelet, LIMITS.level * usual)

    def _artifact(
        self, sources: Array, patterns: Array, scores: Array, deviations: Array | None
    ) -> Array:
        large = np.abs(sources) * np.abs(self.basis @ patterns).max(0)[:, None] > self.min_peak
        sparse = (scores > self.limit) & large.any(1)
        found = sources[sparse]
        if self.rule != "reject" and len(found):
            found = self._thresholded(found, None if deviations is None else deviations[:, sparse])
        if self.min_peak and len(found):
            gate = soft_gate(
                dilate(large[sparse], LIMITS.hold * self.sfreq), LIMITS.fade * self.sfreq
            )
            found = found[:, : sources.shape[1]] * gate
        return patterns[:, sparse] @ found[:, : sources.shape[1]]
