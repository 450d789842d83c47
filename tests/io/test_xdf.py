"""XDF, as LabRecorder saves the streams of real devices."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_tables import MARKS, NAMES, check, microvolts, notes

import mne_artifacts as ma
from mne_artifacts.cli import main

STAMPS = 50 + np.arange(5120) / 256
CUES = ("cues", "Markers", 0, ["cue"], STAMPS[list(MARKS)], list(MARKS.values()))


def xdf(path, *streams):
    """Write streams of (name, type, rate, channels, stamps, rows) as the specification says.

    A channel is its label, which its unit and its type may follow after semicolons.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    entry = "<channel><label>{}</label><unit>{}</unit><type>{}</type></channel>"
    out = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, stamps, rows) in enumerate(streams, start=1):
        own, samples = struct.pack("<I", number), [struct.pack("<BI", 4, len(stamps))]
        channels = "".join(entry.format(*label.split(";"), "", "") for label in labels)
        is_text = isinstance(rows, list)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(labels)}</channel_count><channel_format>"
            f"{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        for stamp, row in zip(stamps, rows, strict=True):
            values = struct.pack("<BB", 1, len(row)) + row.encode() if is_text else row.tobytes()
            samples.append(struct.pack("<Bd", 8, stamp) + values)
        out += chunk(2, own + header.encode()) + chunk(3, own + b"".join(samples))
        out += chunk(6, own + b"<info><sample_count>0</sample_count></info>")
    path.write_bytes(out if path.suffix == ".xdf" else gzip.compress(out))
    return path


def cap(described="", rate=256, stamps=STAMPS, scale=1, name="cap"):
    return name, "EEG", rate, [n + described for n in NAMES], stamps, scale * microvolts().T


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.xdf", "a.xdfz", "a.1.xdf.gz"])
def test_the_eeg_and_its_markers(name, tmp_path):
    rows = microvolts().T
    motion = ("cap", "ACC", 64, ["x"], STAMPS[::4], rows[::4, :1])
    gaze = ("tracker", "Gaze", 0, ["x", "y"], STAMPS[::3], rows[::3, :2])
    button = ("box", "Button", 0, ["key"], STAMPS[[2000]], np.array([[7.0]]))
    raw = ma.read_recording(xdf(tmp_path / name, cap(), CUES, motion, gaze, button))
    check(raw)
    assert notes(raw) == MARKS | {2000: "7"}


def test_a_damaged_end_is_passed_over(tmp_path):
    path = xdf(tmp_path / "a.xdf", cap())
    path.write_bytes(path.read_bytes() + bytes(100))
    check(ma.read_recording(path))


def test_each_of_several_streams_can_be_chosen(tmp_path):
    path = xdf(tmp_path / "a.xdf", cap(), cap(scale=-1), cap(name="band"))
    with pytest.raises(ValueError, match=r"'cap/EEG#1', 'cap/EEG#2', 'band/EEG'.*--stream"):
        ma.read_recording(path)
    check(ma.read_recording(path, stream="band"))
    check(ma.read_recording(path, stream="cap/EEG#1"))
    check(ma.read_recording(path, stream="cap/EEG#2").apply_function(lambda x: -x))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("stream", "unit"),
    [
        ({"described": ";microvolts;electroencephalography"}, None),
        ({"described": ";uV;ref"}, None),
        ({"described": ";-3;signal", "scale": 1e-3}, None),
        ({"described": ";counts;EEG"}, "uV"),
        ({"described": ";microvolts;EEG", "scale": 1e-6}, "V"),
        ({"rate": 0}, None),
    ],
)
def test_types_units_and_no_nominal_rate(stream, unit, tmp_path):
    check(ma.read_recording(xdf(tmp_path / "a.xdf", cap(**stream)), unit=unit))


@pytest.mark.parametrize(("described", "scale"), [(";counts;EEG", 1), (";microvolts;EEG", 1e-6)])
def test_a_size_that_no_eeg_has_gets_a_warning(described, scale, tmp_path):
    with pytest.warns(RuntimeWarning, match="--unit"):
        ma.read_recording(xdf(tmp_path / "a.xdf", cap(described, scale=scale)))


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_microvolts_stay_microvolts(suffix, tmp_path):
    path, out = xdf(tmp_path / "a.xdf", cap(";microvolts")), tmp_path / f"b{suffix}"
    assert main(["clean", str(path), "-o", str(out), "--steps", "ws"]) == 0
    assert out.read_bytes()[:2000].count(b"uV      ") == 4
    assert_allclose(ma.read_recording(out).get_data(), 1e-6 * microvolts(), atol=1e-8)


def test_a_slow_stream_in_chunks_has_its_own_rate_and_no_losses(tmp_path):
    rows = np.arange(5120)
    stamps = 50 + rows // 128 * 128 / 255 + rows % 128 / 256
    path = xdf(tmp_path / "a.xdf", cap(stamps=stamps))
    for given, rate in ((None, 255), (256, 256)):
        with pytest.warns(RuntimeWarning, match="has 255 Hz and not 256 Hz"):
            raw = ma.read_recording(path, given)
        assert (raw.info["sfreq"], raw.n_times, len(raw.annotations)) == (rate, 5120, 0)


def test_codes_are_held_across_lost_samples(tmp_path):
    codes, kept = np.repeat([0.0, 8, 0], [2010, 100, 3010]), np.r_[:2000, 2030:5120]
    rows, labels = np.c_[microvolts().T, codes, codes], [*NAMES, "TRG", "Stage;;label"]
    path = xdf(tmp_path / "a.xdf", ("cap", "EEG", 256, labels, STAMPS[kept], rows[kept]), CUES)
    raw = ma.read_recording(path)
    assert notes(raw) == MARKS | {2000: "BAD_lost_samples"}
    assert set(raw.get_data(["TRG", "Stage"]).ravel()) == {0, 8}


def test_markers_do_not_inherit_the_jitter_of_the_stamps(tmp_path):
    jitter = np.repeat(np.random.default_rng(0).normal(0, 0.01, 640), 8)
    raw = ma.read_recording(xdf(tmp_path / "a.xdf", cap(stamps=STAMPS + jitter), CUES))
    assert notes(raw) == MARKS


@pytest.mark.parametrize("trouble", ["lost packets", "wandering clock", "delayed packets"])
def test_markers_follow_only_the_lasting_shifts_of_the_stamps(trouble, tmp_path):
    rng = np.random.default_rng(1)
    samples = np.arange(256 * 240)
    packets = samples // 8
    times = 50 + samples / 256
    if trouble == "wandering clock":
        times += 0.03 * np.sin(samples / 10_000)
    stamps = times + rng.normal(0, 0.005, packets[-1] + 1)[packets]
    affected = np.isin(packets, [900, 1100, 1400, 1600, 5000])
    if trouble == "delayed packets":
        stamps[affected] += 0.2
    kept = samples[~affected] if trouble == "lost packets" else samples
    cued = np.arange(300, len(samples) - 300, 499)
    cued = cued[~affected[cued]]
    rows = np.c_[rng.normal(0, 10, len(kept)), kept]
    eeg = ("cap", "EEG", 256, ["Cz", "number;;misc"], stamps[kept], rows)
    cues = ("cues", "Markers", 0, ["cue"], times[cued], ["go"] * len(cued))
    raw = ma.read_recording(xdf(tmp_path / "a.xdf", eeg, cues))
    onsets = raw.annotations.onset[raw.annotations.description == "go"]
    found = raw.get_data("number")[0, raw.time_as_index(onsets, use_rounding=True)]
    assert_allclose(found, cued, atol=1)


@pytest.mark.parametrize("size", [10, 128])
def test_samples_that_were_stamped_as_each_packet_came(size, tmp_path):
    rows = np.arange(len(STAMPS))
    stamps = 50 + (rows // size + 1) * size / 256 + 1e-5 * (rows % size)
    check(ma.read_recording(xdf(tmp_path / "a.xdf", cap(stamps=stamps))))


@pytest.mark.parametrize(("name", "said"), [("a.xdf", "begin as one"), ("a.vhdr", "far more")])
def test_a_large_file_of_junk_is_refused_unread(name, said, tmp_path):
    with (tmp_path / name).open("wb") as stream:
        stream.truncate(2**25)
    with pytest.raises(ValueError, match=said):
        ma.read_recording(tmp_path / name)
