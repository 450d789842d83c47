"""Each detector's criteria, called alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

from mne_artifacts.methods import muscle
from mne_artifacts.methods.eyes import events, search, sites
from mne_artifacts.methods.heart.method import is_channel, uncorrelated
from mne_artifacts.methods.transients import fields, jumps
from mne_artifacts.signals.head import standard_positions


def test_muscle_is_spread_out_where_rhythms_and_spikes_are_not():
    t = np.arange(250) / 250
    noise = np.random.default_rng(0).standard_normal(250)
    waves = [noise, np.sin(80 * np.pi * t), np.exp(-(((t - 0.5) / 0.005) ** 2))]
    assert muscle.is_noise_like(fft.dct(waves), 250).tolist() == [True, False, False]


def test_a_transient_must_be_large_and_unusual_and_foreign():
    size, excess = np.array([10, 2, 10, 10, 40.0]), np.array([50, 50, 2, 50, 50.0])
    foreign = np.array([True, True, True, False, False])
    assert fields.share_to_remove(size, excess, foreign).tolist() == [1, 0, 0, 0, 1]


def test_a_sources_peak_is_read_from_its_lowest_coefficients():
    wave = 3 * np.cos(4 * np.pi * (np.arange(200) + 0.5) / 200)
    coefficients = fft.dct(2**0.5 * wave, norm="ortho")[None, :14]  # as `Frames` scales them
    assert fields.source_peak(coefficients, 200) == pytest.approx(3, rel=0.02)


def test_a_jump_among_others_is_not_lone():
    around = np.array([[1.0] * 12, [15.0] * 12])
    assert jumps.is_lone(np.array([30.0, 30.0]), around).tolist() == [True, False]


@pytest.mark.parametrize(
    ("field", "ocular"),
    [
        ([10, 10, 3, 1, 0.5, 0], True),  # a blink
        ([8, -8, 0, 0, 0, 0], True),  # a glance
        ([10, 0, 0, 0, 0, 0], False),  # a pop
        ([6, 6, 10, 8, 3, 1], False),  # a K-complex
        ([1, 1, 0.3, 0, 0, 0], False),  # too small
    ],
)
def test_the_eyes_field_is_known(field, ocular):
    cap = np.array([standard_positions()[name] for name in "FP1 FP2 FZ CZ PZ OZ".split()])
    assert (sites.EyeSites(cap).rate(np.array(field), np.empty(0), False) > 1) == ocular


def test_many_small_events_do_not_outvote_the_large():
    power = np.r_[np.full(12, 10.0), np.full(3, 100.0)]
    assert events.stronger(np.arange(15), power).tolist() == [12, 13, 14]
    assert_allclose([search.faded(rating) for rating in (0.5, 1, 2)], [0, 0.5, 1])


def test_a_repeated_source_is_subtracted_once():
    assert_allclose(
        uncorrelated(np.array([[1.0, 0], [1, 0], [0.6, 0.8]])), [[1, 0], [0, 0], [0, 1]]
    )
    a, b, c = np.random.default_rng(0).standard_normal((3, 500))
    assert is_channel(np.array([2 * a + 5, c]), np.array([a, b])).tolist() == [True, False]
