"""Does a decoder read the brain, or the artifacts?"""

from dataclasses import dataclass
from itertools import combinations
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline

from ..._docs import fill_doc
from ..._typing import Array
from ..._wording import aligned
from ...dsp.linalg import divide
from ..adapter import Adapter
from .decoding import Decoding, Tested, permutations
from .removed import Fold, Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALPHA = 0.05
ARMS = {"input": "Input", "cleaned": "Cleaned", "removed": "Removed part"}
_CAUSES = {"eyes": "the eyes", "muscle": "muscle", "heart": "the heart", "other": "other artifacts"}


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
        How often permuted labels scored as well. Permuting stops once ten have, so a large value
        is rough.
    chance : float
        The score of a decoder that ignores the data.
    cause_scores : dict of str to float
        The score from the share of the removed part that is put down to the ``"eyes"``,
        ``"muscle"``, the ``"heart"`` or ``"other"`` artifacts, where there is any.
    causes : list of str
        Those of them that carry the label, the best first. Empty unless the removed part does.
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
    _positions: Array
    _reliability: Array  # of `difference`: its size over the spread of the trials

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
        rows = [["Decoded from", "Score", "p"]] + [
            [name, f"{self.scores[arm]:.2f} ± {self.errors[arm]:.2f}", f"{self.p_values[arm]:.2f}"]
            for arm, name in ARMS.items()
        ]
        return "\n".join(
            [*aligned([*rows, ["Chance", f"{self.chance:.2f}", ""]]), *self._verdict()]
        )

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
        named = " and ".join(_CAUSES[cause] for cause in self.causes)
        cleaned = (
            "The cleaned data still carry it, from the brain or from artifacts that stayed."
            if self.p_values["cleaned"] <= ALPHA
            else "The cleaned data do not carry it beyond chance."
        )
        return [
            f"The removed part carries the label{named and f', through {named}'}. "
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
        Processes that share the folds and the permutations. The result does not depend on it.
    random_state : int | None
        Seeds the permutations and the draw of trials.

    Returns
    -------
    found : Confound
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
    adapter, y = Adapter(cleaner), np.asarray(y)
    if not (hasattr(decoder, "fit") and hasattr(decoder, "get_params")) or isinstance(
        decoder, type
    ):
        raise TypeError(f"decoder must be a scikit-learn estimator or Pipeline, got {decoder!r}.")
    if (
        isinstance(n_permutations, bool)
        or not isinstance(n_permutations, Integral)
        or n_permutations < 1 / ALPHA - 1
    ):
        raise ValueError(
            "n_permutations must be 19 or more, or no p value can reach 0.05; got "
            f"{n_permutations!r}."
        )
    trials = Trials(epochs, adapter)
    groups = None if groups is None else np.asarray(groups)
    for name, values in ("y", y), ("groups", groups):
        if values is not None and values.shape != (len(trials.data),):
            raise ValueError(
                f"{name} has shape {values.shape}, but there are {len(trials.data)} epochs. "
                "Give one value for each, as epochs.events[:, 2] does."
            )
    if len(np.unique(y)) < 2:
        raise ValueError("y holds one value only, so there is nothing to decode.")
    # The one step that takes Epochs only says which channels the decoder wants.
    if isinstance(decoder, Pipeline) and getattr(decoder[0], "only_picks_channels", False):
        trials.narrow(decoder[0].picks)
        decoder = decoder[1:]
    splits = list(check_cv(cv, y, classifier=is_classifier(decoder)).split(trials.data, y, groups))
    rng = np.random.default_rng(random_state)
    with Parallel(n_jobs) as pool:
        if adapter.needs_fit:
            folds = pool(delayed(trials.cleaned)(train) for train, _ in splits)
        else:
            folds = [trials.cleaned(np.arange(len(y)))] * len(splits)
        decoding = Decoding(
            decoder, scoring, y, splits, permutations(y, groups, splits, n_permutations, rng), pool
        )
        return _compare(trials, folds, decoding, rng)


def _compare(
    trials: Trials, folds: list[Fold], decoding: Decoding, rng: np.random.Generator
) -> Confound:
    x, chance = trials.data, decoding.chance()
    removed = np.zeros_like(x)
    for fold, (_, test) in zip(folds, decoding.splits, strict=True):
        removed[test] = (x - fold.cleaned)[test]
    anything = any((fold.cleaned != x).any() for fold in folds)
    tests = {"input": decoding.test([x] * len(folds))}
    tests["cleaned"] = (
        decoding.test([fold.cleaned for fold in folds]) if anything else tests["input"]
    )
    tests["removed"], cause_scores, causes = Tested(chance, 0.0, 1.0, chance), {}, []
    if anything:
        others = rng.permutation(len(x))
        tests["removed"] = decoding.test([f.with_background(x - f.cleaned, others) for f in folds])
        for cause in _CAUSES:
            parts = [trials.part(fold, cause) for fold in folds]
            if any(part.any() for part in parts):
                arm = [
                    f.with_background(part, others) for f, part in zip(folds, parts, strict=True)
                ]
                cause_scores[cause] = float(decoding.scores(arm).mean())
    if tests["removed"].p_value <= ALPHA and cause_scores:
        # One artifact leaks into the others' shares, so a cause must come near the best.
        best = max(cause_scores.values())
        least = min(best, max(tests["removed"].critical, best - (best - chance) / 4))
        causes = [
            k
            for k in sorted(cause_scores, key=lambda k: -cause_scores[k])
            if cause_scores[k] >= least
        ]
    classes, difference, power_difference = _class_difference(
        removed, decoding.y, is_classifier(decoding.decoder)
    )
    # Labels that are the Epochs' own codes are called by their names.
    named = set(zip(decoding.y.astype(str).tolist(), trials.recording.conditions, strict=True))
    if len(named) == len(dict(named)) == len({name for _, name in named}):
        classes = tuple(dict(named).get(one, one) for one in classes)
    spread = removed.std(0)
    return Confound(
        scores={arm: one.score for arm, one in tests.items()},
        errors={arm: one.error for arm, one in tests.items()},
        p_values={arm: one.p_value for arm, one in tests.items()},
        chance=chance,
        cause_scores=cause_scores,
        causes=causes,
        removed_share=float(
            divide(np.mean([(x - fold.cleaned).var(2).sum() for fold in folds]), x.var(2).sum())
        ),
        difference=difference,
        power_difference=power_difference,
        classes=classes,
        ch_names=trials.names,
        times=trials.times,
        _reliability=divide(np.abs(difference), spread + spread.mean()),
        _positions=trials.recording.channels.positions(trials.names),
    )


def _class_difference(
    removed: Array, y: Array, has_classes: bool
) -> tuple[tuple[str, ...], Array, Array]:
    """Return the two classes whose removed parts differ most, and their mean and rms difference."""
    labels = y if has_classes else np.where(y > y.mean(), "high", "low")
    classes = np.unique(labels)
    means = np.array([removed[labels == one].mean(0) for one in classes])
    sizes = np.sqrt([(removed[labels == one] ** 2).mean(0) for one in classes])
    first, second = max(
        combinations(range(len(classes)), 2),
        key=lambda pair: sum((np.diff(v[list(pair)], axis=0) ** 2).sum() for v in (means, sizes)),
    )
    names = str(classes[second]), str(classes[first])
    return names, means[second] - means[first], sizes[second] - sizes[first]
