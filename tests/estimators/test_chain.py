"""`make_cleaner` gives a Pipeline that is a cleaner."""

import pickle
from threading import Event, Thread

import numpy as np
import pytest
from helpers import assert_close, dirty, epochs_of, with_data
from mne.decoding import Vectorizer
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

import mne_artifacts as ma
from mne_artifacts._log import CleaningWarning
from mne_artifacts.engine import runner
from mne_artifacts.engine.parallel import one_blas_thread
from mne_artifacts.methods.eyes.search import OcularSearch
from mne_artifacts.metrics import error_reduction, relative_error


def steps():
    return ma.AutoregressiveRepair(), ma.ICARCRemover(), ma.GEVDOcularRemover(), ma.MuscleRemover()


def test_it_cleans_as_a_plain_pipeline_does_and_can_be_stored(tmp_path):
    raw = dirty()[0]
    chain, expected = ma.make_cleaner(*steps()), make_pipeline(*steps()).fit_transform(raw)
    assert isinstance(chain, Pipeline)
    # A plain Pipeline surveys the data anew for each step, and guards each step's result.
    cleaned = chain.fit_transform(raw)
    assert (
        relative_error(expected.get_data() - raw.get_data(), cleaned.get_data() - raw.get_data())
        < 0.05
    )
    chain["gevdocularremover"].weights_[:] = 0.5
    chain.save(tmp_path / "chain.npz")
    for back in ma.read_estimator(tmp_path / "chain.npz"), pickle.loads(pickle.dumps(chain)):
        assert type(back) is type(chain) and list(back.named_steps) == list(chain.named_steps)
        assert_array_equal(back.transform(raw).get_data(), chain.transform(raw).get_data())
    nested = ma.make_cleaner(clone(chain)[:2], make_pipeline(*steps()[2:])).fit(raw)
    assert_close(nested.transform(raw), cleaned)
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


def papers():
    heart = ma.ICARCRemover(eyes=False)
    return ma.make_cleaner(
        ma.TensorCompletionRepair(), heart, ma.GEVDOcularRemover(), ma.WICARemover()
    )


def counting(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


@pytest.mark.parametrize("cut", [False, True], ids=["Raw", "Epochs"])
@pytest.mark.parametrize("make", [ma.AutoCleaner, ma.AutoCleaner.full])
def test_autocleaner_equals_a_chain_of_the_same_steps(make, cut):
    raw = dirty(19, 60)[0]
    data = epochs_of(raw).apply_baseline((0, 0.2)) if cut else raw
    auto = make()
    expected = auto.fit_transform(data)
    chain = ma.make_cleaner(*map(clone, auto.steps_.values()))
    assert relative_error(data, expected) > 0.3
    assert_close(chain.fit_transform(data), expected)
    assert_close(chain.transform(data), expected)
    assert chain.annotate(data) == auto.annotate(data)


def test_a_chain_draws_one_sample_and_searches_for_the_eyes_once(monkeypatch):
    draws = counting(monkeypatch, runner, "draw")
    searches = counting(monkeypatch, OcularSearch, "__init__")
    chain = papers()
    chain.fit_transform(dirty(19, 60)[0])
    assert (len(draws), len(searches)) == (1, 1)
    assert_array_equal(chain[3].current_model().blink, chain[2].patterns_[0])


def test_gaps_are_filled_before_the_later_steps_see_them():
    raw, truth = dirty(19, 60, kinds="blinks")
    x = raw.get_data()
    x[5, 3000:3040] = np.nan
    for cleaned in papers().fit_transform(with_data(raw, x)), papers().fit(raw).transform(x):
        assert error_reduction(truth, raw, cleaned) > 8


def test_steps_that_were_fitted_apart_run_one_after_the_other():
    raw = dirty()[0]
    first = ma.MuscleRemover().fit(raw)
    second = ma.GEVDOcularRemover().fit(dirty(seed=1)[0])
    expected = second.transform(first.transform(raw))
    assert_array_equal(
        ma.make_cleaner(first, second).transform(raw).get_data(), expected.get_data()
    )


def test_memory_spares_the_fit_of_all_steps_but_the_last(tmp_path, monkeypatch):
    raw = dirty()[0]
    chain = ma.make_cleaner(ma.GEVDOcularRemover(), ma.MuscleRemover())
    expected = clone(chain).set_params(muscleremover__threshold=2).fit_transform(raw)
    chain.set_params(memory=str(tmp_path)).fit(raw)
    searches = counting(monkeypatch, OcularSearch, "candidates")
    assert_close(chain.set_params(muscleremover__threshold=2).fit_transform(raw), expected)
    assert not searches


def test_routed_metadata_reach_their_step():
    raw = dirty(kinds="blinks")[0]
    curve = raw.get_data("O1")
    eyes = ma.GEVDOcularRemover(n_components=1)
    expected = clone(eyes).fit(raw, reference=curve).patterns_
    with config_context(enable_metadata_routing=True):
        chain = ma.make_cleaner(eyes.set_fit_request(reference=True), ma.MuscleRemover())
        assert_array_equal(chain.fit(raw, reference=curve)[0].patterns_, expected)
    assert not np.array_equal(clone(eyes).fit(raw).patterns_, expected)


@pytest.mark.parametrize("last", [ma.MuscleRemover(output="array"), ma.WsEMGScorer()], ids=repr)
def test_feature_names_are_those_of_the_output(last):
    raw = dirty(8, kinds="blinks")[0]
    chain = ma.make_cleaner(ma.GEVDOcularRemover(picks=raw.ch_names[:6]), clone(last)).fit(raw)
    assert list(chain.get_feature_names_out()) == raw.ch_names


def test_a_later_steps_saccades_are_not_overridden_in_silence(recwarn):
    raw = dirty(19, 40, kinds=("blinks", "glances"))[0]
    eyes = ma.GEVDOcularRemover(saccades=False)
    ma.make_cleaner(ma.ICARCRemover(eyes=False), eyes).fit(raw)
    assert not [w for w in recwarn if w.category is CleaningWarning] and eyes.n_components_
    with pytest.warns(CleaningWarning, match=r"saccades=False, but ICARCRemover comes before"):
        ma.make_cleaner(ma.ICARCRemover(), eyes).fit(raw)


def test_calls_that_overlap_in_threads_restore_the_blas_limit():
    def blas_threads():
        return [one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"]

    first_started, second_started, first_ended = Event(), Event(), Event()

    def first():
        with one_blas_thread():
            first_started.set()
            second_started.wait(10)
        first_ended.set()

    def second():
        first_started.wait(10)
        with one_blas_thread():
            second_started.set()
            first_ended.wait(10)

    def run(*threads):
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    original = blas_threads()[0]
    run(Thread(target=threadpool_limits, args=(2, "blas")))
    before = blas_threads()
    run(Thread(target=first), Thread(target=second))
    after = blas_threads()
    run(Thread(target=threadpool_limits, args=(original, "blas")))
    assert after == before
