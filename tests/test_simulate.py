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
