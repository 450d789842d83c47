"""The guard, given edits that are known to be right or wrong."""

import numpy as np
import pytest
from scipy.linalg import null_space

from mne_artifacts import simulate
from mne_artifacts.engine.guard import guarded
from mne_artifacts.methods.block import Block


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("freq", [2, 40])
def test_a_wrong_channel_is_given_back_and_the_right_one_stays_clean(average, freq):
    eeg = simulate.make_eeg(8, 20, 250)
    basis = null_space(np.ones((1, 8))) if average else np.eye(8)
    wave = 4e-4 * np.exp(-((eeg.times - 10) ** 2) / 0.2) * np.sin(2 * np.pi * freq * eeg.times)
    truth, right, wrong = (
        basis @ basis.T @ x
        for x in (eeg.get_data(), np.outer(np.eye(8)[0], wave), np.outer(np.eye(8)[4], wave))
    )
    block, usual = Block(truth + right, 250.0), truth.std(1)
    assert guarded(block, truth, usual, basis) is truth
    error = guarded(block, truth - wrong, usual, basis) - truth
    assert np.abs(error[4]).max() < 0.25 * np.abs(wave).max()
    assert np.abs(error[0]).max() < 0.25 * np.abs(wave).max()
    assert np.abs(error - basis @ basis.T @ error).max() < 1e-15
