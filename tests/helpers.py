"""Data and shortcuts that the tests share."""

from functools import cache

import mne
import numpy as np
import pytest

import mne_artifacts as ma
from mne_artifacts import simulate

ESTIMATORS = [
    getattr(ma, name) for name in ma.__all__ if name[0].isupper() and name != "EpochsToArray"
]
REPAIRERS = [ma.AutoregressiveRepair, ma.TensorCompletionRepair]
CLEANERS = [cls for cls in ESTIMATORS if cls is not ma.WsEMGScorer]
# The artifact that each cleaner is for.
TARGET = {
    ma.GEVDOcularRemover: "blinks",
    ma.ICARCRemover: "heart",
    ma.MuscleRemover: "muscle",
    ma.WICARemover: "movements",
    ma.TransientRemover: "movements",
    ma.HeartbeatRemover: "heart",
    ma.ExcessDamper: "jolts",
    ma.MainsRemover: "mains",
    ma.BadChannelRepair: "loose",
    ma.SteadyMuscleRemover: "tone",
    ma.AutoCleaner: ("blinks", "muscle", "movements"),
    **dict.fromkeys(REPAIRERS, "pops"),
}


def each(classes):
    return pytest.mark.parametrize("cls", classes, ids=lambda cls: cls.__name__)


def hum(eeg, rng, line_freq=50, orders=(1,)):
    """Return mains whose frequency wanders, with a size and phase of its own in each channel."""
    phase = 2 * np.pi * line_freq * eeg.times + 0.1 * eeg.times + np.sin(0.3 * eeg.times)
    shape = len(eeg.ch_names), 1
    return sum(
        rng.uniform(1, 3, shape) * np.cos(k * phase + rng.normal(size=shape)) for k in orders
    )


def loose(eeg, rng):
    """Return the noise of one electrode that has come off."""
    white = rng.standard_normal(eeg.n_times)
    noise = mne.filter.filter_data(white, eeg.info["sfreq"], 1, 15, pad="wrap")
    return np.outer(
        np.arange(len(eeg.ch_names)) == min(2, len(eeg.ch_names) - 1), 8 * noise / noise.std()
    )


def tone(eeg, rng):
    """Return the steady activity of one muscle."""
    noise = mne.filter.filter_data(rng.standard_normal(eeg.n_times), eeg.info["sfreq"], 20, None)
    return np.outer(0.5 ** np.arange(len(eeg.ch_names)), 3 * noise / noise.std())


LASTING = {"mains": hum, "loose": loose, "tone": tone}
ALSO = []  # the one of them that the cleaner under test needs, beside every simulated kind


@cache
def _dirty(n_channels, duration, sfreq, kinds, seed):
    eeg = simulate.make_eeg(n_channels, duration, sfreq, seed)
    if kinds == "jolts":
        return simulate.add_artifacts(eeg, "movements", 3, seed)
    if kinds in LASTING:
        truth = eeg.get_data()
        added = truth.std() * LASTING[kinds](eeg, np.random.default_rng(seed))
        return with_data(eeg, truth + added), truth
    return simulate.add_artifacts(eeg, kinds, seed=seed)


def dirty(n_channels=12, duration=40, sfreq=160, kinds=simulate.ARTIFACT_KINDS, seed=0):
    """Return a Raw with artifacts (and an ECG, if the heart is among them) and its truth."""
    raw, truth = _dirty(n_channels, duration, sfreq, kinds, seed)
    if kinds is simulate.ARTIFACT_KINDS and ALSO:
        other, calm = _dirty(n_channels, duration, sfreq, ALSO[0], seed)
        raw = with_data(raw, raw.get_data("eeg") + other.get_data() - calm, slice(0, n_channels))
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
