"""Tonic EMG is subtracted in proportion to its strength, and cortical rhythms are kept."""

import numpy as np
import pytest
from helpers import with_data
from scipy import signal

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.signals.head import radial_dipole

SFREQ = 160


@pytest.fixture(scope="module")
def eeg():
    return simulate.make_eeg(32, 60, SFREQ)


def positions(eeg):
    return np.array([channel["loc"][:3] for channel in eeg.info["chs"]])


def band_passed(x, low, high):
    return signal.sosfiltfilt(signal.butter(4, [low, high], "band", fs=SFREQ, output="sos"), x)


def gamma(x):
    return band_passed(x, 30, 55).std(axis=-1)


def muscles(eeg, sites):
    """Return EMG whose gamma amplitude at each site equals that of the EEG."""
    rng = np.random.default_rng(0)
    spectrum = signal.butter(1, [20, 75], "band", fs=SFREQ, output="sos")
    total = np.zeros(eeg.get_data().shape)
    for site in sites:
        row = eeg.ch_names.index(site)
        distances = np.linalg.norm(positions(eeg) - positions(eeg)[row], axis=1)
        course = signal.sosfilt(spectrum, rng.standard_normal(eeg.n_times))
        course *= gamma(eeg.get_data()[row]) / gamma(course)
        total += np.outer(np.exp(-0.5 * (distances / 0.025) ** 2), course)
    return total


def cleaned(eeg, added):
    return ma.SteadyMuscleRemover().fit_transform(with_data(eeg, eeg.get_data() + added)).get_data()


def test_gamma_levels_off_as_the_muscle_gets_stronger(eeg):
    emg = muscles(eeg, ["T7"])
    row = eeg.ch_names.index("T7")
    sizes = [0, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10]
    decibels = np.array([20 * np.log10(gamma(cleaned(eeg, size * emg)[row])) for size in sizes])
    # The input rises by 20 dB.
    assert np.abs(decibels - decibels[0]).max() < 3
    assert (np.maximum.accumulate(decibels) - decibels).max() < 1


@pytest.mark.parametrize("size", [1, 2, 4])
def test_cropping_hardly_changes_what_is_removed(eeg, size):
    raw = with_data(eeg, eeg.get_data() + size * muscles(eeg, ["T7", "T8", "F7", "F8"]))
    whole, cropped = (
        raw.get_data() - ma.SteadyMuscleRemover().fit(part).transform(raw).get_data()
        for part in (raw, raw.copy().crop(2.3))
    )
    assert np.linalg.norm(whole - cropped) < 0.1 * np.linalg.norm(whole)


@pytest.mark.parametrize("freq", [11, 21])
def test_a_weak_cortical_rhythm_is_kept_among_many_muscles(eeg, freq):
    emg = 6 * muscles(eeg, [name for name in eeg.ch_names if name[-1] != "z"][:22])
    topography = radial_dipole(positions(eeg), "C3", 0.7)[:, 0]
    topography = (topography - topography.mean()) / np.abs(topography).max()
    rhythm = 1e-6 * np.outer(topography, np.sin(2 * np.pi * freq * eeg.times))
    plus = cleaned(eeg, emg + rhythm)
    minus = cleaned(eeg, emg - rhythm)
    assert np.sum((plus - minus) / 2 * rhythm) > 0.85 * np.sum(rhythm**2)
    assert gamma((plus + minus) / 2 - eeg.get_data()).mean() < 0.5 * gamma(emg).mean()
