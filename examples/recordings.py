"""The recordings that the examples use: real if MNE_ARTIFACTS_DATA is set, otherwise simulated.

The real ones are the EEG Motor Movement/Imagery Dataset (Schalk et al. 2004), whose files
``mne.datasets.eegbci`` downloads, and EEGLAB's tutorial data. The manual lists their paths.
"""

import os
from pathlib import Path

import mne
import numpy as np

from mne_artifacts import simulate

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
BEFORE, AFTER = "#D55E00", "#0072B2"  # the colours of mne_artifacts.viz


def _real(name: str) -> mne.io.BaseRaw | None:
    path = Path(os.environ.get("MNE_ARTIFACTS_DATA", "")) / name
    if not path.exists():
        print(f"MNE_ARTIFACTS_DATA holds no {name}, so the EEG is simulated.")
        return None
    return mne.io.read_raw(path, preload=True)


def _placed(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return raw.set_montage("colin27_1005" if renamed else "standard_1005", match_case=False)


def load(name: str = "eegmmidb/S001/S001R04.edf", n_simulated_channels: int = 19) -> mne.io.BaseRaw:
    """Return two minutes of imagined left (T1) and right (T2) hand movements."""
    if (raw := _real(name)) is not None:
        mne.datasets.eegbci.standardize(raw)
        return _placed(raw)
    seed, onsets = int(name[-6:-4]), np.arange(4, 120, 8)
    raw = simulate.make_eeg(n_simulated_channels, 125, 160, seed)
    hands = np.random.default_rng(seed).permutation(len(onsets)) % 2
    raw.set_annotations(mne.Annotations(onsets, 4, [f"T{hand + 1}" for hand in hands]))
    return simulate.add_artifacts(raw, ["blinks", "glances"], seed=seed)[0]


def imagery_epochs() -> mne.Epochs:
    """Return 30 trials of a person who, in the real recording, looks towards the cued side."""
    runs = [load(f"cohort/S007/S007R{run:02}.edf").crop(0, 123) for run in (4, 8)]
    raw = mne.concatenate_raws(runs).pick(CAP).filter(0.5, None).set_eeg_reference()
    events, names = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    return mne.Epochs(raw, events, names, tmin=-0.5, tmax=2, baseline=None, preload=True)


def attention_task() -> mne.io.BaseRaw:
    """Return a task in which each stimulus, a "square", calls for a response, "rt"."""
    if (raw := _real("eeglab/eeglab_data.set")) is not None:
        raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"}).rename_channels({"FPz": "Fpz"})
        return _placed(raw)
    raw, _ = simulate.add_artifacts(simulate.make_eeg(19, 90, 160), ["blinks", "glances", "muscle"])
    return raw.set_annotations(mne.Annotations(np.arange(2, 88, 2), 0, "square"))


def _target_responses(raw: mne.io.BaseRaw, onsets: np.ndarray, amplitude: float) -> np.ndarray:
    """Return a parietal P300 after each onset, shape (n_channels, n_times), in volts."""
    positions = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    distances = np.linalg.norm(positions - positions[raw.ch_names.index("Pz")], axis=1)
    topography = amplitude * np.exp(-((distances / 0.1) ** 2))
    latencies = raw.times - onsets[:, np.newaxis]
    time_course = np.exp(-(((latencies - 0.3) / 0.08) ** 2)).sum(axis=0)
    return np.outer(topography, time_course)


def write_small_study(folder: Path) -> None:
    """Write a simulated study: a folder for each of four people, with two runs of 30 s each.

    Every "target" evokes a P300 of 15 µV at Pz, and everybody blinks. The second person has one
    loose electrode, and the fourth has seven.
    """
    loose_electrodes = {2: ["C3"], 4: ["F3", "F8", "T7", "C4", "P3", "P8", "O1"]}
    onsets = np.arange(1, 59, 1.5)
    for person in range(1, 5):
        raw = simulate.make_eeg(19, 60, 160, seed=person)
        raw[:, :] = raw.get_data() + _target_responses(raw, onsets, amplitude=15e-6)
        raw, _ = simulate.add_artifacts(raw, "blinks", seed=person)
        raw.set_meas_date(0).set_annotations(mne.Annotations(onsets, 0, "target"))
        rng = np.random.default_rng(person)
        for name in loose_electrodes.get(person, []):
            raw[name, :] = rng.normal(0, 150e-6, raw.n_times)
        person_folder = folder / f"person{person}"
        person_folder.mkdir(parents=True)
        for run, start in enumerate([0, 30], start=1):
            raw.save(person_folder / f"run{run}_raw.fif", tmin=start, tmax=start + 29.9)
