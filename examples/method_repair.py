"""Refill half a second of one channel by both methods."""

import numpy as np
from recordings import load

from mne_artifacts import AutoregressiveRepair, TensorCompletionRepair, metrics, viz

truth = load()
raw = truth.copy()
raw["C3", 1600:1680] = np.nan
for repairer in (TensorCompletionRepair(), AutoregressiveRepair()):
    repaired = repairer.fit_transform(raw)
    error = metrics.relative_error(truth, repaired, np.isnan(raw.get_data()))
    print(f"{type(repairer).__name__}: relative error {error:.2f}")
viz.plot_repair(repairer, raw)
