"""Vialatte et al.: Ws against a direct evaluation, on jaw clenches and beside MNE's detector."""

import mne
import numpy as np
from common import SUBJECTS, best_time, data_folder, eegbci, openbci, quiet, table
from sklearn.metrics import roc_auc_score

from mne_artifacts import WsEMGScorer, simulate

BANDS = ((np.arange(10, 36), 0.180), (np.arange(60, 91), 0.053))


def direct(baseline: np.ndarray, data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return log10 Ws per 2.5 s by eq. 1 to 7, with plain convolutions and loops."""
    size, scores = round(2.5 * sfreq), []

    def moduli(trace: np.ndarray, freqs: np.ndarray) -> np.ndarray:
        t, rows = np.arange(-round(sfreq), round(sfreq) + 1) / sfreq, []
        padded = np.pad(trace - trace.mean(), round(sfreq), "symmetric")
        for freq in freqs:
            wavelet = np.exp(-(t**2) / (2 * (7 / (2 * np.pi * freq)) ** 2) + 2j * np.pi * freq * t)
            rows.append(np.abs(np.convolve(padded, wavelet, "valid")))
        return np.array(rows)[:, : len(trace) // size * size].reshape(len(freqs), -1, size)

    for clean, trace in zip(baseline, data, strict=True):
        for freqs, seconds in BANDS:
            rest, width = moduli(clean, freqs), round(seconds * sfreq)
            mean, deviation = rest.mean(2).mean(1), rest.std(2).mean(1)
            z = (moduli(trace, freqs).swapaxes(0, 1) - mean[:, None]) / deviation[:, None]
            scores.append(
                [
                    np.mean([w[:, t : t + width].var(ddof=1) for t in range(size - width + 1)])
                    for w in z
                ]
            )
    return np.log10(np.max(scores, axis=0))


def mne_scores(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the largest muscle z-score of MNE in each 2.5 s. Its default band needs 280 Hz."""
    sfreq = raw.info["sfreq"]
    z = mne.preprocessing.annotate_muscle_zscore(
        raw, ch_type="eeg", filter_freq=(30, 0.45 * sfreq)
    )[1]
    size = round(2.5 * sfreq)
    return z[: len(z) // size * size].reshape(-1, size).max(1)


def main() -> None:
    """Print the three comparisons."""
    quiet()
    rest = simulate.make_eeg(20, 30).pick(["Fp1", "Fp2", "T7", "T8", "Oz"])
    dirty, _ = simulate.add_artifacts(rest, "muscle")
    ours = WsEMGScorer.published().fit(rest).score_samples(dirty)
    apart = np.abs(ours - direct(rest.get_data(), dirty.get_data(), 250)).max()
    print(f"Largest difference from the direct evaluation, in log10 Ws: {apart:.1e}")

    if data_folder():
        raw = openbci()
        scorer = WsEMGScorer().fit(raw)
        scores, (start, stop) = scorer.score_samples(raw), scorer.window_times(raw).T
        rows = []
        for name, low, high, paper in [
            ("rest", 25, 70, "0.15 (controls)"),
            ("jaw clench", 10, 12.5, "2.84 (grinding)"),
            ("jaw clench", 82.5, 85, "2.84 (grinding)"),
        ]:
            inside = scores[(start >= low) & (stop <= high)]
            rows.append([f"{name}, {low} to {high} s", inside.min(), inside.max(), paper])
        table(
            "log10 Ws on OpenBCI's sample (spans model-labelled)",
            ["", "Least", "Most", "Paper"],
            rows,
            2,
        )

    def detection(strength: float) -> list[object]:
        found, labels = [], []
        for subject, seed in [(subject, seed) for subject in SUBJECTS for seed in range(5)]:
            raw, truth = simulate.add_artifacts(eegbci(subject, 2), "muscle", strength, seed)
            added = ((raw.get_data() - truth) ** 2).sum(0)
            energy = added[: len(added) // 400 * 400].reshape(-1, 400).sum(1)
            clear = (energy == 0) | (energy > 0.05 * energy.max())
            labels += list(energy[clear] > 0)
            found += list(np.c_[WsEMGScorer().fit(raw).score_samples(raw), mne_scores(raw)][clear])
        seconds = best_time(lambda: WsEMGScorer().fit(raw).score_samples(raw))
        areas = [roc_auc_score(labels, column) for column in np.transpose(found)]
        return [strength, *areas, best_time(lambda: mne_scores(raw)) / seconds]

    header = ["Strength", "AUC, Ws", "AUC, annotate_muscle_zscore", "MNE's time over ours"]
    table("Simulated bursts in real EEG, 64 channels", header, map(detection, (0.25, 0.5, 1.0)), 2)


if __name__ == "__main__":
    main()
