"""Time and memory, as ratios within one run. Needs the peers: ``pip install ".[peers]"``.

Times are for ``fit_transform`` on one thread. Memory is the peak that tracemalloc sees, output
included, over the size of the data.
"""

import argparse
import io
import shutil
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import peers
from cohort import person
from common import TEN_TWENTY, best_time, eegbci, quiet, table
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import mne_artifacts
from mne_artifacts import AutoCleaner, make_cleaner, simulate
from mne_artifacts.cli import main as command_line

FIVE = ("GEVDOcularRemover", "ICARCRemover", "WICARemover", "TensorCompletionRepair", "WsEMGScorer")
OURS = {f"`{name}()`": getattr(mne_artifacts, name) for name in (*FIVE, "AutoCleaner")}
OURS["`AutoCleaner.full()`"] = AutoCleaner.full
OURS["The chain of four"] = lambda **shared: make_cleaner(
    mne_artifacts.TensorCompletionRepair(**shared),
    mne_artifacts.ICARCRemover(eyes=False, **shared),
    mne_artifacts.GEVDOcularRemover(**shared),
    mne_artifacts.WICARemover(**shared),
)
QUICK_ICA = "MNE's ICA with 15 components"
THIRTY_TWO = [*TEN_TWENTY, *"AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz".split()]


def recording(minutes: int) -> mne.io.BaseRaw:
    """Return two minutes of real EEG on 64 channels with every kind of artifact added, repeated."""
    raw = simulate.add_artifacts(eegbci(1, 4).crop(0, 120))[0].filter(1, None, picks="all")
    return mne.io.RawArray(np.tile(raw.get_data(), minutes // 2), raw.info)


def peak_memory(work: Callable[[], object]) -> int:
    """Return the most bytes allocated at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def real(folder: Path) -> dict[str, list[mne.io.BaseRaw]]:
    """Return six people of the cohort, and one dense recording, with nothing added."""
    people = sorted((folder / "cohort").glob("S*"))[:6]
    faces = mne.io.read_raw(folder / "faces128" / "faces.edf", preload=True)
    return {
        "Six people, 32 channels": [person(path, THIRTY_TWO) for path in people],
        "128 channels": [faces],
    }


def quick_ica(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Remove the eyes with a small ICA that is fitted on a high-passed copy."""
    frontal = ["Fp1", "Fp2"] if "Fp1" in raw.ch_names else ["C29", "C16"]  # BioSemi's names
    model = mne.preprocessing.ICA(15, random_state=0).fit(raw.copy().filter(1, None))
    return model.apply(raw.copy(), exclude=model.find_bads_eog(raw, frontal)[0])


def against_asr(recordings: list[mne.io.BaseRaw]) -> dict[str, float]:
    """Return how many times faster each of ours, and a quick ICA, is than meegkit's ASR."""

    def seconds(work: Callable[[mne.io.BaseRaw], object], repeats: int) -> float:
        return sum(best_time(partial(work, raw), repeats) for raw in recordings)

    times = {name: seconds(make().fit_transform, 2) for name, make in OURS.items()}
    times[QUICK_ICA] = seconds(quick_ica, 2)
    asr = seconds(lambda raw: peers.meegkit_asr(raw)(raw), 2)
    return {name: asr / taken for name, taken in times.items()}


def dense_over_sparse(raw: mne.io.BaseRaw) -> dict[str, float]:
    """Return the time for all channels over that for every fourth."""
    sparse = raw.copy().pick(raw.ch_names[::4])
    return {
        name: np.divide(*(best_time(partial(make().fit_transform, r), 1) for r in (raw, sparse)))
        for name, make in OURS.items()
    }


def epochs_over_raw(raw: mne.io.BaseRaw) -> dict[str, float]:
    """Return the time for one-second Epochs over that for the same samples as a Raw."""
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True)
    return {
        name: np.divide(*(best_time(partial(make().fit_transform, inst)) for inst in (epochs, raw)))
        for name, make in OURS.items()
    }


def trials(count: int) -> tuple[np.ndarray, mne.Info]:
    """Return simulated trials of 22 channels and 4 s at 250 Hz; more than 288 repeat those."""
    raw = simulate.add_artifacts(simulate.make_eeg(22, 4 * 288, 250))[0].pick("eeg").filter(1, None)
    data = mne.make_fixed_length_epochs(raw, 4, preload=True).get_data()
    return np.resize(data, (count, *data.shape[1:])), raw.info


def cross_validation() -> list[list[object]]:
    """Return the time of a five-fold cross-validation of CSP and LDA behind each cleaner."""
    X, info = trials(288)
    more, y = trials(2880)[0], np.arange(len(X)) % 2

    def seconds(*steps: object) -> float:
        chain = make_pipeline(*steps, CSP(), LinearDiscriminantAnalysis())
        return best_time(lambda: cross_val_score(chain, X, y, cv=5, error_score="raise"), 1)

    rows: list[list[object]] = [["No cleaner", plain := seconds(), 1.0, ""]]
    for name, make in OURS.items():
        cleaner = make(info=info, output="same")
        few, many = (best_time(partial(cleaner.fit_transform, x), 2) for x in (X, more))
        rows.append([name, taken := seconds(cleaner), taken / plain, many / few])
    taken = seconds(peers.asr_transformer(info["sfreq"]))
    return [*rows, ["mne-denoise's ASR", taken, taken / plain, ""]]


def long_recordings() -> list[list[object]]:
    """Return how time and memory grow, and what a second thread gains."""
    short, long = recording(4), recording(40)
    with threadpool_limits(1):
        times = [
            best_time(lambda raw=raw, n_jobs=n_jobs: AutoCleaner(n_jobs=n_jobs).fit_transform(raw))
            for raw, n_jobs in ((short, 1), (long, 1), (long, 2))
        ]
    memory = peak_memory(lambda: AutoCleaner().fit_transform(long)) / long.get_data().nbytes
    return [
        ["Time for 40 minutes over that for 4", times[1] / times[0]],
        ["Peak memory over the data, 40 minutes", memory],
        ["Speed-up with n_jobs=2, 40 minutes", times[1] / times[2]],
    ]


def large_table() -> list[object]:
    """Return the time for a table of 100 MB, and how many times longer it takes without pandas."""
    with tempfile.TemporaryDirectory() as folder:
        values = np.random.default_rng(0).normal(0, 30, (760_000, 17))
        values[:, 0] = 1.6e9 + np.arange(len(values)) / 250
        np.savetxt(path := Path(folder) / "table.csv", values, "%.3f", ",")
        seconds = best_time(read := partial(mne_artifacts.read_recording, path), 2)
        with patch.dict(sys.modules, pandas=None):
            return [seconds, best_time(read, 1) / seconds]


def night() -> list[object]:
    """Return the peak memory of the command line on 8 hours of 32 channels at 256 Hz."""
    with tempfile.TemporaryDirectory() as folder:
        source, report = Path(folder) / "night_raw.fif", Path(folder) / "report.html"
        raw, _ = simulate.add_artifacts(simulate.make_eeg(31, 120, 256))
        mne.io.RawArray(np.tile(raw.get_data(), 240), raw.info).save(source)
        words = ["clean", str(source), "-o", f"{folder}/clean_raw.fif", "--report", str(report)]
        peak = peak_memory(lambda: command_line(words))
        return [peak / 1e6, report.stat().st_size / 1e6]


def batch_over_cleaning(folder: Path, n_people: int = 6) -> list[object]:
    """Return the time of cleaning alone, that of `batch --steps full` with reports, and the ratio.

    It takes the first run of some people in `folder`/cohort. Times are seconds of the processor,
    so that other programs matter little.
    """

    def seconds(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    def cleaning(path: Path) -> float:
        raw = mne_artifacts.read_recording(path)
        return seconds(lambda: AutoCleaner.full().fit_transform(raw))

    def batch(paths: list[Path]) -> float:
        with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
            source = Path(scratch) / "in"
            source.mkdir()
            for path in paths:
                shutil.copy(path, source)
            words = ["batch", str(source), "-o", f"{scratch}/out", "--steps", "full"]
            taken = seconds(lambda: command_line(words))
            if len(list(Path(scratch).glob("out/reports/*.html"))) != len(paths):
                raise RuntimeError("The batch did not write a report for every run.")
        return taken

    people = sorted((folder / "cohort").glob("S*"))[:n_people]
    runs = [min(directory.glob("*.edf")) for directory in people]
    with threadpool_limits(1):
        batch(runs[:1])  # A study pays for imports and fonts only once.
        alone = sum(cleaning(path) for path in runs)
        whole = batch(runs)
    return [alone, whole, whole / alone]


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with cohort/ and faces128/")
    parser.add_argument(
        "--more", action="store_true", help="also a cross-validation and a large table"
    )
    parser.add_argument("--night", action="store_true", help="also 8 hours; needs 4 GB of disk")
    parser.add_argument("--batch", action="store_true", help="only a batch with reports")
    args = parser.parse_args()
    quiet()
    if args.batch:
        header = ["Cleaning alone (s)", "Batch (s)", "Ratio"]
        table("A batch with reports", header, [batch_over_cleaning(args.folder)])
        return
    sets = real(args.folder)
    (first, *_), (dense,) = sets.values()
    with threadpool_limits(1):
        columns = {name: against_asr(recordings) for name, recordings in sets.items()}
        columns["Time on 128 over 32 channels"] = dense_over_sparse(dense)
        columns["Time on Epochs over Raw"] = epochs_over_raw(first)
    rows = (
        [name, *(column.get(name, "") for column in columns.values())]
        for name in (*OURS, QUICK_ICA)
    )
    table("Times faster than meegkit's ASR, and two ratios of our own", ["", *columns], rows)
    table("AutoCleaner, 64 channels", ["Measure", "Ratio"], long_recordings(), 2)
    if args.more:
        header = ["First step", "Seconds", "Times no cleaner", "Ten times the trials"]
        table("Cross-validation", header, cross_validation())
        header = ["Seconds to read", "Times faster than without pandas"]
        table("A table of 100 MB", header, [large_table()])
    if args.night:
        table("mne-artifacts clean on a night", ["Peak memory (MB)", "Report (MB)"], [night()])


if __name__ == "__main__":
    main()
