"""The real studies, read from a folder that is laid out as docs/benchmarks.md says.

Each reader returns nothing if its files are not there. All data are high-passed at 0.5 Hz.
"""

from pathlib import Path

import mne
import numpy as np
from common import with_positions
from scipy.io import loadmat

from mne_artifacts import read_recording

HIGHPASS = 0.5
MUSE = ["TP9", "AF7", "AF8", "TP10"]
GTEC = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]  # probably: the files name none
SEIZURE = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 SP1 SP2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()
CORRUPTED = ["SP1", "SP2"]  # say the recording's authors
HOSPITAL = "Fp1 F3 C3 P3 F7 T7 P7 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T8 P8 O2".split()
CONDITIONS = {"other": 1, "target": 2}


def _prepared(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    return with_positions(raw.load_data().filter(HIGHPASS, None, picks="all"))


def _from_microvolts(x: np.ndarray, names: list[str], sfreq: float) -> mne.io.BaseRaw:
    return _prepared(mne.io.RawArray(x / 1e6, mne.create_info(names, sfreq, "eeg")))


def _with_trials(raw: mne.io.BaseRaw, codes: np.ndarray, target: int) -> mne.io.BaseRaw:
    onsets = np.flatnonzero(codes)
    names = np.where(codes[onsets] == target, "target", "other")
    return raw.set_annotations(mne.Annotations(raw.times[onsets], 0, names))


def headbands(folder: Path) -> dict[str, list[mne.io.BaseRaw]]:
    """Return the runs of each person and task on a Muse, with their stimuli as annotations."""
    found: dict[str, list[mne.io.BaseRaw]] = {}
    for path in sorted(folder.glob("muse/*/*.csv")):
        columns = np.genfromtxt(path, delimiter=",", skip_header=1, unpack=True)
        raw = _with_trials(_from_microvolts(columns[1:5], MUSE, 256), columns[-1], 2)
        found.setdefault(path.parent.name, []).append(raw)
    return found


def spellers(folder: Path) -> dict[str, list[mne.io.BaseRaw]]:
    """Return the like for the P300 speller on an 8-channel cap."""
    files = {
        path.stem: loadmat(path, squeeze_me=True) for path in sorted(folder.glob("gtec/*.mat"))
    }
    return {
        name: [_with_trials(_from_microvolts(file["y"].T, GTEC, 250), file["trig"], 1)]
        for name, file in files.items()
    }


def seizure(folder: Path) -> mne.io.BaseRaw | None:
    """Return the patient's 19 scalp channels."""
    if not (paths := sorted(folder.glob("seizure/ch*.inp"))):
        return None
    rows = [np.loadtxt(p) for p, name in zip(paths, SEIZURE, strict=True) if name not in CORRUPTED]
    return _from_microvolts(np.array(rows), [n for n in SEIZURE if n not in CORRUPTED], 100)


def hospital_clips(folder: Path) -> dict[str, mne.io.BaseRaw]:
    """Return the intensive-care clips by name, without their ECG."""
    return {
        path.stem: _from_microvolts(loadmat(path)["seg"][: len(HOSPITAL)], HOSPITAL, 200)
        for path in sorted(folder.glob("icu/*.mat"))
    }


def newborn(folder: Path) -> mne.io.BaseRaw | None:
    """Return the newborn's 19 channels, without the ECG."""
    if not (path := folder / "newborn" / "eeg_burst_eg.edf").exists():
        return None
    raw = read_recording(path).pick(range(19))
    return _prepared(raw.rename_channels(lambda name: name.split()[-1].split("-")[0]))
