"""Short-time spectra of the data, and the baseline covariance of each frequency band.

A *frame* is about a second of data under a sine window, and frames overlap by half. A frame's
*spectrum* is its discrete cosine transform, which is real and has one coefficient, or *bin*, per
sample. A method can estimate an artifact in the spectra and return to time by overlap-add.

The *baseline* is the artifact-free EEG. `fit_background` estimates its spatial covariance in each
band from the *quiet* frames, which are those without a large event.

The thresholds are empirical.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from .._typing import Array
from .batches import piece_edges, stacked
from .filters import mirror
from .linalg import energy, group_covariance, quantile, quiet_groups

# Band 0 lies below the first edge, and band k starts at BAND_EDGES[k - 1].
BAND_EDGES = (2.0, 4.0, 7.0, 13.0, 20.0, 32.0, 56.0, 120.0)  # Hz
THETA = 2  # 4 to 7 Hz
LOW_BETA = 4  # 13 to 20 Hz
HIGH_BETA = 5  # 20 to 32 Hz
GAMMA = 6  # 32 to 56 Hz
# The bins that line noise or another sinusoid fills form a band of their own.
LINE = len(BAND_EDGES) + 1


def frame_size(sfreq: float) -> int:
    """Return an even frame length, in samples, of about a second that transforms fast."""
    return 2 * fft.next_fast_len(max(2, round(sfreq / 2)), real=True)


def frequencies(size: int, sfreq: float) -> Array:
    """Return the frequency, in Hz, of each bin of a frame of `size` samples."""
    return np.arange(size) * sfreq / (2 * size)


# Up to this number of bins, a matrix product is used instead of the whole transform.
_MAX_DIRECT_BINS = 24


class Frames:
    """The frames of a block, whose spectra are computed on demand.

    The frames are numbered through all epochs of a batch. In the methods, `which` is an array of
    such numbers. The block is mirrored at its ends, so that two frames cover every sample.

    Parameters
    ----------
    x : ndarray, shape (..., n_dims, n_times)
        The block: one piece of data or a batch of epochs.
    size : int
        The length of a frame in samples, which must be even.
    offset : int
        The position of the block in its segment, with which the frames are aligned.

    Attributes
    ----------
    hop : int
        The number of samples from one frame to the next.
    lead : int
        The number of samples by which the first frame starts before the block.
    per_epoch, count : int
        The number of frames in each epoch, and in all.
    first : int
        The first frame that needs a result. Earlier frames are only context.
    """

    first = 0

    def __init__(self, x: Array, size: int, offset: int = 0):
        self.x = x
        self.n_times = x.shape[-1]
        self.hop = size // 2
        self.lead = offset % self.hop + self.hop
        self.per_epoch = -(-(self.n_times + self.lead) // self.hop)  # rounded up
        self.window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        n_after = (self.per_epoch + 1) * self.hop - self.lead - self.n_times
        self._padded = mirror(stacked(x), self.lead, n_after)
        self.count = len(self._padded) * self.per_epoch
        self._cached_spectra: Array | None = None

    def spectra(self, which: Array) -> Array:
        """Return some frames' spectra, shape (n_frames, n_dims, size), scaled like the samples."""
        if self._cached_spectra is not None:
            return self._cached_spectra[which]
        epochs, positions = np.divmod(which, self.per_epoch)
        windows = sliding_window_view(self._padded, len(self.window), axis=2)
        pieces = windows[epochs, :, positions * self.hop]
        pieces *= self.window * 2**0.5
        return fft.dct(pieces, norm="ortho", overwrite_x=True)

    def filtered(self, filters: Array, which: Array) -> Array:
        """Return ``filters @ spectra(which)`` without transforming every dimension.

        `filters` has the shape (n_frames, n_components, n_dims).
        """
        size = len(self.window)
        sources = np.empty((*filters.shape[:2], size))
        for frame_sources, frame_filters, frame in zip(sources, filters, which, strict=True):
            epoch, position = divmod(frame, self.per_epoch)
            start = position * self.hop
            piece = self._padded[epoch, :, start : start + size]
            np.matmul(frame_filters, piece, out=frame_sources)
        return fft.dct(sources * self.window * 2**0.5, norm="ortho", overwrite_x=True)

    def coefficients(self, bins: Array) -> Array:
        """Return some bins of all frames' spectra, shape (count, n_dims, n_bins)."""
        if self._cached_spectra is None and len(bins) > _MAX_DIRECT_BINS:
            self._cached_spectra = self.spectra(np.arange(self.count))
        if self._cached_spectra is not None:
            return self._cached_spectra.take(bins, axis=2)

        times = np.arange(2 * self.hop)[:, None] + 0.5
        cosines = np.cos(np.pi * times * bins / len(times)) * self.window[:, None]
        cosines *= np.sqrt(np.where(bins, 2, 1) / self.hop)
        # Each hop of data is the first half of one frame and the second half of the frame before.
        # So it is multiplied by both halves of the cosines, and neighbouring products are added.
        halves = self._padded.reshape(-1, self.hop) @ np.hstack(np.split(cosines, 2))
        halves = halves.reshape(*self._padded.shape[:2], -1, 2, len(bins)).swapaxes(1, 2)
        coefficients = np.add(halves[:, :-1, :, 0], halves[:, 1:, :, 1], order="C")
        return coefficients.reshape(self.count, -1, len(bins))

    def inner(self, stride: int) -> Array:
        """Return every `stride`-th frame, without the outermost, which are half mirror image."""
        start = 1 if self.per_epoch > 2 else 0
        positions = np.arange(start, max(self.per_epoch - 1, 1), stride)
        return (np.arange(0, self.count, self.per_epoch)[:, None] + positions).ravel()

    def around(self, which: Array, lags: Array) -> Array:
        """Return the frames at some lags from each of `which`, shape (n_frames, n_lags).

        A frame beyond the ends of its epoch gets the number `count`.
        """
        positions = which[:, None] % self.per_epoch + lags
        is_inside = (positions >= 0) & (positions < self.per_epoch)
        return np.where(is_inside, which[:, None] + lags, self.count)

    def seen(self, which: Array) -> Array:
        """Return how much real data each frame and its two neighbours cover, in frame lengths.

        That is 2, except near the ends, where part of the frames is mirror image.
        """
        positions = which % self.per_epoch
        start = np.clip((positions - 1) * self.hop - self.lead, 0, self.n_times)
        stop = np.clip((positions + 3) * self.hop - self.lead, 0, self.n_times)
        return (stop - start) / (2 * self.hop)

    def overlap_add(self, spectra: Array, which: Array) -> Array:
        """Turn some frames' spectra into a signal shaped like `x`. Other frames count as zero.

        `spectra`, shape (n_frames, n_dims, size), may be overwritten.
        """
        pieces = fft.idct(spectra, norm="ortho", overwrite_x=True)
        pieces *= self.window / 2**0.5
        epochs, positions = np.divmod(which, self.per_epoch)
        hops = np.zeros((len(self._padded), pieces.shape[1], self.per_epoch + 1, self.hop))
        hops[epochs, :, positions] = pieces[..., : self.hop]
        hops[epochs, :, positions + 1] += pieces[..., self.hop :]
        return hops.reshape(*self.x.shape[:-1], -1)[..., self.lead : self.lead + self.n_times]


class PastFrames(Frames):
    """The last frames of a stream, of which only the newest needs a result.

    `spectra` are their spectra, oldest first, each of shape (n_dims, size). `x` holds the samples
    of the newest frame.
    """

    def __init__(self, spectra: list[Array], x: Array):
        self._spectra = spectra
        self.x = x
        self.count = len(spectra)
        self.per_epoch = self.count
        self.first = self.count - 1

    def seen(self, which: Array) -> Array:
        return np.full(len(which), 2.0)

    def spectra(self, which: Array) -> Array:
        return np.reshape([self._spectra[k] for k in which], (-1, *self._spectra[0].shape))

    def filtered(self, filters: Array, which: Array) -> Array:
        return filters @ self.spectra(which)

    def coefficients(self, bins: Array) -> Array:
        return np.array([spectra.take(bins, axis=1) for spectra in self._spectra])


class Background(NamedTuple):
    """The baseline covariances.

    Attributes
    ----------
    bands : ndarray of int, shape (size,)
        The band of each bin.
    covariances : ndarray, shape (n_bands, n_dims, n_dims)
        The covariance of one bin in each band.
    """

    bands: Array
    covariances: Array

    def pooled(self, weights: Array) -> Array:
        """Return the mean covariance over the bins, given a mask or weights of shape (size,)."""
        band_weights = np.bincount(self.bands, weights, len(self.covariances))
        return np.tensordot(band_weights / band_weights.sum(), self.covariances, 1)


# The EEG has much the same power in every octave, to within some 15 dB. Theta was filtered out if
# it has less than this share of the power per octave in alpha or low beta.
_MIN_THETA_SHARE = 0.02


def holds_theta(background: Background, sfreq: float) -> bool:
    """Tell whether the data still hold 4 to 7 Hz, which a high-pass may have removed."""
    freqs = frequencies(len(background.bands), sfreq)
    psd = np.median(np.diagonal(background.covariances, 0, 1, 2), axis=1)
    power_per_octave = [
        psd[band] * freqs[background.bands == band].mean() for band in range(THETA, HIGH_BETA)
    ]
    return bool(power_per_octave[0] > _MIN_THETA_SHARE * max(power_per_octave))


def band_slices(bands: Array) -> list[tuple[int, Array | slice]]:
    """Return each band with its bins, which are a slice unless line noise interrupts them."""
    pairs: list[tuple[int, Array | slice]] = []
    for band in np.unique(bands):
        bins = np.flatnonzero(bands == band)
        is_contiguous = bins[-1] - bins[0] < len(bins)
        pairs.append((int(band), slice(bins[0], bins[-1] + 1) if is_contiguous else bins))
    return pairs


# Eyes, brain rhythms and muscle are quiet at different times. So quiet frames are chosen
# separately in the three regions of the spectrum that these frequencies divide.
_REGION_EDGES = (7.0, 20.0)  # Hz


def fit_background(pieces: list[Array], sfreq: float) -> Background:
    """Estimate the baseline covariances from zero-mean pieces of shape (..., n_dims, n_times)."""
    n_dims = pieces[0].shape[-2]
    size = frame_size(sfreq)
    spectra = _baseline_spectra(pieces, size)
    freqs = frequencies(size, sfreq)
    bands = np.searchsorted(BAND_EDGES, freqs, side="right")
    bands[_is_line_noise(spectra, sfreq)] = LINE
    regions = np.searchsorted(_REGION_EDGES, freqs, side="right")

    covariances = np.zeros((LINE + 1, n_dims, n_dims))
    quiet_by_region = {}
    for band, bins in band_slices(bands):
        region = int(regions[bins][0])
        if region not in quiet_by_region:
            test_bins = thinned_bins(np.flatnonzero((regions == region) & (bands != LINE)))
            quiet_by_region[region] = quiet_frames(spectra[:, :, test_bins])
        covariances[band] = group_covariance(spectra[:, :, bins], quiet_by_region[region])
    return Background(bands, covariances + noise_floor(covariances))


# Frames overlap, so with more than both of these numbers every other frame tells nearly as much.
_AMPLE_FRAMES = 200
_AMPLE_FRAMES_PER_DIM = 8


def _baseline_spectra(pieces: list[Array], size: int) -> Array:
    """Return the spectra of the pieces' inner frames, shape (n_dims, n_frames, size)."""
    n_frames = 2 * piece_edges(pieces)[-1] // size
    n_ample = max(_AMPLE_FRAMES, _AMPLE_FRAMES_PER_DIM * pieces[0].shape[-2])
    stride = 2 if n_frames > n_ample else 1
    parts = []
    for x in pieces:
        frames = Frames(x, size)
        parts.append(frames.spectra(frames.inner(stride)))
    spectra = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return spectra.swapaxes(0, 1)


# A bin holds line noise if its power is this many times the median of a band of this width.
_MIN_LINE_PROMINENCE = 8.0
_LINE_CONTEXT_WIDTH = 15.0  # Hz
# Lower peaks may be brain rhythms.
_MIN_LINE_FREQ = 40.0  # Hz


def _is_line_noise(spectra: Array, sfreq: float) -> Array:
    """Tell which bins line noise fills, given spectra of shape (n_dims, n_frames, size)."""
    size = spectra.shape[2]
    power = quantile(energy(spectra).T, 0.5)[:, 0]
    n_context_bins = int(2 * _LINE_CONTEXT_WIDTH * size / sfreq) | 1  # odd
    context_power = ndimage.median_filter(power, size=n_context_bins, mode="mirror")
    is_peak = power > _MIN_LINE_PROMINENCE * context_power
    return is_peak & (frequencies(size, sfreq) > _MIN_LINE_FREQ)


def thinned_bins(bins: Array) -> Array:
    """Thin bins out evenly to at most two dozen, which suffice to tell whether a frame is quiet."""
    stride = -(-len(bins) // _MAX_DIRECT_BINS)  # rounded up
    return bins[::stride]


# A frame is quiet up to this whitened power, relative to the lower quartile of all frames.
_MAX_QUIET_POWER = 1.8


def quiet_frames(spectra: Array) -> Array:
    """Tell which frames are free of large events, given spectra (n_dims, n_frames, n_bins)."""
    return quiet_groups(spectra, _MAX_QUIET_POWER, reach=1)


# Every band gets at least this share of the power in low beta. In a band that was filtered out,
# mere spectral leakage would otherwise count as an outlier.
_NOISE_FLOOR_SHARE = 1e-3


def noise_floor(covariances: Array) -> Array:
    """Return the diagonal loading, shape (n_dims, n_dims), for the covariances of all bands."""
    covariance = covariances[LOW_BETA] if covariances[LOW_BETA].any() else covariances[0]
    return _NOISE_FLOOR_SHARE * np.median(np.diag(covariance)) * np.eye(len(covariance))
