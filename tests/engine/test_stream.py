"""A fitted cleaner, chunk by chunk."""

import gc
import tracemalloc
from functools import cache

import numpy as np
import pytest
from helpers import (
    CLEANERS,
    REPAIRERS,
    TARGET,
    add_channel,
    assert_close,
    awkward,
    dirty,
    each,
    with_data,
)
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

import mne_artifacts as ma
from mne_artifacts.metrics import error_reduction, relative_error

NOT_LIVE = [*REPAIRERS, ma.WICARemover, ma.WsEMGScorer]
LIVE = [cls for cls in CLEANERS if cls not in NOT_LIVE]
KINDS, RATE = ("blinks", "muscle", "movements"), 160


@cache
def fitted(full=False):
    return (ma.AutoCleaner.full() if full else ma.AutoCleaner()).fit(dirty(kinds=KINDS)[0])


def signals():
    raw, truth = dirty(kinds=KINDS)
    return raw.get_data(), truth


def pushed(live, x, cuts=()):
    return np.hstack([live.push(chunk) for chunk in np.split(x, cuts, axis=1)])


def aligned(cleaner, x, delay=0.25):
    live = cleaner.stream(delay)
    return np.hstack([live.push(x), live.flush()])[:, live.delay :]


@each(LIVE)
@pytest.mark.parametrize("delay", [0.06, 0.25])
def test_each_cleaner_removes_its_artifact(cls, delay):
    raw, truth = dirty(kinds=TARGET[cls])
    out = aligned(cls().fit(raw), raw.get_data(), delay)
    assert error_reduction(truth, raw.get_data("eeg"), out[:12]) > 6  # half of its amplitude


@each(NOT_LIVE)
def test_the_others_say_why_not(cls):
    with pytest.raises(ValueError, match=f"{cls.__name__} cannot clean a stream: .{{40}}"):
        cls().fit(dirty()[0]).stream()


def test_what_cannot_be_streamed_or_asked():
    with pytest.raises(ValueError, match="its step 'transients' cannot, as it runs an ICA"):
        ma.AutoCleaner(transients=ma.WICARemover()).fit(dirty()[0]).stream()
    with pytest.raises(NotFittedError):
        ma.AutoCleaner().stream()
    for delay in (-1, np.nan, "1"):
        with pytest.raises(ValueError, match="delay must be"):
            fitted().stream(delay)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delay", "full"), [(0, False), (0.007, False), (0.06, True), (0.25, True), (3, False)]
)
def test_chunks_and_the_future_do_not_matter(delay, full):
    x, live = signals()[0][:, 2900:3700], fitted(full).stream(delay)
    given, whole = x.copy(), pushed(live, x)
    assert live.delay <= delay * RATE and not np.allclose(
        whole[:, live.delay :], x[:, : 800 - live.delay]
    )
    for cuts in (range(800), np.sort(np.random.default_rng(0).integers(0, 800, 150))):
        live.reset()
        assert_array_equal(pushed(live, x, cuts), whole)
    live.reset()
    assert_array_equal(pushed(live, np.c_[x[:, :333], -9 * x[:, 333:]])[:, :333], whole[:, :333])
    assert_array_equal(x, given)


@pytest.mark.parametrize("delay", [0.06, 0.25])
def test_there_are_no_steps_at_the_joins(delay):
    """A blink is smooth, so what is taken must bend no more at any sample than the blink does."""
    raw, truth = dirty(kinds="blinks")
    x = raw.get_data()
    taken = x - aligned(ma.AutoCleaner().fit(raw), x, delay)
    bends = [np.abs(np.diff(v, 2)).max() for v in (taken, truth)]
    assert np.abs(taken).max() > 0.8 * np.abs(x - truth).max() and bends[0] < bends[1]


def test_other_channels_are_only_delayed_and_dependencies_hold():
    raw = awkward()
    good = [name for name in raw.ch_names[:14] if name not in ("F3", "Pz")]
    raw[good, :] = raw.get_data(good) - raw.get_data(good).mean(0)
    x, cleaner = raw.get_data(), ma.AutoCleaner().fit(raw)
    out, rows = aligned(cleaner, x), np.isin(raw.ch_names, good)
    assert_array_equal(out[~rows], x[~rows])
    assert np.abs(out[rows].sum(0)).max() < 1e-12 < np.abs(out - x)[rows].max(1).min()
    assert_close(aligned(ma.AutoCleaner().fit(with_data(raw, 1e6 * x)), 1e6 * x), 1e6 * out, 1e-3)


def test_an_eye_channel_is_used():
    raw, truth = dirty(19, kinds="blinks")
    lead = raw.get_data("Fp1")[0] - truth[0] + 0.2 * truth[2, ::-1]
    raw = add_channel(raw.pick(["F3", "Fz", "F4"]), "EOG", "eog", lead)
    x, truth = raw.get_data(), truth[[13, 8, 14]]
    assert error_reduction(truth, x[:3], aligned(ma.AutoCleaner().fit(raw), x)[:3]) > 6


def nuisance():
    rng, times = np.random.default_rng(0), np.arange(6400) / RATE
    offset, slope, hum, phase = rng.normal(size=(4, 12, 1))
    return (
        0.03 * offset
        + 3e-5 * slope * times
        + 1e-4 * hum * np.sin(2 * np.pi * 50.03 * times + phase)
    )


def test_offsets_drift_and_mains_neither_hinder_nor_go():
    x, truth = signals()
    plain, out, calm = (
        aligned(fitted(), v + k * nuisance()) - k * nuisance()
        for v, k in ((x, 0), (x, 1), (truth, 1))
    )
    x, truth, plain, out, calm = (v[:, 2 * RATE :] for v in (x, truth, plain, out, calm))
    assert error_reduction(truth, x, out) > error_reduction(truth, x, plain) - 3
    assert relative_error(truth, calm) < 0.05


def spoil(x, fault, span):
    rng = np.random.default_rng(0)
    rows, values = {
        "nan": (slice(None), np.nan),
        "one nan": (0, np.nan),
        "inf": (3, np.inf),
        "dropout": (slice(None), 0.0),
        "rail": (0, 0.1875),
        "overflow": (5, 1e300),
        "noise": (1, 0.02 * rng.standard_normal(span.stop - span.start)),
        "glitch": (
            slice(None),
            x[:, span] + 10 * (np.arange(span.start, span.stop) == span.stop - 1),
        ),
    }[fault]
    x = x.copy()
    x[rows, span] = values
    return x


@cache
def without_a_fault():
    x, truth = (v[:, :4000] + nuisance()[:, :4000] for v in signals())
    return x, truth, aligned(fitted(), x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [0, 1600])
@pytest.mark.parametrize(
    "fault", ["nan", "one nan", "inf", "dropout", "rail", "overflow", "noise", "glitch"]
)
def test_two_seconds_after_a_fault_it_cleans_as_before(fault, start):
    (x, truth, usual), stop = without_a_fault(), 2560
    out = aligned(fitted(), spoil(x, fault, slice(start, stop)))
    later = np.s_[:, stop + 2 * RATE :]
    gains = [error_reduction(truth[later], x[later], v[later]) for v in (usual, out)]
    assert gains[1] > gains[0] - 1 > 6
    if fault in ("one nan", "inf", "rail", "overflow", "noise"):  # nor does it reach the others
        others = np.isclose(spoil(x, fault, slice(start, stop)), x).all(1)
        assert np.abs(out - truth)[others].max() < 1.5 * np.abs(x - truth).max()


def test_full_interpolates_an_electrode_that_goes_flat():
    x, truth = signals()
    out = aligned(fitted(True), spoil(x, "rail", slice(1600, 3200)))
    assert np.corrcoef(out[0, 1700:3100], truth[0, 1700:3100])[0, 1] > 0.5


def test_a_wrong_chunk_leaves_the_state_alone():
    x, live = signals()[0][:, :1000], fitted().stream()
    first = live.push(x[:, :500])
    for chunk, message in (
        (x.T, "Transpose"),
        (x[:3], r"shape \(12"),
        (x[0], "shape"),
        ([["a"]], "numbers"),
    ):
        with pytest.raises(ValueError, match=message):
            live.push(chunk)
    assert_array_equal(np.c_[first, live.push(x[:, 500:])], fitted().stream().push(x))
    assert live.flush().shape == (12, live.delay) and live.flush().shape == (12, 0)


@pytest.mark.parametrize(
    ("kind", "label"), [("blinks", "eyes"), ("muscle", "muscle"), ("movements", "transient")]
)
def test_it_tells_what_the_last_chunk_held(kind, label):
    raw, truth = dirty(kinds=kind)
    live, x, said = ma.AutoCleaner().fit(raw).stream(), raw.get_data(), []
    for chunk in np.split(x, 800, axis=1):
        live.push(chunk)
        said.append(label in live.artifacts)
    sizes = np.abs(x - truth).max(0).reshape(800, -1).max(1)[:-5] / truth.std()
    said, far = np.array(said[5:]), np.convolve(sizes, np.ones(51), "same") == 0
    assert live.delay == 40 and said[sizes > 4].mean() > 0.95 and said[far].mean() < 0.02
    live.push(np.full((12, 80), np.nan))
    assert "faulty_channel" in live.artifacts


@pytest.mark.slow
def test_memory_stays_flat():
    live, sizes = fitted(True).stream(), []
    x = spoil(signals()[0][:, :2400], "rail", slice(1600, 1900))
    tracemalloc.start()
    for _ in range(4):
        pushed(live, x, range(0, 2400, 64))
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 0.2 * x.nbytes  # what is kept of every sample takes more
