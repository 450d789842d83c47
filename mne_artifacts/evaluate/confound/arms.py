"""Cross-validate and test the three arms: the input, the cleaned data and the removed part.

An *arm* is one version of the trials, on which the same decoder is scored in the same folds. The
removed part is the input minus the cleaned data. Each arm's p value comes from a permutation test.

Only one fold's data are in memory at a time. The cleaners that were fitted in the folds are kept,
and clean the trials again for each round of permutations.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import delayed

from ..._typing import Array
from .decoding import Decoding
from .permutations import Split
from .removed import CAUSES, Fold, Trials

# Permuting stops once this many permutations, and a tenth of all that were asked for, have scored
# as well as the true labels (after Besag and Clifford, 1991). The p value then exceeds 0.1 anyway.
_MIN_REACHED_TO_STOP = 10
_FIRST_ROUND_SIZE = 30  # permutations; most scores at chance need no more
_ROUND_GROWTH = 4  # each round multiplies the number of permutations by this


class TrueScores(NamedTuple):
    """What the folds give with the true labels."""

    arms: dict[str, Array]  # each of shape (n_folds,); only "input" if nothing was removed
    causes: dict[str, float]  # the mean score from each cause of which anything was removed
    removed: Array  # shaped like the data; each trial is from a fold in which it was tested
    removed_variance: float  # summed over trials and channels, and averaged over folds


def _n_reached(score: float, permuted_scores: Array) -> int:
    """Count the permutations that score as well. Ties count, also those that rounding broke."""
    return int((permuted_scores >= score - 1e-12).sum())


def p_value(score: float, permuted_scores: Array) -> float:
    """Return the share of all orders of the labels, the true one included, that score as well."""
    return (_n_reached(score, permuted_scores) + 1) / (len(permuted_scores) + 1)


class Arms:
    """Fits the cleaner in each fold, and scores the decoder on what it gives.

    Parameters
    ----------
    trials : Trials
        The data and the cleaner.
    decoding : Decoding
        The decoder, the labels and the folds.
    background_order : ndarray of int, shape (n_trials,)
        The cleaned trial of which a faint copy is added to each trial's removed part.
    """

    def __init__(self, trials: Trials, decoding: Decoding, background_order: Array):
        self.trials = trials
        self.decoding = decoding
        self.background_order = background_order
        self.cleaners = []
        self.only_fold = None
        if trials.adapter.needs_fit:
            fit = delayed(trials.fitted_on)
            self.cleaners = decoding.pool(fit(train) for train, _ in decoding.splits)
        else:
            self.only_fold = trials.cleaned_by(trials.adapter, with_causes=True)

    def true_scores(self) -> TrueScores:
        """Score every arm, and every cause's share of the removed part."""
        data = self.trials.data
        scores = defaultdict(list)
        removed = np.zeros_like(data)
        variances = []
        is_changed = False
        causes_found = set()
        for split, fold in self._folds(is_first_pass=True):
            test = split[1]
            removed[test] = data[test] - fold.cleaned[test]
            variances.append((data - fold.cleaned).var(axis=2).sum())
            is_changed |= bool((fold.cleaned != data).any())
            for arm in "input", "cleaned", "removed":
                scores[arm].append(self.decoding.score(self._data_of(arm, fold), split))
            for cause in CAUSES:
                part = self.trials.removed_for(fold, cause)
                if part.any():
                    causes_found.add(cause)
                part = fold.with_background(part, self.background_order)
                scores[cause].append(self.decoding.score(part, split))
        tested = ["input", "cleaned", "removed"] if is_changed else ["input"]
        arms = {arm: np.array(scores[arm]) for arm in tested}
        if not np.isfinite(list(arms.values())).all():
            raise ValueError(
                "The score is not defined in every fold, as when a test fold holds one class. "
                "Use stratified or larger folds."
            )
        causes = {name: float(np.mean(scores[name])) for name in CAUSES if name in causes_found}
        return TrueScores(arms, causes, removed, float(np.mean(variances)))

    def permuted_scores(self, scores: dict[str, float], roles: Array) -> dict[str, Array]:
        """Permute until each arm's p value is clear.

        Parameters
        ----------
        scores : dict of str to float
            The arms to test, with their mean scores.
        roles : ndarray of int, shape (n_permutations, n_trials)
            As from `permuted_roles`.

        Returns
        -------
        permuted : dict of str to ndarray
            Each arm's mean score over the folds, for as many permutations as it needed.
        """
        n_to_stop = max(_MIN_REACHED_TO_STOP, len(roles) / 10)
        permuted = {arm: np.empty(0) for arm in scores}
        undecided = list(scores)
        start = 0
        while undecided and start < len(roles):
            stop = max(_FIRST_ROUND_SIZE, _ROUND_GROWTH * start)
            for arm, new in self._mean_permuted_scores(undecided, roles[start:stop]).items():
                permuted[arm] = np.append(permuted[arm], new)
            undecided = [
                arm for arm in undecided if _n_reached(scores[arm], permuted[arm]) < n_to_stop
            ]
            start = stop
        return permuted

    def _mean_permuted_scores(self, arms: list[str], roles: Array) -> dict[str, Array]:
        """Return each arm's mean score over the folds, for each row of `roles`.

        Permutations that have a score in no fold are dropped.
        """
        by_fold = defaultdict(list)
        if "input" in arms:
            for split in self.decoding.splits:
                scores = self.decoding.permuted_scores(self.trials.data, split, roles)
                by_fold["input"].append(scores)
        need_cleaning = [arm for arm in arms if arm != "input"]
        if need_cleaning:
            for split, fold in self._folds(is_first_pass=False):
                for arm in need_cleaning:
                    scores = self.decoding.permuted_scores(self._data_of(arm, fold), split, roles)
                    by_fold[arm].append(scores)
        means = {}
        for arm, rows in by_fold.items():
            table = np.array(rows)
            means[arm] = np.nanmean(table[:, np.isfinite(table).any(axis=0)], axis=0)
        return means

    def _folds(self, is_first_pass: bool) -> Iterator[tuple[Split, Fold]]:
        """Clean the trials for one fold after another. Only the first pass warns of anything."""
        for number, split in enumerate(self.decoding.splits):
            if self.only_fold is not None:
                yield split, self.only_fold
                continue
            cleaner = self.cleaners[number]
            if is_first_pass:
                fold = self.trials.cleaned_by(cleaner, with_causes=True)
            else:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    fold = self.trials.cleaned_by(cleaner, with_causes=False)
            yield split, fold

    def _data_of(self, arm: str, fold: Fold) -> Array:
        if arm == "input":
            return self.trials.data
        if arm == "cleaned":
            return fold.cleaned
        return fold.with_background(self.trials.data - fold.cleaned, self.background_order)
