"""Simulated data and the metrics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_artifacts import metrics, simulate


def test_metrics():
    truth = np.array([[3.0, -4.0], [1.0, -1.0]])
    noise = np.array([[1.0, -1.0], [2.0, -2.0]])
    assert metrics.error_reduction(truth, truth + noise, truth + noise / 10) == pytest.approx(20)
    assert metrics.performance_index(truth, truth + noise / 10, truth + noise) == pytest.approx(-20)
    assert metrics.relative_error(truth, truth + noise, truth > 2) == pytest.approx(1 / 3)
    assert metrics.correlation(truth, -2 * truth) == pytest.approx(-1)
    assert metrics.amari_distance([[0, 2], [-3, 0]], np.eye(2)) == 0
    assert metrics.amari_distance(np.ones((3, 3)), np.eye(3)) == 1
    assert metrics.sparsity([1, -1, 1, -1, 5, -5]) == pytest.approx(5 / 3 * np.log(3))
    with pytest.raises(ValueError, match="shapes"):
        metrics.relative_error(truth, truth[:1])


@pytest.mark.parametrize("kind", simulate.ARTIFACT_KINDS)
def test_simulation_is_seeded_and_returns_the_truth(kind):
    eeg = simulate.make_eeg(8, 20).set_eeg_reference()
    before = eeg.get_data()
    (first, truth), (again, _), (other, _) = (
        simulate.add_artifacts(eeg, kind, seed=s) for s in (1, 1, 2)
    )
    assert_array_equal(truth, before)
    assert_array_equal(eeg.get_data(), before)
    assert_array_equal(first.get_data(), again.get_data())
    assert not np.array_equal(first.get_data(), other.get_data())
    assert ("ECG" in first.ch_names) == (kind == "heart")
    added = first.get_data("eeg") - truth
    assert np.abs(added.sum(0)).max() < 1e-15
    assert_allclose(
        simulate.add_artifacts(eeg, kind, 2, 1)[0].get_data("eeg") - truth, 2 * added, atol=1e-15
    )


def test_released_seeds_give_the_same_artifacts():
    eeg, sums = simulate.make_eeg(8, 20), []
    for kind in simulate.ARTIFACT_KINDS:
        raw, truth = simulate.add_artifacts(eeg, kind, seed=1)
        added = 1e6 * (raw.get_data("eeg") - truth).ravel()
        sums.append(added @ np.cos(0.01 * np.arange(added.size)))
    # From version 0.1.0.
    assert_allclose(sums, [12074.892, 2457.818, -57.650, -9.123, -10041.528, -306.615], atol=2e-3)


def test_movement_fields_differ_in_smoothness_alone():
    eeg = simulate.make_eeg(64, 20)
    places = np.array([channel["loc"][:3] for channel in eeg.info["chs"]])
    neighbour = np.argsort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1]
    fields, waves = {}, []
    for shape in ("random", "smooth", "gradient"):
        raw, truth = simulate.add_artifacts(eeg, "movements", movement_field=shape)
        added = raw.get_data() - truth
        waves.append(np.linalg.norm(added, axis=0))
        fields[shape] = added[:, waves[-1].argmax()]
    assert_allclose(waves[1:], [waves[0]] * 2, atol=1e-15)
    alike = {shape: np.corrcoef(v, v[neighbour])[0, 1] for shape, v in fields.items()}
    assert alike["random"] < 0.3 and alike["smooth"] > 0.5
    plane = np.c_[places, np.ones(64)]
    off = {
        shape: metrics.relative_error(v[None], (plane @ np.linalg.lstsq(plane, v)[0])[None])
        for shape, v in fields.items()
    }
    assert off["gradient"] < 1e-9 and off["smooth"] > 0.2
    with pytest.raises(ValueError, match="movement_field must be one of"):
        simulate.add_artifacts(eeg, movement_field="flat")


def test_a_released_seed_gives_the_heart_that_it_gave():
    x = simulate.add_artifacts(simulate.make_eeg(8, 10, 100), "heart", seed=3)[0].get_data()
    released = [-4.08552547e-06, -2.48963984e-06, 1.01610897e-04]
    assert_allclose(x[[0, 3, 8], [100, 555, 701]], released, rtol=1e-6)


def test_the_heart_can_have_a_topography_that_is_no_plane():
    eeg = simulate.make_eeg(32, 10, 200)
    plane = np.array([[1, *ch["loc"][:3]] for ch in eeg.info["chs"]])
    off = {}
    for field in "plane", "neck":
        raw = simulate.add_artifacts(eeg, "heart", heart_field=field)[0]
        added = raw.get_data("eeg") - eeg.get_data()
        added -= added.mean(0)
        off[field] = metrics.relative_error(added, plane @ np.linalg.pinv(plane) @ added)
    assert off["plane"] < 0.05 and off["neck"] > 0.2
    with pytest.raises(ValueError, match="heart_field"):
        simulate.add_artifacts(eeg, "heart", heart_field="chest")
