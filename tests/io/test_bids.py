"""A BIDS derivative keeps what its source said, and is valid."""

import json
import os
import subprocess
import sys
from pathlib import Path

import mne
import mne_bids
import pandas as pd
import pytest
from helpers import assert_close, dirty

import mne_artifacts as ma
from mne_artifacts.cli import main
from mne_artifacts.io.bids.origin import folder_name_warning

EVENTS = """onset\tduration\ttrial_type\tvalue\tresponse_time\tstim_file
2.0\t0.0\ttarget\t11\t0.41\ta.png
5.0\t0.0\tstandard\t22\tn/a\ta.png
"""


def dataset(root, raw=None):
    raw = dirty(8, 40, kinds="blinks")[0] if raw is None else raw
    raw.set_meas_date(1.6e9).info.update(bads=["O2"], line_freq=50)
    where = mne_bids.BIDSPath("01", "a", "odd", root=root, datatype="eeg")
    mne_bids.write_raw_bids(raw, where, format="BrainVision", allow_preload=True, verbose="error")
    (where.directory / "sub-01_ses-a_task-odd_events.tsv").write_text(EVENTS)
    (root / "stimuli").mkdir()
    (root / "stimuli" / "a.png").write_bytes(b"picture")
    return where.directory


def batch(tmp_path, *options):
    return main(["batch", str(tmp_path / "in"), "-o", str(tmp_path / "out"), *options])


def derived(tmp_path, kind):
    return next((tmp_path / "out").rglob(f"*_{kind}"))


@pytest.mark.slow
def test_the_derivative_keeps_all_and_passes_the_validator(tmp_path):
    folder = dataset(tmp_path / "in")
    sidecar = next(folder.glob("*_eeg.json"))
    fields = json.loads(sidecar.read_text("utf-8-sig")) | {"EEGReference": "FCz"}
    sidecar.write_text(json.dumps(fields))
    (tmp_path / "in" / "task-odd_eeg.json").write_text('{"InstitutionName": "Here"}')
    assert batch(tmp_path) == 0
    assert derived(tmp_path, "events.tsv").read_text() == EVENTS
    kept = json.loads(derived(tmp_path, "eeg.json").read_text())
    assert kept.items() >= (fields | {"InstitutionName": "Here"}).items()
    for kind in ("channels.tsv", "electrodes.tsv"):
        tables = (next(folder.glob(f"*_{kind}")), derived(tmp_path, kind))
        # Older versions of MNE-BIDS give the source's units as V.
        frames = (pd.read_csv(t, sep="\t").drop(columns="units", errors="ignore") for t in tables)
        pd.testing.assert_frame_equal(*frames)
    assert_valid(tmp_path / "out")


def assert_valid(root):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    done = subprocess.run(
        [validator, root, "--format", "json"],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
    )
    found = json.loads(done.stdout)
    assert found["summary"]["subjects"] == ["01"]
    assert not [issue for issue in found["issues"]["issues"] if issue["severity"] == "error"]


def test_the_derivative_names_its_source_and_keeps_the_credit(tmp_path):
    folder = dataset(tmp_path / "in", dirty(8, 40, kinds="muscle")[0])
    source, out = tmp_path / "in", tmp_path / "out"
    described = {"Name": "Odd", "BIDSVersion": "1.9.0", "DatasetDOI": "https://doi.org/10.1234/odd"}
    (source / "dataset_description.json").write_text(json.dumps(described))
    citation = "cff-version: 1.2.0\nmessage: Cite\ntitle: Odd\nauthors:\n  - name: A lab\n"
    copied = {
        "CITATION.cff": citation,
        "LICENSE.txt": "CC0",
        "sub-01/sub-01_sessions.tsv": "session_id\tmood\nses-a\tcalm\nses-b\ttired\n",
    }
    for name, text in copied.items():
        (source / name).write_text(text)
    scans = "sub-01/ses-a/sub-01_ses-a_scans.tsv"
    recording = "eeg/sub-01_ses-a_task-odd_eeg.vhdr"
    (source / scans).write_text(f"filename\tnote\n{recording}\tdrowsy\nanat/T1w.nii\tsharp\n")
    levels = {"target": "Rare", "standard": "Frequent"}
    events = json.dumps({"trial_type": {"Levels": levels}})
    (folder / "sub-01_ses-a_task-odd_events.json").write_text(events)
    assert batch(tmp_path, "--steps", "ws", "--no-reports", "--no-recovery") == 0

    assert {name: (out / name).read_text() for name in copied} == copied
    cleaned = recording.replace("_eeg", "_desc-clean_eeg")
    assert (out / scans).read_text() == f"filename\tnote\n{cleaned}\tdrowsy\n"
    described = json.loads((out / "dataset_description.json").read_text())
    assert described["SourceDatasets"] == [{"DOI": "doi:10.1234/odd"}]
    (uri,) = json.loads(derived(tmp_path, "eeg.json").read_text())["Sources"]
    _, link, name = uri.split(":")
    assert link in described["DatasetLinks"] and (source / name).is_file()
    kept = json.loads(derived(tmp_path, "events.json").read_text())["trial_type"]["Levels"]
    assert kept.items() >= levels.items() and "BAD_muscle" in kept
    (out / "cleaners").mkdir(exist_ok=True)
    for name in ("methods.txt", "study.png", "cleaners/a.npz", "sub-01/b.npz"):
        (out / name).write_text("not BIDS")
    assert_valid(out)


def test_an_interpolated_channel_is_recorded(tmp_path):
    raw = ma.simulate.make_eeg(19, 40)
    raw["C3"] = 0.0
    dataset(tmp_path / "in", raw)
    assert batch(tmp_path, "--steps", "full", "--no-reports", "--no-recovery") == 0
    fields = json.loads(derived(tmp_path, "eeg.json").read_text())
    assert fields["InterpolatedChannels"] == {"C3": 40}
    table = pd.read_csv(derived(tmp_path, "channels.tsv"), sep="\t", index_col="name")
    assert table.status["C3"] == "good"
    assert table.status_description.dropna().to_dict() == {
        "C3": "interpolated by mne_artifacts throughout"
    }


def test_a_folder_in_derivatives_must_name_the_software(tmp_path):
    assert "mne_artifacts-a" in folder_name_warning(tmp_path, tmp_path / "derivatives" / "a")
    assert folder_name_warning(tmp_path, tmp_path / "derivatives" / "mne_artifacts-a") is None
    assert folder_name_warning(tmp_path, tmp_path / "a") is None


def test_spans_marked_as_bad_reach_the_events(tmp_path):
    dataset(tmp_path / "in", dirty(8, 40, kinds="muscle")[0])
    assert batch(tmp_path, "--steps", "ws", "--no-reports") == 0
    events = pd.read_csv(derived(tmp_path, "events.tsv"), sep="\t")
    assert "BAD_muscle" in set(events.trial_type) and events.onset.is_monotonic_increasing
    assert events.value.dropna().tolist() == [11, 22]


FAULTS = {
    "title": lambda text: "Channels of subject 1\n" + text,
    "case": lambda text: (
        text.replace("status", "Status").replace("bad", "BAD").replace("EEG", "eeg")
    ),
    "semicolons": lambda text: text.replace("\t", ";"),
    "commas": lambda text: text.replace("\t", ","),
    "quotes": lambda text: "".join(f'"{line}"\n' for line in text.splitlines()).replace(
        "\t", '"\t"'
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_table_of_channels_is_read(fault, tmp_path):
    folder = dataset(tmp_path / "in")
    table = next(folder.glob("*_channels.tsv"))
    table.write_text(FAULTS[fault](table.read_text("utf-8-sig")), "utf-8")
    assert batch(tmp_path, "--no-reports") == 0
    given, out = (
        mne.io.read_raw(p) for p in (*folder.glob("*.vhdr"), derived(tmp_path, "eeg.vhdr"))
    )
    given.info["bads"] = ["O2"]
    assert_close(out, ma.AutoCleaner().fit_transform(given), 1e-3)
    rows = pd.read_csv(derived(tmp_path, "channels.tsv"), sep="\t")
    assert rows.name[rows.status == "bad"].tolist() == ["O2"]


@pytest.mark.parametrize(("old", "new"), [("\tbad", "\tnoisy"), ("O2", "Oz"), ("name", "label")])
def test_a_table_beyond_reading_is_named(old, new, tmp_path, capsys):
    table = next(dataset(tmp_path / "in").glob("*_channels.tsv"))
    table.write_text(table.read_text("utf-8-sig").replace(old, new), "utf-8")
    assert batch(tmp_path, "--no-reports") == 1
    assert table.name in capsys.readouterr().err


def test_an_inherited_sidecar_counts_as_input(tmp_path, capsys):
    table = next(dataset(tmp_path / "in").glob("*_channels.tsv"))
    table = table.rename(tmp_path / "in" / "task-odd_channels.tsv")
    assert batch(tmp_path, "--no-reports") == 0
    table.write_text(table.read_text("utf-8").replace("good", "bad", 1), "utf-8")
    assert batch(tmp_path, "--no-reports") == 0
    assert capsys.readouterr().out.count("1 cleaned") == 2
    assert derived(tmp_path, "channels.tsv").read_text("utf-8").count("\tbad") == 2


def test_the_users_own_files_stay(tmp_path, capsys):
    dataset(tmp_path / "in")
    (tmp_path / "out").mkdir()
    notes = tmp_path / "out" / "README"
    notes.write_text("mine")
    assert batch(tmp_path, "--no-reports") == 1 and notes.read_text() == "mine"
    notes.unlink()
    assert batch(tmp_path, "--no-reports") == 0
    notes.write_text("mine")
    assert batch(tmp_path, "--no-reports") == 0 and notes.read_text() == "mine"
    assert "README was changed" in capsys.readouterr().err


def test_quotation_marks_in_events_are_text(tmp_path):
    words = ['"No"', 'say "yes"', '"Well', "he", "said"]
    table = "onset\tduration\ttrial_type\n" + "".join(f"{k}\t0\t{w}\n" for k, w in enumerate(words))
    next(dataset(tmp_path / "in").glob("*_events.tsv")).write_text(table)
    assert batch(tmp_path, "--no-reports", "--steps", "gevd") == 0
    assert derived(tmp_path, "events.tsv").read_text() == table
