"""The mathematics, on problems with a known answer."""

import numpy as np
import pytest
from equations import tensor_completion
from numpy.testing import assert_allclose, assert_array_equal

from mne_artifacts import metrics, simulate
from mne_artifacts.methods.gaps.autoregression import process_precision
from mne_artifacts.methods.gaps.banded import conditional_mean
from mne_artifacts.methods.gevd.paper import gevd
from mne_artifacts.methods.tensor.paper import complete_rows
from mne_artifacts.methods.wica import paper
from mne_artifacts.methods.wica.bgsep import bgsep, block_covariances


def test_bgsep_separates_and_gains_from_reweighting():
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((20, 8, 8))
    sources = rng.standard_normal((20, 8, 2000)) * np.repeat(
        rng.lognormal(0, 1, (20, 8, 10)), 200, 2
    )
    covariances = block_covariances(mixing @ sources, 10)
    weighted, plain = (
        np.mean(
            [
                metrics.amari_distance(w, a)
                for w, a in zip(bgsep(covariances, steps), mixing, strict=True)
            ]
        )
        for steps in ((20, 5, 5, 5), (20,))
    )
    assert weighted < 0.01 and weighted < 0.5 * plain
    assert_allclose((bgsep(covariances) @ mixing @ sources).std(2), 1, atol=0.01)


def test_bgsep_survives_proportional_variance_profiles():
    unmixing = bgsep(np.arange(1.0, 11)[None, :, None, None] * np.diag([1.0, 2, 3]))[0]
    assert_allclose(unmixing @ (5.5 * np.diag([1.0, 2, 3])) @ unmixing.T, np.eye(3), atol=1e-6)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ((1, 1.1, 0.9), [1, 1, 1]),  # they agree
        ((1, 1.1, 9), [1, 1, 0]),  # one kept the artifact
        ((9, 1, 9.1), [0, 1, 0]),  # only one removed it
    ],
)
def test_votes_of_the_partitions(levels, expected):
    candidates = np.array(levels, float)[:, None, None, None] * np.ones((1, 1, 4))
    assert_array_equal(paper.votes(candidates, np.array([4.0])).ravel(), expected)


def test_partitions_join_without_a_step():
    x = np.zeros((1, 1000))
    # Every frame gives another constant, the worst case for the joins.
    out = paper.find_artifacts(
        x, lambda f: f + np.arange(len(f))[:, None, None] % 2, 300, 100, np.array([1e-6]), 0
    )
    assert np.ptp(out) > 0.5 and np.abs(np.diff(out)).max() < 0.25


def test_gevd_diagonalises_both():
    active, total = (m @ m.T for m in np.random.default_rng(0).standard_normal((2, 5, 20)))
    values, unmixing, patterns = gevd(active, total)
    assert_allclose(unmixing @ total @ unmixing.T, np.eye(5), atol=1e-10)
    assert_allclose(unmixing @ active @ unmixing.T, np.diag(np.sort(values)[::-1]), atol=1e-10)
    assert_allclose(unmixing @ patterns, np.eye(5), atol=1e-10)


def test_completion_reaches_the_optimum_of_the_printed_iteration():
    x = simulate.make_eeg(14, 4, 256).get_data()
    mask = np.random.default_rng(0).random(x.shape) < 0.3
    x /= np.sqrt(np.mean(x[~mask] ** 2))
    # The printed step thresholds by its lambda, and so solves eq. 1 for twice that.
    slow = tensor_completion(np.where(mask, np.nan, x), [1.0], tol=1e-7)
    fast, converged = complete_rows(np.where(mask, 0, x), mask, 2.0, 2000, 1e-6)
    assert converged and metrics.relative_error(slow, fast, mask) < 1e-3


def test_autoregression_gives_the_gaussian_conditional_mean():
    rng, n = np.random.default_rng(0), 30
    step = np.array([[0.7, 0.2], [-0.1, 0.8]])
    still = sum((p := np.linalg.matrix_power(step, k)) @ p.T for k in range(300))
    lagged = [np.linalg.matrix_power(step, k) @ still for k in range(n)]
    full = np.block(
        [[lagged[i - j] if i >= j else lagged[j - i].T for j in range(n)] for i in range(n)]
    )
    x = rng.multivariate_normal(np.zeros(2 * n), full)
    gap = np.zeros((n, 2), dtype=bool)
    gap[10:15, 0] = gap[13:18, 1] = True
    flat = gap.ravel()
    expected = full[flat][:, ~flat] @ np.linalg.solve(full[~flat][:, ~flat], x[~flat])
    precision = process_precision(np.block([[still, lagged[1]], [lagged[1].T, still]]), 2)
    filled = conditional_mean(precision, x.reshape(n, 2).T, gap.T)
    assert_allclose(filled.T[gap], expected, atol=1e-7)
