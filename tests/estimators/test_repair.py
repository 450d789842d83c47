"""Both repairers."""

import mne
import numpy as np
import pytest
from helpers import REPAIRERS, each, epochs_of, with_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from mne_artifacts import AutoregressiveRepair, TensorCompletionRepair, simulate
from mne_artifacts.dsp.runs import bridge
from mne_artifacts.metrics import error_reduction, relative_error


@pytest.fixture
def raw():
    eeg = simulate.make_eeg(19, 40, 160)
    return mne.io.RawArray(eeg.get_data(), eeg.info, first_samp=320)


def notes(inst):
    shift = getattr(inst, "first_time", 0)
    return [
        (
            round(a["onset"] - shift, 3),
            round(a["duration"], 3),
            a["description"],
            a.get("ch_names", ()),
        )
        for a in inst.annotations
    ]


@each(REPAIRERS)
@pytest.mark.parametrize("route", ["nan", "annotation", "mask"])
def test_marked_values_are_refilled_and_no_others(cls, route, raw):
    truth, mask = raw.get_data(), np.zeros((19, raw.n_times), dtype=bool)
    mask[4, 1600:1680] = True
    raw[4, 1600:1680] = np.nan if route == "nan" else 1e-3
    if route == "annotation":
        raw.set_annotations(mne.Annotations([10], [0.5], ["BAD_pop"], ch_names=[["C3"]]))
    out = cls(detect=False).fit_transform(raw, mask=mask if route == "mask" else None)
    assert_array_equal(out.get_data()[~mask], truth[~mask])
    assert relative_error(truth, out, mask) < 0.7
    assert np.abs(np.diff(out.get_data()[4])[[1599, 1679]]).max() < 3 * np.diff(truth[4]).std()
    assert (10, 0.5, "repaired", ("C3",)) in notes(out)
    assert not any(text.startswith("BAD") for text in out.annotations.description)


@each(REPAIRERS)
@pytest.mark.parametrize("fault", ["pop", "burst", "clipping", "dropout", "glitch"])
def test_faults_are_found(cls, fault, raw):
    truth = raw.get_data() + 1e-3
    data, part = truth.copy(), slice(1600, 1660)
    data[9, part] = {
        "pop": truth[9, part] + 3e-4 * np.exp(-np.arange(60) / 12),
        "burst": truth[9, part] + np.random.default_rng(0).normal(0, 2e-4, 60),
        "clipping": 1.2e-3,
        "dropout": 0.0,
        "glitch": truth[9, part] + 0.01 * (np.arange(60) == 5),
    }[fault]
    out = cls().fit_transform(with_data(raw, data))
    assert error_reduction(truth, data, out) > 15
    changed = np.argwhere(out.get_data() != data)
    assert set(changed[:, 0]) == {9} and changed[:, 1].min() > 1400 and changed[:, 1].max() < 1900


@each(REPAIRERS)
def test_brief_touches_of_a_rail_are_found_too(cls, raw):
    truth = raw.get_data()
    rail = np.quantile(truth[2], 0.95)
    raw[2, :] = np.minimum(truth[2], rail)
    out = cls().fit_transform(raw)
    assert error_reduction(truth, raw, out) > 3
    for onset, duration, *_ in notes(out):
        part = slice(round(onset * 160), round((onset + duration) * 160))
        assert (out.get_data()[2, part] > rail).any()


@each(REPAIRERS)
def test_smooth_quantised_data_are_not_taken_for_clipping(cls):
    data = np.round(simulate.make_eeg(19, 120, 500).filter(None, 30).get_data() * 4e8)
    assert_array_equal(cls(sfreq=500).fit_transform(data), data)


@each(REPAIRERS)
def test_a_pop_spread_by_the_average_reference_is_removed_everywhere(cls, raw):
    truth = raw.copy().set_eeg_reference().get_data()
    raw[9, 1600:1660] = raw.get_data()[9, 1600:1660] + 5e-4 * np.exp(-np.arange(60) / 12)
    out = cls().fit_transform(raw.set_eeg_reference()).get_data()
    assert error_reduction(truth, raw, out) > 15
    assert np.abs(out.sum(0)).max() < 1e-15


@each(REPAIRERS)
def test_dependencies_dictate_a_value(cls, raw):
    truth = raw.set_eeg_reference().get_data()
    holed = raw.copy()
    holed[4, 1600:1680] = np.nan
    assert_allclose(cls().fit_transform(holed).get_data(), truth, atol=1e-12)
    raw.set_annotations(mne.Annotations([10], [0.5], ["BAD_pop"], ch_names=[["C3"]]))
    with pytest.warns(RuntimeWarning, match="before re-referencing"):
        assert notes(cls().fit_transform(raw)) == notes(raw)


@each(REPAIRERS)
def test_a_long_gap_in_all_channels_is_never_passed_off_as_data(cls, raw):
    marked = raw.copy().set_annotations(mne.Annotations([10], [1], ["BAD_move"]))
    with pytest.warns(RuntimeWarning, match="could not be restored"):
        out = cls().fit_transform(marked)
    assert notes(out) == notes(marked)
    assert_array_equal(out.get_data(), raw.get_data())
    for value in (0.0, np.nan):
        raw[:, 1600:1760] = value
        with pytest.warns(RuntimeWarning, match=r"1 s could not be restored, first at 10\.000 s"):
            out = cls().fit_transform(raw)
        assert notes(out) == [(10, 1, "BAD_unrepaired", ())] and np.isfinite(out.get_data()).all()
    for X in (raw.get_data(), epochs_of(raw)):
        with pytest.warns(RuntimeWarning, match="could not be restored"):
            assert np.isnan(cls(sfreq=160, output="array").fit_transform(X)).sum() == 19 * 160


@each(REPAIRERS)
def test_a_missing_channel_is_pointed_to_interpolation(cls, raw):
    fitted, holed = cls().fit(raw), with_data(raw, np.nan, "C3")
    with pytest.raises(ValueError, match=r"'C3'.*interpolate_bads"):
        cls().fit(holed)
    with pytest.warns(RuntimeWarning, match="interpolate_bads"):
        assert notes(fitted.transform(holed)) == [(0, 40, "BAD_unrepaired", ("C3",))]
    raw.set_annotations(mne.Annotations([0], [40], ["BAD"], ch_names=[["C3"]]))
    with pytest.warns(RuntimeWarning, match="interpolate_bads"):
        assert_array_equal(cls().fit_transform(raw).get_data(), raw.get_data())


@each(REPAIRERS)
def test_epochs_take_and_get_annotations(cls, raw):
    raw.set_annotations(mne.Annotations([10.5], [0.25], ["BAD_pop"], ch_names=[["C3"]]))
    epochs = epochs_of(raw)
    out = cls().fit_transform(epochs)
    assert_array_equal(
        np.argwhere(out.get_data() != epochs.get_data()), [[5, 4, t] for t in range(80, 120)]
    )
    assert {note[2] for note in out.get_annotations_per_epoch()[5]} == {
        "repaired",
        "repaired: BAD_pop",
    }


@each(REPAIRERS)
def test_gaps_at_the_very_ends(cls, raw):
    truth = raw.get_data()
    raw[3, :20] = raw[7, raw.n_times - 20 :] = np.nan
    assert relative_error(truth, cls().fit_transform(raw), np.isnan(raw.get_data())) < 0.85


@pytest.mark.parametrize("scale", [1e-6, 1, 1e4])
def test_low_rank_data_are_recovered_at_any_scale(scale):
    from paper_tensor import remove, synthetic

    truth, mask = scale * synthetic(True, 0), remove("points", 30, 0)
    out = TensorCompletionRepair.published(sfreq=256).fit_transform(np.where(mask, np.nan, truth))
    assert relative_error(truth, out, mask) < 0.01


def test_lags_beat_the_papers_fold_on_eeg(raw):
    truth = raw.get_data()[:, :1024]
    mask = np.random.default_rng(0).random(truth.shape) < 0.3
    repairers = AutoregressiveRepair, TensorCompletionRepair, TensorCompletionRepair.published
    auto, lags, rows = (
        relative_error(truth, make(sfreq=160).fit_transform(truth, mask=mask), mask)
        for make in repairers
    )
    assert max(auto, lags) < 0.8 * rows < 0.5
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        TensorCompletionRepair(sfreq=160, max_iter=2).fit_transform(truth, mask=mask)
    with pytest.raises(ValueError, match="must be boolean"):
        AutoregressiveRepair(sfreq=160).fit(truth, mask=mask[:, :5])


@each(REPAIRERS)
def test_a_long_gap_between_two_crests_gets_no_offset(cls):
    eeg = simulate.make_eeg(19, 30, 160).filter(1, None)
    wave = 1e-4 * np.cos(20 * np.pi * eeg.times)
    raw = with_data(eeg, truth := eeg.get_data() + wave)
    raw[4, 1601:1680] = np.nan  # a straight line across it would lie 100 µV too high
    error = cls(detect=False).fit_transform(raw).get_data() - truth
    assert abs(error[4, 1601:1680].mean()) < 0.1 * 1e-4


def test_a_long_gap_converges_in_few_iterations(raw, recwarn):
    truth, mask = raw.get_data()[:8, :640], np.zeros((8, 640), dtype=bool)
    mask[2, 100:500] = True
    quick, exact = (
        TensorCompletionRepair(sfreq=160, detect=False, **limits).fit_transform(truth, mask=mask)
        for limits in ({"max_iter": 30}, {"tol": 1e-7, "max_iter": 5000})
    )
    assert not [w for w in recwarn if w.category is ConvergenceWarning]
    # What is left to converge is small beside the error that any fill has.
    assert relative_error(exact, quick, mask) < 0.2 * relative_error(truth, exact, mask)


@each(REPAIRERS)
def test_a_pop_that_came_after_the_average_reference_stays_in_its_channel(cls, raw):
    truth = raw.set_eeg_reference().get_data()
    raw[9, 1600:1660] = truth[9, 1600:1660] + 5e-4 * np.exp(-np.arange(60) / 12)
    out = cls(sfreq=160).fit(truth).transform(raw.get_data())
    assert_array_equal(np.delete(out, 9, 0), np.delete(truth, 9, 0))
    assert error_reduction(truth, raw, out) > 15


@each(REPAIRERS)
def test_a_channel_does_not_answer_for_the_rounding_of_others_dependency(cls, raw):
    truth, mask = raw.get_data(), np.zeros((19, raw.n_times), dtype=bool)
    truth[0], mask[7, 1000:1050] = (truth[1] + truth[2]) / 2, True
    exact, rounded = (
        cls(sfreq=160).fit_transform(x, mask=mask) for x in (truth, truth.astype("f4"))
    )
    assert relative_error(exact, rounded, mask) < 1e-3
    assert relative_error(truth, rounded, mask) < 0.7


@each(REPAIRERS)
def test_scattered_missing_samples_make_one_annotation(cls, raw):
    data = raw.get_data()
    data[2, 800:961:4] = np.nan
    ((onset, duration, label, _),) = notes(cls().fit_transform(with_data(raw, data)))
    assert (onset, label) == (5, "repaired") and duration == pytest.approx(1, abs=0.01)


def test_the_autoregression_beats_a_straight_line_despite_movements_in_its_fit(raw):
    rng, truth = np.random.default_rng(0), raw.get_data()
    moved, mask = truth.copy(), rng.random(truth.shape) < 0.1
    for start in range(500, 6000, 1500):
        moved[:, start : start + 160] += 20 * truth.std() * rng.normal(size=(19, 160))
    filled = AutoregressiveRepair(sfreq=160, detect=False).fit(moved).transform(truth, mask=mask)
    lines = bridge(truth, mask)
    assert relative_error(truth, filled, mask) < relative_error(truth, lines, mask)


@each(REPAIRERS)
def test_a_fault_in_the_baseline_leaves_no_shift(cls, raw):
    events = mne.make_fixed_length_events(raw, start=1, duration=2)
    popped = raw.copy()
    popped[4, 2378:2390] = raw[4, 2378:2390][0] + 8e-4 * np.hanning(12)
    truth, epochs = (
        mne.Epochs(r, events, tmin=-0.2, tmax=0.8, preload=True) for r in (raw, popped)
    )
    before, after = (
        (one.get_data() - truth.get_data())[7, 4, 48:].mean()
        for one in (epochs, cls().fit_transform(epochs))
    )
    assert before < -1e-4 and abs(after) < 0.05 * abs(before)


@each(REPAIRERS)
def test_nan_in_a_flat_channel_gets_its_one_value(cls, raw):
    raw[7] = 2e-6
    raw[:, 3000:3003] = np.nan
    repaired = cls().fit_transform(raw).get_data()
    assert np.isfinite(repaired).all()
    assert_array_equal(repaired[7], 2e-6)


@each(REPAIRERS)
def test_a_mark_counts_in_epochs_whose_events_are_adjacent(cls, raw):
    raw[4, 1650:1680] = raw[4, 1650:1680][0] + 2e-5
    raw.annotations.append(raw.first_time + 1650 / 160, 30 / 160, "BAD_x", [[raw.ch_names[4]]])
    events = mne.make_fixed_length_events(raw, duration=2)
    events = np.r_[events, events[-1:] + np.array([1, 0, 1])]
    epochs = mne.Epochs(raw, events, None, 0, 1.5, None, reject_by_annotation=False, preload=True)
    repairer = cls(detect=False).fit(epochs[:-1])
    alone, among = (repairer.transform(part).get_data()[5] for part in (epochs[:-1], epochs))
    assert_allclose(among, alone)
    assert (epochs.get_data()[5] - among)[4, 50:80].mean() > 1e-5


@each(REPAIRERS)
def test_an_electrode_that_fails_throughout_is_one_finding(cls):
    raw = simulate.make_eeg(19, 120, 160)
    for start in range(100, raw.n_times - 100, 170):
        raw[4, start : start + 12] = raw[4, start : start + 12][0] + 8e-4 * np.hanning(12)
    with pytest.warns(RuntimeWarning, match=f"'{raw.ch_names[4]}' holds pops or bursts throughout"):
        found = cls().fit(raw).annotate(raw)
    assert [(a["description"], a["ch_names"]) for a in found] == [
        ("faulty_channel", (raw.ch_names[4],))
    ]


@pytest.mark.parametrize("n_channels", [19, 64])
def test_a_gap_of_seconds_is_filled_about_as_well_as_by_splines(n_channels):
    """The simulated scalp is perfectly smooth, which suits splines better than a real one."""
    eeg, errors = simulate.make_eeg(n_channels, 40, 160), []
    for row in (4, 7, 10, 13):
        mask = np.zeros((n_channels, eeg.n_times), dtype=bool)
        mask[row, 1600:2080] = True
        filled = TensorCompletionRepair(detect=False).fit_transform(eeg, mask=mask)
        splines = eeg.copy()
        splines.info["bads"] = [eeg.ch_names[row]]
        errors.append([relative_error(eeg, x, mask) for x in (filled, splines.interpolate_bads())])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.1 * theirs
