"""Score a decoder on data that differ from fold to fold, and test that score by permutation."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import check_scoring

from ..._typing import Array
from ...engine.parallel import one_blas_thread
from ...signals.settings import log_level

Splits = Sequence[tuple[Array, Array]]

_ENOUGH = 10  # permutations that score as well, after which more cannot make a score significant
_BATCH = 10  # permutations between two looks at that number
_MIXED = 4  # trials that a test fold needs for labels to be permuted within it


class Tested(NamedTuple):
    """A mean score, its standard error and p value, and the score that chance seldom exceeds."""

    score: float
    error: float
    p_value: float
    critical: float


def permutations(
    y: Array, groups: Array | None, splits: Splits, count: int, rng: np.random.Generator
) -> Array:
    """Return labels in other orders, shape (count, n_trials).

    They stay within their groups and, if they can, their test folds. Otherwise stratified folds
    would be so no longer, which lowers the permuted scores and makes false alarms.
    """
    blocks = np.zeros(len(y), dtype=int)
    if groups is not None:
        _, firsts, blocks = np.unique(groups, return_index=True, return_inverse=True)
        if (y == y[firsts][blocks]).all():
            return np.array([rng.permutation(y[firsts])[blocks] for _ in range(count)])
    tests = [test for _, test in splits]
    mixed = all(len(test) >= _MIXED and len(set(y[test])) > 1 for test in tests)
    if mixed and len(set(np.concatenate(tests))) == sum(map(len, tests)):
        within = blocks * (len(tests) + 1)
        for number, test in enumerate(tests, 1):
            within[test] += number
        # Small groups that the folds cut up further leave nothing to permute.
        if len(set(within)) <= len(y) / _MIXED:
            blocks = within
    order, out = np.argsort(blocks, kind="stable"), np.empty((count, len(y)), y.dtype)
    for labels in out:
        labels[order] = y[np.lexsort((rng.random(len(y)), blocks))]
    return out


def _fold_scores(
    decoder: Any, scoring: Any, data: Sequence[Array], y: Array, splits: Splits
) -> Array:
    scorer = check_scoring(decoder, scoring)
    with log_level("error"), one_blas_thread():
        return np.array(
            [
                scorer(clone(decoder).fit(x[train], y[train]), x[test], y[test])
                for x, (train, test) in zip(data, splits, strict=True)
            ]
        )


def _permuted_score(
    decoder: Any, scoring: Any, data: Sequence[Array], y: Array, splits: Splits
) -> float:
    """Return the mean score; NaN if the labels leave a training fold with one class."""
    if any(len(set(y[train])) < 2 for train, _ in splits):
        return np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the true labels have given the user each of them
        return float(np.nanmean(_fold_scores(decoder, scoring, data, y, splits)))


@dataclass
class Decoding:
    """`permuted` come from `permutations`. Data are given as an array for each of the `splits`."""

    decoder: Any
    scoring: Any
    y: Array
    splits: Splits
    permuted: Array
    pool: Parallel

    def scores(self, data: Sequence[Array]) -> Array:
        """Return the score of each fold."""
        return _fold_scores(self.decoder, self.scoring, data, self.y, self.splits)

    def chance(self) -> float:
        """Return the score of a decoder that ignores the data."""
        dummy = DummyClassifier() if is_classifier(self.decoder) else DummyRegressor()
        nothing, scorer = np.zeros((len(self.y), 1)), check_scoring(dummy, self.scoring)
        dummy.fit(nothing, self.y)
        return float(
            np.mean([scorer(dummy, nothing[test], self.y[test]) for _, test in self.splits])
        )

    def test(self, data: Sequence[Array]) -> Tested:
        """Score some data, and permute until the p value is clear (Besag and Clifford, 1991)."""
        scores, null = self.scores(data), np.empty(0)
        if not np.isfinite(scores).all():
            raise ValueError(
                "The score is not defined in every fold, as when a test fold holds one class. "
                "Use stratified or larger folds."
            )
        score = float(scores.mean())
        for start in range(0, len(self.permuted), _BATCH):
            batch = self.permuted[start : start + _BATCH]
            new = np.array(
                self.pool(
                    delayed(_permuted_score)(self.decoder, self.scoring, data, y, self.splits)
                    for y in batch
                )
            )
            null = np.r_[null, new[np.isfinite(new)]]
            reached = int((null >= score - 1e-12).sum())
            if reached >= max(_ENOUGH, len(self.permuted) / 10):
                break
        error = scores.std(ddof=1) / np.sqrt(len(scores)) if len(scores) > 1 else np.nan
        critical = np.quantile(null, 0.95) if len(null) else np.inf
        return Tested(score, float(error), (reached + 1) / (len(null) + 1), float(critical))
