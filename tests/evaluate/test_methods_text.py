"""The methods paragraph says what ran on these data."""

from html import escape

import mne
import numpy as np
import pytest
from helpers import dirty, with_data

import mne_artifacts as ma
from mne_artifacts import simulate, viz
from mne_artifacts.engine.runner import Runner
from mne_artifacts.evaluate.methods_text import methods_text
from mne_artifacts.evaluate.provenance import python_call

pytestmark = pytest.mark.filterwarnings("ignore::mne_artifacts._log.CleaningWarning")


def blinking():
    return dirty(19, 40, 160, "blinks")[0]


def text_of(data, *steps):
    return methods_text(Runner(steps, lists_events=True).fit_transform(data))


def test_the_text_tells_what_was_overruled_and_is_in_the_report(tmp_path):
    epochs = mne.make_fixed_length_epochs(blinking(), 2, preload=True)
    eyes = ma.GEVDOcularRemover(threshold=3).fit(blinking())
    eyes.weights_[0] = 0.9
    text = ma.trial_log(eyes, epochs).methods_text()
    for part in (
        f"mne_artifacts {ma.__version__}",
        "after Gouy-Pailler et al. (2009), extended by",
        "\n\nGouy-Pailler, C.",
        "component 0 (blink) was set from 1 to 0.9",
        "20 trials",
        "most of all in Fp",
        "was 19 before cleaning and 19 after",
        "The call was GEVDOcularRemover(threshold=3).\n",
    ):
        assert part in text
    assert text.count("GEVDOcularRemover") == 1
    viz.make_report(eyes, epochs, recovery=False).save(tmp_path / "r.html", open_browser=False)
    assert escape(text.split("\n")[0]) in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_papers_own_settings_are_not_called_extended():
    text = text_of(blinking(), ma.GEVDOcularRemover.published())
    assert "was 19 before cleaning and 18 after" in text
    assert "extended" not in text and "own" not in text


@pytest.mark.parametrize(
    "step",
    [
        ma.ICARCRemover.published(),
        ma.WsEMGScorer.published(),
        ma.WICARemover(sparsity_limit=np.inf, picks=np.array(["Fz", "Cz"]), sfreq=np.float64(99)),
        ma.AutoregressiveRepair(detect=("flat",)),
        ma.AutoCleaner.full(
            strength=2, eyes={"saccades": "all"}, heart=ma.ICARCRemover.published()
        ),
    ],
)
def test_the_call_builds_the_same_estimator(step):
    rebuilt = eval(python_call([step]), {name: getattr(ma, name) for name in ma.__all__})
    for name, value in step.get_params().items():
        if not hasattr(value, "get_params"):
            assert np.array_equal(rebuilt.get_params()[name], value)


def test_a_step_that_changed_nothing_is_neither_described_nor_cited():
    steps = ma.BadChannelRepair(), ma.TensorCompletionRepair(), ma.GEVDOcularRemover()
    text = text_of(simulate.make_eeg(19, 30, 160), *steps)
    assert "for bad channels, for faulty samples and for eye artifacts changed nothing" in text
    assert "interpolated" not in text and "imputed" not in text and "et al." not in text


@pytest.mark.parametrize(("duration", "has_ica"), [(2, False), (10, True)])
def test_ica_is_named_only_where_it_ran(duration, has_ica):
    epochs = mne.make_fixed_length_epochs(blinking(), duration, preload=True)
    text = text_of(epochs, ma.WICARemover())
    assert ("wavelet-enhanced ICA" in text) == has_ica
    assert ("principal components" in text) != has_ica


def test_the_default_tensor_and_the_saccade_regression_are_the_librarys():
    raw = dirty(32, 60, 160, ("blinks", "glances"))[0]
    data = raw.get_data()
    data[5, 1000:1020] = np.nan
    text = text_of(with_data(raw, data), ma.TensorCompletionRepair(), ma.GEVDOcularRemover())
    assert "library's own low-rank completion" in text and "after Li" not in text
    assert "a regression for the saccade component" in text


def test_bad_electrodes_are_named_as_left_out_or_replaced():
    data = blinking().get_data()
    data[blinking().ch_names.index("C3")] = np.random.default_rng(0).normal(0, 3e-4, data.shape[1])
    raw = with_data(blinking(), data)
    raw.info["bads"] = ["O1"]
    text = text_of(raw, ma.GEVDOcularRemover())
    assert "(17 channels)" in text
    assert "C3 and O1 were left out" in text or "O1 and C3 were left out" in text
    text = text_of(raw, ma.BadChannelRepair())
    assert "(O1) was left out" in text and "C3 (100% of its samples)" in text


def test_only_annotations_that_exist_are_called_protected():
    raw = blinking().set_annotations(mne.Annotations([3], [2], ["nap"]))
    text = text_of(raw, ma.GEVDOcularRemover(skip_by_annotation=["nap", "seizure"]))
    assert "annotated 'nap' were left unchanged" in text and "annotated 'seizure'" not in text
