"""``batch``: folders, BIDS, resuming, and workers that die."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import mne_bids
import pytest
from distributed import Client, LocalCluster
from helpers import assert_close, dirty
from test_cli import read, run, write

import mne_artifacts as ma


def cohort(folder, count):
    folder.mkdir()
    return [write(dirty(8, 20, seed=seed)[0], folder / f"s{seed}.fif") for seed in range(count)]


def summary(folder):
    with (folder / "summary.tsv").open(encoding="utf-8", newline="") as stream:
        return {row["recording"]: row for row in csv.DictReader(stream, delimiter="\t")}


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.fif")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_a_folder_with_a_broken_file(tmp_path):
    source, target = tmp_path / "in", tmp_path / "in" / "out"
    first, _ = cohort(source, 2)
    write(ma.simulate.make_eeg(8, 20), source / "s0.edf")
    (source / "=<b>broken.edf").write_bytes(b"0" * 10)
    assert run("batch", source, "-o", target, "--jobs", 2, "--no-recovery") == 1
    rows = summary(target)
    assert [row["status"] for row in rows.values()] == ["failed", "ok", "ok", "ok"]
    assert "truncated" in rows["'=<b>broken.edf"]["error"]
    row = rows["s0.fif"]
    assert (
        float(row["ws_after"]) < float(row["ws_before"])
        and float(row["variance_removed_percent"]) > 10
    )
    assert_close(read(target / row["output"]), ma.AutoCleaner().fit_transform(read(first)), 1e-4)
    page = (target / "index.html").read_text()
    assert "<b>" not in page and page.index("broken") < page.index("s0.fif") < page.index("s0.edf")
    assert (target / "reports" / "s0.fif.html").exists()
    assert run("batch", source, "-o", target, "--no-recovery") == 1 and summary(target) == rows


def test_a_rerun_does_only_what_is_missing_or_different(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    paths, command = cohort(source, 3), ["batch", source, "-o", target, "--no-reports"]
    assert run(*command) == 0
    before = stamps(target)
    (target / "s0_clean_raw.fif").unlink()
    os.utime(paths[1], (1, 1))
    assert run(*command) == 0
    assert [name for name, stamp in stamps(target).items() if stamp == before[name]] == [
        "s2_clean_raw.fif"
    ]
    before = stamps(target)
    assert run(*command, "--strength", 2) == 0
    assert not set(stamps(target).items()) & set(before.items())


@pytest.mark.slow
def test_after_a_kill(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    cohort(source, 3)
    command = [sys.executable, "-m", "mne_artifacts", "batch", source, "-o", target]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for((target / "s1_clean_raw.fif").exists)
        process.kill()
    first = stamps(target)["s0_clean_raw.fif"]
    assert not (target / "summary.tsv").exists()
    for name in ("summary.tsv", "s0_clean_raw.fif", "reports/gone.html"):  # killed at other moments
        (target / name).with_name(f".{name.split('/')[-1]}.part-a1b2c3d4").mkdir(parents=True)
    assert run("batch", source, "-o", target) == 0
    assert stamps(target)["s0_clean_raw.fif"] == first and len(summary(target)) == 3
    assert not list(target.rglob("*.part-*"))


def test_files_that_no_batch_made_are_not_replaced(tmp_path, capsys):
    cohort(tmp_path / "in", 1)
    (tmp_path / "out").mkdir()
    (mine := tmp_path / "out" / "summary.tsv").write_text("mine")
    assert run("batch", tmp_path / "in", "-o", tmp_path / "out") == 1
    assert "no batch made it" in capsys.readouterr().err and mine.read_text() == "mine"


def test_bids(tmp_path):
    root, target = tmp_path / "bids", tmp_path / "bids" / "derivatives" / "clean"
    for subject, fmt in (("01", "BrainVision"), ("02", "EDF")):
        raw = (
            dirty()[0]
            .rename_channels({"ECG": "X1"})
            .set_annotations(mne.Annotations([2], [1], ["go"]))
        )
        raw.info["bads"], raw.info["line_freq"] = ["Fp2"], 50
        where = mne_bids.BIDSPath(subject, task="rest", root=root, datatype="eeg")
        mne_bids.write_raw_bids(raw, where, format=fmt, allow_preload=True, verbose="error")
    assert run("batch", root, "-o", target, "--no-reports") == 0
    assert (
        json.loads((target / "dataset_description.json").read_text())["DatasetType"] == "derivative"
    )
    given = mne_bids.read_raw_bids(where, verbose="error")
    derived = where.copy().update(root=target, description="clean", suffix="eeg", extension=".vhdr")
    out = mne_bids.read_raw_bids(derived, verbose="error")
    assert out.info["bads"] == ["Fp2"] and out.get_channel_types("X1") == ["ecg"]
    assert list(out.annotations.description) == ["go"] and out.get_montage() is not None
    assert_close(out, ma.AutoCleaner().fit_transform(given), 1e-4)
    assert (
        "heart"
        in json.loads(derived.fpath.with_suffix(".json").read_text())["ArtifactRemoval"]["steps"][
            0
        ]["steps"]
    )
    before = derived.fpath.stat().st_mtime_ns
    assert run("batch", root, "-o", target, "--no-reports") == 0
    assert derived.fpath.stat().st_mtime_ns == before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_dask_with_a_worker_killed_midway(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    paths = cohort(source, 6)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path / "dask",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        pids = client.run(os.getpid)
        status = thread.submit(
            run, "batch", source, "-o", target, "--no-reports", "--dask", cluster.scheduler_address
        )
        wait_for(lambda: stamps(target) or status.done())
        busy = next(worker for worker, tasks in client.processing().items() if tasks)
        os.kill(pids[busy], signal.SIGKILL)
        assert status.result(timeout=240) == 0
    assert [row["status"] for row in summary(target).values()] == ["ok"] * 6
    assert_close(
        read(target / "s5_clean_raw.fif"), ma.AutoCleaner().fit_transform(read(paths[5])), 1e-4
    )


def quick(source, target, *options):
    return run("batch", source, "-o", target, "--no-reports", "--steps", "gevd", *options)


def test_results_of_another_input_are_not_replaced(tmp_path, capsys):
    cohort(tmp_path / "a", 1)
    (tmp_path / "b").mkdir()
    write(dirty(8, 20, seed=5)[0], tmp_path / "b" / "s0.fif")
    out, moved = tmp_path / "out", tmp_path / "moved"
    assert quick(tmp_path / "a", out) == 0
    before = stamps(out)
    assert quick(tmp_path / "b", out) == 1 and "results of" in capsys.readouterr().err
    assert quick((tmp_path / "a").rename(moved), out) == 0
    write(dirty(8, 20)[0], moved / "new.fif")
    (out / "new_clean_raw.fif").write_text("mine")
    assert quick(moved, out) == 1 and (out / "new_clean_raw.fif").read_text() == "mine"
    assert stamps(out).items() > before.items()
    assert quick(tmp_path / "b", out, "--overwrite") == 0
    assert not stamps(out).items() > before.items()


def test_each_input_has_an_output_of_its_own_and_keeps_it(tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    cohort(source, 1)
    assert quick(source, out) == 0
    for name in ("s0.edf", "s0_edf.vhdr", "S0_EDF.set"):
        write(dirty(8, 20)[0], source / name)
    assert quick(source, out) == 0
    assert len({row["output"].lower() for row in summary(out).values()}) == len(stamps(out)) == 4
    assert summary(out)["s0.fif"]["output"] == "s0_clean_raw.fif"


@pytest.mark.slow
def test_links_are_followed_and_results_and_parts_are_not_inputs(tmp_path):
    first, *_ = cohort(source := tmp_path / "in", 1)
    cohort(tmp_path / "elsewhere", 1)
    (source / "link").symlink_to(tmp_path / "elsewhere")
    (source / "loop").symlink_to(source)
    dirty(19, 200, kinds="blinks")[0].save(
        source / "x_eeg.fif", split_size="2MB", split_naming="bids"
    )
    for name in ("cleaned.fif", "cleaned.edf"):
        assert run("clean", first, "-o", source / name, "--steps", "gevd") == 0
    for name in ("out1", "out2"):
        assert quick(source, source / name) == 0
        assert set(summary(source / name)) == {"s0.fif", "link/s0.fif", "x_split-01_eeg.fif"}
    assert quick(source / "out1", tmp_path / "again") == 0 and len(summary(tmp_path / "again")) == 3


def test_a_result_whose_data_file_changed_is_redone_or_called_old(tmp_path, capsys):
    source, out = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    write(dirty(8, 20)[0], source / "first.vhdr").rename(source / "renamed.vhdr")
    assert quick(source, out) == 0
    before = stamps(out)
    os.utime(source / "first.eeg", (1, 1))
    assert quick(source, out) == 0 and stamps(out) != before
    (source / "first.eeg").write_bytes(b"")
    assert quick(source, out) == 1 and "result of an earlier run" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["plain", "bids"])
def test_a_batch_folder_of_version_1_is_taken_up(kind, tmp_path, capsys):
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / "format1" / "batch.zip", tmp_path)
    source, out = tmp_path / kind, tmp_path / f"{kind}-out"
    before, files = summary(out), set(out.rglob("*"))
    assert quick(source, out) == 0 and "Warning" not in capsys.readouterr().err
    assert files <= set(out.rglob("*"))
    assert [row["output"] for row in summary(out).values()] == [
        r["output"] for r in before.values()
    ]
