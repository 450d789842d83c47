"""``demo``, ``clean`` and ``score``."""

import csv
import errno
import json
import shutil
import subprocess
import sys
import tracemalloc

import mne
import numpy as np
import pytest
from helpers import assert_close, awkward, dirty, with_data
from numpy.testing import assert_allclose

import mne_artifacts as ma
from mne_artifacts.cli import cleaning, main
from mne_artifacts.cli.arguments import STEPS
from mne_artifacts.engine import editing, sampling
from mne_artifacts.signals import scratch
from mne_artifacts.viz import comparison

FORMATS = [".fif", ".edf", ".bdf", ".vhdr", ".set"]


def write(raw, path):
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, physical_range="channelwise", verbose="error")
    return path


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture
def source(tmp_path):
    return write(dirty()[0], tmp_path / "in.fif")


@pytest.fixture
def refused(tmp_path, capsys):
    """Check that a command fails with one line and changes no file."""

    def check(message, *words):
        files = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        capsys.readouterr()
        assert run(*words) != 0
        lines = [
            line for line in capsys.readouterr().err.splitlines() if line and "Cleaning" not in line
        ]
        assert len(lines) == 1 and message in lines[0]
        assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == files

    return check


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mne_artifacts", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "batch" in done.stdout and "argparse" in imported
    assert not imported & {"mne", "matplotlib", "numpy", "sklearn"}


def test_demo(tmp_path, capsys):
    assert run("demo", "-o", tmp_path / "demo") == 0
    said = capsys.readouterr().out
    assert "simulated" in said and float(said.split("fell by ")[1].split()[0]) > 10
    assert {path.name for path in (tmp_path / "demo").iterdir()} == {
        "before_after.png",
        "report.html",
    }


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_round_trip(suffix, case, tmp_path):
    raw, _ = dirty()
    raw = with_data(raw, raw.get_data() + 0.003 * np.arange(13)[:, None])
    raw.set_annotations(mne.Annotations([2.5, 30], [1, 0], ["Augen geöffnet", "go"]))
    path = write(raw, tmp_path / f"séance 1{suffix}")
    given, target = read(path), tmp_path / f"né ttoyé{case(suffix)}"
    assert run("clean", path.rename(path.with_suffix(case(suffix))), "-o", target) == 0
    record = (
        json.loads(target.with_name(f"{target.name}.json").read_text())
        if suffix != ".fif"
        else None
    )
    out = read(target.rename(target.with_suffix(suffix)))
    assert (out.ch_names, out.n_times) == (given.ch_names, given.n_times)
    assert out.get_channel_types() == given.get_channel_types()
    assert list(out.annotations.description) == list(given.annotations.description)
    assert_allclose(out.annotations.onset, [2.5, 30], atol=0.004)
    assert_allclose(out.get_data(), ma.AutoCleaner().fit_transform(given).get_data(), atol=2e-8)
    record = record or json.loads(out.info["description"])
    assert record["version"] == ma.__version__
    assert record["steps"][0]["steps"]["eyes"]["parameters"]["threshold"] == 3.5


@pytest.mark.parametrize("suffix", FORMATS[1:])
@pytest.mark.parametrize("meas_date", [None, 1_000_000_000])
def test_losses_are_said_and_times_are_kept(suffix, meas_date, tmp_path, capsys):
    path = write(awkward(meas_date).crop(0, 39.3), tmp_path / "in.fif")
    assert run("clean", path, "-o", tmp_path / f"out{suffix}") == 0
    said = capsys.readouterr().err
    assert "projectors" in said and "bad channels" in said
    assert ("length changed" in said) == (suffix in (".edf", ".bdf"))
    assert_allclose(read(tmp_path / f"out{suffix}").annotations.onset[:2], [3, 20], atol=0.004)


def test_coarse_resolution_is_said(tmp_path, capsys):
    raw, _ = dirty()
    path = write(with_data(raw, raw.get_data() + 2e-3 * raw.times), tmp_path / "in.fif")
    assert run("clean", path, "-o", tmp_path / "out.edf") == 0
    assert "rounds the samples" in capsys.readouterr().err


def test_latin1_annotations(tmp_path):
    path = write(
        dirty()[0].set_annotations(mne.Annotations([1], [0], ["cafX"])), tmp_path / "a.edf"
    )
    path.write_bytes(path.read_bytes().replace(b"cafX", "café".encode("latin1")))
    assert run("clean", path, "-o", tmp_path / "out.fif") == 0
    assert list(read(tmp_path / "out.fif").annotations.description) == ["café"]


@pytest.mark.parametrize("step", STEPS)
def test_every_step_can_be_named(step, source, tmp_path):
    assert run("clean", source, "-o", tmp_path / "out.fif", "--steps", step) == 0
    make = ma.AutoCleaner.full if step == "full" else getattr(ma, STEPS[step])
    expected = make(output="same").fit_transform(read(source))
    assert_close(out := read(tmp_path / "out.fif"), expected, 1e-4)
    assert list(out.annotations.description) == list(expected.annotations.description)


def test_options_name_channels(tmp_path, capsys):
    raw = dirty()[0].rename_channels({"ECG": "X1"}).set_channel_types({"X1": "eeg"})
    path = write(raw, tmp_path / "in.fif")
    assert (
        run(
            "clean",
            path,
            "-o",
            tmp_path / "out.fif",
            "--ecg",
            "x1",
            "--bad",
            "T3,C4",
            "--eog",
            "Fp2",
        )
        == 0
    )
    out = read(tmp_path / "out.fif")
    assert "Heartbeat" in capsys.readouterr().out and out.info["bads"] == ["T7", "C4"]
    assert_close(out.get_data(["T7", "Fp2", "X1"]), read(path).get_data(["T7", "Fp2", "X1"]), 0)


@pytest.mark.parametrize("steps", ["auto", "gevd,wica,ws"])
def test_a_saved_cleaner_gives_the_same(steps, source, tmp_path):
    saved = tmp_path / "cleaner.npz"
    assert (
        run("clean", source, "-o", tmp_path / "a.fif", "--steps", steps, "--save-cleaner", saved)
        == 0
    )
    assert run("clean", source, "-o", tmp_path / "b.fif", "--cleaner", saved) == 0
    assert_close(read(tmp_path / "b.fif"), read(tmp_path / "a.fif"), 0)


@pytest.mark.parametrize("meas_date", [None, 1_000_000_000])
def test_cleaning_in_pieces_gives_the_in_memory_result(meas_date, tmp_path, monkeypatch):
    path, steps = write(awkward(meas_date), tmp_path / "in.fif"), ["--steps", "repair,auto,ws"]
    assert run("clean", path, "-o", tmp_path / "a.fif", *steps) == 0
    monkeypatch.setattr(cleaning, "IN_MEMORY_VALUES", 0)
    report = ["--report", tmp_path / "b.html"] * (meas_date is None)
    assert run("clean", path, "-o", tmp_path / "b.fif", *steps, *report) == 0
    whole, pieces = read(tmp_path / "a.fif"), read(tmp_path / "b.fif")
    assert_close(pieces, whole, 1e-5)
    assert pieces.annotations == whole.annotations and pieces.first_samp == 1234
    assert len(list(tmp_path.iterdir())) == 3 + bool(report)


@pytest.mark.slow
def test_memory_does_not_grow_with_length(tmp_path, monkeypatch):
    for module, name in ((cleaning, "IN_MEMORY_VALUES"), (editing, "BLOCK_VALUES")):
        monkeypatch.setattr(module, name, 0)
    for module, name in (
        (sampling, "_MAX_VALUES"),
        (scratch, "_COPY_VALUES"),
        (comparison, "_PIECE_VALUES"),
    ):
        monkeypatch.setattr(module, name, 200_000)
    raw, peaks = dirty(32, 60, 100, "blinks")[0].filter(1, None), []
    for repeats in (1, 10, 40):
        path = write(
            mne.io.RawArray(np.tile(raw.get_data(), repeats), raw.info), tmp_path / f"{repeats}.fif"
        )
        tracemalloc.start()
        assert run("clean", path, "-o", tmp_path / f"out{repeats}.fif") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.2 * 30 * raw.get_data().nbytes


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("share", [0, 0.001, 0.613])
def test_truncated_files(suffix, share, tmp_path, refused):
    path = write(dirty()[0], tmp_path / f"in{suffix}")
    data = path.with_suffix(".eeg") if suffix == ".vhdr" else path
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size)])
    refused("truncated", "clean", path, "-o", tmp_path / "out.fif")


def test_absurd_headers(tmp_path, refused):
    edf, vhdr = (write(dirty()[0], tmp_path / name) for name in ("a.edf", "a.vhdr"))
    whole = edf.read_bytes()
    for start, claim in ((236, b"99999999"), (252, b"9999")):
        edf.write_bytes(whole[:start] + claim + whole[start + len(claim) :])
        refused("the limit is", "clean", edf, "-o", tmp_path / "out.fif")
    vhdr.write_bytes(
        vhdr.read_bytes().replace(b"NumberOfChannels=13", b"NumberOfChannels=2000000000")
    )
    refused("the limit is 4,096", "score", vhdr)


def test_refusals(source, tmp_path, refused, monkeypatch):
    out, raw = tmp_path / "out.fif", dirty()[0]
    (table := tmp_path / "eeg.csv").write_text("Fp1,Fp2\n1.5,2\n")
    short, one = (
        write(raw.copy().crop(0, 1), tmp_path / "s.fif"),
        write(raw.copy().pick([0]), tmp_path / "o.fif"),
    )
    holed, vhdr = (
        write(with_data(raw, np.nan, "Cz"), tmp_path / "n.fif"),
        write(raw, tmp_path / "b.vhdr"),
    )
    refused("does not exist", "clean", tmp_path / "none.edf", "-o", out)
    refused("no samples", "clean", table, "-o", out)
    refused("loadmat", "clean", shutil.copy(table, tmp_path / "eeg.mat"), "-o", out)
    refused("s of data", "clean", short, "-o", out)
    refused("at least 2", "clean", one, "-o", out, "--steps", "wica")
    refused("--steps repair,auto", "clean", holed, "-o", out)
    refused("--overwrite", "clean", source, "-o", short)
    refused("never replaced", "clean", source, "-o", source, "--overwrite")
    refused(
        "never replaced",
        "clean",
        vhdr,
        "-o",
        out,
        "--report",
        vhdr.with_suffix(".eeg"),
        "--overwrite",
    )
    refused("end the name in", "clean", source, "-o", tmp_path / "out.csv")
    refused("Create it first", "clean", source, "-o", tmp_path / "no" / "out.fif")
    refused("--bad names 'nose'", "clean", source, "-o", out, "--bad", "nose")
    refused("strength must be", "clean", source, "-o", out, "--strength", "0")
    refused("damaged", "clean", source, "-o", out, "--cleaner", table)
    monkeypatch.setitem(sys.modules, "edfio", None)
    refused('pip install ".[export]"', "clean", source, "-o", tmp_path / "out.edf")


@pytest.mark.parametrize(
    ("error", "message"),
    [(OSError(errno.ENOSPC, "No space left"), "No space"), (KeyboardInterrupt(), "interrupted")],
)
@pytest.mark.parametrize("writer", [mne.io.BaseRaw, mne.Report])
def test_a_failed_write_leaves_the_old_output(
    error, message, writer, source, tmp_path, refused, monkeypatch
):
    def fail(_, path, **__):
        path.write_bytes(b"half")
        raise error

    (out := tmp_path / "out.fif").write_bytes(b"old")
    monkeypatch.setattr(writer, "save", fail)
    report = "--report", tmp_path / "r.html", "--no-recovery"
    refused(message, "clean", source, "-o", out, "--overwrite", *report, "--steps", "muscle")


def test_score(tmp_path, capsys):
    raw = (
        dirty(3, kinds="muscle")[0]
        .set_montage(None)
        .rename_channels({"Fp1": "=1+1", "Fp2": "a\tb"})
    )
    path = write(raw, tmp_path / "in_raw.fif")
    assert run("score", path) == run("score", path, "-o", tmp_path / "s.tsv") == 0
    assert capsys.readouterr().out == (tmp_path / "s.tsv").read_text()
    header, *rows = csv.reader((tmp_path / "s.tsv").read_text().splitlines(), delimiter="\t")
    assert header == ["onset", "duration", "log10_ws", "order", "'=1+1", "a b", "O1"]
    assert_allclose(
        [float(row[2]) for row in rows], ma.WsEMGScorer().fit(raw).score_samples(raw), atol=1e-3
    )
