"""Real recordings. These tests skip unless MNE_ARTIFACTS_DATA names their folder."""

import mne
import numpy as np
import pytest
from brain_signals import loss
from common import EIGHT, TEN_TWENTY, blink_peaks, eegbci, eegbci_path, openbci
from helpers import epochs_of
from sklearn.pipeline import make_pipeline

import mne_artifacts as ma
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
    notes = ma.AutoCleaner(heart=False).fit(raw).annotate(raw)
    # Model-labelled from a plot: its one artifact is a pop of F4 at 163 s.
    assert list(notes.description) == ["transient"] and 161 < notes.onset[0] < 163


def test_jaw_clenches_score_high_and_are_removed():
    raw = openbci()
    scorer = ma.WsEMGScorer().fit(raw)
    before, after = (scorer.score_samples(r) for r in (raw, ma.AutoCleaner().fit_transform(raw)))
    assert np.abs(before[10:28]).max() < 0.3
    assert before[[4, 33]].min() > 1 and after[[4, 33]].max() < 0.5


@pytest.mark.parametrize("name", ["alpha burst", "sleep spindle", "parietal ERP", "frontal ERP"])
@pytest.mark.parametrize("subject", [1, 3])
def test_brain_events_survive_among_real_blinks(name, subject):
    assert loss(eegbci(subject, 4, TEN_TWENTY), name) < 10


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


def test_autoregression_beats_the_real_half_of_table_one():
    from paper_tensor import CASES, PAPER, measure, real

    repair, segments = ma.AutoregressiveRepair.published(sfreq=256).fit_transform, real()
    claims = np.array(PAPER["real"].split(), dtype=float)[::3]
    assert all(
        measure(repair, segments, case)[0] < claim
        for case, claim in zip(CASES, claims, strict=True)
    )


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
