"""Find muscle bursts at high frequencies and follow their topographies to the lower bands."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.copies import DETREND_REACH, expand
from ...dsp.frames import Background, Frames, a_few, band_slices, frequencies
from ...dsp.linalg import divide, energy, leading_eigen, whitener
from ..base import Description
from ..block import Layout
from ..causes import MUSCLE
from ..sample import Sample
from ..shared.emg import EMG_KNEE_FREQ, EMG_LOWEST_FREQ, check_rate, evidence_bins, rate_obstacle
from ..shared.framewise import FramewiseMethod, FramewiseModel, baseline_fields

REACH = 1.5  # seconds


class Limits(NamedTuple):
    """An excess is a whitened power, over the largest that chance gives."""

    excess: float = 5.0  # of a burst's strongest topography
    further_excess: float = 1.7  # of each further one
    screen: float = 0.6  # share of `excess` that a few coefficients must show, as they are noisy
    size: float = 0.7  # background amplitudes, rms on the strongest channel; less does no harm
    width: float = 10.0  # Hz; beta and gamma bursts are narrower
    width_step: float = 4.0  # Hz over which power is pooled to measure that
    duration: float = 0.08  # seconds; epileptiform spikes are briefer
    topographies: int = 8  # the most per frame: a few muscles with a few units each
    scatter: float = 2.0  # power in a band, over what a burst accounts for, that is still chance


LIMITS = Limits()


def is_noise_like(spectra: Array, sfreq: float, limits: Limits = LIMITS) -> Array:
    """Tell which frames' spectra are spread out in both frequency and time."""
    size = spectra.shape[-1]
    edges = np.arange(0, size, max(1, round(2 * limits.width_step * size / sfreq)))
    width = limits.width_step * _extent(np.add.reduceat(spectra**2, edges, axis=-1))
    duration = 3 * _extent(fft.idct(spectra) ** 2) / sfreq  # 3: Gaussian kurtosis
    return (width > limits.width) & (duration > limits.duration)


def _extent(power: Array) -> Array:
    """Return over how many entries of the last axis a power is effectively spread."""
    return divide(power.sum(-1) ** 2, energy(power, -1))


def band_sources(
    spectra: Array,
    topographies: Array,
    precision: Array,
    count: Array,
    ceiling: Array,
    scatter: float,
) -> Array:
    """Apply the Wiener filter for `topographies`, (n_frames, n_dims, n_fields), to one band.

    Or to one frame, with its bands in the place of frames: each has its own `count` of
    coefficients, after which it is padded with zeros.

    The burst's density here, relative to the evidence band, is measured. Whatever exceeds
    `ceiling` by more than `scatter` is brain, which the filter spares like the baseline.
    """
    weighted = topographies.swapaxes(1, 2) @ precision
    snr, axes = np.linalg.eigh(weighted @ topographies)
    snr = np.maximum(snr, 1e-9)
    seen = axes.swapaxes(1, 2) @ weighted @ spectra
    power = energy(seen, 2) / count / snr
    density = np.clip((power.sum(1) - topographies.any(1).sum(1)) / snr.sum(1), 0, ceiling)[:, None]
    return axes @ (seen * (density / np.maximum(1 + density * snr, power / scatter))[..., None])


class MuscleFilter:
    """Works in `basis`, of shape (n_channels, n_dims)."""

    def __init__(
        self, background: Background, sfreq: float, basis: Array, level: float, scatter: float
    ):
        self.bands, self.basis, self.level, self.sfreq = background.bands, basis, level, sfreq
        self.scatter = scatter
        self.freqs = frequencies(len(self.bands), sfreq)
        fast = evidence_bins(background, self.freqs)
        self.fast, baseline = np.flatnonzero(fast), background.pooled(fast)
        self.chance = (1 + np.sqrt(len(baseline) / len(self.fast))) ** 2
        self.white = whitener(baseline)
        self.colour = baseline @ self.white
        self.precisions = np.linalg.inv(background.covariances)
        self.parts = [
            p for p in band_slices(self.bands) if self.freqs[p[1]].max() >= EMG_LOWEST_FREQ
        ]
        tops = np.array([self.freqs[bins].max() for _, bins in self.parts])
        self.ceilings = (tops / EMG_KNEE_FREQ) ** 2
        self.counts = np.array([[len(self.freqs[bins])] for _, bins in self.parts])

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        if not len(which := self._suspects(frames)):
            return which, np.empty((0, len(self.white), len(self.bands)))
        spectra = frames.spectra(which)
        found, topographies = self._topographies(spectra.take(self.fast, axis=2), threshold)
        which, spectra = which[found], spectra[found]
        sources = self._one_frame if len(which) == 1 else self._band_by_band
        return which, topographies @ sources(spectra, topographies)

    def _band_by_band(self, spectra: Array, topographies: Array) -> Array:
        sources = np.zeros((len(topographies), topographies.shape[2], len(self.bands)))
        for k, (band, bins) in enumerate(self.parts if len(topographies) else ()):
            known = self.precisions[band], self.counts[k], self.ceilings[k], self.scatter
            sources[..., bins] = band_sources(spectra[..., bins], topographies, *known)
        return sources

    def _one_frame(self, spectra: Array, topographies: Array) -> Array:
        """Give the same for all bands in one go, as a stream must to keep up."""
        padded = np.zeros((len(self.parts), spectra.shape[1], self.counts.max()))
        for k, (_, bins) in enumerate(self.parts):
            padded[k, :, : self.counts[k, 0]] = spectra[0][:, bins]
        precisions = self.precisions[[band for band, _ in self.parts]]
        found = band_sources(
            padded, topographies, precisions, self.counts, self.ceilings, self.scatter
        )
        sources = np.zeros((1, topographies.shape[2], len(self.bands)))
        for k, (_, bins) in enumerate(self.parts):
            sources[0][:, bins] = found[k, :, : self.counts[k, 0]]
        return sources

    def _suspects(self, frames: Frames) -> Array:
        """Return the frames worth a closer look. Bursts are broadband, so a few bins tell."""
        some = a_few(self.fast)
        power = energy(self.white @ frames.coefficients(some), 2).sum(1) / len(some)
        return np.flatnonzero(power - len(self.white) > LIMITS.screen * LIMITS.excess * self.chance)

    def _topographies(self, fast: Array, threshold: float) -> tuple[Array, Array]:
        """Return the frames with a burst and its topographies, each scaled by its amplitude."""
        n_bins, chance = len(self.fast), self.chance
        needed = (LIMITS.size * threshold * self.level) ** 2 * len(self.bands)
        which = np.flatnonzero(energy(expand(self.basis, fast), 2).max(1) > needed)
        whitened = self.white @ fast[which]
        values, vectors = leading_eigen(
            whitened @ whitened.swapaxes(1, 2) / n_bins, LIMITS.topographies
        )
        spectra = np.zeros((*values.shape, len(self.bands)))
        spectra[..., self.fast] = vectors.swapaxes(1, 2) @ whitened
        muscular = (values > LIMITS.further_excess * chance) & is_noise_like(spectra, self.sfreq)
        power = np.where(muscular, values - 1, 0)
        topographies = self.colour @ vectors * np.sqrt(power)[:, None]
        loudest = energy(self.basis @ topographies, 2).max(1) * n_bins
        found = (power.max(1) > LIMITS.excess * chance) & (loudest > needed)
        return which[found], topographies[found]


@dataclass(frozen=True, eq=False)
class MuscleModel(FramewiseModel):
    """The baseline that bursts are held against, and the fit's `Limits.scatter`."""

    scatter: float

    cause = MUSCLE

    @property
    def reach(self) -> float:
        return DETREND_REACH + REACH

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
    """See `MuscleRemover`."""

    model_type = MuscleModel

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([MUSCLE.label])

    def obstacle(self, sample: Sample) -> str | None:
        return rate_obstacle(sample.sfreq)

    def fit(self, sample: Sample) -> MuscleModel:
        check_rate(sample.sfreq)
        return MuscleModel(self, **baseline_fields(sample), scatter=LIMITS.scatter)
