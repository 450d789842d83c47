"""
Clean and decode live
=====================

A decoder is trained offline on what the stream gives, and then runs chunk by chunk. The EEG is
simulated: alpha swells while the person rests, and blinks and muscle bursts come at any time.
"""

import mne
import numpy as np
from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from mne_artifacts import AutoCleaner, simulate

RATE, TRIAL, CHUNK = 250, 500, 10  # Hz, and samples


def features(trial: np.ndarray) -> np.ndarray:
    """Return each channel's log power."""
    return np.log(trial.var(axis=1))


eeg = simulate.make_eeg(8, duration=160, sfreq=RATE)
labels = np.random.default_rng(0).integers(2, size=eeg.n_times // TRIAL)
eeg[["O1", "C3"], :] = eeg.get_data(["O1", "C3"]) + 12e-6 * np.repeat(labels, TRIAL) * np.sin(
    2 * np.pi * 10 * eeg.times
)
signal = simulate.add_artifacts(eeg, ["blinks", "muscle"])[0].get_data()
calibration, later = np.split(signal, 2, axis=1)
known, unknown = np.split(labels, 2)

# %%
# The decoder must learn from the stream's output, which differs from that of ``transform``.
cleaner = AutoCleaner().fit(mne.io.RawArray(calibration, eeg.info))
live = cleaner.stream(delay=0.1)
cleaned = np.hstack([live.push(calibration), live.flush()])[:, live.delay :]
decoder = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
decoder.fit([features(trial) for trial in np.split(cleaned, len(known), axis=1)], known)

# %%
# Live, a trial is complete ``live.delay`` samples after its last one came in.
held, chunks, decisions, disturbed = np.empty((8, 0)), [], [], []
for start in range(0, later.shape[1], CHUNK):
    chunks.append(live.push(later[:, start : start + CHUNK]))
    held = np.hstack([held, chunks[-1]])
    disturbed.append(bool(live.artifacts))  # a BCI could hold its decision here
    if held.shape[1] >= live.delay + TRIAL:
        decisions.append(decoder.predict([features(held[:, live.delay :][:, :TRIAL])])[0])
        held = held[:, TRIAL:]

print(f"Right in {np.mean(decisions == unknown[: len(decisions)]):.0%} of {len(decisions)} trials.")

times, shown = np.arange(later.shape[1]) / RATE, slice(20 * RATE)
late = times[shown] - live.delay / RATE
figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.plot(times[shown], 1e6 * later[0, shown], color=BEFORE, lw=0.7, label="In")
ax.plot(
    late, 1e6 * np.hstack(chunks)[0, shown], color=AFTER, lw=0.7, label="Out, without its delay"
)
flags = np.repeat(disturbed, CHUNK)[shown]
ax.fill_between(late, *ax.get_ylim(), flags, color="0.9", zorder=0, label="Artifact reported")
ax.set(xlabel="Time (s)", ylabel=f"{eeg.ch_names[0]} (µV)")
ax.legend(loc="upper right")
plt.show()
