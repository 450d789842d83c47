"""Score a decoder in one fold, with true or permuted labels, and find its chance level."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import check_scoring, get_scorer
from sklearn.pipeline import Pipeline

from ..._typing import Array
from ...engine.parallel import one_blas_thread
from ...signals.settings import log_level
from .permutations import Split, trials_in_roles

# A decoder's `score` method is taken for a known measure if the two agree on so many random orders
# of the labels.
_N_SCORING_CHECKS = 5


def _score(decoder: Any, scoring: Any, data: Array, y: Array, split: Split) -> float:
    """Fit a clone of the decoder on a fold's training trials, and score it on the test trials."""
    train, test = split
    scorer = check_scoring(decoder, scoring)
    with log_level("error"), one_blas_thread():
        fitted = clone(decoder).fit(data[train], y[train])
        return float(scorer(fitted, data[test], y[test]))


def _permuted_score(
    decoder: Any, scoring: Any, data: Array, y: Array, split: Split, roles: Array
) -> float:
    """Return a fold's score under one permutation; NaN if the fold then cannot be scored.

    Trial i gets the label and the folds of trial ``roles[i]``. The folds move with the labels so
    that stratified folds stay balanced. Unbalanced folds would lower the permuted scores, and so
    make the true score look significant too often. See `permutations`.
    """
    labels = y[roles]
    train = trials_in_roles(roles, split[0])
    test = trials_in_roles(roles, split[1])
    if len(np.unique(labels[train])) < 2 or not len(test):
        return np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The fit with the true labels has already warned.
        return _score(decoder, scoring, data, labels, (train, test))


def _search_scoring(decoder: Any) -> Any:
    """Return the scoring that a parameter search in a decoder uses for `score`, or None."""
    if isinstance(decoder, Pipeline):
        return _search_scoring(decoder[-1])
    if not all(hasattr(decoder, name) for name in ("estimator", "scoring", "refit")):
        return None
    if decoder.scoring is None:
        return _search_scoring(decoder.estimator)
    if isinstance(decoder.scoring, dict):
        return decoder.scoring.get(decoder.refit)
    if isinstance(decoder.scoring, list | tuple | set):
        return decoder.refit
    return decoder.scoring


@dataclass
class Decoding:
    """A decoder, and the experiment on which it is tested.

    The data that its methods take have the shape (n_trials, n_channels, n_times).
    """

    decoder: Any
    scoring: Any
    y: Array
    splits: Sequence[Split]
    pool: Parallel

    def score(self, data: Array, split: Split) -> float:
        """Return the score in one fold."""
        return _score(self.decoder, self.scoring, data, self.y, split)

    def permuted_scores(self, data: Array, split: Split, roles: Array) -> Array:
        """Return the score in one fold for each row of `permuted_roles`."""
        score = delayed(_permuted_score)
        jobs = (score(self.decoder, self.scoring, data, self.y, split, row) for row in roles)
        return np.array(self.pool(jobs))

    def chance(self, data: Array, permuted_scores: Array) -> float:
        """Return the score of a decoder that ignores the data, by the measure that is in use.

        Where that measure cannot be applied to such a decoder, the mean of the `permuted_scores`
        estimates it.
        """
        scoring = self.scoring or _search_scoring(self.decoder) or self._usual_scoring(data)
        if scoring is None:
            return float(permuted_scores.mean())
        dummy = DummyClassifier() if is_classifier(self.decoder) else DummyRegressor()
        dummy.fit(data, self.y)
        scorer = check_scoring(dummy, scoring)
        try:
            scores = [scorer(dummy, data[test], self.y[test]) for _, test in self.splits]
        except (AttributeError, TypeError):  # The scorer needs a method of the real decoder.
            return float(permuted_scores.mean())
        return float(np.mean(scores))

    def _usual_scoring(self, data: Array) -> str | None:
        """Return "accuracy" or "r2" if that is what the decoder's `score` computes, or None."""
        name = "accuracy" if is_classifier(self.decoder) else "r2"
        if not hasattr(self.decoder, "predict"):
            return None
        train = self.splits[0][0]
        rng = np.random.default_rng(0)
        with log_level("error"), one_blas_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = clone(self.decoder).fit(data[train], self.y[train])
            for _ in range(_N_SCORING_CHECKS):
                labels = rng.permutation(self.y)
                usual = get_scorer(name)(fitted, data, labels)
                if not np.isclose(fitted.score(data, labels), usual):
                    return None
        return name
