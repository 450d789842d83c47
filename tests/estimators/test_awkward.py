"""Recordings as people bring them give the tidy result, or a message that names the cause."""

import warnings
from itertools import pairwise

import mne
import numpy as np
import pytest
from helpers import (
    CLEANERS,
    ESTIMATORS,
    REPAIRERS,
    TARGET,
    add_channel,
    assert_close,
    dirty,
    each,
    epochs_of,
    values,
    with_data,
)
from numpy.testing import assert_allclose, assert_array_equal

import mne_artifacts as ma
from mne_artifacts.metrics import error_reduction, relative_error

SUBTRACTING = [cls for cls in CLEANERS if cls not in REPAIRERS]
IMPOSSIBLE = {
    (ma.MainsRemover, "mains"): "its nuisance is its artifact",
    (ma.MainsRemover, "lowpass"): "no mains is left",
    (ma.BadChannelRepair, "mains"): "no neighbour knows an electrode's own hum",
    (ma.BadChannelRepair, "bipolar"): "two derivations share a bad electrode, and vouch for it",
    (ma.HeartbeatRemover, "bipolar"): "derivations do not show that a field comes from afar",
}


# With fewer channels an artifact cannot be told from the brain, as docs/limits.md says.
FEWEST = {
    ma.HeartbeatRemover: 2,
    ma.WICARemover: 3,
    ma.TransientRemover: 4,
    ma.BadChannelRepair: 5,
    **dict.fromkeys(REPAIRERS, 4),
}
ENOUGH = 5  # dB: two thirds of the error's power are gone


def gain(cls, raw, truth):
    """Return the error reduction, leaving aside the mean that a one-sided artifact has."""
    signals = [truth, raw.get_data("eeg"), cls().fit_transform(raw).get_data("eeg")]
    return error_reduction(*(x - x.mean(1, keepdims=True) for x in signals))


@each(ESTIMATORS)
def test_clinical_names_and_everything_typed_eeg(cls, log):
    raw, _ = dirty()
    old = {"T7": "T3", "T8": "T4", "ECG": "EKG"}
    names = [f"EEG {old.get(name, name).upper()}-Ref" for name in raw.ch_names] + [
        "Resp",
        "Trigger",
    ]
    extra = np.array([np.sin(raw.times), raw.times % 2 < 0.1])
    clinical = mne.io.RawArray(
        np.vstack([raw.get_data(), extra]), mne.create_info(names, 160, "eeg")
    )
    out = cls().fit_transform(clinical)
    assert any("'EEG EKG-Ref' is typed EEG but counts as ECG" in line for line in log)
    if cls is not ma.WsEMGScorer:
        assert out.ch_names == names and set(out.get_channel_types()) == {"eeg"}
        assert_array_equal(out.get_data()[13:], extra)
        out = out.get_data()[:13]
    tidy = cls().fit_transform(add_channel(raw, "STI", "stim", extra[1]))
    assert_close(out, tidy if cls is ma.WsEMGScorer else tidy.get_data()[:13])


@each(CLEANERS)
@pytest.mark.parametrize("label", ["E{}", "{}"])
def test_names_that_say_nothing(cls, label):
    raw, truth = dirty(19, kinds=TARGET[cls])
    raw.set_montage(None).rename_channels(
        {n: label.format(i + 1) for i, n in enumerate(raw.ch_names[:19])}
    )
    assert gain(cls, raw, truth) > 6


@pytest.mark.slow
@each(CLEANERS)
@pytest.mark.parametrize("sfreq", [100, 256.41, 5000])
def test_rates(cls, sfreq):
    assert gain(cls, *dirty(12, 30, sfreq, TARGET[cls])) > ENOUGH


@pytest.mark.slow
@each(ESTIMATORS)
@pytest.mark.parametrize("n_channels", [1, 2, 3, 4, 5, 256])
def test_channel_counts(cls, n_channels):
    kinds = TARGET.get(cls, "muscle")
    if n_channels < 256 and kinds == "movements":
        kinds = "jolts"  # a few electrodes of a random field may all be small
    raw, truth = dirty(n_channels, 30 if n_channels == 256 else 90, 100, kinds)
    if cls is ma.WICARemover and n_channels == 1:
        with pytest.raises(ValueError, match="at least 2"):
            cls().fit(raw)
    elif cls is ma.WsEMGScorer:
        assert cls().fit(raw).score_samples(raw).max() > 0.75
    else:
        assert gain(cls, raw, truth) >= (ENOUGH if n_channels >= FEWEST.get(cls, 1) else 0)


@each(CLEANERS)
@pytest.mark.parametrize("nuisance", ["mains", "lowpass", "slow drift"])
def test_nuisances(cls, nuisance):
    if (cls, nuisance) in IMPOSSIBLE:
        pytest.skip(IMPOSSIBLE[cls, nuisance])
    raw, truth = dirty(19, 60, 250, TARGET[cls])
    size, phase = np.random.default_rng(0).standard_normal((2, 19, 1))
    change = {
        "mains": lambda x: x + 5e-4 * size * np.sin(100.04 * np.pi * raw.times + phase),
        "lowpass": lambda x: mne.filter.filter_data(x, 250, None, 30),
        "slow drift": lambda x: x + 3e-4 * size * (100 + np.sin(0.1 * raw.times + 3 * phase)),
    }[nuisance]
    found = gain(cls, with_data(raw, change(raw.get_data("eeg")), slice(0, 19)), change(truth))
    # Of low-passed muscle, what is left lies among the brain's rhythms, and only half goes.
    assert found > (3 if (cls, nuisance) == (ma.MuscleRemover, "lowpass") else ENOUGH)
    if cls is not ma.ICARCRemover:
        clean = with_data(raw, change(truth), slice(0, 19))
        assert np.linalg.norm(
            cls().fit_transform(clean).get_data() - clean.get_data()
        ) < 0.02 * np.linalg.norm(truth)


@each(SUBTRACTING)
def test_bipolar_montage(cls):
    if (cls, "bipolar") in IMPOSSIBLE:
        pytest.skip(IMPOSSIBLE[cls, "bipolar"])
    raw, truth = dirty(19, 60, 250, TARGET[cls])
    chains = [
        "Fp1 F7 T7 P7 O1",
        "Fp2 F8 T8 P8 O2",
        "Fp1 F3 C3 P3 O1",
        "Fp2 F4 C4 P4 O2",
        "Fz Cz Pz",
    ]
    pairs = [pair for chain in chains for pair in pairwise(chain.split())]
    rows = np.array([[raw.ch_names.index(name) for name in pair] for pair in pairs]).T
    info = mne.create_info(["-".join(pair).upper() for pair in pairs], 250, "eeg")
    bipolar = mne.io.RawArray(np.subtract(*raw.get_data()[rows]), info)
    if "ECG" in raw.ch_names:
        add_channel(bipolar, "ECG", "ecg", raw.get_data("ECG"))
    assert cls().fit(bipolar).rank_ == 16
    assert gain(cls, bipolar, np.subtract(*truth[rows])) > ENOUGH


@each(ESTIMATORS)
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_number_types(cls, dtype):
    raw, _ = dirty()
    data = (raw.get_data() * 1e7).astype(dtype)
    assert_array_equal(
        cls(info=raw.info).fit_transform(data), cls(info=raw.info).fit_transform(data.astype(float))
    )


@each(CLEANERS)
def test_average_reference_after_16_bit_edf(cls, tmp_path):
    raw, _ = dirty(19, kinds=TARGET[cls])
    raw.set_eeg_reference().export(tmp_path / "a.edf", physical_range=(-3200, 3200))
    back = mne.io.read_raw(tmp_path / "a.edf", preload=True)
    fitted = cls().fit(back)
    removed = (back.get_data() - fitted.transform(back).get_data())[:19]
    assert fitted.rank_ == 18 and removed.any()
    assert np.abs(removed.sum(0)).max() < 0.01 * np.abs(removed).max()


@each(CLEANERS)
def test_projectors_applied_or_not(cls):
    raw = dirty()[0].set_eeg_reference(projection=True)
    assert cls().fit(raw).rank_ == 12
    out = cls().fit_transform(raw.copy().apply_proj())
    assert out.info["projs"][0]["active"]
    assert np.abs(out.get_data("eeg").sum(0)).max() < 1e-12


@each(SUBTRACTING)
def test_another_reference_is_refused(cls):
    raw, _ = dirty()
    average = raw.copy().set_eeg_reference()
    for fit_on, other in ((raw, average), (average, raw), (raw, epochs_of(average, 1)[:1])):
        with pytest.raises(ValueError, match="reference"):
            cls().fit(fit_on).transform(other)


@each(CLEANERS)
def test_no_false_alarm_about_the_reference(cls):
    rng = np.random.default_rng(0)
    two_sources = rng.standard_normal((8, 2)) @ rng.standard_normal((2, 4000))
    assert cls(sfreq=200).fit(two_sources).rank_ == 2
    first, second = dirty(seed=1)[0], dirty()[0]
    first["Cz", :] = first.get_data(["C3", "C4"]).mean(0)  # interpolated in one run only
    runs = mne.concatenate_raws([first, second])
    for X in (two_sources, runs):
        assert values(cls(sfreq=200).fit(X).transform(X)).shape == values(X).shape


@each(ESTIMATORS)
def test_a_list_may_repeat_an_epoch(cls):
    epochs = epochs_of(dirty()[0])
    fitted = cls(output="same").fit(epochs)
    drawn = fitted.transform([epochs[i] for i in (3, 3, 1)])
    assert_close(drawn, fitted.transform(epochs).get_data()[[3, 3, 1]], 1e-11)


@each(CLEANERS)
def test_dead_channels_pass_through_and_change_nothing(cls):
    raw, _ = dirty()
    expected, noise = (
        cls().fit_transform(raw),
        np.random.default_rng(0).standard_normal(raw.n_times),
    )
    dead = {
        "P3": 0 * noise,
        "P4": 1e-10 * noise,
        "Oz": np.where(raw.times < 4, 0.18 + 1e-3 * noise, 0.187),
    }
    for name, data in dead.items():
        add_channel(raw, name, "eeg", data)
    add_channel(raw, "EOG", "eog", 0 * noise)
    out = cls().fit_transform(raw)
    if cls is ma.BadChannelRepair:  # It interpolates them from the others.
        sizes = out.get_data(list(dead)).std(axis=1) / np.median(expected.get_data("eeg").std(1))
        assert ((sizes > 0.3) & (sizes < 3)).all()
    else:
        assert_array_equal(out.get_data(list(dead)), list(dead.values()))
    assert_close(out.get_data(expected.ch_names), expected)


@each([ma.AutoCleaner, ma.ICARCRemover])
@pytest.mark.parametrize("fault", ["flat", "bad", "nan", "noise"])
def test_a_useless_ecg_is_as_good_as_none(cls, fault):
    raw, _ = dirty(kinds="heart")
    raw.info["bads"] = ["ECG"] * (fault == "bad")
    noise = np.cumsum(np.random.default_rng(0).standard_normal(raw.n_times))
    raw["ECG", :] = {"flat": 0, "nan": np.nan, "noise": noise}.get(fault, raw.get_data("ecg"))
    expected = cls().fit_transform(raw.copy().pick("eeg"))
    assert relative_error(raw, expected) > 0.05
    assert_close(cls().fit_transform(raw).get_data("eeg"), expected.get_data("eeg"))


@each(CLEANERS)
@pytest.mark.parametrize("average", [False, True])
def test_glitches_do_not_spread(cls, average):
    raw, _ = dirty(19, 60, kinds=TARGET[cls])
    spiky = raw.get_data()
    times = [1500, 4000, 7000]
    spiky[[0, 5, -1], times] += 1000 * spiky[[0, 5, -1]].std(1)
    pair = [r.set_eeg_reference() if average else r for r in (raw, with_data(raw, spiky))]
    expected, out = (cls().fit_transform(r).get_data("eeg") for r in pair)
    if cls not in (*REPAIRERS, ma.AutoCleaner):
        out[:, times] = expected[:, times]
    assert relative_error(expected, out) < (0.1 if cls in (*REPAIRERS, ma.AutoCleaner) else 0.25)


@each(ESTIMATORS)
def test_one_epoch_and_a_few_seconds(cls):
    raw, _ = dirty()
    epoch = epochs_of(raw, 4)[:1]
    assert len(cls().fit_transform(epoch)) == 1
    fitted = cls(output="same").fit(raw)
    for n_times in (1, 2, 9, 70):
        out = fitted.transform(raw.get_data()[:, :n_times])
        assert out.shape == (13, n_times) and np.isfinite(out).all()


def test_artifacts_nearly_all_the_time():
    raw = eeg = ma.simulate.make_eeg(19, 60, 160)
    for seed in range(4):
        added = (
            ma.simulate.add_artifacts(eeg, ["blinks", "muscle"], seed=seed)[0].get_data()
            - eeg.get_data()
        )
        raw = with_data(raw, raw.get_data() + added)
    raw, eeg = raw.filter(1, None), eeg.filter(1, None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # much is altered, but the result is good
        assert gain(ma.AutoCleaner, raw, eeg.get_data()) > 8


@each(ESTIMATORS)
def test_annotations_of_epochs_are_on_the_clock_of_their_raw(cls):
    raw, _ = dirty(kinds=TARGET.get(cls, "muscle"))
    raw = add_channel(raw, "EOG", "eog", raw.get_data("Fp1"))
    events = mne.make_fixed_length_events(raw, start=11, duration=4)
    epochs = mne.Epochs(raw, events, tmin=-1, tmax=2, baseline=None, preload=True)
    fitted = cls().fit(raw)
    notes = fitted.annotate(epochs)
    plain = fitted.annotate(epochs.get_data())
    epoch, within = np.divmod(np.round(plain.onset * 160).astype(int), len(epochs.times))
    assert len(notes)
    assert_allclose(notes.onset, 10 + 4 * epoch + within / 160, atol=1e-6)
    assert np.isfinite(values(fitted.transform(epochs))).all()
