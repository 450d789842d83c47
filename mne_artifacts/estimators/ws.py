"""The estimator that scores muscle activity after Vialatte et al. See `methods.ws`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import mne
import numpy as np

from .._docs import fill_doc
from .._typing import Array
from .._validation import OUTPUT, parameter
from ..engine import runner, scoring
from ..methods.parameters import WsParameters
from ..methods.ws.method import WsMethod
from ..methods.ws.paper import drop_noisiest
from ..signals.runs import for_each_run
from .base import Estimator
from .published import Published


@fill_doc
@dataclass(eq=False, repr=False)
class WsEMGScorer(WsParameters, Published, Estimator):
    """Score muscle activity by the windowed wavelet deviation Ws. No sample is changed.

    A few channels at the edge of the cap (the *sites*) are transformed with Morlet wavelets, in a
    lower and an upper band (10-35 Hz and 60-90 Hz in the paper). The wavelet amplitudes are
    z-scored against a baseline without muscle activity. Ws is the variance of these z-scores in
    short sliding windows, at the site and band where it is largest.

    The score is log10 Ws. It is about 0 at rest, 1 for speech, and 2 to 3 for swallowing and teeth
    grinding. Continuous data get one score per window, and epochs get one score each.

    Parameters
    ----------
    window : float
        The length in seconds (at most 1e12) of the windows of continuous data that get one score
        each. A shorter remainder at the end gets no score.
    baseline : {"quiet", "all"}
        The windows that ``fit`` takes as the baseline. ``"quiet"`` selects those with the least
        muscle activity. ``"all"`` makes no selection, so use it only to fit on a clean recording.
    threshold : float
        The score (log10 Ws) above which ``annotate`` marks a window as ``BAD_muscle``. Lower values
        mark more. A site counts only if its upper band has risen too, because an alpha rhythm
        raises the lower band alone. The scores themselves do not depend on the threshold.
    sites : str | list | None
        The channels to score. None takes the paper's Fp1, Fp2, T7, T8 and Oz, or the channels
        nearest to them. If fewer than two are found, all picked channels are scored.
    line_freq : float | "auto" | None
        The frequency in Hz of the line noise that is subtracted before scoring. ``"auto"`` looks in
        the data for ``info["line_freq"]``, or else for 50 and 60 Hz. None subtracts nothing.
    output : {"array", "same"}
        What ``transform`` returns. ``"array"`` gives the scores, for use as features. ``"same"``
        gives a copy of the data, with ``BAD_muscle`` annotations if they can hold annotations.
    %(input_parameters)s

    Attributes
    ----------
    freqs_ : list of ndarray
        For each band, the frequencies of its wavelets in Hz.
    means_, deviations_ : list of ndarray, shape (n_sites, n_freqs)
        For each band, the mean and the standard deviation of the wavelet amplitudes in the
        baseline. The z-scores are computed from them.
    adaptations_ : list of str
        The ways in which the sites and bands had to differ from the paper's. If there are any, the
        scores are not comparable with those in the paper.
    %(input_attributes)s

    See Also
    --------
    mne_artifacts.MuscleRemover : Removes muscle bursts.
    mne_artifacts.viz.plot_ws : Shows the scores over time.
    mne.preprocessing.annotate_muscle_zscore : MNE's detector of muscle activity.

    Notes
    -----
    ``published()`` does not look for quiet windows, so fit it on clean signals:
    ``baseline="all"`` and ``line_freq=None``. The paper sets no threshold. Either baseline has up
    to 50 windows, spread evenly over those that qualify.

    To compare people, fit one scorer on a list of their Raws, so that they share a baseline.

    References
    ----------
    F. B. Vialatte, J. Solé-Casals and A. Cichocki. EEG windowed statistical wavelet deviation for
    estimation of muscular artifacts.

    Examples
    --------
    >>> from mne_artifacts import WsEMGScorer, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "muscle")
    >>> scorer = WsEMGScorer().fit(raw)
    >>> scorer.score_samples(raw).shape  # one score for every 2.5 s
    (12,)
    >>> print(scorer.annotate(raw).description[0])
    BAD_muscle
    """

    output: str = parameter("array", OUTPUT)

    _method_type = WsMethod
    _published: ClassVar[dict[str, Any]] = {"baseline": "all", "line_freq": None}

    @for_each_run
    def score_sites(self, X: Any) -> Array:
        """Return log10 Ws for every site and band.

        Parameters
        ----------
        %(data)s

        Returns
        -------
        scores : ndarray, shape (n_windows, n_sites, n_bands)
            Sites as in ``ch_names_``. Flat data and sites marked as bad score -6.
        """
        recording = runner.unwrap_fitted(self, X)
        model = self.current_model()
        windows = scoring.windows(recording, model.window)
        with runner.working(self):
            return scoring.score(model, self.setup_, recording, windows, self.n_jobs)

    @for_each_run
    def score_samples(self, X: Any) -> Array:
        """Return log10 Ws of each window, at the site and band where it is largest.

        Parameters
        ----------
        %(data)s

        Returns
        -------
        scores : ndarray, shape (n_windows,)
            One per window or epoch.
        """
        return self.score_sites(X).max((1, 2))

    @for_each_run
    def predict(self, X: Any) -> Array:
        """Return the order of magnitude of the muscle activity: log10 Ws, rounded to an integer.

        Parameters
        ----------
        %(data)s

        Returns
        -------
        orders : ndarray of int, shape (n_windows,)
            One per window or epoch.
        """
        return np.rint(self.score_samples(X)).astype(int)

    @for_each_run
    def window_times(self, X: Any) -> Array:
        """Return where the scored windows lie.

        Parameters
        ----------
        %(data)s

        Returns
        -------
        times : ndarray, shape (n_windows, 2)
            Start and end in seconds from the first sample, with epochs laid end to end.
        """
        recording = runner.unwrap_fitted(self, X)
        return np.array(scoring.windows(recording, self.current_model().window)) / self.sfreq_

    @for_each_run
    def transform(self, X: Any) -> Any:
        """Return the scores as features or, with ``output="same"``, the annotated data.

        Parameters
        ----------
        %(data)s

        Returns
        -------
        out : ndarray, shape (n_windows, n_sites * n_bands) | Raw | Epochs | DataFrame
            The values of ``score_sites``, or a copy of the input.
        """
        if self.output == "same":
            run = runner.Runner([self]).transform(X)
            return self.wrap_output(run.result, run, X)
        scores = self.score_sites(X)
        return self._in_container(scores.reshape(len(scores), -1), None)

    def _array_names(self, display_names: dict[str, str]) -> list[str]:
        bands = [f"{freqs[0]:g}-{freqs[-1]:g}Hz" for freqs in self.freqs_]
        return [f"{display_names[site]}_{band}" for site in self.setup_.ch_names for band in bands]

    @for_each_run
    def annotate(self, inst: Any) -> mne.Annotations:
        """Return ``BAD_muscle`` annotations for the windows that score above ``threshold``.

        The remainder after the last whole window, which gets no score, is examined too.

        Parameters
        ----------
        inst : Raw | list of Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``.

        Returns
        -------
        annotations : mne.Annotations
            In seconds, on the clock of the Raw that the data are or came from.
        """
        run = runner.Runner([self]).find(inst)
        return run.before.annotations(run.marks)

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
        are_valid = all(
            scores.ndim == 1 and scores.size and np.isfinite(scores).all() for scores in groups
        )
        if not (are_valid and 0 < alpha < 1):
            raise ValueError(
                "match_groups needs two 1-D arrays of finite scores, and 0 < alpha < 1."
            )
        return drop_noisiest(groups, alpha)

    def _set_attributes(self, model: Any) -> None:
        self.freqs_ = list(model.freqs)
        self.adaptations_ = list(model.adaptations)
        self.means_ = list(model.means)
        self.deviations_ = list(model.deviations)
