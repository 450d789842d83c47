"""What a sequence of steps did, in figures and in plain words."""

from functools import cached_property
from typing import Any

from .._errors import UnsuitableDataError
from .._log import Messages, collecting
from .._typing import Span
from .._wording import counted
from ..assessment import Assessment, assess
from ..engine.editing import brief_spans
from ..estimators.sequence import Run, run_steps
from ..methods.causes import NOT_EEG
from ..recovery import SignalRecovery, signal_recovery
from ..signals.parts import as_mne
from ..signals.recording import is_bad
from ..signals.spans import merge, total
from .comparison import Comparison


class Summary:
    """`causes` are those that have marks, in the order of the steps.

    With `recovery`, it is also measured what the fitted steps keep of known signals.
    """

    def __init__(self, run: Run, recovery: bool = False):
        self.wants_recovery = recovery
        self.run, self.comparison = run, Comparison(run.before, run.after, run.cleaned_channels())
        self.duration = run.before.n_times / run.before.sfreq
        labels = {mark.label for mark in run.marks}
        causes = [*(cause for said in run.descriptions() for cause in said.causes), NOT_EEG]
        self.causes = [cause for cause in dict.fromkeys(causes) if cause.label in labels]
        changes = [mark for mark in run.marks if not is_bad(mark.label)]
        self.time_altered = total(brief_spans(changes, self.causes)) / run.before.n_times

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
            return run_steps(self.run.steps, part, fit=False).result

        try:
            with collecting(Messages()):
                return signal_recovery(clean, as_mne(self.run.before))
        except ValueError as error:  # the cleaning itself stands
            return f"Not measured: {error}"

    def kept(self) -> list[str]:
        """Return the lines of that table."""
        return str(self.recovery or "").splitlines()

    def held(self) -> list[str]:
        """Return the lines of the assessment."""
        return str(self.assessment or "Too few usable data to judge what is left.").splitlines()

    def spans(self) -> list[Span]:
        """Return the spans worth shading: a cause that is there throughout would cover all."""
        return brief_spans(self.run.marks, self.causes)

    def spans_of(self, label: str) -> list[Span]:
        """Return the stretches in which any channel has a mark with this label."""
        return merge(mark[:2] for mark in self.run.marks if mark.label == label)

    def changed(self) -> list[str]:
        """Return a sentence per kind of change."""
        lines = []
        for label, wording, throughout in self.causes:
            spans = self.spans_of(label)
            extent = (
                f"{total(spans) / self.run.before.sfreq:.1f} s in {counted(len(spans), 'stretch')}"
            )
            lines.append(f"{wording}: {'subtracted throughout' if throughout else extent}.")
        return lines or ["Nothing was changed."]

    def amount(self) -> str:
        """Return a sentence on how much was changed."""
        lasting = " and ".join(cause.wording.lower() for cause in self.causes if cause.throughout)
        return (
            f"{counted(len(self.comparison.names), 'channel')}, {self.duration:.1f} s: "
            f"{self.time_altered:.0%} of the time was altered{lasting and f' ({lasting} aside)'} "
            f"and {self.comparison.variance_removed:.0%} of the variance removed."
        )
