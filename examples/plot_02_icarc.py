"""
Remove the heartbeat with ICARC
===============================

The EEG here is simulated, with a heartbeat in it. ICARCRemover takes it out by the ECG channel or,
without one, by the train of beats in the EEG itself.
"""

import numpy as np
from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE
from scipy.signal import find_peaks

from mne_artifacts import ICARCRemover, simulate, viz

raw = simulate.add_artifacts(simulate.make_eeg(), "heart")[0].filter(1, None, picks="all")
remover = ICARCRemover(reference="ECG").fit(raw)

# %%
# The average around the R peaks shows what is left of the beat.
ecg, sfreq = raw.get_data("ECG")[0], raw.info["sfreq"]
beats = find_peaks(ecg, height=np.quantile(ecg, 0.99), distance=0.4 * sfreq)[0][1:-1]
lags = np.arange(-round(0.2 * sfreq), round(0.4 * sfreq))
results = {
    "Before": raw,
    "With the ECG": remover.transform(raw),
    "Without it": ICARCRemover().fit_transform(raw.copy().drop_channels("ECG")),
}
figure, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    average = result.get_data("eeg", units="uV")[:, beats[:, None] + lags].mean(1)
    ax.plot(lags / sfreq, average.T, color=BEFORE if result is raw else AFTER, linewidth=0.5)
    ax.set(title=name, xlabel="Time from the R peak (s)")
axes[0].set_ylabel("µV")
plt.show()

# %%
# The extracted source, against its reference.
viz.plot_icarc(remover, raw)
