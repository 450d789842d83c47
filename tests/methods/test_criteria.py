"""Each detector's criteria, called alone."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import fft

from mne_artifacts.methods.icarc.method import is_channel, uncorrelated
from mne_artifacts.methods.muscle import bursts as muscle


def test_muscle_is_spread_out_where_rhythms_and_spikes_are_not():
    t = np.arange(250) / 250
    noise = np.random.default_rng(0).standard_normal(250)
    waves = [noise, np.sin(80 * np.pi * t), np.exp(-(((t - 0.5) / 0.005) ** 2))]
    assert muscle.is_noise_like(fft.dct(waves), 250).tolist() == [True, False, False]


def test_a_repeated_source_is_subtracted_once():
    assert_allclose(
        uncorrelated(np.array([[1.0, 0], [1, 0], [0.6, 0.8]])), [[1, 0], [0, 0], [0, 1]]
    )
    a, b, c = np.random.default_rng(0).standard_normal((3, 500))
    assert is_channel(np.array([2 * a + 5, c]), np.array([a, b])).tolist() == [True, False]
