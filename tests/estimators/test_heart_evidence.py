"""The heartbeat is judged from all the data, wherever they start and however they are cut."""

import mne
import numpy as np
import pytest

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.methods.heart.search import MatchedFilter
from mne_artifacts.metrics import error_reduction


def eeg_and_heart(seconds):
    eeg = simulate.make_eeg(19, seconds, 160)
    with_heart = simulate.add_artifacts(eeg, "heart")[0]
    return eeg, with_heart.get_data("eeg") - eeg.get_data()


def adding(eeg, artifact):
    return mne.io.RawArray(eeg.get_data() + artifact, eeg.info)


def test_a_heartbeat_that_shows_only_after_the_first_minute_is_removed():
    eeg, heart = eeg_and_heart(240)
    raw = adding(eeg, heart * (eeg.times > 65))
    assert error_reduction(eeg, raw, ma.HeartbeatRemover().fit_transform(raw)) > 6


def test_cropping_the_start_hardly_changes_what_is_removed_of_a_weak_heartbeat():
    eeg, heart = eeg_and_heart(120)
    raw = adding(eeg, 0.35 * heart)
    shares = []
    for start in (0, 0.5, 1, 3):
        remover = ma.HeartbeatRemover().fit(raw.copy().crop(start))
        removed = raw.get_data() - remover.transform(raw).get_data()
        shares.append(np.sum(removed * heart) / np.sum(0.35 * heart**2))
    assert min(shares) > 0.5
    assert np.ptp(shares) < 0.1


def test_overlapping_epochs_show_the_heartbeat():
    eeg, heart = eeg_and_heart(90)
    raw = adding(eeg, 0.5 * heart)
    epochs = mne.make_fixed_length_epochs(raw, duration=4, overlap=3.5, preload=True)
    assert error_reduction(eeg, raw, ma.HeartbeatRemover().fit(epochs).transform(raw)) > 4


@pytest.mark.parametrize("seed", range(3))
def test_the_matched_filter_does_not_find_peaks_in_noise_at_the_times_that_it_was_given(seed):
    noise = np.random.default_rng(seed).standard_normal((32, 6000))
    times = np.arange(50, 5950, 100)
    source = MatchedFilter(noise, 100.0).source(times, np.ones(len(times)))
    # Without cross-validation this would be sqrt(224 weights / 59 beats), or about 2.
    assert abs(source[times].mean()) < 0.6 * source.std()
