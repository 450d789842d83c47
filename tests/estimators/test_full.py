"""The steps that only `AutoCleaner.full()` runs, and the heartbeat without an ECG."""

import warnings

import mne
import numpy as np
import pytest
from helpers import LASTING, assert_close, dirty, epochs_of, hum, loose, tone, with_data
from scipy import signal

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.cli import main
from mne_artifacts.engine import editing
from mne_artifacts.metrics import error_reduction, relative_error


def with_added(eeg, artifact):
    return with_data(eeg, eeg.get_data() + eeg.get_data().std() * artifact)


def rng():
    return np.random.default_rng(0)


def wave(eeg, freq, channel="Cz"):
    """Return a rhythm of unit size that is focused on a channel."""
    places = np.array([ch["loc"][:3] for ch in eeg.info["chs"]])
    apart = np.linalg.norm(places - places[eeg.ch_names.index(channel)], axis=1)
    return np.outer(np.exp(-((apart / 0.06) ** 2)), np.sin(2 * np.pi * freq * eeg.times))


def best_prediction(x, row):
    """Return the dB that the other channels explain of a row, were its true values known."""
    others = np.delete(x, row, 0)
    return error_reduction(
        x[[row]], 0 * x[[row]], np.linalg.lstsq(others.T, x[[row]].T)[0].T @ others
    )


def kept(eeg, out, rhythm):
    """Return the share of an added rhythm that is in the output."""
    size = eeg.get_data().std()
    return ((out.get_data() - eeg.get_data()) * rhythm).sum() / (size * (rhythm**2).sum())


@pytest.mark.parametrize(
    ("line_freq", "sfreq", "orders"),
    [(50, 500, (1, 2, 3)), (60, 250, (1, 2, 3)), (50, 128, (1, 2))],
)
def test_line_noise_goes_with_its_harmonics_and_aliases_and_leaves_no_notch(
    line_freq, sfreq, orders
):
    eeg = simulate.make_eeg(8, 120, sfreq)
    raw = with_added(eeg, hum(eeg, rng(), line_freq, orders))
    out = (cleaner := ma.MainsRemover()).fit_transform(raw)
    assert cleaner.line_freq_ == line_freq and list(cleaner.tones_ / line_freq) == list(orders)
    assert error_reduction(eeg, raw, out) > 25
    left, true = (signal.welch(r.get_data(), sfreq, nperseg=4 * sfreq)[1] for r in (out, eeg))
    assert np.abs(10 * np.log10((left / true).mean(0))).max() < 5


def test_an_alias_among_the_brains_rhythms_is_left():
    eeg = simulate.make_eeg(8, 60, 110)  # 100 Hz appears at 10 Hz
    cleaner = ma.MainsRemover().fit(with_added(eeg, 5 * hum(eeg, rng(), 50, (1, 2))))
    assert cleaner.tones_.tolist() == [50]


def test_the_flanks_of_line_noise_are_lowered_to_the_eeg_and_no_further():
    eeg = simulate.make_eeg(8, 240, 250)
    eeg = with_added(eeg, rng().standard_normal(eeg.get_data().shape))
    wobble = mne.filter.filter_data(
        rng().normal(size=eeg.n_times), 250, None, 0.6, h_trans_bandwidth=0.2
    )
    raw = with_added(eeg, (100 + wobble / wobble.std()) * np.sin(100 * np.pi * eeg.times))
    before, after, true = (
        signal.welch(r.get_data(), 250, nperseg=2500)[1][:, [495, 496, 504, 505]].mean()
        for r in (raw, ma.MainsRemover().fit_transform(raw), eeg)
    )
    assert before > 10 * true and 0.5 < after / true < 2


def test_a_40_hz_response_stays_where_a_harmonic_would_fold():
    eeg = simulate.make_eeg(19, 60, 160)  # 120 Hz appears at 40 Hz
    raw = with_added(eeg, hum(eeg, rng(), 60) + wave(eeg, 40))
    assert kept(eeg, ma.AutoCleaner.full().fit_transform(raw), wave(eeg, 40)) > 0.9


def test_line_noise_above_half_the_rate_goes_once_it_is_named():
    eeg = simulate.make_eeg(8, 60, 100)
    raw = with_added(eeg, hum(eeg, rng(), 60))
    assert ma.MainsRemover().fit(raw).line_freq_ is None
    assert error_reduction(eeg, raw, ma.MainsRemover(60).fit_transform(raw)) > 20


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize("fault", ["off", "noisy for a while", "flat for a while"])
def test_a_bad_channel_is_named_marked_and_interpolated(fault, placed):
    eeg = simulate.make_eeg(32, 60, 160)
    if not placed:
        eeg.set_montage(None).rename_channels(lambda name: f"x{name}x")
    name, data, truth = eeg.ch_names[2], eeg.get_data(), eeg.get_data()
    during = (eeg.times > 20) & (eeg.times < 40) | (fault == "off")
    noise = truth.std() * loose(eeg, rng())[2]
    data[2, during] = {"o": noise, "n": truth[2] + noise, "f": 0 * noise}[fault[0]][during]
    out = (cleaner := ma.BadChannelRepair()).fit_transform(raw := with_data(eeg, data))
    assert cleaner.bad_channels_ == [name]
    (note,) = out.annotations
    assert (note["description"], note["ch_names"]) == ("repaired", (name,))
    assert note["duration"] == pytest.approx(during.sum() / 160, abs=2.5)
    assert error_reduction(eeg, raw, out) > (
        best_prediction(truth, 2) - 4 if "flat" in fault else 12
    )
    np.testing.assert_array_equal(np.delete(out.get_data(), 2, 0), np.delete(data, 2, 0))


def test_a_dead_channel_is_interpolated_and_the_reference_is_not():
    eeg = simulate.make_eeg(32, 60, 160)
    dead = with_data(eeg, 0.0, "C3")
    out = ma.AutoCleaner.full().fit_transform(dead)
    assert error_reduction(eeg, dead, out) > best_prediction(eeg.get_data(), 4) - 4
    assert list(out.annotations.ch_names) == [("C3",)]
    eeg.set_eeg_reference(["C3"])
    with pytest.warns(RuntimeWarning, match="'C3' is flat.*as if it were the reference"):
        assert not ma.BadChannelRepair().fit_transform(eeg).get_data("C3").any()


def blinking(eeg, per_minute, size=12):
    """Return blinks with a simulated blink's topography, in units of the EEG's deviation."""
    added = simulate.add_artifacts(eeg, "blinks")[0].get_data() - eeg.get_data()
    field, course, draw = added[:, added[0].argmax()] / added[0].max(), 0 * eeg.times, rng()
    for onset in np.arange(0.5, eeg.times[-1] - 1, 60 / per_minute):
        phase = np.clip((eeg.times - onset - draw.uniform(0, 0.3)) / draw.uniform(0.3, 0.45), 0, 1)
        course += draw.uniform(0.7, 1.3) * np.sin(np.pi * phase**0.7) ** 3
    return size * np.outer(field, course)


@pytest.mark.parametrize("names", [None, ["Fp1", "C3", "C4", "Cz", "Pz", "O1", "O2"]])
def test_blinks_never_make_a_channel_bad(names):
    eeg = simulate.make_eeg(19, 60, 160)
    raw = with_added(eeg, blinking(eeg, 60)).pick(names)
    assert ma.BadChannelRepair().fit(raw).bad_channels_ == []


def test_with_too_few_good_channels_it_only_marks():
    eeg = simulate.make_eeg(19, 60, 160).pick(["C3", "Cz", "C4", "Pz"])
    raw = with_added(eeg, loose(eeg, rng()))
    with pytest.warns(RuntimeWarning, match="Bad channels that were not interpolated"):
        out = ma.BadChannelRepair().fit_transform(raw)
    np.testing.assert_array_equal(out.get_data(), raw.get_data())
    assert list(out.annotations.description) == ["faulty_channel"]


@pytest.mark.parametrize("freq", [20, 40])
def test_tonic_emg_goes_and_rhythms_stay(freq):
    eeg = simulate.make_eeg(19, 60, 250)
    rhythm = wave(eeg, freq, "F3")
    raw, true = with_added(eeg, tone(eeg, rng()) + rhythm), with_added(eeg, rhythm)
    out = ma.SteadyMuscleRemover().fit_transform(raw)
    assert error_reduction(true, raw, out) > 10 and kept(eeg, out, rhythm) > 0.9
    assert_close(ma.SteadyMuscleRemover().fit_transform(true), true)


@pytest.mark.parametrize("freq", [22, 35])
def test_a_rhythm_with_the_topography_of_tonic_emg_stays(freq):
    """No spatial filter can part them, so the rhythm's peak in the PSD must be spared."""
    eeg = simulate.make_eeg(19, 60, 250)
    rhythm = np.outer(0.5 ** np.arange(19), 6 * np.sin(2 * np.pi * freq * eeg.times))
    raw, true = with_added(eeg, 3 * tone(eeg, rng()) + rhythm), with_added(eeg, rhythm)
    out = ma.SteadyMuscleRemover().fit_transform(raw)
    assert error_reduction(true, raw, out) > 6 and kept(eeg, out, rhythm) > 0.8


@pytest.mark.parametrize("band", [(9, 28), (32, 70)])
def test_the_damper_takes_a_broadband_burst_above_7_hz(band):
    eeg = simulate.make_eeg(19, 60, 160)
    burst = mne.filter.filter_data(rng().standard_normal(eeg.n_times), 160, *band)
    burst *= 10 / burst.std() * np.clip(2 - 3 * np.abs(eeg.times - 30), 0, 1)
    added = np.outer(wave(eeg, 1).max(1), burst)
    assert kept(eeg, ma.ExcessDamper().fit_transform(with_added(eeg, added)), added) < 0.2


@pytest.mark.parametrize("freq", [4, 10, 20])
def test_the_damper_takes_a_swing_and_spares_a_rhythm_as_large(freq):
    eeg = simulate.make_eeg(19, 90, 160)
    rhythm = 12 * wave(eeg, freq) * np.clip(4 - np.abs(eeg.times - 20), 0, 1)
    swing = 12 * wave(eeg, 1.5) * np.clip(1 - np.abs(eeg.times - 60), 0, 0.5) * 2
    out = ma.ExcessDamper().fit_transform(with_added(eeg, rhythm + swing))
    assert kept(eeg, out, rhythm) > 0.9 and kept(eeg, out, swing) < 0.2


def test_the_damper_takes_a_rhythm_that_is_too_large_for_a_brain():
    eeg = simulate.make_eeg(19, 90, 160)
    shaking = 100 * wave(eeg, 4) * np.clip(4 - np.abs(eeg.times - 20), 0, 1)
    assert kept(eeg, ma.ExcessDamper().fit_transform(with_added(eeg, shaking)), shaking) < 0.2


def test_the_heartbeat_goes_without_an_ecg_unless_switched_off():
    raw, truth = dirty(19, 90, 250, "heart")
    raw, truth = raw.filter(1, None), mne.filter.filter_data(truth, 250, 1, None)
    out = (cleaner := ma.AutoCleaner()).fit_transform(raw.pick("eeg"))
    assert error_reduction(truth, raw, out) > 9 and not cleaner.skipped_
    assert isinstance(cleaner.steps_["heart"], ma.HeartbeatRemover)
    assert relative_error(raw, ma.AutoCleaner(heart=False).fit_transform(raw)) < 0.01


@pytest.mark.parametrize(
    ("jitter", "slow_wave"), [(0, 0), (0.04, 1)], ids=["stimulus", "discharge"]
)
@pytest.mark.parametrize("names", [None, ["Fz", "Cz", "Pz", "C3"]])
def test_stimuli_and_discharges_are_not_a_heart(jitter, slow_wave, names):
    eeg = simulate.make_eeg(19, 60, 250)
    since = eeg.times[:, None] - np.cumsum(0.9 + jitter * rng().standard_normal(64))
    spikes = np.exp(-((since / 0.015) ** 2)) + 0.6 * slow_wave * np.exp(-((since / 0.07 - 2) ** 2))
    raw = with_added(eeg, 6 * np.outer(wave(eeg, 1).max(1), spikes.sum(1))).pick(names)
    assert ma.HeartbeatRemover().fit(raw).rate_ == 0


def test_a_train_with_the_hearts_waveform_and_a_cortical_topography_is_no_heart():
    eeg = simulate.make_eeg(19, 60, 250)
    beats = simulate.add_artifacts(eeg, "heart")[0].get_data("eeg") - eeg.get_data()
    course = beats[np.abs(beats).max(1).argmax()] / np.abs(beats).max()
    gradient = np.array([ch["loc"][0] for ch in eeg.info["chs"]]) / 0.08
    rates = [
        ma.HeartbeatRemover().fit(with_added(eeg, 6 * np.outer(topography, course))).rate_
        for topography in (gradient, wave(eeg, 1, "C3").max(1))
    ]
    assert rates[0] > 40 and rates[1] == 0


@pytest.mark.parametrize("names", [None, ["Fp1", "Fz", "Cz", "Pz"]])
def test_regular_blinks_are_not_a_heart(names):
    eeg = simulate.make_eeg(19, 60, 160)
    raw = with_added(eeg, blinking(eeg, 45, 40)).pick(names)
    assert ma.HeartbeatRemover().fit(raw).rate_ == 0


@pytest.mark.parametrize(
    ("names", "per_minute"), [("Fz C3 Cz C4 Pz P3 P4 O1", 15), ("Fz Cz Pz", 15), (None, 80)]
)
def test_blinks_go_wherever_they_show(names, per_minute):
    eeg, picks = simulate.make_eeg(19, 90, 160), names and names.split()
    raw, eeg = with_added(eeg, blinking(eeg, per_minute, 25)).pick(picks), eeg.pick(picks)
    raw, eeg = raw.filter(1, None), eeg.filter(1, None)
    assert error_reduction(eeg, raw, ma.AutoCleaner().fit_transform(raw)) > 10


def test_blinks_go_on_a_headband_without_names():
    eeg = simulate.make_eeg(19, 90, 160)
    sites = ["P7", "Fp1", "Fp2", "P8"]
    raw, true = (
        r.get_data(sites) - r.get_data(["Fp1", "Fp2"]).mean(0)
        for r in (with_added(eeg, blinking(eeg, 15)), eeg)
    )
    assert error_reduction(true, raw, ma.AutoCleaner(sfreq=160).fit_transform(raw)) > 6


def everything():
    raw, truth = dirty(19, 60, 250, ("blinks", "muscle", "movements"))
    eeg = with_data(raw, truth)
    lasting = sum(make(eeg, rng()) for make in (hum, tone, loose))
    return with_data(raw, raw.get_data() + truth.std() * lasting), eeg


def test_full_is_a_preset_that_takes_what_the_default_leaves(tmp_path):
    raw, eeg = everything()
    new = dict.fromkeys(["channels", "mains", "steady_muscle", "excess"], True)
    assert ma.AutoCleaner.full().get_params() == ma.AutoCleaner(**new).get_params()
    assert not new.keys() & ma.AutoCleaner().fit(raw).steps_.keys()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        out = (cleaner := ma.AutoCleaner.full()).fit_transform(raw)
    assert error_reduction(eeg, raw, out) > 12
    assert_close(cleaner.transform(raw), out)
    cleaner.save(tmp_path / "full.npz")
    assert_close(ma.read_estimator(tmp_path / "full.npz").transform(raw), out)
    epochs, true = epochs_of(raw, 1), epochs_of(eeg, 1)
    assert error_reduction(true, epochs, ma.AutoCleaner.full().fit_transform(epochs)) > 10


def test_full_on_the_command_line_and_in_the_report(tmp_path):
    raw, eeg = everything()
    raw.save(source := tmp_path / "in_raw.fif")
    target, report = tmp_path / "out_raw.fif", tmp_path / "report.html"
    words = ["clean", source, "-o", target, "--steps", "full", "--report", report]
    assert main([*map(str, words)]) == 0
    assert error_reduction(eeg, raw, mne.io.read_raw(target)) > 12
    page = report.read_text()
    assert all(words in page for words in ("Line noise at", "Tonic EMG", "or noisy", "attenuated"))
    assert f"Channels that were interpolated: &#x27;{raw.ch_names[2]}&#x27; (throughout)" in page


def test_every_step_gives_the_same_in_blocks(monkeypatch):
    raw, truth = dirty(8, 720, 128)
    rng, eeg = np.random.default_rng(0), raw.copy().pick("eeg")
    lasting = truth.std() * sum(draw(eeg, rng) for draw in LASTING.values())
    raw = with_data(raw, eeg.get_data() + lasting, slice(0, 8))
    fitted = ma.AutoCleaner.full().fit(raw)
    expected, notes = fitted.transform(raw), fitted.annotate(raw)
    monkeypatch.setattr(editing, "BLOCK_VALUES", 1)
    assert 4 * fitted.current_model().reach < raw.times[-1] and "mains" in notes.description
    assert_close(fitted.transform(raw), expected, 1e-6)
    assert fitted.annotate(raw) == notes


def test_a_spike_on_one_electrode_is_not_taken_for_a_huge_heartbeat():
    raw, truth = dirty(8, 60, 250, "heart", seed=1)
    remover, spikes = ma.HeartbeatRemover().fit(raw.pick("eeg")), np.zeros_like(truth)
    for k, onset in enumerate(np.arange(2, 58, 2.7)):
        spikes[k % 8] += (-1) ** (k // 8) * 3e-3 * np.exp(-0.5 * ((raw.times - onset) / 0.01) ** 2)
    with_spikes = remover.transform(with_data(raw, raw.get_data() + spikes)).get_data() - spikes
    # At worst a beat is missed, and a false one of about its size is subtracted.
    beat = np.abs(raw.get_data() - truth).max()
    assert np.abs(with_spikes - remover.transform(raw).get_data()).max() < 2.5 * beat
