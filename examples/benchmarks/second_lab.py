"""Real blinks from a second laboratory, whose amplifier makes each blink ring.

Needs the peers: ``pip install ".[peers]"``. Fifteen people rest with open eyes, on 19 channels.
"""

import argparse
from pathlib import Path

import mne
import numpy as np
import peers
from cohort import PLANTED, average, contenders, share_kept
from common import blink_peaks, mean_and_error, quiet, table, with_positions
from joblib import Parallel, delayed

MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
SIGNALS = ("Parietal ERP", "Frontal ERP")


def recording(path: Path) -> mne.io.BaseRaw:
    """Return a person's EEG against linked ears, high-passed at 0.5 Hz."""
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    raw.pick([name for name in raw.ch_names if name.endswith("-LE")])
    sites = {name: name.removeprefix("EEG ").removesuffix("-LE") for name in raw.ch_names}
    raw.rename_channels({name: MODERN_NAMES.get(site, site) for name, site in sites.items()})
    return with_positions(raw.crop(tmax=raw.times[-1] - 1).filter(0.5, None, verbose="error"))


def blink_left(raw: mne.io.BaseRaw, cleaned: np.ndarray) -> float:
    """Return the percentage that is left of the average blink's range at Fp1 and Fp2."""
    rows = [raw.ch_names.index(name) for name in ("Fp1", "Fp2")]
    reach = int(0.3 * raw.info["sfreq"])
    before, after = (
        np.ptp(average(x[rows].mean(0), blink_peaks(raw), np.arange(-reach, reach)))
        for x in (raw.get_data(), cleaned)
    )
    return 100 * after / before


def figures(name: str, path: Path, with_peers: bool) -> list[float]:
    """Return the percentages left of the blink, and kept of each planted signal."""
    quiet()
    raw = recording(path).set_eeg_reference()
    clean: peers.Clean = contenders(with_peers)[name](raw.copy())
    cleaned = clean(raw.copy())
    kept = [100 * share_kept(clean, raw, cleaned, PLANTED[signal]) for signal in SIGNALS]
    return [blink_left(raw, cleaned), *kept]


def main() -> None:
    """Print the means over the people, with their standard errors."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with rest19/")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    paths = sorted((args.folder / "rest19").glob("*.edf"))
    if not paths:
        parser.error(f"{args.folder} holds no rest19/; docs/benchmarks.md lists the recordings")

    def row(name: str) -> list[str]:
        work = (delayed(figures)(name, path, not args.no_peers) for path in paths)
        blinks, *kept = np.transpose(Parallel(-1)(work))
        means = [mean_and_error(column, 0) for column in (blinks, *kept)]
        return [name, means[0], f"{blinks.max():.0f}", *means[1:]]

    header = ["Method", "Blink left", "In the worst person", *SIGNALS]
    table(f"In percent; {len(paths)} people", header, map(row, contenders(not args.no_peers)))


if __name__ == "__main__":
    main()
