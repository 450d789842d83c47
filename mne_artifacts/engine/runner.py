"""The one way to run estimators: a single one, an AutoCleaner, or a chain from `make_cleaner`.

Consecutive cleaners that read the data in the same way form a *group*, and a group makes one pass
over the recording. The recording is surveyed once, the sample for the fit is drawn once, each step
is fitted on what the earlier ones leave of that sample, and one output is written. An ordinary
chain is a single group. A new group starts at a step with other channels or other protected spans,
and a scorer is a group of its own. So is a repairer that has gaps to fill, because the later steps
must see the repaired samples as usable data.

What is left in is reviewed once, after the last cleaner.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import MissingValuesError
from ..methods.base import EditingModel, Method
from ..methods.sample import Sample
from ..signals.arrays import EvokedRecording
from ..signals.containers import unwrap
from ..signals.recording import ArrayOutput, Output, Recording
from ..signals.runs import is_runs
from ..signals.settings import log_level
from ..signals.spans import Mark, merge
from . import health, passes
from .chain import Chain, chained
from .editing import Outcome
from .parallel import one_blas_thread
from .progress import Progress
from .record import Run
from .runs import JoinedRuns
from .sampling import draw, log_choice
from .setup import Setup
from .step import Step

NewOutput = Callable[[Recording, Setup], Output]
# What a call passes to one step beside the data: a repairer's "mask", or a "reference".
Arguments = dict[str, Any]


class Cleaned(NamedTuple):
    """A recording and its cleaned copy, for the review.

    Attributes
    ----------
    models : list of EditingModel
        The models of all cleaners that ran.
    setup : Setup
        The channels of the last of them.
    recording : Recording
        The input.
    output : Output
        The cleaned copy.
    marks : list of Mark
        Where it was changed or flagged.
    is_fit_data : bool
        Whether the cleaners were fitted on this recording in the same call.
    sample : Sample | None
        The sample of the input that they were fitted on, if it is still at hand.
    """

    models: list[EditingModel]
    setup: Setup
    recording: Recording
    output: Output
    marks: list[Mark]
    is_fit_data: bool
    sample: Sample | None


def same_kind(recording: Recording, _: Setup) -> Output:
    """Start an output of the input's kind."""
    return recording.output()


def picked_array(recording: Recording, setup: Setup) -> Output:
    """Start an array of the picked channels."""
    return ArrayOutput(recording, sorted(recording.channels.rows(setup.picks)))


@contextmanager
def working(step: Step) -> Iterator[None]:
    """Set a step's log level, and hold BLAS to one thread."""
    with log_level(step.verbose), one_blas_thread():
        yield


def unwrap_to_fit(step: Step, data: Any, y: Any) -> Recording:
    """Unwrap the user's data for a step that is to be fitted on them."""
    recording = unwrap(
        data, step.sfreq, step.info, step.channel_axis, labelled=y is not None, picks=step.picks
    )
    if isinstance(recording, EvokedRecording):
        raise TypeError("An Evoked is too short to fit on. Fit on its Raw or Epochs instead.")
    recording.skip(step.protected_labels)
    return recording


def unwrap_fitted(step: Step, data: Any) -> Recording:
    """Unwrap the user's data for a fitted step, and make sure that they match the fit."""
    step.current_model()  # It must be fitted, and with these parameters.
    setup = step.setup_
    axis = step.channel_axis if setup.channel_axis is None else setup.channel_axis
    sfreq = setup.sfreq if step.sfreq is None and step.info is None else step.sfreq
    recording = unwrap(
        data, sfreq, step.info, axis, n_channels=setup.n_features_in, picks=step.picks
    )
    setup.match(recording, type(step).__name__)
    if recording.epoch_size:
        recording.undated_span = setup.undated_span
    recording.skip(step.protected_labels)
    return recording


class _PassResult(NamedTuple):
    """What one group made of its input. There is no `output` if none was asked for."""

    output: Output | None
    outcome: Outcome
    sample: Sample | None = None


@dataclass
class Runner:
    """Runs some steps on a recording.

    Attributes
    ----------
    steps : list of Step
        The estimators, in order.
    arguments : list of dict | None
        For each step, what the call passes to it beside the data.
    new_output : callable
        Starts the output of a group.
    progress : callable | None
        Is called with each number of samples that are done. None shows a progress bar.
    lists_events : bool
        Whether the record is to list the changes that a person would count.
    review : callable | None
        Is given the cleaned recording, to warn of what is left in it.
    """

    steps: Sequence[Step]
    arguments: Sequence[Arguments] | None = None
    new_output: NewOutput = same_kind
    progress: Progress | None = None
    lists_events: bool = False
    review: Callable[[Cleaned], None] | None = None

    def fit(self, data: Any, y: Any = None, n_fitted: int = 0) -> None:
        """Fit the steps, except for the first `n_fitted`. After an error the rest is unfitted."""
        if is_runs(data):
            self._fit_runs(data, n_fitted)
        else:
            self._run(data, y, n_fitted, keeps_result=False)

    def fit_transform(self, data: Any, y: Any = None, n_fitted: int = 0) -> Run:
        """Fit the steps as `fit` does, and apply them to the same data."""
        return self._run(data, y, n_fitted, keeps_result=True)

    def transform(self, data: Any) -> Run:
        """Apply the fitted steps."""
        return self._run(data, None, len(self.steps), keeps_result=True)

    def find(self, data: Any) -> Run:
        """Return where the fitted steps would change or flag the data, without a result."""
        return self._run(data, None, len(self.steps), keeps_result=False)

    def _run(self, data: Any, y: Any, n_fitted: int, keeps_result: bool) -> Run:
        """Run group after group, each on the output of the one before.

        The first `n_fitted` steps are only applied, and the others are fitted first. Unless
        `keeps_result` is true, the last group writes no output.
        """
        steps = self.steps
        for step in steps[n_fitted:]:
            step.clear_fit()
        is_cleaner = [step.changes_samples for step in steps]  # This checks the parameters too.
        run: Run | None = None
        start = 0
        while start < len(steps):
            recording, group = self._next_group(start, data, y, n_fitted)
            with working(steps[start]):
                needs_output = keeps_result or group.stop < len(steps)
                group, result = self._pass_or_repair(group, recording, n_fitted, needs_output)
                run = run or Run(list(steps), recording, None, [], [])
                run.marks += result.outcome.marks
                run.notable += result.outcome.events
                run.before.skipped = merge([*run.before.skipped, *recording.skipped])
                has_last_cleaner = is_cleaner[start] and not any(is_cleaner[group.stop :])
                if self.review and result.output and has_last_cleaner and keeps_result:
                    self._review(run, group, result, n_fitted)
            data = result.output.finish(result.outcome.changes) if result.output else None
            start = group.stop
            del result, recording  # A long recording must not be held twice.
        assert run is not None, "there is at least one step"
        run.result = data
        run.marks.sort()
        return run

    def _fit_runs(self, raws: Sequence[Any], n_fitted: int) -> None:
        """Fit each group on all runs together, and clean the runs one by one for the next group."""
        steps = self.steps
        for step in steps[n_fitted:]:
            step.clear_fit()
        for step in steps:
            _ = step.method  # A bad parameter fails before anything is read.
        start = 0
        while start < len(steps):
            group = range(start, n_fitted)
            if start >= n_fitted:
                with working(steps[start]):
                    recording, group = self._next_group(start, JoinedRuns(raws), None, n_fitted)
                    group, _ = self._pass_or_repair(group, recording, n_fitted, needs_output=False)
            if group.stop < len(steps):
                runner = Runner(steps[start : group.stop], None, self.new_output, self.progress)
                raws = [runner.transform(raw).result for raw in raws]
            start = group.stop

    def _pass_or_repair(
        self, group: range, recording: Recording, n_fitted: int, needs_output: bool
    ) -> tuple[range, _PassResult]:
        """Run a group or, if there are gaps, only the repairer at its start. Return what ran."""
        try:
            return group, self._pass(group, recording, n_fitted, needs_output)
        except MissingValuesError:
            if len(group) == 1 or not self.steps[group.start].method.gaps.fills_nan:
                raise
        # The later steps need the repaired samples, which joined runs cannot hold.
        needs_output = not isinstance(recording, JoinedRuns)
        return group[:1], self._pass(group[:1], recording, n_fitted, needs_output)

    def _next_group(self, start: int, data: Any, y: Any, n_fitted: int) -> tuple[Recording, range]:
        """Unwrap the data for the step at `start`, and return the steps that share its pass."""
        first = self.steps[start]
        if start < n_fitted:
            recording = unwrap_fitted(first, data)
        else:
            recording = unwrap_to_fit(first, data, y)
        stop = start + 1
        if not self._needs_own_pass(start, recording):
            while stop < len(self.steps) and self._can_join(start, stop, recording, n_fitted):
                stop += 1
        return recording, range(start, stop)

    def _needs_own_pass(self, index: int, recording: Recording) -> bool:
        """Tell whether a step is a scorer, or a repairer that is given samples to repair."""
        step = self.steps[index]
        has_mask = self._arguments(index).get("mask") is not None
        has_marks = step.method.gaps.fills_marked and bool(recording.marks)
        return not step.changes_samples or has_mask or has_marks

    def _can_join(self, start: int, index: int, recording: Recording, n_fitted: int) -> bool:
        """Tell whether the step at `index` can share the pass of the step at `start`."""
        first, step = self.steps[start], self.steps[index]
        if self._needs_own_pass(index, recording) or not _read_alike(first, step):
            return False
        if index >= n_fitted:
            return True
        step.current_model()  # It must be fitted, and with these parameters.
        return first.setup_.equals(step.setup_)

    def _arguments(self, index: int) -> Arguments:
        return self.arguments[index] if self.arguments else {}

    def _pass(
        self, group: range, recording: Recording, n_fitted: int, needs_output: bool
    ) -> _PassResult:
        """Fit a group if it needs that, and apply it if anything needs its result."""
        first = self.steps[group.start]
        mask = self._arguments(group.start).get("mask")
        work = passes.Pass(recording, None, mask, first.n_jobs, self.progress, self.lists_events)
        if group.stop > n_fitted:
            return self._fit_pass(group, work, n_fitted, needs_output)
        models = [self.steps[index].current_model() for index in group]
        output = self.new_output(recording, first.setup_) if needs_output else None
        model = chained(models) if len(models) > 1 else models[0]
        if isinstance(model, EditingModel):
            picked = recording.channels.select("eeg" if first.picks is None else first.picks)
            health.follow_changed_channels(recording, first.setup_, picked, model)
        return _PassResult(output, passes.apply(model, first.setup_, work._replace(output=output)))

    def _fit_pass(
        self, group: range, work: passes.Pass, n_fitted: int, needs_output: bool
    ) -> _PassResult:
        """Draw a sample, fit a group on it, and give each step its model. Apply it if needed."""
        steps = [self.steps[index] for index in group]
        method = self._group_method(group, n_fitted)
        strictest = max(steps, key=lambda step: step.method.min_channels)
        drawn = draw(method, work.recording, steps[0].picks, type(strictest).__name__, work.mask)
        log_choice(drawn)
        if isinstance(work.recording, JoinedRuns):
            drawn = drawn._replace(setup=replace(drawn.setup, n_runs=len(work.recording.runs)))
        if needs_output:
            model, output, outcome = passes.fit_apply(
                method, drawn, work, lambda: self.new_output(work.recording, drawn.setup)
            )
            result = _PassResult(output, outcome, drawn.sample if drawn.sample.blocks else None)
        else:
            model = passes.fit(method, drawn)
            result = _PassResult(None, Outcome.nothing())
        if isinstance(model, EditingModel):
            health.warn_of_bad_electrodes(drawn.sample.diagnoses, drawn.setup, model)
        models = model.steps.values() if len(steps) > 1 else [model]  # type: ignore[attr-defined]
        for step, step_model in zip(steps, models, strict=True):
            step.set_fit(drawn.setup, step_model)
        return result

    def _group_method(self, group: range, n_fitted: int) -> Method:
        """Return the method of a single step, or the chain of the methods of several."""
        methods: dict[str, Any] = {
            str(index): self.steps[index].method_for_fit(self._arguments(index).get("reference"))
            for index in group
        }
        if len(group) == 1:
            return methods[str(group.start)]
        fitted = {str(i): self.steps[i].current_model() for i in group if i < n_fitted}
        return Chain(methods, fitted=fitted)

    def _review(self, run: Run, group: range, result: _PassResult, n_fitted: int) -> None:
        """Pass the last cleaner's output to the review."""
        assert self.review is not None and result.output is not None
        cleaners = [step for step in self.steps[: group.stop] if step.changes_samples]
        self.review(
            Cleaned(
                models=[step.current_model() for step in cleaners],
                setup=cleaners[-1].setup_,
                recording=run.before,
                output=result.output,
                marks=run.marks,
                is_fit_data=n_fitted < len(self.steps),
                sample=result.sample if group.start == 0 else None,
            )
        )


def _read_alike(first: Step, second: Step) -> bool:
    """Tell whether two steps read the same channels and spans of the data, in the same way."""
    names = ("picks", "sfreq", "channel_axis", "n_jobs", "verbose", "protected_labels")
    pairs = ((getattr(first, name), getattr(second, name)) for name in names)
    return _same_info(first.info, second.info) and all(np.array_equal(*pair) for pair in pairs)


def _same_info(first: Any, second: Any) -> bool:
    """Tell whether two values of the `info` parameter describe the same channels and rate."""
    if first is None or second is None:
        return first is second
    return all(first[key] == second[key] for key in ("ch_names", "bads", "sfreq"))
