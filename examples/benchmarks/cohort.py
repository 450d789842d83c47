"""Real blinks and saccades of many people on a 19-channel cap, and what the brain's signal loses.

Needs the peers: ``pip install ".[peers]"``. The people imagine moving a hand, and many of them
look towards the side of the cue.
"""

import argparse
from pathlib import Path

import mne
import numpy as np
import peers
from brain_signals import F7, FZ, PZ, field, spike_and_wave
from common import TEN_TWENTY, blink_peaks, mean_and_error, quiet, table, with_positions
from joblib import Parallel, delayed

from mne_artifacts import GEVDOcularRemover

LOOKS = 20e-6  # volts at F7 - F8 between the two cues, from which a person counts as looking
# Each planted signal's focus, its radius in metres, and its peak in background deviations.
PLANTED = {
    "Parietal ERP": (PZ, 0.06, 1.5, lambda t: np.exp(-0.5 * (t / 0.07) ** 2)),
    "Frontal ERP": (FZ, 0.05, 1.5, lambda t: -np.exp(-0.5 * (t / 0.07) ** 2)),
    "ERP at F7": (F7, 0.04, 1.5, lambda t: -np.exp(-0.5 * (t / 0.07) ** 2)),
    "Spike and wave at F7": (F7, 0.04, 10, spike_and_wave),
}


def person(folder: Path, channels: list[str] = TEN_TWENTY) -> mne.io.BaseRaw:
    """Return a person's runs, high-passed at 0.5 Hz and average-referenced."""
    runs = []
    for path in sorted(folder.glob("*.edf")):
        raw = mne.io.read_raw_edf(path, preload=True)
        mne.datasets.eegbci.standardize(raw)
        runs.append(raw.crop(tmax=raw.times[-1] - 1.5).pick(channels).filter(0.5, None))
    return with_positions(mne.concatenate_raws(runs)).set_eeg_reference()


def gevd(saccades: bool | str) -> peers.Method:
    """Return the eye remover with another choice about saccades."""

    def fit(train: peers.Data) -> peers.Clean:
        model = GEVDOcularRemover(saccades=saccades).fit(train)
        return lambda inst: model.transform(inst).get_data("eeg")

    return fit


def contenders(with_peers: bool) -> dict[str, peers.Method]:
    """Return our eye removers, then the presets and the peers."""
    names = ("GEVDOcularRemover", "ICARCRemover", "WICARemover")
    found = {f"`{name}()`": peers.ours(name) for name in names}
    found["`GEVDOcularRemover(saccades=False)`"] = gevd(saccades=False)
    found['`GEVDOcularRemover(saccades="all")`'] = gevd(saccades="all")
    found |= peers.contenders(with_peers)
    del found["No cleaning"]
    if with_peers:
        found["ICA with `find_bads_eog`"] = peers.ica(peers.by_eog, by_horizontal_eog)
    return found


def by_horizontal_eog(model: mne.preprocessing.ICA, inst: peers.Data) -> list[int]:
    """Return the component that follows F7 - F8 best."""
    both = mne.set_bipolar_reference(inst, "F7", "F8", "HEOG", drop_refs=False)
    scores = model.find_bads_eog(both.set_channel_types({"HEOG": "eog"}), "HEOG")[1]
    return [int(np.abs(scores).argmax())]  # among so few, it is seldom an outlier


def average(x: np.ndarray, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the average around some samples, with the lags along the last axis."""
    times = times[(times + lags[0] >= 0) & (times + lags[-1] < x.shape[-1])]
    return x[..., times[:, None] + lags].mean(-2)


def gaze(raw: mne.io.BaseRaw, x: np.ndarray) -> float:
    """Return by how much F7 - F8 differs between the cues, 0.3 to 0.6 s after them."""
    events, codes = mne.events_from_annotations(raw)
    trace = x[raw.ch_names.index("F7")] - x[raw.ch_names.index("F8")]
    lags = np.arange(*(np.array([-0.2, 0.6]) * raw.info["sfreq"]).astype(int))
    left, right = (
        average(trace, events[events[:, 2] == codes[cue], 0] - raw.first_samp, lags)
        for cue in ("T1", "T2")
    )
    wave = left - right
    return float(wave[lags > lags[-1] / 2].mean() - wave[lags < 0].mean())


def share_kept(
    clean: peers.Clean, raw: mne.io.BaseRaw, cleaned: np.ndarray, signal: tuple
) -> float:
    """Plant one of `PLANTED` in a recording, and return the share of it that cleaning keeps."""
    focus, radius, height, wave = signal
    x = raw.get_data()
    course = sum(wave(raw.times - onset) for onset in np.arange(2, raw.times[-1] - 2, 4.3))
    added = height * np.median(np.abs(x)) / 0.6745 * np.outer(field(raw, focus, radius), course)
    planted = raw.copy()
    planted[:] = x + added
    return float(((clean(planted) - cleaned) * added).sum() / (added**2).sum())


def figures(name: str, folder: Path, with_peers: bool) -> list[float]:
    """Return the percentages left of the blink and of the gaze, and kept of each planted signal."""
    quiet()
    raw = person(folder)
    clean, sfreq = contenders(with_peers)[name](raw.copy()), raw.info["sfreq"]
    x, out = raw.get_data(), clean(raw.copy())
    lags, peaks = np.arange(-int(0.3 * sfreq), int(0.3 * sfreq)), blink_peaks(raw)
    before, after = (np.ptp(average(v[:2].mean(0), peaks, lags)) for v in (x, out))
    shares = [after / before, abs(gaze(raw, out) / gaze(raw, x))]
    if abs(gaze(raw, x)) < LOOKS:
        shares[1] = np.nan
    shares += [share_kept(clean, raw, out, signal) for signal in PLANTED.values()]
    return [100 * share for share in shares]


def arguments(description: str | None) -> tuple[list[Path], bool]:
    """Read the command line. Return each person's folder, and whether the peers run too."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="with cohort/")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    people = sorted((args.folder / "cohort").glob("S*"))
    if not people:
        parser.error(f"{args.folder} holds no cohort/; docs/benchmarks.md lists the recordings")
    return people, not args.no_peers


def main() -> None:
    """Print the means over the people, with their standard errors."""
    (people, with_peers), rows = arguments(__doc__), []
    for name in contenders(with_peers):
        work = (delayed(figures)(name, folder, with_peers) for folder in people)
        columns = [one[np.isfinite(one)] for one in np.transpose(Parallel(-1)(work))]
        means = [mean_and_error(one, 0) for one in columns]
        rows.append([name, means[0], f"{columns[0].max():.0f}", *means[1:]])
    header = ["Method", "Blink left", "In the worst person", "Gaze left", *PLANTED]
    table(f"In percent; {len(people)} people, of whom {len(columns[1])} look", header, rows)


if __name__ == "__main__":
    main()
