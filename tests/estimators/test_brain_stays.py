"""Recordings in which brain and artifact are easily confused."""

import mne
import numpy as np
import pytest
from helpers import CLEANERS, TARGET, add_channel, dirty, each, epochs_of, with_data
from numpy.testing import assert_array_equal
from scipy import signal

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.metrics import error_reduction, relative_error

QUIET = pytest.mark.filterwarnings("error::mne_artifacts._log.CleaningWarning")


def focus(raw, name, radius):
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    apart = np.linalg.norm(places - places[raw.ch_names.index(name)], axis=1)
    return np.exp(-0.5 * (apart / radius) ** 2)


def bump(times, centre, width):
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def share(part, whole):
    return (part * whole).sum() / (whole**2).sum()


def topography(eeg, kind, name):
    added = simulate.add_artifacts(eeg, kind)[0].get_data("eeg") - eeg.get_data()
    row = added[eeg.ch_names.index(name)]
    return added[:, np.abs(row).argmax()] / row[np.abs(row).argmax()]


def sleeping(seed):
    """Return EEG with K-complexes from the second minute on."""
    eeg, rng = simulate.make_eeg(19, 240, 100, seed), np.random.default_rng(seed)
    t, x = eeg.times, eeg.get_data()
    for onset in rng.uniform(62, 238, 24):
        wave = rng.uniform(0.5, 1) * bump(t, onset + 0.35, 0.16) - bump(t, onset, 0.1)
        field = focus(eeg, rng.choice(["Fz", "F3", "F4"]), 0.1)
        x += np.outer(field, rng.uniform(80e-6, 180e-6) * wave)
    return with_data(eeg, x)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("montage", ["Fz Pz", "F4 C4 C3 O2", "F3 F4 C3 C4 O1 O2", "eeg"])
def test_a_k_complex_is_no_pop(montage, seed):
    raw = sleeping(seed).pick(montage.split())
    assert relative_error(raw, ma.TransientRemover().fit_transform(raw)) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_sleepers_k_complexes_stay_and_the_blinks_before_sleep_go(seed):
    raw, rng = sleeping(seed), np.random.default_rng(seed)
    t, x = raw.times, raw.get_data()
    truth = x[[0, 4, 2, 11]]  # Fp1, C3, O1, and F7 for the brain signal in an EOG
    blinks = sum(rng.uniform(1e-4, 2e-4) * bump(t, onset, 0.06) for onset in range(2, 58, 3))
    info = mne.create_info(["Fp1", "C3", "O1", "EOG"], 100, ["eeg"] * 3 + ["eog"])
    given = truth + np.outer([1, 0.12, 0.03, -0.5], blinks)
    out = ma.AutoCleaner().fit_transform(mne.io.RawArray(given, info)).get_data()
    assert relative_error(truth[:3, t > 61], out[:3, t > 61]) < 0.1
    assert error_reduction(*(v[:3, t < 60] for v in (truth, given, out))) > 8


def sleeper_with_eog(montage, blink_size):
    """Return a sleeper who blinks in the first minute, with an EOG; and the EEG without blinks."""
    brain, rng = sleeping(0), np.random.default_rng(0)
    t, x = brain.times, brain.get_data()
    blinks = blink_size * sum(rng.uniform(1, 2) * bump(t, onset, 0.06) for onset in range(2, 58, 3))
    raw = with_data(brain, x + np.outer(topography(brain, "blinks", "Fp1"), blinks)).pick(montage)
    lead = 0.8 * brain.get_data("F7") - 0.5 * blinks + 2e-6 * rng.normal(size=len(t))
    return add_channel(raw, "EOG", "eog", lead), brain.get_data(montage)


@pytest.mark.parametrize("blink_size", [0, 1e-4])
@pytest.mark.parametrize("montage", [["Fp1", "C3", "O1"], "eeg"], ids=["three", "cap"])
def test_icarc_keeps_the_k_complexes_that_show_in_the_eog(montage, blink_size, recwarn):
    raw, truth = sleeper_with_eog(montage, blink_size)
    remover, asleep = ma.ICARCRemover(), raw.times > 61
    given, out = raw.get_data("eeg"), remover.fit_transform(raw).get_data("eeg")
    assert relative_error(truth[:, asleep], out[:, asleep]) < 0.1
    assert not any("Left in" in str(warning.message) for warning in recwarn)
    if blink_size:
        assert remover.references_ == ["EOG"]
        assert error_reduction(*(x[:, ~asleep] for x in (truth, given, out))) > 6


def test_icarc_follows_an_eog_that_is_named_even_on_few_channels():
    raw, truth = sleeper_with_eog(["Fp1", "C3", "O1"], 1e-4)
    out = ma.ICARCRemover(reference="EOG").fit_transform(raw.crop(0, 60)).get_data("eeg")
    assert error_reduction(truth[:, : raw.n_times], raw.get_data("eeg"), out) > 6


def gazing(task):
    """Return a Raw whose eyes never rest, with both EOGs; its brain signal; and the gaze in it."""
    eeg, rng = simulate.make_eeg(32, 90, 250), np.random.default_rng(0)
    gaze, now, start = np.zeros((2, eeg.n_times)), np.zeros(2), 0
    while start < eeg.n_times:
        gaze[:, start:], start = now[:, None], start + rng.integers(50, 90)
        reading = np.array([now[0] + 2.2 if now[0] < 9 else -10, 0])
        now = reading if task == "reading" else 0.6 * now + rng.normal(0, [5, 4])
    gaze = 1e-6 * signal.lfilter(np.ones(8) / 8, 1, gaze - gaze.mean(1, keepdims=True))
    eyes = 5.5 * np.c_[topography(eeg, "glances", "F7"), topography(eeg, "blinks", "Fp1")] @ gaze
    x = eeg.get_data()
    blinks = simulate.add_artifacts(eeg, "blinks")[0].get_data() - x
    leads = 16 * gaze + [0.5 * (x[11] - x[12]), 0.5 * x[0] + 2 * blinks[0]]
    raw = with_data(eeg, x + eyes + blinks)
    for name, lead in zip(("HEOG", "VEOG"), leads, strict=True):
        add_channel(raw, name, "eog", lead + 2e-6 * rng.standard_normal(len(lead)))
    return raw, x, eyes


@QUIET
@pytest.mark.parametrize("task", ["reading", "free viewing"])
@each([ma.GEVDOcularRemover, ma.ICARCRemover, ma.AutoCleaner])
def test_continual_saccades_go_and_the_brain_signal_in_the_eog_stays(cls, task):
    raw, brain, eyes = gazing(task)
    fitted = cls().fit(raw)
    out = fitted.transform(raw).get_data("eeg")
    assert share(out - brain, eyes) < 0.3
    erp = np.outer(focus(raw.copy().pick("eeg"), "Fz", 0.06), 5e-6 * np.sin(8 * raw.times))
    planted = raw.get_data() + np.vstack([erp, 0 * erp[0], 0.5 * erp[0]])
    assert share(fitted.transform(with_data(raw, planted)).get_data("eeg") - out, erp) > 0.8


@QUIET
@pytest.mark.parametrize("task", ["reading", "free viewing"])
def test_on_a_cap_continual_saccades_go_without_an_eog(task):
    raw, brain, eyes = gazing(task)
    out = ma.AutoCleaner().fit_transform(raw.pick("eeg"))
    assert share(out.get_data() - brain, eyes) < 0.3
    assert ma.assess(raw).eye_movements > 1 and "times the EEG" in str(ma.assess(raw))
    assert not ma.assess(dirty(32, 90, 250, ("blinks", "glances"))[0]).eye_movements


def test_continual_saccades_that_the_fit_did_not_see_are_named():
    cleaner = ma.AutoCleaner().fit(dirty(32, 90, 250, "blinks")[0].pick("eeg"))
    with pytest.warns(CleaningWarning, match="continual saccades.*Fit on these"):
        cleaner.transform(gazing("reading")[0].pick("eeg"))


@QUIET
@pytest.mark.parametrize("heart_field", ["plane", "neck"])
@pytest.mark.parametrize("lead", [False, True])
def test_the_heart_goes_among_blinks_whatever_its_topography(heart_field, lead):
    blinking = dirty(32, 90, 250, "blinks")[0].filter(1, None)
    raw = simulate.add_artifacts(blinking, "heart", heart_field=heart_field)[0]
    raw = raw.filter(1, None, picks="all").pick("all" if lead else "eeg")
    cleaner, true = ma.AutoCleaner(eyes=False, transients=False), blinking.filter(1, None)
    assert error_reduction(true, raw, cleaner.fit_transform(raw)) > 9


def test_the_heart_is_found_in_epochs_that_hold_a_few_beats():
    raw, truth = dirty(19, 120, 250, "heart")
    raw, true = (epochs_of(r.filter(8, 32), 3) for r in (raw.pick("eeg"), with_data(raw, truth)))
    assert error_reduction(true, raw, ma.HeartbeatRemover().fit_transform(raw)) > 6


@pytest.mark.parametrize("latency", [0.25, 0.4])
def test_the_brains_response_to_the_heartbeat_stays(latency):
    raw, _ = dirty(32, 180, 250, "heart")
    beats = signal.find_peaks(raw.get_data("ecg")[0], 6e-4, distance=100)[0] / 250
    wave = sum(2e-6 * bump(raw.times, beat + latency, 0.05) for beat in beats)
    response = np.outer(focus(raw.pick("eeg"), "Fz", 0.05), wave - wave.mean())
    with_it, without = (
        ma.HeartbeatRemover().fit_transform(with_data(raw, raw.get_data() + added))
        for added in (response, 0)
    )
    assert share(with_it.get_data() - without.get_data(), response) > 0.7


def test_line_noise_in_the_ecg_does_not_hide_the_heart():
    raw, truth = dirty(19, 90, 200, "heart")
    raw, truth = raw.filter(1, None, picks="all"), mne.filter.filter_data(truth, 200, 1, None)
    noisy = raw.copy()
    noisy["ECG", :] = raw.get_data("ECG") + 2e-3 * np.sin(120.1 * np.pi * raw.times)
    gains = [error_reduction(truth, r, ma.ICARCRemover().fit_transform(r)) for r in (raw, noisy)]
    assert gains[1] > max(gains[0] - 3, 9)


@pytest.mark.parametrize("sfreq", [200, 250, 256])
def test_line_noise_far_above_the_eeg_is_no_glitch(sfreq):
    eeg = simulate.make_eeg(8, 50, sfreq)
    swell = 3e-3 * (0.02 + bump(eeg.times, 30, 3))
    hum = swell * np.sin(120 * np.pi * eeg.times + np.arange(8)[:, None])
    raw = with_data(eeg, eeg.get_data() + hum)
    repair = ma.AutoregressiveRepair(detect=["glitches"])
    assert_array_equal(repair.fit_transform(raw).get_data(), raw.get_data())


@each([ma.AutoCleaner, ma.TensorCompletionRepair, ma.AutoregressiveRepair, ma.WICARemover])
@pytest.mark.parametrize("sfreq", [1000, 2500])
def test_a_stimulators_pulses_go_whole(cls, sfreq):
    eeg, size = simulate.make_eeg(12, 20, sfreq), round(0.006 * sfreq)
    x, onsets = eeg.get_data(), np.arange(2, 19, 2) * sfreq
    pulse = 5e-3 * np.cos(np.linspace(0, 5 * np.pi, size)) * np.exp(-np.linspace(0, 3, size))
    for onset in onsets:
        x[:, onset : onset + size] += np.outer(focus(eeg, "C3", 0.06), pulse)
    error = cls().fit_transform(with_data(eeg, x)).get_data() - eeg.get_data()
    average = error[:, onsets[:, None] + np.arange(-100, 100)].mean(1)
    assert np.abs(average).max() < eeg.get_data().std()
    assert np.abs(average[:, :90]).max() < 1e-6


@pytest.mark.parametrize("band", [(8, 32), (13, 30)])
def test_band_passed_rhythms_are_not_tonic_emg(band):
    raw = simulate.make_eeg(32, 60, 160).filter(*band, method="iir")
    cleaner = ma.AutoCleaner.full(sfreq=160)
    assert relative_error(raw.get_data(), cleaner.fit_transform(raw.get_data())) < 0.02
    assert "high-passed" in cleaner.skipped_["steady_muscle"]
    with pytest.warns(CleaningWarning, match="Clean before band-pass"):
        assert_array_equal(ma.SteadyMuscleRemover().fit_transform(raw).get_data(), raw.get_data())


@pytest.mark.parametrize("baseline", [None, (None, 0.2)])
def test_full_damps_a_trial_that_is_not_eeg_and_flags_it(baseline):
    epochs = epochs_of(simulate.make_eeg(8, 60, 160).filter(1, 24).set_eeg_reference(), 1)
    x = epochs.get_data()
    x[7] = 200 * x[30]
    epochs = mne.EpochsArray(x, epochs.info, baseline=baseline)
    with pytest.warns(CleaningWarning, match="damped"):
        out = (cleaner := ma.AutoCleaner.full()).fit_transform(epochs).get_data()
    assert 0.3 < out[7].std() / out[30].std() < 3 and np.abs(out.sum(1)).max() < 1e-12
    assert {"BAD_not_eeg", "excess"} <= set(cleaner.annotate(epochs).description)
    assert_array_equal(ma.AutoCleaner().fit_transform(epochs).get_data()[7], epochs.get_data()[7])


@each([*CLEANERS, ma.AutoCleaner.full])
@pytest.mark.parametrize("seed", range(3))
def test_a_small_change_of_the_input_makes_a_small_change_of_the_output(cls, seed):
    """Noise of a thousandth may come out ten times as large; a flipped decision is far larger."""
    raw, truth = dirty(
        (8, 19, 4)[seed], 40, kinds=TARGET.get(cls, TARGET[ma.AutoCleaner]), seed=seed
    )
    noise = 1e-3 * truth.std() * np.random.default_rng(seed).standard_normal(raw.get_data().shape)
    one, other = (cls().fit_transform(with_data(raw, raw.get_data() + v)) for v in (0, noise))
    assert np.linalg.norm(one.get_data() - other.get_data()) < 10 * np.linalg.norm(noise)


@pytest.mark.parametrize("kind", ["blinks", "pops", "movements", "heart"])
def test_a_correction_fades_in_as_its_artifact_grows(kind):
    """A hard decision would take all of the artifact within one step of its size, however small."""
    raw, truth = dirty(19, 40, kinds=kind)
    added = raw.pick("eeg").get_data() - truth

    def taken(size):
        given = with_data(raw, truth + size * added)
        out = ma.AutoCleaner().fit_transform(given)
        return share(given.get_data() - out.get_data(), size * added)

    sizes, shares = [0.05, 1.0], [taken(0.05), taken(1.0)]
    assert shares[0] < 0.1 and shares[1] > 0.6
    while sizes[1] > 1.005 * sizes[0]:  # close in on the steepest step
        middle = taken(size := np.sqrt(sizes[0] * sizes[1]))
        side = int(abs(middle - shares[0]) > abs(middle - shares[1]))
        sizes[side], shares[side] = size, middle
    assert abs(shares[1] - shares[0]) < 0.2  # not nothing, for events are counted one by one


@pytest.mark.parametrize("make", [ma.MuscleRemover, ma.WICARemover])
@pytest.mark.parametrize("event", ["gamma burst", "spike"])
def test_fast_brain_events_are_not_muscle(event, make):
    eeg = simulate.make_eeg(19, 60, 250)
    t = eeg.times % 6 - 3
    wave = (
        np.sin(2 * np.pi * 40 * t) * bump(t, 0, 0.2) if "gamma" in event else 2 * bump(t, 0, 0.01)
    )
    added = 5 * eeg.get_data().std() * np.outer(focus(eeg, "Cz", 0.05), wave)
    out = make().fit_transform(with_data(eeg, eeg.get_data() + added))
    assert share(out.get_data() - eeg.get_data(), added) > 0.9


def test_a_focal_rhythm_does_not_make_its_channel_bad():
    eeg = simulate.make_eeg(19, 120, 160)
    wave = np.sin(2 * np.pi * 5 * eeg.times) * (np.abs(eeg.times - 60) < 10)
    raw = with_data(
        eeg, eeg.get_data() + 10 * eeg.get_data().std() * np.outer(focus(eeg, "C3", 0.06), wave)
    )
    assert not ma.BadChannelRepair().fit(raw).bad_channels_


@pytest.mark.parametrize("seed", range(2))
def test_wica_keeps_k_complexes_on_a_full_cap(seed):
    raw = simulate.make_eeg(19, 60, 160, seed).filter(0.5, None)
    assert ma.signal_recovery(ma.WICARemover(), raw, "K-complex").kept["K-complex"] > 0.9
