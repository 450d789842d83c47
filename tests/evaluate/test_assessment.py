"""``assess``, and the warnings that AutoCleaner draws from the same measures."""

import json
import warnings

import mne
import numpy as np
import pytest
from helpers import dirty, epochs_of, with_data
from scipy import signal

from mne_artifacts import AutoCleaner, assess, simulate


def blinking(names=None, count=20, duration=60):
    """Return EEG with a known number of separate blinks, and the EEG alone."""
    eeg, (other, truth) = simulate.make_eeg(19, duration, 160), dirty(19, kinds="blinks")
    added, rng, wave = other.get_data() - truth, np.random.default_rng(0), np.zeros(eeg.n_times)
    for start in (np.arange(count) + rng.uniform(0.1, 0.4, count)) * eeg.n_times / count:
        wave[int(start) :][:60] = rng.uniform(0.6, 1) * np.hanning(60) ** 2
    raw = with_data(eeg, eeg.get_data() + np.outer(added[:, added[0].argmax()], wave))
    return raw.pick(names), eeg.pick(names)


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("names", [None, ["Fp1"], ["Fp1", "Fp2", "O1", "O2"]])
@pytest.mark.parametrize("count", [5, 20, 70])
def test_blinks_are_counted(names, count):
    raw, eeg = blinking(names, count)
    assert (
        assess(raw).blinks == assess(raw.get_data(), sfreq=160).blinks == pytest.approx(count, 0.1)
    )
    assert assess(eeg).blinks == 0


def test_a_pair_is_judged_whoever_cleaned_it():
    raw, eeg = blinking()
    half = with_data(raw, np.where(raw.times < 30, eeg.get_data(), raw.get_data()))
    perfect, partly, idle = (assess(raw, after) for after in (eeg, half.get_data(), raw))
    assert [found.blinks for found in (perfect, partly, idle, idle.before)] == [0, 10, 20, 20]
    assert perfect.blinks_left < 0.1 and idle.blinks_left == pytest.approx(1)
    assert partly.blinks_left == pytest.approx(0.5, abs=0.15)
    assert perfect.added == idle.added == 0
    assert "Blinks: 20 before, 10 after" in str(partly)
    assert json.loads(json.dumps(dict(partly))) == partly.to_dict()
    assert assess(epochs_of(raw, 3), epochs_of(eeg, 3)).before.blinks == 20


def test_what_was_added_is_named():
    _, eeg = blinking()
    wave = 2e-4 * np.sin(4 * np.pi * eeg.times) * (np.abs(eeg.times - 30) < 1)
    found = assess(eeg, with_data(eeg, eeg.get_data("C3") + wave, "C3"))
    assert found.added == pytest.approx(2, abs=0.3) and found.added_channels == ["C3"]


def test_each_kind_is_measured_and_clean_data_hold_none():
    eeg, rng = simulate.make_eeg(19, 60, 250), np.random.default_rng(0)
    none = assess(eeg)
    assert not any([none.muscle, none.heartbeat, none.mains, none.suspect_channels, none.unusable])
    x = eeg.get_data() + 2e-5 * np.sin(100 * np.pi * eeg.times)
    x[6, 2500:3500] += signal.lfilter([1, -1], 1, rng.normal(0, 4e-5, 1000))
    x[9], x[10], x[:, -500:] = np.cumsum(rng.normal(0, 2e-5, eeg.n_times)), 0, np.nan
    found = assess(with_data(eeg, x).set_annotations(mne.Annotations([30], [3], ["BAD"])))
    assert found.muscle == pytest.approx(4, abs=0.5) and found.unusable == pytest.approx(5)
    assert found.line_freq == 50 and found.mains > 20
    assert set(found.suspect_channels) == {"Cz", "Pz"}
    assert assess(eeg.resample(64)).muscle is None


def test_line_noise_of_ten_times_the_amplitude_is_20_db_higher():
    eeg = simulate.make_eeg(8, 60, 250)
    weak, strong = (
        assess(with_data(eeg, eeg.get_data() + size * np.sin(100 * np.pi * eeg.times))).mains
        for size in (1e-5, 1e-4)
    )
    assert strong - weak == pytest.approx(20, abs=1)


@pytest.mark.parametrize("picks", ["all", "eeg"])
def test_the_heart_is_found_with_and_without_its_lead(picks):
    raw, truth = dirty(19, 60, 250, "heart")
    found = assess(raw.pick(picks), truth)
    assert found.before.heartbeat == pytest.approx(60 / 0.865, abs=3)
    assert not found.heartbeat and found.heartbeat_left < 0.2


def test_a_long_recording_is_counted_throughout():
    raw, _ = blinking(["Fp1", "Fp2", "O1", "O2"])
    assert assess(np.tile(raw.get_data(), 30), info=raw.info).blinks == pytest.approx(600, 0.02)


def test_an_unequal_pair_is_refused():
    raw, eeg = blinking()
    with pytest.raises(ValueError, match=r"after lacks 'Cz'.*each alone"):
        assess(raw, eeg.copy().drop_channels("Cz"))
    with pytest.raises(ValueError, match="after has 161 samples"):
        assess(raw, eeg.crop(0, 1))


@pytest.mark.parametrize("kinds", [(), "blinks", simulate.ARTIFACT_KINDS])
@pytest.mark.parametrize("cut", [lambda raw: raw, lambda raw: epochs_of(raw, 1)])
def test_a_good_result_gets_no_warning(kinds, cut):
    inst = cut(dirty(19, 90, kinds=kinds)[0].filter(1, None, picks="all"))
    assert not heard(lambda: AutoCleaner().fit_transform(inst))


@pytest.mark.parametrize(("kinds", "what"), [("blinks", "blinks"), ("heart", "heartbeat")])
def test_a_fit_that_saw_none_is_named_as_the_cause(kinds, what):
    raw, truth = dirty(19, 60, kinds=kinds)
    cleaner = AutoCleaner(transients=False).fit(with_data(raw, truth, slice(0, 19)))
    (said,) = heard(lambda: cleaner.transform(raw))
    assert what in said and "fitted on other data" in said


def test_what_a_step_leaves_is_a_warning_and_what_none_was_asked_for_a_note(log):
    raw, _ = dirty(19, 60, 250, ("blinks", "muscle"))
    raw = with_data(raw, raw.get_data() + 2e-5 * np.sin(120 * np.pi * raw.times))
    blinks, muscle = heard(lambda: AutoCleaner(strength=0.01).fit_transform(raw))
    assert "of the average of" in blinks and "muscle bursts during" in muscle
    assert not heard(
        lambda: AutoCleaner(eyes=False, muscle=False, transients=False).fit_transform(raw)
    )
    assert all(
        any(word in line for line in log) for word in ("blinks", "muscle b", "line noise at 60")
    )


@pytest.mark.parametrize("seconds", [0.1, 1])
def test_chunks_that_are_too_short_are_named(seconds):
    raw, _ = blinking()
    cleaner, chunks = AutoCleaner().fit(raw), np.hsplit(raw.get_data()[:, :1600], 10 / seconds)
    said = heard(lambda: [cleaner.transform(chunk) for chunk in chunks])
    assert said and all("too short" in line for line in said)
