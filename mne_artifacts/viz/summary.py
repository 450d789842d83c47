"""What a sequence of steps did, in figures and in plain words."""

from .._typing import Span
from ..engine.editing import brief_spans
from ..estimators.sequence import Run
from ..signals.recording import is_bad
from ..signals.spans import merge, total
from .comparison import Comparison


class Summary:
    """`causes` are those that have marks, in the order of the steps."""

    def __init__(self, run: Run):
        self.run, self.comparison = run, Comparison(run.before, run.after, run.cleaned_channels())
        self.duration = run.before.n_times / run.before.sfreq
        labels = {mark.label for mark in run.marks}
        causes = (cause for said in run.descriptions() for cause in said.causes)
        self.causes = [cause for cause in dict.fromkeys(causes) if cause.label in labels]
        changes = [mark for mark in run.marks if not is_bad(mark.label)]
        self.time_altered = total(brief_spans(changes, self.causes)) / run.before.n_times

    def spans(self) -> list[Span]:
        """Return the spans worth shading: a cause that is there throughout would cover all."""
        return brief_spans(self.run.marks, self.causes)

    def found(self) -> list[str]:
        """Return a sentence per kind of artifact."""
        lines = []
        for label, wording, throughout in self.causes:
            spans = merge(mark[:2] for mark in self.run.marks if mark.label == label)
            extent = f"{total(spans) / self.run.before.sfreq:.1f} s in {len(spans)} stretch(es)"
            lines.append(f"{wording}: {'subtracted throughout' if throughout else extent}.")
        return lines or ["No artifact was found; the data are unchanged."]

    def amount(self) -> str:
        """Return a sentence on how much was changed."""
        lasting = " and ".join(cause.wording.lower() for cause in self.causes if cause.throughout)
        return (
            f"{len(self.comparison.names)} channels, {self.duration:.1f} s: "
            f"{self.time_altered:.0%} of the time was altered{lasting and f' ({lasting} aside)'} "
            f"and {self.comparison.variance_removed:.0%} of the variance removed."
        )
