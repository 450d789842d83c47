"""One test of an electrode's health serves the cleaners, the repair of channels and `assess`."""

import warnings

import mne
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.methods.channels.neighbours import interpolation_weights


@pytest.fixture(scope="module")
def truth():
    return simulate.make_eeg(32, 60, seed=3)


@pytest.fixture(scope="module")
def blinking(truth):
    return simulate.add_artifacts(truth, "blinks", seed=3)[0].pick("eeg")


def spoilt(raw, kind, name="Fp1"):
    data = raw.get_data()
    row = raw.ch_names.index(name)
    noise = np.random.default_rng(0).normal(size=raw.n_times)
    data[row] = {
        "dead": 1e-6 * noise,
        "noisy": data[row] + 20 * data.std() * noise,
        "saturated": np.minimum(data[row], np.median(data[row])),
    }[kind]
    return mne.io.RawArray(data, raw.info)


def with_warnings(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, " ".join(str(warning.message) for warning in caught)


def test_sound_electrodes_are_not_suspect_in_any_reference(blinking):
    for reference in "average", ["Cz"], ["T7", "T8"]:
        assert ma.assess(blinking.copy().set_eeg_reference(reference)).suspect_channels == {}


@pytest.mark.parametrize("kind", ["dead", "noisy", "saturated"])
@pytest.mark.parametrize("make", [ma.GEVDOcularRemover, ma.AutoCleaner])
def test_a_bad_electrode_is_treated_as_if_it_were_marked(blinking, kind, make):
    raw = spoilt(blinking, kind)
    assert ma.assess(raw).suspect_channels == {"Fp1": kind}
    with pytest.warns(CleaningWarning, match=rf"'Fp1' \({kind}\)"):
        cleaned = make().fit_transform(raw)
    marked = raw.copy()
    marked.info["bads"] = ["Fp1"]
    np.testing.assert_allclose(
        cleaned.get_data(), make().fit_transform(marked).get_data(), atol=1e-12
    )
    assert np.abs(cleaned.get_data("Fp2")).max() < np.abs(raw.get_data("Fp2")).max() / 2


def test_noise_is_found_after_an_average_reference(blinking):
    raw = spoilt(blinking, "noisy", "C3").set_eeg_reference()
    assert ma.assess(raw).suspect_channels == {"C3": "noisy"}


def test_a_dead_electrode_is_found_after_an_average_reference(data_folder):
    raw = ma.read_recording(data_folder / "eegmmidb/S003/S003R04.edf").load_data()
    raw = spoilt(raw, "dead", "Fz..").set_eeg_reference()
    assert "Fz.." in ma.assess(raw).suspect_channels


def test_an_electrode_that_dies_after_the_fit_is_left_out(blinking):
    cleaner = ma.GEVDOcularRemover().fit(blinking)
    later = spoilt(blinking, "dead")
    with pytest.warns(CleaningWarning, match="'Fp1'"):
        cleaned = cleaner.transform(later)
    assert cleaned.info["bads"] == []
    later.info["bads"] = ["Fp1"]
    np.testing.assert_array_equal(cleaned.get_data(), cleaner.transform(later).get_data())


@pytest.mark.parametrize("at_fit", ["marked", "dead", "absent"])
def test_an_electrode_that_the_fit_did_not_learn_is_named(blinking, at_fit):
    first = spoilt(blinking, "dead")
    if at_fit == "marked":
        first.info["bads"] = ["Fp1"]
    if at_fit == "absent":
        first.drop_channels("Fp1")
    cleaner = ma.GEVDOcularRemover().fit(first)
    with pytest.warns(CleaningWarning, match="not cleaned: 'Fp1'"):
        cleaner.transform(blinking)


def test_bridged_electrodes_are_named_and_cleaned(truth, blinking):
    names = ["Fp1", "AF3", "F3"]
    rng = np.random.default_rng(0)
    mean = blinking.get_data(names).mean(axis=0)
    raw = blinking.copy().apply_function(lambda x: mean + rng.normal(0, 1e-7, len(x)), picks=names)
    assert ma.assess(raw).suspect_channels == dict.fromkeys(sorted(names), "bridged")
    with pytest.warns(CleaningWarning, match="bridged"):
        cleaned = ma.GEVDOcularRemover().fit_transform(raw)
    brain = truth.get_data(names).mean(axis=0)
    assert np.std(cleaned.get_data("Fp1") - brain) < np.std(raw.get_data("Fp1") - brain) / 2


def test_a_dead_electrode_is_interpolated_by_the_repair(truth):
    repaired, said = with_warnings(
        lambda: ma.BadChannelRepair().fit_transform(spoilt(truth, "dead", "C3"))
    )
    assert np.corrcoef(repaired.get_data("C3"), truth.get_data("C3"))[0, 1] > 0.8
    assert not said


@pytest.mark.parametrize("reference", ["Cz", "Fz", "T7"])
def test_the_stored_reference_is_not_interpolated(truth, reference):
    raw = truth.copy().set_eeg_reference([reference])
    assert not ma.BadChannelRepair().fit_transform(raw).get_data(reference).any()
    assert not with_warnings(lambda: ma.GEVDOcularRemover().fit_transform(raw))[1]


def test_interpolation_follows_the_evidence_without_a_jump():
    rng = np.random.default_rng(0)
    evidence = rng.uniform(0.7, 1.7, (50, 60))
    nudged = evidence + rng.uniform(-0.01, 0.01, evidence.shape)
    weights = interpolation_weights(evidence)
    assert weights.min() == 0 and weights.max() == 1
    assert np.abs(interpolation_weights(nudged) - weights).max() < 0.02


def test_only_a_fault_that_lasts_is_interpolated():
    evidence = np.zeros(30)
    evidence[[5, 6, 15, 16, 17, 19]] = 9
    assert np.flatnonzero(interpolation_weights(evidence)).tolist() == [15, 16, 17, 18, 19]


@pytest.mark.parametrize("wrap", [lambda step: step, make_pipeline], ids=["alone", "in a pipeline"])
def test_the_warning_points_to_the_users_own_line(wrap):
    raw = ma.simulate.make_eeg(19, 20, 128)
    raw["C3", :] = np.random.default_rng(0).normal(0, 2e-4, raw.n_times)
    with pytest.warns(RuntimeWarning, match="C3") as caught:
        wrap(ma.MuscleRemover()).fit_transform(raw)
    assert {warning.filename for warning in caught} == {__file__}
