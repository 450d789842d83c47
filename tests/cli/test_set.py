"""``--set NAME=VALUE``."""

import pytest
from helpers import assert_close, dirty
from test_cli import read, run, write

import mne_artifacts as ma
from mne_artifacts.cli.cleaning import build_chain
from mne_artifacts.cli.parameters import parse_value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("all", "all"),
        ("2", 2),
        ("1e-3", 0.001),
        ("false", False),
        ("None", None),
        ("Fp1,EOG 061", ["Fp1", "EOG 061"]),
        ("'1'", "1"),
        ("{'saccades': 'all'}", {"saccades": "all"}),
    ],
)
def test_values(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


def test_names_reach_their_steps():
    settings = ["repair__max_gap=3", "auto__repair__max_gap=2", "eyes__saccades=all"]
    repair, auto = build_chain(["repair", "auto"], None, settings)
    assert (repair.max_gap, auto.repair.max_gap, auto.eyes.saccades) == (3, 2, "all")
    assert build_chain(None, None, ["mains__verbose=error", "mains=True"])[0].mains.verbose
    assert build_chain(["repair"], None, ["detect=glitches,flat"])[0].detect == ["glitches", "flat"]


@pytest.mark.parametrize("command", ["clean", "batch"])
@pytest.mark.parametrize(
    ("steps", "setting", "message"),
    [
        ("auto", "eyes__sacades=all", "Did you mean saccades?"),
        ("auto", "eye__saccades=all", "Did you mean eyes?"),
        ("auto", "eyes__saccades=some", "saccades must be"),
        ("auto", "mains__verbose=True", "--set mains=True"),
        ("auto", "strength__x=1", "not a step"),
        ("auto", "picks__x=1", "not a step"),
        ("auto", "eyes__picks=Fp1", "All steps share"),
        ("auto", "picks=[Fp1]", "Cannot read"),
        ("gevd,wica", "saccades=all", "gevd__saccades"),
        ("gevd", "eyes__saccades=all", "gevd__saccades"),
    ],
)
def test_mistakes_are_refused_before_any_file_is_read(
    command, steps, setting, message, tmp_path, capsys
):
    assert run(command, tmp_path, "-o", tmp_path / "a.fif", "--steps", steps, "--set", setting) == 1
    said = capsys.readouterr().err
    assert f"--set {setting}" in said and message in said
    assert not list(tmp_path.iterdir())


def test_a_saved_cleaner_takes_no_parameters(capsys):
    for command in (["clean", "a.fif", "-o", "b.fif"], ["stream", "EEG"]):
        assert run(*command, "--cleaner", "c.npz", "--set", "heart=False") == 1
        assert "--set" in capsys.readouterr().err


def test_the_result_is_that_of_set_params(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    source = write(dirty(8, 20)[0], tmp_path / "in" / "a.fif")
    expected = ma.AutoCleaner(eyes=False).fit_transform(read(source))
    assert run("clean", source, "-o", tmp_path / "a_raw.fif", "--set", "eyes=False") == 0
    assert_close(read(tmp_path / "a_raw.fif"), expected, 1e-4)
    batch = ["batch", source.parent, "-o", tmp_path / "out", "--no-reports", "--no-recovery"]
    assert run(*batch) == 0
    assert run(*batch, "--set", "eyes=False") == 0
    assert_close(read(tmp_path / "out" / "a_clean_raw.fif"), expected, 1e-4)
    assert run(*batch, "--set", "eyes=False") == 0
    assert "1 already done" in capsys.readouterr().out
