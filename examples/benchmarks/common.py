"""Recordings, timing and tables for the benchmarks.

Recordings come from the folder named by ``MNE_ARTIFACTS_DATA``. Without it, those of the EEG Motor
Movement/Imagery Dataset (Schalk et al. 2004) are downloaded through ``mne.datasets.eegbci``.
"""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import mne
import numpy as np

SUBJECTS = (1, 3)
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
EIGHT = ["Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2"]


def quiet() -> None:
    """Keep logs and warnings out of the tables."""
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")


def data_folder() -> Path | None:
    """Return the folder of local recordings, if one is named."""
    folder = os.environ.get("MNE_ARTIFACTS_DATA")
    return Path(folder) if folder else None


def eegbci_path(subject: int, run: int) -> Path:
    """Return a run's file, from the local folder or by download."""
    if folder := data_folder():
        return folder / "eegmmidb" / f"S{subject:03}" / f"S{subject:03}R{run:02}.edf"
    return Path(mne.datasets.eegbci.load_data(subject, [run], update_path=False)[0])


def with_positions(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Set the standard montage, which MNE has renamed."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return raw.set_montage("colin27_1005" if renamed else "standard_1005", match_case=False)


def eegbci(subject: int, run: int, channels: Sequence[str] | None = None) -> mne.io.BaseRaw:
    """Return a run without its padding, high-passed at 1 Hz and average-referenced."""
    raw = mne.io.read_raw_edf(eegbci_path(subject, run), preload=True, verbose="error")
    mne.datasets.eegbci.standardize(raw)
    raw.crop(tmax=raw.times[-1] - 1.5).filter(1, None, verbose="error")
    raw.notch_filter(60, verbose="error").pick(channels or "eeg")
    return with_positions(raw).set_eeg_reference(verbose="error")


def openbci() -> mne.io.BaseRaw:
    """Return OpenBCI's sample with blinks and jaw clenches. It exists only in the local folder."""
    folder = data_folder()
    if folder is None:
        raise SystemExit("Set MNE_ARTIFACTS_DATA to a folder that holds openbci/ (see the docs).")
    path = folder / "openbci" / "OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    data = np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9))
    info = mne.create_info(["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"], 250, "eeg")
    return mne.io.RawArray(1e-6 * data.T, info, verbose="error")


def blink_peaks(raw: mne.io.BaseRaw, channel: str = "Fp1") -> np.ndarray:
    """Return the samples of the large frontal peaks that lie a second from the ends."""
    from scipy.signal import find_peaks

    sfreq = raw.info["sfreq"]
    trace = mne.filter.filter_data(raw.get_data([channel])[0], sfreq, 1, 10, verbose="error")
    peaks = find_peaks(trace, height=np.quantile(trace, 0.999) / 2, distance=sfreq / 2)[0]
    return peaks[(peaks > sfreq) & (peaks < raw.n_times - sfreq)]


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of some runs in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def mean_and_error(values: Sequence[float] | np.ndarray, digits: int, sign: str = "") -> str:
    """Return a mean with its standard error, if there is more than one value."""
    mean = f"{np.mean(values):{sign}.{digits}f}"
    if len(values) < 2:
        return mean
    return f"{mean} ± {np.std(values, ddof=1) / len(values) ** 0.5:.{digits}f}"


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 1
) -> None:
    """Print a Markdown table, row by row as they are computed."""
    print(f"\n{title}\n\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        cells = [f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row]
        print("| " + " | ".join(cells) + " |", flush=True)
