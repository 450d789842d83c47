"""Remedies are given in the terms of whoever reads them."""

import ast
from pathlib import Path

import pytest
from helpers import dirty

import mne_artifacts as ma
from mne_artifacts.cli import advice, main


def test_every_translated_phrase_is_one_that_the_library_uses():
    texts = [
        node.value
        for path in Path(ma.__file__).parent.rglob("*.py")
        if path.parent.name != "cli"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert not [phrase for phrase in advice.IN_OPTIONS if not any(phrase in t for t in texts)]


def test_a_warning_names_a_parameter_in_python_and_an_option_elsewhere(tmp_path, capsys):
    raw = dirty(19, 20, kinds="blinks")[0].pick(["P3", "P4", "O1", "O2"])
    with pytest.warns(RuntimeWarning, match="reference="):
        ma.GEVDOcularRemover().fit(raw)
    (study := tmp_path / "study").mkdir()
    raw.save(source := study / "a_raw.fif")
    report, target = tmp_path / "report.html", tmp_path / "out_raw.fif"
    assert not main(
        [*map(str, ["clean", source, "-o", target, "--steps", "gevd", "--report", report])]
    )
    printed = capsys.readouterr().err
    assert not main(["batch", str(study), "-o", str(tmp_path / "all"), "--steps", "gevd"])
    for text in (
        printed,
        *(p.read_text("utf-8") for p in (report, tmp_path / "all" / "summary.tsv")),
    ):
        assert "--eog NAME" in text and "reference=" not in text and "make_report" not in text
