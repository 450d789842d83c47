"""`published()` gives what the papers' equations give, written out in `equations`.

The data hold nothing below 2 Hz, so the estimators' inner high-pass has nothing to take.
"""

from importlib import import_module

import equations
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import mne_artifacts as ma
from mne_artifacts import metrics, simulate
from mne_artifacts.dsp import filters
from mne_artifacts.dsp.linalg import whitener
from mne_artifacts.methods.wica import bgsep
from mne_artifacts.metrics import relative_error


def without_slow_waves(x, sfreq, fade=2):
    faded = x * signal.windows.tukey(x.shape[-1], min(2 * fade * sfreq / x.shape[-1], 0.5))
    return mne.filter.filter_data(faded, sfreq, 2, None, l_trans_bandwidth=1)


@pytest.mark.parametrize("params", [{}, {"n_components": 2}, {"n_iter": 2}], ids=str)
def test_gevd(params):
    eeg = simulate.make_eeg(6, 90, 160)
    added = simulate.add_artifacts(eeg, ["blinks", "glances"])[0].get_data() - eeg.get_data()
    # An electrode that is louder than the eyes, so that the strongest direction is not theirs.
    loud = eeg.get_data() * np.array([1, 1, 1, 1, 30, 1])[:, None]
    x = without_slow_waves(loud + added, 160) + 1e-4
    eog = without_slow_waves(added[0] + 0.5 * eeg.get_data()[3, ::-1], 160)
    expected, values = equations.gevd(
        x, eog, 41, 3.5, params.get("n_components", 1), params.get("n_iter", 0)
    )
    remover = ma.GEVDOcularRemover.published(sfreq=160, **params)
    assert relative_error(x - expected, x - remover.fit_transform(x, reference=eog)) < 0.005
    assert_allclose(remover.eigenvalues_, values, rtol=0.005)


def test_gevd_takes_its_active_periods_from_the_eog_channel():
    """The EOG shows saccades alone, and the frontal EEG shows far larger blinks."""
    eeg = simulate.make_eeg(8, 90, 160)
    blinks, saccades = (
        without_slow_waves(simulate.add_artifacts(eeg, k)[0].get_data() - eeg.get_data(), 160)
        for k in ("blinks", "glances")
    )
    x = without_slow_waves(eeg.get_data(), 160) + blinks + saccades
    x = np.vstack([x, 3 * saccades[0] + 0.1 * x[3, ::-1]])
    info = mne.create_info([*eeg.ch_names, "EOG"], 160, ["eeg"] * 8 + ["eog"])
    expected, values = equations.gevd(x, x[8], 41, 3.5)
    remover = ma.GEVDOcularRemover.published(info=info)
    assert relative_error((x - expected)[:8], (x - remover.fit_transform(x))[:8]) < 0.01
    assert_allclose(remover.eigenvalues_[0], values[0], rtol=0.005)


@pytest.mark.parametrize(
    ("cls", "module", "name"),
    [
        (ma.GEVDOcularRemover, "gevd.method", "ranked_components"),
        (ma.ICARCRemover, "icarc.method", "extract"),
        (ma.WICARemover, "wica.method", "find_artifacts"),
        (ma.WICARemover, "wica.denoiser", "wica"),
        (ma.TensorCompletionRepair, "tensor.method", "complete_rows"),
        (ma.WsEMGScorer, "ws.method", "log_ws"),
    ],
)
def test_published_runs_the_papers_function(cls, module, name, monkeypatch):
    module, calls = import_module(f"mne_artifacts.methods.{module}"), []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(1) or function(*given))
    raw = simulate.add_artifacts(simulate.make_eeg(8, 30))[0]
    raw.annotations.append(3, 0.05, "BAD_gap")
    cls.published().fit_transform(raw)
    assert calls and function.__module__.endswith(".paper")


def test_the_default_wica_separates_by_bgsep(monkeypatch):
    raw, truth = simulate.add_artifacts(simulate.make_eeg(12, 40), "blinks")
    with_bgsep = metrics.error_reduction(truth, raw, ma.WICARemover().fit_transform(raw))
    monkeypatch.setattr(bgsep, "bgsep", lambda c, **_: whitener(c.mean(1)))  # whitening alone
    assert with_bgsep > metrics.error_reduction(truth, raw, ma.WICARemover().fit_transform(raw)) + 1


@pytest.fixture(scope="module")
def sparse_mixture():
    """Four sources at 128 Hz with variances of their own; two have brief events."""
    rng, n_times = np.random.default_rng(0), 12_000
    sources = signal.lfilter([1], [1, -0.5], rng.uniform(-2, 2, (4, n_times)))
    sources *= 1 + 0.3 * np.sin(np.outer([3, 5, 7.5, 11], np.arange(n_times)) / 1000)
    for count, start in enumerate(range(300, n_times - 300, 300)):
        # Where a frame holds a huge event, its threshold spares the others: the partitions differ.
        size, height = rng.integers(20, 40), 60 if count % 11 else 1000
        event = height * np.hanning(size) * np.sin(np.linspace(0, 9, size))
        sources[int(count % 3 == 2), start : start + size] += event
    return without_slow_waves((np.eye(4) + 0.3 * rng.standard_normal((4, 4))) @ sources, 128)


def test_wica_on_one_frame(sparse_mixture):
    x = filters.highpass(sparse_mixture[:, 4000:6000], 128)
    expected, out = equations.wica_frame(x), ma.WICARemover.published(sfreq=128).fit_transform(x)
    assert np.linalg.matrix_rank(x - expected, 1e-6) == 2  # the other two components are not sparse
    assert relative_error(x - expected, x - out) < 0.002


@pytest.mark.parametrize(("sparsity", "rank"), [(1.8, 0), (2.2, 1)])
def test_wica_takes_components_from_a_sparsity_of_two(sparsity, rank):
    t = np.arange(2000) / 128
    sources = np.sin(np.outer([50, 71], t)) * (1.2 + np.sin(np.outer([1, 2.3], t)))
    spike = np.exp(-(((t - 7) / 0.03) ** 2)) * np.sin(60 * t)
    size = optimize.brentq(lambda k: equations.sparsity(sources[0] + k * spike) - sparsity, 0, 50)
    x = without_slow_waves(
        np.array([[1, 0.3], [0.4, 1]]) @ (sources + np.outer([size, 0], spike)), 128, 0
    )
    out = ma.WICARemover.published(sfreq=128).fit_transform(x)
    assert np.linalg.matrix_rank(x - out, 1e-6) == rank


def test_wica_combines_three_partitions(sparse_mixture):
    drift, votes = filters.drift(sparse_mixture, 128), []  # the huge events leave a little
    x = sparse_mixture - drift
    three = equations.wica_partitions(x)
    out = ma.WICARemover.published(sfreq=128).fit_transform(sparse_mixture) - drift
    joins = np.arange(0, x.shape[1], 2000 / 3)
    for start in range(1408, 10_600, 128):
        # Ours are cross-faded where frames or segments meet; the paper's are not.
        core = np.arange(start + 20, start + 108)
        core = core[np.abs(core[:, None] - joins).min(1) > 34]
        for row, trace in enumerate(x):
            segments = three[:, row, start : start + 128]
            usual = np.median((trace[: 93 * 128].reshape(93, 128) ** 2).sum(1))
            # The paper leaves open which segment is the usual one.
            low, vote = (equations.wica_vote(segments, k * usual) for k in (0.6, 1.4))
            if low == vote and len(core):
                # An outvoted partition keeps a hundredth of the weight.
                slack = 0.02 * np.ptp(three[:, row, core], axis=0).max() + 0.02 * trace.std()
                assert_allclose(out[row, core], three[vote, row][:, core].mean(0), atol=slack)
                votes.append(len(vote))
    assert np.bincount(votes)[1:].min() >= 3 and len(votes) > 250


@pytest.mark.parametrize("weight", ["n_times", 0.05])
def test_icarc(weight):
    rng, t = np.random.default_rng(0), np.arange(10_000) / 250
    sources = [
        signal.square(31 * t),
        np.sin(45 * t),
        signal.sawtooth(71 * t),
        rng.normal(size=len(t)),
    ]
    x = without_slow_waves(rng.standard_normal((4, 4)) @ sources, 250) + 3
    curve = without_slow_waves(sources[0] + 0.5 * sources[1], 250)
    curve = curve / curve.std() + 2
    expected, source = equations.icarc(x, curve, len(t) if weight == "n_times" else weight)
    remover = ma.ICARCRemover.published(
        sfreq=250, **{} if weight == "n_times" else {"weight": weight}
    )
    assert relative_error(x - expected, x - remover.fit_transform(x, reference=curve)) < 0.002
    assert relative_error(source[None], remover.get_sources(x)) < 0.002


def test_icarc_extracts_a_source_for_a_lead_too_and_takes_it_once():
    raw = simulate.add_artifacts(simulate.make_eeg(8, 60, 160), "heart")[0]
    x = without_slow_waves(raw.get_data(), 160)
    expected, _ = equations.icarc(x[:8], x[8] / x[8].std(), x.shape[1])
    twin = x[8] + 0.05 * x[8, ::-1]
    info = mne.create_info(10, 160, ["eeg"] * 8 + ["ecg"] * 2)
    out = ma.ICARCRemover.published(info=info).fit_transform(np.vstack([x, twin]))
    assert relative_error(x[:8] - expected, x[:8] - out[:8]) < 0.01


def test_tensor_completion_has_the_papers_lambda_and_no_detection():
    raw = simulate.add_artifacts(simulate.make_eeg(14, 20), "pops")[0]
    repair = ma.TensorCompletionRepair.published()
    assert repair.penalty == 0.01
    assert np.array_equal(repair.fit_transform(raw).get_data(), raw.get_data())
    assert repair.set_params(detect=True).fit_transform(raw).annotations


@pytest.mark.parametrize("kind", ["points", "blocks"])
def test_tensor_completion(kind):
    x = without_slow_waves(simulate.make_eeg(14, 4, 256).get_data(), 256)
    gap = np.random.default_rng(0).random(x.shape) < 0.3
    if kind == "blocks":
        gap = np.repeat(gap[:, :64] & gap[:, 64:128], 16, axis=1)
    holed = np.where(gap, np.nan, x)
    # Gaps bridged by straight lines do have slow waves, which are set aside and added back.
    t = np.arange(1024)
    drift = filters.drift(
        np.array([np.interp(t, t[~g], row[~g]) for row, g in zip(x, gap, strict=True)]), 256
    )
    unit = np.sqrt(np.nanmean((holed - drift) ** 2))
    # The printed step thresholds by its lambda, and so solves eq. 1 for twice that.
    penalties = np.geomspace(3, 0.005, 10)
    expected = drift + unit * equations.tensor_completion((holed - drift) / unit, penalties, 0, 80)
    out = ma.TensorCompletionRepair.published(sfreq=256).fit_transform(holed)
    assert relative_error(expected, out, gap) < 0.01


def test_ws():
    raw = simulate.add_artifacts(simulate.make_eeg(20, 20), "muscle", 2)[0]
    rest, sites = simulate.make_eeg(20, 10, seed=1), ["Fp1", "Fp2", "T7", "T8", "Oz"]
    rest[:, 1250:] = 2 * rest.get_data(start=1250)  # the baseline is all of it, not its calm part
    expected = equations.ws(rest.get_data(sites), raw.get_data(sites), 250)
    scorer = ma.WsEMGScorer.published().fit(rest)
    assert not scorer.adaptations_ and scorer.ch_names_ == sites
    assert_allclose(scorer.score_sites(raw), expected, atol=0.01)
    assert_allclose(scorer.score_samples(raw), expected.max((1, 2)), atol=0.01)
    assert list(scorer.predict(raw)) == list(expected.max((1, 2)).round())
