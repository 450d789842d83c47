"""An estimator's parameters as plain values and as a Python call, for reports and files."""

import inspect
import json
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .. import __version__
from .._wording import counted
from ..engine.step import Step


def parameters(estimator: Step) -> dict[str, Any]:
    """Return an estimator's name and the parameters that bear on its result, as plain values."""

    def plain(value: Any) -> Any:
        if isinstance(value, Step):
            return parameters(value)
        if isinstance(value, mne.Annotations):
            return counted(len(value), "annotation")
        if isinstance(value, np.ndarray):
            return f"array of shape {value.shape}"
        return json.loads(json.dumps(value, default=repr))

    left_out = ("info", "n_jobs", "verbose", "output", "channel_axis", "sfreq")
    params = {k: plain(v) for k, v in estimator.get_params(deep=False).items() if k not in left_out}
    if not params.get("skip_by_annotation"):
        params.pop("skip_by_annotation", None)
    steps = {name: parameters(step) for name, step in getattr(estimator, "steps_", {}).items()}
    return {
        "estimator": type(estimator).__name__,
        "parameters": params,
        **({"steps": steps} if steps else {}),
    }


def provenance(steps: Sequence[Step]) -> dict[str, Any]:
    """Return what is needed to make the same output again."""
    return {"software": "mne_artifacts", "version": __version__, "steps": [*map(parameters, steps)]}


# These parameters do not change any cleaned value.
_WITHOUT_EFFECT = ("n_jobs", "verbose", "output")


def python_call(steps: Sequence[Step]) -> str:
    """Return the Python expression that builds these steps.

    It gives every parameter that differs from its default. A value that cannot be typed, such as
    an array, is described in angle brackets.
    """
    calls = [_as_typed(step) for step in steps]
    return calls[0] if len(calls) == 1 else f"make_cleaner({', '.join(calls)})"


def _estimator_call(step: Step) -> str:
    values = step.get_params(deep=False)
    arguments = []
    for name, declared in inspect.signature(type(step)).parameters.items():
        typed = _as_typed(values[name])
        if name not in _WITHOUT_EFFECT and typed != _as_typed(declared.default):
            arguments.append(f"{name}={typed}")
    return f"{type(step).__name__}({', '.join(arguments)})"


def _as_typed(value: Any) -> str:
    """Return a parameter's value as Python source."""
    if isinstance(value, Step):
        return _estimator_call(value)
    if isinstance(value, mne.Annotations):
        return f"<{counted(len(value), 'annotation')}>"
    if isinstance(value, mne.Info):
        return f"<Info of {counted(value['nchan'], 'channel')}>"
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return f"<array of shape {value.shape}>"
    if isinstance(value, np.ndarray | np.generic):
        return _as_typed(value.tolist())
    if isinstance(value, dict):
        entries = [f"{key!r}: {_as_typed(item)}" for key, item in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(_as_typed(item) for item in value)
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    return repr(value)
