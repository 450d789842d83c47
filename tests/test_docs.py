"""The examples, and the code blocks of the README and the manual, run."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from helpers import dirty
from matplotlib import pyplot as plt

from mne_artifacts.cli import main

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples" / "recordings.py"})
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_example(path, monkeypatch, capsys):
    if "moabb" in path.name:
        pytest.importorskip("moabb")
    monkeypatch.syspath_prepend(path.parent)
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks(page):
    names = {}
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), names)
    assert len(names) > 1


def test_command_lines():
    Path("study").mkdir()
    raw = dirty(19, 20)[0].rename_channels({"ECG": "X1"})
    for name in ("rec.edf", "later.edf", "study/s1.edf"):
        raw.export(name, verbose="error")
    lines = [
        line for page in PAGES for block in blocks(page, "bash") for line in block.splitlines()
    ]
    commands = [
        shlex.split(line, comments=True) for line in lines if line.startswith("mne-artifacts")
    ]
    assert len(commands) > 4
    for words in commands:
        assert main(words[1:]) == 0, words
