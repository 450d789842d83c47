"""Find muscle bursts at high frequencies and follow their fields down through the lower bands."""

import numpy as np
from scipy import fft

from .._typing import Array
from ..dsp.frames import LINE, Background, Frames, band_slices, frequencies
from ..dsp.linalg import energy, whitener

REACH = 1.5  # seconds
MIN_SFREQ = 80.0  # Hz; below it too little of the evidence band is left
_FAST = (24.0, 120.0)  # Hz, the evidence band
_FAST_IF_FILTERED = 16.0  # Hz, where it starts in data that were low-passed near 30 Hz
_LOWEST = 4.0  # Hz; nothing is taken below
_MAX_FIELDS = 8
_MIN_EXCESS, _FIELD_EXCESS = 3.0, 1.7  # whitened power of a burst and of each field, over chance
_MIN_SIZE = 0.7  # rms on the strongest channel, in background amplitudes
_MIN_WIDTH = 10.0  # Hz; beta and gamma bursts are narrower
_MIN_DURATION = 0.08  # seconds; epileptiform spikes are briefer


class MuscleModel:
    """Works in `basis`, of shape (n_channels, n_dims)."""

    def __init__(self, background: Background, sfreq: float, basis: Array, level: float):
        self.bands, self.basis, self.level, self.sfreq = background.bands, basis, level, sfreq
        self.freqs = frequencies(len(self.bands), sfreq)
        beta, gamma = np.trace(background.covariances[5:7], axis1=1, axis2=2)
        lowest = _FAST[0] if gamma > 0.15 * beta else _FAST_IF_FILTERED
        fast = (self.freqs >= lowest) & (self.freqs < _FAST[1]) & (self.bands != LINE)
        self.fast, rest = np.flatnonzero(fast), background.pooled(fast)
        self.chance = (1 + np.sqrt(len(rest) / len(self.fast))) ** 2
        self.white = whitener(rest)
        self.colour = rest @ self.white
        self.precisions = np.linalg.inv(background.covariances)

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        # Bursts are broadband, so a few coefficients rule out most frames.
        some = self.fast[:: -(-len(self.fast) // 24)]
        excess = energy(self.white @ frames.coefficients(some), 2).sum(1) / len(some) - len(
            self.white
        )
        which = np.flatnonzero(excess > 0.6 * _MIN_EXCESS * self.chance)
        local = frames.spectra(which)
        found, fields = self._fields(local.take(self.fast, axis=2), threshold)
        which, local, used = which[found], local[found], fields.any(1).sum(1)
        sources = np.zeros((len(which), fields.shape[2], len(self.bands)))
        for band, bins in band_slices(self.bands) if len(which) else ():
            if self.freqs[bins].max() < _LOWEST:
                continue
            weighted = fields.swapaxes(1, 2) @ self.precisions[band]
            snr, axes = np.linalg.eigh(weighted @ fields)
            snr = np.maximum(snr, 1e-9)
            seen = axes.swapaxes(1, 2) @ weighted @ local[..., bins]
            # The burst's density here relative to the evidence band. Muscle spectra fall
            # towards low frequencies, so whatever exceeds that slope there is brain.
            excess = (energy(seen, 2) / seen.shape[2] / snr).sum(1) - used
            ceiling = min((self.freqs[bins].max() / 20) ** 2, 10)
            share = np.clip(excess / snr.sum(1), 0, ceiling)[:, None]
            sources[..., bins] = axes @ (seen * (share / (1 + share * snr))[..., None])
        return which, fields @ sources

    def _fields(self, fast: Array, threshold: float) -> tuple[Array, Array]:
        """Return the frames with a burst and its fields, each scaled by its amplitude."""
        n_bins, chance = len(self.fast), self.chance
        needed = (_MIN_SIZE * threshold * self.level) ** 2 * len(self.bands)
        which = np.flatnonzero(energy(self.basis @ fast, 2).max(1) > needed)
        z = self.white @ fast[which]
        values, vectors = np.linalg.eigh(z @ z.swapaxes(1, 2) / n_bins)
        values, vectors = values[:, -_MAX_FIELDS:], vectors[:, :, -_MAX_FIELDS:]
        muscular = (values > _FIELD_EXCESS * chance) & self._noise_like(vectors.swapaxes(1, 2) @ z)
        power = np.where(muscular, values - 1, 0)
        fields = self.colour @ vectors * np.sqrt(power)[:, None]
        loudest = energy(self.basis @ fields, 2).max(1) * n_bins
        found = (power.max(1) > _MIN_EXCESS * chance) & (loudest > needed)
        return which[found], fields[found]

    def _noise_like(self, coefficients: Array) -> Array:
        """Tell which components are spread out in both frequency and time."""
        size = len(self.bands)
        spectrum = np.zeros((*coefficients.shape[:2], size))
        spectrum[..., self.fast] = coefficients
        per_4_hz = np.arange(0, size, max(1, round(8 * size / self.sfreq)))
        width = 4 * _extent(np.add.reduceat(spectrum**2, per_4_hz, axis=2))
        duration = 3 * _extent(fft.idct(spectrum) ** 2) / self.sfreq  # 3: Gaussian kurtosis
        return (width > _MIN_WIDTH) & (duration > _MIN_DURATION)


def _extent(power: Array) -> Array:
    """Return over how many entries of the last axis a power is effectively spread."""
    return power.sum(-1) ** 2 / (energy(power, -1) + 1e-300)
