"""Cui et al.: four mixed sources, each extracted with its own sign as the reference.

The paper's rival is constrained ICA (Lu and Rajapakse, 2005), for which it gives no settings.
Ours is a plain version of it, started at random ten times.
"""

from collections.abc import Callable

import numpy as np
from common import best_time, quiet, table
from scipy import signal
from sklearn.decomposition import FastICA

from mne_artifacts import ICARCRemover

SFREQ = 250
GAUSSIAN = 0.3746  # E[log cosh] of a standard normal variable
BOUND = 1.0  # on the mean squared distance to a curve: its source lies within 0.6, the others at 2
Found = tuple[np.ndarray, int]  # the sources, and the most steps that one took


def constrained_unit(z: np.ndarray, curve: np.ndarray, w: np.ndarray) -> Found:
    """Maximise the negentropy of ``w @ z`` within a mean squared distance of a curve.

    Newton's steps are taken on the augmented Lagrangian, whose multiplier is `pull`.
    """
    pull, steps, moved = 1.0, 0, np.inf
    while moved > 1e-4 and steps < 1000:
        y = w @ z
        side, squashed = np.sign(np.mean(np.log(np.cosh(y))) - GAUSSIAN), np.tanh(y)
        gradient = z @ (side * squashed - pull * (y - curve)) / len(y)
        curvature = side * np.mean(1 - squashed**2) - pull
        new = gradient - curvature * w
        new /= np.linalg.norm(new)
        pull = max(0.0, pull + np.mean((y - curve) ** 2) - BOUND)
        moved, w, steps = np.linalg.norm(new - w), new, steps + 1
    return w @ z, steps


def constrained_ica(data: np.ndarray, curves: np.ndarray, seed: int) -> Found:
    """Extract a source for each curve, from a random start."""
    z = np.linalg.svd(data - data.mean(1, keepdims=True), full_matrices=False).Vh
    z *= np.sqrt(data.shape[1])
    starts = np.random.default_rng(seed).standard_normal((len(curves), len(z)))
    units = [
        constrained_unit(z, curve, w / np.linalg.norm(w))
        for curve, w in zip(curves, starts, strict=True)
    ]
    return np.array([source for source, _ in units]), max(steps for _, steps in units)


def errors(sources: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return each source's relative distance, in percent, to the row found for it."""
    likeness = np.abs(np.diag(np.corrcoef(sources, found), len(sources)))
    return 100 * np.sqrt(2 * (1 - likeness))


def main() -> None:
    """Print errors, steps and times."""
    quiet()
    rng, t = np.random.default_rng(0), np.arange(10 * SFREQ) / SFREQ
    waves = [
        np.sin(14.3 * np.pi * t),
        signal.square(6.1 * np.pi * t),
        signal.sawtooth(22.7 * np.pi * t),
    ]
    sources = np.array([*waves, rng.laplace(size=len(t))])
    data, curves = rng.standard_normal((4, 4)) @ sources, np.sign(sources)

    def icarc(remover: ICARCRemover) -> Found:
        return remover.fit(data, reference=curves).get_sources(data), remover.n_iter_

    def fastica(seed: int) -> Found:
        found = (model := FastICA(random_state=seed)).fit_transform(data.T).T
        return found[np.abs(curves @ found.T).argmax(1)], model.n_iter_

    def row(name: str, run: Callable[[int], Found], n_starts: int) -> list[object]:
        runs = [run(seed) for seed in range(n_starts)]
        found = np.array([errors(sources, one) for one, _ in runs])
        spread = f"{np.ptp(found, axis=0).max():.2g}" if n_starts > 1 else "no random start"
        seconds = np.mean([best_time(lambda seed=seed: run(seed)) for seed in range(10)])
        return [name, *found.mean(0), spread, np.mean([n for _, n in runs]), 1e3 * seconds]

    rows = [
        row("`published()`", lambda _: icarc(ICARCRemover.published(sfreq=SFREQ)), 1),
        row("Defaults", lambda _: icarc(ICARCRemover(sfreq=SFREQ)), 1),
        row("Constrained ICA", lambda seed: constrained_ica(data, curves, seed), 10),
        row("FastICA", fastica, 10),
    ]
    header = [
        "Method",
        "Sine",
        "Square",
        "Sawtooth",
        "Noise",
        "Range over ten starts",
        "Steps",
        "ms",
    ]
    table("Error in percent", header, rows)


if __name__ == "__main__":
    main()
