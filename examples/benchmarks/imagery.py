"""Decoding of imagined left against right hand, with a cleaner in front."""

import mne
import numpy as np
import peers
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

IMAGERY_RUNS = (4, 8, 12)


def trials(raw: mne.io.BaseRaw, clean: peers.Clean) -> tuple[np.ndarray, np.ndarray]:
    """Return 8-30 Hz from 0.5 to 3.5 s after each cue of a cleaned run, and the hand imagined."""
    sfreq = raw.info["sfreq"]
    data = mne.filter.filter_data(clean(raw.copy()), sfreq, 8, 30)
    events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
    times = events[:, :1] + np.arange(int(0.5 * sfreq), int(3.5 * sfreq))
    whole = times[:, -1] < raw.n_times
    return data[:, times[whole]].swapaxes(0, 1), events[whole, 2]


def held_out_hits(method: peers.Method, runs: list[mne.io.BaseRaw]) -> list[bool]:
    """Tell which trials CSP and LDA get right. Each run is held out in turn from all fits."""
    hits = []
    for held_out in runs:
        train = [raw for raw in runs if raw is not held_out]
        clean = method(mne.concatenate_raws([raw.copy() for raw in train]))
        X, y = map(np.concatenate, zip(*(trials(raw, clean) for raw in train), strict=True))
        model = make_pipeline(CSP(4, reg=0.01), LinearDiscriminantAnalysis()).fit(X, y)
        X, y = trials(held_out, clean)
        hits += list(model.predict(X) == y)
    return hits
