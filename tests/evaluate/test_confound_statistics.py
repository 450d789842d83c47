"""The statistics of `artifact_confound`, against scikit-learn's and by their false alarms."""

import tracemalloc

import numpy as np
import pytest
from mne.decoding import Vectorizer
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn import model_selection as selection
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline

from mne_artifacts import artifact_confound
from mne_artifacts.evaluate.confound.arms import p_value
from mne_artifacts.evaluate.confound.permutations import permuted_roles, trials_in_roles

Y = np.arange(40) % 2
RUNS = np.arange(40) // 10
PEOPLE = np.repeat(np.arange(12), [2, 3, 5] * 4)
DESIGNS = {
    "stratified": (selection.StratifiedKFold(), Y, None),
    "repeated": (selection.RepeatedStratifiedKFold(n_repeats=2, random_state=0), Y, None),
    "shuffled": (selection.StratifiedShuffleSplit(8, test_size=0.3, random_state=0), Y, None),
    "small folds": (selection.StratifiedKFold(20), Y, None),
    "runs": (selection.GroupKFold(2), Y, RUNS),
    "a label per person": (selection.StratifiedGroupKFold(3), PEOPLE % 2, PEOPLE),
}


class LargerSum(ClassifierMixin, BaseEstimator):
    """Votes by similarity. Like an SVC on noise, it leans to the larger class in training."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.weights_ = (2 * y - 1) @ X.reshape(len(X), -1)
        return self

    def predict(self, X):
        return (X.reshape(len(X), -1) @ self.weights_ > 0).astype(int)


class Halving(TransformerMixin, BaseEstimator):
    def fit(self, _):
        self.factor_ = 0.5
        return self

    def transform(self, X):
        return self.factor_ * X


def accuracy(decoder, X, y):
    return np.mean(decoder.predict(X) == y)


def noise(seed=0, shape=(40, 4, 10)):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("design", DESIGNS)
def test_permuted_folds_keep_their_classes_and_groups(design):
    cv, y, groups = DESIGNS[design]
    splits = list(cv.split(y, y, groups))
    units = np.arange(40) if groups is None else groups
    for roles in permuted_roles(y, groups, splits, 10, np.random.default_rng(0)):
        assert (roles != np.arange(40)).any()
        for split in splits:
            train, test = (trials_in_roles(roles, part) for part in split)
            assert not set(units[train]) & set(units[test])
            if groups is PEOPLE:
                found = [label for _, label in set(zip(units[test], y[roles][test], strict=True))]
                assert sorted(found) == sorted(np.unique(PEOPLE[split[1]]) % 2)
            else:
                assert_array_equal(y[roles][test], y[split[1]])
        if groups is RUNS:
            assert_array_equal(RUNS[roles], RUNS)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["repeated", "a label per person"])
def test_false_alarms_on_noise(design):
    """At a rate of 5 %, more than 6 of 40 occur less than once in 200 times."""
    cv, y, groups = DESIGNS[design]
    options = {"cv": cv, "groups": groups, "scoring": accuracy, "n_permutations": 19}
    p_values = []
    for seed in range(40):
        found = artifact_confound(
            lambda x: x, LargerSum(), 1 + noise(seed), y, random_state=seed, **options
        )
        p_values.append(found.p_values["input"])
    assert np.sum(np.array(p_values) <= 0.05) <= 6
    assert 0.4 < np.mean(p_values) < 0.75


def test_score_error_and_p_value_agree_with_scikit_learn():
    cv = DESIGNS["repeated"][0]
    X = noise() + 0.25 * Y[:, None, None]
    options = {"cv": cv, "scoring": accuracy}
    found = artifact_confound(Halving(), LargerSum(), X, Y, n_permutations=199, **options)
    scores = selection.cross_val_score(LargerSum(), X, Y, **options)
    expected = selection.permutation_test_score(LargerSum(), X, Y, n_permutations=199, **options)[2]
    assert found.scores["input"] == pytest.approx(scores.mean())
    assert found.errors["input"] == pytest.approx(stats.sem(scores))
    assert found.p_values["input"] == pytest.approx(expected, abs=3 * np.sqrt(expected / 100))
    assert found.p_values["cleaned"] == found.p_values["input"]


def test_ties_count_against_the_decoder():
    assert p_value(0.1 + 0.2, np.array([0.2, 0.3, 0.4])) == 3 / 4
    found = artifact_confound(Halving(), DummyClassifier(), noise(), Y, cv=2, n_permutations=19)
    assert set(found.p_values.values()) == {1}


class Balanced(LargerSum):
    def score(self, X, y):
        return balanced_accuracy_score(y, self.predict(X))


def search(**options):
    return selection.GridSearchCV(RidgeClassifier(), {"alpha": [1]}, cv=2, **options)


@pytest.mark.parametrize(
    ("decoder", "chance"),
    [
        (RidgeClassifier(), pytest.approx(0.8)),
        (search(), pytest.approx(0.8)),
        (search(scoring="roc_auc"), 0.5),
        (search(scoring=["accuracy", "roc_auc"], refit="roc_auc"), 0.5),
        (Balanced(), pytest.approx(0.5, abs=0.08)),
    ],
)
def test_chance_is_in_the_decoders_own_measure(decoder, chance):
    oddball = (np.arange(40) % 5 == 0).astype(int)
    decoder = make_pipeline(Vectorizer(), decoder)
    found = artifact_confound(lambda x: x, decoder, noise(), oddball, cv=2, n_permutations=19)
    assert found.chance == chance


def test_memory_does_not_grow_with_the_folds():
    X = noise(shape=(40, 8, 200))
    peaks = []
    for n_folds in 2, 10:
        tracemalloc.start()
        artifact_confound(
            Halving(), LargerSum(), X, Y, cv=n_folds, scoring=accuracy, n_permutations=19
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 4 * X.nbytes
