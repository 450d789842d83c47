"""Bring what an earlier release stored, in a file or a pickle, to today's format."""

from dataclasses import fields
from typing import Any

import numpy as np

from ..engine.setup import Setup

FORMAT_VERSION = 2

# What version 1 did not measure, at the values that make a model clean as it did then.
_AS_IN_VERSION_1 = {"drift_free": 0.0, "eeg_size": 0.0, "scatter": np.inf, "common_gain": 1.0}


def migrated(state: dict[str, Any], model_type: type) -> dict[str, Any]:
    """Return an estimator's state in today's format."""
    version = state.get("format_version", 1)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This estimator has format version {version}, from a newer mne_artifacts; this one "
            f"reads up to version {FORMAT_VERSION}. Upgrade mne_artifacts."
        )
    return _from_version_1(state, model_type) if version == 1 else state


def _from_version_1(state: dict[str, Any], model_type: type) -> dict[str, Any]:
    """Version 1 held each field as an attribute of the estimator, with an underscore after it."""
    if "ch_names_" not in state:
        return state
    old = {name[:-1]: value for name, value in state.items() if name.endswith("_")}
    count = len(old["ch_names"])
    guessed = {"basis": np.eye(count), "spread": np.eye(count)}  # a scorer had neither
    old = {**guessed, "amplitudes": np.full(count, _level(old)), **_AS_IN_VERSION_1, **old}
    setup, model = (
        {field.name: old[field.name] for field in fields(kind) if field.name in old}
        for kind in (Setup, model_type)
    )
    taken = {f"{name}_" for name in (*setup, *model, "rank", "n_components")}
    return {k: v for k, v in state.items() if k not in taken} | {"setup": setup, "model": model}


def _level(old: dict[str, Any]) -> float:
    """Return the nearest that version 1 had to the channels' usual amplitude."""
    if "covariance" in old and "level" not in old:
        return float(np.sqrt(np.median(np.diag(old["covariance"]))))
    levels = [step.setup_.amplitudes.max() for step in old.get("steps", {}).values()]
    return float(old.get("level", max(levels, default=0.0)))
