"""The most that the brain can contribute to a component's PSD, and the gain that enforces it.

The PSD of the EEG falls with frequency, and that of muscle does not. So theta and alpha, where
muscle is weak, limit what the brain can contribute to beta and gamma. That limit is the ceiling.
A PSD is given here as the power per cosine coefficient.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.linalg import divide, ramp
from ..shared.emg import EMG_BAND, EMG_KNEE_FREQ, EMG_LOWEST_FREQ

# These constants were chosen on real recordings with added EMG and added cortical rhythms.
# The ceiling is flat above this frequency, and rises with a power law below it.
_FLAT_FROM = 45.0  # Hz
_EXPONENT = 2.0
# The three parts of the ceiling where it is flat.
_SLOW_SHARE = 0.04  # of the covariance in theta and alpha
_NOISE_SHARE = 0.0015  # of the median channel's PSD in theta and alpha, in each channel on its own
_CORTEX_SHARE = 0.35  # of the modelled cortex, scaled to the quiet components of the fast band
_QUIET_QUANTILE = 0.25
# Cortical beta rhythms can be as strong as theta and alpha. That allowance fades out over:
_BETA_END = (23.0, 31.0)  # Hz
_BETA_SHARE = 1.0

# The brain usually lies well below its ceiling. So a component that is plainly muscle is lowered
# further, by up to this share of its amplitude.
_UNDERSHOOT = 0.3

_BROAD_WIDTH = 20.0  # Hz of running median, which passes over beta and gamma rhythms
_PEAK_RATIO = 2.0  # PSD over that median, from which a peak is kept whole


class Ceiling(NamedTuple):
    """The brain's largest plausible covariances, each of shape (n_dims, n_dims).

    Attributes
    ----------
    gamma : ndarray
        The covariance where the ceiling is flat.
    beta_rhythms : ndarray
        What cortical rhythms may add to the ceiling in and below the beta band.
    """

    gamma: Array
    beta_rhythms: Array

    def psd(self, filters: Array, freqs: Array) -> Array:
        """Return the ceiling, (n_components, n_bins), of filters, (n_components, n_dims)."""
        gamma = np.sum(filters @ self.gamma * filters, axis=1)
        rhythms = np.sum(filters @ self.beta_rhythms * filters, axis=1)
        power_law = (_FLAT_FROM / np.clip(freqs, 1.0, _FLAT_FROM)) ** _EXPONENT
        return np.outer(gamma, power_law) + np.outer(rhythms, 1 - ramp(freqs, *_BETA_END))


def brain_ceiling(slow: Array, fast: Array, cortex: Array, basis: Array) -> Ceiling:
    """Return the ceiling of a recording.

    Parameters
    ----------
    slow, fast : ndarray, shape (n_dims, n_dims)
        The covariances in theta and alpha, and in the band where muscle is strong.
    cortex : ndarray, shape (n_dims, n_dims)
        The covariance of cortical sources, at any scale.
    basis : ndarray, shape (n_channels, n_dims)
        The basis of these covariances.
    """

    def median_channel(covariance: Array) -> float:
        return float(np.median(np.sum(basis @ covariance * basis, axis=1)))

    slow_psd = median_channel(slow)
    cortex = cortex / median_channel(cortex)
    # A muscle raises one of these eigenvalues, so the low ones show how strong the cortex is.
    cortex_psd = np.quantile(linalg.eigvalsh(fast, cortex), _QUIET_QUANTILE)
    # With few channels, muscles can raise all of them.
    cortex_psd = min(cortex_psd, slow_psd)
    gamma = (
        _SLOW_SHARE * slow
        + _NOISE_SHARE * slow_psd * np.eye(len(slow))
        + _CORTEX_SHARE * cortex_psd * cortex
    )
    return Ceiling(gamma, _BETA_SHARE * slow_psd * cortex)


def shares_above(psd: Array, ceiling: Array, freqs: Array) -> Array:
    """Return the share of each coefficient to subtract, so that a PSD comes down to its ceiling.

    This is power spectral subtraction, with a small and bounded undershoot. A Wiener gain would go
    the further below the ceiling the stronger the muscle is, so that a tenser recording would come
    out with several dB less gamma than a calmer one.

    Parameters
    ----------
    psd, ceiling : ndarray, shape (n_components, n_bins)
        Each component's PSD, and the most that the brain can contribute to it.
    freqs : ndarray, shape (n_bins,)
        The frequency of each bin in Hz.

    Returns
    -------
    shares : ndarray, shape (n_components, n_bins)
        From 0 to 1. It is exactly 0 where the broad part of the PSD is below the ceiling.
    """
    broad = _broad_psd(psd, freqs)
    excess = np.maximum(divide(broad, ceiling), 1)
    # A peak above the broad PSD is a rhythm. Small peaks are chance, and get no protection.
    peak = divide(smooth(psd, 3), broad)
    protection = np.maximum(peak * np.clip(peak / _PEAK_RATIO, 1 / _PEAK_RATIO, 1), 1)
    gain = 1 / np.sqrt(excess)
    gain *= 1 - _UNDERSHOOT * (1 - gain) ** 2
    return (1 - gain) / protection


def _broad_psd(psd: Array, freqs: Array) -> Array:
    """Return the part of each PSD that a muscle could have: no peaks, and little below the knee."""
    width = int(_BROAD_WIDTH / freqs[1]) | 1
    # SciPy's running median is much faster on one row at a time.
    broad = np.array([ndimage.median_filter(row, width, mode="mirror") for row in psd])
    first_fast_bin = min(int(np.searchsorted(freqs, EMG_BAND[0])), len(freqs) - 1)
    falling = np.outer(
        broad[:, first_fast_bin], (freqs / EMG_KNEE_FREQ) ** 2 * (freqs >= EMG_LOWEST_FREQ)
    )
    return np.where(freqs < EMG_KNEE_FREQ, np.minimum(broad, falling), broad)
