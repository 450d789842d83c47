"""
Impute a gap by tensor completion
=================================

Half a second of one channel is deleted. TensorCompletionRepair restores it from the other channels
and from the samples around it.
"""

import numpy as np
from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE, load

from mne_artifacts import TensorCompletionRepair, metrics

truth = load(n_simulated_channels=64).filter(1, None)
raw = truth.copy()
raw["C3", 1600:1680] = np.nan
repaired = TensorCompletionRepair().fit_transform(raw)
error = metrics.relative_error(truth, repaired, np.isnan(raw.get_data()))

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
for label, result, color in ("Recorded", truth, BEFORE), ("Imputed", repaired, AFTER):
    trace = result.get_data("C3", 1560, 1720, units="uV")[0]
    ax.plot(raw.times[1560:1720], trace, color=color, label=label)
ax.axvspan(*raw.times[[1600, 1679]], color="0.92", zorder=0)
ax.set(xlabel="Time (s)", ylabel="C3 (µV)", title=f"Relative error in the gap: {error:.2f}")
ax.legend()
plt.show()
