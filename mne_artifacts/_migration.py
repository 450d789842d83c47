"""Bring what an earlier release stored, in a file or a pickle, to today's format.

A stored estimator is a dict of its parameters, its `setup` and its `model`. Migration has three
steps:

1. The attributes of version 1 are sorted into a setup and a model.
2. For each later version, a function for the model's type computes the fields that were added in
   that version, from those that were stored. A new field with a default needs no such function.
3. Fields that the model no longer has are dropped.

An old model is run by today's code. `warn_if_changed` tells the user if that changes its result.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import InconsistentVersionWarning

from . import __version__
from .dsp.filters import decimate
from .dsp.frames import frame_size, frequencies
from .dsp.linalg import unmixing
from .engine.chain import ChainModel
from .engine.setup import Setup
from .methods.channels.model import ChannelModel
from .methods.gevd.model import EyeModel
from .methods.heart.beat import Beat, beat_factor, beat_shape
from .methods.heart.method import PulseModel
from .methods.icarc.model import ICARCModel
from .methods.tensor.method import TensorModel
from .methods.transients.method import TransientModel
from .methods.wica.method import WICAModel
from .methods.ws.method import WsModel
from .signals.channels import Channels

FORMAT_VERSION = 5

Fields = dict[str, Any]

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
    if version == 1:
        state = _from_version_1(state, model_type)
    if version < 3:
        state = state | _PARAMETERS_AS_IN_VERSION_2.get(model_type, {})
    if "model" not in state or model_type is ChainModel:
        return state
    model = dict(state["model"])
    for next_version, converters in ((3, _TO_VERSION_3), (4, _TO_VERSION_4), (5, _TO_VERSION_5)):
        if version < next_version and model_type in converters:
            model |= converters[model_type](model, state["setup"])
    names = {field.name for field in fields(model_type)}
    return state | {"model": {name: value for name, value in model.items() if name in names}}


class ChangedMethodWarning(InconsistentVersionWarning):
    """Caught by the filters for scikit-learn's warning about old pickles."""

    # It takes a plain message, unlike its parent.
    __init__ = UserWarning.__init__
    __str__ = UserWarning.__str__


def warn_if_changed(name: str, model: Any, version: int) -> None:
    """Warn if a model of some format version no longer gives the result that it gave then."""
    if version < _UNCHANGED_SINCE.get(type(model), lambda _: 4)(model):
        warnings.warn(
            f"This {name} was fitted with mne_artifacts 0.{version}, and its method has changed "
            f"since, so it can give another result now. Fit it again with {__version__}, or "
            f"install 0.{version} to repeat the old result exactly.",
            ChangedMethodWarning,
            stacklevel=2,
        )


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
    if model_type is WICAModel:
        model |= {name: old[name] for name in ("filters", "deviations")}
    fitted = {f"{name}_" for name in (*setup, *model, "rank", "n_components", "spared")}
    parameters = {name: value for name, value in state.items() if name not in fitted}
    return parameters | {"setup": setup, "model": model}


def _eyes(model: Fields, _: Fields) -> Fields:
    """Version 2 sought the usual blink in the EEG alone, so the leads get no weight in that."""
    covariance = model.get("blink_covariance", np.empty(0))
    if covariance.size:
        of_leads = 1e6 * np.trace(covariance) * np.eye(len(model["leads"]))
        covariance = block_diag(covariance, of_leads)
    return {"decisive": float(model.get("field_tells", True)), "blink_covariance": covariance}


def _transients(_: Fields, setup: Fields) -> Fields:
    """Version 2 had no source model, so the electrodes are placed from their names."""
    names = setup["ch_names"]
    channels = Channels.from_names(names, ["eeg"] * len(names), (), setup["positions"])
    # Version 2 removed a large event from 20 times the power that chance gives.
    return {"electrodes": channels.electrodes(names), "even_excess": 20.0}


def _wica(model: Fields, setup: Fields) -> Fields:
    """Version 2 knew the baseline as each component's deviation in each wavelet level."""
    sfreq = model["sfreq"]
    patterns = model["patterns"]
    powers = model["deviations"] ** 2  # A row for each level, and a last one for all together.
    level_edges = sfreq / 2.0 ** np.arange(len(powers) - 1, 1, -1)
    usual = patterns.T * powers[-1] @ patterns
    # What the components leave out is spread evenly over the levels.
    beyond = np.eye(len(usual)) - patterns.T @ model["filters"]
    unexplained = beyond @ model["covariance"] @ beyond.T + 1e-6 * np.diag(np.diag(usual))
    return _transients(model, setup) | {
        "bands": np.searchsorted(level_edges, frequencies(frame_size(sfreq), sfreq), "right"),
        "covariances": patterns.T * powers[:-1, None] @ patterns + unexplained,
        "glitch_limits": np.full(len(usual), np.inf),
        "unfiltered": False,
    }


def _heartbeat(model: Fields, setup: Fields) -> Fields:
    """Version 2 had no matched filter, so the stored QRS complex serves as one.

    The filter's noise is taken to be a tenth of a beat's height.
    """
    if not len(model["waves"]):
        return {"taps": np.empty(0), "noise": 0.0, "height": 0.0}
    factor = beat_factor(setup["sfreq"])
    n_before_peak = model["before"]
    waves = decimate(model["waves"], factor, -n_before_peak % factor)
    peak = math.ceil(n_before_peak / factor)
    shape = beat_shape(waves.shape[1], setup["sfreq"] / factor)
    n_padded = waves.shape[1]
    waves = np.pad(waves, ((0, 0), (n_padded, n_padded)))[:, n_padded + peak + shape.lags]
    source = unmixing(model["field"][:, None], model["covariance"])[0] @ model["patterns"].T @ waves
    taps = source[np.abs(shape.lags) <= shape.core]
    taps = (taps - taps.mean()) / (taps.var() * len(taps))
    return {"waves": waves, "taps": taps, "noise": 0.1, "height": 1.0}


def _icarc(model: Fields, _: Fields) -> Fields:
    """Version 3 held heartbeats as tuples, and told the EEG's own curves by their names."""
    names = [field.name for field in fields(Beat)]
    pulse = zip(
        ["rate", "mains", "field", "covariance", *names], model.get("pulse", ()), strict=False
    )
    weights = model.get("weights") or [None] * len(model["references"])
    return {
        "beat_leads": model.get("beat_leads", ()),
        "beats": [dict(zip(names, beat, strict=True)) for beat in model.get("beats", ())],
        "pulse": dict(pulse) or None,
        "from_eeg": np.array([name.endswith("in the EEG") for name in model["references"]], bool),
        "weights": np.array([1.0 if weight is None else weight for weight in weights]),
    }


def _eyes_on_a_cap(model: Fields, setup: Fields) -> Fields:
    """Version 4 marked a full cap by storing the head model's cortex, and had no thresholds.

    Its covariance held that cortex at three times the baseline's power. Against such a covariance,
    today's fit finds thresholds of about 2.5, and an unexplained power of half the rank.
    """
    if not np.size(model.get("cortex", ())):
        return {}
    return {
        "thresholds": np.full(len(model["weights"]), 2.5),
        "unexplained_power": setup["basis"].shape[1] / 2,
    }


def _icarc_on_a_cap(model: Fields, setup: Fields) -> Fields:
    """Convert the eyes that an ICARC model of version 4 holds."""
    eyes = model.get("eyes")
    if not eyes:
        return {}
    eyes = eyes | _eyes_on_a_cap(eyes, setup)
    return {"eyes": {name: eyes[name] for name in eyes.keys() - {"cortex", "continual"}}}


_TO_VERSION_5: dict[type, Callable[[Fields, Fields], Fields]] = {
    EyeModel: _eyes_on_a_cap,
    ICARCModel: _icarc_on_a_cap,
}
_TO_VERSION_4: dict[type, Callable[[Fields, Fields], Fields]] = {ICARCModel: _icarc}
_TO_VERSION_3: dict[type, Callable[[Fields, Fields], Fields]] = {
    EyeModel: _eyes,
    TransientModel: _transients,
    PulseModel: _heartbeat,
    WICAModel: _wica,
}


def _eyes_unchanged_since(model: EyeModel) -> int:
    if not model.method.guarded:
        return 1
    return 5 if model.is_full_cap else 4


def _icarc_unchanged_since(model: ICARCModel) -> int:
    if not model.method.guarded:
        return 1 if model.method.max_lag is None else 3
    return 5 if model.eyes and model.eyes.is_full_cap else 4


# Given a model, the first format version whose release ran it as it is run today. For the other
# models that is 4, in which the guard changed.
_UNCHANGED_SINCE: dict[type, Callable[[Any], int]] = {
    **dict.fromkeys((ChainModel, WsModel), lambda _: 1),  # a chain's steps speak for themselves
    ChannelModel: lambda _: 5,
    WICAModel: lambda model: 4 if model.method.guarded else 3,
    TensorModel: lambda model: 4 if model.method.detect or model.method.fold == "lags" else 1,
    EyeModel: _eyes_unchanged_since,
    ICARCModel: _icarc_unchanged_since,
}
_PARAMETERS_AS_IN_VERSION_2: dict[type, Fields] = {
    TensorModel: {"fold": "rows", "n_lags": 6},
    WICAModel: {"spare_brain": False},
}


def _level(old: dict[str, Any]) -> float:
    """Return the nearest that version 1 had to the channels' usual amplitude."""
    if "covariance" in old and "level" not in old:
        return float(np.sqrt(np.median(np.diag(old["covariance"]))))
    levels = [step.setup_.amplitudes.max() for step in old.get("steps", {}).values()]
    return float(old.get("level", max(levels, default=0.0)))
