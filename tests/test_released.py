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
RELEASES = [json.loads(path.read_text()) for path in sorted(DATA.glob("surface-*.json"))]
# Their release wrote one channel's artifact into another. The guard now stops that, and is all
# that differs.
GUARDED = ("auto-array", "auto-own-steps", "icarc-curve")
# Their methods have been rebuilt. They still remove the same artifacts, but not to the digit.
REBUILT = {"AutoCleaner", "GEVDOcularRemover", "TransientRemover", "ExcessDamper", "full"}
REBUILT |= {"HeartbeatRemover", "auto-array", "auto-own-steps", "gevd-eog", "pipeline"}
REBUILT |= {"WICARemover"}
# One rule of each has changed: line noise stays out of the ECG's regression, weak muscle bursts
# stay, and a burst is a fault only beside the other channels.
MENDED = {"ICARCRemover": 0.05, "MuscleRemover": 0.05}
MENDED |= {"AutoregressiveRepair": 0.1, "TensorCompletionRepair": 0.1}
# The source model now spares the brain, which these thresholds had to do by being high.
BETTER_DEFAULTS = {"WICARemover": {"sparsity_limit": "2.5", "min_amplitude": "3.0"}}
STORED = sorted(
    path
    for path in DATA.glob("format*/**/*.*")
    if path.suffix in (".npz", ".pickle") and path.stem not in ("signals", "unfitted")
)


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


def each_released(part):
    pairs = [(released, name) for released in RELEASES for name in released[part]]
    ids = [f"{RELEASES.index(released) + 1}-{name}" for released, name in pairs]
    return pytest.mark.parametrize(("released", "name"), pairs, ids=ids)


def load(path):
    return ma.read_estimator(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())


@each_released("calls")
def test_released_calls_still_bind(released, name, today):
    old, new = released["calls"][name], today["calls"][name]
    old = [[*p[:2], BETTER_DEFAULTS.get(name, {}).get(p[0], p[2])] for p in old]
    by_position = [[p for p in given if p[1] == "POSITIONAL_OR_KEYWORD"] for given in (old, new)]
    assert by_position[1][: len(by_position[0])] == by_position[0]
    assert [p for p in new if p in old] == old
    assert all(p[2] is not None or p[1].startswith("VAR") for p in new if p not in old)


@each_released("values")
def test_released_values_and_presets_stay(released, name, today):
    assert [v for v in today["values"][name] if v in released["values"][name]] == (
        released["values"][name]
    )


@each_released("flags")
def test_released_flags_stay(released, name, today):
    old, new = released["flags"][name], today["flags"][name]
    assert {flag: new.get(flag) for flag in old} == old
    assert not any(required for flag, (*_, required) in new.items() if flag not in old)
    assert released["steps"].items() <= STEPS.items()


@each_released("attributes")
@pytest.mark.parametrize("suffix", [".npz", ".pickle"])
def test_released_attributes_stay(released, name, suffix, today):
    assert set(released["attributes"][name]) <= set(today["attributes"][name])
    (path,) = (DATA / f"format{RELEASES.index(released) + 1}").rglob(f"{name}{suffix}")
    stored = load(path)
    fresh = type(stored)().fit(dirty()[0])
    for attribute in today["attributes"][name]:
        kinds = {type(getattr(one, attribute)) for one in (stored, fresh)} - {type(None)}
        assert len(kinds) <= 1, attribute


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
    version = path.relative_to(DATA).parts[0]
    if path.stem == "TransientRemover" and version != "format3":
        # It took blinks too, which are not its to take.
        with np.load(path.with_name("signals.npz")) as signals:
            blinks = signals["GEVDOcularRemover"].any(0)
        out, expected = out[:, ~blinks], expected[:, ~blinks]
    # Doing nothing gives 1, so under 0.5 the result is nearer to the release's than to the input.
    limit = MENDED.get(path.stem, 0.5 if path.stem in REBUILT else 1e-3)
    limit = 1e-3 if version == "format3" else limit
    assert np.linalg.norm(out - expected) <= limit * np.linalg.norm(expected)


def test_an_unfitted_pickle_can_be_cloned_and_fitted():
    cleaner = clone(load(DATA / "format1" / "variants" / "unfitted.pickle"))
    assert cleaner.fit(dirty()[0]).steps_["eyes"].threshold == 2.5


@pytest.mark.parametrize("cls", [ma.GEVDOcularRemover, ma.MuscleRemover, ma.WsEMGScorer])
def test_a_threshold_set_after_the_fit_counts(cls):
    raw, _ = dirty()
    fitted = cls().fit(raw)
    assert len(fitted.annotate(raw)) and not len(fitted.set_params(threshold=1e3).annotate(raw))
