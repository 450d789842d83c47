"""`make_cleaner` gives a Pipeline that is a cleaner."""

import pickle

import numpy as np
import pytest
from helpers import assert_close, dirty, epochs_of, with_data
from mne.decoding import Vectorizer
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

import mne_artifacts as ma
from mne_artifacts.metrics import error_reduction


def steps():
    return ma.AutoregressiveRepair(), ma.ICARCRemover(), ma.GEVDOcularRemover(), ma.MuscleRemover()


def test_it_cleans_as_a_plain_pipeline_does_and_can_be_stored(tmp_path):
    raw = dirty()[0]
    chain, expected = ma.make_cleaner(*steps()), make_pipeline(*steps()).fit_transform(raw)
    assert isinstance(chain, Pipeline)
    assert_close(chain.fit_transform(raw), expected)
    chain["gevdocularremover"].weights_[:] = 0.5
    chain.save(tmp_path / "chain.npz")
    for back in ma.read_estimator(tmp_path / "chain.npz"), pickle.loads(pickle.dumps(chain)):
        assert type(back) is type(chain) and list(back.named_steps) == list(chain.named_steps)
        assert_array_equal(back.transform(raw).get_data(), chain.transform(raw).get_data())
    nested = ma.make_cleaner(clone(chain)[:2], make_pipeline(*steps()[2:])).fit(raw)
    assert_close(nested.transform(raw), expected)
    for use in clone(chain).transform, clone(chain).annotate:
        with pytest.raises(NotFittedError):
            use(raw)


def test_it_annotates_all_that_it_changes():
    raw = dirty(8, 40, 160, ("blinks", "muscle"))[0]
    chain = ma.make_cleaner(
        ma.GEVDOcularRemover(), ma.MuscleRemover(), ma.WsEMGScorer(threshold=-1)
    )
    changed = (chain.fit_transform(raw).get_data() != raw.get_data()).any(0)
    notes = chain.annotate(raw)
    assert set(notes.description) == {"eyes", "muscle", "BAD_muscle"}
    for note in notes[notes.description != "BAD_muscle"]:
        changed[round(160 * note["onset"]) : round(160 * (note["onset"] + note["duration"]))] = (
            False
        )
    assert not changed.any()


def test_fit_parameters_reach_their_step():
    raw = dirty(8, 40, 160, "blinks")[0]
    mask = np.zeros((8, raw.n_times), dtype=bool)
    mask[3, 500:520] = True
    chain = ma.make_cleaner(ma.AutoregressiveRepair(detect=False), ma.MuscleRemover())
    out = chain.fit_transform(raw, autoregressiverepair__mask=mask)
    assert out.annotations.onset[0] == pytest.approx(500 / 160)
    with pytest.raises(ValueError, match="autoregressiverepair__mask"):
        chain.fit(raw, mask=mask)


def test_it_streams_if_its_steps_do():
    raw, truth = dirty(8, 40, 160, ("blinks", "muscle"))
    gains = []
    for some in [ma.GEVDOcularRemover()], [ma.GEVDOcularRemover(), ma.MuscleRemover()]:
        live = ma.make_cleaner(*some).fit(raw).stream(0.25)
        out = np.hstack([live.push(raw.get_data()), live.flush()])[:, live.delay :]
        gains.append(error_reduction(truth, raw.get_data(), out))
    assert live.delay == 40 and gains[1] > gains[0] + 1 > 2
    with pytest.raises(ValueError, match="WICARemover cannot clean a stream"):
        ma.make_cleaner(ma.GEVDOcularRemover(), ma.WICARemover()).fit(raw).stream()


def test_what_is_left_is_warned_of_once_and_only_at_the_end(recwarn):
    raw, truth = dirty(19, 60, 160, "blinks")
    blind = [cls().fit(with_data(raw, truth)) for cls in (ma.ICARCRemover, ma.GEVDOcularRemover)]
    ma.make_cleaner(*blind).transform(raw)
    assert ["blinks" in str(w.message) for w in recwarn] == [True]
    recwarn.clear()
    ma.make_cleaner(blind[0], ma.GEVDOcularRemover().fit(raw)).transform(raw)
    assert not recwarn.list


def test_it_is_searched_and_the_arm_without_it_has_a_score():
    epochs = epochs_of(dirty(8, 40, 160, "blinks")[0])
    chain = ma.make_cleaner(ma.MuscleRemover(), ma.GEVDOcularRemover(output="array"))
    bci = Pipeline([("clean", chain), ("flat", Vectorizer()), ("decide", RidgeClassifier())])
    grid = [
        {"clean__gevdocularremover__threshold": [3, 5]},
        {"clean__muscleremover": ["passthrough"]},
        {"clean": [ma.EpochsToArray()]},
    ]
    search = GridSearchCV(bci, grid, cv=2, error_score="raise").fit(epochs, [0, 1] * 10)
    assert np.isfinite(search.cv_results_["mean_test_score"]).sum() == 4


def test_other_steps_are_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r"make_pipeline\(make_cleaner"):
        ma.make_cleaner(ma.MuscleRemover(), Vectorizer())


def test_epochs_to_array_picks_as_the_cleaners_do():
    epochs = epochs_of(dirty()[0])
    epochs.info["bads"] = ["Cz"]
    expected = epochs.get_data([name for name in epochs.ch_names if name not in ("Cz", "ECG")])
    step = ma.EpochsToArray().fit(epochs)
    assert_array_equal(step.transform([epochs[k] for k in range(len(epochs))]), expected)
    assert_array_equal(ma.EpochsToArray([0, 2]).fit_transform(expected), expected[:, [0, 2]])
    with pytest.raises(ValueError, match="missing: 'Fp1'"):
        step.transform(epochs.copy().drop_channels("Fp1"))
    with pytest.raises(TypeError, match="Expected Epochs"):
        step.fit(dirty()[0])
