"""The user can see each component, and has the last word: by weights, marks and protected spans."""

import pickle

import mne
import numpy as np
import pytest
from helpers import CLEANERS, assert_close, awkward, dirty, each, epochs_of, with_data
from numpy.testing import assert_array_equal
from scipy.signal import find_peaks
from sklearn.base import clone

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.metrics import error_reduction

BOTH = [ma.GEVDOcularRemover, ma.ICARCRemover]
MAKERS = pytest.mark.parametrize(
    "make", [*BOTH, *(cls.published for cls in BOTH)], ids=["gevd", "icarc", "gevd-p", "icarc-p"]
)
QUIET = pytest.mark.filterwarnings("error::mne_artifacts._log.CleaningWarning")


def blink_times(raw, truth):
    artifact = np.abs(raw.get_data("eeg") - truth).max(0)
    return raw.times[find_peaks(artifact, artifact.max() / 3, distance=64)[0]]


def streamed(cleaner, raw):
    live = cleaner.stream(0.1)
    return np.hstack([live.push(raw.get_data()), live.flush()])[:, live.delay :]


@each(BOTH)
def test_the_first_source_is_the_blinks(cls):
    raw, truth = dirty(19, 60, 160, "blinks")
    fitted = cls().fit(raw)
    sources, blinks = fitted.get_sources(raw), (raw.get_data() - truth)[0]
    assert sources.shape == (len(fitted.weights_), raw.n_times)
    shown = fitted.patterns_[0, 0] * sources[0]
    assert np.corrcoef(shown, blinks)[0, 1] > 0.8
    assert np.polyfit(blinks, shown, 1)[0] == pytest.approx(1, abs=0.25)
    assert fitted.get_sources(epochs_of(raw)).shape == (30, len(sources), 320)


@QUIET
@MAKERS
@pytest.mark.parametrize("in_place", [True, False])
def test_zero_weights_give_the_input_back_everywhere(make, in_place, tmp_path):
    raw = dirty(19, 40, 160, ("blinks", "glances", "heart"))[0]
    fitted = make().fit(raw)
    assert len(fitted.weights_) and len(fitted.annotate(raw))
    if in_place:
        fitted.weights_[:] = 0
    else:
        fitted.weights_ = [0] * len(fitted.weights_)
    fitted.save(tmp_path / "c.npz")
    for one in fitted, ma.read_estimator(tmp_path / "c.npz"), pickle.loads(pickle.dumps(fitted)):
        assert not np.any(one.weights_) and not len(one.annotate(raw))
        assert_array_equal(one.transform(raw).get_data(), raw.get_data())
    assert_array_equal(streamed(fitted, raw), raw.get_data())
    assert fitted.fit(raw).weights_.all()


@MAKERS
def test_half_the_weight_removes_half(make):
    raw = dirty(19, 40, 160, ("blinks", "heart"))[0]
    fitted = make().fit(raw)
    whole = raw.get_data() - fitted.transform(raw).get_data()
    fitted.weights_ /= 2
    half = raw.get_data() - fitted.transform(raw).get_data()
    assert np.linalg.norm(half - whole / 2) < 0.05 * np.linalg.norm(whole)


@pytest.mark.parametrize("lead", [True, False])
def test_one_weight_keeps_one_artifact(lead):
    heart, truth = dirty(19, 60, 160, "heart")
    blinks = dirty(19, 60, 160, "blinks")[0].get_data() - truth
    raw = with_data(heart, heart.get_data("eeg") + blinks, slice(19))
    raw = raw if lead else raw.drop_channels("ECG")
    fitted = ma.ICARCRemover().fit(raw)
    fitted.weights_[["frontal" in name for name in fitted.references_]] = 0
    assert (
        error_reduction(truth + blinks, raw.get_data("eeg"), fitted.transform(raw).get_data("eeg"))
        > 5
    )


def test_a_step_of_an_auto_cleaner_can_be_overruled(recwarn):
    raw, truth = dirty(19, 40, 160, "blinks")
    fitted = ma.AutoCleaner().fit(raw)
    fitted.steps_["eyes"].weights_[:] = 0
    assert error_reduction(truth, raw, fitted.transform(raw)) < 0.1 and not recwarn.list


@each(BOTH)
@pytest.mark.parametrize(
    "spoil",
    [lambda w: w[1:], lambda w: w + 1, lambda w: -w, lambda w: w * np.nan, str, lambda _: 0],
)
def test_wrong_weights_are_refused(cls, spoil):
    raw = dirty(kinds="blinks")[0]
    fitted = cls().fit(raw)
    fitted.weights_ = spoil(fitted.weights_)
    with pytest.raises(ValueError, match=r"weights_ must hold .* from 0 to 1"):
        fitted.transform(raw)


@each(BOTH)
@pytest.mark.parametrize("duration", [0, 0.4])
def test_three_marked_blinks_teach_it_the_rest(cls, duration):
    """Behind the FC row the defaults do not look for the eyes at all."""
    raw, truth = dirty(32, 90, 160, "blinks")
    blinks = raw.get_data() - truth
    rear = [name for name in raw.ch_names if name[0] in "CPO"]
    topography = np.linspace(0.2, 1, len(rear))[:, None]
    clean = with_data(raw, truth).pick(rear)
    moved = with_data(clean, clean.get_data() + topography * blinks[0])
    marks = mne.Annotations(blink_times(raw, truth)[:3] - duration / 2, duration, "blink")
    assert error_reduction(clean, moved, cls().fit(moved, reference=marks).transform(moved)) > 5


@MAKERS
@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_marks_lie_on_the_raws_clock_also_for_epochs_and_if_bad(make, meas_date, tmp_path):
    base, truth = dirty(19, 60, 160, "blinks")
    raw = mne.io.RawArray(base.get_data(), base.info, first_samp=1234).set_meas_date(meas_date)
    marks = mne.Annotations(blink_times(base, truth) - 0.2, 0.4, "BAD_blink")
    raw.set_annotations(marks)
    expected = (base.get_data() - truth).std(1)
    for inst, given in (
        (raw, raw.annotations if meas_date else marks),
        (epochs_of(raw), raw.annotations),
    ):
        fitted = clone(make(reference=given)).fit(inst)
        assert abs(np.corrcoef(fitted.patterns_[0] ** 2, expected**2)[0, 1]) > 0.95
    fitted.save(tmp_path / "c.npz")
    assert_close(ma.read_estimator(tmp_path / "c.npz").transform(raw), fitted.transform(raw))


def test_icarc_takes_marked_heartbeats():
    raw, truth = dirty(19, 60, 160, "heart")
    ecg = raw.get_data("ECG")[0]
    beats = raw.times[find_peaks(ecg, np.quantile(ecg, 0.99), distance=64)[0]]
    raw.drop_channels("ECG")
    fitted = ma.ICARCRemover(mne.Annotations(beats[:20], 0.08, "R")).fit(raw)
    beat = (raw.get_data() - truth).std(1)
    assert fitted.references_ == ["marked events"]
    assert np.corrcoef(np.abs(fitted.patterns_[0]), beat)[0, 1] > 0.8


@each(BOTH)
def test_marks_beside_the_data_are_refused(cls):
    with pytest.raises(ValueError, match="None of the annotations"):
        cls().fit(dirty()[0], reference=mne.Annotations([500], [1], "blink"))


@each(CLEANERS)
@pytest.mark.parametrize(
    "cut", [lambda raw: raw, lambda raw: epochs_of(raw, 4).apply_baseline((0, 0.5))]
)
def test_skipped_spans_come_back_bit_for_bit_and_without_a_step(cls, cut):
    raw = dirty()[0]
    plain = cls().fit_transform(raw).get_data("eeg")
    peak = np.abs(plain - raw.get_data("eeg")).max(0)[320:-800].argmax() + 320
    raw.set_annotations(mne.Annotations([peak / 160], [3], ["Seizure, left"]))
    inst, cleaner = cut(raw), cls(skip_by_annotation="seizure")
    change = cleaner.fit_transform(inst).get_data("eeg") - inst.get_data("eeg")
    change = np.hstack(change) if change.ndim == 3 else change
    assert not change[:, peak : peak + 480].any()
    assert np.abs(change[:, [peak - 1, peak + 480]]).max() <= 0.01 * np.abs(change).max()
    assert change.any()
    for note in cleaner.annotate(inst):
        assert (
            min(note["onset"] + note["duration"], peak / 160 + 3) - max(note["onset"], peak / 160)
            < 1e-3
        )


def test_skipped_spans_stay_out_of_the_fit():
    raw = awkward()
    raw.annotations.append(raw.first_time + 10, 12, "sleep")
    other = raw.copy()
    other[:14, 1600:3520] = 3 * raw.get_data(range(14), 1600, 3520)[:, ::-1]
    other["Pz", :] = raw.get_data("Pz")
    first, second = (
        ma.GEVDOcularRemover(skip_by_annotation=["sleep"]).fit(r) for r in (raw, other)
    )
    assert_array_equal(first.patterns_, second.patterns_)


def test_a_repairer_leaves_a_skipped_gap_and_its_mark():
    raw = simulate.make_eeg(8, 30)
    raw["C3", 1000:1020] = raw["C3", 3000:3020] = np.nan
    raw.set_annotations(mne.Annotations([3.9, 4], [0.3, 0.08], ["keep", "BAD_gap"]))
    out = ma.AutoregressiveRepair(skip_by_annotation="keep").fit_transform(raw)
    assert np.isnan(out.get_data()).sum() == 20 and "BAD_gap" in out.annotations.description


def test_skipping_that_cannot_work_is_not_silent():
    raw = dirty()[0]
    with pytest.warns(CleaningWarning, match="protects nothing"):
        ma.MuscleRemover(sfreq=160, skip_by_annotation="x").fit(raw.get_data())
    with pytest.raises(ValueError, match="skip_by_annotation must be"):
        ma.MuscleRemover(skip_by_annotation=True).fit(raw)
    with pytest.raises(ValueError, match="Give it to the AutoCleaner"):
        ma.AutoCleaner(eyes={"skip_by_annotation": "x"}).fit(raw)
