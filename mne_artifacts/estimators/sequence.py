"""Run estimators one after another, and keep what a summary or a report needs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .. import __version__
from ..engine.progress import Progress
from ..methods.base import Description
from ..signals.containers import unwrap
from ..signals.recording import Recording
from ..signals.spans import Mark
from . import running
from .base import Estimator


@dataclass
class Run:
    """A finished sequence. `result` is of the input's kind; `after` is the same, unwrapped."""

    steps: list[Estimator]
    before: Recording
    after: Recording
    result: Any
    marks: list[Mark]

    def leaves(self) -> list[Estimator]:
        """Return the steps, with an AutoCleaner's own in its place."""
        return [part for step in self.steps for part in step.parts_]

    def descriptions(self) -> list[Description]:
        """Return what each step says of itself."""
        return [step.model_.describe() for step in self.steps]

    def cleaned_channels(self) -> list[str]:
        """Return the channels that any step worked on."""
        worked = {name for step in self.steps for name in step.ch_names_}
        return [name for name in self.before.channels.names if name in worked]

    def skipped(self) -> dict[str, str]:
        """Return the steps that were skipped, with the reasons."""
        return {k: v for said in self.descriptions() for k, v in said.skipped.items()}


def steps_of(cleaner: Any) -> list[Any]:
    """Return a Pipeline's estimators, or a single estimator as a list."""
    return [step for _, step in cleaner.steps] if isinstance(cleaner, Pipeline) else [cleaner]


def run_steps(
    steps: Sequence[Estimator],
    inst: Any,
    *,
    fit: bool,
    new_output: running.NewOutput = running.same_kind,
    progress: Progress | None = None,
) -> Run:
    """Transform `inst` by each step in turn, fitting it first if asked."""
    marks: list[Mark] = []
    before: Recording | None = None
    for step in steps:
        if fit:
            result = running.fit_transform(step, inst, None, new_output, progress=progress)
        else:
            result = running.transform(step, inst, new_output, progress=progress)
        before, inst = before or result.recording, result.output
        marks += result.marks
        del result  # or a step's input would outlive the next step
    assert before is not None, "there is at least one step"
    after = unwrap(inst, before.sfreq, before.info, before.channel_axis or 0)
    after.alias(before.channels.names)
    return Run(list(steps), before, after, inst, sorted(marks))


def parameters(estimator: Estimator) -> dict[str, Any]:
    """Return an estimator's name and the parameters that bear on its result, as plain values."""

    def plain(value: Any) -> Any:
        if isinstance(value, Estimator):
            return parameters(value)
        if isinstance(value, np.ndarray):
            return f"array of shape {value.shape}"
        return json.loads(json.dumps(value, default=repr))

    left_out = ("info", "n_jobs", "verbose", "output", "channel_axis", "sfreq")
    params = {k: plain(v) for k, v in estimator.get_params(deep=False).items() if k not in left_out}
    steps = {name: parameters(step) for name, step in getattr(estimator, "steps_", {}).items()}
    return {
        "estimator": type(estimator).__name__,
        "parameters": params,
        **({"steps": steps} if steps else {}),
    }


def provenance(steps: Sequence[Estimator]) -> dict[str, Any]:
    """Return what is needed to make the same output again."""
    return {"software": "mne_artifacts", "version": __version__, "steps": [*map(parameters, steps)]}
