"""What a recording's Info and MNE's settings say is followed, and the settings stay as they are."""

import logging
from threading import Barrier, Event, Thread

import mne
import numpy as np
import pytest
from helpers import dirty, each, epochs_of, with_data

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.engine import progress
from mne_artifacts.engine.runner import working


@pytest.mark.parametrize(("declared", "found"), [(None, 50), (50, 50), (60, None)])
def test_the_declared_line_frequency_is_the_only_one(declared, found):
    eeg = simulate.make_eeg(8, 30, 250)
    raw = with_data(eeg, eeg.get_data() + 2e-5 * np.sin(100 * np.pi * eeg.times))
    raw.info["line_freq"] = declared
    assert ma.MainsRemover().fit(raw).line_freq_ == ma.assess(raw).line_freq == found
    assert bool(ma.WsEMGScorer().fit(raw).current_model().mains) == bool(found)
    assert ma.MainsRemover(line_freq=50).fit(raw).line_freq_ == 50


@pytest.mark.parametrize("setting", ["tqdm", "off"])
def test_progress_bars_follow_mne(setting, monkeypatch, capsys):
    monkeypatch.setenv("MNE_TQDM", setting)
    monkeypatch.setattr(progress, "DELAY", 0)
    ma.GEVDOcularRemover(verbose=True).fit_transform(dirty()[0])
    assert ("%|" in capsys.readouterr().err) == (setting != "off")


def test_threads_leave_the_log_level_as_it_was():
    cleaner, both_in, first_out = ma.WICARemover(verbose="error"), Barrier(2), Event()

    def second():
        with working(cleaner):
            both_in.wait()
            first_out.wait()

    before = logging.getLogger("mne").level
    with working(cleaner):
        (thread := Thread(target=second)).start()
        both_in.wait()
    first_out.set()
    thread.join()
    assert logging.getLogger("mne").level == before != logging.ERROR


@each([ma.WICARemover, ma.GEVDOcularRemover, ma.ICARCRemover])
@pytest.mark.parametrize("value", [1e6, -3e38])
def test_a_corrupt_value_is_named_and_the_remedy_works(cls, value):
    raw = dirty()[0]
    x = epochs_of(raw).get_data()
    x[5, 3, 80] = value
    epochs = mne.EpochsArray(x, raw.info)
    with pytest.raises(ValueError, match=f"'{raw.ch_names[3]}'.*enormous.*0.500 s into epoch 5"):
        cls().fit_transform(epochs)
    cleaned = ma.make_cleaner(ma.AutoregressiveRepair(), cls()).fit_transform(epochs)
    assert np.abs(cleaned.get_data()).max() < 0.01


def test_a_baseline_that_was_cropped_away_shifts_nothing():
    raw = dirty(kinds="muscle")[0]
    events = mne.make_fixed_length_events(raw, start=1, stop=37, duration=2.013)
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=1.5, preload=True).crop(tmin=0)
    plain, cleaner = mne.EpochsArray(epochs.get_data(), epochs.info), ma.MuscleRemover().fit(raw)
    cropped, expected = (cleaner.transform(one).get_data() for one in (epochs, plain))
    assert (expected != plain.get_data()).any()
    np.testing.assert_allclose(cropped, expected, atol=1e-12)
