"""What is particular to GEVDOcularRemover, WICARemover and ICARCRemover."""

import mne
import numpy as np
import pytest
from helpers import add_channel, dirty, epochs_of, with_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.exceptions import ConvergenceWarning

from mne_artifacts import AutoCleaner, GEVDOcularRemover, ICARCRemover, WICARemover, simulate
from mne_artifacts.metrics import error_reduction, relative_error


def filtered(kinds, n_channels=19):
    raw, truth = dirty(n_channels, 90, kinds=kinds)
    return raw.filter(1, None, picks="all"), mne.filter.filter_data(truth, 160, 1, None)


@pytest.mark.parametrize("route", ["frontal", "eog", "named", "curve", "fit curve", "unnamed"])
def test_gevd_references(route):
    raw, truth = filtered(("blinks", "glances"))
    added, data = raw.get_data() - truth, raw.get_data()
    curves = np.array([added[0] + added[1], added[11] - added[12]]) + 0.3 * truth[:2, ::-1]
    if route == "eog":
        add_channel(add_channel(raw, "VEOG", "eog", curves[0]), "HEOG", "eog", curves[1])
    remover = GEVDOcularRemover(
        sfreq=160, reference={"named": ["fp1", "F8"], "curve": curves}.get(route)
    )
    X = raw if route in ("frontal", "eog", "named") else data
    out = remover.fit_transform(X, reference=curves if route == "fit curve" else None)
    assert remover.n_components_ >= 2 and remover.eigenvalues_[0] > 4
    assert error_reduction(truth, data, out) > 10
    if route == "eog":
        without = remover.transform(raw.drop_channels(["VEOG", "HEOG"]))
        assert error_reduction(truth, data, without) > 9


@pytest.mark.parametrize("field", ["gradient", "everywhere, with EOG", "everywhere, published"])
def test_gevd_takes_fields_that_are_not_steep(field):
    eeg, blinks = simulate.make_eeg(19, 90, 160), dirty(19, 90, kinds="blinks")
    wave = (blinks[0].get_data() - blinks[1])[0]
    gain = np.random.default_rng(0).normal(0.9, 0.1, 19)
    if field == "gradient":
        gain = np.exp((np.array([ch["loc"][1] for ch in eeg.info["chs"]]) - 0.115) / 0.04)
    raw = with_data(eeg, eeg.get_data() + np.outer(gain, wave))
    if "EOG" in field:
        add_channel(raw, "EOG", "eog", wave + 0.5 * eeg.get_data()[5, ::-1])
    if "published" in field:
        out = GEVDOcularRemover.published(sfreq=160, n_iter=2).fit_transform(raw.get_data())
    else:
        out = GEVDOcularRemover().fit_transform(raw)
    assert error_reduction(eeg, raw, out) > 5


@pytest.mark.parametrize("fault", ["flat", "glitch"])
def test_gevd_with_a_faulty_eog(fault):
    raw, truth = filtered("blinks")
    eog = raw.get_data("Fp1")[0] + 0.5 * truth[5, ::-1]
    eog[5000] = 0.05
    add_channel(raw, "EOG", "eog", eog * (fault == "glitch"))
    assert error_reduction(truth, raw, GEVDOcularRemover("EOG").fit_transform(raw)) > 10


def test_gevd_does_not_take_a_popping_electrode_for_the_eyes():
    raw = simulate.make_eeg(8, 60, 160)
    pops = 3e-4 * np.exp(-(raw.times % 9) / 0.15)
    assert (
        not GEVDOcularRemover().fit(with_data(raw, raw.get_data("Fp2") + pops, "Fp2")).n_components_
    )


@pytest.mark.parametrize(("n_channels", "saccades"), [(19, False), (8, True)])
def test_gevd_leaves_the_signal_between_blinks_alone(n_channels, saccades):
    raw, truth = dirty(n_channels, 90, kinds="blinks")
    out = GEVDOcularRemover(saccades=saccades).fit_transform(raw).get_data()
    between = np.convolve((raw.get_data() != truth).any(0), np.ones(400), "same") == 0
    assert between.mean() > 0.4 and (out == truth)[:, between].mean() > 0.97
    assert error_reduction(truth, raw, out) > 11  # one-sided blinks, so with their slow part


def test_gevd_copes_with_a_blink_every_second():
    eeg = simulate.make_eeg(19, 90, 160)
    added = sum(
        simulate.add_artifacts(eeg, "blinks", seed=seed)[0].get_data() - eeg.get_data()
        for seed in range(5)
    )
    raw = with_data(eeg, eeg.get_data() + added).filter(1, None)
    assert error_reduction(eeg.filter(1, None), raw, GEVDOcularRemover().fit_transform(raw)) > 7


@pytest.mark.parametrize("count", [1, 2])
def test_gevd_nulling_lowers_the_rank(count):
    raw, _ = filtered(("blinks", "glances"))
    out = GEVDOcularRemover.published(n_components=count).fit_transform(raw).get_data()
    assert np.linalg.matrix_rank(np.diff(out), tol=1e-10) == 19 - count
    with pytest.raises(ValueError, match="leave nothing"):
        GEVDOcularRemover(n_components=19).fit(raw)


def test_gevd_iteration_mends_a_poor_reference():
    raw, truth = filtered("blinks")
    added = (raw.get_data() - truth)[0]
    poor = added * (raw.times < 15) + 0.2 * truth[5, ::-1]
    gains = [
        error_reduction(
            truth, raw, GEVDOcularRemover.published(reference=poor, n_iter=n).fit_transform(raw)
        )
        for n in (0, 2)
    ]
    assert gains[1] > gains[0] + 1


def test_gevd_says_when_it_cannot_see_the_eyes():
    raw = dirty()[0].pick(["C3", "C4", "O1", "O2"])
    with pytest.warns(RuntimeWarning, match="no EOG or frontal"):
        assert_array_equal(GEVDOcularRemover().fit_transform(raw).get_data(), raw.get_data())


def test_wica_beats_plain_ica_and_its_defaults_beat_both():
    raw, truth = filtered(("pops", "movements"), 8)
    removers = WICARemover.published(denoise="reject"), WICARemover.published(), WICARemover()
    plain, paper, ours = (error_reduction(truth, raw, r.fit_transform(raw)) for r in removers)
    assert plain < paper < ours and ours > 9


@pytest.mark.parametrize("kinds", ["blinks", "muscle", "pops"])
def test_wica_removes_what_the_eyes_muscle_or_an_electrode_explain(kinds):
    raw, truth = filtered(kinds)
    assert error_reduction(truth, raw, WICARemover().fit_transform(raw)) > 7


@pytest.mark.parametrize("chained", [False, True])
def test_wica_cleans_a_trial_that_is_too_large_for_eeg_and_flags_it(chained):
    remover = AutoCleaner(transients=WICARemover()) if chained else WICARemover()
    epochs = epochs_of(simulate.make_eeg(4, 60, 160).filter(1, 24), 1)
    x = epochs.get_data()
    x[7] += 200 * x[30, 0] * np.array([[1], [-0.6], [0.8], [0.5]])
    epochs = mne.EpochsArray(x, epochs.info)
    with pytest.warns(RuntimeWarning, match="damped"):
        out = remover.fit_transform(epochs).get_data()
    assert out[7].std() < 0.1 * x[7].std() and "BAD_not_eeg" in remover.annotate(epochs).description


def test_wica_takes_a_sparsity_function():
    raw, _ = filtered("pops", 8)
    seen = []
    never = WICARemover(sparsity=lambda source: seen.append(source) or 0.0)
    assert_array_equal(never.fit_transform(raw).get_data(), raw.get_data())
    assert seen[0].shape == (1600,) and seen[0].std() == pytest.approx(1, abs=0.01)


def test_wica_cleans_short_epochs_with_what_fit_learnt():
    raw, truth = filtered("blinks")
    epochs = epochs_of(raw, 1.5)
    out = WICARemover().fit(raw).transform(epochs)
    assert error_reduction(truth, raw, np.hstack(out.get_data())) > 5


def test_wica_keeps_the_bipolar_dependencies_of_the_paper():
    raw, _ = filtered(("blinks", "pops"), 8)
    pairs = "Fp1-C3 C3-O1 Fp1-T7 T7-O1 Fp2-C4 C4-O2 Fp2-T8 T8-O2".split()
    data = np.array([np.subtract(*raw.get_data(pair.split("-"))) for pair in pairs])
    s = WICARemover.published(sfreq=160).fit_transform(data)
    assert relative_error(data, s) > 0.2
    assert_allclose([s[0], s[7]], [-s[1] + s[2] + s[3], s[4] + s[5] - s[6]], atol=1e-15)


@pytest.fixture
def four_sources():
    rng, t = np.random.default_rng(0), np.arange(2500) / 250
    sources = np.array(
        [np.sin(45 * t), signal.square(19 * t), signal.sawtooth(71 * t), rng.laplace(size=2500)]
    )
    return sources, rng.standard_normal((4, 4)) @ sources


@pytest.mark.parametrize("make", [ICARCRemover, ICARCRemover.published])
def test_icarc_extracts_four_sources_from_their_signs(make, four_sources):
    sources, data = four_sources
    remover = make(sfreq=250).fit(data, reference=np.sign(sources))
    found = remover.get_sources(data)
    assert remover.n_iter_ <= 5
    assert np.diag(np.corrcoef(sources, found)[:4, 4:]).min() > 0.995
    assert_array_equal(
        found, make(sfreq=250).fit(data, reference=np.sign(sources)).get_sources(data)
    )


def test_icarc_subtracts_several_sources_jointly(four_sources):
    sources, data = four_sources
    curves = np.sign(sources[[0, 1, 0]])
    out = ICARCRemover.published(sfreq=250).fit_transform(data, reference=curves)
    likeness = np.abs(np.corrcoef(out, sources)[:4, 4:])
    assert likeness[:, :2].max() < 0.1 and likeness[:, 2:].max() > 0.7


def test_icarc_weight_lets_independence_mend_a_mixed_reference(four_sources):
    sources, data = four_sources
    curve = sources[1] + 0.5 * sources[0]

    def likeness(weight):
        found = ICARCRemover(sfreq=250, weight=weight).fit(data, reference=curve).get_sources(data)
        return np.corrcoef(found, sources[1])[0, 1]

    assert likeness("n_times") < 0.95 and likeness(0.01) > 0.995
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        ICARCRemover(sfreq=250, weight=0.01, max_iter=1).fit(data, reference=curve)


def test_icarc_does_not_wipe_an_eeg_reference():
    raw, truth = filtered("blinks")
    out = ICARCRemover(reference="Fp1").fit_transform(raw).get_data()
    assert np.corrcoef(out[0], truth[0])[0, 1] > 0.85
    assert error_reduction(truth, raw, out) > 8
    as_curve = ICARCRemover().fit_transform(raw, reference=raw.get_data("Fp1"))
    assert_allclose(as_curve.get_data(), out, atol=1e-12)
    with pytest.warns(RuntimeWarning, match="zeroed"):
        ICARCRemover.published(reference="Fp1").fit(raw)


def test_icarc_removes_the_heart_with_and_without_its_lead():
    raw, truth = filtered("heart")
    remover = ICARCRemover().fit(raw)
    assert error_reduction(truth, raw, remover.transform(raw)) > 12
    assert error_reduction(truth, raw, remover.transform(raw.drop_channels("ECG"))) > 4


@pytest.mark.parametrize("seed", range(6))
def test_icarc_ignores_references_that_the_eeg_lacks(seed):
    raw = simulate.make_eeg((2, 8, 32)[seed % 3], 40, 160, seed)
    foreign, _ = dirty(seed=seed + 10)
    add_channel(
        add_channel(raw, "ECG", "ecg", foreign.get_data("ECG")),
        "EOG",
        "eog",
        foreign.get_data("Fp1"),
    )
    assert_array_equal(ICARCRemover().fit_transform(raw).get_data(), raw.get_data())


def test_icarc_is_not_led_from_a_weak_heart_to_the_blinks():
    raw, _ = simulate.add_artifacts(dirty(19, 90, kinds="blinks")[0], "heart", strength=0.08)
    remover = ICARCRemover(reference="ECG", weight=0.02).fit(raw)
    blinks = raw.get_data("Fp1")[0]
    assert remover.references_ == ["ECG"] and remover.correlations_[0] > 0.05
    assert abs(np.corrcoef(remover.get_sources(raw)[0], blinks)[0, 1]) < 0.2


@pytest.mark.parametrize(
    ("kinds", "found"), [("blinks", "frontal events 1"), ("heart", "heartbeats")]
)
def test_icarc_makes_its_own_curves(kinds, found):
    raw, truth = filtered(kinds)
    remover = ICARCRemover().fit(raw.pick("eeg"))
    assert remover.references_[0] == f"{found} in the EEG" and remover.n_iter_ > 0
    assert error_reduction(truth, raw, remover.transform(raw)) > 7
    artifact = np.linalg.svd(raw.get_data() - truth, full_matrices=False)[2][0]
    assert abs(np.corrcoef(remover.get_sources(raw)[0], artifact)[0, 1]) > 0.5
    clean = with_data(raw, truth)
    assert_array_equal(ICARCRemover().fit_transform(clean).get_data(), truth)


def test_icarc_with_a_named_lead_makes_no_curve_of_its_own():
    raw, _ = filtered(("blinks", "heart"))
    assert ICARCRemover(reference="ECG").fit(raw).references_ == ["ECG"]
    assert ICARCRemover().fit(raw).references_[:2] == ["ECG", "frontal events 1 in the EEG"]


def test_icarc_does_not_copy_a_fault_of_the_ecg_into_the_eeg():
    raw, truth = filtered("heart")
    remover = ICARCRemover().fit(raw)
    lead = raw.get_data("ECG")[0]
    lead[8000:8008] += 30 * np.abs(lead).max() * np.hanning(8)
    near = {"picks": "eeg", "start": 7800, "stop": 8200}
    out = remover.transform(with_data(raw, lead, "ECG")).get_data(**near)
    before, after = (np.abs(x - truth[:, 7800:8200]).max() for x in (raw.get_data(**near), out))
    assert after < 1.5 * before


def test_icarc_as_published_warns_without_a_reference():
    raw, _ = dirty(kinds="blinks")
    with pytest.warns(RuntimeWarning, match="reference="):
        assert_array_equal(ICARCRemover.published().fit_transform(raw).get_data(), raw.get_data())
    with pytest.raises(ValueError, match="each of the 6400 samples"):
        ICARCRemover().fit(raw, reference=np.ones(100))
