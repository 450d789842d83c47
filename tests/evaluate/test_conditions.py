"""The trial log's statistics against SciPy's, and its bad trials against MNE's."""

import mne
import numpy as np
import pytest
from helpers import dirty
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.evaluate.conditions import differences, waveform_features

TWO = np.arange(40) % 2


def test_counts_get_fishers_test_with_bonferronis_correction():
    first = (TWO == 0) & (np.arange(40) < 20)
    second = (TWO == 1) & (np.arange(40) < 14)
    found = differences(TWO, {"first": first, "second": second, "never": np.zeros(40, bool)})
    assert found == {
        "first": pytest.approx(2 * stats.fisher_exact([[10, 10], [0, 20]]).pvalue),
        "second": pytest.approx(2 * stats.fisher_exact([[0, 20], [7, 13]]).pvalue),
    }


def test_shares_agree_with_kruskal_wallis_on_many_trials():
    conditions = np.arange(150) % 3
    values = np.random.default_rng(0).normal(size=150) + 0.2 * conditions
    expected = stats.kruskal(*(values[conditions == k] for k in range(3))).pvalue
    found = differences(conditions, {"share": values})
    assert found["share"] == pytest.approx(expected, abs=3 * np.sqrt(expected / 999))
    assert found == differences(conditions, {"share": 1e6 * values})


def test_one_event_in_a_rare_condition_is_as_likely_as_that_condition():
    """The chi-squared test gives p = 0.01 here. Every permutation that counts is a tie."""
    conditions = np.repeat([0, 1, 2], [4, 18, 18])
    assert differences(conditions, {"eyes": np.arange(40) == 0})["eyes"] == pytest.approx(
        0.1, abs=0.03
    )


def test_false_alarms_of_all_tests_together():
    """At a rate of 5 %, more than 11 of 100 occur less than once in 200 times."""
    rng = np.random.default_rng(0)
    conditions = np.repeat([0, 1], [10, 30])
    alarms = 0
    for _ in range(100):
        has_event = rng.random(40) < 0.3
        waveforms = rng.standard_cauchy((40, 4, 17)) * has_event[:, None, None]
        measures = {"eyes": has_event, "removed": rng.random(40), "waveform": waveforms}
        alarms += min(differences(conditions, measures).values()) < 0.05
    assert alarms <= 11


@pytest.mark.parametrize("n_times", [1, 5, 16, 161])
def test_a_constant_has_a_mean_and_no_waveform(n_times):
    features = waveform_features(np.full((1, n_times), 3.0))
    assert_allclose(features, [[0] * 16 + [3]])


def test_gaze_to_opposite_sides_is_a_difference_although_counts_and_power_are_equal():
    raw = dirty(19, 84, 160, "blinks")[0]
    saccades, truth = dirty(19, 84, 160, "glances")
    topography = np.linalg.svd(saccades.get_data() - truth, full_matrices=False)[0][:, 0]
    onsets = 2 + 2 * np.arange(40)
    sides = np.random.default_rng(1).permutation(TWO)
    times = raw.times - onsets[:, None]
    gaze = (2 * sides - 1) @ ((times > 0.1) & (times < 0.65))
    raw = mne.io.RawArray(raw.get_data() + 1.5e-4 * np.outer(topography, gaze), raw.info)
    events = np.c_[160 * onsets, 0 * sides, sides + 1]
    epochs = mne.Epochs(raw, events, None, -0.2, 1, preload=True)
    log = ma.trial_log(ma.GEVDOcularRemover(), raw, epochs)
    assert log.p_values["waveform"] < 0.01 and log.p_values["removed"] > 0.05
    assert "differed beyond chance in the waveform that was removed" in log.methods_text()


@pytest.mark.parametrize("output", [{}, {"output": "array"}])
@pytest.mark.parametrize("date", [None, 1.6e9])
@pytest.mark.parametrize("from_raw", [True, False])
def test_bad_trials_are_those_that_mne_rejects(from_raw, date, output):
    runs = [simulate.make_eeg(8, 23, 128), simulate.make_eeg(8, 20, 128)]
    raw = mne.concatenate_raws(runs).set_meas_date(date).crop(2)
    notes = [
        (3.0, 0.5, "BAD_span"),
        (7.0, 0.0, "bad point"),
        (11.001, 0.001, "BAD_between_samples"),
        (13.0, 1.0, "BAD_up_to_the_edge"),
        (16.0, 0.0, "BAD_on_the_edge"),
        (25.0, 0.0, "EDGE"),
        (29.0, 1.0, "stimulus"),
    ]
    for onset, duration, label in notes:
        raw.annotations.append(raw.first_time + onset, duration, label)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, reject_by_annotation=False)
    drop_log = mne.make_fixed_length_epochs(raw, 2, preload=True).drop_log
    rejected = np.flatnonzero([len(reasons) for reasons in drop_log])
    assert_array_equal(rejected, [1, 3, 5, 6, 10])
    log = ma.trial_log(ma.MuscleRemover(**output), *([raw, epochs] if from_raw else [epochs]))
    assert_array_equal(np.flatnonzero(log.bad_epochs), rejected)


def test_a_bad_span_that_was_imputed_leaves_its_trial_good():
    raw = simulate.make_eeg(8, 30, 128)
    raw.annotations.append(5.0, 0.2, "BAD_pop", ch_names=[raw.ch_names[:1]])
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, reject_by_annotation=False)
    assert not ma.trial_log(ma.TensorCompletionRepair(), raw, epochs).bad_epochs.any()
