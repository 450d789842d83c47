"""Saved estimators. The round trip of every estimator is part of the contract suite."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ESTIMATORS, dirty, each
from sklearn.exceptions import NotFittedError

import mne_artifacts as ma

DATA = Path(__file__).parent / "data"


@pytest.fixture
def saved(tmp_path):
    ma.AutoCleaner().fit(dirty()[0]).save(path := tmp_path / "cleaner.npz")
    return path


def rewrite(path, edit):
    with np.load(path) as archive:
        arrays = dict(archive)
    arrays["header"] = np.array(edit(str(arrays["header"])))
    np.savez(path, **arrays)


@each(ESTIMATORS)
def test_format_1_still_opens(cls):
    """The files in data/format1 were made from simulated EEG, and must never be regenerated."""
    estimator = ma.read_estimator(DATA / "format1" / f"{cls.__name__}.npz")
    with np.load(DATA / "format1" / "signals.npz") as signals:
        out, expected = estimator.transform(signals["input"]), signals[cls.__name__]
        start = 0 if cls is ma.WsEMGScorer else signals["input"]
        assert type(estimator) is cls
        assert ma.metrics.relative_error(expected, out - start) < 1e-3


def test_a_damaged_file_is_named_as_such(saved):
    whole = saved.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 0xFF
    for content in (b"", b"text", whole[: len(whole) // 2], flipped):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            ma.read_estimator(saved)


def test_a_newer_file_asks_for_an_upgrade(saved):
    rewrite(saved, lambda text: json.dumps(json.loads(text) | {"format_version": 99}))
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        ma.read_estimator(saved)


def test_a_file_can_name_only_the_estimators(saved):
    rewrite(saved, lambda text: text.replace('"AutoCleaner"', '"read_estimator"'))
    with pytest.raises(ValueError, match="unknown content"):
        ma.read_estimator(saved)


def test_save_refuses_and_leaves_nothing(saved, tmp_path):
    raw, before = dirty()[0], saved.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite"):
        ma.WICARemover().fit(raw).save(saved)
    with pytest.raises(TypeError, match="no code"):
        ma.WICARemover(sparsity=np.max).fit(raw).save(saved, overwrite=True)
    with pytest.raises(NotFittedError):
        ma.WICARemover().save(tmp_path / "other.npz")
    assert saved.read_bytes() == before and list(tmp_path.iterdir()) == [saved]
