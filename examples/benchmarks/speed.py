"""Time and memory, as ratios within one run. Needs the peers: ``pip install ".[peers]"``.

Times are for ``fit`` and then ``transform``, unless a row says otherwise. Memory is the peak that
tracemalloc sees, output included, over the size of the data.
"""

import argparse
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mne
import numpy as np
import peers
from common import EIGHT, TEN_TWENTY, best_time, eegbci, quiet, table
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import mne_artifacts
from mne_artifacts import AutoCleaner, WsEMGScorer, simulate
from mne_artifacts.cli import main as command_line

FIVE = ("GEVDOcularRemover", "ICARCRemover", "WICARemover", "TensorCompletionRepair", "WsEMGScorer")
OURS = {f"`{name}()`": getattr(mne_artifacts, name) for name in (*FIVE, "AutoCleaner")}
OURS["`AutoCleaner.full()`"] = AutoCleaner.full


def recording(n_channels: int, minutes: int = 2) -> mne.io.BaseRaw:
    """Return EEG at 160 Hz with every kind of artifact added; long ones repeat two minutes.

    The background is real up to 64 channels and simulated above.
    """
    if n_channels <= 64:
        eeg = eegbci(1, 4, {8: EIGHT, 19: TEN_TWENTY, 64: None}[n_channels]).crop(0, 120)
    else:
        eeg = simulate.make_eeg(n_channels, 120, 160).set_eeg_reference()
    raw = simulate.add_artifacts(eeg)[0].filter(1, None, picks="all")
    return mne.io.RawArray(np.tile(raw.get_data(), minutes // 2), raw.info)


def peak_memory(work: Callable[[], object]) -> int:
    """Return the most bytes allocated at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def lead(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    """Return how many times faster ours is. They take turns, so both meet the same machine."""
    times = [(best_time(ours), best_time(theirs, 1))]
    if times[0][1] < 3:
        times += [(best_time(ours), best_time(theirs, 1)) for _ in range(2)]
    mine, other = np.min(times, axis=0)
    return float(other / mine)


def against_peers(n_channels: int) -> dict[str, object]:
    """Return our lead over each peer, and what the time and memory of AutoCleaner come to."""
    raw = recording(n_channels)
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True)

    def work(method: peers.Method, inst: peers.Data = raw) -> Callable[[], object]:
        return lambda: method(inst)(inst)

    full = peers.ours("AutoCleaner", "full")
    auto, meegkit, asr = peers.ours("AutoCleaner"), peers.meegkit_asr, peers.denoise_asr(20)
    pairs = {
        "`AutoCleaner()`, meegkit's ASR": (auto, meegkit),
        "`AutoCleaner.full()`, meegkit's ASR": (full, meegkit),
        "`AutoCleaner()`, mne-denoise's ASR": (auto, asr),
        "`AutoCleaner()`, ICA with ICLabel": (auto, peers.ica(peers.by_iclabel, peers.by_ecg)),
        "`GEVDOcularRemover`, ICA": (peers.ours("GEVDOcularRemover"), peers.ica(peers.by_eog)),
        "`ICARCRemover`, ICA": (peers.ours("ICARCRemover"), peers.ica(peers.by_ecg)),
    }
    found: dict[str, object] = {name: lead(*map(work, pair)) for name, pair in pairs.items()}
    for name in list(OURS)[-2:]:
        at_once = partial(OURS[name]().fit_transform, raw)
        found[f"{name} by `fit_transform`, meegkit's ASR"] = lead(at_once, work(meegkit))
    # With more channels, ASR refuses epochs this short.
    by_epoch = lead(work(full, epochs), work(asr, epochs)) if n_channels <= 64 else ""
    found["`AutoCleaner.full()`, mne-denoise's ASR, on 1 s epochs"] = by_epoch
    fast = raw.copy().resample(250)  # so that both bands are whole
    scorer = WsEMGScorer().fit(fast)
    sites, freqs = fast.get_data(scorer.ch_names_)[None], np.concatenate(scorer.freqs_)
    found["`WsEMGScorer`, one `tfr_array_morlet`"] = lead(
        lambda: WsEMGScorer().fit_transform(fast),
        lambda: np.abs(mne.time_frequency.tfr_array_morlet(sites, 250, freqs, n_cycles=7)),
    )
    found["Milliseconds of `AutoCleaner()`"] = round(1e3 * best_time(work(auto)))
    for name, method in {"`AutoCleaner()`": auto, "mne-denoise's ASR": asr}.items():
        found[f"Memory of {name}"] = peak_memory(work(method)) / raw.get_data().nbytes
    found["Memory of meegkit's ASR"] = peak_memory(work(meegkit)) / raw.get_data().nbytes
    return found


def epochs_over_raw(n_channels: int) -> dict[str, object]:
    """Return the time for one-second Epochs over that for the same samples as a Raw."""
    raw = recording(n_channels)
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True)

    def work(make: Callable[[], Any], inst: peers.Data) -> Callable[[], object]:
        return lambda: make().fit(inst).transform(inst)

    return {name: lead(work(make, raw), work(make, epochs)) for name, make in OURS.items()}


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
    short, long = recording(64, 4), recording(64, 40)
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


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, nargs="*", default=[8, 19, 64, 128])
    parser.add_argument("--night", action="store_true", help="also 8 hours; needs 4 GB of disk")
    args = parser.parse_args()
    quiet()
    for title, first, measure in (
        ("Times faster", "Ours, peer", against_peers),
        ("One-second Epochs over the Raw", "Estimator", epochs_over_raw),
    ):
        columns = [measure(n) for n in args.channels]
        rows = ([name, *(column[name] for column in columns)] for name in (columns or [{}])[0])
        table(title, [first, *(f"{n} channels" for n in args.channels)], rows)
    header = ["First step", "Seconds", "Times no cleaner", "Ten times the trials"]
    table("Cross-validation", header, cross_validation())
    table("AutoCleaner, 64 channels", ["Measure", "Ratio"], long_recordings(), 2)
    table(
        "A table of 100 MB",
        ["Seconds to read", "Times faster than without pandas"],
        [large_table()],
    )
    if args.night:
        table("mne-artifacts clean on a night", ["Peak memory (MB)", "Report (MB)"], [night()])


if __name__ == "__main__":
    main()
