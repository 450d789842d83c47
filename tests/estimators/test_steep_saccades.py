"""The part of a saccade above 25 Hz is subtracted with the rest of it."""

import mne
import numpy as np
from helpers import dirty

from mne_artifacts import GEVDOcularRemover


def test_the_steep_edges_of_saccades_are_removed():
    raw = dirty(19, 60, 250, "blinks")[0]
    saccades, truth = dirty(19, 60, 250, "glances")
    topography = np.linalg.svd(saccades.get_data() - truth, full_matrices=False)[0][:, 0]
    onsets = np.arange(2, 58, 3)
    times = raw.times - onsets[:, None]
    rise_time = 0.012  # s
    steps = np.clip(times / rise_time, 0, 1) - np.clip((times - 0.6) / rise_time, 0, 1)
    gaze = 6e-4 * (-1) ** np.arange(len(onsets)) @ steps
    given = mne.io.RawArray(raw.get_data() + np.outer(topography, gaze), raw.info)
    left = topography @ (GEVDOcularRemover().fit_transform(given).get_data() - raw.get_data())
    fast_before, fast_after = mne.filter.filter_data(np.array([gaze, left]), 250, 35, None)
    # Leaving the edges in gives 1, and subtracting them with the wrong sign gives 4.
    assert fast_after.var() / fast_before.var() < 0.25
