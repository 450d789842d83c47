"""Line noise that comes and goes is removed where it is, and nowhere else."""

import mne
import numpy as np
import pytest

import mne_artifacts as ma
from mne_artifacts import simulate

SFREQ = 250
PERIODS = {
    "a fifth": lambda times: times > 96.1,
    "five seconds": lambda times: (times > 50.3) & (times < 55.3),
    "on and off": lambda times: times % 10 < 3,
}


@pytest.fixture(scope="module")
def eeg():
    raw = simulate.make_eeg(8, 120, SFREQ)
    sensor_noise = 1e-6 * np.random.default_rng(0).standard_normal(raw.get_data().shape)
    return mne.io.RawArray(raw.get_data() + sensor_noise, raw.info)


@pytest.mark.parametrize("n_noisy", [1, 8])
@pytest.mark.parametrize("period", PERIODS)
def test_passing_line_noise_is_removed_and_the_rest_is_kept(eeg, period, n_noisy):
    is_on = PERIODS[period](eeg.times)
    is_noisy = (np.arange(8) < n_noisy)[:, None]
    amplitude = 30e-6
    line_noise = amplitude * is_noisy * is_on * np.sin(2 * np.pi * 60.02 * eeg.times)
    remover = ma.MainsRemover()
    out = remover.fit_transform(mne.io.RawArray(eeg.get_data() + line_noise, eeg.info))
    error = out.get_data() - eeg.get_data()
    assert remover.line_freq_ == 60
    assert np.linalg.norm(error) < 0.2 * np.linalg.norm(line_noise)
    # Amplitudes are measured over 0.4 s, so a switch is blurred by that much.
    is_near = np.convolve(is_on, np.ones(round(0.8 * SFREQ)), "same") > 0
    assert np.abs(error[~(is_noisy & is_near)]).max() < 0.15 * amplitude


def test_clean_data_are_kept_by_a_remover_that_was_fitted_on_line_noise(eeg):
    noisy = eeg.get_data() + 30e-6 * np.sin(2 * np.pi * 50 * eeg.times)
    remover = ma.MainsRemover().fit(mne.io.RawArray(noisy, eeg.info))
    changed = remover.transform(eeg).get_data() != eeg.get_data()
    assert remover.line_freq_ == 50
    assert changed.mean() < 0.1


@pytest.mark.parametrize("kind", ["muscle", "pops"])
def test_broadband_bursts_are_not_passing_line_noise(eeg, kind):
    assert ma.MainsRemover().fit(simulate.add_artifacts(eeg, kind)[0]).line_freq_ is None
