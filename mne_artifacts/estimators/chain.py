"""Run estimators one after another, and keep what a summary or a report needs."""

import json
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .. import __version__
from .._log import logger
from ..signals.containers import unwrap
from ..signals.recording import Changes, Output, Recording
from ..signals.spans import Mark
from .auto import AutoCleaner
from .base import Estimator
from .cleaner import Cleaner, Progress
from .ws import WsEMGScorer


@dataclass
class Messages:
    """Warnings and log lines, each once."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Notes(logging.Handler):
    def __init__(self, notes: list[str]):
        super().__init__()
        self.notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.notes:
            self.notes.append(record.getMessage())


@contextmanager
def collecting(messages: Messages) -> Iterator[None]:
    """Gather warnings and this library's log instead of showing them."""

    def keep(message: Warning | str, category: type[Warning], *_: Any) -> None:
        text = " ".join(str(message).split())
        if issubclass(category, RuntimeWarning | UserWarning) and text not in messages.warnings:
            messages.warnings.append(text)

    before = logger.level, logger.propagate, logger.handlers
    logger.setLevel(logging.INFO)
    logger.propagate, logger.handlers = False, [_Notes(messages.notes)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = keep  # type: ignore[assignment]
            yield
    finally:
        logger.setLevel(before[0])
        logger.propagate, logger.handlers = before[1:]


@dataclass
class Run:
    """A finished chain. `result` is of the input's kind; `after` is the same, unwrapped."""

    steps: list[Estimator]
    before: Recording
    after: Recording
    result: Any
    marks: list[Mark]

    def leaves(self) -> list[Estimator]:
        """Return the steps, with an AutoCleaner's own in its place."""
        return [
            leaf
            for step in self.steps
            for leaf in (step.steps_.values() if isinstance(step, AutoCleaner) else [step])
        ]

    def cleaned_channels(self) -> list[str]:
        """Return the channels that any step worked on."""
        worked = {name for step in self.steps for name in step.ch_names_}
        return [name for name in self.before.channels.names if name in worked]

    def skipped(self) -> dict[str, str]:
        """Return the steps that were skipped, with the reasons."""
        return {k: v for step in self.steps for k, v in getattr(step, "skipped_", {}).items()}


def steps_of(cleaner: Any) -> list[Any]:
    """Return a Pipeline's estimators, or a single estimator as a list."""
    return [step for _, step in cleaner.steps] if isinstance(cleaner, Pipeline) else [cleaner]


def run_chain(
    steps: Sequence[Estimator],
    inst: Any,
    *,
    fit: bool,
    new_output: Callable[[Any], Output] = lambda recording: recording.output(),
    progress: Progress | None = None,
) -> Run:
    """Transform `inst` by each step in turn, fitting it first if asked."""
    marks: list[Mark] = []
    before: Recording | None = None
    for step in steps:
        if fit:
            inst = step._unwrap_to_fit(inst, None)
            step.fit(inst)
        recording = step._unwrap_fitted(inst)
        before = before or recording
        output = new_output(recording)
        if isinstance(step, Cleaner):
            found = step._edit(recording, output, progress=progress)
            inst = output.finish(step._changes(recording, found))
        elif isinstance(step, WsEMGScorer):
            found = step._flagged(recording)
            inst = output.finish(Changes(found))
        marks += found
    assert before is not None, "a chain has at least one step"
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
