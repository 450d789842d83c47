"""No cleaner makes a channel much larger, or adds to a segment that held no artifact.

Unless a test gives another reason, a signal counts as kept if it changes by under 10 %, and an
artifact as removed if three quarters of its power go (6 dB).
"""

from functools import cache

import mne
import numpy as np
import pytest
from helpers import CLEANERS, REPAIRERS, TARGET, dirty, each, with_data
from scipy import signal

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.metrics import error_reduction, relative_error

SUBTRACTING = [cls for cls in CLEANERS if cls not in REPAIRERS]


def amplitudes(x, sfreq):
    """Return the rms of each quarter of a second, shape (n_channels, n_windows)."""
    size = round(sfreq / 4)
    x = x[..., : x.shape[-1] // size * size]
    rms = np.sqrt((x.reshape(*x.shape[:-1], -1, size) ** 2).mean(-1))
    return np.hstack(rms) if rms.ndim == 3 else rms


def swings(n_channels, n_times, sfreq, rng):
    """Return the slow, large swings of loose electrodes, the reference among them."""
    out = np.zeros((n_channels, n_times))
    for start in rng.integers(n_times - 2 * int(sfreq), size=6):
        count = int(rng.uniform(0.7, 2) * sfreq)
        wave = np.hanning(count) * np.sin(np.linspace(0, rng.uniform(3, 8), count))
        rows = slice(None) if rng.random() < 0.4 else rng.integers(n_channels)
        out[rows, start : start + count] += rng.uniform(2e-4, 8e-4) * wave
    return out


@cache
def drawn(seed):
    """Return a recording with a random cap, reference, rate, length and faults; and its truth."""
    rng = np.random.default_rng(seed)
    count, sfreq = [1, 2, 3, 4, 6, 8, 19, 32, 64][seed % 9], rng.choice([100, 128, 250, 500])
    eeg = simulate.make_eeg(max(count, 24), 50, sfreq, seed)
    kinds = rng.choice(simulate.ARTIFACT_KINDS, rng.integers(1, 5), replace=False)
    raw = simulate.add_artifacts(eeg, kinds, rng.choice([0.5, 1, 3]), seed)[0]
    names = list(rng.permutation(eeg.ch_names)[:count])
    both = np.array([raw.get_data(names), eeg.get_data(names)])
    both[0] += (rng.random() < 0.5) * swings(count, eeg.n_times, sfreq, rng)
    reference = rng.choice(["recorded", "average", "electrode", "bipolar"])
    if count > 2 and reference != "recorded":
        other = {"average": both.mean(1, keepdims=True), "electrode": both[:, :1]}
        both = both - other.get(reference, np.roll(both, 1, axis=1))
    both = mne.filter.filter_data(both, sfreq, rng.choice([0.5, 1]), None)
    pair = [with_data(raw.copy().pick(names), x, names) for x in both]
    if "ECG" in raw.ch_names:
        pair = [r.add_channels([raw.copy().pick("ECG")], force_update_info=True) for r in pair]
    if length := rng.choice([0, 0, 0.5, 1, 3]):
        events = mne.make_fixed_length_events(raw, start=1, duration=length + 0.05)
        baseline = (None, 0) if rng.random() < 0.5 else None
        pair = [
            mne.Epochs(r, events, tmin=-0.1, tmax=length - 0.1, baseline=baseline) for r in pair
        ]
    return [inst.load_data() for inst in pair]


# The first nine seeds give each number of channels once.
SEEDS = [*range(9), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 27))]


@each(CLEANERS)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_harm(cls, seed):
    inst, truth = (x.copy() for x in drawn(seed))
    if cls is ma.WICARemover and seed % 9 == 0:
        pytest.skip("wICA needs two channels")
    before, after = inst.get_data("eeg"), cls().fit_transform(inst).get_data("eeg")
    true, sfreq = truth.get_data("eeg"), inst.info["sfreq"]
    old, new, usual = (amplitudes(x, sfreq) for x in (before, after, true))
    usual = np.maximum(np.median(usual, axis=1, keepdims=True), np.median(usual))
    # Twice the input and three times the usual amplitude is what `assess` reports as added.
    assert not (
        new > np.maximum(2 * old, 3 * np.maximum(usual, np.median(old, 1, keepdims=True)))
    ).any()
    # Away from artifacts, what is added must stay below a quarter of the brain signal's power.
    artifact = (amplitudes(before - true, sfreq) / usual).max(0)
    calm = np.convolve(artifact > 0.1, np.ones(9), "same") == 0
    assert (amplitudes(after - before, sfreq) / usual)[:, calm].max(initial=0) < 0.5
    # Where nothing is gained, the error's power may grow by an eighth at most.
    assert error_reduction(true, before, after) > -0.5
    flat = [np.hstack(x) if x.ndim == 3 else x for x in (before, after)]
    null = np.linalg.svd(flat[0], full_matrices=False)
    assert (
        np.abs(null.U[:, 1e-9 * null.S[0] > null.S].T @ flat[1]).max(initial=0) < 1e-3 * usual.min()
    )


def cut(raw, seconds, baseline):
    events = mne.make_fixed_length_events(raw, start=1, duration=seconds + 0.05)
    return mne.Epochs(raw, events, tmin=-0.1, tmax=seconds - 0.1, baseline=baseline, preload=True)


@cache
def cleaned_as_a_raw(cls, highpass):
    raw, truth = dirty(19, 240, 160, TARGET[cls])
    true = with_data(raw, truth, slice(0, 19)).filter(highpass, None, picks="all")
    return raw.filter(highpass, None, picks="all"), true, cls().fit_transform(raw)


@pytest.mark.slow
@each(SUBTRACTING)
@pytest.mark.parametrize(
    ("seconds", "highpass", "baseline"),
    [
        (0.5, None, None),
        (0.5, 1, (None, 0)),
        (1, None, (None, 0)),
        (3, None, None),
        (3, 1, (None, 0)),
    ],
)
def test_epochs_are_cleaned_nearly_as_well_as_their_raw(cls, seconds, highpass, baseline):
    """These are the limits that docs/limits.md states for epochs."""
    raw, *others = cleaned_as_a_raw(cls, highpass)
    epochs, true, first = (cut(r, seconds, baseline) for r in (raw, *others))
    # Epochs do not show whether beats are regular.
    fitted = cls().fit(raw if cls is ma.HeartbeatRemover else epochs)
    gain = error_reduction(true, epochs, fitted.transform(epochs))
    if cls is ma.HeartbeatRemover:
        assert gain > 5  # the T wave of a beat that came before the epoch stays
    elif seconds < 1 and TARGET[cls] in ("movements", "jolts"):
        assert gain > 3  # of an artifact longer than the epoch, the mean passes for an offset
    elif seconds < 1 and "movements" in TARGET[cls]:
        assert gain > 8.5  # movements are only one of three kinds here
    else:
        assert gain > 0.65 * min(error_reduction(true, epochs, first), 15)


@pytest.mark.parametrize("drift", [0, 5e-5])
def test_late_blinks_leave_no_false_response_before_them(drift):
    eeg, (blinks, truth) = simulate.make_eeg(19, 200, 160), dirty(19, kinds="blinks")
    added, rng = blinks.get_data() - truth, np.random.default_rng(0)
    eeg = with_data(eeg, eeg.get_data() + drift * rng.standard_normal((19, 1)) * eeg.times)
    events, wave = (
        mne.make_fixed_length_events(eeg, start=1, stop=198, duration=2),
        np.zeros(eeg.n_times),
    )
    for start in events[::3, 0] + rng.integers(80, 95, len(events[::3])):
        wave[start : start + 58] = np.sin(np.pi * np.linspace(0, 1, 58) ** 0.7) ** 3
    raw = with_data(eeg, eeg.get_data() + np.outer(added[:, added[0].argmax()], wave))
    epochs, true = (mne.Epochs(r, events, tmin=-0.2, tmax=0.8, preload=True) for r in (raw, eeg))
    error = (ma.AutoCleaner().fit_transform(epochs).get_data() - true.get_data()).mean(0)
    # A false response must stay below the smallest ERP effects that are studied, of 1 to 2 µV.
    assert np.abs(error[:, (epochs.times > 0.1) & (epochs.times < 0.45)]).max() < 1.5e-6
    assert np.abs(error).max() < 0.15 * np.abs((epochs.get_data() - true.get_data()).mean(0)).max()


@pytest.mark.parametrize("seed", range(3))
def test_loose_electrodes_of_a_sleep_study_do_not_reach_the_others(seed):
    eeg = simulate.make_eeg(19, 200, 160, seed).pick(["Fp1", "C3", "O1", "F8"])
    rng = np.random.default_rng(seed)
    added = sum(swings(4, eeg.n_times, 160, rng) for _ in range(5))
    raw = with_data(eeg, eeg.get_data() + added).set_channel_types({"F8": "eog"})
    calm = np.convolve(np.abs(added[1:3]).sum(0), np.ones(320), "same") == 0
    change = ma.AutoCleaner().fit_transform(raw).get_data() - raw.get_data()
    # The swings are up to 800 µV. What reaches a good channel must hide in its own EEG.
    assert np.abs(change[1:3, calm]).max() < 1.5 * eeg.get_data().std()


@pytest.mark.parametrize("kind", ["blinks", "pops", "movements"])
@pytest.mark.parametrize("freq", [3, 5])
def test_a_rhythm_that_goes_on_stays_though_it_has_an_artifacts_topography(kind, freq):
    # On a full cap, whatever has exactly the blinks' topography is taken for the eyes.
    n_channels = 12 if kind == "blinks" else 19
    raw, truth = dirty(n_channels, 90, kinds=("blinks", kind))
    other, calm = dirty(n_channels, 90, kinds=kind)
    added = other.get_data() - calm
    during = signal.windows.tukey(20 * 160, 0.1)
    rhythm = np.zeros(raw.n_times)
    rhythm[-len(during) :] = 0.7 * during * np.sin(2 * np.pi * freq * raw.times[: len(during)])
    data, late = raw.get_data(), raw.times > 68
    data[:, late] = truth[:, late]
    data += np.outer(added[:, np.abs(added).max(0).argmax()], rhythm)
    out = ma.AutoCleaner().fit_transform(with_data(raw, data)).get_data()
    assert relative_error(data[:, raw.times > 71], out[:, raw.times > 71]) < 0.1
    assert error_reduction(truth[:, ~late], data[:, ~late], out[:, ~late]) > 6


def test_muscle_goes_and_the_rhythm_under_it_stays():
    raw, truth = dirty(19, 60, 250, "muscle")
    added = raw.get_data() - truth
    burst = np.convolve(added.any(0), np.hanning(250), "same") > 1
    rhythm = np.outer(np.abs(added).max(1), burst * np.sin(10 * np.pi * raw.times))
    out = ma.MuscleRemover().fit_transform(with_data(raw, truth + added + rhythm))
    slow, fast = (
        [
            mne.filter.filter_data(x, 250, *band)
            for x in (truth + rhythm, truth + rhythm + added, out.get_data())
        ]
        for band in ((4, 6), (20, None))
    )
    assert relative_error(slow[0], slow[2]) < 0.1 and error_reduction(*fast) > 10


def with_tail(raw, share, size):
    """Return a Raw that goes on, for a share of its length, after the cap came off."""
    noise = np.random.default_rng(0).standard_normal(
        (len(raw.ch_names), int(raw.n_times * share / (1 - share)))
    )
    tail = size * (noise + (size > 1e-4) * 10 * noise[0])
    return mne.io.RawArray(np.hstack([raw.get_data(), tail]), raw.info)


@pytest.mark.slow
@each(CLEANERS)
@pytest.mark.parametrize(("share", "size"), [(0.3, 3e-4), (0.8, 1.0), (0.6, 1e-7)])
def test_what_is_not_eeg_is_marked_and_changes_nothing(cls, share, size):
    raw = dirty(19, 60, kinds=TARGET[cls])[0]
    whole = with_tail(raw, share, size)
    out, alone = cls().fit_transform(whole), cls().fit_transform(raw).get_data(tmax=50)
    (note,) = (a for a in out.annotations if a["description"] == "BAD_not_eeg")
    assert 59 <= note["onset"] <= 60 and note["onset"] + note["duration"] >= whole.times[-1]
    assert relative_error(alone, out.get_data(tmax=50)) < 0.1
    np.testing.assert_array_equal(out.get_data(tmin=60), whole.get_data(tmin=60))
    assert cls().fit(raw).transform(whole).annotations.description[-1] == "BAD_not_eeg"


def test_an_array_cannot_be_marked_so_it_gets_a_warning():
    raw = dirty(19, 60, kinds="blinks")[0]
    cleaner = ma.AutoCleaner(info=raw.info).fit(raw)
    with pytest.warns(RuntimeWarning, match="cap comes off.*Drop them"):
        cleaner.transform(with_tail(raw, 0.3, 1e-3).get_data())
    with pytest.warns(RuntimeWarning, match="unit that the fit had"):
        cleaner.transform(1e6 * raw.get_data())


def test_deep_sleep_and_a_seizure_are_eeg():
    raw = simulate.make_eeg(19, 90, 250)
    slow = raw.copy().filter(None, 4).get_data()[:, ::-1]
    out = ma.AutoCleaner().fit_transform(
        with_data(raw, raw.get_data() + 15 * slow * (raw.times > 40))
    )
    assert not len(out.annotations)


def test_the_rate_does_not_matter():
    raw, truth = dirty(19, 60, 500, ("blinks", "pops", "muscle"))
    pair, gains = (with_data(raw, truth), raw), []
    for rate in (500, 5000):
        true, x = (r.copy().resample(rate) for r in pair)
        gains.append(error_reduction(true, x, ma.AutoCleaner().fit_transform(x)))
    assert gains[1] > max(gains[0] - 1.5, 10)


def test_a_common_mode_does_not_hide_the_blinks():
    raw, truth = dirty(32, 90, kinds="blinks")
    common = mne.filter.filter_data(
        np.random.default_rng(0).normal(0, 1e-3, raw.n_times), 160, 0.3, 8
    )
    out = ma.AutoCleaner().fit_transform(with_data(raw, raw.get_data() + common))
    assert error_reduction(*(x - x.mean(0) for x in (truth, raw.get_data(), out.get_data()))) > 6
