"""Models are immutable values, and the engine runs any of them."""

import pickle
from dataclasses import FrozenInstanceError, dataclass, fields

import numpy as np
import pytest
from helpers import CLEANERS, ESTIMATORS, assert_close, awkward, dirty, each, epochs_of
from surface import documented_attributes

import mne_artifacts as ma
from mne_artifacts.engine.chain import Chain
from mne_artifacts.engine.passes import Pass, apply, fit_apply
from mne_artifacts.engine.sampling import draw
from mne_artifacts.methods.base import Description, EditingMethod, EditingModel, Traits
from mne_artifacts.methods.block import subtracted
from mne_artifacts.methods.causes import Cause
from mne_artifacts.signals.containers import unwrap


@dataclass(frozen=True, eq=False)
class HalvingModel(EditingModel):
    level: float

    reach = 0.0

    def describe(self):
        return Description("It was halved", (Cause("half", "Half"),))

    def editor(self, _):
        return lambda block: subtracted(block, block.data / 2, "half")


class Halving(EditingMethod):
    def fit(self, sample):
        return HalvingModel(self, sample.level)


def test_a_chain_of_chains_is_a_model_whose_steps_see_what_the_others_left():
    raw = ma.simulate.make_eeg(4, 8)
    chain = Chain({"inner": Chain({"a": Halving(), "b": Halving()}), "c": Halving()})
    recording = unwrap(raw)
    drawn, again = draw(chain, recording, None, "Chain"), recording.output()
    model, at_once, outcome = fit_apply(chain, drawn, Pass(recording), recording.output)
    assert apply(model, drawn.setup, Pass(recording, again)) == outcome
    assert [mark[:3] for mark in outcome.marks] == [(0, raw.n_times, "half")]
    assert model.steps["c"].level == pytest.approx(model.steps["inner"].steps["a"].level / 4)
    for output in (at_once, again):
        assert_close(output.finish(outcome.changes), raw.get_data() / 8)


@pytest.mark.slow
@each(CLEANERS)
@pytest.mark.parametrize("make", [lambda: dirty()[0], lambda: epochs_of(dirty()[0]), awkward])
def test_reusing_the_fits_work_changes_nothing(cls, make):
    inst = make()
    once, twice = cls().fit_transform(inst), cls().fit(inst).transform(inst)
    assert_close(once, twice)
    assert once.annotations == twice.annotations


@each(ESTIMATORS)
def test_a_model_cannot_be_changed(cls):
    for part in cls().fit(dirty()[0]).fitted_parts():
        model = part.current_model()
        with pytest.raises(FrozenInstanceError):
            model.sfreq = 1.0
        values = [getattr(model, field.name) for field in fields(model)]
        values += [item for value in values if isinstance(value, tuple) for item in value]
        arrays = [value for value in values if isinstance(value, np.ndarray)]
        assert arrays and not any(array.flags.writeable for array in arrays)
        assert not any(isinstance(value, list | dict) for value in values)


@each(ESTIMATORS)
def test_the_documented_attributes_are_plain_and_go_with_the_fit(cls):
    fitted = cls().fit(dirty()[0])
    assert set(documented_attributes(cls)) <= set(vars(fitted))
    assert not {"__getattr__", "__setattr__"} & {n for c in cls.__mro__[:-1] for n in vars(c)}
    with pytest.raises(ValueError, match="of data"):
        fitted.fit(dirty()[0].crop(0, 0.5))
    assert not [name for name in vars(fitted) if name.endswith("_")]


def test_an_edited_topography_is_followed_and_pickled():
    raw, _ = dirty(kinds="blinks")
    remover = ma.GEVDOcularRemover().fit(raw)
    remover.patterns_[:, 0] = 0
    for one in (remover, pickle.loads(pickle.dumps(remover))):
        assert_close(one.transform(raw).get_data("Fp1"), raw.get_data("Fp1"))


def test_a_chain_keeps_every_trait_of_its_steps():
    some = Traits({"ECG": 1.0}, frozenset([50.0]), True, True, min)
    assert all(some) and Traits().union(some) == some == some.union(Traits())
    both = some.union(Traits({"EOG": 2.0}, frozenset([60.0])))
    assert both.leads == {"ECG": 1.0, "EOG": 2.0} and both.harmonics == {50.0, 60.0}
