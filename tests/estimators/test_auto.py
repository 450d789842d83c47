"""AutoCleaner: its interface, and seeded guards of what its defaults achieve."""

import mne
import numpy as np
import pytest
from brain_signals import EVENTS, blink_field, bump, loss, loss_under_blinks
from helpers import assert_close, dirty, with_data
from sklearn.pipeline import make_pipeline

from mne_artifacts import AutoCleaner, WICARemover, simulate
from mne_artifacts._log import CleaningWarning
from mne_artifacts.engine import guard
from mne_artifacts.metrics import error_reduction, relative_error

FLOORS = {
    ("blinks", "glances"): 11,
    ("pops", "movements"): 13,
    "muscle": 15,
    "heart": 10,
    simulate.ARTIFACT_KINDS: 11,
}


@pytest.mark.parametrize(("kinds", "floor"), FLOORS.items())
def test_artifacts_are_removed(kinds, floor):
    gains = []
    for seed, n_channels in enumerate((8, 19, 32)):
        raw, truth = dirty(n_channels, 90, 160, kinds, seed)
        raw, truth = raw.filter(1, None, picks="all"), mne.filter.filter_data(truth, 160, 1, None)
        gains.append(error_reduction(truth, raw, AutoCleaner().fit_transform(raw)))
    assert np.mean(gains) > floor


@pytest.mark.parametrize("name", EVENTS)
@pytest.mark.parametrize("n_channels", [19, 32])
def test_brain_events_survive(name, n_channels):
    # A large slow wave at one or two electrodes passes for a pop, as docs/limits.md says.
    transients = name != "slow wave at T7"
    assert loss(simulate.make_eeg(n_channels, 60, 160), name, transients=transients) < 2


@pytest.mark.parametrize("name", ["alpha burst", "sleep spindle", "parietal ERP", "frontal ERP"])
def test_brain_events_survive_among_blinks(name):
    assert loss(dirty(19, 90, kinds="blinks")[0], name) < 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "share", "epochs"),
    [
        ("parietal ERP", 0.5, False),
        ("parietal ERP", 1, True),
        ("frontal ERP", 0.5, True),
        ("frontal ERP", 1, False),
    ],
)
def test_an_erp_survives_blinks_that_coincide_with_it(name, share, epochs):
    recordings = [simulate.make_eeg(32, 120, 160, seed) for seed in range(3)]
    assert np.mean([loss_under_blinks(raw, name, share, 0.15, epochs) for raw in recordings]) < 10


def blinking_on_cue(jitter):
    """Return a Raw with a blink after every cue, its trials, and those without the blinks."""
    rng, quiet = np.random.default_rng(0), simulate.make_eeg(19, 70, 160)
    onsets = np.arange(2, 66, 2.5)
    peaks = onsets + 0.8 + rng.uniform(-jitter, jitter, len(onsets))
    wave = sum(rng.uniform(120e-6, 250e-6) * bump(quiet.times, peak, 0.06) for peak in peaks)
    raw = with_data(quiet, quiet.get_data() + np.outer(blink_field(quiet), wave))
    truth, trials = (
        mne.Epochs(r.set_annotations(mne.Annotations(onsets, 0, "cue")), tmax=1.6, preload=True)
        for r in (quiet, raw)
    )
    return raw, trials, truth


@pytest.mark.parametrize("fit_on_epochs", [False, True])
@pytest.mark.parametrize("jitter", [0, 0.02])
def test_blinks_at_one_moment_of_every_trial_go_with_a_warning(jitter, fit_on_epochs):
    raw, trials, truth = blinking_on_cue(jitter)
    with pytest.warns(CleaningWarning, match="same moment"):
        cleaner = AutoCleaner().fit(trials if fit_on_epochs else raw)
    averages = [e.average().data for e in (truth, trials, cleaner.transform(trials))]
    assert error_reduction(*averages) > -20 * np.log10(0.15)  # as little is left as of any blink


@pytest.mark.filterwarnings("error::mne_artifacts._log.CleaningWarning")
def test_blinks_that_vary_in_time_get_no_warning():
    for inst in blinking_on_cue(0.3)[:2]:
        assert AutoCleaner().fit(inst).steps_["eyes"].n_components_


def test_the_fitted_steps_are_the_cleaner(monkeypatch):
    # The guard acts once on a chain, and after each step of a pipeline.
    monkeypatch.setattr(guard, "MAX_USUAL_RATIO", 1e9)
    raw, _ = dirty()
    cleaner = AutoCleaner().fit(raw)
    assert list(cleaner.steps_) == ["repair", "heart", "transients", "muscle", "eyes"]
    assert_close(make_pipeline(*cleaner.steps_.values()).transform(raw), cleaner.transform(raw))


def test_steps_can_be_switched_off_set_and_replaced():
    raw, _ = dirty()
    given = WICARemover()
    cleaner = AutoCleaner(strength=2, heart=False, muscle={"threshold": 3}, transients=given).fit(
        raw
    )
    assert "heart" not in cleaner.steps_ and cleaner.steps_["muscle"].threshold == 1.5
    assert isinstance(cleaner.steps_["transients"], WICARemover) and not hasattr(given, "ch_names_")
    assert set(cleaner.annotate(raw).description) - {"eyes"} == {"muscle", "transient"}
    off = AutoCleaner(**dict.fromkeys(["repair", "heart", "transients", "muscle", "eyes"], False))
    assert relative_error(raw, off.fit_transform(raw)) == 0
    with pytest.raises(ValueError, match="threshold must be a positive number"):
        AutoCleaner(eyes={"threshold": -1}).fit(raw)


def test_strength_orders_how_much_is_removed():
    raw, _ = dirty(kinds=("blinks", "muscle", "pops"))
    outputs = [AutoCleaner(strength=s).fit_transform(raw) for s in (0.1, 0.3, 1, 3)]
    changes = [np.mean(out.get_data() != raw.get_data()) for out in outputs]
    assert changes == sorted(set(changes))


def test_unsupported_steps_are_skipped_and_named(log):
    raw = dirty(sfreq=64, kinds="blinks")[0].pick(["C3", "C4", "O1", "O2"])
    skipped = AutoCleaner().fit(raw).skipped_
    assert set(skipped) == {"heart", "muscle", "eyes"} and "EEG alone" in skipped["heart"]
    assert "Skipping eyes: there is no EOG or frontal channel." in log


def test_the_users_bad_spans_stay_bad():
    raw, _ = dirty()
    raw.set_annotations(mne.Annotations([5], [0.3], ["BAD_mine"], ch_names=[["C3"]]))
    assert AutoCleaner().fit_transform(raw).annotations == raw.annotations
