"""The finder of glitches."""

import numpy as np
import pytest

from mne_artifacts.dsp.glitches import glitches


@pytest.mark.parametrize("calm", [1, 2, 4])
@pytest.mark.parametrize("order", [1, -1])
def test_large_swings_at_either_end_are_no_glitch(calm, order):
    steps = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    steps[0, calm : calm + 96] = np.linspace(300, 1, 96) * (-1) ** np.arange(96)
    steps[0, 20] = 0.5
    steps[0, 300:302] = 300, -300
    found = glitches(steps[:, ::order], np.full(2, 100.0), 256)[:, ::order]
    assert np.argwhere(found).tolist() == [[0, 301]]
