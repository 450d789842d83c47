"""Data and shortcuts that the tests share."""

from functools import cache

import mne
import numpy as np
import pytest

import mne_artifacts as ma
from mne_artifacts import simulate

ESTIMATORS = [getattr(ma, name) for name in ma.__all__ if name[0].isupper()]
REPAIRERS = [ma.AutoregressiveRepair, ma.TensorCompletionRepair]
CLEANERS = [cls for cls in ESTIMATORS if cls is not ma.WsEMGScorer]
# The artifact that each cleaner is for.
TARGET = {
    ma.GEVDOcularRemover: "blinks",
    ma.ICARCRemover: "heart",
    ma.MuscleRemover: "muscle",
    ma.WICARemover: "movements",
    ma.TransientRemover: "movements",
    ma.AutoCleaner: ("blinks", "muscle", "movements"),
    **dict.fromkeys(REPAIRERS, "pops"),
}


def each(classes):
    return pytest.mark.parametrize("cls", classes, ids=lambda cls: cls.__name__)


@cache
def _dirty(n_channels, duration, sfreq, kinds, seed):
    eeg = simulate.make_eeg(n_channels, duration, sfreq, seed)
    return simulate.add_artifacts(eeg, kinds, seed=seed)


def dirty(n_channels=12, duration=40, sfreq=160, kinds=simulate.ARTIFACT_KINDS, seed=0):
    """Return a Raw with artifacts (and an ECG, if the heart is among them) and its truth."""
    raw, truth = _dirty(n_channels, duration, sfreq, kinds, seed)
    return raw.copy(), truth.copy()


def with_data(raw, data, rows=slice(None)):
    """Return a copy that holds other samples."""
    out = raw.copy()
    out[rows, :] = data
    return out


def add_channel(raw, name, kind, data):
    info = mne.create_info([name], raw.info["sfreq"], kind)
    extra = mne.io.RawArray(np.atleast_2d(data), info, raw.first_samp)
    return raw.add_channels([extra], force_update_info=True)


def awkward(meas_date=1_000_000_000):
    """Return a Raw with first_samp above 0, annotations, and bad, flat, EOG and stim channels."""
    base, _ = dirty(14)
    raw = mne.io.RawArray(base.get_data(), base.info, first_samp=1234).set_meas_date(meas_date)
    raw["Pz", :] = 3e-6
    stim = np.zeros(raw.n_times)
    stim[160:-480:400] = 1
    add_channel(
        raw,
        "EOG",
        "eog",
        raw.get_data("Fp1") - raw.get_data("Cz") + 0.3 * raw.get_data("O1")[:, ::-1],
    )
    add_channel(raw, "STI", "stim", stim)
    raw.info["bads"] = ["F3"]
    raw.set_annotations(mne.Annotations([3, 20], [1, 0.5], ["task", "BAD_span"]))
    return raw.set_eeg_reference(projection=True)


def epochs_of(raw, duration=2.0):
    return mne.make_fixed_length_epochs(
        raw, duration, preload=True, reject_by_annotation=False, proj=False
    )


def values(result):
    return result.get_data() if hasattr(result, "get_data") else np.asarray(result)


def assert_close(actual, expected, tolerance=1e-7):
    """Compare relative to the typical size of the values."""
    actual, expected = values(actual), values(expected)
    size = np.median(np.abs(expected - np.median(expected)))
    np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=tolerance * size)
