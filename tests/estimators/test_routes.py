"""The ways in which users hand data from MNE, or from one step, to the next."""

import mne
import numpy as np
import pytest
from helpers import CLEANERS, ESTIMATORS, TARGET, assert_close, dirty, each, epochs_of
from sklearn.pipeline import make_pipeline

import mne_artifacts as ma
from mne_artifacts.metrics import relative_error


@each(CLEANERS)
def test_a_projector_that_was_pending_at_fit_may_be_applied_later(cls):
    raw = dirty(19, 60, kinds=TARGET[cls])[0].set_eeg_reference(projection=True)
    epochs = mne.make_fixed_length_epochs(raw, 10, preload=True)
    given = epochs.get_data("eeg")
    pending, applied = (
        given - cls().fit(one).transform(epochs).get_data("eeg")
        for one in (raw, raw.copy().apply_proj())
    )
    assert np.abs(pending.sum(1)).max() < 1e-9 * np.abs(given).max()
    assert relative_error(applied, pending) < 0.5  # doing nothing gives 1


@each(ESTIMATORS)
@pytest.mark.parametrize("as_epochs", [False, True])
def test_an_array_of_the_picked_channels_goes_with_the_whole_info(cls, as_epochs):
    raw, _ = dirty()
    raw.info["bads"] = ["C3"]
    X = (epochs_of(raw, 4) if as_epochs else raw).get_data()
    first = ma.MuscleRemover(info=raw.info, output="array")
    picked = mne.pick_info(raw.info, mne.pick_types(raw.info, eeg=True))
    expected = cls(info=picked).fit_transform(first.fit_transform(X))
    chain = make_pipeline(first, cls(info=raw.info))
    assert_close(chain.fit_transform(X), expected)
    assert_close(chain.transform(X), expected)


def test_an_array_that_fits_neither_the_info_nor_its_picks_is_refused():
    raw, _ = dirty()
    with pytest.raises(ValueError, match="info describes 13 channels"):
        ma.WICARemover(info=raw.info).fit(raw.get_data()[:7])
    with pytest.raises(ValueError, match="info describes 13 channels"):
        ma.WICARemover(info=raw.info, picks=[0, 1, 2]).fit(raw.get_data("eeg"))
    named = ma.WICARemover(info=raw.info, picks=["C3", "Fp1"]).fit(raw.get_data(["Fp1", "C3"]))
    assert named.ch_names_ == ["Fp1", "C3"]
