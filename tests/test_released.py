"""What a release promised still holds: its names, its flags, and the files that it wrote.

Everything under ``data`` was made by a release, from simulated EEG, and is never regenerated.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import dirty
from sklearn.base import clone
from surface import surface

import mne_artifacts as ma
from mne_artifacts.cli.arguments import STEPS
from mne_artifacts.engine import guard

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "surface-0.1.0.json").read_text())
# Their release wrote one channel's artifact into another. The guard now stops that, and is all
# that differs.
GUARDED = ("auto-array", "auto-own-steps", "icarc-curve")
STORED = sorted(
    path
    for path in DATA.glob("format*/**/*.*")
    if path.suffix in (".npz", ".pickle") and path.stem not in ("signals", "unfitted")
)


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


def load(path):
    return ma.read_estimator(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_released_calls_still_bind(name, today):
    old, new = RELEASED["calls"][name], today["calls"][name]
    by_position = [[p for p in given if p[1] == "POSITIONAL_OR_KEYWORD"] for given in (old, new)]
    assert by_position[1][: len(by_position[0])] == by_position[0]
    assert [p for p in new if p in old] == old
    assert all(p[2] is not None or p[1].startswith("VAR") for p in new if p not in old)


@pytest.mark.parametrize("name", RELEASED["values"])
def test_released_values_and_presets_stay(name, today):
    assert [v for v in today["values"][name] if v in RELEASED["values"][name]] == (
        RELEASED["values"][name]
    )


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_flags_stay(command, today):
    old, new = RELEASED["flags"][command], today["flags"][command]
    assert {name: new.get(name) for name in old} == old
    assert not any(required for name, (*_, required) in new.items() if name not in old)
    assert RELEASED["steps"].items() <= STEPS.items()


@pytest.mark.parametrize("name", RELEASED["attributes"])
@pytest.mark.parametrize("suffix", [".npz", ".pickle"])
def test_released_attributes_stay(name, suffix, today):
    assert set(RELEASED["attributes"][name]) <= set(today["attributes"][name])
    stored, fresh = load(DATA / "format1" / f"{name}{suffix}"), getattr(ma, name)().fit(dirty()[0])
    for attribute in today["attributes"][name]:
        assert type(getattr(stored, attribute)) is type(getattr(fresh, attribute)), attribute


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.relative_to(DATA).as_posix())
def test_stored_estimators_give_what_they_gave(path, monkeypatch):
    """``signals.npz`` holds scores, or what was changed; for variants, every fifth sample of it."""
    if path.stem in GUARDED:
        monkeypatch.setattr(guard, "LIMITS", guard.LIMITS._replace(usual=1e9))
    with np.load(path.with_name("signals.npz")) as signals:
        given, expected = signals["input"], signals[path.stem]
    out = load(path).transform(given)
    if out.shape == given.shape:
        out = (out - given)[:, :: given.shape[1] // expected.shape[1]]
    assert np.linalg.norm(out - expected) <= 1e-3 * np.linalg.norm(expected)


def test_an_unfitted_pickle_can_be_cloned_and_fitted():
    cleaner = clone(load(DATA / "format1" / "variants" / "unfitted.pickle"))
    assert cleaner.fit(dirty()[0]).steps_["eyes"].threshold == 2.5


@pytest.mark.parametrize("cls", [ma.GEVDOcularRemover, ma.MuscleRemover, ma.WsEMGScorer])
def test_a_threshold_set_after_the_fit_counts(cls):
    raw, _ = dirty()
    fitted = cls().fit(raw)
    assert len(fitted.annotate(raw)) and not len(fitted.set_params(threshold=1e3).annotate(raw))
