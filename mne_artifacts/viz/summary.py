"""What a sequence of steps did, in figures and in plain words."""

from functools import cached_property

from .._errors import UnsuitableDataError
from .._typing import Span
from .._wording import counted
from ..assessment import Assessment, assess
from ..engine.editing import brief_spans
from ..estimators.sequence import Run
from ..methods.causes import NOT_EEG
from ..signals.recording import is_bad
from ..signals.spans import merge, total
from .comparison import Comparison


class Summary:
    """`causes` are those that have marks, in the order of the steps."""

    def __init__(self, run: Run):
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
