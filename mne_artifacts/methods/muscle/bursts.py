"""Remove bursts of muscle activity, such as a clenched jaw or a swallow.

Muscle is easy to recognise at high frequencies, where the brain is weak, but it also reaches down
into beta and alpha with the same topography. The fit learns the baseline covariance of each band,
which is that of the artifact-free data. Then, in each frame of about a second:

1. Whiten the *evidence band* (usually 24 to 120 Hz) by its baseline covariance, and pass over the
   frames whose power is ordinary.
2. Find the principal components of that band. Those that are strong, broadband and lasting are
   muscle, and give the burst's topographies.
3. In every band from 4 Hz upwards, estimate the activity with these topographies by a multichannel
   Wiener filter, and subtract it.

Spectra are cosine coefficients. A component's *excess* is its whitened power over the largest that
chance gives (the Marchenko-Pastur bound). The thresholds are empirical, and were chosen on the
recordings that docs/benchmarks.md lists.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.copies import DETREND_REACH, expand
from ...dsp.frames import Background, Frames, band_slices, frequencies, thinned_bins
from ...dsp.linalg import divide, energy, leading_eigen, whitener
from ..base import Description
from ..block import Layout
from ..causes import MUSCLE
from ..sample import Sample
from ..shared.emg import EMG_KNEE_FREQ, EMG_LOWEST_FREQ, check_rate, evidence_bins, rate_obstacle
from ..shared.framewise import FramewiseMethod, FramewiseModel, baseline_fields

MIN_BANDWIDTH = 10.0  # Hz; bursts of beta and gamma are narrower
BANDWIDTH_RESOLUTION = 4.0  # Hz over which the power is pooled to measure the bandwidth
MIN_DURATION = 0.08  # s; epileptiform spikes are briefer
_GAUSSIAN_KURTOSIS = 3  # The effective count of Gaussian noise is its length over this.


def is_noise_like(spectra: Array, sfreq: float) -> Array:
    """Tell which spectra, of shape (..., n_bins), are spread out in both frequency and time."""
    n_bins = spectra.shape[-1]
    bins_per_pool = max(1, round(2 * BANDWIDTH_RESOLUTION * n_bins / sfreq))
    pooled_power = np.add.reduceat(spectra**2, np.arange(0, n_bins, bins_per_pool), axis=-1)
    bandwidth = BANDWIDTH_RESOLUTION * _effective_count(pooled_power)
    duration = _GAUSSIAN_KURTOSIS * _effective_count(fft.idct(spectra) ** 2) / sfreq
    return (bandwidth > MIN_BANDWIDTH) & (duration > MIN_DURATION)


def _effective_count(power: Array) -> Array:
    """Return over how many entries of the last axis a power is spread (participation ratio)."""
    return divide(power.sum(-1) ** 2, energy(power, -1))


# A component's power in a band can be this multiple of what the burst accounts for by chance.
# Any more is taken to be brain activity.
MAX_POWER_SCATTER = 2.0


def _wiener_sources(
    spectra: Array,
    topographies: Array,
    precision: Array,
    n_bins: Array,
    max_density: Array,
    scatter: float,
) -> Array:
    """Estimate the spectra of a burst's sources in a band, with a multichannel Wiener filter.

    The burst's *density*, which is its PSD in this band over its PSD in the evidence band, is
    estimated from the data. The first axis runs over *cases*: either the frames of one band, or the
    bands of one frame. An argument that all cases share needs no such axis, or one of length 1.

    Parameters
    ----------
    spectra : ndarray, shape (n_cases, n_dims, n_padded_bins)
        The data in the band, padded with zeros after `n_bins` coefficients.
    topographies : ndarray, shape (n_cases, n_dims, n_sources)
        Each scaled by its source's amplitude in the evidence band. Unused columns are zero.
    precision : ndarray, shape (n_cases, n_dims, n_dims)
        The inverse of the band's baseline covariance.
    n_bins : ndarray of int, shape (n_cases, 1)
        The number of coefficients in the band.
    max_density : ndarray, shape (n_cases,)
        The largest density that muscle can have in the band.
    scatter : float
        See `MAX_POWER_SCATTER`.

    Returns
    -------
    sources : ndarray, shape (n_cases, n_sources, n_padded_bins)
    """
    # In the eigenvectors' basis the sources are independent, and each gets a scalar gain.
    matched_filters = topographies.swapaxes(1, 2) @ precision
    snr, axes = np.linalg.eigh(matched_filters @ topographies)
    snr = np.maximum(snr, 1e-9)  # of each source, at a density of 1
    outputs = axes.swapaxes(1, 2) @ matched_filters @ spectra

    # Relative to the baseline, the expected power of an output is 1 + density * snr.
    power = energy(outputs, 2) / n_bins / snr
    n_sources = topographies.any(1).sum(1)
    density = np.clip((power.sum(1) - n_sources) / snr.sum(1), 0, max_density)[:, None]
    # Power far beyond that expectation is brain, which lowers the gain as the baseline does.
    gains = density / np.maximum(1 + density * snr, power / scatter)
    return axes @ (outputs * gains[..., None])


MIN_BURST_EXCESS = 5.0  # of a burst's strongest component
MIN_COMPONENT_EXCESS = 1.7  # of each further component
# The quick first test uses few coefficients and is noisy, so it asks for only this share of
# `MIN_BURST_EXCESS`.
SCREENING_SHARE = 0.6
# A burst's RMS on its strongest channel, counting only the frequencies of the evidence band. A
# smaller burst does no harm.
MIN_BURST_SIZE = 0.7  # background amplitudes
MAX_COMPONENTS = 8  # per frame: a few muscles, with a few motor units each


class MuscleFilter:
    """Estimates the muscle bursts in each frame.

    Parameters
    ----------
    background : Background
        The baseline covariances, in `basis`.
    sfreq : float
        The sampling rate in Hz.
    basis : ndarray, shape (n_channels, n_dims)
        The subspace of the data.
    level : float
        The background amplitude: the robust standard deviation of the median channel.
    scatter : float
        See `MAX_POWER_SCATTER`.
    """

    def __init__(
        self, background: Background, sfreq: float, basis: Array, level: float, scatter: float
    ):
        self.sfreq = sfreq
        self.basis = basis
        self.level = level
        self.scatter = scatter
        self.n_dims = basis.shape[1]
        self.n_bins = len(background.bands)
        freqs = frequencies(self.n_bins, sfreq)

        is_evidence = evidence_bins(background, freqs)
        self.evidence_bins = np.flatnonzero(is_evidence)
        self.chance_power = (1 + np.sqrt(self.n_dims / len(self.evidence_bins))) ** 2
        baseline = background.pooled(is_evidence)
        self.whitening = whitener(baseline)
        self.unwhitening = baseline @ self.whitening

        # The following hold an entry for each band in which muscle has power.
        bands = [
            (band, bins)
            for band, bins in band_slices(background.bands)
            if freqs[bins].max() >= EMG_LOWEST_FREQ
        ]
        self.band_bins = [bins for _, bins in bands]
        self.band_sizes = np.array([[len(freqs[bins])] for bins in self.band_bins])
        self.precisions = np.linalg.inv(background.covariances)[[band for band, _ in bands]]
        upper_freqs = np.array([freqs[bins].max() for bins in self.band_bins])
        self.max_densities = (upper_freqs / EMG_KNEE_FREQ) ** 2

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold a burst, and its spectra, (n_affected, n_dims, n_bins).

        `threshold` is the user's factor on the size that a burst must reach.
        """
        suspects = self._suspect_frames(frames)
        if not len(suspects):
            return suspects, np.empty((0, self.n_dims, self.n_bins))
        spectra = frames.spectra(suspects)
        evidence = spectra.take(self.evidence_bins, axis=2)
        with_burst, topographies = self._find_bursts(evidence, threshold)
        if len(with_burst) == 1:
            sources = self._sources_of_one_frame(spectra[with_burst], topographies)
        else:
            sources = self._sources_band_by_band(spectra[with_burst], topographies)
        return suspects[with_burst], topographies @ sources

    def _suspect_frames(self, frames: Frames) -> Array:
        """Return the frames that may hold a burst. Bursts are broadband, so a few bins tell."""
        bins = thinned_bins(self.evidence_bins)
        power = energy(self.whitening @ frames.coefficients(bins), 2).sum(1) / len(bins)
        above_baseline = power - self.n_dims
        return np.flatnonzero(
            above_baseline > SCREENING_SHARE * MIN_BURST_EXCESS * self.chance_power
        )

    def _find_bursts(self, evidence: Array, threshold: float) -> tuple[Array, Array]:
        """Find the bursts in the evidence band, of shape (n_frames, n_dims, n_evidence_bins).

        Returns
        -------
        indices : ndarray of int, shape (n_bursts,)
            The frames that hold a burst.
        topographies : ndarray, shape (n_bursts, n_dims, n_sources)
            Each scaled by its source's amplitude. Components that are not muscle are zero.
        """
        n_evidence_bins = len(self.evidence_bins)
        min_energy = (MIN_BURST_SIZE * threshold * self.level) ** 2 * self.n_bins
        large = np.flatnonzero(energy(expand(self.basis, evidence), 2).max(1) > min_energy)
        whitened = self.whitening @ evidence[large]
        covariances = whitened @ whitened.swapaxes(1, 2) / n_evidence_bins
        powers, axes = leading_eigen(covariances, MAX_COMPONENTS)

        component_spectra = np.zeros((*powers.shape, self.n_bins))
        component_spectra[..., self.evidence_bins] = axes.swapaxes(1, 2) @ whitened
        is_strong = powers > MIN_COMPONENT_EXCESS * self.chance_power
        is_muscle = is_strong & is_noise_like(component_spectra, self.sfreq)
        muscle_powers = np.where(is_muscle, powers - 1, 0)  # The whitened baseline has power 1.
        topographies = self.unwhitening @ axes * np.sqrt(muscle_powers)[:, None]

        muscle_energy = energy(self.basis @ topographies, 2).max(1) * n_evidence_bins
        stands_out = muscle_powers.max(1) > MIN_BURST_EXCESS * self.chance_power
        is_burst = stands_out & (muscle_energy > min_energy)
        return large[is_burst], topographies[is_burst]

    def _sources_band_by_band(self, spectra: Array, topographies: Array) -> Array:
        """Return the spectra of the bursts' sources, shape (n_bursts, n_sources, n_bins)."""
        n_bursts, _, n_sources = topographies.shape
        sources = np.zeros((n_bursts, n_sources, self.n_bins))
        if not n_bursts:
            return sources
        for band, bins in enumerate(self.band_bins):
            sources[..., bins] = _wiener_sources(
                spectra[..., bins],
                topographies,
                self.precisions[band],
                self.band_sizes[band],
                self.max_densities[band],
                self.scatter,
            )
        return sources

    def _sources_of_one_frame(self, spectra: Array, topographies: Array) -> Array:
        """Return the same for one frame, with all bands at once, so that a stream keeps up."""
        padded = np.zeros((len(self.band_bins), self.n_dims, self.band_sizes.max()))
        for band, bins in enumerate(self.band_bins):
            padded[band, :, : self.band_sizes[band, 0]] = spectra[0][:, bins]
        by_band = _wiener_sources(
            padded, topographies, self.precisions, self.band_sizes, self.max_densities, self.scatter
        )
        sources = np.zeros((1, topographies.shape[2], self.n_bins))
        for band, bins in enumerate(self.band_bins):
            sources[0][:, bins] = by_band[band, :, : self.band_sizes[band, 0]]
        return sources


FRAME_REACH = 1.5  # s; a sample depends on the frames that overlap it


@dataclass(frozen=True, eq=False)
class MuscleModel(FramewiseModel):
    """The baseline covariances with which each frame is compared.

    Attributes
    ----------
    scatter : float
        The `MAX_POWER_SCATTER` of the release that fitted the model.
    """

    scatter: float

    cause = MUSCLE

    @property
    def reach(self) -> float:
        return DETREND_REACH + FRAME_REACH

    def describe(self) -> Description:
        return Description(
            "Muscle bursts were attenuated with a multichannel Wiener filter in each frequency "
            "band",
            (MUSCLE,),
            target="muscle bursts",
        )

    def frame_filter(self, background: Background, layout: Layout) -> MuscleFilter:
        return MuscleFilter(background, self.sfreq, layout.basis, self.level, self.scatter)


@dataclass(eq=False)
class MuscleMethod(FramewiseMethod):
    """Fits a `MuscleModel`. See `MuscleRemover` for the parameters."""

    model_type = MuscleModel

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([MUSCLE.label])

    def obstacle(self, sample: Sample) -> str | None:
        return rate_obstacle(sample.sfreq)

    def fit(self, sample: Sample) -> MuscleModel:
        check_rate(sample.sfreq)
        return MuscleModel(self, **baseline_fields(sample), scatter=MAX_POWER_SCATTER)
