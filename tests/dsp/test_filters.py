"""Filters, frames and the pyramid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_artifacts.dsp import filters, pyramid
from mne_artifacts.dsp.frames import Frames


def test_highpass_removes_trends_and_keeps_rhythms():
    t = np.arange(8000) / 160
    x = np.array([5 + 3 * t, np.sin(0.1 * np.pi * t), np.sin(2 * np.pi * t)])
    out = filters.highpass(x, 160)
    assert np.abs(out[0]).max() < 1e-10
    assert_allclose(out[1:, 1000:-1000], [0 * t[1000:-1000], x[2, 1000:-1000]], atol=2e-3)


@pytest.mark.parametrize("offset", [0, 13])
def test_frames_and_pyramid_reconstruct(offset):
    x = np.random.default_rng(0).standard_normal((3, 501))
    frames = Frames(x, 100, offset)
    every, bins = np.arange(frames.count), np.array([0, 3, 50])
    assert_allclose(frames.coefficients(bins), frames.spectra(every)[..., bins], atol=1e-12)
    assert_allclose(frames.overlap_add(frames.spectra(every), every), x, atol=1e-12)
    assert_allclose(pyramid.synthesise(pyramid.analyse(x, 4, offset), offset), x, atol=1e-12)
