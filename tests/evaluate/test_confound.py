"""`artifact_confound`, with the label planted in the brain, in an artifact, or nowhere."""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import dirty
from matplotlib import pyplot as plt
from mne.decoding import CSP
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import mne_artifacts as ma
from mne_artifacts import simulate

ONSETS = 2 + 2 * np.arange(40)
Y = np.random.default_rng(1).permutation(40) % 2
FEW = {"n_permutations": 39}


class Slow(ClassifierMixin, BaseEstimator):
    """The nearest class mean of the slow waves, each channel on its own scale. It is fast."""

    def fit(self, X, y):
        self.classes_, x = np.unique(y), self.features(X)
        self.means_ = np.array([x[y == k].mean(0) for k in self.classes_])
        self.scale_ = (x - self.means_[np.searchsorted(self.classes_, y)]).std(0) + 1e-30
        return self

    def predict(self, X):
        apart = (self.features(X)[:, None] - self.means_) / self.scale_
        return self.classes_[(apart**2).sum(2).argmin(1)]

    def features(self, X):
        return X[..., 48:128].mean(2) - X[..., :32].mean(2)


@cache
def study(source):
    raw = dirty(19, 84, 160, "blinks")[0]
    times, x = raw.times - ONSETS[:, None], raw.get_data()
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    if source == "cortex":
        topography = np.exp(-((places - places[raw.ch_names.index("Pz")]) ** 2).sum(1) / 0.07**2)
        x += 8e-5 * np.outer(topography, Y @ np.exp(-(((times - 0.35) / 0.15) ** 2)))
    elif source == "eyes":
        glances, truth = dirty(19, 84, 160, "glances")
        topography = np.linalg.svd(glances.get_data() - truth, full_matrices=False)[0][:, 0]
        x += 1.5e-4 * np.outer(topography, (2 * Y - 1) @ ((times > 0.1) & (times < 0.65)))
    elif source == "muscle":
        noise = np.random.default_rng(0).normal(size=raw.n_times)
        noise = mne.filter.filter_data(noise, 160, 20, None) * (Y @ ((times > 0.1) & (times < 0.7)))
        x[raw.ch_names.index("T7")] += 6e-5 * noise
    events = np.c_[160 * ONSETS, 0 * Y, Y + 1]
    return mne.Epochs(mne.io.RawArray(x, raw.info), events, None, -0.2, 1, None, preload=True)


def test_a_label_in_the_cortex_is_not_blamed_on_artifacts():
    epochs = study("cortex")
    found = ma.artifact_confound(ma.GEVDOcularRemover(), Slow(), epochs, Y, **FEW)
    assert found.scores["input"] == pytest.approx(
        cross_val_score(Slow(), epochs.get_data(), Y).mean()
    )
    own = cross_val_score(make_pipeline(ma.GEVDOcularRemover(output="array"), Slow()), epochs, Y)
    assert found.scores["cleaned"] == pytest.approx(own.mean()) and own.mean() > 0.8
    assert found.p_values["cleaned"] <= 0.05 < found.p_values["removed"]
    assert found.chance == 0.5 and not found.causes and "no sign" in str(found)


@pytest.mark.parametrize("as_array", [False, True])
def test_a_label_in_the_saccades_is_blamed_on_the_eyes(as_array):
    epochs = study("eyes")
    cleaner = ma.make_cleaner(ma.GEVDOcularRemover(info=epochs.info))
    found = ma.artifact_confound(
        cleaner, Slow(), epochs.get_data() if as_array else epochs, Y, **FEW
    )
    assert found.scores["removed"] > 0.85 and found.p_values["removed"] <= 0.05
    assert found.causes[0] == "eyes" and "through the eyes" in str(found)
    assert found.ch_names[np.abs(found.difference).max(1).argmax()] in ("F7", "F8")
    heights = [bar.get_height() for bar in found.plot().axes[0].patches]
    assert heights == list(found.scores.values())
    plt.close("all")


@pytest.mark.parametrize(
    "decoder",
    [
        make_pipeline(CSP(2), LinearDiscriminantAnalysis()),
        make_pipeline(Covariances(), MDM("logeuclid")),
    ],
    ids=["CSP", "Riemann"],
)
def test_a_label_in_muscle_is_blamed_on_muscle(decoder):
    found = ma.artifact_confound(
        ma.MuscleRemover(), decoder, study("muscle"), Y, cv=2, n_permutations=19
    )
    assert found.scores["removed"] > 0.85 and found.causes == ["muscle"]


@pytest.mark.slow
def test_shuffled_labels_are_flagged_in_about_one_run_of_twenty():
    """Of 100 runs, from 1 to 11 are flagged 99 times in 100 if the test is exact."""
    x = study("eyes").get_data()
    cleaned = ma.GEVDOcularRemover(sfreq=160).fit_transform(x)
    flagged = [
        ma.artifact_confound(
            lambda _: cleaned,
            Slow(),
            x,
            np.random.default_rng(seed).permutation(Y),
            cv=2,
            scoring=lambda decoder, X, y: np.mean(decoder.predict(X) == y),
            n_permutations=39,
        ).p_values["removed"]
        <= 0.05
        for seed in range(100)
    ]
    assert 1 <= sum(flagged) <= 11


def test_the_cleaner_is_fitted_once_in_each_fold_and_on_its_training_trials():
    seen = []

    class Halving:
        def fit(self, X):
            seen.append(len(X))
            self.done_ = True

        def transform(self, X):
            return X * 0.5

    x = study("cortex").get_data()
    found = ma.artifact_confound(Halving(), Slow(), x, Y, cv=4, **FEW)
    assert seen == [30] * 4 and found.removed_share == pytest.approx(0.25)


def test_where_nothing_was_removed_it_says_so():
    epochs = mne.make_fixed_length_epochs(simulate.make_eeg(8, 40, 160), 1, preload=True)
    decoder = make_pipeline(ma.EpochsToArray(["Fp1", "O1"]), Slow())
    found = ma.artifact_confound(ma.MuscleRemover(), decoder, epochs, Y, **FEW)
    assert (found.scores["removed"], found.p_values["removed"]) == (0.5, 1)
    assert "Nothing was removed" in str(found) and found.ch_names == ["Fp1", "O1"]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"y": Y[1:]}, "40 epochs"),
        ({"y": 0 * Y}, "one value"),
        ({"n_permutations": 5}, "19 or more"),
    ],
)
def test_bad_arguments(wrong, message):
    with pytest.raises(ValueError, match=message):
        ma.artifact_confound(ma.MuscleRemover(), Slow(), study("cortex"), **{"y": Y} | wrong)
