"""Sum up one run of a cleaner, in numbers and in sentences.

The command line, the HTML report and a batch's table all describe a run through one `Summary`, so
they agree, and the slow measurements are made only once.

A run records *marks*, the spans that each step changed, and *events*, the single artifacts such as
blinks. Both carry the label of their *cause*, which is the kind of artifact.
"""

from functools import cached_property
from typing import Any

from .._errors import UnsuitableDataError
from .._log import Messages, collecting
from .._typing import Span
from .._wording import counted
from ..engine.record import Run
from ..engine.runner import Runner
from ..evaluate.assessment import Assessment, assess
from ..evaluate.recovery.result import SignalRecovery, signal_recovery
from ..methods.causes import FAULTY, LASTING, REPAIRED, Cause
from ..signals.parts import as_mne
from ..signals.recording import is_bad
from ..signals.spans import merge, total
from .comparison import Comparison

# A channel is listed as interpolated if it was repaired for longer. Less is a few faulty samples.
MIN_INTERPOLATED_DURATION = 2.5  # s
# Signals are planted in this much of a recording. More would take longer than the cleaning.
RECOVERY_DURATION = 60.0  # s


class Summary:
    """What a run of a cleaner changed, what it left, and what it keeps of the brain signal.

    Parameters
    ----------
    run : Run
        The record of the run, with its input and output.
    recovery : bool
        Whether to run `signal_recovery` with the fitted steps, which cleans some data again.

    Attributes
    ----------
    comparison : Comparison
        The input beside the output, on the cleaned channels.
    duration : float
        The recording's length in seconds.
    causes : list of Cause
        The causes that have marks or events, in the order of the steps.
    time_altered : float
        The share of the time in which an event was removed, from 0 to 1.
    """

    def __init__(self, run: Run, recovery: bool = False):
        self.run = run
        self.wants_recovery = recovery
        self.comparison = Comparison(run.before, run.after, run.cleaned_channels())
        self.duration = run.before.n_times / run.before.sfreq
        labels = {mark.label for mark in (*run.events, *run.marks)}
        self.causes = [cause for cause in run.causes() if cause.label in labels]
        altered = [(event.start, event.stop) for event in run.events if not is_bad(event.label)]
        self.time_altered = total(altered) / run.before.n_times

    @cached_property
    def assessment(self) -> Assessment | None:
        """What the input held and what is left; None if too little of it can be judged."""
        try:
            return assess(self.run.before, self.run.after, picks=self.comparison.names)
        except UnsuitableDataError:
            return None

    @cached_property
    def recovery(self) -> SignalRecovery | str | None:
        """What the steps keep of known signals, or why that is unknown; None if not wanted."""
        if not self.wants_recovery:
            return None

        def clean(part: Any) -> Any:
            return Runner(self.run.steps).transform(part).result

        try:
            with collecting(Messages()):
                return signal_recovery(clean, as_mne(self.run.before), duration=RECOVERY_DURATION)
        except ValueError as error:  # This must not fail a cleaning that has succeeded.
            return f"Not measured: {error}"

    def kept(self) -> list[str]:
        """Return the lines of the table of `recovery`; none if it is not wanted."""
        return str(self.recovery or "").splitlines()

    def held(self) -> list[str]:
        """Return the lines that say which artifacts the data held, before and after."""
        return str(self.assessment or "Too few usable data to judge what is left.").splitlines()

    def spans(self) -> list[Span]:
        """Return the spans of all events, in samples."""
        return [(event.start, event.stop) for event in self.run.events]

    def spans_of(self, label: str) -> list[Span]:
        """Return the events of a cause or, if it is there throughout, where it was subtracted."""
        # `LASTING` holds the labels of exactly those causes whose `throughout` is True.
        marks = self.run.marks if label in LASTING else self.run.events
        return [(mark.start, mark.stop) for mark in marks if mark.label == label]

    def _channels_marked(self, label: str, min_duration: float) -> dict[str, str]:
        """Find the channels whose marks with a label last over `min_duration` seconds in all.

        Each name is mapped to a phrase such as "'Cz' (3.0 s)".
        """
        spans: dict[str, list[Span]] = {}
        for mark in self.run.marks:
            if mark.label == label:
                for name in mark.channels:
                    spans.setdefault(name, []).append((mark.start, mark.stop))
        phrases = {}
        for name in self.run.before.channels.names:
            seconds = total(spans.get(name, ())) / self.run.before.sfreq
            if seconds > min_duration:
                extent = "throughout" if seconds >= self.duration else f"{seconds:.1f} s"
                phrases[name] = f"{name!r} ({extent})"
        return phrases

    def changed(self) -> list[str]:
        """Return a sentence per kind of change."""
        lines = []
        interpolated = self._channels_marked(REPAIRED.label, MIN_INTERPOLATED_DURATION)
        if interpolated:
            lines.append(f"Channels that were interpolated: {', '.join(interpolated.values())}.")
        for cause in self.causes:
            if cause.label == REPAIRED.label:
                # Repairs of the interpolated channels have been reported above.
                spans = merge(
                    (mark.start, mark.stop)
                    for mark in self.run.marks
                    if mark.label == cause.label and not interpolated.keys() & mark.channels
                )
                if not spans:
                    continue
            else:
                spans = self.spans_of(cause.label)
            lines.append(f"{cause.wording}: {self._extent(cause, spans)}.")
        return lines or ["Nothing was changed."]

    def _extent(self, cause: Cause, spans: list[Span]) -> str:
        """Say how much of the recording was changed for a cause, given its spans in samples."""
        seconds = total(spans) / self.run.before.sfreq
        events = f"{counted(len(spans), 'event')}, {seconds:.1f} s in all"
        if cause.label == FAULTY.label:
            return ", ".join(self._channels_marked(cause.label, 0).values()) or events
        if cause.throughout:
            return "subtracted throughout"
        return events if spans else "small changes only"

    def amount(self) -> str:
        """Return a sentence on how much was changed."""
        continuous = [cause.wording.lower() for cause in self.causes if cause.throughout]
        aside = f" ({' and '.join(continuous)} aside)" if continuous else ""
        return (
            f"{counted(len(self.comparison.names), 'channel')}, {self.duration:.1f} s: "
            f"{self.time_altered:.0%} of the time held events{aside}, "
            f"and {self.comparison.variance_removed:.0%} of the variance was removed."
        )
