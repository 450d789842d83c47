"""Tables, as headsets and spreadsheets save them."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, dirty
from numpy.testing import assert_allclose

import mne_artifacts as ma
from mne_artifacts.cli import main
from mne_artifacts.io.tables import columns, text

NAMES = ["Fp1", "Fp2", "O1", "O2"]
MARKS = {300: "2", 1500: "1", 4000: "2"}


def microvolts():
    return (1e6 * dirty(4, 20, 256, "blinks")[0].get_data()).round(3)


def muse(start=1.6e9):
    frame = pd.DataFrame(microvolts().T, columns=NAMES)
    frame.insert(0, "timestamps", (start + np.arange(len(frame)) / 256).round(3))
    frame["Right AUX"] = np.random.default_rng(0).normal(0, 30, len(frame)).round(3)
    frame["Marker0"] = [int(MARKS.get(row, 0)) for row in frame.index]
    return frame


def saved(tmp_path, content, encoding="utf-8", name="eeg.csv"):
    content = content if isinstance(content, str) else content.to_csv(index=False)
    (tmp_path / name).write_bytes(content.encode(encoding))
    return tmp_path / name


def notes(raw):
    samples = np.round(raw.annotations.onset * raw.info["sfreq"]).astype(int)
    return dict(zip(samples.tolist(), raw.annotations.description, strict=True))


def check(raw):
    assert raw.info["sfreq"] == 256 and raw.copy().pick("eeg").ch_names == NAMES
    assert_allclose(raw.get_data("eeg"), 1e-6 * microvolts(), atol=1e-12)


FORMS = {
    "plain": lambda f: (f.to_csv(index=False), "utf-8"),
    "index": lambda f: (f.to_csv(), "utf-8"),
    "mark": lambda f: (f.to_csv(index=False, lineterminator="\r\n"), "utf-8-sig"),
    "utf-16": lambda f: (f.to_csv(index=False, sep="\t"), "utf-16"),
    "bare utf-16": lambda f: (f.to_csv(index=False), "utf-16-be"),
    "semicolons": lambda f: (f.to_csv(index=False, sep=";", decimal=","), "cp1252"),
    "quoted commas": lambda f: (f.to_csv(index=False, decimal=","), "utf-8"),
    "declared": lambda f: ("sep=|\n" + f.to_csv(index=False, sep="|"), "utf-8"),
    "title": lambda f: ("Séance 2, 2024,,,,,\n\n" + f.to_csv(index=False), "cp1252"),
    "empty rows": lambda f: (f.to_csv(index=False).replace("\n", "\n,,,,,,\n\n", 50), "utf-8"),
    "thousands": lambda f: (f.to_csv(index=False, float_format="{:,.3f}".format), "utf-8"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_however_a_table_is_saved(form, tmp_path):
    raw = ma.read_recording(saved(tmp_path, *FORMS[form](muse())))
    check(raw)
    assert notes(raw) == MARKS and raw.info["meas_date"].timestamp() == 1.6e9
    assert raw.ch_names == [*NAMES, "Right AUX"]


@pytest.mark.parametrize(
    ("name", "convert"),
    [
        ("Time", lambda t: 1000 * t),
        ("time (ms)", lambda t: 1000 * t),
        ("t", lambda t: t),
        ("Timestamp", lambda t: np.round(1.6e15 + 1e6 * t)),
        ("When", lambda t: pd.Timestamp("2024-02-01 23:59:50") + pd.to_timedelta(t, "s")),
    ],
)
def test_time_columns(name, convert, tmp_path):
    frame = muse()[NAMES]
    frame[name] = convert(np.arange(len(frame)) / 256)
    check(ma.read_recording(saved(tmp_path, frame)))


def test_rate_unit_and_names_by_option_or_header(tmp_path):
    frame = muse()[NAMES]
    bare = saved(tmp_path, (frame / 1e3).to_csv(index=False, header=False))
    check(ma.read_recording(bare, 256, unit="mV", ch_names=NAMES))
    with pytest.raises(ValueError, match="3 channel names were given, for 4"):
        ma.read_recording(bare, 256, ch_names=NAMES[:3])
    labelled = (frame / 1e6).add_suffix(" (V)").to_csv(index=False)
    with pytest.warns(RuntimeWarning, match="the mV given were not used"):
        check(ma.read_recording(saved(tmp_path, "Sampling rate: 256 Hz\n" + labelled), unit="mV"))
    with pytest.warns(RuntimeWarning, match="--unit V"):
        ma.read_recording(saved(tmp_path, frame / 1e6), 256)
    with pytest.warns(RuntimeWarning, match="its rate is 256 Hz"):
        check(ma.read_recording(saved(tmp_path, muse()), 500))


@pytest.mark.parametrize("clock", ["even", "bursts", "counter"])
def test_lost_samples_become_gaps(clock, tmp_path):
    frame, lost = muse(), {1000: 1, 2000: 12, 2100: 140}
    if clock == "bursts":
        frame["timestamps"], lost = 1.6e9 + (frame.index // 12 + 1) * 12 / 256, {2004: 144}
    elif clock == "counter":
        frame = frame.assign(timestamps=frame.index % 256).rename(columns={"timestamps": "Index"})
    gone = [row for first, count in lost.items() for row in range(first, first + count)]
    raw = ma.read_recording(saved(tmp_path, frame.drop(gone)), 256)
    assert notes(raw) == MARKS | dict.fromkeys(lost, "BAD_lost_samples")
    assert_allclose(sorted(raw.annotations.duration * 256)[3:], list(lost.values()))
    kept = np.delete(np.arange(len(frame)), gone)
    assert_allclose(raw.get_data("eeg")[:, kept], 1e-6 * microvolts()[:, kept], atol=1e-12)


def test_jitter_is_no_gap_and_a_pause_is_cut_out(tmp_path):
    frame = muse()
    frame.loc[600:900, "timestamps"] += 0.02
    frame.loc[3000:, "timestamps"] += 3600
    raw = ma.read_recording(saved(tmp_path, frame))
    check(raw)
    assert notes(raw) == MARKS | {3000: "EDGE boundary"}
    assert {"seconds_cut": 3600} in raw.annotations.extras


def openbci(layout):
    head = {
        "old": "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 256.0 Hz\n%First Column = SampleIndex\n",
        "v5": "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 256 Hz\n",
    }
    exg = ", ".join(f"EXG Channel {k}" for k in range(4))
    head["v6"] = f"{head['v5']}Sample Index, {exg}, Accel Channel 0, Other, Other, Timestamp, "
    head["v6"] += "Timestamp (Formatted)\n"
    head["v5"] += ",".join(["0.0"] * 10) + "\n"
    rows = []
    for row, values in enumerate(microvolts().T):
        stamps = [int(1.6e12 + row / 0.256), f"12:00:{row / 256:06.3f}"] * (layout != "old")
        rows.append(", ".join(map(str, [row % 256, *values, 0.04, row // 50, 0.2, *stamps])))
    return head[layout] + "\n".join(rows)


@pytest.mark.parametrize("layout", ["old", "v5", "v6"])
def test_openbci(layout, tmp_path):
    raw = ma.read_recording(saved(tmp_path, openbci(layout), name="raw.txt"), ch_names=NAMES)
    check(raw)
    assert len(raw.ch_names) == 7 and not raw.annotations


def test_a_last_line_that_was_cut_off(tmp_path):
    with pytest.warns(RuntimeWarning, match="last line"):
        check(ma.read_recording(saved(tmp_path, muse().to_csv(index=False) + "1600000020.0,3.")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f[NAMES], "no time column.*--sfreq"),
        (lambda f: f.assign(timestamps=1.6e9 + f.index), "a row a second"),
        (lambda f: f.assign(timestamps=f.index), "a row a second"),
        (lambda f: f.assign(timestamps=1.6e9), "does not rise"),
        (lambda f: f.assign(O1="1,234"), "ambiguous: '1,234'"),
        (lambda f: f.astype(object).replace(f.O1[4500], "oops"), r"line \d+: 'oops' in column"),
        (lambda f: f.to_csv(index=False).replace(".", ","), "names stand over"),
        (lambda f: f[NAMES].T.to_csv(), "Transpose"),
        (lambda f: f[["timestamps", "Right AUX"]], "No column"),
        (lambda f: f[:0], "no rows of numbers"),
    ],
)
def test_what_cannot_be_read_is_named(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ma.read_recording(saved(tmp_path, change(muse())))


def test_memory_is_in_proportion_and_limited(tmp_path, monkeypatch):
    path = saved(tmp_path, pd.concat([muse()[NAMES]] * 20))
    ma.read_recording(path, 256)
    tracemalloc.start()
    size = ma.read_recording(path, 256).get_data().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size  # cells that were kept as text would take 15 times as much
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit for a table"):
        ma.read_recording(path, 256)


def test_a_counter_out_of_order_loses_nothing(tmp_path):
    frame = muse().assign(Index=lambda f: f.index % 256)
    frame.loc[[700, 701, 1279, 1280], "Index"] = frame.Index[[701, 700, 1280, 1279]].to_numpy()
    frame.loc[2000, "Index"] = 3  # one corrupt byte
    for table in (frame, frame.drop(columns="timestamps")):
        with pytest.warns(RuntimeWarning, match="steps back"):
            check(ma.read_recording(saved(tmp_path, table), 256))


def test_the_clock_refutes_a_counter_and_adds_whole_cycles(tmp_path):
    frame = muse().assign(Index=lambda f: np.where(f.index < 2000, f.index, f.index + 90) % 256)
    with pytest.warns(RuntimeWarning, match="against the clock"):
        check(ma.read_recording(saved(tmp_path, frame)))
    frame = muse().assign(Index=lambda f: f.index % 256)
    raw = ma.read_recording(saved(tmp_path, frame.drop([*range(2000, 2259), 2500, 2502])))
    assert notes(raw) == MARKS | dict.fromkeys([2000, 2500, 2502], "BAD_lost_samples")
    assert raw.n_times == len(frame)


@pytest.mark.filterwarnings("error")
def test_a_clock_that_catches_up_in_jumps(tmp_path):
    """Muse's stamps run 3 % fast, and jump by 12 ms every 100 samples."""
    frame = muse()
    frame["timestamps"] -= frame.index % 100 * 0.00012
    check(ma.read_recording(saved(tmp_path, frame)))


def test_a_packet_lost_in_every_second(tmp_path):
    frame = muse().query("index % 240 < 100 or index % 240 >= 112")
    raw = ma.read_recording(saved(tmp_path, frame))
    assert (raw.info["sfreq"], raw.n_times) == (256, 5120)


@pytest.mark.parametrize(("count", "others"), [(4, 5), (8, 10), (16, 10)])
def test_brainflow(count, others, tmp_path):
    frame, rng = muse(), np.random.default_rng(0)
    eeg = np.tile(microvolts(), (count // 4, 1))
    bytes_ = rng.integers(0, 256, (3 + others, len(frame)))
    table = np.vstack([frame.index % 256, eeg, bytes_, frame.timestamps, frame.Marker0])
    np.savetxt(tmp_path / "raw.csv", table.T, "%.6f", "\t")
    raw = ma.read_recording(tmp_path / "raw.csv")
    assert_allclose(raw.get_data("eeg"), 1e-6 * eeg, atol=1e-12)
    assert notes(raw) == MARKS
    np.savetxt(tmp_path / "raw.csv", np.delete(table, -3, 0).T, "%.6f", "\t")
    with pytest.warns(RuntimeWarning, match="columns are not known"):
        assert notes(ma.read_recording(tmp_path / "raw.csv")) == MARKS


def test_names_in_another_order_mend_swapped_leads(tmp_path):
    raw = dirty(4, 20, 256, "blinks")[0]
    raw.save(tmp_path / "a_raw.fif")
    for path in (saved(tmp_path, muse().drop(columns="Right AUX")), tmp_path / "a_raw.fif"):
        old = ma.read_recording(path)
        new = ma.read_recording(path, ch_names=old.ch_names[::-1])
        assert new.ch_names == old.ch_names[::-1]
        assert_allclose(new.get_data(), old.get_data())
    assert_allclose(new.info["chs"][0]["loc"], raw.info["chs"][-1]["loc"], atol=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_chunks_are_read_by_the_compiled_parser_and_give_the_same(form, tmp_path, monkeypatch):
    frame, slow, chunk = muse(), [], columns._parse_rows
    frame["label"] = np.where(frame.index == 2500, "go, then\nstop", "")
    path = saved(tmp_path, *FORMS[form](frame))
    monkeypatch.setattr(text, "_CHUNK_CHARACTERS", 3000)
    monkeypatch.setattr(
        columns, "_parse_rows", lambda rows, *a: slow.extend(rows) or chunk(rows, *a)
    )
    raw = ma.read_recording(path)
    check(raw)
    assert notes(raw) == MARKS | {2500: "label/go, then\nstop"}
    assert len(slow) < 400 or form == "thousands"


def test_shapes_and_stray_cells(tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "rows.csv", rng.normal(size=(4, 40_000)), "%.3f", ",")
    with pytest.raises(ValueError, match="Transpose"):
        ma.read_recording(tmp_path / "rows.csv", 250)
    np.savetxt(tmp_path / "wide.csv", rng.normal(size=(600, 512)), "%.2f", ",")
    assert len(ma.read_recording(tmp_path / "wide.csv", 250).ch_names) == 512
    frame = muse()[NAMES].astype(object)
    frame.loc[3000, "Fp1"] = "#VALUE!"
    with pytest.raises(ValueError, match="line 3002: '#VALUE!'"):
        ma.read_recording(saved(tmp_path, frame), 256)
    frame = muse().assign(Marker0=lambda f: np.where(f.index == 900, "покой", ""))
    with pytest.warns(RuntimeWarning, match="not UTF-8"):
        ma.read_recording(saved(tmp_path, frame, "cp1251"))


def test_the_commands_take_tables(tmp_path, capsys):
    folder = tmp_path / "in"
    folder.mkdir()
    path = saved(folder, muse()[NAMES].to_csv(index=False, header=False))
    saved(folder, "subject,age\n1,30\n2,40\n", name="people.csv")
    options = ["--sfreq", "256", "--channels", ",".join(NAMES)]
    assert main(["clean", str(path), "-o", str(tmp_path / "a.fif"), *options]) == 0
    assert main(["score", str(path), *options]) == 0
    assert main(["batch", str(folder), "-o", str(tmp_path / "out"), "--no-reports", *options]) == 0
    assert "Skipped: people.csv" in capsys.readouterr().err
    with warnings.catch_warnings(action="ignore"):
        expected = ma.AutoCleaner().fit_transform(ma.read_recording(path, 256, ch_names=NAMES))
    assert not np.allclose(expected.get_data(), 1e-6 * microvolts())
    for name in ("a.fif", "out/eeg_clean_raw.fif"):
        assert_close(ma.read_recording(tmp_path / name), expected)
