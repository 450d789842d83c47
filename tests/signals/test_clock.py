"""Marks and trials lie on the right samples, however the data were cropped, shifted or joined."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_artifacts import GEVDOcularRemover, simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.signals.containers import unwrap
from mne_artifacts.signals.spans import Mark, runs

DATES = pytest.mark.parametrize("date", [None, 1.6e9])


def cropped(date=None, seed=0):
    """Return 40 s at 200 Hz that start 10 s into the acquisition, with two marks."""
    raw = simulate.make_eeg(8, 50, 200, seed).set_meas_date(date)
    raw.set_annotations(mne.Annotations([15.2, 21.3], [0.5, 0], ["blink", "spike"]))
    return raw.crop(10)


def cut(raw):
    events = mne.make_fixed_length_events(raw, start=3, stop=37, duration=2)
    return mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True)


@DATES
def test_own_and_new_annotations_name_the_same_samples(date):
    raw = cropped(date)
    for notes in (raw.annotations[:1], mne.Annotations([5.2], [0.5], ["blink"])):
        assert runs(unwrap(raw).periods(notes)) == [(1040, 1140)]


def test_evenly_spaced_annotations_are_not_mistaken_for_their_neighbours():
    raw = cropped()
    given = mne.Annotations(np.arange(0, 30, 2.0), 0.5, "beat")
    raw.set_annotations(given)
    for notes in (given, raw.annotations, raw.annotations[:3]):
        assert runs(unwrap(raw).periods(notes))[0] == (0, 100)


def test_marks_of_dated_epochs_without_annotations_fit_their_raw():
    raw = cropped(1.6e9)
    notes = unwrap(cut(raw).set_annotations(None)).annotations([Mark(40, 50, "eyes")])
    assert_allclose(raw.set_annotations(notes).annotations.onset, 13)


@DATES
@pytest.mark.parametrize("shift", [0, -0.5, 0.3])
def test_marks_stay_on_their_samples_after_shift_time(date, shift):
    epochs = cut(cropped(date)).shift_time(shift)
    times = epochs.times.copy()
    assert unwrap(epochs).annotated(("blink",)) == [(201 + 80, 201 + 180)]
    assert_array_equal(epochs.times, times)


@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: epochs,
        lambda epochs: epochs.shift_time(-0.5),
        lambda epochs: epochs.shift_time(0.4).resample(100),
        lambda epochs: epochs.decimate(2, verbose="error"),
        lambda epochs: epochs.set_eeg_reference().filter(8, 30, method="iir"),
        lambda epochs: epochs.pick([2]),
    ],
)
def test_epochs_are_found_in_their_raw(change):
    raw = cropped()
    starts = [start for start, _ in unwrap(change(cut(raw))).spans_in(raw)]
    assert_allclose(starts, np.arange(560, 7000, 400), atol=1)


@pytest.mark.parametrize("band", [(8, 12), (0.5, 4)])
def test_epochs_of_a_narrow_band_are_found_in_the_unfiltered_raw(band):
    raw = cropped()
    epochs = cut(raw.copy().filter(*band)).apply_function(lambda volts: 1e6 * volts)
    starts = [start for start, _ in unwrap(epochs).spans_in(raw)]
    assert starts == list(range(560, 7000, 400))


def test_epochs_are_found_in_joined_raws():
    raw = mne.concatenate_raws([cropped(), cropped(seed=1)])
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    for data, (start, stop) in zip(epochs.get_data(), unwrap(epochs).spans_in(raw), strict=True):
        assert_array_equal(data, raw.get_data(start=start, stop=stop))


def test_epochs_of_another_recording_are_refused():
    raw, other = cropped(), cropped(seed=1)
    half = raw.copy()
    half[:, 4000:] = other.get_data(start=4000)
    for wrong in (other, half):
        with pytest.raises(ValueError, match="do not hold the signal"):
            unwrap(cut(raw)).spans_in(wrong)


def test_a_skipped_point_protects_its_surroundings_but_a_join_does_not():
    raw = cropped()
    raw.annotations.append(30, 0, "EDGE boundary")
    for inst, expected in ((raw, (2230, 2290)), (cut(raw), (4 * 201 + 70, 4 * 201 + 130))):
        recording = unwrap(inst)
        recording.skip(["Spike", "edge"])
        assert recording.skipped == [expected]


def test_each_name_that_skips_nothing_gets_a_warning():
    with pytest.warns(CleaningWarning, match="'spikes' protects nothing.*'blink', 'spike'"):
        unwrap(cropped()).skip(["blink", "spikes"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        unwrap(cut(cropped())[:1]).skip("spike")  # The name is right, though this fold has none.


def test_marks_from_undated_epochs_fit_the_raw_that_was_fitted_on():
    raw = simulate.add_artifacts(simulate.make_eeg(8, 60), "blinks")[0]
    onsets = []
    for date in 1.6e9, None:
        cropped = raw.copy().set_meas_date(date).crop(20, None)
        epochs = mne.make_fixed_length_epochs(cropped, 2, preload=True)
        notes = GEVDOcularRemover().fit(cropped).annotate(epochs)
        onsets.append(cropped.set_annotations(notes).annotations.onset - cropped.first_time)
    assert len(onsets[0]) > 3
    np.testing.assert_allclose(*onsets, atol=1e-3)
