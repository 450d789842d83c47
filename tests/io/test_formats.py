"""All that was not cleaned comes back the same, or the loss is printed."""

import edfio
import mne
import numpy as np
import pytest
from helpers import add_channel, assert_close, dirty, epochs_of
from numpy.testing import assert_allclose, assert_array_equal

import mne_artifacts as ma
from mne_artifacts.cli import cleaning, main
from mne_artifacts.io.source import Source
from mne_artifacts.io.writing import write_recording

FORMATS = [".fif", ".edf", ".bdf", ".vhdr", ".set"]
CODES = [1, 2, 3, 7, 15, 64, 255, 4097, 65280]
SAMPLES = np.arange(101, 4900, 37)


def clean(source, target, *options):
    words = ["clean", source, "-o", target, "--steps", "gevd", "--overwrite", *options]
    return main([str(word) for word in words])


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


def rich():
    raw, status = dirty(8, 20, 250, "blinks")[0], np.zeros(5000)
    for index, code in enumerate(CODES):
        status[300 + 400 * index :][:20] = code
    add_channel(raw, "Status", "stim", status)
    add_channel(raw, "SpO2", "misc", 95 + 2 * np.sin(raw.times))
    raw.set_meas_date(1.6e9).info["bads"] = ["O2"]
    labels = ["Stimulus/S  1", "Response/R 12", "left/hand", "go, now"] * 40
    extras = [{"rt": 0.4}] + [{}] * (len(SAMPLES) - 1)
    notes = mne.Annotations(SAMPLES / 250, 0.02, labels[: len(SAMPLES)], extras=extras)
    return raw.set_annotations(notes)


@pytest.mark.slow
@pytest.mark.parametrize("second", FORMATS)
@pytest.mark.parametrize("first", FORMATS)
def test_every_pair_of_formats(first, second, tmp_path, capsys):
    source, target = tmp_path / f"in{first}", tmp_path / f"out{second}"
    raw = rich()
    write_recording(raw, source, {}, Source(raw, []))
    assert clean(source, target) == 0
    given, out, said = read(source), read(target), capsys.readouterr().err
    assert (out.ch_names, out.n_times) == (raw.ch_names, raw.n_times)
    assert mne.find_events(out, "Status")[:, 2].tolist() == CODES and "trigger codes" not in said
    assert_array_equal(mne.events_from_annotations(out)[0][:, 0], SAMPLES)
    assert_allclose(out.annotations.duration, 0.02, atol=1e-5)
    assert_allclose(out.get_data("SpO2"), raw.get_data("SpO2"), atol=2e-4)
    assert_allclose(
        out.get_data("eeg")[:8], ma.GEVDOcularRemover().fit_transform(given)[:8][0], atol=2e-8
    )
    for word, part in {
        "bad channels": lambda r: r.info["bads"],
        "extras": lambda r: any(r.annotations.extras),
        "the text of": lambda r: list(r.annotations.description),
        "date": lambda r: r.info["meas_date"] if given.info["meas_date"] else None,
        "electrode positions": lambda r: bool(r.info["dig"] and given.info["dig"]),
    }.items():
        assert (part(out) != part(given)) == (word in said), word


def write_edf(path, others, eeg_rate=128):
    raw = dirty(8, 60, eeg_rate, "blinks")[0]
    signals = [
        edfio.EdfSignal(1e6 * x, eeg_rate, label=name, physical_dimension="uV")
        for name, x in zip(raw.ch_names, raw.get_data(), strict=True)
    ]
    for label, (unit, rate, wave) in others.items():
        values = wave(np.arange(60 * rate) / rate)
        signals.append(edfio.EdfSignal(values, rate, label=label, physical_dimension=unit))
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(3, 0, "go")]).write(path)
    return path


UNITS = {
    "X1": ("%", 128, lambda t: 95 + 2 * np.sin(t)),
    "X2": ("degC", 128, lambda t: 36.5 + 0.1 * np.sin(t)),
    "ECG": ("mV", 128, np.sin),
}


def test_units_and_steps_of_other_channels_stay(tmp_path, capsys):
    source = write_edf(tmp_path / "in.edf", UNITS)
    assert ma.read_recording(source).get_channel_types()[8:] == ["misc", "misc", "ecg"]
    assert clean(source, tmp_path / "out.edf") == clean(source, tmp_path / "out.vhdr") == 0
    assert "unit of" not in capsys.readouterr().err
    for label in UNITS:
        old, new = (edfio.read_edf(tmp_path / n).get_signal(label) for n in ("in.edf", "out.edf"))
        assert new.physical_dimension == old.physical_dimension
        assert_allclose(new.data, old.data, atol=1e-6)
    assert_allclose(read(tmp_path / "out.vhdr")[8:][0], read(source)[8:][0], rtol=1e-6)
    assert clean(source, tmp_path / "out.fif") == 0
    assert "unit of 'X1 (%)', 'X2 (degC)'" in capsys.readouterr().err


def test_codes_that_do_not_fit_are_said(tmp_path, capsys):
    raw = rich()
    raw["Status", 10:20] = 100_003
    raw.save(tmp_path / "in_raw.fif")
    assert clean(tmp_path / "in_raw.fif", tmp_path / "out.edf") == 0
    assert "changes the trigger codes of 'Status'" in capsys.readouterr().err


@pytest.mark.parametrize("rate", [32, 256])
def test_mixed_rates_in_pieces(rate, tmp_path, monkeypatch, capsys):
    source = write_edf(tmp_path / "in.edf", {"EMG": ("uV", rate, lambda t: 99 * np.sin(2 * t))})
    loaded = read(source)
    expected = ma.GEVDOcularRemover().fit_transform(loaded)
    lazy = ma.read_recording(source, preload=False)
    assert not lazy.preload and list(lazy.annotations.description) == ["go"]
    assert_close(lazy.get_data(start=1001, stop=1500), loaded.get_data()[:, 1001:1500])
    unloaded = mne.io.read_raw(source)
    unloaded.annotations.append(10.3, 0, "EDGE")  # so that it is read in two pieces
    joined = loaded.copy().set_annotations(unloaded.annotations)
    assert_close(*(ma.GEVDOcularRemover().fit_transform(raw) for raw in (unloaded, joined)))
    monkeypatch.setattr(cleaning, "IN_MEMORY_VALUES", 0)
    assert clean(source, tmp_path / "out.fif") == 0
    assert_close(read(tmp_path / "out.fif"), expected, 1e-4)
    assert f"({min(rate, 128)} Hz)" in capsys.readouterr().err


@pytest.mark.parametrize("gap", [0, 100])
def test_gaps_go_by_the_records_times(gap, tmp_path):
    onsets = [10.5, 35.25, 55.0]
    path = tmp_path / "in.edf"
    edf = edfio.read_edf(write_edf(path, {}), lazy_load_data=False)
    edf.set_annotations([edfio.EdfAnnotation(t, 1, "a long event") for t in onsets])
    edf.write(path)
    content = bytearray(path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    size = (len(content) - 2560) // 60
    for record in range(30, 60):
        place = slice(2560 + record * size + 8 * 128 * 2, 2560 + (record + 1) * size)
        text = bytes(content[place]).replace(b"+%d" % record, b"+%d" % (record + gap))
        text = text.replace(b"a long", b"long").ljust(size, b"\0")
        content[place] = text[: place.stop - place.start]
    path.write_bytes(content)
    notes = ma.read_recording(path).annotations
    events = notes[[index for index, text in enumerate(notes.description) if "event" in text]]
    assert_allclose([events.onset, events.duration], [onsets, [1, 1, 1]])
    assert list(notes.onset[notes.description == "EDGE boundary"]) == [30] * bool(gap)


@pytest.mark.parametrize(("real", "named"), [(".edf", ".bdf"), (".bdf", ".edf")])
def test_the_content_counts_and_not_the_ending(real, named, tmp_path):
    path = tmp_path / f"a{real}"
    dirty()[0].export(path, verbose="error")
    expected = read(path)
    assert_close(ma.read_recording(path.rename(path.with_suffix(named))), expected, 0)


@pytest.mark.filterwarnings("ignore:Estimated head radius")
@pytest.mark.parametrize("name", ["in-epo.fif", "in.set"])
def test_epoched_files(name, tmp_path, capsys):
    epochs = epochs_of(dirty(8, 40, kinds="blinks")[0])
    (epochs.export if name.endswith(".set") else epochs.save)(tmp_path / name, verbose="error")
    expected = ma.GEVDOcularRemover().fit_transform(ma.read_recording(tmp_path / name))
    assert np.abs(expected.get_data() - epochs.get_data()).max() > 5e-5
    report = ["--report", tmp_path / "r.html"] * name.endswith(".fif")
    for target, options in ((tmp_path / "out-epo.fif", report), (tmp_path / "out.set", [])):
        assert clean(tmp_path / name, target, *options) == 0
        assert_close(ma.read_recording(target), expected, 1e-4)
    assert clean(tmp_path / name, tmp_path / "out.edf") == 1
    assert "holds no epochs" in capsys.readouterr().err


def test_extras_survive_pieces_and_repairs(tmp_path, monkeypatch):
    extras = [{"rt": 0.4}, {"who": "me"}]
    raw = dirty()[0].set_annotations(mne.Annotations([1, 5], 0.1, ["go", "BAD_x"], extras=extras))
    raw.save(tmp_path / "in_raw.fif")
    monkeypatch.setattr(cleaning, "IN_MEMORY_VALUES", 0)
    assert clean(tmp_path / "in_raw.fif", tmp_path / "out.fif") == 0
    repaired = map(ma.AutoregressiveRepair().fit_transform, (raw, epochs_of(raw)))
    for out in (read(tmp_path / "out.fif"), *repaired):
        assert [dict(extra) for extra in out.annotations.extras if extra] == extras


def test_samples_under_an_acquisition_skip_stay(tmp_path):
    raw = dirty(kinds="muscle")[0].set_annotations(mne.Annotations([20], [10], ["BAD_ACQ_SKIP"]))
    raw.export(tmp_path / "in.edf", verbose="error")
    assert clean(tmp_path / "in.edf", tmp_path / "out.fif") == 0
    assert_close(read(tmp_path / "out.fif"), read(tmp_path / "in.edf"), 1e-4)


def test_a_split_output_never_replaces_the_input(tmp_path, monkeypatch, capsys):
    source = tmp_path / "rec-1.fif"
    dirty(19, 240, kinds="blinks")[0].save(source, verbose="error")
    before, save = source.read_bytes(), mne.io.BaseRaw.save
    monkeypatch.setattr(mne.io.BaseRaw, "save", lambda *a, **k: save(*a, **k, split_size="2MB"))
    assert clean(source, tmp_path / "rec.fif", "--report", tmp_path / "r.html") == 1
    assert "never replaced" in capsys.readouterr().err
    assert source.read_bytes() == before and list(tmp_path.iterdir()) == [source]


def test_leftovers_go_and_any_file_name_will_do(tmp_path):
    source = tmp_path / "caf\udce9_raw.fif"
    dirty()[0].save(source)
    left = tmp_path / ".out.fif.part-abc"
    left.mkdir()
    assert clean(source, tmp_path / "out.fif", "--report", tmp_path / "r.html") == 0
    assert not left.exists()


def test_a_full_disk_is_named(tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise OSError("800 requested and 100 written")  # as numpy words it

    monkeypatch.setattr(edfio.Edf, "write", fail)
    dirty()[0].save(tmp_path / "in_raw.fif")
    assert clean(tmp_path / "in_raw.fif", tmp_path / "out.edf") == 1
    assert "free space" in capsys.readouterr().err


def test_the_filters_are_those_of_the_eeg(tmp_path):
    said = {"C3": (0.3, 100), "O1": (0.3, 100), "EMG Chin": (10, 100), "Belt": (0.1, 15)}
    x = np.random.default_rng(0).normal(0, 20, 2560)
    signals = [
        edfio.EdfSignal(
            x, 256, label=name, physical_dimension="uV", prefiltering=f"HP:{low}Hz LP:{high}Hz"
        )
        for name, (low, high) in said.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    info = ma.read_recording(tmp_path / "a.edf").info
    assert (info["highpass"], info["lowpass"]) == (0.3, 100)


@pytest.mark.parametrize("cut_at", [b"[Marker Infos]", b"\nMk20="])
def test_a_truncated_marker_file_is_said(cut_at, tmp_path, recwarn):
    rich().save(tmp_path / "a_raw.fif")
    assert clean(tmp_path / "a_raw.fif", tmp_path / "b.vhdr") == 0
    ma.read_recording(tmp_path / "b.vhdr")
    assert not [w for w in recwarn if "truncated" in str(w.message)]
    markers = tmp_path / "b.vmrk"
    text = markers.read_bytes()
    markers.write_bytes(text[: text.index(cut_at) + 4])
    with pytest.warns(RuntimeWarning, match="b.vmrk is truncated"):
        ma.read_recording(tmp_path / "b.vhdr")
