"""What a channel's name says."""

import pytest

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
        "resp": ["Resp oro-nasal", "Thorax"],
        "misc": ["Accel X", "ACC_Z", "SpO2", "time"],
        "stim": ["Trigger", "Status", "STI 014", "Event marker"],
        "eeg": ["E1", "E17", "17", "A2-A1", "EEG Fpz-Cz", "Iz", "O1", "Temporal", "POz"],
    }.items(),
)
def test_kinds_by_name(kind, names):
    assert [kind_from_name(name) for name in names] == [kind] * len(names)
