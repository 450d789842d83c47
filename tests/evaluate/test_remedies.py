"""A warning names only remedies that apply to the user's data and steps."""

import warnings

import pytest
from helpers import dirty

import mne_artifacts as ma
from mne_artifacts.cli.advice import in_options
from mne_artifacts.evaluate import remedies
from mne_artifacts.signals.containers import unwrap


def situation(step=None, is_preset=False):
    raw = dirty(19, 40, 160, "blinks")[0]
    claimants = [step.fit(raw).current_model()] if step else []
    return remedies.Situation(claimants, is_preset, unwrap(raw, None, None, 0), True)


@pytest.mark.parametrize("is_preset", [True, False])
def test_the_step_for_tonic_emg_is_advised_only_if_it_is_off(is_preset):
    advice = remedies.for_muscle(situation(is_preset=is_preset), has_tonic_step=False)
    assert ("steady_muscle=True" if is_preset else "SteadyMuscleRemover") in advice
    assert "strength" not in advice and "--steps full" in in_options(advice)
    assert "steady" not in remedies.for_muscle(situation(), has_tonic_step=True).lower()


@pytest.mark.parametrize("make", [ma.WICARemover, ma.GEVDOcularRemover])
def test_a_reference_is_not_advised_if_the_step_takes_none_or_found_the_blinks(make):
    assert "reference" not in remedies.for_blinks(situation(make()), are_in_bad_spans=False)


def test_gaze_is_advised_in_the_terms_of_the_users_cleaner():
    eyes = ma.GEVDOcularRemover()
    assert 'saccades="all"' in remedies.for_cued_gaze(situation(eyes))
    assert "eyes={'saccades': 'all'}" in remedies.for_cued_gaze(situation(eyes, is_preset=True))
    assert "Reject" in remedies.for_cued_gaze(situation())


@pytest.mark.parametrize("step", [ma.WICARemover(), ma.GEVDOcularRemover(n_components=1)])
def test_removing_all_gaze_is_not_advised_to_a_step_that_would_ignore_it(step):
    advice = remedies.for_cued_gaze(situation(step))
    assert advice.endswith("Reject the trials with saccades.")


def test_another_fit_is_not_advised_for_the_data_of_the_fit():
    raw = dirty(19, 40, 160, "blinks")[0]
    cleaner = ma.WICARemover(min_amplitude=1000).fit(raw)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cleaner.transform(raw)
    (message,) = [str(one.message) for one in caught if "Left in" in str(one.message)]
    assert "Fit on" not in message and "GEVDOcularRemover" in message
