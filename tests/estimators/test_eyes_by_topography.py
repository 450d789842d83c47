"""On a full cap the topography decides what is ocular, whatever the waveform is."""

import mne
import numpy as np
import pytest
from brain_signals import F7, field, spike_and_wave
from helpers import dirty, each, with_data
from scipy import signal
from second_lab import blink_left, recording

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.metrics import error_reduction, relative_error

EYES = [ma.GEVDOcularRemover, ma.ICARCRemover]
QUIET = pytest.mark.filterwarnings("error:.*(blink|saccade|gaze)")


def ringing():
    """Return EEG with blinks, and without, after a steep causal high-pass that makes them ring."""
    raw, truth = dirty(19, 90, 160, "blinks")
    high_pass = signal.butter(6, 1.5, "high", fs=160, output="sos")
    return with_data(raw, signal.sosfilt(high_pass, raw.get_data())), signal.sosfilt(
        high_pass, truth
    )


def looking(size, n_channels=32):
    """Return EEG in which the eyes look towards each cue, that gaze, and the cues' samples."""
    raw, truth = dirty(n_channels, 120, 160, "blinks")
    glances = dirty(n_channels, 120, 160, "glances")[0].get_data() - truth
    topography = np.linalg.svd(glances, full_matrices=False)[0][:, 0]
    topography /= topography[np.abs(topography).argmax()]
    cues, rng = np.arange(320, raw.n_times - 480, 480), np.random.default_rng(0)
    sides, course = rng.permutation(np.resize([1, -1], len(cues))), np.zeros(raw.n_times)
    for cue, side in zip(cues, sides, strict=True):
        course[cue + rng.integers(48, 64) : cue + rng.integers(200, 280)] = side * size
    gaze = np.outer(topography, np.convolve(course, np.ones(7) / 7, "same"))
    raw = with_data(raw, raw.get_data() + gaze)
    raw.set_annotations(mne.Annotations(cues / 160, 0, np.where(sides > 0, "left", "right")))
    return raw, gaze, cues


def share(part, whole):
    return (part * whole).sum() / (whole**2).sum()


@QUIET
@each([*EYES, ma.AutoCleaner])
def test_blinks_that_ring_are_removed(cls):
    raw, truth = ringing()
    assert error_reduction(truth, raw, cls().fit_transform(raw)) > 10


def test_blinks_that_ring_are_counted_and_named_if_left():
    raw, truth = ringing()
    assert 12 <= ma.assess(raw).blinks <= 24  # Eighteen were simulated.
    cleaner = ma.GEVDOcularRemover().fit(with_data(raw, truth))
    with pytest.warns(CleaningWarning, match=r"average of \d+ blinks.*Fit on these data"):
        cleaner.transform(raw)


@QUIET
@pytest.mark.parametrize("name", ["P06", "P08", "P13"])
@each([*EYES, ma.AutoCleaner])
def test_the_blinks_of_a_second_laboratory_are_removed(cls, name, data_folder):
    raw = recording(data_folder / "rest19" / f"{name}.edf")
    assert blink_left(raw, cls().fit_transform(raw).get_data()) < 10
    assert ma.assess(raw).blinks > 10


@each(EYES)
@pytest.mark.parametrize("n_channels", [12, 32])
def test_all_gaze_is_removed_on_request(cls, n_channels):
    raw, gaze, _ = looking(60e-6 if n_channels == 12 else 12e-6, n_channels)
    without = with_data(raw, raw.get_data() - gaze)
    cleaner = cls(saccades="all").fit(raw)
    left = cleaner.transform(raw).get_data() - cleaner.transform(without).get_data()
    assert abs(share(left, gaze)) < 0.15


def test_all_gaze_without_positions_warns_that_it_cannot_work():
    raw = dirty(19, 60, 160, "blinks")[0]
    with pytest.warns(CleaningWarning, match="no saccade component"):
        ma.GEVDOcularRemover(saccades="all", sfreq=160).fit(raw.get_data())


def test_cued_gaze_that_stays_is_named_and_gaze_that_was_removed_is_not(recwarn):
    raw, gaze, _ = looking(40e-6)
    ma.GEVDOcularRemover().fit_transform(raw)
    assert not [w for w in recwarn if w.category is CleaningWarning]
    cleaner = ma.GEVDOcularRemover().fit(with_data(raw, raw.get_data() - gaze))
    with pytest.warns(CleaningWarning, match="horizontal gaze between '(left|right)'"):
        cleaner.transform(raw)


def test_the_correction_does_not_start_before_the_eyes_move():
    raw, gaze, cues = looking(60e-6)
    sides = np.sign(gaze[raw.ch_names.index("F7"), cues + 100])
    flipped = with_data(raw, raw.get_data() - 2 * gaze)
    first, second = (
        ma.GEVDOcularRemover().fit_transform(one.filter(0.1, None)).get_data("F7")[0]
        for one in (raw, flipped)
    )
    trials = (first - second)[cues[:, None] + np.arange(-32, 43)] / 2
    early = sides @ (trials[:, 56:].mean(1) - trials[:, :32].mean(1)) / len(cues)
    assert abs(early) < 0.02 * 60e-6


EQUALLY_STRONG = pytest.mark.xfail(
    reason="The search cannot separate a discharge from saccades of the same power: see limits.md."
)


@each(EYES)
@pytest.mark.parametrize("size", [250e-6, pytest.param(150e-6, marks=EQUALLY_STRONG)])
def test_a_recurring_discharge_beside_the_eyes_is_kept_and_the_saccades_are_not(cls, size):
    raw, gaze, _ = looking(60e-6)
    course = sum(spike_and_wave(raw.times - onset) for onset in np.arange(2, 118, 5.3))
    discharge = size * np.outer(field(raw, F7, 0.04), course)
    with_it = with_data(raw, raw.get_data() + discharge)
    cleaner = cls().fit(with_it)
    out = cleaner.transform(with_it).get_data()
    assert share(out - cleaner.transform(raw).get_data(), discharge) > 0.85
    assert share(with_it.get_data() - out, gaze) > 0.75


def test_cropping_a_second_hardly_changes_what_is_removed():
    raw = looking(40e-6)[0]
    whole, cropped = (
        (one.get_data() - ma.GEVDOcularRemover().fit_transform(one).get_data())[:, -100 * 160 :]
        for one in (raw, raw.copy().crop(1))
    )
    assert relative_error(whole, cropped) < 0.03


def test_icarc_without_eyes_removes_the_heartbeat_only():
    raw, truth = dirty(19, 60, 160, ("blinks", "heart"))
    with_blinks = dirty(19, 60, 160, "blinks")[0].get_data()
    out = ma.ICARCRemover(eyes=False).fit_transform(raw)
    assert error_reduction(with_blinks, raw, out) > 6 > error_reduction(truth, raw, out)


def test_an_evoked_gets_a_warning_from_a_step_that_needs_single_events(recwarn):
    raw = dirty(19, 60, 160, "blinks")[0]
    evoked = mne.make_fixed_length_epochs(raw, 2, preload=True).average()
    ma.GEVDOcularRemover.published().fit(raw).transform(evoked)
    assert not [w for w in recwarn if w.category is CleaningWarning]
    with pytest.warns(CleaningWarning, match="which an average hides"):
        ma.GEVDOcularRemover().fit(raw).transform(evoked)


def test_a_stream_removes_blinks_that_ring():
    raw, truth = ringing()
    live = ma.GEVDOcularRemover().fit(raw).stream()
    out = np.hstack([live.push(raw.get_data()), live.flush()])[:, live.delay :]
    assert error_reduction(truth, raw.get_data(), out) > 8


def test_eeg_without_eye_artifacts_is_not_changed():
    eeg = simulate.make_eeg(32, 120, 160)
    assert np.array_equal(ma.GEVDOcularRemover().fit_transform(eeg).get_data(), eeg.get_data())


@each(EYES)
def test_downward_glances_without_any_blink_are_removed(cls):
    raw, truth = dirty(19, 60, 160, "blinks")
    topography = np.linalg.svd(raw.get_data() - truth, full_matrices=False)[0][:, 0]
    topography /= topography[np.abs(topography).argmax()]
    course = -200e-6 * sum(np.exp(-(((raw.times - t) / 0.1) ** 2)) for t in range(4, 58, 5))
    downward = with_data(raw, truth + np.outer(topography, course))
    assert error_reduction(truth, downward, cls().fit_transform(downward)) > 10
