"""Epochs are edited in batches, and each comes out as it would alone."""

import mne
import numpy as np
import pytest
from helpers import CLEANERS, each, hum, loose
from scipy import ndimage

import mne_artifacts as ma
from mne_artifacts import simulate
from mne_artifacts.dsp import batches, filters
from mne_artifacts.dsp.linalg import leading_eigen
from mne_artifacts.engine import progress, reader
from mne_artifacts.methods.eyes.search import OcularSearch


@pytest.fixture(scope="module")
def raw():
    """Every kind of artifact, with an ECG and an electrode that drop out for a while."""
    eeg, rng = simulate.make_eeg(12, 60, 200), np.random.default_rng(0)
    raw, size = simulate.add_artifacts(eeg)[0], eeg.get_data().std()
    raw._data[:12] += size * (hum(eeg, rng) + loose(eeg, rng) * (eeg.times < 20))
    raw._data[raw.ch_names.index("ECG"), 3000:4500] = 0
    raw._data[5, 9000:10000] = 0
    return raw


@each(CLEANERS)
def test_a_batch_gives_what_single_epochs_give(cls, raw, monkeypatch):
    epochs = mne.make_fixed_length_epochs(raw, 2.5, preload=True).apply_baseline((0, 0.2))
    make = getattr(cls, "full", cls)
    together = make().fit_transform(epochs)
    monkeypatch.setattr(reader, "BATCH_VALUES", 0)
    alone = make().fit_transform(epochs)
    np.testing.assert_allclose(together.get_data(), alone.get_data(), atol=1e-12, rtol=0)
    assert together.annotations == alone.annotations


def test_a_model_gets_many_epochs_at_once(raw, monkeypatch):
    epochs = mne.make_fixed_length_epochs(raw.copy().crop(15, 44).pick("eeg"), 1, preload=True)
    cleaner, shapes = ma.MuscleRemover().fit(epochs), []
    model = type(cleaner.current_model())
    editor = model.editor
    monkeypatch.setattr(
        model,
        "editor",
        lambda *given: lambda block: shapes.append(block.data.shape) or editor(*given)(block),
    )
    cleaner.transform(epochs)
    assert shapes == [(29, 12, 200)]


def test_blinks_are_sought_once(raw, monkeypatch):
    runs, run = [], OcularSearch.candidates
    monkeypatch.setattr(OcularSearch, "candidates", lambda *given: runs.append(1) or run(*given))
    ma.AutoCleaner().fit(raw).transform(raw)
    assert len(runs) == 1


@pytest.mark.parametrize("cls", [ma.MuscleRemover, ma.WsEMGScorer])
@pytest.mark.parametrize(
    ("delay", "verbose", "shown"), [(0, True, True), (0, False, False), (1e6, True, False)]
)
def test_long_work_shows_a_bar_if_verbose(cls, delay, verbose, shown, raw, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", delay)
    cls(verbose=verbose).fit_transform(raw)
    assert ("100%" in capsys.readouterr().err) == shown


def test_pieces_are_joined_in_order_and_cut_again():
    whole = np.arange(2 * 17).reshape(2, 17)
    pieces = [whole[:, :5], np.stack(np.hsplit(whole[:, 5:], 3))]
    np.testing.assert_array_equal(batches.joined(pieces), whole)
    assert batches.piece_edges(pieces).tolist() == [0, 5, 9, 13, 17]
    np.testing.assert_array_equal(batches.joined(batches.leading(pieces, 11)), whole[:, :11])
    for cut, piece in zip(batches.unjoined(whole, pieces), pieces, strict=True):
        np.testing.assert_array_equal(cut, piece)


@pytest.mark.parametrize("half", [0, 1, 6, 50, 400])
def test_the_fast_sliding_filters_equal_scipys(half):
    rng = np.random.default_rng(0)
    x, taps = rng.normal(size=(4, 5, 300)), rng.normal(size=2 * half + 1)
    expected = ndimage.maximum_filter1d(x, len(taps), mode="nearest")
    np.testing.assert_array_equal(filters.dilate(x, half), expected)
    expected = ndimage.correlate1d(x, taps, mode="nearest")
    np.testing.assert_allclose(filters.correlate(x, taps), expected, atol=1e-10)


@pytest.mark.parametrize("size", [6, 60])
def test_the_leading_eigenvectors_are_those_of_a_full_decomposition(size):
    x = np.random.default_rng(0).normal(size=(3, size, 100))
    values, vectors = leading_eigen(matrices := x @ x.swapaxes(1, 2), 4)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrices)[:, -4:])
    np.testing.assert_allclose(matrices @ vectors, vectors * values[:, None], atol=1e-9)
