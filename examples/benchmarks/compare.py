"""Modelled artifacts on real EEG: our cleaners against ASR and ICA, with the truth known.

Needs the peers: ``pip install ".[peers]"``. Artifacts come from ``mne_artifacts.simulate``.
"""

import argparse
from functools import cache
from typing import NamedTuple

import mne
import numpy as np
import peers
from common import SUBJECTS, TEN_TWENTY, eegbci, quiet, table

from mne_artifacts import simulate
from mne_artifacts.metrics import error_reduction, relative_error


class Case(NamedTuple):
    """What is added to a background, and whether the ECG channel comes with it."""

    kinds: tuple[str, ...] = simulate.ARTIFACT_KINDS
    strength: float = 1.0
    movement_field: str = "random"
    lead: bool = True


# Electrodes that were loose throughout, by subject (model-labelled from a plot). They are no truth.
LOOSE = {3: ["C4", "CP6"]}
KINDS = {
    "Eyes": Case(("blinks", "glances")),
    "Pops": Case(("pops",)),
    "Muscle": Case(("muscle",)),
    "Heart, ECG": Case(("heart",)),
    "Heart, no ECG": Case(("heart",), lead=False),
    "All": Case(),
}
HARDER = {
    **{
        f"Movement, {field}": Case(("movements",), movement_field=field)
        for field in ("random", "smooth", "gradient")
    },
    **{f"All, strength {strength:g}": Case(strength=strength) for strength in (0.25, 4)},
}
# Each of the other cleaners, and the columns that it is made for.
SINGLE = {
    "`GEVDOcularRemover()`": (peers.ours("GEVDOcularRemover"), ["Eyes"]),
    "`GEVDOcularRemover.published()`": (peers.ours("GEVDOcularRemover", "published"), ["Eyes"]),
    "`ICARCRemover()`": (peers.ours("ICARCRemover"), ["Eyes", "Heart, ECG", "Heart, no ECG"]),
    "`ICARCRemover.published()`": (peers.ours("ICARCRemover", "published"), ["Heart, ECG"]),
    "`HeartbeatRemover()`": (peers.ours("HeartbeatRemover"), ["Heart, no ECG"]),
    "`MuscleRemover()`": (peers.ours("MuscleRemover"), ["Muscle"]),
    "`TransientRemover()`": (peers.ours("TransientRemover"), ["Pops"]),
    "`WICARemover()`": (peers.ours("WICARemover"), ["Eyes", "Pops", "Muscle"]),
    "`WICARemover.published()`": (
        peers.ours("WICARemover", "published"),
        ["Eyes", "Pops", "Muscle"],
    ),
    "`AutoregressiveRepair()`": (peers.ours("AutoregressiveRepair"), ["Pops"]),
    "`TensorCompletionRepair()`": (peers.ours("TensorCompletionRepair"), ["Pops"]),
}


def spoiled(raw: mne.io.BaseRaw, case: Case, seed: int) -> mne.io.BaseRaw:
    """Add artifacts, high-passed like the recording."""
    dirty, truth = simulate.add_artifacts(
        raw, case.kinds, case.strength, seed, movement_field=case.movement_field
    )
    added = dirty.get_data()
    added[: len(truth)] -= truth
    added = mne.filter.filter_data(added, raw.info["sfreq"], 1, None)
    added[: len(truth)] += truth
    dirty[:, :] = added
    return dirty if case.lead else dirty.pick("eeg")


@cache
def backgrounds(subjects: tuple[int, ...]) -> list[mne.io.BaseRaw]:
    """Return the eyes-closed runs with 19 and with 64 channels."""
    runs = [
        (subject, eegbci(subject, 2, cap)) for subject in subjects for cap in (TEN_TWENTY, None)
    ]
    return [
        raw.drop_channels(LOOSE.get(subject, []), on_missing="ignore").set_eeg_reference()
        for subject, raw in runs
    ]


def gain(method: peers.Method, subjects: tuple[int, ...], case: Case) -> float:
    """Return the mean error reduction in dB."""
    gains = []
    for seed, raw in enumerate(backgrounds(subjects)):
        dirty = spoiled(raw, case, seed)
        gains.append(error_reduction(raw, dirty, method(dirty.copy())(dirty.copy())))
    return float(np.mean(gains))


def harm(method: peers.Method, subjects: tuple[int, ...]) -> float:
    """Return the percentage changed when nothing was added."""
    changes = [relative_error(r, method(r.copy())(r.copy())) for r in backgrounds(subjects)]
    return float(100 * np.mean(changes))


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="+", default=SUBJECTS, help="from 1 to 109")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    quiet()
    subjects, methods = tuple(args.subjects), peers.contenders(not args.no_peers)
    del methods["No cleaning"]
    table(
        "Error reduction in dB",
        ["Method", *KINDS, "Harm (%)"],
        (
            [name, *(gain(m, subjects, case) for case in KINDS.values()), harm(m, subjects)]
            for name, m in methods.items()
        ),
    )
    table(
        "By the field of a movement, and by strength",
        ["Method", *HARDER],
        ([name, *(gain(m, subjects, c) for c in HARDER.values())] for name, m in methods.items()),
    )
    table(
        "The single estimators",
        ["Estimator", "Error reduction in dB", "Harm (%)"],
        (
            [
                name,
                "; ".join(f"{k}: {gain(m, subjects, KINDS[k]):.1f}" for k in own),
                harm(m, subjects),
            ]
            for name, (m, own) in SINGLE.items()
        ),
    )


if __name__ == "__main__":
    main()
