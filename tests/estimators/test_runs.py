"""A list of Raws gives one fit, and a list comes back."""

import warnings

import mne
import numpy as np
import pytest
from helpers import ESTIMATORS, each

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.engine.runs import JoinedRuns
from mne_artifacts.engine.sampling import draw
from mne_artifacts.metrics import relative_error


def cut(raw):
    return [raw.copy().crop(start, start + 30, include_tmax=False) for start in (0, 30, 60)]


@pytest.fixture(scope="module")
def truths():
    return cut(simulate.make_eeg(19, 90.1, 128))


@pytest.fixture
def runs():
    return cut(simulate.add_artifacts(simulate.make_eeg(19, 90.1, 128), "blinks")[0].pick("eeg"))


def share_left(cleaned, given, truth, names):
    brain = truth.get_data(names)
    return relative_error(brain, cleaned.get_data(names)) / relative_error(
        brain, given.get_data(names)
    )


@each(ESTIMATORS)
def test_runs_are_fitted_as_their_concatenation_is(cls, runs):
    joined = mne.concatenate_raws([run.copy() for run in runs])
    expected = cls(output="array").fit(joined)
    results = cls(output="array").fit_transform(runs)
    assert isinstance(results, list)
    for result, run in zip(results, runs, strict=True):
        np.testing.assert_allclose(result, expected.transform(run), rtol=1e-6, atol=1e-10)


def test_a_run_without_blinks_to_learn_from_profits_from_the_others(runs, truths):
    last = runs[2].copy().crop(0, 1.5)
    with pytest.raises(ValueError, match="at least"):
        ma.GEVDOcularRemover().fit(last)
    cleaner = ma.GEVDOcularRemover().fit([*runs[:2], last])
    assert share_left(cleaner.transform(runs[2]), runs[2], truths[2], ["Fp1"]) < 0.5
    assert [type(found) for found in cleaner.annotate(runs)] == 3 * [mne.Annotations]
    assert len(cleaner.get_sources(runs)) == 3


@pytest.mark.parametrize("fault", ["marked", "dead", "nan"])
@pytest.mark.parametrize("average", [False, True])
def test_a_channel_may_be_bad_in_one_run(runs, truths, fault, average):
    noise = np.random.default_rng(0).normal(size=runs[1].n_times)
    runs[1]["Fp1", :] = {"marked": 1e-3 * noise, "dead": 1e-6 * noise, "nan": np.nan}[fault]
    truths = [truth.copy() for truth in truths]
    if fault != "dead" or average:
        runs[1].info["bads"] = truths[1].info["bads"] = ["Fp1"]
    if average:
        for raw in (*runs, *truths):
            raw.set_eeg_reference()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cleaned = ma.GEVDOcularRemover().fit_transform(runs)
    assert len(caught) == (fault == "dead" and not average)
    np.testing.assert_array_equal(cleaned[1].get_data("Fp1"), runs[1].get_data("Fp1"))
    for index, name in (0, "Fp1"), (1, "Fp2"), (2, "Fp1"):
        assert share_left(cleaned[index], runs[index], truths[index], [name]) < 0.5
    if average:
        for raw in cleaned:
            assert np.abs(raw.pick("eeg", exclude="bads").get_data().sum(axis=0)).max() < 1e-10


def test_runs_need_not_be_loaded_or_in_one_order(runs, tmp_path):
    expected = ma.AutoCleaner().fit_transform(runs)
    runs[1].reorder_channels(runs[1].ch_names[::-1])
    for index, run in enumerate(runs):
        run.save(tmp_path / f"{index}_raw.fif", fmt="double")
    on_disk = [mne.io.read_raw(tmp_path / f"{index}_raw.fif") for index in range(3)]
    cleaned = ma.AutoCleaner().fit_transform(on_disk)
    assert not any(run.preload for run in on_disk)
    assert cleaned[1].ch_names == runs[1].ch_names
    names = runs[0].ch_names
    np.testing.assert_allclose(cleaned[1].get_data(names), expected[1].get_data(), atol=1e-9)


def test_a_chain_repairs_each_run_before_the_later_steps_are_fitted(runs, truths):
    runs[1]["Cz", 500:510] = np.nan
    chain = ma.make_cleaner(ma.AutoregressiveRepair(), ma.GEVDOcularRemover(), ma.WsEMGScorer())
    cleaned = chain.fit_transform(runs)
    assert np.isfinite(cleaned[1].get_data()).all()
    assert share_left(cleaned[0], runs[0], truths[0], ["Fp1"]) < 0.5
    before, after = ma.assess(runs[::2]), ma.assess(runs[::2], cleaned[::2])
    assert all(old.blinks > new.blinks for old, new in zip(before, after, strict=True))


def test_what_does_not_suit_a_list_is_refused(runs):
    with pytest.raises(ValueError, match="Run 2 has a sampling rate of 100 Hz"):
        ma.AutoCleaner().fit([runs[0], runs[1].copy().resample(100)])
    with pytest.raises(TypeError, match="only Raws"):
        ma.AutoCleaner().fit([runs[0], runs[1].get_data()])
    with pytest.raises(ValueError, match="belong to one recording"):
        ma.GEVDOcularRemover().fit(runs, reference=np.ones(runs[0].n_times))
    with pytest.raises(ValueError, match="as many cleaned copies"):
        ma.assess(runs, runs[:2])
    runs[1]["Cz", 128] = np.nan
    with pytest.raises(ValueError, match=r"1\.000 s of run 2"):
        ma.GEVDOcularRemover().fit(runs)


def test_the_scorers_baseline_reaches_everybody_in_a_large_study():
    people = [simulate.make_eeg(4, 44, 128, seed=seed) for seed in range(56)]
    scorer = ma.WsEMGScorer()
    joined = JoinedRuns(people)
    spans = draw(scorer.method, joined, None, "").sample.spans
    assert {start // people[0].n_times for start, _ in spans} == set(range(56))
