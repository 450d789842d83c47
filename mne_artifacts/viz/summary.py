"""What a sequence of steps did, in figures and in plain words."""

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
from ..methods.causes import FAULTY, LASTING, REPAIRED
from ..signals.parts import as_mne
from ..signals.recording import is_bad
from ..signals.spans import merge, total
from .comparison import Comparison

_INTERPOLATED = 2.5  # seconds of a channel; less is a few faulty samples
# Signals are planted in this much of a recording. More would take longer than the cleaning.
RECOVERY_DURATION = 60.0  # s


class Summary:
    """`causes` are those that have marks, in the order of the steps.

    With `recovery`, it is also measured what the fitted steps keep of known signals.
    """

    def __init__(self, run: Run, recovery: bool = False):
        self.wants_recovery = recovery
        self.run, self.comparison = run, Comparison(run.before, run.after, run.cleaned_channels())
        self.duration = run.before.n_times / run.before.sfreq
        labels = {mark.label for mark in (*run.events, *run.marks)}
        self.causes = [cause for cause in run.causes() if cause.label in labels]
        self.time_altered = (
            total(m[:2] for m in run.events if not is_bad(m.label)) / run.before.n_times
        )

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
        except ValueError as error:  # the cleaning itself stands
            return f"Not measured: {error}"

    def kept(self) -> list[str]:
        """Return the lines of that table."""
        return str(self.recovery or "").splitlines()

    def held(self) -> list[str]:
        """Return the lines of the assessment."""
        return str(self.assessment or "Too few usable data to judge what is left.").splitlines()

    def spans(self) -> list[Span]:
        """Return the spans worth shading: the events."""
        return [mark[:2] for mark in self.run.events]

    def spans_of(self, label: str) -> list[Span]:
        """Return the events of a cause or, if it is there throughout, where it was subtracted."""
        marks = self.run.marks if label in LASTING else self.run.events
        return [mark[:2] for mark in marks if mark.label == label]

    def _lasting(self, label: str, seconds: float) -> dict[str, str]:
        """Return the channels that have a label for over so long, each in words with its time."""
        before, spans = self.run.before, dict[str, list[Span]]()
        for mark in self.run.marks:
            for name in mark.channels if mark.label == label else ():
                spans.setdefault(name, []).append(mark[:2])
        times = {name: total(spans.get(name, ())) / before.sfreq for name in before.channels.names}
        return {
            name: f"{name!r} ({'throughout' if time >= self.duration else f'{time:.1f} s'})"
            for name, time in times.items()
            if time > seconds
        }

    def changed(self) -> list[str]:
        """Return a sentence per kind of change."""
        lines, interpolated = [], self._lasting(REPAIRED.label, _INTERPOLATED)
        if interpolated:
            lines.append(f"Channels that were interpolated: {', '.join(interpolated.values())}.")
        for label, wording, throughout in self.causes:
            spans = self.spans_of(label)
            if label == REPAIRED.label:
                marks = (m for m in self.run.marks if m.label == label)
                spans = merge(m[:2] for m in marks if not interpolated.keys() & m.channels)
            seconds = total(spans) / self.run.before.sfreq
            extent = f"{counted(len(spans), 'event')}, {seconds:.1f} s in all"
            if label == FAULTY.label:
                extent = ", ".join(self._lasting(label, 0).values()) or extent
            elif throughout or not spans:
                extent = "subtracted throughout" if throughout else "small changes only"
            if spans or label != REPAIRED.label:
                lines.append(f"{wording}: {extent}.")
        return lines or ["Nothing was changed."]

    def amount(self) -> str:
        """Return a sentence on how much was changed."""
        lasting = " and ".join(cause.wording.lower() for cause in self.causes if cause.throughout)
        return (
            f"{counted(len(self.comparison.names), 'channel')}, {self.duration:.1f} s: "
            f"{self.time_altered:.0%} of the time held events{lasting and f' ({lasting} aside)'}, "
            f"and {self.comparison.variance_removed:.0%} of the variance was removed."
        )
