"""Time and memory, as ratios within one run. Needs the peers: ``pip install ".[peers]"``.

Times are for fit and transform together. Memory is the peak that tracemalloc sees, output
included, over the size of the data.
"""

import argparse
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import peers
from common import EIGHT, TEN_TWENTY, best_time, eegbci, quiet, table
from threadpoolctl import threadpool_limits

from mne_artifacts import AutoCleaner, WsEMGScorer, simulate
from mne_artifacts.cli import main as command_line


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


def against_peers(n_channels: int) -> list[list[object]]:
    """Return a row per pair of ours and a peer."""
    raw, rows = recording(n_channels), []
    for name, label, peer in [
        ("AutoCleaner", "meegkit's ASR", peers.meegkit_asr),
        ("AutoCleaner.full()", "meegkit's ASR", peers.meegkit_asr),
        ("AutoCleaner", "mne-denoise's ASR", peers.denoise_asr(20)),
        ("AutoCleaner", "ICA with ICLabel", peers.ica(peers.by_iclabel)),
        ("GEVDOcularRemover", "ICA with find_bads_eog", peers.ica(peers.by_eog)),
        ("ICARCRemover", "ICA with find_bads_ecg", peers.ica(peers.by_ecg)),
    ]:
        ours = peers.ours(*name.removesuffix("()").split("."))
        works = [lambda method=method: method(raw)(raw) for method in (ours, peer)]
        rows.append(compared(raw, name, label, *works))
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True)
    pair = peers.ours("AutoCleaner"), peers.denoise_asr(20)
    works = [lambda method=method: method(epochs)(epochs) for method in pair]
    rows.append(compared(raw, "AutoCleaner, 1 s epochs", "mne-denoise's ASR", *works))
    raw = raw.copy().resample(250)  # so that both bands are whole
    scorer = WsEMGScorer().fit(raw)
    sites, freqs = raw.get_data(scorer.ch_names_)[None], np.concatenate(scorer.freqs_)
    works = [
        lambda: WsEMGScorer().fit_transform(raw),
        lambda: np.abs(mne.time_frequency.tfr_array_morlet(sites, 250, freqs, n_cycles=7)),
    ]
    return [*rows, compared(raw, "WsEMGScorer", "one tfr_array_morlet", *works)]


def compared(
    raw: mne.io.BaseRaw, name: str, label: str, *works: Callable[[], object]
) -> list[object]:
    """Time ours and a peer; the peer's memory is measured only where a run is short."""
    ours, theirs, size = best_time(works[0], 5), best_time(works[1], 1), raw.get_data().nbytes
    if short := theirs < 3:
        theirs = best_time(works[1], 2)
    memory = [peak_memory(works[0]) / size, peak_memory(works[1]) / size if short else ""]
    return [len(raw.ch_names) - 1, name, label, round(1e3 * ours), theirs / ours, *memory]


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
    header = ["Channels", "Ours", "Peer", "Our ms", "Times faster", "Our memory", "Peer's memory"]
    table("Two minutes of EEG", header, (row for n in args.channels for row in against_peers(n)))
    table("AutoCleaner, 64 channels", ["Measure", "Ratio"], long_recordings(), 2)
    if args.night:
        table("mne-artifacts clean on a night", ["Peak memory (MB)", "Report (MB)"], [night()])


if __name__ == "__main__":
    main()
