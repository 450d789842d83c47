"""
An ERP with and without cleaning
================================

A known parietal response is added after each of 78 stimuli. The Raw is cleaned with its events in
place, and only then low-passed and cut into epochs.
"""

import mne
import numpy as np
from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE, load

from mne_artifacts import (
    GEVDOcularRemover,
    ICARCRemover,
    TensorCompletionRepair,
    WICARemover,
    make_cleaner,
)

raw, onsets = load().filter(0.5, None), np.arange(2, 119, 1.5)
raw.set_annotations(mne.Annotations(onsets, 0, "stimulus"))
places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
distances = np.linalg.norm(places - places[raw.ch_names.index("Pz")], axis=1)
topography = 20 * np.exp(-((distances / 0.1) ** 2))  # µV


def response(times: np.ndarray) -> np.ndarray:
    """Return a wave that peaks 300 ms after the stimulus."""
    return np.exp(-(((times - 0.3) / 0.08) ** 2))


course = sum(response(raw.times - onset) for onset in onsets)
raw[:, :] = raw.get_data() + 1e-6 * np.outer(topography, course)

# %%
# Cleaning should keep the response at Pz, and narrow the standard error most near the eyes.
cleaner = make_cleaner(
    TensorCompletionRepair(), ICARCRemover(eyes=False), GEVDOcularRemover(), WICARemover()
)
results = {"As recorded": raw, "Cleaned": cleaner.fit_transform(raw)}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, name in zip(axes, ["Fp1", "Pz"], strict=True):
    for (label, result), color in zip(results.items(), (BEFORE, AFTER), strict=True):
        low_passed = result.copy().filter(None, 30)
        epochs = mne.Epochs(low_passed, event_id="stimulus", tmax=0.8, preload=True)
        trials = epochs.get_data(name, units="uV")[:, 0]
        mean, error = trials.mean(0), trials.std(0) / np.sqrt(len(trials))
        ax.plot(epochs.times, mean, color=color, label=label)
        ax.fill_between(epochs.times, mean - error, mean + error, color=color, alpha=0.25)
    added = topography[raw.ch_names.index(name)] * response(epochs.times)
    ax.plot(epochs.times, added, "k--", label="Added")
    ax.set(title=name, xlabel="Time (s)")
axes[0].set_ylabel("µV")
axes[1].legend()
plt.show()
