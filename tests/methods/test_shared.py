"""The four pieces by which artifact is told from brain, each called alone."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_artifacts.dsp.frames import Frames, fit_background, frame_size, frequencies
from mne_artifacts.dsp.trains import Evoked, design, laid_out
from mne_artifacts.methods.eyes.course import blinks_in, saccades_in
from mne_artifacts.methods.shared import onset, rhythm, template
from mne_artifacts.methods.shared.sources import ElectrodeTest, SourceModel, credence
from mne_artifacts.methods.shared.subspace import SubspaceFilter
from mne_artifacts.signals.channels import Channels
from mne_artifacts.signals.head import cortical_lead_field, standard_positions

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
PLACES = np.array([standard_positions()[name.upper()] for name in CAP])
# As a blink and a saccade fall off in the EEG of adults, against a mastoid.
BLINK = np.array([100, 97, 40, 35, 33, 35, 40, 13, 15, 14, 15, 13, 6, 7, 7, 7, 6, 3, 3]) / 100
SACCADE = np.array([45, -45, 100, 35, 0, -35, -100, 35, 14, 0, -14, -35, 10, 5, 0, -5, -10, 2, -2])
BANANA = [
    (first, second)
    for chain in ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2")
    for first, second in zip(chain.split(), chain.split()[1:], strict=False)
]


def focus(name, radius):
    return np.exp(-0.5 * (np.linalg.norm(PLACES - PLACES[CAP.index(name)], axis=1) / radius) ** 2)


def montage(reference):
    """Return a source model, and the matrix from potentials to its basis."""
    names, rows = CAP, np.eye(19)
    if reference == "bipolar":
        names = ["-".join(pair) for pair in BANANA]
        rows = np.array([rows[CAP.index(a)] - rows[CAP.index(b)] for a, b in BANANA])
    elif reference != "mastoid":
        rows = rows - (rows.mean(0) if reference == "average" else rows[CAP.index(reference)])
    basis = np.linalg.svd(rows)[0][:, : np.linalg.matrix_rank(rows)]
    electrodes = Channels.from_names(names, ["eeg"] * len(names)).electrodes(names)
    baseline = SourceModel(electrodes, basis, np.eye(basis.shape[1])).cortex
    return SourceModel(electrodes, basis, baseline), basis.T @ rows


REFERENCES = pytest.mark.parametrize("reference", ["mastoid", "average", "Cz", "bipolar"])


@REFERENCES
def test_the_eyes_are_told_from_the_cortex_and_from_one_electrode(reference):
    model, measured = montage(reference)
    others = [focus("Fz", 0.07), focus("T7", 0.05), focus("Pz", 0.06), np.eye(19)[0]]
    shares = [credence(model.evidence(measured @ v, model.eyes)) for v in (BLINK, SACCADE, *others)]
    assert shares == [1, 1, 0, 0, 0, 0]
    # A broad wave right beside an eye is in doubt, and is left to the time course.
    assert abs(model.evidence(measured @ focus("F7", 0.05), model.eyes)) < 2


@REFERENCES
def test_the_heart_is_told_from_the_cortex(reference):
    model, measured = montage(reference)
    nape = np.linalg.norm(PLACES - [0.02, -0.05, -0.09], axis=1) ** -2
    topographies = PLACES @ [1, -0.5, 0.3], nape, focus("P3", 0.05)
    assert [model.evidence(measured @ v, model.heart) > 0 for v in topographies] == [
        True,
        True,
        False,
    ]


@REFERENCES
def test_a_pop_is_put_down_to_its_electrode(reference):
    model, measured = montage(reference)
    pop, wave = measured[:, CAP.index("P3")], measured @ focus("Fz", 0.07)
    evidence, expected = ElectrodeTest(model)(np.array([pop + 0.05 * wave, wave]))
    assert evidence[0] > 2 and evidence[1] < 0
    assert np.linalg.norm(expected[0] - pop) < 0.3 * np.linalg.norm(0.05 * wave)


def test_without_positions_only_one_electrode_is_evidence():
    model = SourceModel(np.full((19, 2, 3), np.nan), np.eye(19), montage("mastoid")[0].cortex)
    assert model.evidence(BLINK, model.eyes) == 0 > model.evidence(np.eye(19)[0], model.eyes) + 5


def test_the_cortex_is_that_of_mnes_sphere():
    info = mne.create_info(CAP, 100, "eeg")
    centre = np.array([0, 0.015, 0.041])
    surface = (PLACES - centre) / np.linalg.norm(PLACES - centre, axis=1, keepdims=True)
    places = dict(zip(CAP, centre + 0.1 * surface, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    height = 1 - 1 / 240  # of the first dipole, which lies next to the vertex
    place = centre + 0.07 * np.array([np.sqrt(1 - height**2), 0, height])
    dipoles = mne.Dipole(np.zeros(3), [place] * 3, np.ones(3), np.eye(3), np.ones(3))
    theirs = mne.make_forward_dipole(dipoles, mne.make_sphere_model(centre, 0.1), info)[0]
    ours, theirs = cortical_lead_field(PLACES, 0.7)[:, :3], theirs["sol"]["data"]
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.999


def test_one_event_stands_alone_and_a_wave_of_a_rhythm_does_not():
    t = np.arange(1280) / 64
    power = (np.sin(6 * np.pi * t) * ((np.abs(t - 5) < 0.4) | (np.abs(t - 14) < 3))) ** 2
    alone = rhythm.stands_alone(power, rhythm.ongoing(power, 64))[power > 0.9]
    assert alone.tolist() == (t[power > 0.9] < 8).tolist()
    freqs = np.arange(7, 30, 0.5)
    spectra = np.array([np.ones(len(freqs)), np.exp(-((freqs - 12) ** 2))])
    assert rhythm.is_broadband(spectra, freqs).tolist() == [1, 0]


def test_a_template_is_learnt_from_some_events_and_finds_all():
    rng, shape = np.random.default_rng(0), template.EventPrior(12, 12, np.arange(-60, 61), 0.3, 3.0)
    wave = np.exp(-((shape.lags / 5) ** 2)) - 0.3 * np.exp(-(((shape.lags - 15) / 8) ** 2))
    times, heights = np.cumsum(rng.uniform(50, 200, 60)), rng.uniform(6, 14, 60)
    events = laid_out(times, heights, wave[None], -60, (9000,))[0]
    source = events + rng.standard_normal(9000)
    usual = template.learn(source, template.Events(times[::2], heights[::2]), shape, np.r_[0, 9000])
    found = usual.find(source, shape)
    assert_allclose(found.times, times, atol=1.5)
    assert np.linalg.norm(usual.course(found, shape, source) - events) < 0.25 * np.linalg.norm(
        events
    )
    rhythm_alone = 8 * np.sin(np.arange(2000) / 3)
    assert usual.course(usual.find(rhythm_alone, shape), shape, rhythm_alone).std() < 0.05 * 8


def test_the_subspace_filter_takes_the_share_that_its_judge_allows():
    rng, t = np.random.default_rng(0), np.arange(6000) / 100
    x, event = rng.standard_normal((6, 6000)), 30 * np.exp(-(((t - 30) / 0.1) ** 2))
    artifact, size = np.outer(np.linspace(-1, 1, 6), event), frame_size(100)
    slow = frequencies(size, 100) < 7
    finder = SubspaceFilter(fit_background([x], 100), 100, np.eye(6), 1.0, slow, slow)

    def taken(data, share):
        frames = Frames(data, size)
        which, spectra = finder.artifact(
            frames, 0.5, lambda c: (share + 0 * c.size, c.topographies)
        )
        return frames.overlap_add(spectra, which)

    assert not taken(x, 1.0).any() and not taken(x + artifact, 0.0).any()
    for share in 0.5, 1.0:
        error = np.linalg.norm(taken(x + artifact, share) - share * artifact)
        assert error < 0.1 * np.linalg.norm(artifact)


@pytest.mark.parametrize(
    ("wave", "expected"),
    [
        (lambda t: np.exp(-((t / 0.08) ** 2)), (True, False)),
        (lambda t: (t > 0) * (t < 1.0), (False, True)),
        (lambda t: -np.exp(-((t / 0.14) ** 2)) + np.exp(-((t / 0.25 - 1.4) ** 2)), (False, False)),
        (lambda t: np.exp(-((t / 0.02) ** 2)) - np.exp(-((t / 0.06 - 2) ** 2)), (False, False)),
        (lambda t: np.sin(6 * np.pi * t) * (np.abs(t) < 1.7), (False, False)),
    ],
    ids=["blink", "saccade", "K-complex", "spike and wave", "rhythm"],
)
def test_blinks_and_saccades_are_known_by_their_time_course(wave, expected):
    t = np.arange(3840) / 64
    source = np.random.default_rng(0).standard_normal(3840)
    source += sum(30.0 * wave(t - onset) for onset in range(3, 58, 5))
    found = blinks_in(source, 64, 2, 3.5)[1], saccades_in(source, 64, 2, 3.5, np.array([0, 3840]))
    assert tuple(one.share > 0.5 for one in found) == expected


def test_a_correction_fades_in_with_the_evidence():
    shares = credence(np.linspace(-5, 5, 101))
    assert (shares[0], shares[50], shares[-1]) == (0, 0.5, 1) and np.diff(shares).max() < 0.05


def test_a_bipolar_channel_measures_the_difference_of_its_electrodes():
    (bipolar, to_bipolar), (average, _) = montage("bipolar"), montage("average")
    assert_allclose(
        bipolar.eye_movements(), average.eye_movements() @ average.basis.T @ to_bipolar.T, atol=1e-6
    )


def test_an_unknown_reference_is_no_evidence():
    model, _ = montage("mastoid")
    shares = [credence(model.evidence(BLINK - offset, model.eyes)) for offset in (0, 0.5, 1.5)]
    assert shares == [1, 1, 1]


def test_activity_throughout_a_short_epoch_is_not_sure_to_go_on():
    short, long = (rhythm.ongoing(np.ones(n), 64).max() for n in (64, 640))
    assert short < 0.1 and long == pytest.approx(1)


def test_a_jump_is_evidence_for_a_pop_and_a_spike_is_none():
    t = np.arange(500) / 500 - 0.5
    waves = np.array([(t > 0) * np.exp(-np.abs(t) / 0.2), np.exp(-((t / 0.02) ** 2))])
    power = onset.step_power(waves + 0.01 * np.random.default_rng(0).normal(size=500), 500)
    assert_allclose(credence(onset.pop_evidence(power.max(1), power.mean(1))), [1, 0.5], atol=0.1)


SHAPE = template.EventPrior(12, 12, np.arange(-60, 61), 0.3, 3.0)
BUMP = np.exp(-((SHAPE.lags / 5) ** 2))


def bumps(times, height):
    return laid_out(times, np.full(len(times), height), BUMP[None], -60, (9000,))[0]


def test_events_are_placed_between_samples_and_strictness_drops_the_doubtful():
    times, noise = np.arange(100.5, 8900, 150), np.random.default_rng(0).standard_normal(9000)
    events, edges = template.Events(times, np.ones(len(times))), np.r_[0, 9000]
    usual = template.learn(source := bumps(times, 30.0) + noise, events, SHAPE, edges)
    assert np.abs(usual.find(source, SHAPE).times - times).mean() < 0.2
    assert len(usual.find(source, SHAPE, strictness=200).times) < 0.1 * len(times)


def test_a_response_to_stimuli_stays_out_of_the_template():
    rng, edges, stimuli = np.random.default_rng(0), np.r_[0, 9000], np.arange(100.0, 8800, 150)
    times = stimuli[::2] + rng.integers(20, 30, len(stimuli[::2]))
    source = bumps(times, 10.0) + bumps(stimuli + 33, 5.0) + rng.standard_normal(9000)
    evoked = Evoked([design(stimuli, np.ones(len(stimuli)), np.arange(60), edges)])
    events = template.Events(times, np.full(len(times), 10.0))
    assert np.abs(template.fit_waves(source[None], events, SHAPE, edges, evoked) - BUMP).max() < 0.1


def subspace_filter(x, swells=False):
    slow = frequencies(frame_size(100), 100) < 7
    background, every = fit_background([x], 100), np.ones_like(slow)
    return SubspaceFilter(background, 100, np.eye(len(x)), 1.0, slow, every, swells)


def whole(found):
    return np.ones_like(found.size), found.topographies


def test_the_subspace_filter_leaves_the_baseline_activity_in_its_component():
    x, t = np.random.default_rng(0).standard_normal((6, 6000)), np.arange(6000) / 100
    artifact = np.outer(np.eye(6)[0], 30 * np.exp(-(((t - 30) / 0.2) ** 2)))
    frames = Frames(x + artifact, frame_size(100))
    which, spectra = subspace_filter(x).artifact(frames, 0.5, whole)
    taken = frames.overlap_add(spectra, which) - artifact
    assert np.linalg.norm(taken[0, 2900:3100]) < 0.5 * np.linalg.norm(x[0, 2900:3100])


def test_chance_is_no_excess_in_short_epochs():
    """Their frames are mostly mirror image, so that they hold fewer independent samples."""
    x = np.random.default_rng(0).standard_normal((32, 20_000))
    frames = Frames(1.15 * x.reshape(32, -1, 50).swapaxes(0, 1), frame_size(100))
    finder = subspace_filter(x)
    assert not len(finder.artifact(Frames(1.15 * x, frame_size(100)), 0.1, whole)[0])
    assert len(finder.artifact(frames, 0.1, whole)[0]) < 0.01 * frames.count


def test_the_subspace_filter_tells_its_judge_of_a_rhythm():
    x, t, seen = np.random.default_rng(0).standard_normal((6, 6000)), np.arange(6000) / 100, []
    course = 20 * np.sin(8 * np.pi * t) * ((np.abs(t - 15) < 0.25) | (np.abs(t - 40) < 5))
    frames = Frames(x + np.outer(np.linspace(-1, 1, 6), course), frame_size(100))
    subspace_filter(x).artifact(frames, 0.5, lambda c: seen.append(c) or whole(c))
    alone = dict(zip(seen[0].frames / 2, seen[0].alone[:, 0], strict=True))
    assert (alone[15], alone[40]) == (1, 0)


def test_other_artifacts_stay_out_of_the_template():
    rng, times = np.random.default_rng(0), np.arange(100.0, 8800, 300)
    source = bumps(times, 10.0) + rng.standard_normal(9000) + bumps(times[[5]] + 10, 300.0)
    events = template.Events(times, np.full(len(times), 10.0))
    # A plain average would be off by the whole height of the event.
    assert (
        np.abs(template.fit_waves(source[None], events, SHAPE, np.r_[0, 9000]) - BUMP).max() < 0.2
    )


@REFERENCES
def test_the_eyes_are_no_fault_of_the_electrodes(reference):
    model, measured = montage(reference)
    assert not credence(ElectrodeTest(model)(np.array([BLINK, SACCADE]) @ measured.T)[0]).any()


def test_a_burst_in_all_components_is_measured_as_a_swell():
    x, seen = np.random.default_rng(0).standard_normal((12, 6000)), []
    burst = x * np.where(np.abs(np.arange(6000) - 3000) < 200, 4, 1)
    finder = subspace_filter(x, swells=True)
    finder.artifact(Frames(burst, frame_size(100)), 0.5, lambda c: seen.append(c) or whole(c))
    assert seen[0].swell.max() == pytest.approx(4**2, rel=0.35)


def test_a_rise_that_the_end_of_the_data_cuts_off_is_no_blink():
    times = np.arange(1280) / 64
    noise = 0.3 * np.random.default_rng(0).standard_normal(len(times))
    blinks = sum(20 * np.exp(-0.5 * ((times - peak) / 0.06) ** 2) for peak in (3, 8, 13))
    cut_off = 20 * np.exp(-0.5 * ((times - times[-3]) / 0.1) ** 2)
    found = blinks_in(noise + blinks + cut_off, 64, 2, 3.5)[1]
    assert found.number == pytest.approx(3)
