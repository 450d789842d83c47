"""Half-overlapping cosine spectra, and the resting covariance of each band of them."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._typing import Array
from .filters import mirror
from .linalg import energy, quiet_groups, shrunk_covariance

BAND_EDGES = (2.0, 4.0, 7.0, 13.0, 20.0, 32.0, 56.0, 120.0)  # Hz
LINE = len(BAND_EDGES) + 1  # the band of the bins that mains or another steady tone fills


def frame_size(sfreq: float) -> int:
    """Return an even frame length of about a second that transforms fast."""
    return 2 * fft.next_fast_len(max(2, round(sfreq / 2)), real=True)


def frequencies(size: int, sfreq: float) -> Array:
    """Return the frequency of each coefficient."""
    return np.arange(size) * sfreq / (2 * size)


class Frames:
    """The frames of a block of shape (n_dims, n_times), on its segment's grid."""

    def __init__(self, x: Array, size: int, offset: int = 0):
        self.hop, self.n_times = size // 2, x.shape[1]
        self.lead = offset % self.hop + self.hop
        self.count = -(-(self.n_times + self.lead) // self.hop)
        self.window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        padded = mirror(x, self.lead, (self.count + 1) * self.hop - self.lead - self.n_times)
        self._view = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, :: self.hop]

    def spectra(self, which: Array | slice = slice(None)) -> Array:
        """Return coefficients, shape (n_dims, n_frames, size), scaled like the samples."""
        return fft.dct(
            self._view[:, which] * (self.window * 2**0.5), norm="ortho", overwrite_x=True
        )

    def overlap_add(self, spectra: Array, which: Array) -> Array:
        """Undo `spectra`, with zeros for the frames not given."""
        pieces = fft.idct(spectra, norm="ortho", overwrite_x=True)
        pieces *= self.window / 2**0.5
        out = np.zeros((len(spectra), self.count + 1, self.hop))
        out[:, which] = pieces[..., : self.hop]
        out[:, which + 1] += pieces[..., self.hop :]
        return out.reshape(len(out), -1)[:, self.lead : self.lead + self.n_times]


class Background(NamedTuple):
    """Resting activity: the band of each coefficient and a covariance per band."""

    bands: Array
    covariances: Array

    def pooled(self, bins: Array) -> Array:
        """Return the mean covariance over a mask of coefficients."""
        counts = np.bincount(self.bands[bins], minlength=len(self.covariances))
        return np.tensordot(counts / max(counts.sum(), 1), self.covariances, 1)


def fit_background(spectra: Array, sfreq: float) -> Background:
    """Estimate the resting covariances from spectra of shape (n_dims, n_frames, size)."""
    n_dims, _, size = spectra.shape
    freqs = frequencies(size, sfreq)
    bands = np.searchsorted(BAND_EDGES, freqs, side="right")
    power = np.median(energy(spectra), axis=0)
    around = ndimage.median_filter(power, size=int(30 * size / sfreq) | 1, mode="mirror")
    bands[(power > 8 * around) & (freqs > 40)] = LINE
    covariances = np.zeros((LINE + 1, n_dims, n_dims))
    for region in (freqs < 7, (freqs >= 7) & (freqs < 20), freqs >= 20):
        evidence = region & (bands != LINE)
        if not evidence.any():
            continue
        # A few dozen coefficients are enough to tell whether a frame is quiet.
        bins = np.flatnonzero(evidence)
        quiet = np.flatnonzero(quiet_groups(spectra[:, :, bins[:: -(-len(bins) // 32)]], 1.8, 1))
        calm = spectra[:, quiet]
        for band in np.unique(bands[region]):
            covariances[band] = shrunk_covariance(calm[:, :, bands == band].reshape(n_dims, -1))
    # A filtered band is so empty that leakage from its neighbours would count as an outlier.
    floor = 1e-3 * np.median(np.diag(covariances[4] if covariances[4].any() else covariances[0]))
    return Background(bands, covariances + floor * np.eye(n_dims))
