"""Zima et al.: wICA against plain ICA, the bipolar dependencies, and the time taken."""

import numpy as np
from common import EIGHT, SUBJECTS, best_time, eegbci, quiet, table

from mne_artifacts import WICARemover
from mne_artifacts.metrics import error_reduction, relative_error

SFREQ = 128
BIPOLAR = "Fp1-C3 C3-O1 Fp1-T7 T7-O1 Fp2-C4 C4-O2 Fp2-T8 T8-O2"
METHODS = {
    "plain ICA": WICARemover.published(sfreq=SFREQ, denoise="reject"),
    "wICA, published": WICARemover.published(sfreq=SFREQ),
    "wICA, defaults": WICARemover(sfreq=SFREQ),
}


def artifacts(kind: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return one artifact every ten seconds. The paper's figure is lost; these follow its names."""
    phase, out = np.linspace(0, 1, SFREQ), np.zeros(shape)
    for start in range(2 * SFREQ, shape[1] - 6 * SFREQ, 10 * SFREQ):
        wave, field = {
            "blink": (np.exp(-(((phase - 0.5) / 0.1) ** 2)), [12, 12, 3, 3, 2, 2, 0, 0]),
            "movement": (np.sin(4 * np.pi * phase) * np.hanning(SFREQ), rng.normal(0, 7, 8)),
            "unstuck electrode": (np.exp(-5 * phase), 20 * np.eye(8)[rng.integers(8)]),
        }[kind]
        at = start + rng.integers(4 * SFREQ)
        out[:, at : at + SFREQ] += np.outer(field, wave)
    return out


def main() -> None:
    """Print the three experiments."""
    quiet()
    rest = [eegbci(subject, 2).pick(EIGHT).resample(SFREQ).get_data() for subject in SUBJECTS]

    def gains(kind: str) -> list[object]:
        found = []
        for truth, seed in [(truth, seed) for truth in rest for seed in range(3)]:
            dirty = truth + truth.std() * artifacts(kind, truth.shape, np.random.default_rng(seed))
            found.append(
                [error_reduction(truth, dirty, m.fit_transform(dirty)) for m in METHODS.values()]
            )
        return [f"{kind} (dB)", *np.mean(found, axis=0), "wICA beats ICA"]

    harm = [
        np.mean([100 * relative_error(x, m.fit_transform(x)) for x in rest])
        for m in METHODS.values()
    ]
    rows = [gains(kind) for kind in ("blink", "movement", "unstuck electrode")]
    table(
        "Error reduction", ["Artifact", *METHODS, "Paper"], [*rows, ["none (% changed)", *harm, ""]]
    )

    raw = eegbci(3, 4).resample(SFREQ)
    pairs = [raw.get_data(pair.split("-")) for pair in BIPOLAR.split()]
    bipolar = np.array([first - second for first, second in pairs])
    s = METHODS["wICA, published"].fit_transform(bipolar)
    broken = max(np.abs(s[0] + s[1] - s[2] - s[3]).max(), np.abs(s[7] - s[4] - s[5] + s[6]).max())
    long = np.tile(raw.get_data(EIGHT), 5)[:, :77_000]
    seconds = best_time(lambda: METHODS["wICA, published"].fit_transform(long))
    rows = [
        ["Bipolar data changed", f"{relative_error(bipolar, s):.0%}", ""],
        ["Largest violation of eq. 2 and 3, over the rms", f"{broken / s.std():.0e}", "0"],
        ["Seconds for 8 x 77,000 samples", f"{seconds:.2f}", "about 10"],
    ]
    table("Published settings", ["", "Ours", "Paper"], rows)


if __name__ == "__main__":
    main()
