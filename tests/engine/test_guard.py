"""The guard, given edits that are known to be right or wrong."""

import mne
import numpy as np
import pytest
from scipy.linalg import null_space

from mne_artifacts import MuscleRemover, simulate
from mne_artifacts.engine.guard import guarded
from mne_artifacts.methods.block import Block, subtracted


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


def test_a_small_error_beside_a_blink_does_not_bring_the_blink_back():
    eeg = simulate.make_eeg(8, 20, 250)
    truth, times = eeg.get_data(), eeg.times
    blink = np.outer(np.eye(8)[0], 1e-3 * np.exp(-(((times - 10) / 0.06) ** 2)))
    wrong = np.outer(np.eye(8)[0], 5 * truth[0].std() * (np.abs(times - 10) < 0.8))
    error = guarded(Block(truth + blink, 250.0), truth - wrong, truth.std(1), np.eye(8)) - truth
    assert np.abs(error[0, np.abs(times - 10) < 0.1]).max() < 0.2 * blink.max()


def subtracting(artifact, eeg, monkeypatch):
    """Return a fitted cleaner that takes a function of each block's samples from them."""
    cleaner = MuscleRemover().fit(eeg)
    for name in "editor", "live_editor":
        monkeypatch.setattr(
            type(cleaner.current_model()),
            name,
            lambda *_: lambda b: subtracted(b, artifact(b.data), "x"),
        )
    return cleaner


@pytest.mark.parametrize("route", ["Raw", "Epochs", "stream"])
def test_a_cleaner_cannot_copy_an_artifact_into_a_quiet_channel(route, monkeypatch):
    raw = simulate.make_eeg(4, 30, 250)
    cleaner = subtracting(lambda x: np.eye(4)[:, [1]] * x[..., :1, :], raw, monkeypatch)
    raw[0, :] = raw[0][0] + 5e-4 * np.exp(-((raw.times - 11) ** 2) / 0.1) * np.sin(60 * raw.times)
    if route == "stream":
        out = cleaner.stream().push(raw.get_data())
    else:
        inst = raw if route == "Raw" else mne.make_fixed_length_epochs(raw, 2, preload=True)
        out = cleaner.transform(inst).get_data()
    assert np.abs(out[..., 1, :]).max() < 0.25 * 5e-4


def test_a_change_within_the_baseline_does_not_shift_the_whole_epoch(monkeypatch):
    eeg = simulate.make_eeg(4, 30, 250)
    cleaner = subtracting(lambda x: (x - 1e-4).clip(0), eeg, monkeypatch)
    epochs = mne.make_fixed_length_epochs(eeg, 2, preload=True)
    epochs.get_data(copy=False)[3, 0, :100] += 2e-3 * np.sin(2 * np.pi * np.arange(100) / 50)
    before = epochs.apply_baseline((0, 0.396)).get_data()[3, 0, 200:]
    after = cleaner.transform(epochs).get_data()[3, 0, 200:]
    # Without the guard, the baseline's correction would lift it by 0.6 mV.
    assert np.abs(after - before).max() < 1e-4
