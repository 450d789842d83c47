"""Find tonic EMG: sources whose baseline PSD does not fall with frequency."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.copies import DETREND_REACH
from ...dsp.filters import smooth
from ...dsp.frames import Frames, frequencies, holds_theta
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import divide, energy, in_basis, quantile
from ..base import Description, EditingMethod, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import TONIC_EMG
from ..eyes.placing import electrodes_of
from ..parameters import ThresholdParameters
from ..sample import Sample
from ..shared.emg import LIMITS as EMG
from ..shared.emg import check_rate, evidence_bins, rate_obstacle
from ..shared.sources import SourceModel


class Limits(NamedTuple):
    """Densities are powers per coefficient."""

    brain: tuple[float, float] = (4.0, 13.0)  # Hz; here the brain is strong and muscle is weak
    rise: float = 0.6  # a muscle's density in the fast band over that; the brain's is far below
    size: float = 0.6  # background amplitudes, rms on the strongest channel; less does no harm
    part: float = 0.2  # share of that power from which a source counts
    width: float = 20.0  # Hz of running median, which passes over beta and gamma rhythms
    peak: float = 2.0  # density over that median from which there is a rhythm
    cortex: float = (
        1.0  # power of the cortical sources to spare, over that of the fast band's remainder
    )
    frames: int = 120  # that a spectrum is measured on


LIMITS = Limits()


def muscle_share(density: Array, freqs: Array) -> Array:
    """Return the share of sources' density, shape (n_sources, n_bins), that is muscle."""
    broad = ndimage.median_filter(density, (1, int(LIMITS.width / freqs[1]) | 1), mode="mirror")
    knee = min(np.searchsorted(freqs, EMG.fast[0]), len(freqs) - 1)
    falling = broad[:, knee, None] * (freqs / EMG.knee) ** 2 * (freqs >= EMG.lowest)
    muscle = np.where(freqs < EMG.knee, np.minimum(broad, falling), broad)
    ratio = divide(smooth(density, 3), muscle)
    return 1 / np.maximum(ratio * np.clip(ratio / LIMITS.peak, 1 / LIMITS.peak, 1), 1)


def _densities(pieces: list[Array], size: int) -> Array:
    """Return the typical density of each row; bursts do not move it."""
    found = [(f := Frames(x, size)).spectra(np.arange(f.count)) for x in pieces]
    spectra = np.concatenate(found)
    power = smooth(spectra[:: len(spectra) // LIMITS.frames + 1] ** 2, 5)
    return quantile(np.moveaxis(power, 0, -1), 0.5)[..., 0]


@dataclass(frozen=True, eq=False)
class TonicEMGModel(EditingModel):
    """The muscles' topographies, the share of each to remove by frequency, and what to block."""

    method: "TonicEMGMethod"
    mains: tuple[float, ...]
    glitch_limits: Array
    patterns: Array
    shares: Array
    covariance: Array

    reach = DETREND_REACH + 1.5

    def describe(self) -> Description:
        return Description(
            "Tonic EMG was subtracted along topographies whose spectrum does not fall",
            (TONIC_EMG,),
            found=bool(len(self.patterns)),
        )

    def editor(self, layout: Layout) -> Editor:
        if not len(self.patterns):
            return unchanged
        rows, basis = layout
        patterns = basis.T @ self.patterns[:, rows].T
        filters = (basis @ np.linalg.solve(in_basis(self.covariance, rows, basis), patterns)).T

        def edit(block: Block) -> Edit:
            x = without_glitches(block.data, self.glitch_limits[rows], block.sfreq)
            sources = block.holding(filters @ x).detrended(np.eye(len(filters)), self.mains)
            frames = Frames(sources, self.shares.shape[1], block.offset)
            every = np.arange(frames.count)
            sources = frames.overlap_add(frames.spectra(every) * self.shares, every)
            return subtracted(block, basis @ patterns @ sources, TONIC_EMG.label, sources)

        return edit


@dataclass(eq=False)
class TonicEMGMethod(ThresholdParameters, EditingMethod):
    """See `SteadyMuscleRemover`."""

    model_type = TonicEMGModel
    thresholds = ("threshold",)
    why_not_live = None

    @property
    def works_on_events(self) -> bool:
        return False

    def obstacle(self, sample: Sample) -> str | None:
        if obstacle := rate_obstacle(sample.sfreq):
            return obstacle
        if holds_theta(sample.background, sample.sfreq):
            return None
        return "the data were high-passed above 4 Hz, so that EMG cannot be told from beta rhythms"

    def fit(self, sample: Sample) -> TonicEMGModel:
        check_rate(sample.sfreq)
        if obstacle := self.obstacle(sample):
            warn(f"Tonic EMG is left in: {obstacle}. Clean before band-pass filtering.")
        background, basis = sample.background, sample.basis
        freqs = frequencies(size := len(background.bands), sample.sfreq)
        fast = background.pooled(evidence := evidence_bins(background, freqs))
        brain = background.pooled((freqs >= LIMITS.brain[0]) & (freqs < LIMITS.brain[1]))
        rises, filters = linalg.eigh(fast, brain)
        filters = filters[:, rises > LIMITS.rise] / np.sqrt(rises[rises > LIMITS.rise])
        least = (LIMITS.size * self.threshold * sample.level) ** 2 * size / evidence.sum()
        topographies = basis @ fast @ filters
        # Neighbouring muscles share their components, so it is their sum that must be large.
        loud = (energy(topographies, 1) > least) & (obstacle is None)
        keep = (topographies[loud] ** 2).max(0, initial=0) > LIMITS.part * least
        filters, topographies, shares = filters[:, keep], topographies[:, keep], np.empty((0, size))
        if keep.any():
            shares = muscle_share(
                _densities([filters.T @ x for x in sample.detrended], size), freqs
            )
        logger.info("Tonic EMG: %s found.", counted(len(shares), "source"))
        limits = glitch_limits(sample.norms)
        if keep.any() and (model := SourceModel(electrodes_of(sample), basis, fast)).placed:
            fast = fast + LIMITS.cortex * (np.trace(fast) - (topographies**2).sum()) * model.cortex
        return TonicEMGModel(
            self, sample.mains, limits, topographies.T, shares, sample.by_channel(fast)
        )
