"""Cui et al.: four mixed sources, each extracted with its own sign as the reference."""

import numpy as np
from common import best_time, quiet, table
from scipy import signal
from sklearn.decomposition import FastICA

from mne_artifacts import ICARCRemover

SFREQ = 250


def errors(sources: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return each source's relative distance, in percent, to its best match."""
    likeness = np.abs(np.corrcoef(sources, found)[: len(sources), len(sources) :]).max(1)
    return 100 * np.sqrt(2 * (1 - likeness))


def main() -> None:
    """Print errors, their spread over ten runs, steps and times."""
    quiet()
    rng, t = np.random.default_rng(0), np.arange(10 * SFREQ) / SFREQ
    waves = [
        np.sin(14.3 * np.pi * t),
        signal.square(6.1 * np.pi * t),
        signal.sawtooth(22.7 * np.pi * t),
    ]
    sources = np.array([*waves, rng.laplace(size=len(t))])
    data = rng.standard_normal((4, 4)) @ sources

    def row(name: str, icarc: ICARCRemover | None) -> list[object]:
        def run(seed: int) -> np.ndarray:
            if icarc is None:
                return FastICA(whiten="unit-variance", random_state=seed).fit_transform(data.T).T
            return icarc.fit(data, reference=np.sign(sources)).get_sources(data)

        found = np.array([errors(sources, run(seed)) for seed in range(10)])
        steps = "" if icarc is None else icarc.n_iter_
        spread = f"{np.ptp(found, axis=0).max():.2g}"
        return [name, *found.mean(0), spread, steps, 1e3 * best_time(lambda: run(0), 10)]

    rows = [
        row("ICARC, published", ICARCRemover.published(sfreq=SFREQ)),
        row("ICARC, defaults", ICARCRemover(sfreq=SFREQ)),
        row("FastICA", None),
        ["Paper (its own sources and error unit)", 0.2, 0.7, 0.3, 0.64, 0, "3 to 4", 2.5],
    ]
    header = ["", "Sine", "Square", "Sawtooth", "Noise", "Spread of ten runs", "Steps", "ms"]
    table("Error in percent", header, rows)


if __name__ == "__main__":
    main()
