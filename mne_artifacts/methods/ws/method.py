"""Fit the Ws score of muscle activity, and score windows with it.

Ws measures how far the wavelet amplitudes (*moduli*) in a window deviate from those of a
*baseline* without muscle activity. It is about 1 at rest, so log10 Ws is about 0. The fit learns
that baseline:

1. Cut the sample into windows, and compute their PSDs.
2. Find the line noise, and adapt the frequency bands to the data (`adaptation.py`).
3. With ``baseline="quiet"``, keep only the windows with little power in those bands.
4. Average the mean and the standard deviation of the moduli over up to 50 of the windows.

The model then scores any window by `paper.log_ws`.
"""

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
from .paper import BASELINES, FLOOR, log_ws, moments

MUSCLE_MARK = Cause("BAD_muscle", "Muscle activity that was marked")
# A piece of the sample, shape (n_sites, n_times), and the first sample of a window in that piece.
WindowStart = tuple[Array, int]

# A site is marked only if its upper band reaches this score in log10 Ws, or the user's threshold.
MIN_UPPER_BAND_SCORE = 0.25
# Line noise is subtracted if it has this multiple of the power of the neighbouring frequencies.
MIN_LINE_NOISE_POWER = 6.0
# A quiet window has at most this multiple of the power at the lower quartile of all windows.
MAX_QUIET_POWER = 2.0
# This is added to the baseline's standard deviations, so that a flat site causes no division by 0.
MIN_DEVIATION = 1e-150


def window_moments(
    windows: list[WindowStart],
    window_size: int,
    band_freqs: Sequence[Array],
    mains: tuple[float, ...],
    sfreq: float,
) -> list[Array]:
    """Compute the moduli's mean and standard deviation in up to 50 evenly spread windows.

    Parameters
    ----------
    windows : list of (ndarray, int)
        The windows to choose from.
    window_size : int
        The samples in a window.
    band_freqs : sequence of ndarray, shape (n_freqs,)
        The frequencies of each band in Hz, the lower band first.
    mains : tuple of float
        The harmonics of the line noise in Hz, which are subtracted first.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    moments : list of ndarray, shape (n_windows, 2, n_sites, n_freqs)
        For each band, the means (eq. 3) and standard deviations (eq. 4).
    """
    margin = morlet.reach(band_freqs[0][0], sfreq)
    by_window = []
    for index in np.unique(np.linspace(0, len(windows) - 1, BASELINES).round()):
        piece, start = windows[int(index)]
        n_before = min(start, margin)
        data = piece[:, start - n_before : start + window_size + margin]
        data = without_sinusoids(data, mains, sfreq, detrend=True)
        core = slice(n_before, n_before + window_size)
        by_window.append([moments(data, core, sfreq, freqs) for freqs in band_freqs])
    return [np.array(band) for band in zip(*by_window, strict=True)]


def is_quiet(power: Array, max_ratio: float) -> Array:
    """Tell which windows are quiet enough for the baseline, even at their loudest site.

    `power` has the shape (n_windows, n_sites, n_freqs). It is divided by its median over the
    windows, so that all frequencies count equally. A quiet window then has at most `max_ratio`
    times the power at the lower quartile of the windows.
    """
    relative_power = divide(power, np.median(power, axis=0))
    loudness = relative_power.mean(axis=2).max(axis=1)
    return loudness <= max_ratio * np.quantile(loudness, 0.25)


@dataclass(frozen=True, eq=False)
class WsModel(ScoringModel):
    """The baseline of the Ws score. The last four attributes have an entry for each band.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    mains : tuple of float
        The harmonics of the line noise, in Hz.
    adaptations : tuple of str
        How the sites and bands differ from the paper's.
    freqs : tuple of ndarray, shape (n_freqs,)
        The wavelets' frequencies in Hz.
    widths : tuple of int
        The length of the sliding window, in samples.
    means, deviations : tuple of ndarray, shape (n_sites, n_freqs)
        The mean and standard deviation of the moduli in the baseline.
    """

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
            (MUSCLE_MARK,),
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
        """Return log10 Ws in the window `core` of `x`, shape (n_sites, n_bands)."""
        data = without_sinusoids(x, self.mains, self.sfreq, detrend=True)
        means = [mean[rows] for mean in self.means]
        deviations = [deviation[rows] for deviation in self.deviations]
        bands = list(zip(self.freqs, self.widths, means, deviations, strict=True))
        return log_ws(data, core, self.sfreq, bands)

    def verdict(self, scores: Array) -> str | None:
        """Return "BAD_muscle" if a window's scores, (n_sites, n_bands), show muscle activity."""
        threshold = self.method.threshold
        # Muscle is broadband, whereas a rhythm such as alpha raises only the lower band. So a site
        # counts only if its highest band is raised too. If the data hold just one band, that band
        # is the highest, this test has no effect, and a rhythm can be marked as muscle.
        is_broadband = scores[:, -1] > min(threshold, MIN_UPPER_BAND_SCORE)
        return MUSCLE_MARK.label if (scores[is_broadband] > threshold).any() else None


@dataclass(eq=False)
class WsMethod(WsParameters, Method):
    """The fit of `WsEMGScorer`, whose docstring describes the parameters."""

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
        """Run the steps that the module's docstring lists."""
        sfreq = sample.sfreq
        window_size = min(sample.epoch_size or samples(self.window, sfreq), sample.longest)
        windows = sample.windows(window_size)
        window_data = [piece[:, start : start + window_size] for piece, start in windows]
        freqs, power = spectrum(window_data, sfreq)

        median_power = np.median(power, axis=0)
        mains = self._line_harmonics(freqs, median_power, sample)
        bands, notes = choose_bands(freqs, median_power, sfreq, sample.lowpass, mains)
        if not bands:
            raise UnsuitableDataError(
                f"Ws needs signal up to 14 Hz at least, and these data (rate {sfreq:g} Hz) have "
                "none. Score them before low-passing or resampling."
            )
        adaptations = (*sample.notes, *notes)
        if adaptations:
            logger.info("Ws is not comparable with the paper's: %s.", "; ".join(adaptations))

        if self.baseline == "quiet":
            is_scored = (freqs >= bands[0].freqs[0]) & (freqs <= bands[-1].freqs[-1])
            windows = list(compress(windows, is_quiet(power[..., is_scored], MAX_QUIET_POWER)))
        band_freqs = tuple(np.array(band.freqs) for band in bands)
        band_moments = window_moments(windows, window_size, band_freqs, mains, sfreq)
        if self.baseline == "quiet":
            band_moments = _without_loud_windows(band_moments)
        baselines = [band.mean(axis=0) for band in band_moments]
        return WsModel(
            self,
            sfreq=sfreq,
            mains=mains,
            adaptations=adaptations,
            freqs=band_freqs,
            widths=tuple(band.width for band in bands),
            means=tuple(mean for mean, _ in baselines),
            deviations=tuple(deviation + MIN_DEVIATION for _, deviation in baselines),
        )

    def _line_harmonics(self, freqs: Array, power: Array, sample: Sample) -> tuple[float, ...]:
        """Return the line noise's harmonics in Hz, given the PSD, shape (n_sites, n_freqs)."""
        if self.line_freq == "auto":
            return find_line_noise(
                freqs, power, sample.sfreq, MIN_LINE_NOISE_POWER, sample.line_freq
            )
        if not self.line_freq:
            return ()
        return line_harmonics(float(self.line_freq), sample.sfreq)


def _without_loud_windows(band_moments: list[Array]) -> list[Array]:
    """Drop the windows with large moduli from the result of `window_moments`.

    The PSD is tapered, so it misses a jump at the end of a window, as between two runs. The
    wavelets do not miss it. This second test is more lenient than the first.
    """
    # The mean square of the moduli is their squared mean plus their variance.
    mean_squares = np.concatenate([(band**2).sum(axis=1) for band in band_moments], axis=2)
    is_kept = is_quiet(mean_squares, MAX_QUIET_POWER**2)
    return [band[is_kept] for band in band_moments]
