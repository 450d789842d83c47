"""On a cap the eyes go however the data come, or a warning says that they did not."""

import mne
import numpy as np
import pytest
from brain_signals import F7, PZ, field, spike_and_wave
from cohort import average, gaze, person
from common import blink_peaks
from helpers import dirty, each, with_data

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.metrics import error_reduction

EYES = [ma.GEVDOcularRemover, ma.ICARCRemover]
QUIET = pytest.mark.filterwarnings("error:.*(blink|saccade)")


def blinking():
    return dirty(32, 90, 160, "blinks")


def renamed(raw, move=None):
    """Return a copy whose names say nothing, with its positions moved or without any."""
    names = [f"E{k}" for k in range(len(raw.ch_names))]
    out = mne.io.RawArray(raw.get_data(), mne.create_info(names, raw.info["sfreq"], "eeg"))
    for channel, old in zip(out.info["chs"], raw.info["chs"], strict=True) if move else ():
        channel["loc"][:3] = move(old["loc"][:3])
    return out


MOVES = {
    "no positions": None,
    "millimetres": lambda p: 1000 * p,
    "another origin": lambda p: p + np.array([0.01, -0.03, -0.05]),
    "the nose along x": lambda p: np.array([p[1], -p[0], p[2]]),
    "the nose along -y": lambda p: p * [-1, -1, 1],
}


@QUIET
@pytest.mark.parametrize("move", MOVES)
@each([*EYES, ma.WICARemover])
def test_blinks_go_whatever_the_positions(cls, move):
    raw, truth = blinking()
    out = cls().fit_transform(renamed(raw, MOVES[move]))
    assert error_reduction(truth, raw.get_data(), out.get_data()) > 6


@QUIET
@each(EYES)
def test_blinks_go_after_a_scaler(cls):
    raw, truth = blinking()
    sizes = raw.get_data().std(1, keepdims=True)
    out = cls().fit_transform(with_data(raw, raw.get_data() / sizes))
    assert error_reduction(truth, raw.get_data(), out.get_data() * sizes) > 6


@each(EYES)
def test_one_large_artifact_does_not_undo_the_fit(cls):
    raw, truth = blinking()
    x = raw.get_data()
    x[:, 3000:3300] += 2e-3 * np.outer(np.random.default_rng(0).normal(size=32), np.hanning(300))
    assert error_reduction(truth, raw, cls().fit(with_data(raw, x)).transform(raw)) > 6


@each(EYES)
def test_blinks_that_the_fit_did_not_see_are_named(cls):
    cleaner = cls().fit(simulate.make_eeg(32, 60, 160))
    with pytest.warns(CleaningWarning, match=r"average of \d+ blinks.*Fit on these data"):
        cleaner.transform(blinking()[0])


def test_blinks_that_wica_leaves_are_named():
    with pytest.warns(CleaningWarning, match=r"average of \d+ blinks"):
        ma.WICARemover(min_amplitude=1000).fit_transform(blinking()[0])


def test_blinks_under_bad_spans_are_named():
    raw, truth = blinking()
    during = np.diff(1 * (raw.get_data() != truth).any(0), prepend=0, append=0)
    starts, stops = (np.flatnonzero(during == sign) / 160 for sign in (1, -1))
    raw.set_annotations(mne.Annotations(starts, stops - starts, "BAD_blink"))
    with pytest.warns(CleaningWarning, match="BAD spans cover"):
        ma.GEVDOcularRemover().fit_transform(raw)


def test_a_weight_of_zero_gives_numbers():
    raw = dirty(32, 90, 160, ("blinks", "glances"))[0]
    cleaner = ma.GEVDOcularRemover().fit(raw)
    cleaner.weights_[1] = 0
    assert np.isfinite(cleaner.transform(raw).get_data()).all()


def test_assess_notices_a_peak_that_a_cleaner_added():
    raw, truth = blinking()
    blinks = raw.get_data() - truth
    assert ma.assess(raw, with_data(raw, truth)).added == 0
    assert "Fp1" in ma.assess(raw, with_data(raw, truth - 0.7 * blinks)).added_channels


def test_alpha_is_not_marked_as_muscle():
    raw = simulate.make_eeg(32, 60, 250)
    burst = 8 * raw.get_data().std() * np.sin(2 * np.pi * 11 * raw.times) * np.sin(5 * raw.times)
    alpha, scorer = with_data(raw, raw.get_data() + burst), ma.WsEMGScorer().fit(raw)
    assert np.median(scorer.score_samples(alpha)) > scorer.threshold
    assert not len(scorer.annotate(alpha))


def test_a_blink_at_the_one_front_electrode_is_no_pop():
    raw = simulate.make_eeg(19, 60, 160)
    shares = {"Fp1": 1, "F3": 0.25, "Fz": 0.22, "F7": 0.2, "C3": 0.08}
    wave = sum(np.exp(-0.5 * ((raw.times - t) / 0.05) ** 2) for t in (11, 23, 37, 52))
    blinks = np.outer([shares.get(name, 0) for name in raw.ch_names], wave)
    raw = with_data(raw, raw.get_data() + 25 * raw.get_data().std() * blinks)
    assert not len(ma.TensorCompletionRepair().fit(raw).annotate(raw))


@pytest.fixture
def looking(data_folder, request):
    folder = data_folder / "cohort" / request.param
    if not folder.exists():
        pytest.skip("no cohort in the data folder")
    return person(folder)


PEOPLE = pytest.mark.parametrize("looking", ["S007", "S010", "S015", "S027"], indirect=True)


@PEOPLE
@QUIET
@each([*EYES, ma.AutoCleaner])
def test_real_blinks_and_saccades_go(cls, looking):
    x, out = looking.get_data(), cls().fit_transform(looking).get_data()
    peaks, lags = blink_peaks(looking), np.arange(-48, 48)
    assert np.ptp(average(out[0], peaks, lags)) < 0.25 * np.ptp(average(x[0], peaks, lags))
    assert abs(gaze(looking, out)) < 0.4 * abs(gaze(looking, x))


@PEOPLE
def test_saccades_are_counted_and_stay_on_request(looking):
    blinks_only, both = (
        ma.assess(looking, ma.GEVDOcularRemover(saccades=saccades).fit_transform(looking))
        for saccades in (False, True)
    )
    assert both.before.saccades > 15  # there are 30 cues
    assert both.saccades < 0.3 * both.before.saccades < 0.5 * blinks_only.saccades


@pytest.mark.parametrize(
    ("looking", "least"),
    # S015's saccades are larger than the discharge and hide it from the search: see limits.md.
    [("S007", 0.75), ("S010", 0.75), ("S027", 0.75), ("S015", 0.5)],
    indirect=["looking"],
)
def test_most_of_a_discharge_beside_the_eyes_stays_among_real_saccades(looking, least):
    x, cleaner = looking.get_data(), ma.GEVDOcularRemover()
    course = sum(spike_and_wave(looking.times - t) for t in np.arange(2, 230, 6.1))
    added = 15 * np.median(np.abs(x)) * np.outer(field(looking, F7, 0.04), course)
    planted = with_data(looking, x + added)
    kept = cleaner.fit_transform(planted).get_data() - cleaner.transform(looking).get_data()
    assert (kept * added).sum() > least * (added**2).sum()


@pytest.mark.parametrize("hz", [1.5, 3, 6])
def test_wica_spares_a_rhythm_that_waxes_and_wanes(hz):
    eeg = simulate.make_eeg(19, 60, 160)
    wave = np.sin(2 * np.pi * hz * eeg.times) * np.exp(-(((eeg.times - 31) / 4) ** 4))
    topography = np.array([name == "F7" for name in eeg.ch_names]) + 0.3
    rhythm = 10 * eeg.get_data().std() * np.outer(topography, wave)
    raw = with_data(eeg, eeg.get_data() + rhythm)
    change = ma.WICARemover().fit_transform(raw).get_data() - raw.get_data()
    assert np.linalg.norm(change) < 0.15 * np.linalg.norm(rhythm)


def test_wica_removes_blinks_too_frequent_to_be_sparse():
    eeg = simulate.make_eeg(19, 60, 160)
    one, truth = simulate.add_artifacts(eeg, "blinks")
    blinks = one.get_data() - truth
    topography = blinks[:, blinks[0].argmax()]
    onsets = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, 58))
    course = np.exp(-(((eeg.times - onsets[:, None]) / 0.09) ** 2)).sum(0)
    raw = with_data(eeg, truth + np.outer(topography, course)).filter(1, None)
    assert error_reduction(eeg.filter(1, None), raw, ma.WICARemover().fit_transform(raw)) > 8


@pytest.mark.parametrize("size", [0.2, 4, 10])
def test_junk_at_the_end_does_not_change_how_the_rest_is_cleaned(size):
    raw = dirty(19, 60, 160, "blinks")[0].pick(["Fp1", "Fz", "Cz", "Pz"])
    x, rng = raw.get_data(), np.random.default_rng(0)
    junk = mne.filter.filter_data(rng.standard_normal((4, 2 * raw.n_times)), 160, 0.5, 20)
    junk *= size * x[2].std() / junk.std()
    alone = ma.AutoCleaner().fit_transform(raw).get_data()
    whole = ma.AutoCleaner().fit_transform(mne.io.RawArray(np.hstack([x, junk]), raw.info))
    good = slice(50 * 160)
    differ = np.linalg.norm(whole.get_data()[:, good] - alone[:, good])
    assert differ < 0.15 * np.linalg.norm((x - alone)[:, good])


def test_icarc_warns_of_a_heartbeat_that_its_fit_did_not_see():
    raw, truth = dirty(19, 60, 160, "heart")
    fitted = ma.ICARCRemover().fit(with_data(raw, truth, slice(0, 19)))
    with pytest.warns(CleaningWarning, match="the heartbeat, .* may not show it"):
        fitted.transform(raw)


@each(EYES)
def test_no_offset_is_written_into_high_passed_data(cls):
    """A high-pass has taken the blinks' mean already, and it must not be taken twice."""
    raw, truth = blinking()
    mean = (raw.get_data() - truth)[0].mean()
    raw.filter(0.2, None)
    assert abs((cls().fit_transform(raw).get_data() - raw.get_data())[0].mean()) < mean / 2


@each(EYES)
def test_the_brains_response_to_a_blink_stays(cls):
    raw, _ = blinking()
    lags, topography = np.arange(64), field(raw, PZ, 0.05)
    wave, times = 40e-6 * np.hanning(len(lags)), blink_peaks(raw)[:, None] + lags
    x = raw.get_data()
    x[:, times] += topography[:, None, None] * wave
    cleaner = cls().fit(responding := with_data(raw, x))
    left = cleaner.transform(responding).get_data() - cls().fit_transform(raw).get_data()
    kept = topography @ left[:, times].mean(1) @ wave / (topography @ topography * (wave @ wave))
    assert kept > 0.9
