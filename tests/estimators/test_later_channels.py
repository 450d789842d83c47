"""Later data may have bad or dead channels, but no other reference."""

import warnings

import numpy as np
import pytest
from helpers import dirty, each, with_data
from matplotlib import pyplot as plt

import mne_artifacts as ma

WITH_COMPONENTS = [ma.GEVDOcularRemover, ma.ICARCRemover]


def two_runs():
    raw = dirty(19, 120, kinds="blinks")[0]
    return raw.copy().crop(0, 60), raw.crop(60)


def referenced(raw, reference):
    return raw if reference is None else raw.copy().set_eeg_reference(reference)


@pytest.mark.parametrize(
    ("at_fit", "later"),
    [
        (None, ["Cz"]),
        (None, ["Fp1"]),
        (["Cz"], ["O1"]),
        (None, ["P3", "P4"]),
        (None, "average"),
        ("average", None),
        ("average", ["Cz"]),
    ],
)
def test_a_new_reference_is_refused(at_fit, later):
    first, second = two_runs()
    cleaner = ma.GEVDOcularRemover().fit(referenced(first, at_fit))
    for use in (cleaner.transform, cleaner.get_sources):
        with pytest.raises(ValueError, match="reference"):
            use(referenced(second, later))


def test_a_new_reference_outside_the_fitted_channels_gets_a_warning():
    first, second = two_runs()
    first = referenced(first, ["O1"]).drop_channels(["O1", "Fz"])
    second = referenced(second, ["Fz"]).drop_channels(["O1", "Fz"])
    with pytest.warns(Warning, match="another reference"):
        ma.MuscleRemover().fit(first).transform(second)


@pytest.mark.parametrize("reference", [None, ["Pz"]])
@pytest.mark.parametrize("gain", [0, 0.01, 1, 20])
def test_a_dead_or_noisy_channel_is_no_new_reference(reference, gain):
    first, second = (referenced(run, reference) for run in two_runs())
    noise = second.get_data().std() * np.random.default_rng(0).standard_normal(second.n_times)
    cleaner = ma.GEVDOcularRemover().fit(first)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*reference than")
        warnings.filterwarnings("ignore", message="(?!.*reference than)")
        cleaner.transform(with_data(second, gain * noise, second.ch_names.index("Cz")))


@each(WITH_COMPONENTS)
@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_sources_leave_out_a_bad_or_flat_channel(cls, value):
    raw = two_runs()[0]
    cleaner = cls().fit(raw)
    later = with_data(raw, value, 0)
    later.info["bads"] = raw.ch_names[:1] if np.isnan(value) else []
    expected = cleaner.get_sources(raw)[0]
    error = cleaner.get_sources(later)[0] - expected
    assert np.linalg.norm(error) < 0.25 * np.linalg.norm(expected)
    figure = ma.viz.plot_components(cleaner, later, show=False)
    assert all(np.isfinite(line.get_ydata()).all() for line in figure.axes[1].lines)
    plt.close(figure)
