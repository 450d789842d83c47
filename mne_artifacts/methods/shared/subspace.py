"""Remove the spatial components of a frame that are far larger than the baseline allows.

A *frame* is about a second of data, as a spectrum of real *bins* (see `dsp/frames.py`). The
*baseline* is the covariance of artifact-free data. The steps are:

1. Whiten some bins of every frame with the baseline, and pick the frames with much power.
2. Find the principal components of each such frame, together with its two neighbours, which hold
   the flanks of its events.
3. Measure each component's *excess*: its power over the Marchenko-Pastur bound, which is the
   largest eigenvalue that baseline activity reaches by chance. Also measure its amplitude, and
   whether it is part of a rhythm.
4. Let the calling method's *judge* say which share of each component is artifact.
5. Estimate those components band by band with LCMV filters, and keep of each spectrum only what
   exceeds the baseline. The result is the artifact to subtract.

The thresholds are empirical.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.copies import expand
from ...dsp.filters import smooth
from ...dsp.frames import Background, Frames, PastFrames, band_slices, frequencies
from ...dsp.linalg import TINY, energy, leading_eigen, ramp, unit_rows, whitener, wiener_gain
from . import rhythm
from .contacts import rotation_to_contact

# How far to either side the result depends on the data.
REACH = 4.0  # s
# The number of frames on either side that show whether activity goes on.
AROUND = 4
_FRAME_RATE = 2.0  # frames per second

# The most components that are removed from one frame. More would take brain signal.
MAX_COMPONENTS = 4

# Rhythms are sought above this frequency. The tail of a pop or a movement lies below it.
MIN_RHYTHM_FREQ = 2.5  # Hz

# The excess from which a component can be removed in part, and in full.
_MIN_EXCESS = 2.2
_FULL_EXCESS = 3.0

# A bin of a component is subtracted as far as its power, averaged over so many bins, exceeds this
# multiple of the baseline's.
_N_SMOOTHED_BINS = 5
_MIN_POWER_OVER_BASELINE = 2.0


class Components(NamedTuple):
    """The strongest components of some frames, the strongest first.

    Attributes
    ----------
    frames : ndarray of int, shape (n_frames,)
        The frames' numbers.
    filters : ndarray, shape (n_frames, n_components, n_dims)
        The spatial filters that give the components' spectra.
    topographies : ndarray, shape (n_frames, n_components, n_dims)
        The spatial patterns, which have unit length once whitened.
    excess : ndarray, shape (n_frames, n_components)
        The whitened power over the Marchenko-Pastur bound.
    size : ndarray, shape (n_frames, n_components)
        The peak amplitude on the strongest channel, in background amplitudes.
    swell : ndarray, shape (n_frames, 1) or ()
        The power of the frame's median component over the baseline's, and at least 1. It is large
        if the whole EEG has grown, and not only a few components. It is 1 unless it was asked for.
    alone : ndarray, shape (n_frames, n_components)
        From 0 for a wave of a rhythm to 1 for a single event.
    """

    frames: Array
    filters: Array
    topographies: Array
    excess: Array
    size: Array
    swell: Array
    alone: Array


# A judge returns the share of each component that may be removed, shape (n_frames, n_components),
# and the topographies along which to remove them, shape (n_frames, n_components, n_dims).
Judge = Callable[[Components], tuple[Array, Array]]


def _sum_with_neighbours(values: Array, frames: Frames) -> Array:
    """Add to each frame's value those of the two frames beside it in the same epoch."""
    by_epoch = values.reshape(-1, frames.per_epoch)
    sums = by_epoch.astype(float)
    sums[:, 1:] += by_epoch[:, :-1]
    sums[:, :-1] += by_epoch[:, 1:]
    return sums.ravel()


class SubspaceFilter:
    """Estimates the artifact in each frame by the steps at the top of this module.

    Parameters
    ----------
    background : Background
        The baseline covariances, in `basis`.
    sfreq : float
        The sampling rate in Hz.
    basis : ndarray, shape (n_channels, n_dims)
        The orthonormal basis in which the frames are given.
    level : float
        The amplitude of the background EEG, in the data's unit.
    evidence : ndarray of bool, shape (frame_size,)
        The bins in which components are sought.
    reach : ndarray of bool, shape (frame_size,)
        The bins from which they are removed.
    swells : bool
        Whether to measure `Components.swell`, which needs more eigenvalues.
    contacts : ndarray, shape (n_contacts, n_dims) | None
        The topographies of single electrodes. If they are given, one electrode's fault gets a
        component of its own, apart from other events in the frame.
    """

    def __init__(
        self,
        background: Background,
        sfreq: float,
        basis: Array,
        level: float,
        evidence: Array,
        reach: Array,
        swells: bool = False,
        contacts: Array | None = None,
    ):
        self._basis = basis
        self._level = level
        self._measures_swell = swells
        self._frame_size = len(background.bands)
        self._bins = np.flatnonzero(evidence)
        self._freqs = frequencies(self._frame_size, sfreq)[evidence]
        self._baseline = background.pooled(evidence)
        self._whitener = whitener(self._baseline)
        self._n_dims = len(self._whitener)
        self._contacts = None if contacts is None else unit_rows(contacts @ self._whitener)
        # The Marchenko-Pastur bound for the bins of three frames.
        self._chance_power = (np.sqrt(self._n_dims) + np.sqrt(3 * len(self._bins))) ** 2
        self._precisions_by_band = [
            (bins, np.linalg.inv(background.covariances[band]))
            for band, bins in band_slices(np.where(reach, background.bands, -1))
            if band >= 0
        ]

    def artifact(self, frames: Frames, least: float, judge: Judge) -> tuple[Array, Array]:
        """Estimate the artifact in a block's frames.

        Parameters
        ----------
        frames : Frames
            The frames of detrended data, in the filter's basis.
        least : float
            The peak, in background amplitudes, that some channel must reach in or beside a frame
            for the frame to be examined.
        judge : Judge
            Decides which components are artifacts.

        Returns
        -------
        which : ndarray of int, shape (n_found,)
            The frames that hold an artifact.
        spectra : ndarray, shape (n_found, n_dims, frame_size)
            The artifact's spectra in those frames.
        """
        coefficients = frames.coefficients(self._bins)
        whitened = self._whitener @ coefficients
        candidates = self._candidate_frames(frames, coefficients, whitened, least)
        no_artifact = (candidates[:0], np.empty((0, self._n_dims, self._frame_size)))
        if not len(candidates):
            return no_artifact
        components = self._components(frames, whitened, candidates)
        if components is None:
            return no_artifact

        shares, topographies = judge(components)
        excess = components.excess / self._edge_correction(frames, components.frames)
        shares = shares * ramp(excess, _MIN_EXCESS, _FULL_EXCESS)
        has_artifact = np.any(shares, axis=1)
        if not has_artifact.any():
            return no_artifact

        which = components.frames[has_artifact]
        used = np.ix_(has_artifact, np.any(shares, axis=0))
        topographies = topographies[used]
        sources = self._artifact_sources(frames.spectra(which), topographies, shares[used])
        return which, topographies.swapaxes(1, 2) @ sources

    def _candidate_frames(
        self, frames: Frames, coefficients: Array, whitened: Array, min_peak: float
    ) -> Array:
        """Return the frames that have enough power and amplitude, and their neighbours.

        `coefficients` and their `whitened` copy have the shape (frames.count, n_dims, n_bins).
        """
        # No component can have more power than all components together.
        total_power = _sum_with_neighbours(energy(whitened, 2).sum(1), frames)
        is_large = total_power > _MIN_EXCESS * self._chance_power
        by_channel = expand(self._basis, coefficients[is_large])
        is_large[is_large] = self._has_peak_above(by_channel, min_peak)
        n_large_nearby = _sum_with_neighbours(is_large, frames)
        return frames.first + np.flatnonzero(n_large_nearby[frames.first :])

    def _has_peak_above(self, coefficients: Array, min_peak: float) -> Array:
        """Tell in which frames some channel peaks above `min_peak` background amplitudes.

        `coefficients` has the shape (n_frames, n_channels, n_bins). Each frame's strongest channel
        is tested first, which usually saves the inverse transforms of the others.
        """
        upper_bounds = np.abs(coefficients).sum(2) / np.sqrt(self._frame_size) / self._level
        strongest = coefficients[np.arange(len(coefficients)), upper_bounds.argmax(1)]
        has_peak = self._peak_amplitudes(strongest) > min_peak
        is_undecided = (upper_bounds > min_peak) & ~has_peak[:, None]
        undecided_frames = np.nonzero(is_undecided)[0]
        is_above = self._peak_amplitudes(coefficients[is_undecided]) > min_peak
        has_peak[undecided_frames[is_above]] = True
        return has_peak

    def _peak_amplitudes(self, coefficients: Array) -> Array:
        """Return the peak over time, in background amplitudes, of spectra (..., n_bins)."""
        n_times = 2 * coefficients.shape[-1]
        course = fft.idct(coefficients, n=n_times, norm="ortho")
        return np.abs(course).max(-1) * np.sqrt(n_times / 2 / self._frame_size) / self._level

    def _components(self, frames: Frames, whitened: Array, which: Array) -> Components | None:
        """Return the components of the frames `which`, leaving out frames without an excess.

        `whitened` has the shape (frames.count, n_dims, n_bins). If no frame is left, return None.
        """
        # `Frames.around` points to this extra frame of zeros beyond the ends of an epoch.
        padded = np.concatenate([whitened, np.zeros_like(whitened[:1])])
        # A stream has no next frame yet, so the newest one is used twice.
        lags = [-1, 0, 0] if isinstance(frames, PastFrames) else [-1, 0, 1]
        neighbours = frames.around(which, np.array(lags))
        triples = np.concatenate([padded[numbers] for numbers in neighbours.T], axis=2)

        gram = _smaller_gram(triples)
        # A Schatten norm bounds the largest eigenvalue, at a small part of the cost.
        scaled_square = gram @ gram / (_MIN_EXCESS * self._chance_power) ** 2
        may_have_excess = energy(scaled_square, 2).sum(1) > 1
        if not may_have_excess.any():
            return None
        which = which[may_have_excess]
        triples = triples[may_have_excess]

        power, axes, swell = self._principal_axes(triples, gram[may_have_excess])
        if self._contacts is not None:
            prominence = ramp(power / (self._chance_power * swell), 1, _MIN_EXCESS)
            rotation = rotation_to_contact(axes, prominence, self._contacts)
            axes = rotation @ axes
            power = np.einsum("fij,fj->fi", rotation**2, power)

        filters = axes @ self._whitener
        topographies = filters @ self._baseline
        sources = (axes @ triples).reshape(*power.shape, 3, -1)
        largest_gain = np.abs(topographies @ self._basis.T).max(2)
        size = self._peak_amplitudes(sources).max(2) * largest_gain
        if (self._freqs >= MIN_RHYTHM_FREQ).all():
            alone = rhythm.is_broadband(energy(sources, 2), self._freqs)
        else:
            alone = rhythm.stands_alone(power, self._ongoing_power(frames, padded, which, axes))
        excess = power / self._chance_power
        return Components(which, filters, topographies, excess, size, swell, alone)

    def _principal_axes(self, triples: Array, gram: Array) -> tuple[Array, Array, Array]:
        """Return the strongest principal components of each frame.

        Parameters
        ----------
        triples : ndarray, shape (n_frames, n_dims, 3 * n_bins)
            The whitened bins of each frame and its two neighbours.
        gram : ndarray, shape (n_frames, rank, rank)
            Their `_smaller_gram`.

        Returns
        -------
        power : ndarray, shape (n_frames, n_components)
            The eigenvalues, in descending order.
        axes : ndarray, shape (n_frames, n_components, n_dims)
            The spatial eigenvectors.
        swell : ndarray
            As in `Components`.
        """
        rank, longer_side = sorted(triples.shape[1:])
        if self._measures_swell:
            power, axes = leading_eigen(gram, max(MAX_COMPONENTS, 1 + rank // 2))
            median_power = power[:, -1 - rank // 2, None]
            wishart_median = longer_side - rank / 3  # what the baseline would give
            swell = np.maximum(median_power / wishart_median, 1)
        else:
            power, axes = leading_eigen(gram, MAX_COMPONENTS)
            swell = np.ones(())
        strongest_first = slice(None, -MAX_COMPONENTS - 1, -1)
        power = power[:, strongest_first]
        axes = axes[..., strongest_first]
        if rank < self._n_dims:  # the eigenvectors run over the bins, not over space
            axes = triples @ axes / np.sqrt(np.maximum(power, TINY))[:, None]
        return power, axes.swapaxes(1, 2), swell

    def _ongoing_power(self, frames: Frames, padded: Array, which: Array, axes: Array) -> Array:
        """Return the power above the baseline that lasts around each frame along each of its axes.

        `padded` holds all whitened frames and one of zeros. The result has the shape
        (n_frames, n_components).
        """
        is_rhythm_bin = self._freqs >= MIN_RHYTHM_FREQ
        rhythm_bins = padded[..., is_rhythm_bin]
        neighbours = frames.around(which, np.arange(-AROUND, AROUND + 1))
        power_by_lag = [energy(axes @ rhythm_bins[numbers], 2) for numbers in neighbours.T]
        ongoing = rhythm.ongoing(np.stack(power_by_lag, axis=2), _FRAME_RATE)[..., AROUND]
        baseline_power = is_rhythm_bin.sum()  # each whitened bin has unit variance
        return ongoing - baseline_power

    def _edge_correction(self, frames: Frames, which: Array) -> Array:
        """Return the factor, shape (n_frames, 1), by which chance reaches further at the ends.

        The data are mirrored there, so a frame and its neighbours hold fewer independent samples.
        Three half-overlapping frames normally span two frame lengths. Only the ratio to that case
        is used, so it does not matter that `_chance_power` counts all three frames' coefficients.
        """
        dims_per_bin = self._n_dims / len(self._bins)
        n_frame_lengths = np.minimum(frames.seen(which), 2.0)[:, None]
        actual_bound = (1 + np.sqrt(dims_per_bin / n_frame_lengths)) ** 2
        inner_bound = (1 + np.sqrt(dims_per_bin / 2)) ** 2
        return actual_bound / inner_bound

    def _artifact_sources(self, spectra: Array, topographies: Array, shares: Array) -> Array:
        """Return the part of each component's spectrum that is to be subtracted.

        Parameters
        ----------
        spectra : ndarray, shape (n_frames, n_dims, frame_size)
            The frames.
        topographies : ndarray, shape (n_frames, n_components, n_dims)
            The components' spatial patterns.
        shares : ndarray, shape (n_frames, n_components)
            The share of each component that is artifact.

        Returns
        -------
        sources : ndarray, shape (n_frames, n_components, frame_size)
        """
        sources = np.zeros((*shares.shape, self._frame_size))
        baseline_power = np.ones_like(sources)
        # As far as a component is kept, the filters of the others need not block it. So the
        # off-diagonal terms of the Gram matrix are scaled down by the shares.
        roots = np.sqrt(shares)[..., None]
        identity = np.eye(shares.shape[1])
        coupling = roots * roots.swapaxes(1, 2) * (1 - identity) + (1 + 1e-6) * identity
        for bins, precision in self._precisions_by_band:
            matched_filters = topographies @ precision
            gram = matched_filters @ topographies.swapaxes(1, 2) * coupling
            inverse = roots * np.linalg.inv(gram + TINY * identity) * roots.swapaxes(1, 2)
            sources[..., bins] = inverse @ matched_filters @ spectra[..., bins]
            baseline_power[..., bins] = (shares * np.diagonal(inverse, 0, 1, 2) + TINY)[..., None]
        relative_power = smooth(sources**2 / baseline_power, _N_SMOOTHED_BINS)
        return sources * wiener_gain(relative_power, _MIN_POWER_OVER_BASELINE)


def _smaller_gram(x: Array) -> Array:
    """Return the smaller of ``x @ x.T`` and ``x.T @ x`` for a stack of matrices.

    The two have the same nonzero eigenvalues.
    """
    if x.shape[1] <= x.shape[2]:
        return x @ x.swapaxes(1, 2)
    return x.swapaxes(1, 2) @ x
