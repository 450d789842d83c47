"""Section 4.3 with our additions: only large peaks go, and only those that are not the brain's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...dsp.batches import selection
from ...dsp.copies import expand
from ...dsp.filters import dilate, soft_gate
from ...dsp.linalg import TINY, divide, leading_eigen, whitener
from . import wavelets
from .bgsep import separate
from .judge import ComponentJudge
from .limits import LIMITS
from .paper import denoised, transform, wica


@dataclass
class Denoiser:
    """Turns components into their artifacts. `min_peak` is in the units of the channels.

    `baseline` is the covariance of artifact-free data, and `levels` has one per wavelet level.
    """

    is_sparse: Callable[[Array], Array]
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
        channels = expand(self.basis, frames)
        loud = np.maximum(channels.max((1, 2)), -channels.min((1, 2))) > self.min_peak
        if not loud.any():
            return np.zeros_like(frames)
        x = frames[selection(loud)]
        if self.rule == "universal" and not self.min_peak and self.judge is None:
            found = wica(
                x, self.n_blocks, self.is_sparse, self.wavelet, len(self.levels) - 1, self.n_frame
            )
        else:
            found = self._artifacts(x, *self._separate(x), np.empty(0), 1.0)
        if loud.all():
            return found
        out = np.zeros_like(frames)
        out[loud] = found
        return out

    def _separate(self, x: Array) -> tuple[Array, Array]:
        """Return filters and patterns by BGSEP, which needs to look at a few dimensions only.

        Pops and muscle are in those that exceed the baseline most. Frequent eye movements are in
        the baseline too, but they are the strongest.
        """
        if self.rule != "robust" or x.shape[1] <= LIMITS.excessive + LIMITS.strongest:
            return separate(x, self.n_blocks)
        covariance, white = x @ x.swapaxes(1, 2), self._white
        excessive = white @ leading_eigen(white @ covariance @ white, LIMITS.excessive)[1]
        strongest = leading_eigen(covariance, LIMITS.strongest)[1]
        axes = np.linalg.qr(np.dstack([excessive, strongest]))[0].swapaxes(1, 2)
        filters = separate(axes @ x, self.n_blocks, LIMITS.settled)[0] @ axes
        shared = filters @ covariance
        patterns = np.linalg.pinv(shared @ filters.swapaxes(1, 2), hermitian=True) @ shared
        return filters, patterns.swapaxes(1, 2)

    @cached_property
    def _white(self) -> Array:
        return whitener(self.baseline)

    def short(self, x: Array) -> Array:
        """Return the artifact of each short segment, from its whitened principal components.

        Noise at the baseline's level fills a segment up to a frame, for sparsity only means
        something against a background. Of a very long frame, only the first minute is filled.
        """
        white = self._white
        length = max(min(self.n_frame, round(LIMITS.max_filled_duration * self.sfreq)), x.shape[2])
        whitened = white @ x
        powers, axes = np.linalg.eigh(whitened @ whitened.swapaxes(1, 2))
        powers, axes = powers[:, -LIMITS.sources :], axes[..., -LIMITS.sources :].swapaxes(1, 2)
        filler = np.random.default_rng(0).standard_normal(length - x.shape[2])
        means = ((axes @ whitened.sum(2, keepdims=True))[..., 0] + filler.sum()) / length
        scale = np.sqrt((powers + filler @ filler) / length - means**2)[..., None] + TINY
        patterns = (axes @ (white @ self.baseline) * scale).swapaxes(1, 2)
        return self._artifacts(x, axes @ white / scale, patterns, filler, scale)

    def _artifacts(
        self, x: Array, filters: Array, patterns: Array, filler: Array, scale: Array | float
    ) -> Array:
        """Work on frames side by side. The axes are frame, component and time.

        A component's sparsity is measured with the `filler`, over its `scale`, appended.
        """
        out, sources = np.zeros(x.shape), filters @ x
        peaks = np.abs(expand(self.basis, patterns)).max(1)
        shares = np.abs(sources) > divide(self.min_peak, peaks[..., None])
        sparse = shares.any(2)
        if sparse.any():
            appended = filler / np.broadcast_to(scale, (*peaks.shape, 1))[sparse]
            sparse[sparse.copy()] = self.is_sparse(np.hstack([sources[sparse], appended]))
        some = sparse.any(1)
        if not some.any():
            return out
        some = selection(some)
        x, sources, patterns, peaks = x[some], sources[some], patterns[some], peaks[some]
        shares, sparse = 1.0 * shares[sparse], sparse[some]
        # Frequent blinks are in the baseline too, but no source holds more brain than a channel.
        noise = _passed(filters[some], self.levels[:, None])
        noise = np.minimum(noise, self._channel_power[..., None] / peaks**2)
        if self.judge is not None:
            excess = wavelets.excess(sources, noise, self.sfreq)
            shares *= self.judge(sources, excess, patterns, sparse)
        sparse[sparse.copy()] = kept = shares.any(1)
        if not kept.any():
            return out
        found = self._estimate(x, sources[sparse], patterns, sparse, noise[:, sparse])
        held, taken = dilate(shares[kept], LIMITS.hold * self.sfreq), np.zeros_like(sources)
        taken[sparse] = found[:, : x.shape[2]] * soft_gate(held, LIMITS.fade * self.sfreq)
        out[some] = patterns @ taken
        return out

    def _estimate(
        self, x: Array, sources: Array, patterns: Array, sparse: Array, noise: Array
    ) -> Array:
        """Return the artifact in the `sources` of the `sparse` components, by the wavelet rule."""
        if self.rule == "reject":
            return sources
        n_levels = len(self.levels) - 1
        if self.rule == "universal":
            return denoised(sources, self.wavelet, n_levels, self.n_frame)
        rows = patterns.swapaxes(1, 2) * sparse[..., None]
        gram = rows @ rows.swapaxes(1, 2) + ~sparse[..., None] * np.eye(sparse.shape[1])
        fitted = (np.linalg.solve(gram, rows) @ x)[sparse]
        levels, seen = (transform(rows, self.wavelet, n_levels) for rows in (sources, fitted))
        return wavelets.robust_estimate(levels, seen, self.wavelet, noise, self.sfreq)

    @cached_property
    def _channel_power(self) -> Array:
        """The median channel's power in each level of the baseline."""
        return np.median(_passed(self.basis, self.levels), axis=1, keepdims=True)


def _passed(filters: Array, covariances: Array) -> Array:
    """Return the power that each filter lets through of one covariance, or of each of several."""
    return ((filters @ covariances) * filters).sum(-1) + TINY
