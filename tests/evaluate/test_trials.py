"""`trial_log`, on trials whose artifacts are known."""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import dirty, with_data
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal

import mne_artifacts as ma
from mne_artifacts import simulate

ONSETS = 2 + 2 * np.arange(40)
BLINKING = np.arange(0, 28, 2)  # 14 trials, all of the first condition


@cache
def study(blinking=tuple(BLINKING), tense=()):
    """Return a Raw, with a blink or a muscle burst in some trials, and its Epochs."""
    eeg = simulate.make_eeg(19, 84, 160)
    one, truth = dirty(19, 40, 160, "blinks")
    blinks = one.get_data() - truth
    course = sum(np.exp(-(((eeg.times - ONSETS[k] - 0.4) / 0.09) ** 2)) for k in blinking)
    x = eeg.get_data() + np.outer(blinks[:, blinks[0].argmax()], course)
    for k in tense:
        x[eeg.ch_names.index("T7"), 160 * ONSETS[k] :][:120] += 1e-4 * np.random.default_rng(
            k
        ).normal(size=120)
    raw = mne.io.RawArray(x, eeg.info, first_samp=777)
    events = np.c_[777 + 160 * ONSETS, 0 * ONSETS, 1 + np.arange(40) % 2]
    return raw, mne.Epochs(raw, events, {"<a>": 1, "b": 2}, -0.2, 1, preload=True)


def four():
    return ma.make_cleaner(
        ma.TensorCompletionRepair(), ma.ICARCRemover(), ma.GEVDOcularRemover(), ma.WICARemover()
    )


@pytest.mark.parametrize("make", [four, ma.AutoCleaner, ma.WICARemover])
@pytest.mark.parametrize("route", [lambda r, e: (r, e), lambda r, e: (r, e.copy().resample(100))])
def test_fourteen_blinks_are_fourteen_events_in_their_trials(make, route):
    log = ma.trial_log(make(), *route(*study()))
    assert_array_equal(np.flatnonzero(log.causes["eyes"]), BLINKING)
    assert log.counts["eyes"].sum() == len(log.events) == 14
    assert log.removed.shape == (40, 19) and not log.bad_epochs.any()
    assert log.removed[BLINKING, 0].min() > 0.7 > 0.2 > np.median(log.removed[1::2, 0])


def test_the_share_removed_is_that_of_the_cleaned_epochs():
    epochs = study()[1]
    cleaner = ma.GEVDOcularRemover().fit(epochs)
    log, after = ma.trial_log(cleaner, epochs), cleaner.transform(epochs).get_data()
    assert_allclose(log.removed, (1 - after.var(2) / epochs.get_data().var(2)).clip(0), atol=1e-9)
    assert_array_equal(np.flatnonzero(log.causes["eyes"]), BLINKING)
    table = log.to_data_frame()
    assert table.groupby("condition")["eyes"].sum().to_dict() == {"<a>": 14, "b": 0}
    left, right = log.plot().axes[:2]
    assert_allclose(left.images[0].get_array(), 100 * log.removed)
    assert [label.get_text() for label in right.get_xticklabels()] == ["eyes", "still bad"]
    plt.close("all")


def test_conditions_differ_only_if_they_do():
    uneven, even = (
        ma.trial_log(ma.GEVDOcularRemover(), *study(k)) for k in (tuple(BLINKING), tuple(range(14)))
    )
    assert uneven.p_values["eyes"] < 1e-3 and "differed beyond chance in blinks" in str(uneven)
    assert min(even.p_values.values()) > 0.05
    for text in str(even), even.methods_text():
        assert "does not rule out a difference" in text and "did not differ" not in text
    assert str(uneven).splitlines()[1].split()[:3] == ["<a>", "20", "14"]


@pytest.mark.parametrize("scorer", [[ma.WsEMGScorer()], []])
def test_trials_that_stay_bad_can_be_dropped(scorer):
    epochs = study(tense=(5, 21, 30))[1].copy()
    log = ma.trial_log(ma.make_cleaner(ma.GEVDOcularRemover(), *scorer), epochs)
    assert_array_equal(np.flatnonzero(log.bad_epochs), [5, 21, 30])
    assert len(epochs.drop(log.bad_epochs)) == 37


def test_a_burst_that_was_removed_is_a_cause_and_not_bad():
    log = ma.trial_log(ma.AutoCleaner(), *study(tense=(5, 21, 30)))
    assert_array_equal(np.flatnonzero(log.causes["muscle"] | log.causes["transient"]), [5, 21, 30])
    assert not log.bad_epochs.any()


def test_wrong_calls_name_the_right_one():
    raw, epochs = study()
    for args in (raw,), (epochs, epochs), (epochs, raw):
        with pytest.raises(TypeError, match=r"trial_log\(cleaner, raw, epochs\)"):
            ma.trial_log(ma.MuscleRemover(), *args)
    with pytest.raises(ValueError, match="do not lie within this Raw"):
        ma.trial_log(ma.MuscleRemover(), with_data(raw, raw.get_data()).crop(0, 30), epochs)
