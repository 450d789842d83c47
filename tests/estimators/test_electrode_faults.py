"""Pops of an electrode or of the reference are removed, and saturated blinks are reported."""

import warnings

import numpy as np
import pytest
from helpers import with_data

import mne_artifacts as ma
from mne_artifacts.dsp.saturation import saturated
from mne_artifacts.methods.shared.contacts import rotation_to_contact

SFREQ = 160


def eeg_and_size(n_channels=19, duration=80):
    eeg = ma.simulate.make_eeg(n_channels, duration, SFREQ)
    return eeg, np.median(eeg.get_data().std(1))


def pops(raw, onsets):
    delays = raw.times - np.array(onsets)[:, None]
    return np.sum((delays >= 0) * np.exp(-np.abs(delays) / 0.25), axis=0)


def share_left(raw, artifact):
    plain = ma.TransientRemover().fit_transform(raw).get_data()
    cleaned = ma.TransientRemover().fit_transform(with_data(raw, raw.get_data() + artifact))
    return np.linalg.norm(cleaned.get_data() - plain) / np.linalg.norm(artifact)


@pytest.mark.parametrize("height", [30, 100, 300])
def test_pops_of_the_reference_are_removed_at_any_size(height):
    eeg, size = eeg_and_size()
    artifact = np.outer(np.ones(19), height * size * pops(eeg, np.arange(4, 76, 8.3)))
    assert share_left(eeg, artifact) < 0.35


@pytest.mark.parametrize("height", [15, 25, 40])
def test_a_pop_is_removed_beside_a_blink(height):
    eeg, size = eeg_and_size()
    raw, truth = ma.simulate.add_artifacts(eeg, "blinks")
    blinks = np.abs(raw.get_data() - truth)[0]
    peaks = [start + blinks[start : start + 3200].argmax() for start in (300, 4400, 8500)]
    artifact = np.zeros(truth.shape)
    artifact[raw.ch_names.index("P3")] = height * size * pops(raw, np.array(peaks) / SFREQ + 0.2)
    assert share_left(raw, artifact) < 0.35


def test_an_electrode_that_pops_often_does_not_raise_its_own_baseline():
    eeg, size = eeg_and_size(64, 120)
    artifact = np.zeros((64, eeg.n_times))
    artifact[40] = 15 * size * pops(eeg, np.arange(4, 116, 8.3))
    assert share_left(eeg, artifact) < 0.35


def test_mixed_components_are_rotated_onto_the_electrode():
    contacts = np.eye(16)
    wave = np.r_[0, np.ones(15)] / np.sqrt(15)
    axes = np.array([[0.8 * contacts[0] + 0.6 * wave, 0.6 * contacts[0] - 0.8 * wave]])
    rotated = rotation_to_contact(axes, np.ones((1, 2)), contacts) @ axes
    np.testing.assert_allclose(rotated[0], [contacts[0], -wave], atol=1e-9)


def with_eye_closure(rail):
    """Return EEG with blinks and, at 30 s, a far larger eye closure that a noisy rail may cut."""
    eeg, size = eeg_and_size()
    raw, truth = ma.simulate.add_artifacts(eeg, "blinks")
    data = raw.get_data()
    blinks = data - truth
    topography = blinks[:, np.abs(blinks[0]).argmax()]
    data[:, 30 * SFREQ : 30 * SFREQ + 100] += 6 * np.outer(topography, np.hanning(100))
    noise = 0.05 * size * np.random.default_rng(0).standard_normal(data.shape)
    return with_data(raw, np.minimum(data, rail * topography.max()) + noise)


@pytest.mark.parametrize("cls", [ma.GEVDOcularRemover, ma.AutoCleaner])
def test_a_saturated_eye_artifact_is_reported(cls):
    with pytest.warns(Warning, match=r"saturated in .*Fp1.* at 30\.\d"):
        cls().fit_transform(with_eye_closure(rail=3))


def test_saturation_that_the_user_marked_is_not_reported():
    raw = with_eye_closure(rail=3)
    raw.annotations.append(29.5, 2, "BAD_saturated")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ma.GEVDOcularRemover().fit_transform(raw)


def test_large_blinks_and_pops_are_not_saturation():
    raw = with_eye_closure(rail=np.inf)
    data = raw.get_data()
    assert not saturated(data + 50 * data.std() * pops(raw, [10, 50]), SFREQ).any()
