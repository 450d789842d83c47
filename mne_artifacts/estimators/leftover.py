"""After a cleaner has run: warn if its artifact is plainly still there, and why.

The check for blinks goes by one channel's time course. It shares no position, size or filter with
the fit, so it also sees the blinks that the fit missed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._log import warn
from .._typing import Array, Span
from ..dsp.batches import joined
from ..dsp.filters import decimate, samples
from ..dsp.runs import bridged
from ..engine.reader import batched
from ..engine.sampling import spread_over
from ..engine.setup import Setup
from ..methods.causes import HEART
from ..methods.sample import Sample
from ..methods.shared.eyes.course import bumps, plainest_blinks
from ..signals.recording import Output, Recording
from ..signals.spans import Mark, split, subtract
from .review import LEFT_IN, Review, inspection_of


class Limits(NamedTuple):
    """When blinks are plainly there."""

    rate: float = 50.0  # Hz that are enough to show a blink
    judged: float = 10.0  # seconds that are needed
    segment: float = 1.0  # seconds; a shorter one does not show a blink's shape
    number: float = 3.0  # of plain blinks
    share: float = 0.7  # of a channel's events that are blinks
    left: float = 0.5  # share of the median blink's height that is too much


LIMITS = Limits()


class Cleaned(NamedTuple):
    """An estimator's input and output. `sample` is that of its fit, if that is still at hand."""

    estimator: Any
    recording: Recording
    output: Output
    marks: list[Mark]
    is_fit_data: bool
    sample: Sample | None = None


def warn_of_what_is_left(cleaned: Cleaned, others: Sequence[Any] = ()) -> None:
    """Check for each artifact once, if the estimator or the `others` in its chain claim it."""
    estimator, recording, output, marks, is_fit_data, sample = cleaned
    steps = [(step, step.model_) for step in (*others, estimator)]
    for step, model in steps:
        if step.reviewed:
            Review(model, step.setup_, is_fit_data, sample)(recording, output, marks)
            return
    if any(model.describe().keeps_some for _, model in steps):
        return
    eyes = [step.setup_ for step, model in steps if model.method.claims_blinks]
    if eyes:
        warn_of_blinks(eyes[-1], recording, output, is_fit_data)
    heart = [step.setup_ for step, model in steps if model.method.claims_heartbeat]
    if heart and all(mark.label != HEART.label for mark in marks):
        warn_of_heartbeat(heart[-1], recording, output, is_fit_data)


def warn_of_blinks(setup: Setup, recording: Recording, output: Output, is_fit_data: bool) -> None:
    """Warn if the plainest blinks of a recording are still in its output."""
    sfreq, channels = recording.sfreq, recording.channels
    names = [name for name in setup.ch_names if name not in channels.bads]
    whole = [
        span
        for span in subtract(recording.segments, recording.skipped)
        if span[1] - span[0] >= LIMITS.segment * sfreq
    ]
    if not names or not whole or recording.n_times < LIMITS.judged * sfreq:
        return
    size, factor = samples(2 * LIMITS.judged, sfreq), max(1, int(sfreq / LIMITS.rate))
    spans = [piece for span in spread_over(whole, sfreq, len(names)) for piece in split(span, size)]
    rate = sfreq / factor
    before = _slow(recording, channels.rows(names), spans, sfreq, factor)
    pick, found = plainest_blinks(before, rate)
    if found.number < LIMITS.number or found.share < LIMITS.share:
        return
    row = int(np.abs(pick).argmax())
    after = pick[row] * _slow(output, channels.rows([names[row]]), spans, sfreq, factor)[0]
    times, heights, _ = found.events
    left = np.median(bumps(after, rate)[times] / heights)
    if left > LIMITS.left:
        index = np.concatenate([np.arange(*span, factor) for span in spans])
        cause = _cause(recording, index[times.clip(0, len(index) - 1)], is_fit_data)
        warn(f"{LEFT_IN}: {min(left, 1):.0%} of what look like blinks at {names[row]!r}. {cause}")


def warn_of_heartbeat(
    setup: Setup, recording: Recording, output: Output, is_fit_data: bool
) -> None:
    """Warn if no beat was subtracted, although the average at the beats shows the heart."""
    has_lead = bool(recording.channels.of_kind("ecg"))
    # Without an ECG, this would only repeat the search of the fit.
    if not has_lead and (is_fit_data or not recording.is_continuous):
        return
    look = inspection_of(setup, recording, output)
    pulse = look.heartbeat().after if look else 0
    if pulse:
        cause = "The data that the cleaner was fitted on did not show it. Fit it on these data."
        if is_fit_data:
            cause = "The ECG does not predict it. Check that channel, or mark it as bad."
        warn(f"{LEFT_IN}: the heartbeat, {pulse:.0f} beats a minute. {cause}")


def _slow(
    source: Recording | Output, rows: list[int], spans: list[Span], sfreq: float, factor: int
) -> Array:
    """Return some rows at a lower rate, with their spans end to end."""
    parts = []
    for some in batched(spans, len(rows), sfreq):
        x = source.read_batch(rows, some)
        x = decimate(bridged(x, ~np.isfinite(x)), factor, 0)
        parts.append(x - np.median(x, axis=-1, keepdims=True))
    return joined(parts)


def _cause(recording: Recording, blinks: Array, is_fit_data: bool) -> str:
    """Return why the blinks at some samples stayed, and the remedy."""
    if not is_fit_data:
        return (
            "The data that the cleaner was fitted on had no blinks, or other ones. Fit it on data "
            "that have them, such as these."
        )
    covered = np.zeros(len(blinks), dtype=bool)
    for mark in recording.marks:
        covered |= (blinks >= mark.start) & (blinks < mark.stop)
    if covered.mean() > 0.5:
        return (
            "BAD spans cover most of them, and those are left out of the fit. Rename those "
            "annotations, so that they do not start with BAD."
        )
    return (
        "They could not be told from brain activity. If they are blinks, give the channels their "
        "10-20 names, or use GEVDOcularRemover and name an eye channel with reference=."
    )
