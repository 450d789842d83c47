"""Our cleaners against ASR and ICA on real EEG: artifacts removed, harm done, and BCI accuracy.

Needs the peers: ``pip install ".[peers]"``. Artifacts come from ``mne_artifacts.simulate``.
"""

import argparse
from collections.abc import Callable
from functools import cache

import mne
import numpy as np
import peers
from common import SUBJECTS, TEN_TWENTY, eegbci, quiet, table
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import mne_artifacts
from mne_artifacts import simulate
from mne_artifacts.metrics import error_reduction, relative_error

KINDS = {
    "eyes": ("blinks", "glances"),
    "pops": ("pops", "movements"),
    "muscle": ("muscle",),
    "heart": ("heart",),
    "all": simulate.ARTIFACT_KINDS,
}
STRENGTHS = (0.25, 0.5, 2.0, 4.0)
IMAGERY_RUNS = (4, 8, 12)
FOR_OTHER_ARTIFACTS = ("BadChannelRepair", "MainsRemover", "SteadyMuscleRemover")


def methods(with_peers: bool) -> dict[str, peers.Method]:
    """Return everything that is compared. The scorer changes no sample, so it is not here."""
    names = [
        name for name in mne_artifacts.__all__ if name.endswith(("Cleaner", "Remover", "Repair"))
    ]
    names = [name for name in names if name not in FOR_OTHER_ARTIFACTS]
    found: dict[str, peers.Method] = {"No cleaning": lambda _: lambda raw: raw.get_data("eeg")}
    found |= {name: peers.ours(name) for name in names}
    found["AutoCleaner.full()"] = peers.full
    if with_peers:
        found |= {f"ASR, cutoff {cutoff}": peers.denoise_asr(cutoff) for cutoff in (10, 20)}
        found["ICA with ICLabel"] = peers.ica(peers.by_iclabel)
    return found


def spoiled(
    raw: mne.io.BaseRaw, kinds: tuple[str, ...], strength: float, seed: int
) -> mne.io.BaseRaw:
    """Add artifacts, high-passed like the recording."""
    dirty, truth = simulate.add_artifacts(raw, kinds, strength, seed)
    added = mne.filter.filter_data(dirty.get_data("eeg") - truth, raw.info["sfreq"], 1, None)
    dirty[: len(truth), :] = truth + added
    return dirty


@cache
def backgrounds(subjects: tuple[int, ...]) -> list[mne.io.BaseRaw]:
    """Return the eyes-closed runs with 19 and with 64 channels."""
    return [eegbci(subject, 2, cap) for subject in subjects for cap in (TEN_TWENTY, None)]


def gain(
    method: peers.Method, subjects: tuple[int, ...], kinds: tuple[str, ...], strength: float
) -> float:
    """Return the mean error reduction in dB."""
    gains = []
    for seed, raw in enumerate(backgrounds(subjects)):
        dirty = spoiled(raw, kinds, strength, seed)
        gains.append(error_reduction(raw, dirty, method(dirty.copy())(dirty.copy())))
    return float(np.mean(gains))


def harm(method: peers.Method, subjects: tuple[int, ...]) -> float:
    """Return the percentage changed when nothing was added."""
    changes = [relative_error(r, method(r.copy())(r.copy())) for r in backgrounds(subjects)]
    return float(100 * np.mean(changes))


def trials(
    raw: mne.io.BaseRaw, clean: Callable[[mne.io.BaseRaw], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return 8-30 Hz from 0.5 to 3.5 s after each cue of a cleaned run, and the hand imagined."""
    sfreq = raw.info["sfreq"]
    data = mne.filter.filter_data(clean(raw.copy()), sfreq, 8, 30)
    events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
    times = events[:, :1] + np.arange(int(0.5 * sfreq), int(3.5 * sfreq))
    whole = times[:, -1] < raw.n_times
    return data[:, times[whole]].swapaxes(0, 1), events[whole, 2]


def accuracy(method: peers.Method, subjects: tuple[int, ...], strength: float) -> float:
    """Return the percentage correct of CSP and LDA. Each run is held out in turn from all fits."""
    correct = []
    for subject in subjects:
        runs = [eegbci(subject, run, TEN_TWENTY) for run in IMAGERY_RUNS]
        if strength:
            # Not the heart: its field is drawn anew with each seed, as no person's is.
            kinds = KINDS["eyes"] + KINDS["pops"] + KINDS["muscle"]
            runs = [spoiled(raw, kinds, strength, seed) for seed, raw in enumerate(runs)]
        for held_out in runs:
            train = [raw for raw in runs if raw is not held_out]
            clean = method(mne.concatenate_raws([raw.copy() for raw in train]))
            X, y = map(np.concatenate, zip(*(trials(raw, clean) for raw in train), strict=True))
            model = make_pipeline(CSP(4, reg=0.01), LinearDiscriminantAnalysis()).fit(X, y)
            X, y = trials(held_out, clean)
            correct += list(model.predict(X) == y)
    return float(100 * np.mean(correct))


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="+", default=SUBJECTS, help="from 1 to 109")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    quiet()
    subjects, found = tuple(args.subjects), methods(not args.no_peers).items()
    table(
        "Error reduction in dB at strength 1, and percent changed of clean data",
        ["Method", *KINDS, "harm (%)"],
        (
            [name, *(gain(m, subjects, k, 1) for k in KINDS.values()), harm(m, subjects)]
            for name, m in found
        ),
    )
    table(
        "Error reduction in dB with all kinds, by strength",
        ["Method", *map(str, STRENGTHS)],
        ([name, *(gain(m, subjects, KINDS["all"], s) for s in STRENGTHS)] for name, m in found),
    )
    table(
        "Percent correct, left against right hand",
        ["Method", "As recorded", "Artifacts added", "Four times as strong"],
        ([name, *(accuracy(m, subjects, s) for s in (0, 1, 4))] for name, m in found),
        0,
    )


if __name__ == "__main__":
    main()
