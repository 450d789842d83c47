"""Vialatte et al.: Ws on jaw clenches and beside MNE's detector."""

import mne
import numpy as np
from common import SUBJECTS, best_time, data_folder, eegbci, openbci, quiet, table
from sklearn.metrics import roc_auc_score

from mne_artifacts import WsEMGScorer, simulate


def mne_scores(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the largest muscle z-score of MNE in each 2.5 s. Its default band needs 280 Hz."""
    sfreq = raw.info["sfreq"]
    z = mne.preprocessing.annotate_muscle_zscore(
        raw, ch_type="eeg", filter_freq=(30, 0.45 * sfreq)
    )[1]
    size = round(2.5 * sfreq)
    return z[: len(z) // size * size].reshape(-1, size).max(1)


def main() -> None:
    """Print the two comparisons."""
    quiet()
    if data_folder():
        raw = openbci()
        scorer = WsEMGScorer().fit(raw)
        scores, (start, stop) = scorer.score_samples(raw), scorer.window_times(raw).T
        rows = []
        for name, low, high in [
            ("rest", 25, 70),
            ("jaw clench", 10, 12.5),
            ("jaw clench", 82.5, 85),
        ]:
            inside = scores[(start >= low) & (stop <= high)]
            rows.append([f"{name}, {low} to {high} s", len(inside), inside.min(), inside.max()])
        title = f"log10 Ws on OpenBCI's sample, adapted: {'; '.join(scorer.adaptations_)}"
        table(title, ["Span (model-labelled)", "Windows", "Least", "Most"], rows, 2)

    def detection(strength: float) -> list[object]:
        found, labels = [], []
        for subject, seed in [(subject, seed) for subject in SUBJECTS for seed in range(5)]:
            raw, truth = simulate.add_artifacts(eegbci(subject, 2), "muscle", strength, seed)
            added = ((raw.get_data() - truth) ** 2).sum(0)
            energy = added[: len(added) // 400 * 400].reshape(-1, 400).sum(1)
            labels += list(energy > 0)
            scorers = WsEMGScorer().fit(raw), WsEMGScorer.published().fit(eegbci(subject, 2))
            found += zip(*(one.score_samples(raw) for one in scorers), mne_scores(raw), strict=True)
        seconds = best_time(lambda: WsEMGScorer().fit(raw).score_samples(raw))
        areas = [roc_auc_score(labels, column) for column in np.transpose(found)]
        return [
            strength,
            f"{sum(labels)} of {len(labels)}",
            *areas,
            best_time(lambda: mne_scores(raw)) / seconds,
        ]

    header = [
        "Strength",
        "Windows with a burst",
        "AUC, defaults",
        "AUC, `published()`",
        "AUC, annotate_muscle_zscore",
        "MNE's time over ours",
    ]
    table("Simulated bursts in real EEG, 64 channels", header, map(detection, (0.25, 0.5, 1.0)), 2)


if __name__ == "__main__":
    main()
