"""What real devices write: units, other channels, endings and names."""

import gzip
import struct
from importlib.util import find_spec

import edfio
import mne
import numpy as np
import pytest
from helpers import assert_close, dirty
from numpy.testing import assert_allclose, assert_array_equal
from test_xdf import cap, xdf

import mne_artifacts as ma
from mne_artifacts.cli import main


def eeg():
    return dirty(8, 20, 250, "blinks")[0]


def edf(path, unit="uV", scale=1e6, others=()):
    pairs = zip(eeg().ch_names, scale * eeg().get_data(), strict=True)
    signals = [edfio.EdfSignal(x, 250, label=n, physical_dimension=unit) for n, x in pairs]
    edfio.Edf([*signals, *others]).write(path)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.parametrize(
    ("own", "scale", "given"),
    [("uv", 1e6, None), ("UV", 1e6, None), ("mv", 1e3, None), ("nV", 1e9, None), ("", 1e6, "uV")],
)
def test_units_however_they_are_spelt(own, scale, given, preload, tmp_path):
    raw = ma.read_recording(edf(tmp_path / "a.edf", own, scale), unit=given, preload=preload)
    assert raw.preload == preload
    assert_allclose(raw.get_data(), eeg().get_data(), atol=2e-8)


def test_a_unit_that_is_missing_or_not_used_gets_a_warning(tmp_path):
    with pytest.warns(RuntimeWarning, match="too large.*--unit uV"):
        ma.read_recording(edf(tmp_path / "a.edf", ""))
    with pytest.warns(RuntimeWarning, match="the mV given were not used"):
        ma.read_recording(edf(tmp_path / "a.edf"), unit="mV")


def test_a_sleep_studys_airflow_and_hypnogram(tmp_path):
    stages = np.repeat([0.0, 2, 3, 5], 5)
    flow = 300 * np.sin(1.5 * eeg().times) + np.random.default_rng(0).normal(size=5000)
    others = [
        edfio.EdfSignal(flow, 250, label="NAF1", physical_dimension="uV"),
        edfio.EdfSignal(stages, 1, label="Stages", physical_range=(0, 5), digital_range=(0, 5)),
    ]
    raw = ma.read_recording(edf(tmp_path / "a.edf", others=others))
    assert raw.copy().pick("eeg").ch_names == eeg().ch_names
    assert_array_equal(raw.get_data("Stages")[0], stages.repeat(250))


def test_a_file_under_the_wrong_ending_is_cleaned(tmp_path):
    raw = ma.read_recording(edf(tmp_path / "a.edf").rename(tmp_path / "a.bdf"))
    assert_close(*(ma.GEVDOcularRemover().fit_transform(x) for x in (raw, eeg())), 1e-2)


@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf"])
def test_names_outside_ascii(name, tmp_path, capsys):
    header = ",".join([*eeg().ch_names[:5], "Debit", "Débit", "Tempé"])
    np.savetxt(tmp_path / "a.csv", 1e6 * eeg().get_data().T, "%.3f", ",", header=header)
    words = ["clean", tmp_path / "a.csv", "-o", tmp_path / name, "--sfreq", 250, "--steps", "ws"]
    assert main(list(map(str, words))) == 0
    assert mne.io.read_raw(tmp_path / name).ch_names[5:] == ["Debit", "Channel 7", "Tempe"]
    assert "'Débit' is written as 'Channel 7'" in capsys.readouterr().err


def egi(path):
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 12, 0, 0, 0, 250, 8, 1, 0, 0, 5000, 0)
    path.write_bytes(head + (1e6 * eeg().get_data().T).astype(">f4").tobytes())
    return path


def test_egi_and_nicolet(tmp_path):
    assert_allclose(ma.read_recording(egi(tmp_path / "a.raw"))[:][0], eeg()[:][0], atol=1e-10)
    (tmp_path / "a.data").write_bytes(np.round(1e7 * eeg().get_data().T).astype("<i2").tobytes())
    (tmp_path / "a.head").write_text(
        "start_ts=2020-01-01 12:00:00.000\nnum_samples=5000\nsample_freq=250\nnum_channels=8\n"
        f"conversion_factor=0.1\nelec_names=[{','.join(eeg().ch_names)}]\n"
    )
    assert_allclose(ma.read_recording(tmp_path / "a.data")[:][0], eeg()[:][0], atol=1e-7)


def neuroscan(path):
    """Write 32-bit samples under a header that does not give their number."""
    samples = np.round(1e8 * eeg().get_data().T).astype("<i4").tobytes()
    head = bytearray(900 + 75 * 8)
    head[225:245] = b"01/02/20".ljust(10, b"\0") + b"12:00:00".ljust(10, b"\0")
    struct.pack_into("<H", head, 370, 8)
    struct.pack_into("<H", head, 376, 250)
    struct.pack_into("<i", head, 886, len(head) + len(samples))
    for k, name in enumerate(eeg().ch_names):
        struct.pack_into("10s", head, 900 + 75 * k, name.encode())
        struct.pack_into("<ff", head, 900 + 75 * k + 19, np.cos(k), np.sin(k))
        struct.pack_into("<f8xf", head, 900 + 75 * k + 59, 204.8, 0.01)
    path.write_bytes(head + samples + struct.pack("<Bii", 2, 0, 0))
    return path


def test_the_two_kinds_of_cnt(tmp_path):
    path = neuroscan(tmp_path / "a.cnt")
    if mne.utils.check_version("mne", "1.12"):  # earlier versions guess
        with pytest.raises(ValueError, match=r"bytes per sample.*--data-format"):
            ma.read_recording(path)
    assert_allclose(ma.read_recording(path, data_format="int32")[:][0], eeg()[:][0], atol=1e-8)
    path.write_bytes(b"RIFF" + bytes(2000))
    if not find_spec("antio"):
        with pytest.raises(ImportError, match="pip install antio"):
            ma.read_recording(path)


def test_a_batch_names_every_file_that_may_be_a_recording(tmp_path, capsys):
    folder = tmp_path / "in"
    folder.mkdir()
    eeg().export(folder / "a.vhdr", verbose="error")
    xdf(folder / "b.xdfz", cap())
    egi(folder / "c.raw")
    for name in ("clinic.EEG", "curry.dat", "photo.raw"):
        (folder / name).write_bytes(gzip.compress(bytes(8000)))
    words = ["batch", folder, "-o", tmp_path / "out", "--no-reports", "--steps", "gevd"]
    assert main(list(map(str, words))) == 0
    assert [path.name[0] for path in sorted((tmp_path / "out").glob("*.fif"))] == ["a", "b", "c"]
    said = capsys.readouterr().err.splitlines()
    skipped = [line.split(": ")[1] for line in said if line.startswith("Skipped")]
    assert skipped == ["clinic.EEG", "curry.dat", "photo.raw"]
