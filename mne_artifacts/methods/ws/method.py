"""The Ws method and its model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger
from ..._typing import Array
from ...dsp.filters import samples
from ...dsp.linalg import divide
from ...dsp.line_noise import find_line_noise, line_harmonics, spectrum, without_sinusoids
from ...signals.channels import Channels
from ..base import Description, Method, ScoringModel
from ..causes import Cause
from ..parameters import WsParameters
from ..sample import Sample
from . import morlet
from .adaptation import choose_bands, choose_sites
from .limits import LIMITS
from .paper import BASELINES, FLOOR, log_ws, moments

LOUD = Cause("BAD_muscle", "Muscle activity that was marked")
Place = tuple[Array, int]  # a block's samples, and the start of a window in them


def window_moments(
    places: list[Place], size: int, bands: Sequence[Array], mains: tuple[float, ...], sfreq: float
) -> list[Array]:
    """Return, per band, the mean and deviation (eq. 3 and 4) of each of enough windows."""
    margin, found = morlet.reach(bands[0][0], sfreq), []
    for index in np.unique(np.linspace(0, len(places) - 1, BASELINES).round()):
        x, start = places[int(index)]
        low = max(0, start - margin)
        core = slice(start - low, start - low + size)
        x = without_sinusoids(x[:, low : start + size + margin], mains, sfreq, detrend=True)
        found.append([moments(x, core, sfreq, freqs) for freqs in bands])
    return [np.array(band) for band in zip(*found, strict=True)]


def is_quiet(power: Array, most: float = LIMITS.quiet) -> Array:
    """Tell which windows, given their power (n_windows, n_sites, n_freqs), make a baseline."""
    loudness = (divide(power, np.median(power, axis=0))).mean(2).max(1)
    return loudness <= most * np.quantile(loudness, 0.25)


@dataclass(frozen=True, eq=False)
class WsModel(ScoringModel):
    """Per band: its frequencies, the samples of its sliding window, and its baseline."""

    method: "WsMethod"
    sfreq: float
    mains: tuple[float, ...]
    adaptations: tuple[str, ...]
    freqs: tuple[Array, ...]
    widths: tuple[int, ...]
    means: tuple[Array, ...]
    deviations: tuple[Array, ...]

    def describe(self) -> Description:
        sentence = (
            "Muscle activity was scored by the windowed wavelet deviation, after Vialatte et al."
        )
        if self.method.baseline == "quiet":
            sentence += ", extended by an automatic choice of quiet data as the baseline"
        if self.adaptations:
            sentence += f", and adapted to the recording ({'; '.join(self.adaptations)})"
        return Description(
            f"{sentence}; the threshold for marking a window as bad was {self.method.threshold:g}",
            (LOUD,),
            "Vialatte, F. B., Solé-Casals, J., and Cichocki, A. EEG windowed statistical wavelet "
            "deviation for estimation of muscular artifacts.",
            "scores",
            target="scoring muscle activity",
        )

    @property
    def margin(self) -> int:
        return morlet.reach(self.freqs[0][0], self.sfreq)

    @property
    def window(self) -> int:
        return samples(self.method.window, self.sfreq)

    def blank(self) -> Array:
        return np.full((len(self.means[0]), len(self.freqs)), np.log10(FLOOR))

    def score(self, x: Array, core: slice, rows: Array) -> Array:
        x = without_sinusoids(x, self.mains, self.sfreq, detrend=True)
        means, sds = ([band[rows] for band in part] for part in (self.means, self.deviations))
        return log_ws(x, core, self.sfreq, [*zip(self.freqs, self.widths, means, sds, strict=True)])

    def verdict(self, scores: Array) -> str | None:
        threshold = self.method.threshold
        # Muscle is broadband. What raises the lower band alone is a rhythm, such as alpha.
        broad = scores[:, -1] > min(threshold, LIMITS.rise)
        return LOUD.label if (scores[broad] > threshold).any() else None


@dataclass(eq=False)
class WsMethod(WsParameters, Method):
    """See `WsEMGScorer`."""

    why_not_live = (
        "it scores whole windows and cleans nothing. Pass the last seconds to score_samples, or "
        "read the artifacts of a MuscleRemover's stream"
    )
    model_type = WsModel
    adjustable = ("window", "threshold")

    def min_seconds(self, n_channels: int) -> float:
        return super().min_seconds(1)  # each site is scored alone

    @property
    def piece_duration(self) -> float:
        """Short pieces reach every recording of a list. Each holds one whole window at least."""
        return 2 * self.window

    def choose(
        self, channels: Channels, picked: list[str], moving: Callable[[], list[str]]
    ) -> tuple[list[str], list[str]]:
        if self.sites is not None:
            return channels.select(self.sites, "sites"), []
        return choose_sites(channels, moving() or picked)  # a flat site gets a substitute too

    def fit(self, sample: Sample) -> WsModel:
        sfreq = sample.sfreq
        size = min(sample.epoch_size or samples(self.window, sfreq), sample.longest)
        places = sample.windows(size)
        freqs, power = spectrum([x[:, start : start + size] for x, start in places], sfreq)
        usual = np.median(power, axis=0)
        mains = self._mains(freqs, usual, sample)
        bands, notes = choose_bands(freqs, usual, sfreq, sample.lowpass, mains)
        if not bands:
            raise UnsuitableDataError(
                f"Ws needs signal up to 14 Hz at least, and these data (rate {sfreq:g} Hz) have "
                "none. Score them before low-passing or resampling."
            )
        if self.baseline == "quiet":
            scored = (freqs >= bands[0].freqs[0]) & (freqs <= bands[-1].freqs[-1])
            places = list(compress(places, is_quiet(power[..., scored])))
        adaptations = (*sample.notes, *notes)
        if adaptations:
            logger.info("Ws is not comparable with the paper's: %s.", "; ".join(adaptations))
        band_freqs = tuple(np.array(band.freqs) for band in bands)
        baselines = window_moments(places, size, band_freqs, mains, sfreq)
        if self.baseline == "quiet":
            # A jump at a window's end, as between two runs, hides from a tapered spectrum.
            squares = np.concatenate([(band**2).sum(1) for band in baselines], axis=2)
            quiet = is_quiet(squares, LIMITS.quiet**2)
            baselines = [band[quiet] for band in baselines]
        baselines = [band.mean(0) for band in baselines]
        return WsModel(
            self,
            sfreq=sfreq,
            mains=mains,
            adaptations=adaptations,
            freqs=band_freqs,
            widths=tuple(band.width for band in bands),
            means=tuple(mean for mean, _ in baselines),
            deviations=tuple(deviation + 1e-150 for _, deviation in baselines),
        )

    def _mains(self, freqs: Array, power: Array, sample: Sample) -> tuple[float, ...]:
        if self.line_freq == "auto":
            return find_line_noise(freqs, power, sample.sfreq, LIMITS.line_noise, sample.line_freq)
        return line_harmonics(float(self.line_freq), sample.sfreq) if self.line_freq else ()
