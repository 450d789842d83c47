"""A duration far beyond the recording costs no more than the recording, or is refused by name."""

import numpy as np
import pytest
from helpers import dirty
from numpy.testing import assert_allclose
from scipy import ndimage

import mne_artifacts as ma
from mne_artifacts.dsp.filters import smooth

DURATIONS = [
    (ma.GEVDOcularRemover, "window"),
    (ma.WICARemover, "frame_duration"),
    (ma.WICARemover, "segment_duration"),
    (ma.WsEMGScorer, "window"),
    (ma.TensorCompletionRepair, "max_gap"),
]


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("n_channels", [4, 19])
@pytest.mark.parametrize(("kind", "name"), DURATIONS)
def test_a_window_longer_than_any_memory(kind, name, n_channels, published):
    raw = dirty(n_channels, 20, 128)[0]
    estimator = kind.published() if published else kind()
    out = estimator.set_params(output="array", **{name: 1e12}).fit_transform(raw)
    assert np.isfinite(out).all()


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        *((kind, name, 1e300) for kind, name in DURATIONS),
        (ma.ICARCRemover, "max_lag", 12),
        (ma.AutoregressiveRepair, "order", 10**9),
        (ma.AutoregressiveRepair, "order", 10**30),
    ],
)
def test_what_cannot_be_computed_is_refused_by_name(kind, name, value):
    with pytest.raises(ValueError, match=f"{name}.*at most"):
        kind(**{name: value}).fit(dirty(4, 20, 128)[0])


@pytest.mark.parametrize("size", [27, 29, 31, 55, 57, 301])
def test_smoothing_over_more_than_the_data_is_exact(size):
    x = np.random.default_rng(0).normal(size=(2, 7))
    assert_allclose(smooth(x, size), ndimage.uniform_filter1d(x, size, mode="reflect"))
