"""Every parameter of every estimator has the effect that its docstring gives it."""

from dataclasses import fields
from functools import cache

import mne
import numpy as np
import pytest
from helpers import ESTIMATORS, LASTING, dirty, each, with_data
from scipy.stats import kurtosis
from sklearn.exceptions import ConvergenceWarning

import mne_artifacts as ma
from mne_artifacts.estimators.cleaner import Cleaner
from mne_artifacts.metrics import relative_error

LESS, MORE, OTHER, STOPS = "changes less", "changes more", "changes otherwise", "does not converge"
ROWS, BY_FP1 = {"fold": "rows"}, {"reference": "Fp1", "eyes": False}
_REPAIR = {"detect": (False, LESS), "reject_by_annotation": (False, LESS), "max_gap": (0.1, LESS)}
# A parameter's other value, its effect, and the settings under which it has one.
EFFECTS = {
    ma.AutoCleaner: {
        "strength": (0.2, LESS),
        **dict.fromkeys(["heart", "transients", "muscle", "eyes", "repair"], (False, OTHER)),
        **dict.fromkeys(["channels", "mains", "steady_muscle", "excess"], (True, MORE)),
    },
    ma.AutoregressiveRepair: {**_REPAIR, "order": (1, OTHER)},
    ma.TensorCompletionRepair: {
        **_REPAIR,
        "fold": ("rows", OTHER),
        "n_lags": (2, OTHER),
        "penalty": (1.0, OTHER),
        "tol": (10.0, OTHER),
        "max_iter": (1, STOPS),
        "join": (False, OTHER, ROWS),
    },
    ma.GEVDOcularRemover: {
        "reference": ("O1", OTHER, {"n_components": 1}),
        "n_components": (3, MORE, {"n_components": 1, "denoise": "null"}),
        "threshold": (30, LESS),
        "window": (0.6, OTHER),
        "n_iter": (0, OTHER),
        "denoise": ("null", MORE),
        "saccades": (False, LESS),
    },
    ma.ICARCRemover: {
        "reference": ("ECG", LESS),
        "weight": (20, OTHER, BY_FP1),
        "events": (False, MORE, {**BY_FP1, "gate": False}),
        "gate": (False, MORE, BY_FP1),
        "max_lag": (None, OTHER, {"reference": "ECG"}),
        "max_iter": (1, STOPS, BY_FP1),
        "tol": (10.0, OTHER, BY_FP1),
        "saccades": (False, LESS),
        "eyes": (False, LESS),
    },
    ma.WICARemover: {
        "frame_duration": (5, OTHER),
        "segment_duration": (0.3, OTHER),
        "sparsity": (lambda source: -kurtosis(source), LESS),
        "sparsity_limit": (15, LESS),
        "min_amplitude": (20, LESS),
        "denoise": ("reject", MORE),
        "wavelet": ("haar", OTHER),
        "spare_brain": (False, MORE),
    },
    ma.WsEMGScorer: {
        "window": (1.0, OTHER),
        "baseline": ("all", LESS),
        "threshold": (3, LESS),
        "sites": (["Cz"], LESS),
        "line_freq": (35.0, OTHER),
    },
    ma.MainsRemover: {"line_freq": (60, LESS)},
    ma.HeartbeatRemover: {},
    **{
        cls: {"threshold": (10, LESS)}
        for cls in (
            ma.BadChannelRepair,
            ma.ExcessDamper,
            ma.MuscleRemover,
            ma.SteadyMuscleRemover,
            ma.TransientRemover,
        )
    },
}
_NEEDS = {
    **dict.fromkeys([ma.MainsRemover, "mains"], "mains"),
    **dict.fromkeys([ma.BadChannelRepair, "channels"], "loose"),
    **dict.fromkeys([ma.SteadyMuscleRemover, "steady_muscle"], "tone"),
}


@cache
def recording(lasting):
    """Return every brief artifact, a glitch and a marked span, and one that lasts if asked for."""
    raw, truth = dirty(19, 60)
    x = raw.get_data("eeg")
    x[3, 4000] += 5e-3
    x[5, 2400:2480] += 1e-4 * np.hanning(80)
    x += (
        truth.std() * LASTING[lasting](raw.copy().pick("eeg"), np.random.default_rng(0))
        if lasting
        else 0
    )
    marked = mne.Annotations([15], [0.5], ["BAD_span"], ch_names=[[raw.ch_names[5]]])
    return with_data(raw, x, slice(0, 19)).set_annotations(marked)


def effect(estimator, raw):
    """Return what a cleaner changes, or the scores above the threshold."""
    if isinstance(estimator, ma.WsEMGScorer):
        above = np.maximum(estimator.fit(raw).score_samples(raw) - estimator.threshold, 0)
        assert bool(len(estimator.annotate(raw))) == above.any()
        return np.repeat(above, round(2 * estimator.window))
    return estimator.fit_transform(raw).get_data() - raw.get_data()


@each(ESTIMATORS)
def test_no_parameter_is_left_out(cls):
    shared = {field.name for field in fields(Cleaner)}  # the contract's tests hold those
    assert set(EFFECTS[cls]) == set(cls().get_params()) - shared


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name"),
    [(cls, name) for cls, names in EFFECTS.items() for name in names],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_a_parameter_has_its_effect(kind, name):
    value, expected, settings = (*EFFECTS[kind][name], {})[:3]
    raw = recording(_NEEDS.get(kind) or _NEEDS.get(name))
    usual, changed = kind(**settings), kind(**settings | {name: value})
    if expected == STOPS:
        with pytest.warns(ConvergenceWarning, match="max_iter"):
            changed.fit_transform(raw)
        return
    before, after = effect(usual, raw), effect(changed, raw)
    assert relative_error(before, after) > 1e-3
    if expected != OTHER:
        assert (np.linalg.norm(after) > np.linalg.norm(before)) == (expected == MORE)


@pytest.mark.parametrize("params", [{"n_iter": 0}, {"window": 0.6}], ids=str)
def test_the_blinks_topography_comes_from_the_active_periods(params):
    raw = recording(None)
    one, other = (ma.GEVDOcularRemover(**given).fit(raw).patterns_[0] for given in ({}, params))
    assert 1e-3 < relative_error(one, other) < 0.2
