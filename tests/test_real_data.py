"""Real recordings. These tests skip unless MNE_ARTIFACTS_DATA names their folder."""

import mne
import numpy as np
import pytest
from brain_signals import EVENTS, field, loss, loss_under_blinks
from common import EIGHT, TEN_TWENTY, blink_peaks, eegbci, eegbci_path, openbci
from helpers import add_channel, each, epochs_of
from scipy import signal
from scipy.io import loadmat
from sklearn.pipeline import make_pipeline
from studies import seizure

import mne_artifacts as ma
from mne_artifacts._log import CleaningWarning
from mne_artifacts.cli import main

pytestmark = pytest.mark.usefixtures("data_folder")


@pytest.mark.parametrize("steps", ["auto", "gevd", "gevd,icarc,wica,repair"])
def test_blinks_leave_a_file_as_it_was_recorded(steps, tmp_path):
    path, target = eegbci_path(3, 4), tmp_path / "clean_raw.fif"
    assert main(["clean", str(path), "-o", str(target), "--steps", steps]) == 0
    before, after = mne.io.read_raw(path), mne.io.read_raw(target)
    around = blink_peaks(before, "Fp1.")[:, None] + np.arange(-80, 80)
    sizes = [np.ptp(raw.get_data("Fp1.")[0][around].mean(0)) for raw in (before, after)]
    assert sizes[1] < 0.2 * sizes[0]
    assert (after.ch_names, after.n_times) == (before.ch_names, before.n_times)
    kept = after.annotations[np.isin(after.annotations.description, ["T0", "T1", "T2"])]
    np.testing.assert_allclose(kept.onset, before.annotations.onset, atol=1e-4)


@pytest.mark.parametrize("subject", [1, 3])
@pytest.mark.parametrize("run", [1, 4, 8, 12])
def test_blinks_leave_every_run(subject, run):
    raw = eegbci(subject, run)
    around = blink_peaks(raw)[:, None] + np.arange(-32, 32)
    pair = raw, ma.AutoCleaner().fit_transform(raw)
    before, after = (np.linalg.norm(r.get_data()[:, around].mean(1)) for r in pair)
    assert after < 0.25 * before


def test_a_clean_nearly_rank_deficient_file_is_hardly_changed(data_folder):
    raw = mne.io.read_raw(data_folder / "eegmat" / "Subject00_1.edf")
    changed = ma.AutoCleaner(heart=False).fit_transform(raw).get_data() != raw.get_data()
    assert changed.any(0).mean() < 0.05


@pytest.mark.xfail(reason="The pop is too small to go whole, and a slow wave of F3 goes in part.")
def test_in_that_file_one_pop_is_all_that_goes(data_folder):
    raw = mne.io.read_raw(data_folder / "eegmat" / "Subject00_1.edf")
    notes = ma.AutoCleaner(heart=False).fit(raw).annotate(raw)
    # Model-labelled from a plot: its one artifact is a pop of F4 at 163 s.
    assert list(notes.description) == ["transient"] and 161 < notes.onset[0] < 163


def test_jaw_clenches_score_high_and_are_removed():
    raw = openbci()
    scorer = ma.WsEMGScorer().fit(raw)
    before, after = (scorer.score_samples(r) for r in (raw, ma.AutoCleaner().fit_transform(raw)))
    assert np.abs(before[10:28]).max() < 0.3
    assert before[[4, 33]].min() > 1 and after[[4, 33]].max() < scorer.threshold


@pytest.mark.parametrize("name", ["alpha burst", "sleep spindle", "parietal ERP", "frontal ERP"])
@pytest.mark.parametrize("subject", [1, 3])
def test_brain_events_survive_among_real_blinks(name, subject):
    assert loss(eegbci(subject, 4, TEN_TWENTY), name) < 10


@pytest.mark.parametrize("subject", [1, 3])
def test_the_saccades_are_found_with_and_without_a_frontal_erp(subject):
    raw, (focus, radius, height, wave) = eegbci(subject, 4), EVENTS["frontal ERP"]
    x, onsets, lags = raw.get_data(), np.arange(320, raw.n_times - 320, 368), np.arange(-160, 160)
    erp = (
        height
        * np.median(np.abs(x))
        / 0.6745
        * np.outer(field(raw, focus, radius), wave(lags / 160))
    )
    with_erp = x.copy()
    for onset in onsets:
        with_erp[:, onset + lags] += erp
    for train in x, with_erp:
        cleaner = ma.AutoCleaner(heart=False, info=raw.info).fit(train)
        saccades = cleaner.steps_["eyes"].weights_[1]
        kept = (cleaner.transform(with_erp) - cleaner.transform(x))[:, onsets[:, None] + lags]
        assert saccades > 0.9 and np.linalg.norm(kept.mean(1) - erp) < 0.1 * np.linalg.norm(erp)


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_icarc_converges_on_a_weak_heart():
    raw = ma.TensorCompletionRepair().fit_transform(ma.read_recording(eegbci_path(1, 4)))
    assert "heartbeats in the EEG" in ma.ICARCRemover().fit(raw).references_


@pytest.mark.parametrize("kind", ["raw", "epochs", "array"])
def test_pipeline_of_all_five(kind):
    raw = eegbci(3, 4, TEN_TWENTY)
    X = {"raw": raw, "epochs": epochs_of(raw, 4), "array": raw.get_data()}[kind]
    info = {"info": raw.info} if kind == "array" else {}
    out = make_pipeline(
        ma.GEVDOcularRemover(**info),
        ma.ICARCRemover(reference="Fp1", **info),
        ma.WICARemover(**info),
        ma.TensorCompletionRepair(**info),
        ma.WsEMGScorer(output="same", **info),
    ).fit_transform(X)
    assert type(out) is type(X)
    old, new = (x if kind == "array" else x.get_data() for x in (X, out))
    assert new[..., 0, :].std() < 0.5 * old[..., 0, :].std()


@each([ma.AutoregressiveRepair, ma.TensorCompletionRepair])
def test_the_repairers_beat_the_real_half_of_table_one(cls):
    from paper_tensor import measure, real

    repair, segments = cls(sfreq=256, detect=False).fit_transform, real()
    claims = {
        # For 10 % of the points, the paper's 0.091 is as good as the autoregression gets.
        "points": {10: 0.1, 20: 0.1598, 30: 0.2008, 40: 0.28, 50: 0.3663},
        "blocks": {2: 0.4799, 4: 0.6017, 8: 0.4763, 16: 0.4926},
    }
    for kind, errors in claims.items():
        assert all(measure(repair, segments, (kind, n)) < claim for n, claim in errors.items())


@pytest.mark.parametrize(
    ("cls", "most"),
    # The seizure holds muscle bursts too, and it is wICA's job to remove those.
    [(ma.GEVDOcularRemover, 0.05), (ma.ICARCRemover, 0.05), (ma.WICARemover, 0.08)],
)
def test_removing_blinks_leaves_the_rhythm_of_a_seizure(cls, most, data_folder):
    if (raw := seizure(data_folder)) is None:
        pytest.skip("no seizure in the data folder")
    raw.filter(0.5, None)
    # The span and the band of the seizure's rhythm are model-labelled.
    before, after = (r.filter(3.5, 7.5).crop(375, 410) for r in (raw, cls().fit_transform(raw)))
    assert ma.metrics.relative_error(before, after) < most


def test_a_newborns_bursts_are_not_blinks(data_folder):
    if not (path := data_folder / "newborn/eeg_burst_eg.edf").exists():
        pytest.skip("no newborn in the data folder")
    raw = mne.io.read_raw(path, preload=True).pick(range(19)).filter(0.5, None)
    before, after = (
        r.get_data(tmin=87, tmax=108) for r in (raw, ma.AutoCleaner().fit_transform(raw))
    )
    assert ma.assess(raw).blinks == 0
    assert ma.metrics.relative_error(before, after) < 0.2


@pytest.mark.parametrize(
    ("cls", "most"), [(ma.TensorCompletionRepair, 0.25), (ma.WICARemover, 0.4)]
)
def test_most_of_a_newborns_bursts_stay(cls, most, data_folder):
    raw = mne.io.read_raw(data_folder / "newborn/eeg_burst_eg.edf", preload=True)
    pair = raw.pick(range(19)).filter(0.5, None), cls().fit_transform(raw)
    assert ma.metrics.relative_error(*(r.filter(1, 10).crop(10, 200) for r in pair)) < most


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("headsets/emotiv-flex.edf", 4),
        ("headsets/muse.xdf", 4),
        ("headsets/openbci-2016.txt", 8),
        ("headsets/openbci-v5.txt", 8),
        ("openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 8),
        ("muse/n170-subject1/run1.csv", 4),
    ],
)
def test_what_headsets_save_is_cleaned_by_one_command(name, count, data_folder, tmp_path):
    assert main(["clean", str(data_folder / name), "-o", str(tmp_path / "out.fif")]) == 0
    given, out = ma.read_recording(data_folder / name), ma.read_recording(tmp_path / "out.fif")
    is_eeg = np.array(given.get_channel_types()) == "eeg"
    same = np.isclose(out.get_data(), given.get_data(), rtol=1e-6, atol=0).all(1)
    assert is_eeg.sum() == count and same[~is_eeg].all() and not same[is_eeg].all()


def test_a_clinical_file_opens_without_a_warning_and_with_its_channels_told(data_folder, recwarn):
    raw = ma.read_recording(data_folder / "newborn" / "eeg_burst_eg.edf")
    assert raw.get_channel_types() == ["eeg"] * 19 + ["ecg", "resp"] and not recwarn.list


@pytest.mark.parametrize("subject", [1, 3])
@pytest.mark.parametrize("cap", [EIGHT, TEN_TWENTY], ids=["8", "19"])
@pytest.mark.parametrize(
    "name", ["spike and wave at T7", "spike and wave at F7", "slow wave at T7"]
)
def test_a_temporal_focus_is_not_taken_for_the_eyes(name, cap, subject):
    assert loss(eegbci(subject, 2, cap), name, transients=False) < 2


def clip(folder, name, ecg=False):
    """Return an intensive-care clip, high-passed at 0.5 Hz."""
    if not (path := folder / "icu" / f"{name}.mat").exists():
        pytest.skip("no hospital clips in the data folder")
    names = "Fp1 F3 C3 P3 F7 T3 T5 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T4 T6 O2 ECG".split()
    info = mne.create_info(names, 200, ["eeg"] * 19 + ["ecg"])
    raw = mne.io.RawArray(1e-6 * loadmat(path)["seg"], info).filter(0.5, None, picks="all")
    return raw.pick("all" if ecg else "eeg")


@pytest.mark.parametrize("name", ["GPD_sample1", "GRDA_sample1", "LPD_sample1", "SZ_sample1"])
@pytest.mark.parametrize(
    ("cls", "most"),
    [
        (ma.AutoCleaner, 0.1),
        (ma.ICARCRemover, 0.1),
        (ma.TensorCompletionRepair, 0.1),
        (ma.WICARemover, 0.2),
    ],
)
def test_a_patients_discharges_and_rhythmic_delta_stay(name, cls, most, data_folder):
    raw = clip(data_folder, name)
    pair = raw, cls().fit_transform(raw)
    # The seizure begins with two slow waves that have the eyes' topography (model-labelled).
    start = 21.5 if name == "SZ_sample1" else 20
    assert ma.metrics.relative_error(*(r.filter(1, 7).crop(start, 30) for r in pair[::-1])) < most


def test_wica_writes_no_emg_into_the_channels_of_a_blink(data_folder):
    epochs = epochs_of(clip(data_folder, "SZ_sample3").crop(0, 30), 1)
    before, after = (
        np.diff(e.get_data()).std(2) for e in (epochs, ma.WICARemover().fit_transform(epochs))
    )
    assert (after < 1.5 * before).all() and (after < before).any()


def test_line_noise_far_above_the_eeg_is_not_taken_for_a_high_pass(data_folder):
    assert not ma.signal_recovery(lambda part: part, clip(data_folder, "Other_sample1")).left_out


def test_a_patients_eye_movements_go(data_folder):
    raw = clip(data_folder, "LRDA_sample3")
    pair = raw, ma.AutoCleaner().fit_transform(raw)
    # Model-labelled from a plot: the eyes move at 22 to 23 s and at 29.5 to 30.5 s.
    during = (np.abs(raw.times - 22.5) < 0.5) | (np.abs(raw.times - 30) < 0.5)
    before, after = (r.filter(None, 5).get_data(["Fp1", "Fp2"])[:, during].std() for r in pair)
    assert after < 0.4 * before


@pytest.mark.parametrize("ecg", [False, True])
@pytest.mark.parametrize("name", ["GRDA_sample1", "LPD_sample3", "SZ_sample1"])
@each([ma.AutoCleaner, ma.ICARCRemover])
def test_a_patients_heartbeat_goes(cls, name, ecg, data_folder):
    lead = np.abs(clip(data_folder, name, True).filter(8, 30, picks="ecg").get_data("ecg")[0])
    beats = signal.find_peaks(lead, 0.5 * np.quantile(lead, 0.99), distance=80)[0][1:-1]
    raw, around = clip(data_folder, name, ecg), beats[:, None] + np.arange(-10, 11)
    pair = raw, cls().fit_transform(raw)
    before, after = (r.filter(5, 40).get_data("eeg")[:, around].mean(1) for r in pair)
    assert np.linalg.norm(after) < 0.2 * np.linalg.norm(before)


@pytest.mark.parametrize("name", ["Other_sample1", "Other_sample3"])
def test_line_noise_far_above_the_eeg_leaves_no_slow_noise(name, data_folder):
    raw = clip(data_folder, name)
    pair = raw, ma.AutoCleaner().fit_transform(raw)
    before, after = (r.filter(None, 15).get_data(tmin=5, tmax=45).std(1) for r in pair)
    assert (after < 1.1 * before).all()


@pytest.mark.parametrize("subject", [1, 3])
def test_a_healthy_persons_heartbeat_is_found_and_removed(subject):
    raw = eegbci(subject, 4)
    found = ma.assess(raw, ma.AutoCleaner().fit_transform(raw))
    assert 55 < found.before.heartbeat < 75 and found.heartbeat_left < 0.2


@pytest.mark.parametrize("subject", [1, 3])
@pytest.mark.parametrize("run", [1, 2, 4, 8, 12])
def test_junk_at_the_end_does_not_change_how_the_rest_is_cleaned(subject, run):
    raw = eegbci(subject, run, ["Fz", "Cz", "Pz"])
    junk = 3e-3 * np.random.default_rng(run).standard_normal((3, raw.n_times // 2))
    whole = mne.io.RawArray(np.hstack([raw.get_data(), junk + 5 * junk[0]]), raw.info)
    good = {"stop": raw.n_times - 800}
    alone, out = (ma.AutoCleaner().fit_transform(r).get_data(**good) for r in (raw, whole))
    assert ma.metrics.relative_error(alone, out) < 0.05


@pytest.mark.parametrize("cls", [ma.GEVDOcularRemover, ma.AutoCleaner])
@pytest.mark.usefixtures("data_folder")
def test_blinks_that_are_too_faint_to_remove_are_named(cls):
    raw = mne.io.read_raw(eegbci_path(1, 4), preload=True)
    mne.datasets.eegbci.standardize(raw)
    with pytest.warns(CleaningWarning, match="Blinks barely stand out"):
        cls().fit(raw.pick("Fz C3 Cz C4 Pz PO7 Oz PO8".split()))


def test_a_frontal_erp_under_locked_blinks_is_not_removed_as_a_component_of_its_own():
    # Its topography correlates with the blink's by 0.43, so most of its power must stay.
    raw = eegbci(1, 2)
    assert loss_under_blinks(raw, "frontal ERP", 1, 0, epochs=False) < 100 * np.sqrt(0.5)


def test_a_temporal_slow_wave_on_eight_channels_is_no_blink():
    assert loss(eegbci(3, 2, EIGHT), "slow wave at T7", transients=False, heart=False) < 10


def test_a_quiet_channel_beside_the_reference_is_not_bad_for_a_little_noise():
    raw = eegbci(1, 2).set_eeg_reference(["Cz"]).drop_channels("Cz")
    data = raw.get_data()
    noise = 0.5 * np.median(data.std(1)) * np.random.default_rng(0).normal(size=raw.n_times)
    raw["CPz", :] = raw.get_data("CPz") + noise
    assert not ma.BadChannelRepair().fit(raw).bad_channels_


def test_muscle_bursts_go_after_a_low_pass_at_30_hz():
    eeg = eegbci(1, 2, TEN_TWENTY)
    raw = ma.simulate.add_artifacts(eeg, "muscle", 2)[0].filter(None, 30)
    cleaned = ma.MuscleRemover().fit_transform(raw)
    assert ma.metrics.error_reduction(eeg.filter(None, 30), raw, cleaned) > 6  # half is left


def slow_change(raw, cleaner):
    """Return the change of the EEG from 1 to 7 Hz, in the labelled ten seconds of a clip."""
    pair = raw.copy(), cleaner.fit_transform(raw)
    return ma.metrics.relative_error(
        *(r.filter(1, 7).get_data("eeg", tmin=20, tmax=30) for r in pair)
    )


@pytest.mark.parametrize(
    "cap", ["Fp1 Fp2 C3 C4 Cz T3 T4 O1 O2", "F3 F4 C3 C4 O1 O2", "Fp1 Fp2 T3 T4"]
)
def test_periodic_discharges_are_no_blinks_on_a_reduced_montage(cap, data_folder):
    raw = clip(data_folder, "GPD_sample1").pick(cap.split())
    assert slow_change(raw, ma.GEVDOcularRemover()) < 0.1


@pytest.mark.parametrize(
    ("cls", "name", "leads"),
    [
        (ma.GEVDOcularRemover, "GPD_sample1", ["Fp1", "Fp2"]),
        (ma.GEVDOcularRemover, "GPD_sample1", ["F7", "F8"]),
        (ma.GEVDOcularRemover, "SZ_sample1", ["F7", "F8"]),
        (ma.ICARCRemover, "LRDA_sample1", ["Fp1"]),
    ],
)
def test_a_patients_waves_stay_although_the_eog_records_them(cls, name, leads, data_folder):
    raw = clip(data_folder, name).set_channel_types(dict.fromkeys(leads, "eog"))
    assert slow_change(raw, cls()) < 0.15


@pytest.mark.parametrize("subject", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_faults_of_a_loose_eog_are_not_written_into_the_eeg(subject, seed):
    raw, rng = eegbci(subject, 2, TEN_TWENTY), np.random.default_rng(seed)
    steps = np.zeros(raw.n_times)
    steps[rng.choice(raw.n_times, 10)] = rng.choice([-3e-3, 3e-3], 10)
    lead = signal.lfilter([1], [1, -0.995], steps) + 1e-5 * rng.normal(size=raw.n_times)
    loose = add_channel(raw.copy(), "EOG", "eog", lead)
    without, out = (ma.GEVDOcularRemover().fit_transform(r).get_data("eeg") for r in (raw, loose))
    assert ma.metrics.relative_error(without, out) < 0.02


def test_no_component_at_the_back_of_the_head_goes_with_the_blinks(data_folder):
    raw = mne.io.read_raw(data_folder / "eeglab" / "eeglab_data.set", preload=True)
    eyes = ma.GEVDOcularRemover().fit(raw.filter(0.1, None, picks="all"))
    largest = [eyes.ch_names_[row] for row in np.abs(eyes.patterns_).argmax(1)]
    assert largest and all(name[0] in "FT" for name in largest)


@pytest.mark.parametrize("highpass", [None, 0.1])
def test_every_blink_goes_from_data_that_drift(highpass, data_folder):
    raw = mne.io.read_raw(data_folder / "eeglab" / "eeglab_data.set", preload=True)
    raw.filter(highpass, None)
    around = blink_peaks(raw, "FPz")[:, None] + np.arange(-32, 33)
    pair = (r.get_data("FPz")[0][around] for r in (raw, ma.GEVDOcularRemover().fit_transform(raw)))
    before, after = (x[:, 30:35].mean(1) - np.median(x, axis=1) for x in pair)
    assert len(before) > 5 and np.all(np.abs(after) < 0.2 * np.median(before))
