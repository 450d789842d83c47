"""Train a decoder offline on what the stream gives, then run it chunk by chunk.

The EEG is simulated: alpha swells while the person rests, and blinks and muscle come at any time.
"""

import mne
import numpy as np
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

# Offline. The decoder must learn from the stream's output, which differs from `transform`'s.
cleaner = AutoCleaner().fit(mne.io.RawArray(calibration, eeg.info))
live = cleaner.stream(delay=0.1)
cleaned = np.hstack([live.push(calibration), live.flush()])[:, live.delay :]
decoder = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
decoder.fit([features(trial) for trial in np.split(cleaned, len(known), axis=1)], known)

# Live. A trial is complete `live.delay` samples after its last one came in.
held, decisions, disturbed = np.empty((8, 0)), [], 0
for start in range(0, later.shape[1], CHUNK):
    held = np.hstack([held, live.push(later[:, start : start + CHUNK])])
    disturbed += bool(live.artifacts)  # a BCI could hold its decision here
    if held.shape[1] >= live.delay + TRIAL:
        decisions.append(decoder.predict([features(held[:, live.delay :][:, :TRIAL])])[0])
        held = held[:, TRIAL:]

print(f"Right in {np.mean(decisions == unknown[: len(decisions)]):.0%} of {len(decisions)} trials.")
print(f"{disturbed * CHUNK / later.shape[1]:.0%} of the chunks held an artifact.")
