"""Saved estimators. The round trip of every estimator is part of the contract suite."""

import json

import numpy as np
import pytest
from helpers import dirty
from sklearn.exceptions import NotFittedError

import mne_artifacts as ma


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "cleaner.npz"
    ma.AutoCleaner().fit(dirty()[0]).save(path)
    return path


def rewrite(path, edit):
    with np.load(path) as archive:
        arrays = dict(archive)
    arrays["header"] = np.array(edit(str(arrays["header"])))
    np.savez(path, **arrays)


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
