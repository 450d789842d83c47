"""`artifact_confound`: does a decoder read the brain, or the artifacts?

If people blink or tense their muscles differently in two conditions, a decoder can score well
without any brain signal. To test for that, the decoder is cross-validated on three versions of the
trials, called arms: the input, the cleaned data, and the part that the cleaner removed. If the
removed part predicts the labels better than it predicts permuted labels, the artifacts are a
confound. This module checks the arguments and presents the result, and `arms` runs the test.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from joblib import Parallel
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline

from ..._docs import fill_doc
from ..._typing import Array
from ..._wording import aligned
from ...dsp.linalg import divide
from ..adapter import Adapter
from .arms import Arms, p_value
from .decoding import Decoding
from .permutations import permuted_roles
from .removed import CAUSES, Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALPHA = 0.05  # the conventional level of significance
# The arms, with their headings in the printed table.
ARMS = {"input": "Input", "cleaned": "Cleaned", "removed": "Removed part"}


@dataclass(frozen=True, eq=False)
class Confound:
    """The result of :func:`artifact_confound`. It prints as a table with a verdict.

    Attributes
    ----------
    scores, errors : dict of str to float
        The mean score over the folds for the ``"input"``, the ``"cleaned"`` data and the
        ``"removed"`` part, and its standard error. Folds share their training data, so the errors
        are on the small side.
    p_values : dict of str to float
        How often permuted labels scored as well. Permuting stops early once the value is sure to
        exceed 0.1, so a large value is rough.
    chance : float
        The score of a decoder that ignores the data, by the same measure as ``scores``. If only
        your decoder can compute that measure, it is the mean score with permuted labels.
    cause_scores : dict of str to float
        The score from the share of the removed part that is put down to the ``"eyes"``,
        ``"muscle"``, the ``"heart"`` or ``"other"`` artifacts, where there is any.
    causes : list of str
        The causes that predict the labels, with the best first. It is empty unless the score from
        the removed part is significant.
    removed_share : float
        The variance of the removed part over that of the input.
    difference, power_difference : ndarray, shape (n_channels, n_times)
        The mean and the root mean square of the removed part in one class, less that in another, in
        the data's unit. Each trial is taken from a fold in which it was tested.
    classes : tuple of str
        Those two classes: the pair that differs most.
    ch_names : list of str
        The channels that the decoder was given.
    times : ndarray, shape (n_times,)
        In seconds; in samples for an array whose rate is unknown.

    See Also
    --------
    mne_artifacts.artifact_confound : Makes one.

    Examples
    --------
    >>> import numpy as np
    >>> from mne.decoding import Vectorizer
    >>> from sklearn.linear_model import RidgeClassifier
    >>> from sklearn.pipeline import make_pipeline
    >>> from mne_artifacts import artifact_confound
    >>> X, y = np.random.default_rng(0).normal(size=(20, 4, 50)), [0, 1] * 10
    >>> found = artifact_confound(lambda x: x, make_pipeline(Vectorizer(), RidgeClassifier()), X, y)
    >>> found.chance, found.removed_share
    (0.5, 0.0)
    """

    scores: dict[str, float]
    errors: dict[str, float]
    p_values: dict[str, float]
    chance: float
    cause_scores: dict[str, float]
    causes: list[str]
    removed_share: float
    difference: Array
    power_difference: Array
    classes: tuple[str, ...]
    ch_names: list[str]
    times: Array
    _positions: Array  # of the electrodes in metres, shape (n_channels, 3)
    _reliability: Array  # the size of `difference`, divided by the standard deviation over trials

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw the three scores, and the removed part's class difference over time and the scalp.

        Parameters
        ----------
        axes : list of Axes | None
            Three axes. None makes a new figure.
        %(show)s
        """
        from ...viz.confound import draw_confound

        return draw_confound(self, self._positions, self._reliability, axes, show)

    def __str__(self) -> str:
        rows = [["Decoded from", "Score", "p"]]
        for arm, heading in ARMS.items():
            score = f"{self.scores[arm]:.2f} ± {self.errors[arm]:.2f}"
            rows.append([heading, score, f"{self.p_values[arm]:.2g}"])
        rows.append(["Chance", f"{self.chance:.2f}", ""])
        return "\n".join([*aligned(rows), *self._verdict()])

    __repr__ = __str__

    def _verdict(self) -> list[str]:
        if not self.removed_share:
            return [
                "Nothing was removed, so this says nothing about artifacts. Any that are "
                "there are not seen."
            ]
        if self.p_values["removed"] > ALPHA:
            return [
                "There is no sign that the removed artifacts carry the label.",
                "Artifacts that stayed in the data are not seen, and few trials can hide a "
                "weak effect.",
            ]
        through = ""
        if self.causes:
            through = ", through " + " and ".join(CAUSES[cause] for cause in self.causes)
        cleaned = (
            "The cleaned data still carry it, from the brain or from artifacts that stayed."
            if self.p_values["cleaned"] <= ALPHA
            else "The cleaned data's score is not significant, which does not rule out an effect."
        )
        return [
            f"The removed part carries the label{through}. "
            "A score on the input may therefore be false.",
            cleaned,
            "The removed part may hold some brain signal too: signal_recovery measures how much.",
        ]


def artifact_confound(
    cleaner: Any,
    decoder: Any,
    epochs: Any,
    y: Any,
    *,
    cv: Any = 5,
    groups: Any = None,
    scoring: Any = None,
    n_permutations: int = 99,
    n_jobs: int | None = None,
    random_state: int | None = 0,
) -> Confound:
    """Cross-validate a decoder on the input, on the cleaned data and on what was removed.

    All three use the same folds, and the cleaner is fitted once in each. The removed part has low
    rank and is zero in many trials, so a faint copy of another cleaned trial, drawn at random, is
    added to each of its trials. CSP and Riemannian decoders then run on it.

    Parameters
    ----------
    cleaner : transformer | Pipeline | callable
        It is cloned and fitted on each training fold. One that is fitted already, or a function, is
        used as it is. No channel, sample or epoch may be dropped.
    decoder : estimator
        It is given arrays of shape (n_epochs, n_channels, n_times), of the channels that the
        cleaner picks or else the good EEG. To give it fewer, start it with :class:`EpochsToArray`.
    epochs : Epochs | ndarray, shape (n_epochs, n_channels, n_times)
        The trials before cleaning. They are not changed.
    y : array-like, shape (n_epochs,)
        The labels.
    cv : int | cross-validator | iterable
        The folds, as for ``cross_val_score``.
    groups : array-like, shape (n_epochs,) | None
        Runs or people. They are passed to ``cv``, and labels are permuted within them or, if each
        has one label, between them.
    scoring : str | callable | None
        As for ``cross_val_score``. None is the decoder's own score, such as the accuracy.
    n_permutations : int
        The most permutations for each score. The smallest p value is 1 / (n_permutations + 1).
    n_jobs : int | None
        Processes that share the fits and the permutations. The result does not depend on it.
    random_state : int | None
        Seeds the permutations and the draw of trials.

    Returns
    -------
    confound : Confound
        ``scores`` and ``p_values`` for ``"input"``, ``"cleaned"`` and ``"removed"``.

    See Also
    --------
    mne_artifacts.confound.Confound : The result.
    mne_artifacts.signal_recovery : Measures what a cleaner keeps of the brain signal.

    Examples
    --------
    >>> import mne
    >>> from mne.decoding import Vectorizer
    >>> from sklearn.linear_model import RidgeClassifier
    >>> from sklearn.pipeline import make_pipeline
    >>> from mne_artifacts import GEVDOcularRemover, artifact_confound, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 40), "blinks")
    >>> epochs = mne.make_fixed_length_epochs(raw, 1, preload=True, verbose="error")
    >>> decoder = make_pipeline(Vectorizer(), RidgeClassifier())
    >>> found = artifact_confound(GEVDOcularRemover(), decoder, epochs, [0, 1] * 20)
    >>> sorted(found.scores)
    ['cleaned', 'input', 'removed']
    """
    adapter = Adapter(cleaner)
    _check_decoder(decoder)
    _check_n_permutations(n_permutations)
    trials = Trials(epochs, adapter)
    y = _one_per_trial("y", y, len(trials.data))
    if groups is not None:
        groups = _one_per_trial("groups", groups, len(trials.data))
    if len(np.unique(y)) < 2:
        raise ValueError("y holds one value only, so there is nothing to decode.")
    # The decoder is given arrays, so a leading EpochsToArray is replaced by its choice of channels.
    if isinstance(decoder, Pipeline) and getattr(decoder[0], "only_picks_channels", False):
        trials.pick_channels(decoder[0].picks)
        decoder = decoder[1:]
    splitter = check_cv(cv, y, classifier=is_classifier(decoder))
    splits = list(splitter.split(trials.data, y, groups))
    rng = np.random.default_rng(random_state)
    roles = permuted_roles(y, groups, splits, n_permutations, rng)
    background_order = rng.permutation(len(y))
    with Parallel(n_jobs) as pool:
        decoding = Decoding(decoder, scoring, y, splits, pool)
        return _compare(Arms(trials, decoding, background_order), roles)


def _check_decoder(decoder: Any) -> None:
    is_estimator = hasattr(decoder, "fit") and hasattr(decoder, "get_params")
    if not is_estimator or isinstance(decoder, type):
        raise TypeError(f"decoder must be a scikit-learn estimator or Pipeline, got {decoder!r}.")


def _check_n_permutations(n_permutations: Any) -> None:
    is_integer = isinstance(n_permutations, Integral) and not isinstance(n_permutations, bool)
    if not is_integer or n_permutations < 1 / ALPHA - 1:
        raise ValueError(
            "n_permutations must be 19 or more, or no p value can reach 0.05; got "
            f"{n_permutations!r}."
        )


def _one_per_trial(name: str, values: Any, n_trials: int) -> Array:
    """Return the argument `name` as an array, which must have the shape (n_trials,)."""
    values = np.asarray(values)
    if values.shape != (n_trials,):
        raise ValueError(
            f"{name} has shape {values.shape}, but there are {n_trials} epochs. "
            "Give one value for each, as epochs.events[:, 2] does."
        )
    return values


def _compare(arms: Arms, roles: Array) -> Confound:
    """Score the arms, test them with the permutations in `roles`, and describe the removed part."""
    trials = arms.trials
    decoding = arms.decoding
    observed = arms.true_scores()
    scores = {arm: float(by_fold.mean()) for arm, by_fold in observed.arms.items()}
    errors = {arm: _standard_error(by_fold) for arm, by_fold in observed.arms.items()}
    permuted = arms.permuted_scores(scores, roles)
    p_values = {arm: p_value(scores[arm], permuted[arm]) for arm in scores}
    chance = decoding.chance(trials.data, permuted["input"])
    if "removed" not in scores:  # The cleaner changed nothing, so only the input was tested.
        scores.update(cleaned=scores["input"], removed=chance)
        errors.update(cleaned=errors["input"], removed=0.0)
        p_values.update(cleaned=p_values["input"], removed=1.0)
    causes = []
    if p_values["removed"] <= ALPHA and observed.causes:
        causes = _carrying_causes(observed.causes, permuted["removed"], chance)
    removed = observed.removed
    classes, difference, power_difference = _class_difference(
        removed, decoding.y, is_classifier(decoding.decoder)
    )
    spread = removed.std(0)
    return Confound(
        scores=scores,
        errors=errors,
        p_values=p_values,
        chance=chance,
        cause_scores=observed.causes,
        causes=causes,
        removed_share=float(divide(observed.removed_variance, trials.data.var(2).sum())),
        difference=difference,
        power_difference=power_difference,
        classes=_condition_names(classes, decoding.y, trials.recording.conditions),
        ch_names=trials.names,
        times=trials.times,
        _reliability=divide(np.abs(difference), spread + spread.mean()),
        _positions=trials.recording.channels.positions(trials.names),
    )


def _condition_names(
    classes: tuple[str, ...], y: Array, conditions: Sequence[str]
) -> tuple[str, ...]:
    """Name classes after the Epochs' conditions, if labels and conditions match one to one."""
    pairs = set(zip(y.astype(str).tolist(), conditions, strict=True))
    condition_of = dict(pairs)
    if len(pairs) == len(condition_of) == len(set(conditions)):
        return tuple(condition_of.get(label, label) for label in classes)
    return classes


def _standard_error(scores: Array) -> float:
    if len(scores) < 2:
        return np.nan
    return float(scores.std(ddof=1) / np.sqrt(len(scores)))


# A cause is named beside the best one if its score is lower by at most this share of the distance
# from the best score to chance.
MAX_SCORE_SHORTFALL = 0.25


def _carrying_causes(scores: dict[str, float], permuted: Array, chance: float) -> list[str]:
    """Return the best cause, and then the others that beat the `permuted` scores and come near it.

    Beating chance is not enough, because one artifact leaks into the shares of the others.
    """
    best = max(scores.values())
    near_best = best - MAX_SCORE_SHORTFALL * (best - chance)
    beyond_chance = float(np.quantile(permuted, 1 - ALPHA))
    threshold = min(best, max(beyond_chance, near_best))
    ranked = sorted(scores, key=lambda cause: -scores[cause])
    return [cause for cause in ranked if scores[cause] >= threshold]


def _class_difference(
    removed: Array, y: Array, has_classes: bool
) -> tuple[tuple[str, ...], Array, Array]:
    """Find the two classes whose removed parts differ most.

    Blinks that are locked to the event differ in their mean. EMG averages out, and differs in its
    root mean square. So both are compared.

    Parameters
    ----------
    removed : ndarray, shape (n_trials, n_channels, n_times)
        The removed part, in the data's unit.
    y : ndarray, shape (n_trials,)
        The labels.
    has_classes : bool
        False for a regression, whose targets are split at their mean into "high" and "low".

    Returns
    -------
    names : (str, str)
        The two classes.
    mean_difference, rms_difference : ndarray, shape (n_channels, n_times)
        The mean and the root mean square over the trials of ``names[0]``, minus those of
        ``names[1]``.
    """
    labels = y if has_classes else np.where(y > y.mean(), "high", "low")
    classes = np.unique(labels)
    means = np.array([removed[labels == label].mean(0) for label in classes])
    rms = np.sqrt([(removed[labels == label] ** 2).mean(0) for label in classes])

    def squared_distance(pair: tuple[int, int]) -> float:
        i, j = pair
        return float(((means[j] - means[i]) ** 2).sum() + ((rms[j] - rms[i]) ** 2).sum())

    first, second = max(combinations(range(len(classes)), 2), key=squared_distance)
    names = str(classes[second]), str(classes[first])
    return names, means[second] - means[first], rms[second] - rms[first]
