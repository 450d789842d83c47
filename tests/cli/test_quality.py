"""The verdict on each recording of a batch, its index page and its methods paragraph."""

import csv
import re

import mne
import numpy as np
import pytest

from mne_artifacts import simulate
from mne_artifacts.cli import main
from mne_artifacts.evaluate.quality import CRITERIA, verdicts
from mne_artifacts.evaluate.study_text import study_text


def recording(seed, kinds=("blinks",)):
    eeg = simulate.make_eeg(19, 40, 128, seed=seed)
    return simulate.add_artifacts(eeg, list(kinds), seed=seed)[0].pick("eeg")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    raws = {name: recording(seed) for seed, name in enumerate("sound line dead tiny large".split())}
    raws["heart"] = recording(5, ("blinks", "heart"))
    times = raws["line"].times
    raws["line"].apply_function(lambda x: x + 1e-4 * np.sin(2 * np.pi * 50 * times))
    raws["dead"]["C3", :] = np.random.default_rng(0).normal(0, 3e-7, len(times))
    raws["tiny"].apply_function(lambda x: x / 10)
    raws["large"].apply_function(lambda x: x + 3e-4 * np.sin(2 * np.pi * 3 * times) * (times > 25))
    (folder / "in").mkdir()
    for name, raw in raws.items():
        raw.save(folder / "in" / f"{name}_raw.fif")
    arguments = ["batch", folder / "in", "-o", folder / "out", "--no-reports", "--no-recovery"]
    with mne.use_log_level("warning"):
        assert main(list(map(str, arguments))) == 0
    with (folder / "out" / "summary.tsv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    return folder / "out", {row["recording"].split("_")[0]: row for row in rows}


@pytest.mark.parametrize(
    ("name", "quality", "reason"),
    [
        ("sound", "good", "^$"),
        ("heart", "good", "^$"),
        ("line", "bad", "line noise"),
        ("dead", "check", r"C3 \(dead\)"),
        ("tiny", "check", "far from the study"),
        ("large", "bad", "too large"),
    ],
)
def test_each_fault_gets_its_verdict(study, name, quality, reason):
    row = study[1][name]
    assert row["quality"] == quality and re.search(reason, row["reasons"])


def test_one_interpolated_electrode_over_a_planted_signal_is_no_reason_to_exclude(tmp_path):
    raw = recording(0)
    raw["C3", :] = np.random.default_rng(0).normal(0, 150e-6, raw.n_times)
    (tmp_path / "in").mkdir()
    raw.save(tmp_path / "in" / "loose_raw.fif")
    options = ["--steps", "full", "--no-reports"]
    assert main(["batch", str(tmp_path / "in"), "-o", str(tmp_path / "out"), *options]) == 0
    with (tmp_path / "out" / "summary.tsv").open(encoding="utf-8", newline="") as stream:
        (row,) = csv.DictReader(stream, delimiter="\t")
    assert (row["quality"], row["interpolated"]) == ("good", "C3")
    assert "mu" in row["signals_under_80_percent"]


def test_the_summary_shows_a_subtracted_heartbeat(study):
    assert [study[1][name]["heartbeat_subtracted"] for name in ("heart", "sound")] == ["yes", "no"]


def test_the_page_gives_the_counts_and_then_the_worst(study):
    page = (study[0] / "index.html").read_text(encoding="utf-8")
    marks = "2 good, 2 to check, 2 bad", "<img", "line_raw", "dead_raw", "sound_raw"
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)


def test_the_paragraph_says_in_how_many_recordings_a_step_acted(study):
    text = (study[0] / "methods.txt").read_text(encoding="utf-8")
    assert re.search(r"Heartbeats [^.]*\(in 1 of 6 recordings\)", text)
    assert "Gouy-Pailler" in text.split("\n\n")[1]


def test_the_paragraph_averages_people_and_not_recordings():
    record = {"targets": [], "sentences": [], "has_own_method": False, "references": [], "call": ""}
    common = {"methods": record, "quality": "good", "duration_s": 60, "eyes_events": 0}
    rows = [
        common | {"recording": str(n), "person": who, "variance_removed_percent": removed}
        for n, (who, removed) in enumerate([("a", 10), ("a", 20), ("a", 30), ("b", 60)])
    ]
    assert "40.0% (range 20.0 to 60.0) of the variance" in study_text(rows)


@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda criterion: criterion.column)
def test_the_cut_offs_are_inclusive(criterion):
    sound = {"status": "ok", "bad_time_percent": 0}
    sound |= dict.fromkeys(["bad_channels", "added_channels", "least_kept_signal"], "{x}")
    values = criterion.check - 0.1, criterion.check, criterion.bad - 0.1, criterion.bad
    found = verdicts([sound | {criterion.column: value} for value in values])
    assert [verdict.quality for verdict in found] == ["good", "check", "check", "bad"]
