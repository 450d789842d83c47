"""The stream: time per chunk beside meegkit's ASR, and how much of a real blink is left.

Needs the peers: ``pip install ".[peers]"``.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import mne
import numpy as np
from common import EIGHT, SUBJECTS, blink_peaks, eegbci, eegbci_path, quiet, table

from mne_artifacts import AutoCleaner, simulate

CHUNK, CALIBRATION = 0.04, 60  # seconds
DELAYS = (0.0, 0.03, 0.06, 0.12, 0.25, 0.4)
Push = Callable[[np.ndarray], np.ndarray]


def meegkit(first: mne.io.BaseRaw) -> Push:
    """Return meegkit's ASR, which works on µV."""
    from meegkit.asr import ASR

    model = ASR(sfreq=round(first.info["sfreq"]), cutoff=20)
    model.fit(first.get_data(units="uV"))
    return lambda chunk: model.transform(1e6 * chunk) / 1e6


def timed(push: Push, x: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the milliseconds that each chunk takes."""
    size, times = round(CHUNK * sfreq), []
    for start in range(0, x.shape[1], size):
        began = time.perf_counter()
        push(x[:, start : start + size])
        times.append(time.perf_counter() - began)
    return 1e3 * np.array(times)


def speeds(n_channels: int) -> list[list[object]]:
    """Return a row per cleaner. The EEG under the artifacts is real on 8 and 64 channels."""
    if n_channels in (8, 64):
        eeg = eegbci(1, 4, EIGHT if n_channels == 8 else None).crop(0, 120)
    else:
        eeg = simulate.make_eeg(n_channels, 120, 160).set_eeg_reference()
    raw = simulate.add_artifacts(eeg)[0].pick("eeg").filter(1, None).resample(250)
    first, x = raw.copy().crop(tmax=CALIBRATION), raw.get_data(tmin=CALIBRATION, tmax=90)
    default, full = AutoCleaner().fit(first), AutoCleaner.full().fit(first)
    pushes = {
        "meegkit's ASR": meegkit(first),
        "AutoCleaner, 0.25 s": default.stream(0.25).push,
        "AutoCleaner, 0.06 s": default.stream(0.06).push,
        "full(), 0.25 s": full.stream(0.25).push,
    }
    times = {name: timed(push, x, 250) for name, push in pushes.items()}
    peer = times["meegkit's ASR"].sum()
    return [[len(x), k, np.median(v), v.max(), v.sum() / peer] for k, v in times.items()]


def blinks_left(subject: int, channels: list[str] | None) -> list[object]:
    """Return the percentage of the average blink that is left at each delay, and offline."""
    raw = mne.io.read_raw_edf(eegbci_path(subject, 4), preload=True)
    mne.datasets.eegbci.standardize(raw)
    raw.crop(tmax=raw.times[-1] - 1.5).pick(channels or "eeg")
    cleaner = AutoCleaner().fit(raw.copy().crop(tmax=CALIBRATION))
    x, sfreq = (later := raw.crop(CALIBRATION)).get_data(), raw.info["sfreq"]
    around = blink_peaks(later)[:, None] + np.arange(-round(0.3 * sfreq), round(0.3 * sfreq))

    def size(data: np.ndarray) -> float:
        return float(
            np.linalg.norm(mne.filter.filter_data(data, sfreq, 0.5, 15)[:, around].mean(1))
        )

    streams = [cleaner.stream(delay) for delay in DELAYS]
    outputs = [np.hstack([s.push(x), s.flush()])[:, s.delay :] for s in streams]
    shares = [round(100 * size(out) / size(x)) for out in (*outputs, cleaner.transform(x))]
    return [subject, len(x), len(around), *shares]


def night() -> list[list[object]]:
    """Return time and memory in the first and the last ten minutes of eight hours."""
    raw = simulate.add_artifacts(simulate.make_eeg(8, 600, 125))[0]
    live, x, rows = AutoCleaner().fit(raw).stream(), raw.get_data(), []
    for repeat in range(48):
        times = timed(live.push, x, 125)
        if repeat in (0, 47):
            tracemalloc.start()
            timed(live.push, x[:, :5000], 125)
            rows.append(
                [
                    f"{(repeat + 1) / 6:.1f}",
                    times.mean(),
                    tracemalloc.get_traced_memory()[0] // 1000,
                ]
            )
            tracemalloc.stop()
    return rows


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, nargs="*", default=[8, 64, 128])
    parser.add_argument("--night", action="store_true", help="also 8 hours, in about 5 minutes")
    args = parser.parse_args()
    quiet()
    header = ["Channels", "Cleaner", "Median ms", "Worst ms", "Total over meegkit's"]
    table("Chunks of 40 ms at 250 Hz", header, (r for n in args.channels for r in speeds(n)), 2)
    header = ["Subject", "Channels", "Blinks", *(f"{delay:g} s" for delay in DELAYS), "Offline"]
    table("Blink left (%)", header, (blinks_left(s, c) for s in SUBJECTS for c in (EIGHT, None)))
    if args.night:
        table("A night", ["Hours", "Mean ms", "State in kB"], night(), 2)


if __name__ == "__main__":
    main()
