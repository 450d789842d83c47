"""Wavelet-enhanced ICA of frames (Zima et al., 2010)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, soft_gate
from ...dsp.linalg import whitener
from . import wavelets
from .bgsep import bgsep, block_covariances
from .judge import ComponentJudge
from .limits import LIMITS

_BATCH = 32  # frames separated side by side


def peak_sparsity(sources: Array) -> Array:
    """Return eq. 11 for each row."""
    size, deviation = np.abs(sources), sources.std(-1) + 1e-300
    return size.max(-1) / deviation * np.log(deviation / (np.median(size, axis=-1) + 1e-300))


def separate(frames: Array, n_blocks: int) -> tuple[Array, Array]:
    """Return filters and patterns for frames of shape (n_frames, n_dims, n_times).

    A frame supports only so many sources. Artifacts are strong, so the weakest principal
    components are left out.
    """
    covariances = block_covariances(frames, min(n_blocks, frames.shape[2]))
    count = min(LIMITS.sources, max(2, frames.shape[2] // LIMITS.samples_per_source))
    axes = np.linalg.eigh(covariances.mean(1))[1][:, :, -count:]
    unmixing = bgsep(axes.swapaxes(1, 2)[:, None] @ covariances @ axes[:, None])
    return unmixing @ axes.swapaxes(1, 2), axes @ np.linalg.inv(unmixing)


@dataclass
class Denoiser:
    """Turns components into their artifacts. `min_peak` is in the units of the channels.

    `baseline` is the covariance of artifact-free data, and `levels` has one per wavelet level.
    """

    sparsity: Callable[[Array], Array]
    limit: float
    rule: str
    wavelet: str
    min_peak: float
    basis: Array
    sfreq: float
    n_frame: int
    n_blocks: int
    baseline: Array
    levels: Array
    judge: ComponentJudge | None

    def frames(self, frames: Array) -> Array:
        """Return the artifact of each frame, from an ICA of its own."""
        out = np.zeros_like(frames)
        loud = np.flatnonzero(np.abs(self.basis @ frames).max((1, 2)) > self.min_peak)
        for batch in np.array_split(loud, -(-len(loud) // _BATCH)) if len(loud) else ():
            found = separate(frames[batch], self.n_blocks)
            for index, filters, patterns in zip(batch, *found, strict=True):
                scores = self.sparsity(filters @ frames[index])
                out[index] = self._artifact(frames[index], filters, patterns, scores)
        return out

    def short(self, x: Array) -> Array:
        """Return the artifact of a short segment, from its whitened principal components.

        Noise at the baseline's level fills the segment up to a frame, for sparsity only means
        something against a background.
        """
        white = whitener(self.baseline)
        whitened = white @ x
        axes = np.linalg.eigh(whitened @ whitened.T)[1][:, -LIMITS.sources :]
        filler = np.random.default_rng(0).standard_normal(max(0, self.n_frame - x.shape[1]))
        frame = np.hstack([axes.T @ whitened, np.tile(filler, (axes.shape[1], 1))])
        scale = frame.std(1, keepdims=True) + 1e-300
        filters, patterns = axes.T @ white / scale, self.baseline @ white @ axes * scale.T
        return self._artifact(x, filters, patterns, self.sparsity(frame / scale))

    def _artifact(self, x: Array, filters: Array, patterns: Array, scores: Array) -> Array:
        sources, peaks = filters @ x, np.abs(self.basis @ patterns).max(0)
        shares = 1.0 * (np.abs(sources) * peaks[:, None] > self.min_peak)
        if not (sparse := (scores > self.limit) & shares.any(1)).any():
            return np.zeros_like(x)
        levels = wavelets.decompose(sources, self.wavelet, len(self.levels) - 1)
        # Frequent blinks are in the baseline too, but no source holds more brain than a channel.
        noise = np.minimum(_passed(filters, self.levels), self._channel_power / peaks**2)
        if self.judge is not None:
            excess = wavelets.excess(sources, noise, self.sfreq)
            shares[sparse] *= self.judge(sources, excess, patterns, sparse)
        if not (sparse := sparse & shares.any(1)).any():
            return np.zeros_like(x)
        found, levels = sources[sparse], [level[sparse] for level in levels]
        if self.rule == "universal":
            found = wavelets.universal_estimate(levels, self.wavelet, self.n_frame)
        elif self.rule == "robust":
            fitted = np.linalg.pinv(patterns[:, sparse]) @ x
            seen = wavelets.decompose(fitted, self.wavelet, len(levels) - 1)
            found = wavelets.robust_estimate(
                levels, seen, self.wavelet, noise[:, sparse], self.sfreq
            )
        held = dilate(shares[sparse], LIMITS.hold * self.sfreq)
        gates = soft_gate(held, LIMITS.fade * self.sfreq)
        return patterns[:, sparse] @ (found[:, : x.shape[1]] * gates)

    @cached_property
    def _channel_power(self) -> Array:
        """The median channel's power in each level of the baseline."""
        return np.median(_passed(self.basis, self.levels), axis=1, keepdims=True)


def _passed(filters: Array, covariances: Array) -> Array:
    """Return the power that each filter lets through of one covariance, or of each of several."""
    return ((filters @ covariances) * filters).sum(-1) + 1e-300
