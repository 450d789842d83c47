"""One pass over a recording: apply a model, or fit a model and apply it to the same recording.

The runner decides which steps share a pass. This module carries the pass out, with `editing.py` for
a model that changes samples and with `scoring.py` for a model that only flags them.
"""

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
    """The input of a pass, its output and its settings.

    Attributes
    ----------
    recording : Recording
        The input.
    output : Output | None
        Where the changed samples are written. None only collects the marks.
    mask : array-like of bool | None
        The user's mask of faulty values, laid out like the user's data.
    n_jobs : int | None
        The number of threads.
    progress : callable | None
        Is called with each number of samples that are done. None shows a progress bar.
    lists_events : bool
        Whether the outcome is to list the changes that a person would count.
    """

    recording: Recording
    output: Output | None = None
    mask: Any = None
    n_jobs: int | None = None
    progress: Progress | None = None
    lists_events: bool = False


def fit(method: Method, drawn: Draw) -> Model:
    """Fit a method on a drawn sample, after undoing any standardisation of the channels."""
    return method.fit(scaled_sample(drawn.sample, drawn.setup.gains))


def apply(model: Model, setup: Setup, work: Pass, survey: Survey | None = None) -> Outcome:
    """Edit or flag a recording. `survey` is that of the fit, if this is its recording."""
    if isinstance(model, ScoringModel):
        return scoring.flag(model, setup, work.recording, work.n_jobs)
    assert isinstance(model, EditingModel), "a model edits or scores"
    if survey is None:
        setup = setup.under_projectors(work.recording)
    mask = full_mask(work.recording, work.mask, setup.picks)
    with progress_bar(work.recording, "Cleaning", work.progress) as progress:
        editing = Editing(model, setup, work.recording, work.output, progress, work.lists_events)
        return editing.run(mask, work.n_jobs, survey)


def fit_apply(
    method: Method, drawn: Draw, work: Pass, new_output: Callable[[], Output]
) -> tuple[Model, Output, Outcome]:
    """Fit a method, and apply the model to the recording that the sample was drawn from.

    If the sample is the whole recording, the edits that the fit makes are written as they are.
    `new_output` is called only after the fit, so that fit and output do not need memory at once.
    """
    if drawn.is_whole_recording and drawn.setup.gains is None and isinstance(method, EditingMethod):
        return _fit_and_write_edits(method, drawn, work, new_output)
    model = fit(method, drawn)
    sample = drawn.sample
    sample.lighten()
    # The review can use the sample again, but beside a long recording its memory matters more.
    n_sampled = sum(stop - start for start, stop in sample.spans)
    if 2 * n_sampled < work.recording.n_times:
        sample.release()
    output = new_output()
    return model, output, apply(model, drawn.setup, work._replace(output=output), drawn.survey)


def _fit_and_write_edits(
    method: EditingMethod, drawn: Draw, work: Pass, new_output: Callable[[], Output]
) -> tuple[Model, Output, Outcome]:
    """Do what `fit_apply` does, for a sample that is the whole recording."""
    sample = drawn.sample
    with progress_bar(work.recording, "Cleaning", work.progress) as progress:
        if work.lists_events:
            level = float(np.median(drawn.setup.amplitudes))
            blocks = [replace(block, level=level) for block in sample.blocks]
            sample = replace(sample, blocks=blocks)
        model, edits = method.fit_edit(sample)
        output = new_output()
        editing = Editing(model, drawn.setup, work.recording, output, progress)
        return model, output, editing.write_edits(sample.blocks, edits, drawn.survey)
