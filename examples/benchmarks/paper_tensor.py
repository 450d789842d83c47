"""Li et al.: Table I for both repairers, and Algorithm 1 as printed.

Segments are 14 x 1024. The paper does not say whether the five extra frequencies of its synthetic
data are shared by the channels, so both readings are run. Its real EEG is not public; here it is
14 sensorimotor channels at rest (160 Hz). Blocks are 8 to 32 samples of one channel, which gives
about the paper's ratio of RSEa to RSEr. Corr is taken over the removed values.
"""

import runpy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import SUBJECTS, best_time, eegbci_path, quiet, table
from mne.io import read_raw_edf

from mne_artifacts import AutoregressiveRepair, TensorCompletionRepair
from mne_artifacts.metrics import correlation, relative_error

SHAPE, BLOCK = (14, 1024), (8, 32)
EQUATIONS = Path(__file__).parents[2] / "tests" / "equations.py"
CASES = [("points", n) for n in (10, 20, 30, 40, 50)] + [("blocks", n) for n in (2, 4, 8, 16)]
PAPER = {
    "synthetic": """.0454 .0142 .9991  .0989 .0437 .9956  .1362 .0747 .9917
                    .1717 .1080 .9866  .2011 .1436 .9820  .0424 .0025 .9990
                    .0277 .0026 .9996  .0332 .0041 .9994  .0464 .0055 .9989""",
    "real": """.0907 .0295 .9965  .1598 .0720 .9888  .2008 .1096 .9822
               .2800 .1767 .9648  .3663 .2592 .9381  .4799 .0255 .9406
               .6017 .0458 .8322  .4763 .0723 .8912  .4926 .0820 .8897""",
}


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
) -> np.ndarray:
    """Return RSEr, RSEa and Corr, averaged over segments."""
    found = []
    for seed, truth in enumerate(segments):
        mask = remove(*case, seed)
        filled = method(np.where(mask, np.nan, truth))
        found.append(
            [
                relative_error(truth, filled, mask),
                relative_error(truth, filled),
                correlation(truth, filled, mask),
            ]
        )
    return np.mean(found, axis=0)


def main() -> None:
    """Print Table I three times, then the comparison of solvers."""
    quiet()
    # At a nominal 256 Hz a segment is one window, folded to 14 x 64 x 16 as in the paper.
    tensor = TensorCompletionRepair.published(sfreq=256).fit_transform
    lags = TensorCompletionRepair(sfreq=256, detect=False).fit_transform
    methods = [lags, tensor, AutoregressiveRepair.published(sfreq=256).fit_transform, linear]
    data = {
        "synthetic, shared frequencies": [synthetic(True, seed) for seed in range(3)],
        "synthetic, own frequencies": [synthetic(False, seed) for seed in range(3)],
        "real, EEG": real(),
    }
    for name, segments in data.items():
        paper = np.array(PAPER[name.split(",")[0]].split(), dtype=float).reshape(-1, 3)
        rows = []
        for case, claim in zip(CASES, paper, strict=True):
            figures = [*(measure(method, segments, case) for method in methods), claim]
            what = "% of points" if case[0] == "points" else f"blocks of {BLOCK[0]} to {BLOCK[1]}"
            label = f"{case[1]} {what}"
            rows.append([label, *(" / ".join(f"{v:.3f}" for v in three) for three in figures)])
        header = ["Removed", "Tensor", "Tensor, published", "Autoregressive", "Linear", "Paper"]
        table(f"RSEr / RSEa / Corr: {name.replace('real,', 'real')}", header, rows)

    as_printed = runpy.run_path(str(EQUATIONS))["tensor_completion"]
    truth, mask = data["real, EEG"][0], remove("points", 30, 0)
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
