"""A parameter that is set after the fit either applies or is refused."""

import pickle

import numpy as np
import pytest
from helpers import dirty, values

import mne_artifacts as ma


def cases(*rows):
    ids = [f"{cls.__name__}-{next(iter(params))}" for cls, params in rows]
    return pytest.mark.parametrize(("cls", "params"), rows, ids=ids)


@cases(
    (ma.GEVDOcularRemover, {"denoise": "null"}),
    (ma.GEVDOcularRemover, {"n_components": 2}),
    (ma.GEVDOcularRemover, {"reference": np.ones(6400)}),
    (ma.GEVDOcularRemover, {"picks": ["Fp1", "Fp2"]}),
    (ma.ICARCRemover, {"max_lag": 0.03}),
    (ma.AutoregressiveRepair, {"order": 2}),
    (ma.MainsRemover, {"line_freq": 60}),
    (ma.SteadyMuscleRemover, {"threshold": 2}),
    (ma.WsEMGScorer, {"baseline": "all"}),
    (ma.AutoCleaner, {"strength": 2}),
    (ma.AutoCleaner, {"eyes__threshold": 2}),
)
def test_what_the_fit_depends_on_is_refused(cls, params, tmp_path):
    raw = dirty()[0]
    fitted = cls().fit(raw).set_params(**params)
    copy = pickle.loads(pickle.dumps(fitted))
    for use in (fitted.transform, fitted.annotate, copy.transform):
        with pytest.raises(
            ValueError, match=rf"'{next(iter(params)).split('__')[0]}' .* Fit it again"
        ):
            use(raw)
    with pytest.raises(ValueError, match="Fit it again"):
        fitted.save(tmp_path / "cleaner.npz")
    assert values(fitted.set_params(**cls().get_params()).transform(raw)).size


@cases(
    (ma.WICARemover, {"denoise": "reject"}),
    (ma.ICARCRemover, {"gate": False}),
    (ma.TensorCompletionRepair, {"fold": "rows"}),
    (ma.TensorCompletionRepair, {"detect": False}),
    (ma.WsEMGScorer, {"window": 1.0}),
)
def test_the_others_apply(cls, params):
    raw = dirty()[0]
    fitted = cls().fit(raw)
    before = values(fitted.transform(raw))
    assert not np.array_equal(values(fitted.set_params(**params).transform(raw)), before)


@pytest.mark.parametrize("cls", [ma.GEVDOcularRemover, ma.MuscleRemover, ma.WsEMGScorer])
def test_a_threshold_set_after_the_fit_counts(cls):
    raw, _ = dirty()
    fitted = cls().fit(raw)
    assert len(fitted.annotate(raw)) and not len(fitted.set_params(threshold=1e3).annotate(raw))


def test_pops_cannot_be_sought_by_a_fit_that_did_not_learn_them():
    raw = dirty()[0]
    fitted = ma.AutoregressiveRepair(detect=False).fit(raw)
    assert fitted.set_params(detect=["flat"]).transform(raw).n_times == raw.n_times
    with pytest.raises(ValueError, match="Fit it again"):
        fitted.set_params(detect=True).transform(raw)


def test_an_edit_of_a_step_or_of_a_list_in_place_is_noticed():
    raw, eyes, picks = dirty()[0], ma.GEVDOcularRemover(), ["Fp1", "Fp2", "O1"]
    fitted = ma.AutoCleaner(eyes=eyes).fit(raw), ma.MuscleRemover(picks=picks).fit(raw)
    eyes.threshold, picks[2] = 2, "O2"
    for one in fitted:
        with pytest.raises(ValueError, match="Fit it again"):
            one.transform(raw)
