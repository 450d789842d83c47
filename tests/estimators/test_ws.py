"""WsEMGScorer."""

import mne
import numpy as np
import pytest
from helpers import dirty, epochs_of, with_data
from numpy.testing import assert_array_equal
from scipy.stats import ks_2samp

from mne_artifacts import WsEMGScorer, simulate


def with_burst(sfreq=250, n_channels=20):
    """Return EEG with muscle at T7 from 11 to 12 s, which is window 4."""
    raw = simulate.make_eeg(n_channels, 41, sfreq)
    burst = np.random.default_rng(0).normal(0, 5e-5, raw.n_times) * (np.abs(raw.times - 11.5) < 0.5)
    return with_data(raw, raw.get_data("T7") + burst, "T7")


@pytest.mark.parametrize(
    ("sfreq", "lowpass", "mains", "said"),
    [
        (128, None, 0, "36-60 Hz substitutes"),
        (160, None, 60, "line noise at 60"),
        (250, None, 50, "line noise at 50"),
        (250, 30, 0, "substitutes"),
    ],
)
@pytest.mark.parametrize("as_array", [False, True])
def test_adapts_its_bands_and_says_so(sfreq, lowpass, mains, said, as_array, log):
    raw = with_burst(sfreq).filter(None, lowpass)
    hum = 3e-4 * (1 + 0.2 * np.sin(raw.times / 3)) * np.sin(2.0004 * np.pi * mains * raw.times)
    X = with_data(raw, raw.get_data() + hum)
    X = X.get_data() if as_array else X
    scores = WsEMGScorer(sfreq=sfreq).fit(X).score_samples(X)
    assert scores[4] > 0.9 and np.abs(np.delete(scores, 4)).max() < 0.5
    assert any(said in line and "not comparable" in line for line in log)


def test_sites():
    raw = with_burst(n_channels=19)
    scorer = WsEMGScorer().fit(raw)
    assert scorer.ch_names_[:4] == ["Fp1", "Fp2", "T7", "T8"] and scorer.ch_names_[4] in (
        "O1",
        "O2",
    )
    assert scorer.score_sites(raw)[4].max(1).argmax() == 2
    assert len(WsEMGScorer(sfreq=250).fit(raw.get_data()).ch_names_) == 19
    assert WsEMGScorer(sites=["cz", "T3"]).fit(raw).ch_names_ == ["Cz", "T7"]


def test_outputs():
    raw = with_burst()
    scorer = WsEMGScorer().fit(raw)
    scores = scorer.score_samples(raw)
    assert_array_equal(scorer.transform(raw), scorer.score_sites(raw).reshape(16, 10))
    assert_array_equal(scorer.predict(raw), np.round(scores))
    assert_array_equal(scorer.window_times(raw)[4], [10, 12.5])
    assert scorer.score_samples(epochs_of(raw, 1)).argmax() == 11


@pytest.mark.parametrize("meas_date", [None, 1_000_000_000])
def test_annotations_land_on_the_burst_even_in_the_last_rest(meas_date):
    base = with_burst()
    scorer = WsEMGScorer(output="same").fit(base)
    raw = (
        mne.io.RawArray(base.get_data(), base.info, first_samp=777)
        .set_meas_date(meas_date)
        .crop(0, 12)
    )
    for out in (
        scorer.transform(raw),
        raw.copy().set_annotations(raw.annotations + scorer.annotate(raw)),
    ):
        rejected = np.isnan(out.get_data("T7", reject_by_annotation="NaN")[0])
        assert_array_equal(np.flatnonzero(rejected), np.arange(raw.n_times - 625, raw.n_times))


def test_the_baseline_comes_from_the_quiet_windows():
    raw, _ = dirty(20, 60, 250, "muscle")
    quiet, every = (WsEMGScorer(baseline=b).fit(raw).score_samples(raw) for b in ("quiet", "all"))
    assert abs(np.median(quiet)) < 0.2 and quiet.max() > every.max() + 0.2


def test_groups_are_matched_by_dropping_the_noisiest():
    rng = np.random.default_rng(0)
    calm, noisy = rng.normal(0, 0.2, 40), np.r_[rng.normal(0, 0.2, 25), rng.normal(1, 0.2, 15)]
    keep_calm, keep_noisy = WsEMGScorer.match_groups(calm, noisy)
    assert keep_calm.all() and 25 <= keep_noisy.sum() < 40
    assert noisy[~keep_noisy].min() > noisy[keep_noisy].max()
    assert ks_2samp(calm, noisy[keep_noisy]).pvalue > 0.1
    assert_array_equal(WsEMGScorer.match_groups(noisy, calm)[0], keep_noisy)
    with pytest.raises(ValueError, match="differ throughout"):
        WsEMGScorer.match_groups(calm, calm + 5)


def test_a_list_of_people_has_one_baseline_to_which_both_groups_contribute():
    people = [simulate.make_eeg(8, 10, 200, seed) for seed in range(40)]
    people[20:] = [with_data(raw, 2 * raw.get_data()) for raw in people[20:]]

    def baseline(raws):
        return WsEMGScorer.published().fit(raws).means_[1]

    average_of_groups = (baseline(people[:20]) + baseline(people[20:])) / 2  # eq. 3
    assert np.median(baseline(people) / average_of_groups) == pytest.approx(1, abs=0.05)


def test_a_shared_baseline_shows_the_tonic_emg_that_a_fit_per_person_hides():
    people = [simulate.make_eeg(8, 10, 200, seed) for seed in range(12)]
    emg = np.random.default_rng(0).normal(0, 2e-5, people[0].n_times)
    people[0] = with_data(people[0], people[0].get_data("T7") + emg, "T7")
    tense, *relaxed = WsEMGScorer().fit(people).score_samples(people)
    assert tense.min() > 1 and np.abs(np.median(relaxed, axis=1)).max() < 0.4
    assert WsEMGScorer().fit(people[0]).score_samples(people[0]).max() < 0.4


@pytest.mark.parametrize("shift", [0, 3, 40, 300])
def test_jumps_between_stacked_runs_do_not_hide_the_bursts(shift):
    run = with_burst().crop(tmax=40, include_tmax=False)
    stacked = np.tile(run.get_data(), 3)
    jumps = stacked.copy()
    for seed, join in enumerate([run.n_times + shift, 2 * run.n_times - shift]):
        jumps[:, join:] += np.random.default_rng(seed).normal(0, 1e-2, (20, 1))
    without, scores = (WsEMGScorer(info=run.info).fit(x).score_samples(x) for x in (stacked, jumps))
    away = np.delete(np.arange(48), [15, 16, 31, 32])
    assert np.abs(scores - without)[away].max() < 0.1 and scores[[4, 20, 36]].min() > 0.75
