"""The contract. Every estimator that the package exports runs through all of it."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import (
    CLEANERS,
    ESTIMATORS,
    REPAIRERS,
    assert_close,
    awkward,
    dirty,
    each,
    epochs_of,
    values,
    with_data,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import mne_artifacts as ma
from mne_artifacts.engine import editing


@each(CLEANERS)
def test_the_fixture_gives_every_cleaner_work(cls):
    raw = awkward()
    assert not np.array_equal(cls().fit_transform(raw).get_data(), raw.get_data())


@each(ESTIMATORS)
@pytest.mark.parametrize("meas_date", [None, 1_000_000_000])
def test_raw_keeps_everything_but_the_artifacts(cls, meas_date):
    raw = awkward(meas_date)
    before = raw.copy()
    out = cls(output="same").fit_transform(raw)
    assert out is not raw and isinstance(out, mne.io.BaseRaw)
    assert_array_equal(raw.get_data(), before.get_data())
    assert raw.annotations == before.annotations
    assert not mne.utils.object_diff(out.info, raw.info)
    assert (out.first_samp, out.n_times) == (raw.first_samp, raw.n_times)
    notes = [(a["onset"], a["duration"], a["description"]) for a in out.annotations]
    assert all((a["onset"], a["duration"], a["description"]) in notes for a in raw.annotations)
    passed = ["F3", "EOG", "ECG", "STI"] + ["Pz"] * (cls is not ma.BadChannelRepair)
    assert_array_equal(out.get_data(passed), raw.get_data(passed))


@each(ESTIMATORS)
def test_epochs_keep_everything_but_the_artifacts(cls):
    raw = awkward()
    events = mne.find_events(raw)
    metadata = pd.DataFrame({"trial": np.arange(len(events))})
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=1.5, metadata=metadata, preload=True).drop([2])
    before = epochs.get_data()
    fitted = cls(output="same").fit(epochs)
    whole, joined = (
        fitted.transform(epochs),
        fitted.transform([epochs[i] for i in range(len(epochs))]),
    )
    assert_array_equal(epochs.get_data(), before)
    assert whole.drop_log == epochs.drop_log
    for out in (whole, joined):
        assert_array_equal(out.events, epochs.events)
        assert_array_equal(out.times, epochs.times)
        assert list(out.metadata["trial"]) == list(epochs.metadata["trial"])
        assert out.baseline == epochs.baseline and len(out.info["projs"]) == 1
    assert_close(joined, whole)
    if cls not in (*REPAIRERS, ma.WsEMGScorer):
        assert np.abs(whole.get_data("eeg")[..., epochs.times <= 0].mean(2)).max() < 1e-15


@each(ESTIMATORS)
def test_all_containers_agree(cls, tmp_path):
    raw, _ = dirty()
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    lazy, data = mne.io.read_raw(tmp_path / "a_raw.fif"), raw.get_data()
    expected = values(cls().fit_transform(raw))
    turned = expected if cls is ma.WsEMGScorer else expected.T
    assert_close(cls().fit_transform(lazy), expected, 1e-5)
    assert not lazy.preload
    assert_close(cls(info=raw.info).fit_transform(data), expected)
    assert_close(cls(info=raw.info).fit_transform(data.T), turned)
    frame = pd.DataFrame(data.T, columns=raw.ch_names, index=raw.times)
    out = cls(sfreq=160).fit_transform(frame)
    assert_close(out, turned)
    if cls is not ma.WsEMGScorer:
        assert out.index.equals(frame.index) and out.columns.equals(frame.columns)
    epochs = epochs_of(raw)
    assert_close(cls(info=raw.info).fit_transform(epochs.get_data()), cls().fit_transform(epochs))


@each(ESTIMATORS)
def test_fit_on_one_kind_and_transform_another(cls):
    raw, _ = dirty()
    epochs, fitted = epochs_of(raw), cls(output="same").fit(raw)
    assert_close(fitted.transform(epochs.get_data()), fitted.transform(epochs))
    assert_close(fitted.transform(raw.get_data()), fitted.transform(raw))
    evoked = fitted.transform(epochs[:1].average(picks="all"))
    assert isinstance(evoked, mne.Evoked)
    assert_close(evoked.data, fitted.transform(epochs[:1]).get_data()[0])
    assert cls(output="same").fit(epochs).transform(raw).n_times == raw.n_times


@each(CLEANERS)
def test_array_output_holds_the_picked_channels(cls):
    raw = awkward()
    assert_array_equal(
        cls(output="array").fit_transform(raw),
        cls().fit_transform(raw).get_data(picks=mne.pick_types(raw.info, eeg=True)),
    )
    out = cls(picks=["fp1", "Fp2", "O1", "O2", "Cz"]).fit_transform(raw)
    assert_array_equal(out.get_data(["C3", "T7"]), raw.get_data(["C3", "T7"]))


@each(ESTIMATORS)
def test_channel_axis_is_kept_and_a_rate_is_never_guessed(cls):
    data = dirty()[0].get_data("eeg")
    fitted = cls(sfreq=160, output="same").fit(data.T)
    assert fitted.channel_axis_ == 1
    assert fitted.transform(data.T[:5]).shape == (5, 12)
    with pytest.raises(ValueError, match="sfreq="):
        cls().fit(data)


@each(ESTIMATORS)
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 50),
    exponent=st.integers(-8, 8),
    n_channels=st.sampled_from([5, 9]),
    sfreq=st.sampled_from([100, 128.5, 250]),
)
def test_scale_and_order_do_not_matter(cls, seed, exponent, n_channels, sfreq):
    raw, _ = dirty(n_channels, 25, sfreq, seed=seed)
    order = list(np.random.default_rng(seed).permutation(raw.ch_names))
    other = with_data(raw, raw.get_data() * 10.0**exponent).reorder_channels(order)
    given_data = other.get_data()
    expected, out = cls().fit_transform(raw), cls().fit_transform(other)
    assert_array_equal(other.get_data(), given_data)
    assert np.isfinite(values(out)).all()
    if cls is ma.WsEMGScorer:
        assert_close(out, expected, 1e-5)
    else:
        assert_close(out.get_data(raw.ch_names) / 10.0**exponent, expected, 1e-5)


@each(ESTIMATORS)
def test_channels_match_by_name(cls):
    raw, _ = dirty()
    fitted = cls(output="same").fit(raw)
    out = fitted.transform(raw.copy().reorder_channels(raw.ch_names[::-1]))
    assert out.ch_names == raw.ch_names[::-1]
    assert_array_equal(out.get_data(raw.ch_names), fitted.transform(raw).get_data())
    with pytest.raises(ValueError, match="missing: 'Fp1'"):
        fitted.transform(raw.copy().drop_channels("Fp1"))
    with pytest.raises(ValueError, match=r"80 Hz.*160 Hz"):
        fitted.transform(raw.copy().resample(80))


@each(ESTIMATORS)
def test_a_newly_bad_channel_passes_through_and_spoils_nothing(cls):
    raw, _ = dirty()
    fitted = cls().fit(raw)
    raw.info["bads"] = ["T7"]
    broken = with_data(raw, np.nan, "T7")
    expected, out = fitted.transform(raw), fitted.transform(broken)
    if cls is not ma.WsEMGScorer:
        assert_array_equal(expected.get_data("T7"), raw.get_data("T7"))
        expected, out = expected.drop_channels("T7"), out.drop_channels("T7")
    assert_array_equal(values(out), values(expected))


@each(CLEANERS)
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_dependencies_hold_and_the_rank_stays(cls, precision):
    raw, _ = dirty()
    eeg = raw.get_data("eeg")
    eeg[10] = 0.3 * eeg[4] + 0.7 * eeg[9]
    eeg[11] = eeg[6]
    eeg = (eeg - eeg.mean(0)).astype(precision).astype(float)
    fitted = cls().fit(raw := with_data(raw, eeg, slice(0, 12)))
    out = fitted.transform(raw).get_data("eeg")
    assert fitted.rank_ == 9 and not np.array_equal(out, eeg)
    for residue in (out.sum(0), out[11] - out[6], out[10] - 0.3 * out[4] - 0.7 * out[9]):
        assert np.abs(residue).max() < 1e-4 * eeg.std()
    before, after = (np.linalg.eigvalsh(np.cov(x))[3:] for x in (eeg, out))
    assert after[-1] / after[0] < 3 * before[-1] / before[0]


@each(ESTIMATORS)
def test_offsets_and_drift_stay_and_change_nothing(cls):
    raw, _ = dirty()
    rng = np.random.default_rng(0)
    slow = rng.normal(0, 0.03, (13, 1)) + rng.normal(0, 2e-5, (13, 1)) * raw.times
    expected, out = (
        cls().fit_transform(raw),
        cls().fit_transform(with_data(raw, raw.get_data() + slow)),
    )
    if cls is ma.WsEMGScorer:
        assert_allclose(out, expected, atol=0.02)
    else:
        removed = np.linalg.norm(raw.get_data() - expected.get_data())
        assert np.linalg.norm(out.get_data() - slow - expected.get_data()) < 0.1 * removed


@each(ESTIMATORS)
def test_bad_spans_and_padding_stay_out_of_the_fit(cls):
    raw, _ = dirty()
    raw.set_annotations(mne.Annotations([10], [5], ["BAD_junk"]))
    junk = raw.get_data()
    junk[:, 1600:2400] = np.random.default_rng(0).normal(0, 1e-3, (13, 800))
    padded = mne.io.RawArray(np.pad(junk, ((0, 0), (0, 500))), raw.info).set_annotations(
        raw.annotations
    )
    target = dirty(seed=1)[0]
    assert_close(cls().fit(padded).transform(target), cls().fit(raw).transform(target))
    assert not cls(output="same").fit_transform(padded).get_data(start=raw.n_times).any()


@each(ESTIMATORS)
def test_nothing_crosses_a_boundary(cls):
    first, second = dirty()[0], dirty(seed=1)[0]
    second = with_data(second, second.get_data() + 0.01)
    fitted, axis = cls().fit(first), 0 if cls is ma.WsEMGScorer else 1
    apart = np.concatenate([values(fitted.transform(raw)) for raw in (first, second)], axis)
    together = values(fitted.transform(mne.concatenate_raws([first, second])))
    # Windows are scored in batches, and BLAS may round a row by its place in the batch.
    np.testing.assert_allclose(together, apart, rtol=0, atol=1e-12 if cls is ma.WsEMGScorer else 0)


@each(ESTIMATORS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_is_filled_or_located(cls, value):
    raw, _ = dirty()
    raw["Fp2", 800:810] = value
    if cls in REPAIRERS:
        assert np.isfinite(cls().fit_transform(raw).get_data()).all()
    else:
        with pytest.raises(ValueError, match=r"'Fp2'.*5\.000 s.*TensorCompletionRepair"):
            cls().fit(raw)


@each(ESTIMATORS)
@pytest.mark.parametrize("n_channels", [4, 19])
def test_clean_data_come_back_unchanged(cls, n_channels):
    raw = ma.simulate.make_eeg(n_channels, 40, 160)
    fitted = cls(output="same").fit(raw)
    assert_array_equal(fitted.transform(raw).get_data(), raw.get_data())
    assert not len(fitted.annotate(raw))


@each(ESTIMATORS)
def test_no_leakage(cls):
    raw, _ = dirty()
    epochs, fitted = epochs_of(raw), cls().fit(dirty(8, seed=3)[0]).fit(raw)
    state = pickle.dumps(fitted)
    together = values(fitted.transform(epochs))
    assert pickle.dumps(fitted) == state
    assert_array_equal(together, values(cls().fit(raw).transform(epochs)))
    assert_close(fitted.transform(epochs[[7, 3]]), together[[7, 3]], 1e-11)  # to rounding
    with pytest.raises(ValueError, match="s of data"):
        fitted.fit(raw.copy().crop(0, 1))
    with pytest.raises(NotFittedError):
        fitted.transform(raw)


@pytest.mark.slow
@each(ESTIMATORS)
@pytest.mark.parametrize("highpass", [None, 1])
def test_blocks_and_jobs_do_not_matter(cls, highpass, monkeypatch):
    raw = dirty(6, 1100 if cls is ma.AutoCleaner else 400, 100)[0].filter(
        highpass, None, picks="all"
    )
    fitted = cls().fit(raw)
    expected = fitted.transform(raw)
    monkeypatch.setattr(editing, "BLOCK_VALUES", 1)
    assert cls is ma.WsEMGScorer or 4 * fitted.current_model().reach < raw.times[-1]
    assert_close(fitted.set_params(n_jobs=2).transform(raw), expected, 1e-6)


@each(ESTIMATORS)
def test_clone_pickle_and_save(cls, tmp_path):
    raw = awkward()
    fitted = cls(info=raw.info, picks=slice(0, 14)).fit(raw)
    fitted.save(tmp_path / "saved.npz")
    expected = values(fitted.transform(raw))
    for copy in (
        clone(fitted).fit(raw),
        pickle.loads(pickle.dumps(fitted)),
        ma.read_estimator(tmp_path / "saved.npz"),
    ):
        assert type(copy) is cls
        assert_array_equal(values(copy.transform(raw)), expected)


@each(CLEANERS)
@pytest.mark.parametrize("meas_date", [None, 1_000_000_000])
def test_annotations_cover_what_changes(cls, meas_date):
    raw = awkward(meas_date).drop_channels("ECG").set_annotations(None)
    fitted = cls().fit(raw)
    changed = (fitted.transform(raw).get_data() != raw.get_data()).any(0)
    raw.set_annotations(raw.annotations + fitted.annotate(raw))
    covered = np.zeros_like(changed)
    for note in raw.annotations:
        start = round((note["onset"] - raw.first_time) * 160)
        covered[start : start + round(note["duration"] * 160)] = True
    assert changed.any() and covered[changed].all()
    assert covered.sum() < 1.2 * changed.sum()


@each(ESTIMATORS)
def test_errors_name_cause_and_remedy(cls):
    raw, _ = dirty(32)
    with pytest.raises(ValueError, match=r"^1\.01 s of data; at least [28] s are needed"):
        cls().fit(raw.copy().crop(0, 1))
    with pytest.raises(ValueError, match="more or longer epochs"):
        cls().fit(epochs_of(raw, 0.5)[:2])
    with pytest.raises(ValueError, match="output must be 'same' or 'array'"):
        cls(output="frame").fit(raw)
    with pytest.raises(ValueError, match="picks names 'nose'"):
        cls(picks=["nose"]).fit(raw)
    with pytest.raises(ValueError, match="flat"):
        cls().fit(with_data(raw, 0.0))
    with pytest.raises(TypeError, match="read_recording"):
        cls().fit("recording.edf")
    with pytest.raises(NotFittedError):
        cls().annotate(raw)


@each([cls for cls in ESTIMATORS if hasattr(cls, "published")])
def test_published_is_the_same_class_with_ordinary_parameters(cls):
    paper = cls.published(sfreq=128)
    assert type(paper) is cls and paper.sfreq == 128
    assert paper.get_params() != cls(sfreq=128).get_params()
    assert np.isfinite(values(cls(**paper.get_params()).fit_transform(awkward()))).all()


@each(ESTIMATORS)
def test_every_parameter_is_documented(cls):
    documented = cls.__doc__.split("Attributes")[0]
    assert "%(" not in cls.__doc__
    assert all(f"{name} : " in documented for name in cls().get_params())
