"""Li et al.: the RSEr of Table I for both repairers. With --solvers, also Algorithm 1 as printed.

Segments are 14 x 1024. The paper does not say whether the five extra frequencies of its synthetic
data are shared by the channels, so both readings are run. Its real EEG is not public; here it is
14 sensorimotor channels at rest (160 Hz). Blocks are 8 to 32 samples of one channel, which gives
about the paper's ratio of the error in all values to that in the removed ones.
"""

import argparse
import runpy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import SUBJECTS, best_time, eegbci_path, quiet, table
from mne.io import read_raw_edf

from mne_artifacts import AutoregressiveRepair, TensorCompletionRepair
from mne_artifacts.metrics import relative_error

SHAPE, BLOCK = (14, 1024), (8, 32)
EQUATIONS = Path(__file__).parents[2] / "tests" / "equations.py"
CASES = [("points", 10), ("points", 50), ("blocks", 16)]
PAPER = {"Synthetic": [0.0454, 0.2011, 0.0464], "Real": [0.0907, 0.3663, 0.4926]}


def synthetic(shared: bool, seed: int) -> np.ndarray:
    """Return a 16 Hz sine plus five weaker ones in each channel."""
    rng, t = np.random.default_rng(seed), np.arange(SHAPE[1]) / 256
    freqs = rng.uniform(1, 120, (1 if shared else SHAPE[0], 5, 1))
    extra = rng.integers(1, 81, (SHAPE[0], 5, 1)) * np.sin(2 * np.pi * freqs * t)
    return 100 * np.sin(2 * np.pi * 16 * t) + extra.sum(1)


def real() -> list[np.ndarray]:
    """Return two segments per subject in µV: rows FC and C, as recorded."""
    runs = [
        read_raw_edf(eegbci_path(subject, 2)).get_data(range(14), units="uV")
        for subject in SUBJECTS
    ]
    return [x[:, start : start + SHAPE[1]] for x in runs for start in (1600, 4800)]


def remove(kind: str, amount: int, seed: int) -> np.ndarray:
    """Return the mask of removed values."""
    rng = np.random.default_rng(seed)
    if kind == "points":
        return rng.random(SHAPE) < amount / 100
    mask = np.zeros(SHAPE, dtype=bool)
    for start in rng.integers(SHAPE[1] - BLOCK[1], size=amount):
        mask[rng.integers(SHAPE[0]), start : start + rng.integers(*BLOCK, endpoint=True)] = True
    return mask


def linear(x: np.ndarray) -> np.ndarray:
    """Join the ends of each gap by a straight line."""
    t = np.arange(x.shape[1])
    return np.array([np.interp(t, t[~np.isnan(row)], row[~np.isnan(row)]) for row in x])


def measure(
    method: Callable[[np.ndarray], np.ndarray], segments: list[np.ndarray], case: tuple[str, int]
) -> float:
    """Return the relative error of the removed values, averaged over segments."""
    masks = [remove(*case, seed) for seed in range(len(segments))]
    errors = [
        relative_error(truth, method(np.where(mask, np.nan, truth)), mask)
        for truth, mask in zip(segments, masks, strict=True)
    ]
    return float(np.mean(errors))


def main() -> None:
    """Print Table I, then the comparison of solvers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", action="store_true", help="takes some minutes")
    args = parser.parse_args()
    quiet()
    # At a nominal 256 Hz a segment is one window, folded to 14 x 64 x 16 as in the paper.
    tensor = TensorCompletionRepair.published(sfreq=256).fit_transform
    lags = TensorCompletionRepair(sfreq=256, detect=False).fit_transform
    methods = [lags, tensor, AutoregressiveRepair.published(sfreq=256).fit_transform, linear]
    data = {
        "Real EEG": real(),
        "Synthetic, shared frequencies": [synthetic(True, seed) for seed in range(3)],
        "Synthetic, own frequencies": [synthetic(False, seed) for seed in range(3)],
    }
    rows: list[list[object]] = [
        [
            name,
            f"{amount} % of points" if kind == "points" else f"{amount} blocks",
            *(measure(method, segments, (kind, amount)) for method in methods),
            claim,
        ]
        for name, segments in data.items()
        for (kind, amount), claim in zip(CASES, PAPER[name.split()[0].strip(",")], strict=True)
    ]
    header = ["Data", "Removed", "Tensor", "`published()`", "Autoregressive", "Linear", "Paper"]
    table("RSEr", header, rows, 3)
    if not args.solvers:
        return

    as_printed = runpy.run_path(str(EQUATIONS))["tensor_completion"]
    truth, mask = data["Real EEG"][0], remove("points", 30, 0)
    holed, rms = np.where(mask, np.nan, truth), truth.std()
    ours = best_time(lambda: tensor(holed))
    rows = [["`published()`", relative_error(truth, tensor(holed), mask), ours, 1.0]]
    seconds = best_time(lambda: lags(holed))
    rows.append(["Defaults", relative_error(truth, lags(holed), mask), seconds, seconds / ours])
    for name, solver in {
        "Algorithm 1 as printed, in µV": as_printed,
        "Algorithm 1, all 50,000 steps": lambda x: as_printed(x, tol=0),
        "Convex optimum (Algorithm 1 at unit power, to 1e-7)": lambda x: (
            rms * as_printed(x / rms, tol=1e-7)
        ),
    }.items():
        start = time.perf_counter()
        error = relative_error(truth, solver(holed), mask)
        seconds = time.perf_counter() - start
        rows.append([name, error, seconds, seconds / ours])
    table(
        "Real EEG, 30 % of points removed",
        ["Solver", "RSEr", "Seconds", "Times `published()`"],
        rows,
        3,
    )


if __name__ == "__main__":
    main()
