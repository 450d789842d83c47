"""The one component that every frame shares: the blinks' on a full cap."""

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.filters import dilate, lasting, smooth, soft_gate
from ...dsp.linalg import divide, ramp, unmixing, wiener_gain
from ..eyes.course import blink_band
from ..eyes.stack import loaded
from ..shared.rhythm import ONGOING_DURATION
from ..shared.sources import SourceModel
from .limits import LIMITS
from .paper import transform

# A blink's peak must reach this multiple of the amplitude of any ongoing activity.
ONGOING_PEAK_FACTOR = 4.0


class BlinkComponent:
    """A frame's ICA splits frequent or uneven blinks over components, and those are not sparse.

    So the blinks of the fit have a filter of their own, which blocks the modelled cortex. Their
    source is denoised like any other, around its upward peaks of `min_peak` and more.
    """

    def __init__(
        self,
        topography: Array,
        model: SourceModel,
        levels: Array,
        sfreq: float,
        min_peak: float,
        wavelet: str,
    ):
        self.sfreq, self.min_peak, self.wavelet = sfreq, min_peak, wavelet
        self.pattern = model.basis.T @ topography / np.abs(topography).max()
        blocked = loaded(model.baseline + LIMITS.cortex * model.cortex)
        self.filter = unmixing(self.pattern[:, None], blocked)[0]
        channels = np.median(((model.basis @ levels) * model.basis).sum(2), axis=1)
        self.noise = LIMITS.over * np.minimum(self.filter @ levels @ self.filter, channels)

    def _least_peak(self, source: Array) -> Array | float:
        """Return the size from which a peak counts, which rises during ongoing activity."""
        n_lasting = ONGOING_DURATION * self.sfreq
        if source.shape[-1] < n_lasting:
            return self.min_peak
        ongoing_power = lasting(smooth(source**2, self.sfreq), n_lasting).clip(0)
        return np.maximum(self.min_peak, ONGOING_PEAK_FACTOR * np.sqrt(ongoing_power))

    def artifact(self, x: Array) -> Array:
        """Return the blinks in (..., n_dims, n_times)."""
        source = np.atleast_2d(self.filter @ x)
        slow = smooth(source, LIMITS.peak * self.sfreq)
        least = self._least_peak(source)
        peaks = ramp(slow / least, 1 - LIMITS.doubt, 1 + LIMITS.doubt)
        # A rhythm falls as far before its peaks as it rises. The rebound of a blink is smaller.
        band = blink_band(source, self.sfreq)
        peaks *= ramp(
            divide(band, dilate(np.abs(band.clip(None, 0)), LIMITS.rebound * self.sfreq)),
            *LIMITS.upward,
        )
        levels = transform(source, self.wavelet, len(self.noise) - 1)
        kept = [
            level * wiener_gain(smooth(level**2, 3), noise)
            for level, noise in zip(levels, self.noise, strict=True)
        ]
        gate = soft_gate(dilate(peaks, LIMITS.hold * self.sfreq), LIMITS.fade * self.sfreq)
        blinks = pywt.waverec(kept, self.wavelet)[:, : x.shape[-1]] * gate
        return self.pattern[:, None] * blinks.reshape(*x.shape[:-2], 1, -1)
