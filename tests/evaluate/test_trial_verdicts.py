"""The trial log's limits against MNE's, its reasons, and the gaze in each condition."""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import dirty
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

import mne_artifacts as ma
from mne_artifacts import simulate

ONSETS = 2 + 2 * np.arange(40)
SIDES = np.random.default_rng(1).permutation(np.arange(40) % 2)
EVENTS = np.c_[160 * ONSETS, 0 * SIDES, SIDES + 1]


def cut(raw, **options):
    return mne.Epochs(raw, EVENTS, {"left": 1, "right": 2}, -0.2, 1, preload=True, **options)


@cache
def blinking():
    raw = dirty(19, 84, 160, "blinks")[0].copy().pick("eeg")
    return raw, ma.GEVDOcularRemover().fit(raw)


def cued(topography, blinks=True):
    """Return a Raw that holds a topography after each cue, with the sign of the cue's side."""
    raw = blinking()[0] if blinks else simulate.make_eeg(19, 84, 160).pick("eeg")
    times = raw.times - ONSETS[:, None]
    course = (2 * SIDES - 1) @ ((times > 0.2) & (times < 1.1))
    pattern = 1e-6 * np.array([topography.get(name, 0) for name in raw.ch_names])
    return mne.io.RawArray(raw.get_data() + np.outer(pattern, course), raw.info)


def gaze_to_the_right(size):
    right = {"F8": 1, "Fp2": 0.5, "F4": 0.3, "T8": 0.35, "C4": 0.15, "P8": 0.1}
    left = dict(zip(["F7", "Fp1", "F3", "T7", "C3", "P7"], right.values(), strict=True))
    return {k: size * v for k, v in right.items()} | {k: -size * v for k, v in left.items()}


@pytest.mark.parametrize("from_raw", [True, False])
@pytest.mark.parametrize(
    "options",
    [{}, {"detrend": 1}, {"decim": 2, "verbose": "error"}, {"reject_tmin": 0, "reject_tmax": 0.5}],
)
def test_limits_give_the_drop_log_of_mne(from_raw, options):
    raw, cleaner = blinking()
    raw = raw.copy()
    if from_raw:
        raw.set_eeg_reference(projection=True)
    raw.info["bads"] = ["O1"]
    epochs = cut(raw, **options)
    if not from_raw:
        cleaner = ma.GEVDOcularRemover().fit(epochs)
    cleaned = cut(cleaner.transform(raw), **options) if from_raw else cleaner.transform(epochs)
    ranges = np.ptp(cleaned.get_data("eeg"), axis=2)
    limits = {
        "reject": {"eeg": np.quantile(ranges.max(1), 0.6)},
        "flat": {"eeg": np.quantile(ranges.min(1), 0.1)},
    }
    log = ma.trial_log(cleaner, *([raw, epochs] if from_raw else [epochs]), **limits)
    assert log.reasons == cleaned.drop_bad(**limits).drop_log
    assert_array_equal(np.flatnonzero(~log.bad_epochs), cleaned.selection)
    assert 0 < log.bad_epochs.sum() < 40 == len(epochs)
    assert log.reasons != epochs.drop_bad(**limits).drop_log


def test_limits_on_an_array_and_as_a_function():
    epochs = cut(blinking()[0])
    data = epochs.get_data()
    data[3, 2] *= 1e-3
    log = ma.trial_log(ma.MuscleRemover(sfreq=160), data, reject={"eeg": 1}, flat={"eeg": 1e-6})
    assert {k: r for k, r in enumerate(log.reasons) if r} == {3: ("2",)}
    assert log.gaze == {}
    log = ma.trial_log(ma.MuscleRemover(), epochs, reject={"eeg": lambda _: (True, "mine")})
    assert log.reasons == (("mine",),) * 40
    with pytest.raises(TypeError, match="for each channel type"):
        ma.trial_log(ma.MuscleRemover(), epochs, reject=1e-4)


def test_every_bad_trial_has_its_reason():
    raw = simulate.make_eeg(19, 84, 160)
    raw.annotations.append(ONSETS[2], 0.1, "BAD_cough")
    raw["T7", 160 * ONSETS[5] : 160 * ONSETS[5] + 80] = 1e-3
    epochs = cut(raw, reject_by_annotation=False)
    cleaner = ma.MuscleRemover().fit(simulate.make_eeg(19, 84, 160))
    log = ma.trial_log(cleaner, raw, epochs)
    expected = {2: ("BAD_cough",), 5: ("large amplitude at T7",)}
    assert {k: r for k, r in enumerate(log.reasons) if r} == expected
    assert "BAD_cough (1)" in str(log)
    assert log.to_data_frame()["reasons"][2] == "BAD_cough"
    lenient = ma.trial_log(cleaner, raw, epochs, reject={"eeg": 5e-3})
    assert_array_equal(np.flatnonzero(lenient.bad_epochs), [2])
    assert "EEG amplitude above 5000 µV" in lenient.methods_text()


def test_gaze_has_its_size_and_side_and_the_remedy_removes_it():
    raw = cued(gaze_to_the_right(40))
    kept = ma.trial_log(ma.GEVDOcularRemover(saccades=False), raw, cut(raw))
    assert_allclose([kept.gaze["left"], kept.gaze["right"]], [[-40, -40], [40, 40]], rtol=0.3)
    assert "gaze still differs" in str(kept) and 'saccades="all"' in str(kept)
    removed = ma.trial_log(ma.GEVDOcularRemover(saccades="all"), raw, cut(raw))
    assert removed.gaze["left"][0] == pytest.approx(kept.gaze["left"][0])
    assert abs(removed.gaze["left"][1] - removed.gaze["right"][1]) < 8
    assert 'saccades="all"' not in str(removed)


@pytest.mark.parametrize(
    ("cleaner", "remedy"),
    [
        (ma.MuscleRemover(), "Reject the trials with saccades."),
        (ma.GEVDOcularRemover(n_components=1), "Reject the trials with saccades."),
        (ma.AutoCleaner(eyes={"saccades": False}), 'eyes={"saccades": "all"}.'),
    ],
)
def test_the_remedy_fits_the_cleaner(cleaner, remedy):
    raw = cued(gaze_to_the_right(15))
    assert str(ma.trial_log(cleaner, raw, cut(raw))).endswith(remedy)


@pytest.mark.parametrize("topography", [{}, {"C4": 60, "C3": -60, "P4": 30, "P3": -30}])
def test_brain_activity_is_not_called_gaze(topography):
    raw = cued(topography, blinks=False)
    assert "gaze" not in str(ma.trial_log(ma.MuscleRemover(), raw, cut(raw)))


def test_the_figure_shows_the_averages_of_mne():
    raw, cleaner = blinking()
    figure = ma.trial_log(cleaner, raw, cut(raw)).plot_evoked()
    before, after = (1e6 * cut(x)["right"].average().data for x in (raw, cleaner.transform(raw)))
    for ax, expected in zip(figure.axes[3:], [before, after, before - after], strict=True):
        assert ax.get_title().startswith("right")
        assert_allclose([line.get_ydata() for line in ax.lines[:19]], expected, atol=1e-6)
    plt.close(figure)
