"""scikit-learn's own checks, and its workflows."""

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import CLEANERS, ESTIMATORS, assert_close, dirty, each, epochs_of, with_data
from mne.decoding import CSP
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import mne_artifacts as ma
from mne_artifacts.methods.base import Method

_WINDOWS = "it returns a row per window, not per sample"
_SERIES = "rows are consecutive samples of one signal, so their order matters"
_EXPECTED_FAILURES = {
    ma.ICARCRemover: {"check_transformer_n_iter": "a bare array has no reference to iterate on"},
    ma.TensorCompletionRepair: {"check_transformer_n_iter": "it iterates in transform, not in fit"},
    ma.SteadyMuscleRemover: {
        "check_methods_sample_order_invariance": _SERIES,
        "check_methods_subset_invariance": _SERIES,
    },
    ma.WsEMGScorer: {
        "check_transformer_general": _WINDOWS,
        "check_transformer_data_not_an_array": _WINDOWS,
        "check_methods_sample_order_invariance": _WINDOWS,
        "check_methods_subset_invariance": _WINDOWS,
    },
}


@parametrize_with_checks(
    [cls(sfreq=160, channel_axis=1) for cls in ESTIMATORS],
    expected_failed_checks=lambda estimator: _EXPECTED_FAILURES.get(type(estimator), {}),
)
def test_estimator_checks(estimator, check, monkeypatch):
    # The checks fit on a few dozen samples, which would otherwise be refused as too short.
    monkeypatch.setattr(Method, "min_seconds", lambda *_: 0)
    # One check shuffles with NumPy's global generator.
    monkeypatch.setattr(np.random, "permutation", np.random.default_rng(0).permutation)
    check(estimator)


@pytest.fixture(scope="module")
def trials():
    """Epochs whose class shows in a rhythm at C3 or C4."""
    raw, _ = dirty(8, 80, kinds=("blinks", "muscle"))
    epochs, y = epochs_of(raw.pick("eeg")), np.arange(40) % 2
    data = epochs.get_data()
    data[np.arange(40), 4 + y] += 40e-6 * np.sin(2 * np.pi * 12 * epochs.times)
    return mne.EpochsArray(data, epochs.info, epochs.events), y


@each(CLEANERS)
@pytest.mark.parametrize("as_array", [False, True])
def test_cross_validation(cls, as_array, trials):
    epochs, y = trials
    step, X = (cls(sfreq=160), epochs.get_data()) if as_array else (cls(output="array"), epochs)
    tail = (Covariances(), MDM()) if as_array else (CSP(), LinearDiscriminantAnalysis())
    assert cross_val_score(make_pipeline(step, *tail), X, y, cv=2, error_score="raise").mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("as_array", [False, True])
def test_grid_search_in_two_processes(as_array, trials):
    epochs, y = trials
    X = epochs.get_data() if as_array else epochs
    tail = (CSP(), LinearDiscriminantAnalysis()) if as_array else (Covariances(), MDM())
    chain = make_pipeline(ma.AutoCleaner(info=epochs.info, output="array"), *tail)
    grid = {"autocleaner__eyes__threshold": [3.0, 5.0], "autocleaner__muscle": [False]}
    search = GridSearchCV(chain, grid, cv=2, n_jobs=2, error_score="raise").fit(X, y)
    assert search.best_score_ > 0.8
    assert search.best_estimator_[0].steps_["eyes"].threshold in (3.0, 5.0)
    scores = [cross_val_score(chain, X, y, cv=2, n_jobs=n_jobs) for n_jobs in (1, 2)]
    assert list(scores[0]) == list(scores[1])


@pytest.mark.parametrize("kind", ["raw", "epochs", "array"])
def test_pipeline_of_all_five(kind):
    raw, truth = dirty()
    X = {"raw": raw, "epochs": epochs_of(raw), "array": raw.get_data()}[kind]
    info = {"info": raw.info} if kind == "array" else {}
    out = make_pipeline(
        ma.GEVDOcularRemover(**info),
        ma.ICARCRemover(reference="ECG", **info),
        ma.WICARemover(**info),
        ma.WsEMGScorer(output="same", **info),
        ma.TensorCompletionRepair(**info),
    ).fit_transform(X)
    assert type(out) is type(X)
    data = (
        np.hstack(out.get_data()) if kind == "epochs" else out.get_data() if kind == "raw" else out
    )
    # Drift is not these methods' to remove.
    signals = (mne.filter.filter_data(x[:12], 160, 1, None) for x in (truth, raw.get_data(), data))
    assert ma.metrics.error_reduction(*signals) > 6


@each(ESTIMATORS)
def test_epochs_dropped_on_loading_never_shift_labels(cls):
    raw, _ = dirty(kinds=("blinks", "pops", "heart"))
    events = mne.make_fixed_length_events(raw, duration=2)[:-1]
    lazy = mne.Epochs(raw, events, tmin=0, tmax=1.9, baseline=None, reject={"eeg": 250e-6})
    with pytest.raises(ValueError, match="drop_bad"):
        cls().fit(lazy, np.zeros(len(events)))
    with pytest.warns(RuntimeWarning, match="dropped on loading"):
        out = cls(output="same").fit_transform(lazy)
    assert not lazy.preload and len(lazy.events) == len(events)
    assert len(out) == len(lazy.drop_bad()) < len(events)


def test_calibrate_on_raw_and_apply_to_later_epochs():
    raw, truth = dirty(19, 160)
    raw, truth = raw.filter(1, None), mne.filter.filter_data(truth, 160, 1, None)
    cleaner = ma.AutoCleaner().fit(raw.copy().crop(0, 80))
    later = epochs_of(raw.crop(80))
    truth = truth[:, 80 * 160 :].reshape(19, 40, -1).swapaxes(0, 1)
    assert ma.metrics.error_reduction(truth, later, cleaner.transform(later)) > 7


@pytest.mark.filterwarnings("ignore:FastICA did not converge", "ignore:Estimated head radius")
def test_before_and_after_the_tools_of_mne():
    raw, _ = dirty(19, 60)
    raw.info["bads"] = ["C3"]
    first = ma.AutoCleaner().fit_transform(raw).filter(1, 40).interpolate_bads()
    ica = mne.preprocessing.ICA(18, random_state=0, max_iter=20).fit(first)
    reduced = ica.apply(first, exclude=[0, 1])
    cleaner = ma.AutoCleaner().fit(reduced)
    assert cleaner.rank_ == 16
    out = cleaner.transform(reduced).get_data("eeg")
    assert np.linalg.matrix_rank(np.diff(out), tol=1e-10) == 16


def test_labels_in_a_dataframe_pass_through():
    raw, _ = dirty()
    frame = raw.to_data_frame(scalings={"eeg": 1, "ecg": 1}).assign(subject="=A")
    out = ma.AutoCleaner(sfreq=160).fit_transform(frame)
    assert out[["time", "subject"]].equals(frame[["time", "subject"]])
    assert_close(
        out[raw.ch_names].T, ma.AutoCleaner().fit_transform(with_data(raw, raw.get_data()))
    )


@each(ESTIMATORS)
def test_feature_names_and_set_output(cls):
    raw = dirty()[0]
    frame = pd.DataFrame(raw.get_data().T, 7 + np.arange(raw.n_times), raw.ch_names)
    pipeline = make_pipeline(cls(sfreq=160, output="array"), StandardScaler())
    expected = pipeline.fit_transform(frame)
    pipeline = clone(pipeline.set_output(transform="pandas"))
    out = pipeline.fit_transform(frame)
    assert list(pipeline[0].feature_names_in_) == raw.ch_names
    assert list(out.columns) == list(pipeline.get_feature_names_out())
    np.testing.assert_allclose(out, expected, atol=1e-9)
    if cls is not ma.WsEMGScorer:
        assert list(out.columns) == raw.ch_names[:-1] and out.index.equals(frame.index)
    same = cls(sfreq=160, output="same").set_output(transform="pandas")
    assert isinstance(same.fit_transform(raw), mne.io.BaseRaw)
    assert list(same.fit_transform(frame.to_numpy())) == [f"x{k}" for k in range(13)]
    assert not hasattr(same, "feature_names_in_")
    assert list(same.fit(frame.assign(note="a")).get_feature_names_out()) == [*frame, "note"]
