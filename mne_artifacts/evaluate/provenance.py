"""An estimator's parameters as plain values, for reports and output files."""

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
