"""Hand an estimator's parameters and the user's data to the engine."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np

from ..engine import run
from ..engine.editing import Outcome
from ..engine.parallel import one_blas_thread
from ..engine.progress import Progress
from ..engine.run import Pass, apply, fit_apply
from ..engine.sampling import Draw, draw, log_choice
from ..engine.setup import Setup
from ..methods.base import Method
from ..methods.shared.references import Marked
from ..signals.arrays import EvokedRecording
from ..signals.containers import unwrap
from ..signals.recording import ArrayOutput, Output, Recording
from ..signals.settings import log_level
from ..signals.spans import Mark
from .leftover import Cleaned, warn_of_what_is_left

if TYPE_CHECKING:
    from .base import Estimator

NewOutput = Callable[[Recording, Setup], Output]


class Result(NamedTuple):
    """The input unwrapped, the output wrapped, and where they differ or were flagged."""

    recording: Recording
    output: Any
    marks: list[Mark]
    events: Sequence[Mark] = ()


class Call(NamedTuple):
    """How a chain runs a step: with its own `progress`, and its own `review` of what is left."""

    review: Callable[[Cleaned], None] = warn_of_what_is_left
    progress: Progress | None = None
    lists_events: bool = False


ALONE, UNREVIEWED = Call(), Call(review=lambda _: None)


def for_method(value: Any) -> Any:
    """Return a parameter as a method takes it. Methods know nothing of MNE's objects."""
    if isinstance(value, mne.Annotations):
        return Marked(value, frozenset(value.description))
    return value


def same_kind(recording: Recording, _: Setup) -> Output:
    """Start an output of the input's kind."""
    return recording.output()


def picked_array(recording: Recording, setup: Setup) -> Output:
    """Start an array of the picked channels."""
    return ArrayOutput(recording, sorted(recording.channels.rows(setup.picks)))


@contextmanager
def working(estimator: "Estimator") -> Iterator[None]:
    """Set the log level and hold BLAS to one thread."""
    with log_level(estimator.verbose), one_blas_thread():
        yield


def unwrap_to_fit(estimator: "Estimator", X: Any, y: Any) -> tuple[Method, Recording]:
    """Forget any earlier fit, check the parameters and unwrap the data."""
    estimator.forget_()
    method, axis = estimator.method, estimator.channel_axis
    given = estimator.sfreq, estimator.info, axis
    recording = unwrap(X, *given, labelled=y is not None, picks=estimator.picks)
    if isinstance(recording, EvokedRecording):
        raise TypeError("An Evoked is too short to fit on. Fit on its Raw or Epochs instead.")
    recording.skip(getattr(estimator, "skip_by_annotation", None))
    return method, recording


def unwrap_fitted(estimator: "Estimator", X: Any) -> Recording:
    """Unwrap data for a fitted estimator, and make sure that they match the fit."""
    _ = estimator.model_  # it must be fitted, and with these parameters
    setup, sfreq, info = estimator.setup_, estimator.sfreq, estimator.info
    axis = estimator.channel_axis if setup.channel_axis is None else setup.channel_axis
    rate = setup.sfreq if sfreq is None and info is None else sfreq
    recording = unwrap(X, rate, info, axis, n_channels=setup.n_features_in, picks=estimator.picks)
    setup.match(recording, type(estimator).__name__)
    recording.skip(getattr(estimator, "skip_by_annotation", None))
    return recording


def _prepare(
    estimator: "Estimator", X: Any, y: Any, mask: Any, reference: Any
) -> tuple[Method, Recording, Draw]:
    method, recording = unwrap_to_fit(estimator, X, y)
    if reference is not None:
        if not isinstance(reference, mne.Annotations):
            if np.asarray(reference).dtype.kind not in "fiub":
                raise ValueError(
                    "fit takes reference curves or Annotations; give channel names to the "
                    "constructor."
                )
            reference = np.asarray(reference, dtype=float)
        method = replace(method, reference=for_method(reference))  # type: ignore[call-arg]
    who = type(estimator).__name__
    log_choice(drawn := draw(method, recording, estimator.picks, who, mask))
    return method, recording, drawn


def fit(estimator: "Estimator", X: Any, y: Any, mask: Any = None, reference: Any = None) -> None:
    """Fit an estimator. After an error it is unfitted."""
    with working(estimator):
        method, _, drawn = _prepare(estimator, X, y, mask, reference)
        model = run.fit(method, drawn)
    estimator.hold_(drawn.setup, model)


def fit_transform(
    estimator: "Estimator",
    X: Any,
    y: Any,
    new_output: NewOutput,
    mask: Any = None,
    reference: Any = None,
    call: Call = ALONE,
) -> Result:
    """Fit an estimator and apply it to the same data, which are read as few times as possible."""
    with working(estimator):
        method, recording, drawn = _prepare(estimator, X, y, mask, reference)
        work = Pass(recording, None, mask, estimator.n_jobs, call.progress, call.lists_events)
        model, output, outcome = fit_apply(
            method, drawn, work, lambda: new_output(recording, drawn.setup)
        )
        estimator.hold_(drawn.setup, model)
        call.review(Cleaned(estimator, recording, output, outcome.marks, True, drawn.sample))
    return Result(recording, output.finish(outcome.changes), outcome.marks, outcome.events)


def transform(
    estimator: "Estimator",
    X: Any,
    new_output: NewOutput,
    mask: Any = None,
    call: Call = ALONE,
) -> Result:
    """Apply a fitted estimator."""
    recording = unwrap_fitted(estimator, X)
    output = new_output(recording, estimator.setup_)
    outcome = _apply(
        estimator, Pass(recording, output, mask, estimator.n_jobs, call.progress, call.lists_events)
    )
    with working(estimator):
        call.review(Cleaned(estimator, recording, output, outcome.marks, False))
    return Result(recording, output.finish(outcome.changes), outcome.marks, outcome.events)


def find(estimator: "Estimator", X: Any) -> Result:
    """Return what a fitted estimator would change or flag, without an output."""
    recording = unwrap_fitted(estimator, X)
    return Result(
        recording, None, _apply(estimator, Pass(recording, n_jobs=estimator.n_jobs)).marks
    )


def _apply(estimator: "Estimator", work: Pass) -> Outcome:
    with working(estimator):
        return apply(estimator.model_, estimator.setup_, work)
