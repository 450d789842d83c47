"""Data that are not the scalp EEG of one person get a warning or a refusal."""

import mne
import numpy as np
import pytest
from helpers import ESTIMATORS, dirty, each
from numpy.testing import assert_array_equal

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.signals.channels import Channels

CAUSES = {"seeg": "depth", "ecog": "cortical", "grad": "MEG", "two": "occur twice"}


def recording(kind):
    """Return a Raw with blinks and muscle, and its picks."""
    one = dirty(8, 30, 250, ("blinks", "muscle"))[0]
    if kind != "two":
        return mne.io.RawArray(one.get_data(), mne.create_info(one.ch_names, 250, kind)), kind
    names = [f"{name}_S{person}" for person in (1, 2) for name in one.ch_names]
    x = np.vstack([one.get_data(), simulate.make_eeg(8, 30, 250, 1).get_data()])
    return mne.io.RawArray(x, mne.create_info(names, 250, "eeg")), None


@each(ESTIMATORS)
@pytest.mark.parametrize("kind", CAUSES)
def test_every_estimator_names_the_cause(cls, kind):
    raw, picks = recording(kind)
    with pytest.warns(CleaningWarning, match=f"one person.*{CAUSES[kind]}"):
        if cls is ma.BadChannelRepair:
            with pytest.raises(ValueError, match=CAUSES[kind]):
                cls(picks=picks).fit(raw)
        else:
            cls(picks=picks).fit(raw)


@pytest.mark.parametrize("kind", CAUSES)
def test_what_is_known_of_a_scalp_is_not_applied(kind):
    raw, picks = recording(kind)
    assert {"eyes", "channels"} <= set(ma.AutoCleaner.full(picks=picks).fit(raw).skipped_)
    out = ma.GEVDOcularRemover(picks=picks).fit_transform(raw)
    assert_array_equal(out.get_data(), raw.get_data())


@pytest.mark.parametrize(
    ("names", "twice"),
    [
        ("Fp1-F7 F7-T7 Fp1-F3 F3-C3 Fp2-F8 Fp2-F4", False),
        ("C3-A2 C3-A1 C4-A1 C4-A2", False),
        ("Fp1-F7 F7-T7 T7-P7 Fp2-F8 T8-P8-0 T8-P8-1", False),
        ("Fp1-0 Cz-0 Oz-0 Fp1-1 Cz-1 Oz-1", True),
        ("S1_Fp1 S1_Cz S1_Oz S2_Fp1 S2_Cz S2_Oz", True),
    ],
)
def test_two_people_are_told_from_derivations(names, twice):
    channels = Channels.from_names(names := names.split(), ["eeg"] * len(names))
    assert bool(channels.not_one_scalp(names)) == twice


@pytest.mark.parametrize("picks", ["meg", "data", "mag", "eeg", "seeg", "all"])
def test_picks_mean_what_they_mean_in_mne(picks):
    kinds = ["mag", "mag", "grad", "eeg", "eog", "seeg", "dbs", "stim"]
    info = mne.create_info([f"MEG 01{k}1" for k in range(3)] + list("ABCDE"), 100, kinds)
    expected = mne.io.RawArray(np.zeros((8, 10)), info).pick(picks).ch_names
    assert Channels.from_info(info).select(picks) == expected
