"""BioSemi's pauses are found, and MNE's log level does not change what is read."""

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_artifacts as ma
from mne_artifacts.io.source import Source
from mne_artifacts.io.writing import write_recording

SFREQ = 128
NOISE = np.random.default_rng(0).normal(0, 10, 10 * SFREQ)
WHOLE_RANGE = (-(2**23), 2**23 - 1)


def bdf(path, status, physical_range=WHOLE_RANGE):
    signals = [
        edfio.BdfSignal(NOISE, SFREQ, label="Cz", physical_dimension="uV"),
        edfio.BdfSignal(status, SFREQ, label="Status", physical_range=physical_range),
    ]
    edfio.Bdf(signals).write(path)
    return path


def boundaries(raw):
    return raw.annotations.onset[raw.annotations.description == "BAD boundary"]


@pytest.mark.parametrize("other_bits", [0, 2**20 - 2**23], ids=["none", "Mk2 with CMS in range"])
def test_each_biosemi_pause_is_one_boundary(other_bits, tmp_path):
    status = np.full(len(NOISE), float(other_bits))
    status[100:110] += 65535  # the highest trigger code
    for start, length in [(0, SFREQ), (3 * SFREQ, SFREQ), (7 * SFREQ + 1, 1)]:
        status[start : start + length] += 2**16
    raw = ma.read_recording(bdf(tmp_path / "a.bdf", status))
    assert_allclose(boundaries(raw), [3, 7 + 1 / SFREQ], atol=1e-5)
    write_recording(raw, tmp_path / "b.bdf", {}, Source(raw, []))
    assert_allclose(boundaries(ma.read_recording(tmp_path / "b.bdf")), boundaries(raw), atol=1e-5)


def test_a_rescaled_status_channel_shows_no_pauses(tmp_path):
    codes = np.repeat(np.arange(10.0), SFREQ)
    assert not len(ma.read_recording(bdf(tmp_path / "a.bdf", codes, (0, 255))).annotations)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", ["info", "warning", "error"])
def test_the_filters_are_the_eegs_at_every_log_level(level, tmp_path):
    filters = {"Cz": "HP:0.3Hz LP:60Hz", "EMG Chin": "HP:10Hz LP:60Hz", "Resp": "HP:0.1Hz LP:15Hz"}
    signals = [
        edfio.EdfSignal(NOISE, SFREQ, label=name, physical_dimension="uV", prefiltering=text)
        for name, text in filters.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with mne.use_log_level(level):
        info = ma.read_recording(tmp_path / "a.edf").info
    assert (info["highpass"], info["lowpass"]) == (0.3, 60)


@pytest.mark.parametrize("level", ["warning", "error"])
def test_a_truncated_fif_file_is_refused_at_every_log_level(level, tmp_path):
    path = tmp_path / "a_raw.fif"
    ma.simulate.make_eeg(4, 10, SFREQ).save(path)
    content = path.read_bytes()
    buffer_tag = content.rindex(np.array([300, 4, 4 * 4 * SFREQ], ">i4").tobytes())
    path.write_bytes(content[:buffer_tag])  # all that is left can be read
    with mne.use_log_level(level), pytest.raises(ValueError, match="is truncated"):
        ma.read_recording(path)
