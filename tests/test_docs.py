"""The examples, and the code blocks of the README and the manual, run."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest
from helpers import dirty
from matplotlib import pyplot as plt

import mne_artifacts as ma
from mne_artifacts.cli import main
from mne_artifacts.engine.stream import Stream
from mne_artifacts.estimators.pipeline import CleaningPipeline
from mne_artifacts.evaluate.assessment import Assessment
from mne_artifacts.evaluate.confound.result import Confound
from mne_artifacts.evaluate.recovery.result import SignalRecovery
from mne_artifacts.evaluate.trial_log import TrialLog

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("plot_*.py"))
NAMED = [getattr(m, name) for m in (ma, ma.viz, ma.simulate, ma.metrics) for name in m.__all__]
PUBLIC = [
    *filter(callable, NAMED),
    Assessment,
    CleaningPipeline,
    Confound,
    SignalRecovery,
    Stream,
    TrialLog,
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_example(path, monkeypatch):
    """They run on simulated EEG here, and on the real one when the manual is built."""
    monkeypatch.delenv("MNE_ARTIFACTS_DATA", raising=False)
    monkeypatch.syspath_prepend(path.parent)
    runpy.run_path(str(path), run_name="__main__")
    assert plt.get_fignums()


@pytest.mark.slow
@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_docstring(item):
    example = doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__name__, None, 0)
    assert "See Also" in item.__doc__ and example.examples
    assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks(page):
    names = {}
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), names)
    assert len(names) > 1


@pytest.mark.slow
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_work_in_the_repository(page):
    """The build of the manual checks them for the site, where the gallery exists too."""
    text = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", text):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists() and "gallery" not in path.parts, target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            anchors = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in anchors, target
