"""WsEMGScorer."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar, Self

import mne
import numpy as np

from .._log import logger
from .._typing import Array, Span
from ..dsp import mains
from ..dsp.filters import samples
from ..engine import parallel
from ..methods.ws import adaptation as ws_setup
from ..methods.ws import morlet
from ..methods.ws.groups import drop_noisiest
from ..signals.recording import Changes, Recording
from ..signals.spans import Mark, merge_marks
from .base import Estimator
from .parameters import NUMBER, POSITIVE, Rule, fill_doc, one_of
from .sample import Sample

_LABEL = "BAD_muscle"
_MAX_BASELINES = 50  # as in the paper
_QUIET = 2.0  # fast power of a baseline window, over that of the lower quartile
_HUM = 6.0  # the power of mains over its neighbours from which it is subtracted
_BATCH = 32  # windows per job


@fill_doc
@dataclass(eq=False, repr=False)
class WsEMGScorer(Estimator):
    """Score muscle activity by the windowed wavelet deviation Ws.

    Morlet moduli are z-scored against a baseline. Ws is their variance in short sliding
    windows, at the worst site and band. Its logarithm is about 0 at rest, 1 for speech and
    2 to 3 for swallowing and grinding. Continuous data get one score per window, epochs one each.

    Parameters
    ----------
    window : float
        Seconds per score in continuous data. A shorter rest at the end gets no score.
    baseline : {"quiet", "all"}
        Which windows ``fit`` takes as the baseline: the quietest, or all of a clean recording.
    threshold : float
        The log10 Ws above which a window is annotated.
    sites : str | list | None
        The channels to score. None takes Fp1, Fp2, T7, T8 and Oz or their nearest stand-ins,
        else all picked channels.
    line_freq : float | "auto" | None
        The mains frequency in Hz to subtract. ``"auto"`` looks for 50 and 60 Hz in the data.
    output : {"array", "same"}
        ``"array"`` makes ``transform`` return scores. ``"same"`` passes the data on, with
        ``BAD_muscle`` annotations where they can hold any.
    %(input_parameters)s

    Attributes
    ----------
    freqs_ : list of ndarray
        The frequencies of each band in Hz.
    means_, deviations_ : list of ndarray, shape (n_sites, n_freqs)
        The baseline of each band.
    adaptations_ : list of str
        How sites and bands differ from the paper's. If they do, scores are not comparable with it.
    %(input_attributes)s

    References
    ----------
    Vialatte, Solé-Casals and Cichocki. EEG windowed statistical wavelet deviation for
    estimation of muscular artifacts.
    """

    window: float = 2.5
    baseline: str = "quiet"
    threshold: float = 0.75
    sites: Any = None
    line_freq: float | str | None = "auto"
    output: str = "array"

    _rules: ClassVar[dict[str, Rule]] = {
        "window": POSITIVE,
        "baseline": one_of("quiet", "all"),
        "threshold": NUMBER,
        "line_freq": one_of("auto", None) | POSITIVE,
    }

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings. Fit it on clean signals.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : WsEMGScorer
            Not yet fitted.
        """
        return cls(**{"baseline": "all", "line_freq": None, **params})

    def score_sites(self, X: Any) -> Array:
        """Return log10 Ws for every site and band.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``.

        Returns
        -------
        scores : ndarray, shape (n_windows, n_sites, n_bands)
            Sites as in ``ch_names_``. Flat data and sites marked as bad score -6.
        """
        recording = self._unwrap_fitted(X)
        return self._score(recording, self._windows(recording))

    def score_samples(self, X: Any) -> Array:
        """Return log10 Ws.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``.

        Returns
        -------
        scores : ndarray, shape (n_windows,)
            One per window or epoch.
        """
        return self.score_sites(X).max((1, 2))

    def predict(self, X: Any) -> Array:
        """Return the order of the perturbation: log10 Ws, rounded.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``.

        Returns
        -------
        orders : ndarray of int, shape (n_windows,)
            One per window or epoch.
        """
        return np.rint(self.score_samples(X)).astype(int)

    def window_times(self, X: Any) -> Array:
        """Return where the scored windows lie.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels and rate seen at ``fit``.

        Returns
        -------
        times : ndarray, shape (n_windows, 2)
            Start and end in seconds from the first sample, with epochs laid end to end.
        """
        return np.array(self._windows(self._unwrap_fitted(X))) / self.sfreq_

    def transform(self, X: Any) -> Any:
        """Return the scores as features or, with ``output="same"``, the annotated data.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``.

        Returns
        -------
        out : ndarray, shape (n_windows, n_sites * n_bands) | Raw | Epochs | DataFrame
            The values of ``score_sites``, or a copy of the input.
        """
        recording = self._unwrap_fitted(X)
        if self.output == "same":
            return recording.output().finish(Changes(self._flagged(recording)))
        scores = self._score(recording, self._windows(recording))
        return scores.reshape(len(scores), -1)

    def annotate(self, inst: Any) -> mne.Annotations:
        """Return ``BAD_muscle`` spans for the windows above ``threshold``, the last rest included.

        Parameters
        ----------
        inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``.

        Returns
        -------
        annotations : mne.Annotations
            In seconds, on the clock of the Raw that the data are or came from.
        """
        recording = self._unwrap_fitted(inst)
        return recording.annotations(self._flagged(recording))

    @staticmethod
    def match_groups(first: Any, second: Any, alpha: float = 0.1) -> tuple[Array, Array]:
        """Drop the noisiest signals until two groups no longer differ in muscle activity.

        Parameters
        ----------
        first, second : array-like, shape (n_signals,)
            The scores of each group.
        alpha : float
            The groups match once a Kolmogorov-Smirnov test gives a larger p-value.

        Returns
        -------
        keep_first, keep_second : ndarray of bool, shape (n_signals,)
            Which signals remain.
        """
        groups = [np.asarray(scores, dtype=float) for scores in (first, second)]
        if (
            not all(g.ndim == 1 and g.size and np.isfinite(g).all() for g in groups)
            or not 0 < alpha < 1
        ):
            raise ValueError(
                "match_groups needs two 1-D arrays of finite scores, and 0 < alpha < 1."
            )
        return drop_noisiest(groups, alpha)

    def _min_seconds(self, n_channels: int) -> float:
        return 2.0

    def _choose(self, recording: Recording, picked: list[str]) -> list[str]:
        if self.sites is not None:
            self.adaptations_: list[str] = []
            return recording.channels.select(self.sites, "sites")
        # A flat site gets a stand-in too.
        parts = self._survey(recording, picked).parts
        alive = np.reshape([alive for _, alive in parts], (-1, len(picked))).any(0)
        usable = np.array(picked)[alive].tolist() or picked
        chosen, self.adaptations_ = ws_setup.choose_sites(recording.channels, usable)
        return chosen

    def _remember(self, sample: Sample, picked: list[str]) -> None:
        super()._remember(sample, picked)
        self.picks_ = picked if self.input_names_ is None else sample.names

    def _fit(self, sample: Sample) -> None:
        sfreq, info = sample.sfreq, sample.recording.info
        longest = max(block.data.shape[1] for block in sample.blocks)
        size = min(sample.recording.epoch_size or samples(self.window, sfreq), longest)
        places = sample.windows(size)
        freqs, power = mains.spectrum([x[:, start : start + size] for x, start in places], sfreq)
        usual = np.median(power, axis=0)
        if self.line_freq == "auto":
            self.mains_ = mains.find_mains(freqs, usual, sfreq, _HUM)
        else:
            self.mains_ = mains.harmonics(float(self.line_freq), sfreq) if self.line_freq else ()
        lowpass = np.inf if info is None else info["lowpass"]
        bands, notes = ws_setup.choose_bands(freqs, usual, sfreq, lowpass, self.mains_)
        if not bands:
            raise ValueError(
                f"Ws needs signal up to 14 Hz at least, and these data (rate {sfreq:g} Hz) have "
                "none. Score them before low-passing or resampling."
            )
        self.adaptations_ += notes
        self.freqs_, self.widths_ = [np.array(b.freqs) for b in bands], [b.width for b in bands]
        if self.baseline == "quiet":
            scored = (freqs >= bands[0].freqs[0]) & (freqs <= bands[-1].freqs[-1])
            loudness = (power[..., scored] / (usual[:, scored] + 1e-300)).mean(2).max(1)
            places = list(compress(places, loudness <= _QUIET * np.quantile(loudness, 0.25)))
        self._fit_baseline(places, size, sfreq)
        if self.adaptations_:
            logger.info("Ws is not comparable with the paper's: %s.", "; ".join(self.adaptations_))

    def _fit_baseline(self, places: list[tuple[Array, int]], size: int, sfreq: float) -> None:
        """Average the moments (eq. 3 and 4) of windows, given by their block and start."""
        margin, found = morlet.reach(self.freqs_[0][0], sfreq), []
        for index in np.unique(np.linspace(0, len(places) - 1, _MAX_BASELINES).round()):
            x, start = places[int(index)]
            low = max(0, start - margin)
            core = slice(start - low, start - low + size)
            moduli = self._moduli(x[:, low : start + size + margin], core, sfreq)
            found.append([morlet.moments(*band) for band in moduli])
        moments = [np.mean(band, axis=0) for band in zip(*found, strict=True)]
        self.means_, self.deviations_ = [m[0] for m in moments], [m[1] + 1e-150 for m in moments]

    def _moduli(self, x: Array, core: slice, sfreq: float) -> list[tuple[Array, int, int]]:
        """Return, per band, the moduli, their stride and the number of samples they stand for."""
        x = mains.without_tones(x, self.mains_, sfreq, detrend=True)
        bands, count = [tuple(freqs.tolist()) for freqs in self.freqs_], core.stop - core.start
        return [(morlet.modulus(x, core, f, sfreq), morlet.stride(f, sfreq), count) for f in bands]

    def _windows(self, recording: Recording, rests: bool = False) -> list[Span]:
        if recording.epoch_size:
            return recording.segments
        size, windows = samples(self.window, self.sfreq_), []
        for first, last in recording.segments:
            windows += [(start, start + size) for start in range(first, last - size + 1, size)]
            if (rests or last - first < size) and (last - first) % size:
                windows.append((max(first, last - size), last))
        return windows

    def _score(self, recording: Recording, windows: list[Span]) -> Array:
        good = np.flatnonzero(~self._newly_bad(recording))
        if not len(good):
            raise ValueError("All scored sites are marked as bad. Fit again on the good channels.")
        names = [self.ch_names_[row] for row in good]
        rows, parts = recording.channels.rows(names), self._survey(recording, names).parts
        edges = np.array([span for span, _ in parts], dtype=int).reshape(-1, 2)
        margin = morlet.reach(self.freqs_[0][0], self.sfreq_)
        scores = np.full((len(windows), len(self.ch_names_), len(self.freqs_)), morlet.FLOOR)

        def work(batch: range) -> None:
            for index in batch:
                start, stop = windows[index]
                overlap = np.minimum(edges[:, 1], stop) - np.maximum(edges[:, 0], start)
                if overlap.max(initial=0) < 2:
                    continue
                (first, last), alive = parts[overlap.argmax()]
                low, high = max(first, start - margin), min(last, stop + margin)
                core = slice(max(first, start) - low, min(last, stop) - low)
                moduli = self._moduli(recording.read(rows, low, high)[alive], core, self.sfreq_)
                live = good[alive]
                for k, band in enumerate(moduli):
                    baseline = self.means_[k][live], self.deviations_[k][live]
                    scores[index, live, k] = morlet.deviation(*band, *baseline, self.widths_[k])

        batches = [range(i, min(i + _BATCH, len(windows))) for i in range(0, len(windows), _BATCH)]
        with self._working():
            list(parallel.run(work, batches, self.n_jobs))
        return np.log10(scores)

    def _flagged(self, recording: Recording) -> list[Mark]:
        windows = self._windows(recording, rests=True)
        loud = self._score(recording, windows).max((1, 2)) > self.threshold
        marks = [Mark(*window, _LABEL) for window, hit in zip(windows, loud, strict=True) if hit]
        return merge_marks(marks, recording.epoch_size)
