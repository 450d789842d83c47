"""Baselines, drop logs, HED tags and padding survive cleaning."""

import mne
import numpy as np
import pytest
from helpers import dirty
from numpy.testing import assert_allclose, assert_array_equal

import mne_artifacts as ma
from mne_artifacts.signals.containers import unwrap


def trials(**options):
    raw = dirty(kinds="blinks")[0]
    events = mne.make_fixed_length_events(raw, start=1, stop=37, duration=1.03)
    return mne.Epochs(raw, events, tmin=-0.22, tmax=0.8, preload=True, **options)


@pytest.mark.parametrize(
    ("change", "size"),
    [
        (lambda epochs: epochs.decimate(3, verbose="error"), 12),
        (lambda epochs: epochs.shift_time(0.1), 36),
        (lambda epochs: epochs.shift_time(-0.1), 36),
        (lambda epochs: epochs.shift_time(-0.1).apply_baseline((None, 0)), 52),
    ],
)
def test_the_baseline_keeps_its_mean(change, size):
    epochs = change(trials())
    removed = epochs.get_data() - ma.GEVDOcularRemover().fit_transform(epochs).get_data()
    assert np.abs(removed).max() > 2e-5
    assert_allclose(removed[..., :size].mean(-1), 0, atol=1e-15)


@pytest.mark.parametrize("tmin", [None, 0.1])
def test_a_list_of_epochs_is_joined_as_if_indexed(tmin):
    pandas = pytest.importorskip("pandas")
    epochs = trials().decimate(2, verbose="error").crop(tmin)
    epochs.metadata = pandas.DataFrame({"trial": range(len(epochs))})
    epochs.drop([0, 4], reason="too large")
    order = [7, 2, 3, 11]
    joined, expected = unwrap([epochs[k] for k in order]).joined(), epochs[order]
    assert joined.drop_log == expected.drop_log
    assert joined.baseline == expected.baseline
    assert joined.metadata.equals(expected.metadata)
    assert_array_equal(joined.selection, expected.selection)
    assert_array_equal(joined.events, expected.events)
    assert_array_equal(joined.get_data(), expected.get_data())


def test_a_list_with_repeats_gets_a_drop_log_of_its_own():
    epochs = trials()
    assert unwrap([epochs[1], epochs[1], epochs[2]]).joined().drop_log == ((), (), ())


@pytest.mark.parametrize("as_epochs", [False, True])
def test_hed_tags_stay_with_their_annotations(as_epochs):
    pytest.importorskip("hed")
    if not hasattr(mne, "HEDAnnotations"):
        pytest.skip("needs MNE 1.12")
    raw = ma.simulate.make_eeg(8, 30, 200)
    raw[3, 1000:1010] = np.nan
    tags = {"a": "Sensory-event", "BAD_b": "Data-feature", "c": "Agent-action"}
    channels = [(), (raw.ch_names[1],), ()]
    raw.set_annotations(
        mne.HEDAnnotations([2, 7, 9], 0.05, list(tags), list(tags.values()), ch_names=channels)
    )
    inst = mne.make_fixed_length_epochs(raw, 2, True, False) if as_epochs else raw
    notes = ma.AutoregressiveRepair().fit_transform(inst).annotations
    plain = mne.Annotations([], [], []) + notes
    found = {note["description"]: note["extras"].get("HED") or None for note in plain}
    assert found == {
        "a": "Sensory-event",
        "repaired": None,
        "repaired: BAD_b": "Data-feature",
        "c": "Agent-action",
    }


def test_nan_padding_is_cleaned_like_zeros_and_comes_back():
    epochs = trials(baseline=None)
    padded = epochs.get_data()
    padded[::2, :, -30:] = np.nan
    padded[1, :, :20] = np.nan
    cleaner = ma.GEVDOcularRemover(info=epochs.info)
    expected = cleaner.fit_transform(np.nan_to_num(padded))
    expected[np.isnan(padded)] = np.nan
    assert_array_equal(cleaner.fit_transform(padded), expected)
    assert_array_equal(ma.EpochsToArray().fit_transform(padded), padded)


def test_trials_of_unequal_length_are_told_how_to_be_passed():
    with pytest.raises(ValueError, match=r"pad them with zeros.*concatenate_raws"):
        ma.GEVDOcularRemover(sfreq=100).fit([np.ones((4, 200)), np.ones((4, 300))])
