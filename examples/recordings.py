"""The recording that the examples use: real if MNE_ARTIFACTS_DATA is set, otherwise simulated.

The real one is subject 1 of the EEG Motor Movement/Imagery Dataset (Schalk et al. 2004), laid
out as ``eegmmidb/S001/S001R04.edf``. ``mne.datasets.eegbci`` downloads the same files.
"""

import os
from pathlib import Path

import mne
import numpy as np

from mne_artifacts import simulate


def load(run: int = 4) -> mne.io.BaseRaw:
    """Return two minutes of imagined left (T1) and right (T2) hand movements: run 4, 8 or 12."""
    if folder := os.environ.get("MNE_ARTIFACTS_DATA"):
        raw = mne.io.read_raw(Path(folder) / f"eegmmidb/S001/S001R{run:02}.edf", preload=True)
        mne.datasets.eegbci.standardize(raw)
        renamed = "colin27_1005" in mne.channels.get_builtin_montages()
        return raw.set_montage("colin27_1005" if renamed else "standard_1005")
    print(f"MNE_ARTIFACTS_DATA is not set, so run {run} is simulated.")
    raw, onsets = simulate.make_eeg(19, 125, 160), np.arange(4, 120, 8)
    hands = np.random.default_rng(run).permutation(len(onsets)) % 2
    for onset, hand in zip(onsets, hands, strict=True):
        rhythm = 2e-5 * np.sin(2 * np.pi * 12 * raw.times) * (np.abs(raw.times - onset - 2) < 2)
        raw[4 + hand, :] = raw.get_data(4 + hand) + rhythm
    raw.set_annotations(mne.Annotations(onsets, 4, [f"T{hand + 1}" for hand in hands]))
    return simulate.add_artifacts(raw, ["blinks", "muscle", "pops"], seed=run)[0]


def imagery_epochs(run: int) -> mne.Epochs:
    """Return a run's trials, high-passed."""
    raw = load(run).filter(1, None)
    events, names = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    epochs = mne.Epochs(raw, events, names, tmin=0, tmax=4, baseline=None, preload=True)
    return epochs.set_annotations(None)
