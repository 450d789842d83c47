"""Remove blinks with one spatial filter that all frames share.

The ICA of a single frame splits frequent or uneven blinks over several components. Those are not
sparse, so wICA would leave them in. If the fit found the blinks' topography, they are therefore
removed before the ICA:

1. A spatial filter passes that topography, and blocks the baseline and modelled cortical sources.
2. Large upward peaks of the filtered signal, the *blink source*, are taken as blinks.
3. Around those peaks, the wavelet coefficients that exceed the baseline are the artifact.
"""

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.filters import dilate, lasting, smooth
from ...dsp.linalg import divide, ramp, unmixing
from ..eyes.course import blink_band
from ..eyes.stack import with_diagonal_loading
from ..shared.rhythm import ONGOING_DURATION
from ..shared.sources import SourceModel
from .paper import transform
from .wavelets import gate_around_peaks, part_above

# The filter blocks modelled cortical activity with this multiple of the baseline's power.
BLOCKED_CORTEX_POWER = 10.0
# A blink's peak is measured as the mean over this time.
PEAK_WINDOW = 0.08  # s
# A peak within this share of the detection threshold, above or below it, is removed in part.
THRESHOLD_SOFTNESS = 0.2
# A blink's peak must reach this multiple of the amplitude of any ongoing activity.
ONGOING_PEAK_FACTOR = 4.0
# A peak is compared with the deepest trough within this time on either side.
TROUGH_REACH = 0.5  # s
# The removal fades in between these ratios of the peak's height to that trough's depth.
PEAK_TO_TROUGH_RAMP = (1.1, 1.4)


class BlinkComponent:
    """Estimates the blinks in data, given their topography.

    Parameters
    ----------
    topography : ndarray, shape (n_channels,)
        The blinks' topography, positive at the forehead.
    model : SourceModel
        Gives the basis of the data, and the covariances of the baseline and of the cortex.
    level_covariances : ndarray, shape (n_levels, n_dims, n_dims)
        The baseline covariance in each wavelet level.
    sfreq : float
        The sampling rate in Hz.
    min_peak : float
        The detection threshold at the blinks' largest channel, in the unit of the data.
    wavelet : str
        The name of the wavelet in PyWavelets.
    """

    def __init__(
        self,
        topography: Array,
        model: SourceModel,
        level_covariances: Array,
        sfreq: float,
        min_peak: float,
        wavelet: str,
    ):
        self.sfreq = sfreq
        self.min_peak = min_peak
        self.wavelet = wavelet
        # With this scale, the source has the amplitude of the blinks' largest channel.
        self.pattern = model.basis.T @ topography / np.abs(topography).max()
        blocked = with_diagonal_loading(model.baseline + BLOCKED_CORTEX_POWER * model.cortex)
        self.filter = unmixing(self.pattern[:, None], blocked)[0]
        # Frequent blinks inflate the source's baseline, so the median channel's power caps it.
        source_power = self.filter @ level_covariances @ self.filter
        channel_powers = ((model.basis @ level_covariances) * model.basis).sum(axis=2)
        self.brain_power = np.minimum(source_power, np.median(channel_powers, axis=1))

    def artifact(self, data: Array) -> Array:
        """Return the blinks in `data`. Both have the shape (..., n_dims, n_times)."""
        source = np.atleast_2d(self.filter @ data)
        levels = transform(source, self.wavelet, len(self.brain_power) - 1)
        artifact_levels = [
            part_above(level, brain_power)
            for level, brain_power in zip(levels, self.brain_power, strict=True)
        ]
        blinks = pywt.waverec(artifact_levels, self.wavelet)[:, : data.shape[-1]]
        blinks = blinks * gate_around_peaks(self._blink_peaks(source), self.sfreq)
        return self.pattern[:, None] * blinks.reshape(*data.shape[:-2], 1, -1)

    def _blink_peaks(self, source: Array) -> Array:
        """Tell, from 0 to 1, where the source, (n_epochs, n_times), is at the peak of a blink."""
        height = smooth(source, PEAK_WINDOW * self.sfreq) / self._detection_threshold(source)
        is_large = ramp(height, 1 - THRESHOLD_SOFTNESS, 1 + THRESHOLD_SOFTNESS)
        # A rhythm's troughs are as deep as its peaks are high. The rebound of a blink is smaller.
        band_passed = blink_band(source, self.sfreq)
        trough_depth = dilate(np.abs(band_passed.clip(None, 0)), TROUGH_REACH * self.sfreq)
        is_upward = ramp(divide(band_passed, trough_depth), *PEAK_TO_TROUGH_RAMP)
        return is_large * is_upward

    def _detection_threshold(self, source: Array) -> Array | float:
        """Return the height from which a peak counts, which rises during ongoing activity."""
        n_ongoing = ONGOING_DURATION * self.sfreq
        if source.shape[-1] < n_ongoing:
            return self.min_peak
        ongoing_power = lasting(smooth(source**2, self.sfreq), n_ongoing).clip(0)
        return np.maximum(self.min_peak, ONGOING_PEAK_FACTOR * np.sqrt(ongoing_power))
