"""Half-overlapping cosine spectra, and the baseline covariance of each band of them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from .._typing import Array
from .batches import piece_edges, stacked
from .filters import mirror
from .linalg import energy, group_covariance, quantile, quiet_groups

BAND_EDGES = (2.0, 4.0, 7.0, 13.0, 20.0, 32.0, 56.0, 120.0)  # Hz
LINE = len(BAND_EDGES) + 1  # the band of the bins that line noise or another sinusoid fills
THETA, LOW_BETA, HIGH_BETA, GAMMA = 2, 4, 5, 6  # the bands from 4, 13, 20 and 32 Hz

_REGION_EDGES = (7.0, 20.0)  # Hz; eyes, rhythms and muscle are quiet at different times
_QUIET = 1.8  # a frame's whitened power, over the lower quartile, up to which it is baseline
_LINE_POWER, _LINE_AROUND = 8.0, 15.0  # a harmonic's power over that within so many Hz
_LOWEST_LINE = 40.0  # Hz; lower peaks are the brain's
_FLOOR = 1e-3  # of the power in low beta; in a filtered band, leakage would count as an outlier
_HELD = 0.02  # of the power per octave in alpha or beta, below which theta was filtered out
_PLENTY, _PLENTY_PER_DIM = 200, 8  # frames
_FEW = 24  # coefficients


def frame_size(sfreq: float) -> int:
    """Return an even frame length of about a second that transforms fast."""
    return 2 * fft.next_fast_len(max(2, round(sfreq / 2)), real=True)


def frequencies(size: int, sfreq: float) -> Array:
    """Return the frequency of each coefficient."""
    return np.arange(size) * sfreq / (2 * size)


class Frames:
    """The frames of a block of shape (..., n_dims, n_times), on its segment's grid.

    They are numbered through all epochs of a batch, with `per_epoch` in each.
    """

    first = 0  # earlier frames are context, and need no result

    def __init__(self, x: Array, size: int, offset: int = 0):
        self.hop, self.n_times, self.x = size // 2, x.shape[-1], x
        self.lead = offset % self.hop + self.hop
        self.per_epoch = -(-(self.n_times + self.lead) // self.hop)
        self.window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        after = (self.per_epoch + 1) * self.hop - self.lead - self.n_times
        self._padded = mirror(stacked(x), self.lead, after)
        self.count = len(self._padded) * self.per_epoch
        self._all: Array | None = None  # all spectra, once many coefficients have been asked for

    def spectra(self, which: Array) -> Array:
        """Return coefficients, shape (n_frames, n_dims, size), scaled like the samples."""
        if self._all is not None:
            return self._all[which]
        epochs, places = np.divmod(which, self.per_epoch)
        every = sliding_window_view(self._padded, len(self.window), axis=2)
        pieces = every[epochs, :, places * self.hop]
        pieces *= self.window * 2**0.5
        return fft.dct(pieces, norm="ortho", overwrite_x=True)

    def filtered(self, filters: Array, which: Array) -> Array:
        """Return `filters @ spectra(which)`, without the spectra of all dimensions."""
        size = len(self.window)
        pieces = np.empty((*filters.shape[:2], size))
        for piece, own, frame in zip(pieces, filters, which, strict=True):
            epoch, place = divmod(frame, self.per_epoch)
            np.matmul(own, self._padded[epoch, :, place * self.hop :][:, :size], out=piece)
        return fft.dct(pieces * self.window * 2**0.5, norm="ortho", overwrite_x=True)

    def coefficients(self, bins: Array) -> Array:
        """Return some coefficients of all frames, shape (n_frames, n_dims, n_bins)."""
        if self._all is None and len(bins) > _FEW:
            self._all = self.spectra(np.arange(self.count))
        if self._all is not None:
            return self._all.take(bins, axis=2)
        times = np.arange(2 * self.hop)[:, None] + 0.5
        waves = np.cos(np.pi * times * bins / len(times)) * self.window[:, None]
        waves *= np.sqrt(np.where(bins, 2, 1) / self.hop)
        parts = self._padded.reshape(-1, self.hop) @ np.hstack(np.split(waves, 2))
        parts = parts.reshape(*self._padded.shape[:2], -1, 2, len(bins)).swapaxes(1, 2)
        found = np.add(parts[:, :-1, :, 0], parts[:, 1:, :, 1], order="C")
        return found.reshape(self.count, -1, len(bins))

    def inner(self, stride: int) -> Array:
        """Return every few frames, less the outermost, which are half mirror image."""
        places = np.arange(int(self.per_epoch > 2), max(self.per_epoch - 1, 1), stride)
        return (np.arange(0, self.count, self.per_epoch)[:, None] + places).ravel()

    def around(self, which: Array, lags: Array) -> Array:
        """Return the frames at some lags from each of `which`; `count` beyond an epoch's ends."""
        places = which[:, None] % self.per_epoch + lags
        inside = (places >= 0) & (places < self.per_epoch)
        return np.where(inside, which[:, None] + lags, self.count)

    def seen(self, which: Array) -> Array:
        """Return how much data, in frames' lengths, some frames hold with their two neighbours."""
        ends = (which % self.per_epoch + np.array([[-1], [3]])) * self.hop - self.lead
        return np.diff(np.clip(ends, 0, self.n_times), axis=0)[0] / (2 * self.hop)

    def overlap_add(self, spectra: Array, which: Array) -> Array:
        """Undo `spectra`, with zeros for the frames not given."""
        pieces = fft.idct(spectra, norm="ortho", overwrite_x=True)
        pieces *= self.window / 2**0.5
        epochs, places = np.divmod(which, self.per_epoch)
        out = np.zeros((len(self._padded), pieces.shape[1], self.per_epoch + 1, self.hop))
        out[epochs, :, places] = pieces[..., : self.hop]
        out[epochs, :, places + 1] += pieces[..., self.hop :]
        return out.reshape(*self.x.shape[:-1], -1)[..., self.lead : self.lead + self.n_times]


class PastFrames(Frames):
    """The spectra of a stream's last frames, oldest first, and the samples `x` of the newest."""

    def __init__(self, spectra: list[Array], x: Array):
        self._spectra, self.count, self.x = spectra, len(spectra), x
        self.first, self.per_epoch = self.count - 1, self.count

    def seen(self, which: Array) -> Array:
        return np.full(len(which), 2.0)

    def spectra(self, which: Array) -> Array:
        return np.reshape([self._spectra[k] for k in which], (-1, *self._spectra[0].shape))

    def filtered(self, filters: Array, which: Array) -> Array:
        return filters @ self.spectra(which)

    def coefficients(self, bins: Array) -> Array:
        return np.array([spectra.take(bins, axis=1) for spectra in self._spectra])


class Background(NamedTuple):
    """The baseline: the band of each coefficient and a covariance per band."""

    bands: Array
    covariances: Array

    def pooled(self, weights: Array) -> Array:
        """Return the mean covariance over the coefficients, given a mask or a weight for each."""
        shares = np.bincount(self.bands, weights, len(self.covariances))
        return np.tensordot(shares / shares.sum(), self.covariances, 1)


def holds_theta(background: Background, sfreq: float) -> bool:
    """Tell whether 4 to 7 Hz were left in by any high-pass.

    The EEG has much the same power in every octave, to within some 15 dB.
    """
    freqs = frequencies(len(background.bands), sfreq)
    density = np.median(np.diagonal(background.covariances, 0, 1, 2), axis=1)
    per_octave = [density[k] * freqs[background.bands == k].mean() for k in range(THETA, HIGH_BETA)]
    return bool(per_octave[0] > _HELD * max(per_octave))


def band_slices(bands: Array) -> list[tuple[int, Array | slice]]:
    """Return each band with its bins: a slice unless line noise interrupts it."""
    found = [(int(band), np.flatnonzero(bands == band)) for band in np.unique(bands)]
    return [(b, slice(i[0], i[-1] + 1) if i[-1] - i[0] < len(i) else i) for b, i in found]


def _baseline_spectra(pieces: list[Array], size: int) -> Array:
    """Return enough whole frames' coefficients, shape (n_dims, n_frames, size)."""
    # Frames overlap, so with plenty of them every other one tells nearly as much.
    plenty = max(_PLENTY, _PLENTY_PER_DIM * pieces[0].shape[-2])
    stride = 2 if 2 * piece_edges(pieces)[-1] // size > plenty else 1
    found = [(frames := Frames(x, size)).spectra(frames.inner(stride)) for x in pieces]
    return (found[0] if len(found) == 1 else np.concatenate(found)).swapaxes(0, 1)


def _is_line_noise(spectra: Array, sfreq: float, least: float = _LINE_POWER) -> Array:
    """Tell which coefficients line noise fills."""
    size = spectra.shape[2]
    power = quantile(energy(spectra).T, 0.5)[:, 0]
    around = ndimage.median_filter(
        power, size=int(2 * _LINE_AROUND * size / sfreq) | 1, mode="mirror"
    )
    return (power > least * around) & (frequencies(size, sfreq) > _LOWEST_LINE)


def a_few(bins: Array) -> Array:
    """Thin coefficients out to the two dozen that tell whether a frame is quiet."""
    return bins[:: -(-len(bins) // _FEW)]


def fit_background(pieces: list[Array], sfreq: float) -> Background:
    """Estimate the baseline covariances from zero-mean pieces of shape (..., n_dims, n_times)."""
    n_dims = pieces[0].shape[-2]
    size = frame_size(sfreq)
    spectra, freqs = _baseline_spectra(pieces, size), frequencies(size, sfreq)
    bands = np.searchsorted(BAND_EDGES, freqs, side="right")
    bands[_is_line_noise(spectra, sfreq)] = LINE
    covariances, quiet = np.zeros((LINE + 1, n_dims, n_dims)), {}
    regions = np.searchsorted(_REGION_EDGES, freqs, side="right")
    for band, bins in band_slices(bands):
        if (region := int(regions[bins][0])) not in quiet:
            evidence = a_few(np.flatnonzero((regions == region) & (bands != LINE)))
            quiet[region] = quiet_frames(spectra[:, :, evidence])
        covariances[band] = group_covariance(spectra[:, :, bins], quiet[region])
    return Background(bands, covariances + noise_floor(covariances))


def quiet_frames(spectra: Array) -> Array:
    """Tell which frames are free of large events, given spectra (n_dims, n_frames, n_bins)."""
    return quiet_groups(spectra, _QUIET, 1)


def noise_floor(covariances: Array) -> Array:
    """Return the diagonal loading, shape (n_dims, n_dims), of the covariances of all bands."""
    usual = covariances[LOW_BETA] if covariances[LOW_BETA].any() else covariances[0]
    return _FLOOR * np.median(np.diag(usual)) * np.eye(len(usual))
