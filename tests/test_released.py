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
from sklearn.exceptions import InconsistentVersionWarning
from surface import surface

import mne_artifacts as ma
from mne_artifacts._migration import ChangedMethodWarning
from mne_artifacts.cli.arguments import STEPS
from mne_artifacts.estimators.base import Estimator

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
DATA = Path(__file__).parent / "data"
RELEASES = [json.loads(path.read_text()) for path in sorted(DATA.glob("surface-*.json"))]
# The last format version in which each gave another result than today. The others are exact.
CHANGED = dict.fromkeys(
    """AutoCleaner full auto-array auto-own-steps pipeline GEVDOcularRemover gevd-eog
    gevd-nothing-found ICARCRemover icarc-curve WICARemover wica-published TensorCompletionRepair
    AutoregressiveRepair TransientRemover MuscleRemover ExcessDamper HeartbeatRemover""".split(),
    2,
) | dict.fromkeys(
    """AutoCleaner full auto-array auto-own-steps auto-leads pipeline GEVDOcularRemover gevd-eog
    gevd-nothing-found WICARemover TensorCompletionRepair tensor-rows AutoregressiveRepair
    TransientRemover ExcessDamper SteadyMuscleRemover icarc-leads""".split(),
    3,
)
# Version 5 changed how the eyes are subtracted on a full cap, which only these files have.
ON_A_CAP = ("AutoCleaner", "GEVDOcularRemover", "ICARCRemover", "pipeline")
CHANGED |= dict.fromkeys(ON_A_CAP, 4)
# It also fades the interpolation of a channel in with the evidence.
CHANGED |= dict.fromkeys(("BadChannelRepair", "full"), 4)
# What each is for. The others are for all artifacts.
TARGETS = {
    **dict.fromkeys(("GEVDOcularRemover", "gevd-eog"), ("blinks", "glances")),
    **dict.fromkeys(("TensorCompletionRepair", "AutoregressiveRepair"), ("pops",)),
    "HeartbeatRemover": ("heart",),
    "MuscleRemover": ("muscle",),
    "TransientRemover": ("pops", "movements"),
}
# Fields of versions 1 and 2 that follow from others today, or that the migration converts.
CONVERTED = set(
    """rank n_components spared filters deviations before waves field_tells blink_wave
    blink_misfit""".split()
)
CONVERTED_FROM_4 = {"cortex", "continual"}
# The source model now spares the brain, which these thresholds had to do by being high.
BETTER_DEFAULTS = {"WICARemover": {"sparsity_limit": "2.5", "min_amplitude": "3.0"}}
STORED = sorted(
    path
    for path in DATA.glob("format*/**/*.*")
    if path.suffix in (".npz", ".pickle") and path.stem not in ("signals", "artifacts", "unfitted")
)


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


def each_released(part):
    pairs = [(released, name) for released in RELEASES for name in released[part]]
    ids = [f"{RELEASES.index(released) + 1}-{name}" for released, name in pairs]
    return pytest.mark.parametrize(("released", "name"), pairs, ids=ids)


def has_changed(path):
    if path.stem == "ICARCRemover" and version(path) == 3:  # it was fitted on eight channels
        return False
    return version(path) <= CHANGED.get(path.stem, 0)


def stored_files(changed=None):
    chosen = [path for path in STORED if changed in (None, has_changed(path))]
    return pytest.mark.parametrize("path", chosen, ids=lambda p: p.relative_to(DATA).as_posix())


def version(path):
    return int(path.relative_to(DATA).parts[0].removeprefix("format"))


def results(cleaner, path):
    """Return today's and the release's scores, or their changes to every few samples."""
    with np.load(path.with_name("signals.npz")) as signals:
        given, expected = signals["input"], signals[path.stem]
    out = cleaner.transform(given)
    if out.shape == given.shape:
        out = (out - given)[:, :: given.shape[1] // expected.shape[1]]
    return out, expected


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
    if name == "EpochsToArray":  # it has no `save`
        return
    (path,) = (DATA / f"format{RELEASES.index(released) + 1}").rglob(f"{name}{suffix}")
    stored = load(path)
    fresh = type(stored)().fit(dirty()[0])
    for attribute in today["attributes"][name]:
        kinds = {type(getattr(one, attribute)) for one in (stored, fresh)} - {type(None)}
        assert len(kinds) <= 1, attribute


@stored_files(changed=False)
def test_an_unchanged_method_is_exact(path, recwarn):
    """It is silent too, unless it runs under the guard, which changed in version 4."""
    out, expected = results(cleaner := load(path), path)
    assert np.linalg.norm(out - expected) <= 1e-4 * np.linalg.norm(expected)
    guarded = not isinstance(cleaner, ma.WsEMGScorer | ma.TensorCompletionRepair)
    warned = any(w.category is ChangedMethodWarning for w in recwarn)
    assert warned == (version(path) < 4 and guarded and cleaner.method.guarded)


@stored_files(changed=True)
def test_a_changed_method_says_so_and_removes_as_much_as_it_did(path):
    with pytest.warns(
        InconsistentVersionWarning, match=r"This \w+ was fitted with .* Fit it again"
    ):
        cleaner = load(path)
    with np.load(path.with_name("artifacts.npz")) as file:
        artifacts = dict(file)
    kinds = TARGETS.get(path.stem, artifacts)
    if path.stem == "ICARCRemover":
        kinds = ["heart"] + ["blinks"] * (len(cleaner.references_) > 1)
    artifact = sum(artifacts.get(kind, 0) for kind in kinds)
    now, then = (np.linalg.norm(artifact + x[: len(artifact)]) for x in results(cleaner, path))
    assert 20 * np.log10(now / then) < 1


def same(new, old):
    """Tell whether a field came back. Version 3 held heartbeats as tuples, and None for 1."""
    if isinstance(new, dict):
        if isinstance(old, dict):
            return all(
                name in new and same(new[name], old[name]) for name in old.keys() - CONVERTED_FROM_4
            )
        return all(any(same(v, item) for v in new.values()) for item in old)
    if isinstance(old, list | tuple):
        return not old or (np.iterable(new) and len(new) == len(old) and all(map(same, new, old)))
    if old is None:
        return new is None or new == 1
    return np.array_equal(new, old, equal_nan=np.asarray(old).dtype.kind == "f")


@stored_files()
def test_every_stored_parameter_and_field_comes_back(path, monkeypatch):
    seen, restore = [], Estimator.__setstate__

    def note(estimator, state):
        # A file's parameters go to the constructor, and a pickle's are in the state.
        seen.append((estimator, {**vars(estimator), **state}))
        restore(estimator, state)

    monkeypatch.setattr(Estimator, "__setstate__", note)
    load(path)
    fitted = [(one, old) for one, old in seen if hasattr(one, "sfreq_")]
    assert fitted
    for one, old in fitted:
        new = one.__getstate__()
        added = {"fold", "n_lags", "spare_brain"} if version(path) < 3 else set()
        assert all(new[name] is old[name] for name in one.get_params().keys() & old.keys() - added)
        stored = {**old.get("setup", {}), **old.get("model", {})}
        stored |= {name[:-1]: value for name, value in old.items() if name.endswith("_")}
        fields = new["setup"] | new["model"]
        changed = {n for n in stored.keys() & fields.keys() if not same(fields[n], stored[n])}
        lost = stored.keys() - fields.keys()
        converted = CONVERTED - ({"filters"} if "references" in fields else set())
        converted = {1: converted, 2: converted, 3: set(), 4: CONVERTED_FROM_4}[version(path)]
        assert changed | lost <= converted


def test_an_unfitted_pickle_can_be_cloned_and_fitted():
    cleaner = clone(load(DATA / "format1" / "variants" / "unfitted.pickle"))
    assert cleaner.fit(dirty()[0]).steps_["eyes"].threshold == 2.5
