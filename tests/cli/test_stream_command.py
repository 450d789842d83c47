"""``stream``, between a real outlet and a real inlet. This process never loads liblsl."""

import os
import socket
import subprocess
import sys
import uuid
from functools import cache
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import add_channel, assert_close, dirty, with_data
from numpy.testing import assert_allclose, assert_array_equal
from test_docs import blocks

import mne_artifacts as ma
from mne_artifacts.cli import main
from mne_artifacts.io.assembly import Column
from mne_artifacts.io.lsl import connection
from mne_artifacts.io.lsl.relay import Relay
from mne_artifacts.metrics import error_reduction

HERE = Path(__file__).parent
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")


@cache
def isolation():
    """Return the words that give a command a network with only loopback, where that can be had."""
    words = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "-",
    ]
    try:
        return (
            words if subprocess.run([*words, "true"], capture_output=True).returncode == 0 else []
        )
    except OSError:
        return []


@pytest.fixture
def raw(tmp_path, monkeypatch):
    """The recording that the source sends in µV, with a trigger."""
    monkeypatch.chdir(tmp_path)
    raw = dirty(8, kinds=("blinks", "muscle"))[0]
    add_channel(raw, "STI", "stim", 1e-6 * (np.arange(raw.n_times) // 100 % 7))
    np.savez("sent.npz", data=(1e6 * raw.get_data()).astype(np.float32), names=raw.ch_names)
    return raw


def play(*words):
    """Return a scene's status, and what the command printed."""
    env = os.environ | {"LSLAPICFG": str(HERE / "lsl_api.cfg"), "STREAM_NAME": uuid.uuid4().hex}
    command = [*isolation(), sys.executable, HERE / "lsl_scenes.py", *map(str, words)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    said = Path("log.txt").read_text() if Path("log.txt").exists() else ""
    assert "Traceback" not in done.stderr + said, done.stderr + said
    return done.returncode, said


@pytest.mark.slow
@pytest.mark.parametrize("saved", [False, True])
def test_end_to_end_with_a_source_that_drops_out(saved, raw):
    ma.AutoCleaner().fit(raw.copy().pick(raw.ch_names[-2::-1])).save("cleaner.npz")
    scale = 1e6 if saved else 1e9  # raw counts, whose EEG is as large as if it were in µV
    data = (scale * raw.get_data()).astype(np.float32 if saved else np.int32)
    np.savez("sent.npz", data=data, names=raw.ch_names)
    options = ["--cleaner", "cleaner.npz"] if saved else ["--calibrate", 19]
    status, said = play("relay", 3200, *options, "--wait", 60)
    assert status == 0 and all(word in said for word in ("Cleaning: ", "Waiting for", "Stopped."))
    got, sent = np.load("got.npz"), np.load("sent.npz")["data"]
    assert got["names"].tolist() == raw.ch_names and got["samples"][0] <= 3200.3
    assert_allclose(got["samples"], np.arange(6400 - len(got["samples"]), 6400), atol=0.3)
    assert_array_equal(got["data"][8, -3200:], sent[8, 3200:])
    truth = scale * dirty(8, kinds=("blinks", "muscle"))[1]
    for part in (slice(-3200, -1600), slice(-1600, None)):
        assert error_reduction(truth[:, part], sent[:8, part], got["data"][:8, part]) > 6


@pytest.mark.slow
def test_duration_ends_the_command_after_so_many_samples(raw):
    ma.GEVDOcularRemover().fit(raw).save("cleaner.npz")
    status, said = play("limited", "--cleaner", "cleaner.npz", "--duration", 5.02, "--wait", 60)
    assert status == 0 and "Stopped." in said
    assert_allclose(np.load("got.npz")["samples"][-400:], np.arange(403, 803), atol=0.3)


@pytest.mark.parametrize(
    ("change", "unit", "message"),
    [
        (lambda raw: raw.resample(200), "µV", "a rate of 160 Hz"),
        (lambda raw: raw.rename_channels({"O1": "Oz"}), "µV", "lacks the channels 'Oz'"),
        (lambda raw: raw, "V", "times as large"),
    ],
)
def test_a_stream_that_does_not_fit(change, unit, message, raw):
    columns = [Column(name, np.empty(0), unit) for name in raw.ch_names]
    opening, cleaner = 1e6 * raw.get_data(stop=160), ma.make_cleaner(ma.AutoCleaner())
    cleaner.fit(change(raw))
    with pytest.raises(ValueError, match=message):
        Relay(cleaner, "EEG", columns, opening, 160, 0.25, calibrated=False)


@pytest.mark.slow
@pytest.mark.usefixtures("raw")
def test_two_streams_of_one_name():
    status, said = play("refusal", 2)
    assert status == 1 and "Several LSL streams are called" in said


@pytest.mark.slow
def test_a_stream_without_eeg_is_refused_before_the_calibration(raw, monkeypatch):
    np.savez("sent.npz", data=np.float32(raw.get_data()), names=[f"S{k}" for k in range(9)])
    monkeypatch.setenv("CHANNEL_TYPE", "Force")
    status, said = play("refusal", 1)
    assert status == 1 and "none of the channels" in said and "Calibrating" not in said


def test_clocks_are_synchronised_also_under_one_host_name(monkeypatch):
    found = Mock(hostname=socket.gethostname(), sfreq=250.0, dtype="float32", n_channels=1)
    library = Mock(**{"resolve_streams.return_value": [found]})
    library.StreamInlet().get_sinfo().as_xml = "<info/>"
    monkeypatch.setitem(sys.modules, "mne_lsl.lsl", library)
    monkeypatch.setattr(connection, "_SEARCH", 0)
    connection.Inlet("EEG", 1)
    assert library.StreamInlet.call_args.kwargs["processing_flags"] == ["clocksync"]


@pytest.mark.slow
@pytest.mark.usefixtures("raw")
def test_a_missing_stream():
    status, said = play("refusal", 0, "--wait", 0.5)
    assert status == 1 and "No LSL stream called" in said


@pytest.mark.parametrize(
    ("steps", "message"), [("wica", "runs an ICA"), ("gevd,wica", "runs an ICA")]
)
def test_steps_that_cannot_run_are_refused_before_lsl_is_touched(
    steps, message, capsys, monkeypatch
):
    monkeypatch.setitem(sys.modules, "mne_lsl.lsl", None)
    assert main(["stream", "EEG", "--steps", steps]) == 1 and message in capsys.readouterr().err
    assert main(["stream", "EEG"]) == 1 and ".[lsl]" in capsys.readouterr().err


@pytest.mark.slow
def test_the_manuals_callback(raw):
    cleaner = ma.AutoCleaner().fit(with_data(raw, 1e6 * raw.get_data()))
    cleaner.save("cleaner.npz")
    code = next(
        b for b in blocks(HERE.parents[1] / "docs" / "live.md", "python") if "def clean" in b
    )
    Path("callback.py").write_text(code)
    assert play("callback")[0] == 0
    got, live = np.load("got.npz"), cleaner.stream()
    assert_close(got["data"], live.push(np.load("sent.npz")["data"][:, :1600]), 1e-4)
    assert_allclose(got["samples"], np.arange(1600) - live.delay, atol=1e-6)
