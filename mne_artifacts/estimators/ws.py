"""WsEMGScorer."""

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
    """Score muscle activity by the windowed wavelet deviation Ws.

    Morlet moduli are z-scored against a baseline. Ws is their variance in short sliding
    windows, at the worst site and band. Its logarithm is about 0 at rest, 1 for speech and
    2 to 3 for swallowing and grinding. Continuous data get one score per window, epochs one each.

    Parameters
    ----------
    window : float
        Seconds per score in continuous data. A shorter remainder at the end gets no score.
    baseline : {"quiet", "all"}
        Which windows ``fit`` takes as the baseline: the quietest, or all of a clean recording.
    threshold : float
        The log10 Ws above which a window is annotated. A site counts only if its upper band has
        risen too, for alpha raises the lower band alone.
    sites : str | list | None
        The channels to score. None takes Fp1, Fp2, T7, T8 and Oz or their nearest substitutes,
        else all picked channels.
    line_freq : float | "auto" | None
        The line frequency in Hz to subtract. ``"auto"`` looks in the data for
        ``info["line_freq"]``, or else for 50 and 60 Hz.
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
        recording, model = runner.unwrap_fitted(self, X), self.current_model()
        windows = scoring.windows(recording, model.window)
        with runner.working(self):
            return scoring.score(model, self.setup_, recording, windows, self.n_jobs)

    @for_each_run
    def score_samples(self, X: Any) -> Array:
        """Return log10 Ws.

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
        """Return the order of the perturbation: log10 Ws, rounded.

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
        return self._contained(scores.reshape(len(scores), -1), None)

    def _array_names(self, shown: dict[str, str]) -> list[str]:
        bands = [f"{freqs[0]:g}-{freqs[-1]:g}Hz" for freqs in self.freqs_]
        return [f"{shown[site]}_{band}" for site in self.setup_.ch_names for band in bands]

    @for_each_run
    def annotate(self, inst: Any) -> mne.Annotations:
        """Return ``BAD_muscle`` spans for the windows above ``threshold``, up to the end.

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
        if (
            not all(g.ndim == 1 and g.size and np.isfinite(g).all() for g in groups)
            or not 0 < alpha < 1
        ):
            raise ValueError(
                "match_groups needs two 1-D arrays of finite scores, and 0 < alpha < 1."
            )
        return drop_noisiest(groups, alpha)

    def _set_attributes(self, model: Any) -> None:
        self.freqs_, self.adaptations_ = list(model.freqs), list(model.adaptations)
        self.means_, self.deviations_ = list(model.means), list(model.deviations)
