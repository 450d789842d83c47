"""Real recordings with nothing added: what a study gains, and what the brain's signal loses.

Needs the peers: ``pip install ".[peers]"``. No cleaner is told a trial's condition, though ours
read the annotations for when stimuli came.
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import mne
import numpy as np
import peers
import studies
from common import TEN_TWENTY, blink_peaks, eegbci, mean_and_error, quiet, table
from imagery import IMAGERY_RUNS, held_out_hits
from scipy import signal, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

Runs = list[mne.io.BaseRaw]
FOUR = ("GEVDOcularRemover", "ICARCRemover", "WICARemover", "TensorCompletionRepair")
REJECT = 75e-6  # volts from a trial's baseline
RESPONSE = (0.1, 0.7)  # seconds after a stimulus
# Hz and seconds of the rhythms. The spans are model-labelled, from plots.
SEIZURE = (3.5, 7.5), [(375, 410)]
PATTERNS = ("SZ", "GPD", "LPD", "GRDA", "LRDA")
BLINKING = ("LRDA_sample3",)  # it holds real blinks, which should go (model-labelled)
NEWBORN = (1, 10), [(87, 97), (103, 108)]


def cleaned(method: peers.Method, inst: peers.Data) -> peers.Data:
    """Return a copy that a method was fitted on and applied to."""
    data = method(inst.copy())(inst.copy())
    return inst.copy().apply_function(lambda _: data, "eeg", channel_wise=False)


def passed(inst: peers.Data, *band: float, picks: str | list[str] = "eeg") -> np.ndarray:
    """Return the samples below one frequency, or between two."""
    kind = "bandpass" if len(band) == 2 else "lowpass"
    sections = signal.butter(4, np.squeeze(band), kind, fs=inst.info["sfreq"], output="sos")
    return signal.sosfiltfilt(sections, inst.get_data(picks))


def epochs_of(raw: mne.io.BaseRaw) -> mne.Epochs:
    """Cut every trial, whatever a cleaner may have marked."""
    events, names = mne.events_from_annotations(raw, studies.CONDITIONS)
    return mne.Epochs(raw, events, names, -0.2, 0.8, preload=True, reject_by_annotation=False)


def effects(runs: Sequence[mne.Epochs], reject: float = np.inf) -> tuple[float, float]:
    """Return one person's largest t between the conditions, and the single-trial AUC in percent.

    Trials beyond `reject` stay out of the t-test and the training, but a BCI must answer them.
    """
    times, X = runs[0].times, np.vstack([passed(epochs, 20) for epochs in runs])
    X = mne.baseline.rescale(X, times, (None, 0))
    good = np.abs(X).max((1, 2)) < reject
    X = X[..., slice(*np.searchsorted(times, RESPONSE), 5)].reshape(len(X), -1)
    y = np.concatenate([e.events[:, 2] == studies.CONDITIONS["target"] for e in runs])
    areas = []
    for train, test in StratifiedKFold().split(X, y):
        train = train[good[train]]
        lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(X[train], y[train])
        areas.append(roc_auc_score(y[test], lda.decision_function(X[test])))
    t = stats.ttest_ind(X[good & y], X[good & ~y]).statistic
    return float(np.nanmax(np.abs(t))), 100 * float(np.mean(areas))


def erp_row(name: str, found: np.ndarray, plain: np.ndarray) -> list[str]:
    """Return a method's means, and its gains over no cleaning with their standard errors."""
    cells = [
        f"{new.mean():.{digits}f}"
        + (f" ({mean_and_error(new - old, digits, '+')})" if (new != old).any() else "")
        for new, old, digits in zip(found.T, plain.T, (2, 1, 2, 1), strict=True)
    ]
    return [name, *cells, f"{(found[:, 0] < plain[:, 0] - 0.1).sum()} of {len(found)}"]


def erp_tables(methods: dict[str, peers.Method], people: dict[str, Runs], after: dict) -> None:
    """Print what each method does for the effect, and ours against each of the others."""
    trials = [[epochs_of(raw) for raw in runs] for runs in people.values()]
    found = {}
    for name, method in methods.items():
        from_raw = [effects([epochs_of(raw) for raw in runs]) for runs in after[name].values()]
        from_epochs = [effects([cleaned(method, epochs) for epochs in runs]) for runs in trials]
        found[name] = np.c_[from_raw, from_epochs]
        if method is peers.nothing:
            dropped = [effects(runs, REJECT) for runs in trials]
            found[f"Dropping trials beyond {1e6 * REJECT:g} µV"] = np.c_[dropped, dropped]
    columns, plain = ["t", "AUC (%)", "t, Epochs", "AUC (%), Epochs"], found["No cleaning"]
    rows = (erp_row(name, values, plain) for name, values in found.items())
    table("ERP studies", ["Method", *columns, "t fell in"], rows)
    own = [name for name in found if "AutoCleaner" in name]
    rows = (
        [name, *(mean_and_error((found[k] - v)[:, c], 2 - c, "+") for k in own for c in (0, 1))]
        for name, v in found.items()
        if "()" not in name and v is not plain
    )
    table("Our lead", ["Over", *(f"{k}, {c}" for k in own for c in ("t", "AUC"))], rows)


def locked_share(before: Runs, after: Runs, peaks: Sequence[np.ndarray]) -> float:
    """Return the percentage left, from 1 to 10 Hz, of the average of 0.4 s around peaks."""
    half, sizes = round(0.2 * before[0].info["sfreq"]), []
    for runs in before, after:
        pieces = [
            passed(raw, 1, 10)[:, at[:, None] + np.arange(-half, half)]
            for raw, at in zip(runs, peaks, strict=True)
        ]
        sizes.append(np.linalg.norm(np.hstack(pieces).mean(1)))
    return 100 * sizes[1] / sizes[0]


def headband_blinks(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the samples at which both channels behind the ears dip by 70 µV."""
    dip = -1e6 * passed(raw, 1, 10, picks=["TP9", "TP10"]).max(0)
    at = signal.find_peaks(dip, 70, distance=0.4 * (rate := raw.info["sfreq"]))[0]
    return at[(at > rate) & (at < raw.n_times - rate)]


def change(before: mne.io.BaseRaw, after: mne.io.BaseRaw, band: tuple, where: np.ndarray) -> float:
    """Return the percentage by which a band changed at some times."""
    old, new = (passed(raw, *band)[:, where] for raw in (before, after))
    return float(100 * np.linalg.norm(new - old) / np.linalg.norm(old))


def cap_cells(method: peers.Method, subjects: Sequence[int]) -> list[str]:
    """Return the blink left and the alpha changed between blinks, and the decoding accuracy."""
    blinks, alpha, hits = [], [], []
    for subject in subjects:
        for run in IMAGERY_RUNS:
            after = cleaned(method, raw := eegbci(subject, run))
            peaks = blink_peaks(raw)
            apart = np.abs(raw.times[:, None] - raw.times[peaks]).min(1) > 0.75
            blinks.append(locked_share([raw], [after], [peaks]))
            back = [name for name in raw.ch_names if name[0] in "CPO"]
            alpha.append(change(raw.pick(back), after.pick(back), (8, 13), apart))
        hits += held_out_hits(method, [eegbci(subject, run, TEN_TWENTY) for run in IMAGERY_RUNS])
    return [mean_and_error(values, 0) for values in (blinks, alpha, 100 * np.array(hits))]


def signal_rows(
    methods: dict[str, peers.Method], folder: Path, bands: dict[str, Runs], after: dict
) -> Iterator[list[str]]:
    """Yield, per method, the real blinks that are left and the brain activity that is changed."""
    subjects = [int(path.name[1:]) for path in sorted(folder.glob("eegmmidb/S[0-9]*"))]
    patients = [(studies.seizure(folder), *SEIZURE), (studies.newborn(folder), *NEWBORN)]
    peaks = {person: list(map(headband_blinks, runs)) for person, runs in bands.items()}
    for name, method in methods.items():
        left = [locked_share(bands[k], after[name][k], peaks[k]) for k in bands]
        cells = [f"{np.median(left):.0f} ({min(left):.0f} to {max(left):.0f})" if left else ""]
        cells += cap_cells(method, subjects) if subjects else [""] * 3
        for raw, band, spans in patients:
            if raw is None:
                cells.append("")
                continue
            during = sum((start < raw.times) & (raw.times < stop) for start, stop in spans) > 0
            cells.append(f"{change(raw, cleaned(method, raw), band, during):.0f}")
        yield [name, *cells]


def clip_table(methods: dict[str, peers.Method], folder: Path) -> None:
    """Print the change from 1 to 7 Hz in the ten seconds that each clip's label is for."""
    clips = studies.hospital_clips(folder)
    kinds = {
        name: kind
        for name in clips
        if (kind := name.split("_")[0]) in PATTERNS and name not in BLINKING
    }
    rows = []
    for name, method in methods.items() if kinds else ():
        worst = dict.fromkeys(PATTERNS, 0.0)
        for clip, kind in kinds.items():
            during = ((raw := clips[clip]).times >= 20) & (raw.times < 30)
            worst[kind] = max(worst[kind], change(raw, cleaned(method, raw), (1, 7), during))
        rows.append([name, *(f"{value:.0f}" for value in worst.values())])
    table("Hospital clips: the most changed, in percent", ["Method", *PATTERNS], rows)


def main() -> None:
    """Print the tables for the recordings that the folder holds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="with muse/, gtec/, eegmmidb/, seizure/, newborn/, icu/"
    )
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    if not any(
        (args.folder / k).is_dir() for k in "muse gtec eegmmidb seizure newborn icu".split()
    ):
        parser.error(f"{args.folder} holds none of the studies; docs/benchmarks.md lists them")
    quiet()
    os.environ["MNE_ARTIFACTS_DATA"] = str(args.folder)
    methods, bands = peers.contenders(not args.no_peers), studies.headbands(args.folder)
    methods = {"No cleaning": peers.nothing} | {f"`{k}()`": peers.ours(k) for k in FOUR} | methods
    people = bands | studies.spellers(args.folder)
    after = {
        name: {person: [cleaned(method, raw) for raw in runs] for person, runs in people.items()}
        for name, method in methods.items()
    }
    if people:
        erp_tables(methods, people, after)
    header = ["Blink left, headband", "Blink left, cap", "Alpha changed", "Imagery correct"]
    rows = signal_rows(methods, args.folder, bands, after)
    table("In percent", ["Method", *header, "Seizure changed", "Newborn changed"], rows)
    clip_table(methods, args.folder)


if __name__ == "__main__":
    main()
