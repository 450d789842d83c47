"""One pass over a recording: apply a model, or fit one and apply it to the same recording."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..methods.base import EditingMethod, EditingModel, Method, Model, ScoringModel
from ..signals.recording import Output, Recording
from ..signals.survey import Survey
from . import scoring
from .editing import Editing, Outcome
from .gaps import full_mask
from .progress import Progress, progress_bar
from .sampling import Draw
from .scaling import scaled_sample
from .setup import Setup


class Pass(NamedTuple):
    """A recording, where its result goes (None for marks alone), and how it is to be run.

    `mask` is the user's mask of faulty values. `progress` is told each number of samples done.
    """

    recording: Recording
    output: Output | None = None
    mask: Any = None
    n_jobs: int | None = None
    progress: Progress | None = None
    lists_events: bool = False


def fit(method: Method, drawn: Draw) -> Model:
    """Learn from a sample."""
    return method.fit(scaled_sample(drawn.sample, drawn.setup.gains))


def apply(model: Model, setup: Setup, work: Pass, survey: Survey | None = None) -> Outcome:
    """Edit or flag a recording. `survey` is that of the fit, if this is its recording."""
    if isinstance(model, ScoringModel):
        return scoring.flag(model, setup, work.recording, work.n_jobs)
    assert isinstance(model, EditingModel), "a model edits or scores"
    setup = setup if survey else setup.under_projectors(work.recording)
    mask = full_mask(work.recording, work.mask, setup.picks)
    with progress_bar(work.recording, "Cleaning", work.progress) as progress:
        editing = Editing(model, setup, work.recording, work.output, progress, work.lists_events)
        return editing.run(mask, work.n_jobs, survey)


def fit_apply(
    method: Method, drawn: Draw, work: Pass, new_output: Callable[[], Output]
) -> tuple[Model, Output, Outcome]:
    """Fit and apply. If the sample is the whole recording, what the fit edited is not redone.

    The output is made only after the fit, so that the two do not take memory at once.
    """
    sample, setup, survey, whole, _ = drawn
    if whole and setup.gains is None and isinstance(method, EditingMethod):
        with progress_bar(work.recording, "Cleaning", work.progress) as progress:
            if work.lists_events:
                level = float(np.median(setup.amplitudes))
                sample = replace(sample, blocks=[replace(b, level=level) for b in sample.blocks])
            edited, edits = method.fit_edit(sample)
            editing = Editing(edited, setup, work.recording, output := new_output(), progress)
            return edited, output, editing.take(sample.blocks, edits, survey)
    model = fit(method, drawn)
    sample.lighten()
    # The review can use the sample again, but beside a long recording its memory matters more.
    if 2 * sum(stop - start for start, stop in sample.spans) < work.recording.n_times:
        sample.release()
    output = new_output()
    return model, output, apply(model, setup, work._replace(output=output), survey)
