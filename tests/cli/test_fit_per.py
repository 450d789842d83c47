"""``batch --fit-per``: runs that share a fit, and the cleaners that a batch saves."""

import json
import os
import shutil
from pathlib import Path

import mne_bids
import pytest
from distributed import LocalCluster
from helpers import assert_close, dirty
from test_cli import read, run, write

import mne_artifacts as ma
from mne_artifacts.cli import group


def recording(seed=0):
    return dirty(8, 20, kinds="blinks", seed=seed)[0]


@pytest.fixture
def study(tmp_path):
    for seed, name in enumerate(["ann/1.fif", "ann/2.fif", "bob/1.fif"]):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write(recording(seed), path)
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def batch(source, target, *options, per="subject"):
    quick = ["--no-reports", "--no-recovery", "--steps", "gevd"]
    return run("batch", source, "-o", target, "--fit-per", per, *quick, *options)


def row(target, name):
    return json.loads((target / ".done" / f"{name}.json").read_text())["row"]


def cleaners(target):
    return {path.relative_to(target / "cleaners").as_posix() for path in target.rglob("*.npz")}


@pytest.mark.parametrize("options", [[], ["--jobs", 2], ["--steps", "ws,gevd"]])
def test_the_runs_of_a_folder_share_one_saved_fit(options, study, out):
    assert batch(study, out, *options) == 0
    raws = [read(study / "ann" / name) for name in ("1.fif", "2.fif")]
    expected = ma.GEVDOcularRemover().fit(raws).transform(raws[1])
    second = row(out, "ann/2.fif")
    assert second["person"] == "ann"
    assert cleaners(out) == {"ann_cleaner.npz", "bob_cleaner.npz"}
    assert_close(read(out / second["output"]), expected, 1e-4)
    assert_close(ma.read_estimator(out / second["cleaner"]).transform(raws[1]), expected, 1e-4)
    with pytest.raises(AssertionError):
        assert_close(ma.GEVDOcularRemover().fit_transform(raws[1]), expected, 1e-4)


@pytest.mark.slow
def test_a_group_is_redone_when_its_runs_change(study, out, capsys):
    def check(counts, **options):
        assert batch(study, out, **options) == 0
        assert counts in capsys.readouterr().out

    check("3 cleaned, 0 already")
    check("0 cleaned, 3 already")
    os.utime(study / "ann/2.fif", (1, 1))
    check("2 cleaned, 1 already")
    write(recording(3), study / "ann/0.fif")
    check("3 cleaned, 1 already")
    (study / "ann/2.fif").unlink()
    check("2 cleaned, 1 already")
    (out / "cleaners/ann_cleaner.npz").unlink()
    check("2 cleaned, 1 already")
    check("3 cleaned, 0 already", per="recording")
    assert cleaners(out) == {"ann/0.fif.npz", "ann/1.fif.npz", "bob/1.fif.npz"}


def test_a_missing_result_is_made_from_the_saved_fit(study, out, capsys, monkeypatch):
    assert batch(study, out) == 0
    result = out / row(out, "ann/2.fif")["output"]
    before = read(result)
    result.unlink()
    monkeypatch.delattr(group, "fit_runs")
    assert batch(study, out) == 0
    assert "1 cleaned, 2 already" in capsys.readouterr().out
    assert_close(read(result), before, 1e-6)


@pytest.mark.parametrize("share_kept", [0.0, 0.6])
def test_an_unreadable_run_fails_alone(share_kept, study, out, capsys):
    whole = (study / "ann/1.fif").read_bytes()
    (study / "ann/3.fif").write_bytes(whole[: int(share_kept * len(whole))])
    assert batch(study, out) == 1
    assert "3 cleaned, 0 already done, 1 failed" in capsys.readouterr().out
    assert batch(study, out) == 1
    assert "0 cleaned, 3 already done, 1 failed" in capsys.readouterr().out
    (study / "ann/3.fif").write_bytes(whole)
    assert batch(study, out) == 0
    assert "3 cleaned, 1 already" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda raw: raw.resample(200), "160 and 200 Hz"), (lambda r: r.drop_channels("O1"), "'O1'")],
)
def test_runs_that_cannot_share_a_fit(change, cause, study, out, capsys):
    write(change(recording()), study / "ann/3.fif")
    assert batch(study, out) == 1
    printed = capsys.readouterr()
    assert "1 cleaned, 0 already done, 3 failed" in printed.out
    assert all(text in printed.err for text in (cause, "ann/3.fif cannot", "--fit-per recording"))


def test_warnings_of_the_fit_reach_every_row(tmp_path, out, capsys):
    (tmp_path / "in").mkdir()
    for name in ("1.fif", "2.fif"):
        write(recording(), tmp_path / "in" / name)
    assert batch(tmp_path / "in", out, "--steps", "icarc", "--set", "reference=ecg") == 0
    assert "share one fit" in capsys.readouterr().err
    for name in ("1.fif", "2.fif"):
        assert "Nothing is removed" in row(out, name)["warnings"]
        assert row(out, name)["person"] == name


def test_a_cleaner_that_no_batch_made_is_kept(study, out):
    assert batch(study, out, per="recording") == 0
    mine = out / "cleaners/ann_cleaner.npz"
    mine.write_text("mine")
    assert batch(study, out) == 1
    assert mine.read_text() == "mine"


@pytest.mark.slow
def test_bids_sessions_and_subjects_on_dask(tmp_path, out):
    root = tmp_path / "bids"
    for seed, session in enumerate("aab"):
        where = mne_bids.BIDSPath("01", session, "rest", run=seed + 1, root=root, datatype="eeg")
        mne_bids.write_raw_bids(
            recording(seed), where, format="BrainVision", allow_preload=True, verbose="error"
        )
    assert batch(root, out, per="session") == 0
    assert cleaners(out) == {"sub-01/ses-a_cleaner.npz", "sub-01/ses-b_cleaner.npz"}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "dask",
    ) as cluster:
        assert batch(root, out, "--dask", cluster.scheduler_address) == 0
    assert cleaners(out) == {"sub-01_cleaner.npz"}
    assert row(out, "sub-01/ses-b/eeg/sub-01_ses-b_task-rest_run-3_eeg.vhdr")["person"] == "sub-01"
    assert "cleaners" in (out / ".bidsignore").read_text().split()


@pytest.mark.parametrize("kind", ["plain", "bids"])
def test_a_batch_folder_of_version_4_is_taken_up(kind, tmp_path, capsys):
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / "format4" / "batch.zip", tmp_path)
    source = tmp_path / kind
    target = tmp_path / f"{kind}-out"
    before = set(target.rglob("*_clean_raw.fif")) | set(target.rglob("*.vhdr"))
    assert batch(source, target) == 0
    printed = capsys.readouterr()
    assert "2 cleaned" in printed.out and "Warning" not in printed.err
    assert set(target.rglob("*_clean_raw.fif")) | set(target.rglob("*.vhdr")) == before
    assert len(before) == 2 and len(cleaners(target)) == 1
    assert batch(source, target) == 0
    assert "2 already done" in capsys.readouterr().out
