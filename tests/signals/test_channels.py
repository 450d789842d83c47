"""What a channel's name says."""

import numpy as np
import pandas as pd
import pytest
from helpers import dirty

import mne_artifacts as ma
from mne_artifacts.signals.channels import kind_from_name, site


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "EEG T3-Ref": "T7",
        "fp1-le": "FP1",
        "Fp1.": "FP1",
        "FP1-F7": "FP1",
        "T6..": "P8",
        "E17": "E17",
    }.items(),
)
def test_sites(name, expected):
    assert site(name) == expected


@pytest.mark.parametrize(
    ("kind", "names"),
    {
        "eog": ["VEOGR", "EOG horizontal", "EEG LOC-REF", "E1-M2", "hEOG", "IO1"],
        "ecg": ["EKG", "ECG ECG", "EEG EKG1-REF", "ecg2"],
        "emg": ["EMG submental", "Chin1"],
        "resp": ["Resp oro-nasal", "Thorax", "EEG Effort-Ref"],
        "misc": ["Accel X", "ACC_Z", "SpO2", "time"],
        "stim": ["Trigger", "Status", "STI 014", "Event marker"],
        "eeg": ["E1", "E17", "17", "A2-A1", "EEG Fpz-Cz", "Iz", "O1", "Temporal", "POz"],
    }.items(),
)
def test_kinds_by_name(kind, names):
    assert [kind_from_name(name) for name in names] == [kind] * len(names)


def others(n_times):
    rng, times = np.random.default_rng(0), np.arange(n_times)
    return {
        "Col7": times,
        "Posture": times // 900 % 3,
        "Belt upper": np.sin(times / 100) + 0.01 * rng.standard_normal(n_times),
        "Link": rng.integers(0, 1000, n_times),
    }


def test_channels_that_are_no_electrodes_pass_through(log):
    raw = dirty(8, kinds="blinks")[0].rename_channels({"T7": "left ear", "T8": "X9"})
    eeg = pd.DataFrame(raw.get_data().T, columns=raw.ch_names)
    given = eeg.assign(**others(len(eeg)))
    cleaner = ma.AutoCleaner(sfreq=160)
    out = cleaner.fit_transform(given)
    assert cleaner.ch_names_ == raw.ch_names
    pd.testing.assert_frame_equal(out, cleaner.fit_transform(eeg).assign(**others(len(eeg))))
    assert all(repr(name) in " ".join(log) for name in others(9))
    assert "Link" in cleaner.set_params(picks=["Fp1", "Fp2", "Link"]).fit(given).ch_names_


def test_without_electrodes_names_only_the_signal_counts():
    eeg = pd.DataFrame(dirty(3, kinds="blinks")[0].get_data().T, columns=["left", "right", "back"])
    given = eeg.assign(row=eeg.index, posture=eeg.index // 900)
    assert ma.AutoCleaner(sfreq=160).fit(given).ch_names_ == list(eeg)
