"""What each cleaner keeps of known brain signals in real recordings, by `signal_recovery`.

Needs the peers: ``pip install ".[peers]"``. Every cleaner is fitted anew on each copy.
"""

import argparse
import os
from pathlib import Path

import mne
import numpy as np
import peers
import studies
from common import SUBJECTS, TEN_TWENTY, eegbci, mean_and_error, quiet, table
from joblib import Parallel, delayed

from mne_artifacts import signal_recovery

ERPS, RHYTHMS = ["frontal ERP", "parietal ERP", "visual ERP"], ["mu", "beta", "gamma"]
SINGLE = ("GEVDOcularRemover", "WICARemover", "ICARCRemover", "TensorCompletionRepair")
MOST = 10.0  # dB that one recording can count, so that a few wrecked seconds do not decide


def contenders(with_peers: bool) -> dict[str, peers.Method]:
    """Return the four published cleaners, then the presets and the peers."""
    found = {f"`{name}()`": peers.ours(name) for name in SINGLE} | peers.contenders(with_peers)
    del found["No cleaning"]
    return found


def figures(name: str, raw: mne.io.BaseRaw, with_peers: bool) -> list[float]:
    """Return the gain of ERPs and rhythms, the least kept of them, and the large events kept."""
    quiet()
    method = contenders(with_peers)[name]
    found = signal_recovery(lambda part: method(part.copy())(part), raw)
    gains = [
        np.mean([found.snr_gain[k] for k in group if k in found.kept]) for group in (ERPS, RHYTHMS)
    ]
    least = min(found.kept[k] for k in ERPS + RHYTHMS if k in found.kept)
    return [
        *np.minimum(gains, MOST),
        *(100 * k for k in (least, found.kept["K-complex"], found.kept["spike"])),
    ]


def main() -> None:
    """Print a table for the caps and one for the recordings with few channels."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with eegmmidb/, muse/ and gtec/")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    quiet()
    os.environ["MNE_ARTIFACTS_DATA"] = str(args.folder)
    people = studies.headbands(args.folder) | studies.spellers(args.folder)
    groups = {
        "19 channels": [eegbci(s, run, TEN_TWENTY) for s in SUBJECTS for run in (4, 8)],
        "4 or 8 channels": [runs[0] for runs in people.values()],
    }
    header = ["ERP gain (dB)", "Rhythm gain (dB)", "Least kept (%)", "K-complex (%)", "Spike (%)"]
    for title, recordings in groups.items():
        rows = []
        for name in contenders(not args.no_peers):
            work = (delayed(figures)(name, raw, not args.no_peers) for raw in recordings)
            columns = np.transpose(Parallel(-1)(work))
            rows.append([name, *map(mean_and_error, columns, (1, 1, 0, 0, 0))])
        table(f"{title}, {len(recordings)} recordings", ["Method", *header], rows)


if __name__ == "__main__":
    main()
