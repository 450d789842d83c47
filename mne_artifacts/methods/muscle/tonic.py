"""Remove tonic EMG, the muscle activity that goes on throughout a recording.

No period is free of it, so it cannot be compared with a baseline. It is compared instead with a
*ceiling*: the most that the brain can contribute to the PSD at each frequency (`ceiling.py`).

1. Estimate the covariance in a fast band, where muscle is strong, and in theta and alpha, where it
   is weak. Derive the ceiling from them.
2. Find the spatial components whose fast power most exceeds the ceiling, by a generalised
   eigendecomposition.
3. For each component and frequency, find the share that must be subtracted to bring the median PSD
   down to the ceiling.

The model subtracts those fixed shares, so it is a linear filter that does not change over time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.copies import DETREND_REACH
from ...dsp.filters import smooth
from ...dsp.frames import Frames, frequencies, holds_theta
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import divide, energy, in_basis, quantile, shrunk_covariance
from ..base import Description, EditingMethod, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import TONIC_EMG
from ..eyes.placing import electrodes_of
from ..parameters import ThresholdParameters
from ..sample import Sample
from ..shared.emg import check_rate, evidence_bins, rate_obstacle
from ..shared.sources import SourceModel
from .ceiling import brain_ceiling, shares_above

_SLOW_BAND = (4.0, 13.0)  # Hz; here the brain is strong and muscle is weak
# The components are learnt below this frequency. Muscle overlaps the brain's gamma activity there,
# so that is where the spatial filters must separate the two.
_FAST_BAND_END = 60.0  # Hz
_MAX_FRAMES = 300  # of about a second each; more would add time and little precision
_MAX_PSD_FRAMES = 150  # a PSD has far fewer unknowns than a covariance
_USUAL_POWER = 1.5  # times the median frame's power, above which a frame counts less
_PSD_SMOOTHING = 5  # bins of about 0.5 Hz


@dataclass(frozen=True, eq=False)
class TonicEMGModel(EditingModel):
    """The components that hold tonic EMG, and how much of each is subtracted.

    Attributes
    ----------
    mains : tuple of float
        The harmonics of strong line noise in Hz, which are kept out of the components.
    glitch_limits : ndarray, shape (n_channels,)
        The step between samples from which a channel has a glitch.
    patterns : ndarray, shape (n_components, n_channels)
        The components' topographies.
    shares : ndarray, shape (n_components, n_bins)
        The share of each component to subtract at each frequency.
    covariance : ndarray, shape (n_channels, n_channels)
        Its inverse turns the topographies into spatial filters, for any subset of the channels.
    """

    method: "TonicEMGMethod"
    mains: tuple[float, ...]
    glitch_limits: Array
    patterns: Array
    shares: Array
    covariance: Array

    reach = DETREND_REACH + 1.5  # s; a sample depends on the frames that overlap it

    def describe(self) -> Description:
        return Description(
            "Tonic EMG was reduced by spectral subtraction in spatial components",
            (TONIC_EMG,),
            found=bool(len(self.patterns)),
            target="tonic EMG",
        )

    def editor(self, layout: Layout) -> Editor:
        if not len(self.patterns):
            return unchanged
        rows, basis = layout
        patterns = basis.T @ self.patterns[:, rows].T
        covariance = in_basis(self.covariance, rows, basis)
        filters = (basis @ np.linalg.solve(covariance, patterns)).T

        def edit(block: Block) -> Edit:
            x = without_glitches(block.data, self.glitch_limits[rows], block.sfreq)
            sources = block.holding(filters @ x).detrended(np.eye(len(filters)), self.mains)
            frames = Frames(sources, self.shares.shape[1], block.offset)
            all_frames = np.arange(frames.count)
            muscle = frames.overlap_add(frames.spectra(all_frames) * self.shares, all_frames)
            return subtracted(block, basis @ patterns @ muscle, TONIC_EMG.label, muscle)

        return edit


@dataclass(eq=False)
class TonicEMGMethod(ThresholdParameters, EditingMethod):
    """Fits a `TonicEMGModel`. See `SteadyMuscleRemover` for the parameters."""

    model_type = TonicEMGModel
    thresholds = ("threshold",)
    why_not_live = None

    @property
    def works_on_events(self) -> bool:
        return False

    def obstacle(self, sample: Sample) -> str | None:
        obstacle = rate_obstacle(sample.sfreq)
        if obstacle:
            return obstacle
        if holds_theta(sample.background, sample.sfreq):
            return None
        return "the data were high-passed above 4 Hz, so that EMG cannot be told from beta rhythms"

    def fit(self, sample: Sample) -> TonicEMGModel:
        check_rate(sample.sfreq)
        size = len(sample.background.bands)
        freqs = frequencies(size, sample.sfreq)
        spectra = _frame_spectra(sample.detrended, size)
        fast_bins = evidence_bins(sample.background, freqs) & (freqs < _FAST_BAND_END)
        slow_bins = (freqs >= _SLOW_BAND[0]) & (freqs < _SLOW_BAND[1])
        fast = _usual_covariance(spectra[:, :, fast_bins])
        slow = _usual_covariance(spectra[:, :, slow_bins])
        cortex = SourceModel(electrodes_of(sample), sample.basis, slow).cortex
        ceiling = brain_ceiling(slow, fast, cortex, sample.basis)

        # The components come in order of their power over the ceiling, and get unit power.
        filters = linalg.eigh(fast, ceiling.gamma)[1].T[::-1]
        filters = filters / np.sqrt(np.sum(filters @ fast * filters, axis=1, keepdims=True))
        # Chance alone lifts the first components, up to the Marchenko-Pastur bound.
        n_observations = len(spectra) * fast_bins.sum() / 2  # frames overlap by half
        chance = (1 + np.sqrt(len(filters) / n_observations)) ** 2
        limit = self.threshold**2 * chance * ceiling.psd(filters, freqs)
        shares = shares_above(_median_psd(filters, spectra), limit, freqs)

        obstacle = self.obstacle(sample)
        if obstacle:
            warn(f"Tonic EMG is left in: {obstacle}. Clean before band-pass filtering.")
            shares[:] = 0
        has_muscle = shares.any(axis=1)
        logger.info("Tonic EMG: %s found.", counted(int(has_muscle.sum()), "component"))
        return TonicEMGModel(
            self,
            sample.mains,
            glitch_limits(sample.norms),
            patterns=filters[has_muscle] @ fast @ sample.basis.T,
            shares=shares[has_muscle],
            covariance=sample.by_channel(fast),
        )


def _frame_spectra(pieces: list[Array], size: int) -> Array:
    """Return the spectra of frames from all over the sample, shape (n_frames, n_dims, size)."""
    n_frames = sum(x.size // x.shape[-2] for x in pieces) // (size // 2)
    stride = n_frames // _MAX_FRAMES + 1
    spectra = []
    n_earlier = 0
    for piece in pieces:
        frames = Frames(piece, size)
        inner = frames.inner(1)
        spectra.append(frames.spectra(inner[-n_earlier % stride :: stride]))
        n_earlier += len(inner)
    return np.concatenate(spectra)


def _usual_covariance(spectra: Array) -> Array:
    """Return the covariance of coefficients of shape (n_frames, n_dims, n_bins).

    The louder a frame is beyond the usual, the less it counts, so that bursts have little say.
    """
    power = energy(spectra, 2).sum(axis=1)
    weights = np.minimum(1, divide(_USUAL_POWER * np.median(power), power))
    weights = divide(weights, np.sqrt(np.mean(weights**2)))
    weighted = spectra * weights[:, None, None]
    return shrunk_covariance(weighted.swapaxes(0, 1).reshape(spectra.shape[1], -1))


def _median_psd(filters: Array, spectra: Array) -> Array:
    """Return each filter's PSD, shape (n_components, n_bins), as the median over the frames."""
    thinned = spectra[:: len(spectra) // _MAX_PSD_FRAMES + 1]
    power = smooth((filters @ thinned) ** 2, _PSD_SMOOTHING)
    return quantile(np.moveaxis(power, 0, -1), 0.5)[..., 0]
