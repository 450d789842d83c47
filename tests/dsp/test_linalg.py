"""The small numerical helpers."""

import numpy as np
import pytest

from mne_artifacts.dsp.linalg import median


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_median_is_numpys_for_one_an_odd_and_an_even_number_of_values(axis):
    x = np.random.default_rng(0).normal(size=(1, 7, 10))
    np.testing.assert_array_equal(median(x, axis), np.median(x, axis))
