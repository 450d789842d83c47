"""The record of a run: what some steps did to one recording.

The runner returns a `Run`. Annotations, the trial log, the report and the methods text are all made
from it, so that they describe what really ran on these data.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._typing import Span
from ..methods.base import Description
from ..methods.causes import EYES, FAULTY, NOT_EEG, REPAIRED, Cause
from ..signals.containers import unwrap
from ..signals.recording import Recording, is_bad
from ..signals.spans import Mark, merge, merge_marks, total
from .step import Step

# Reports name a channel as repaired from this share of its samples on. Less is a few faults.
MIN_NAMED_REPAIR_SHARE = 0.05
# A channel counts as replaced altogether if at least this share of its samples was repaired.
MIN_REPLACED_SHARE = 0.5


@dataclass
class Run:
    """The input and the result of a run, and the marks of its changes.

    Attributes
    ----------
    steps : list of Step
        The fitted estimators, in order.
    before : Recording
        The input.
    result : Raw | Epochs | ndarray | None
        What the user gets back. None if only the marks were asked for.
    marks : list of Mark
        Every span that was changed or flagged.
    notable : list of Mark
        The subtractions that a person would count, such as single blinks, if they were asked for.
    """

    steps: list[Step]
    before: Recording
    result: Any
    marks: list[Mark]
    notable: list[Mark]

    @cached_property
    def after(self) -> Recording:
        """The result as a recording, with the input's channel names."""
        before = self.before
        after = unwrap(self.result, before.sfreq, before.info, before.channel_axis or 0)
        after.alias(before.channels.names)
        return after

    @cached_property
    def events(self) -> list[Mark]:
        """The notable subtractions, the repairs and the flagged spans, merged across channels."""
        repaired_or_flagged = [
            mark
            for mark in self.marks
            if is_bad(mark.label) or mark.label in (REPAIRED.label, FAULTY.label)
        ]
        marks = (mark._replace(channels=()) for mark in self.notable + repaired_or_flagged)
        return merge_marks(marks, self.before.epoch_size)

    def causes(self) -> list[Cause]:
        """Return the causes that a mark of this run can have, in the order of the steps."""
        causes = [cause for description in self.descriptions() for cause in description.causes]
        if any(mark.label == EYES.label for mark in self.notable):
            causes.append(EYES)
        causes.append(NOT_EEG)
        return list(dict.fromkeys(causes))

    def leaves(self) -> list[Step]:
        """Return the steps, with each AutoCleaner replaced by its steps."""
        return [part for step in self.steps for part in step.fitted_parts()]

    def descriptions(self) -> list[Description]:
        """Return the description of each step's model."""
        return [step.current_model().describe() for step in self.steps]

    def cleaned_channels(self) -> list[str]:
        """Return the channels that any step worked on."""
        cleaned = {name for step in self.steps for name in step.ch_names_}
        return [name for name in self.before.channels.names if name in cleaned]

    def repaired_shares(self) -> dict[str, float]:
        """Return, for each repaired channel, the share of samples that were replaced."""
        spans: dict[str, list[Span]] = {name: [] for name in self.before.channels.names}
        cleaned = self.cleaned_channels()
        for mark in self.marks:
            if mark.label == REPAIRED.label:
                for name in mark.channels or cleaned:
                    spans[name].append((mark.start, mark.stop))
        n_times = self.before.n_times
        return {name: total(merge(repairs)) / n_times for name, repairs in spans.items() if repairs}

    def left_out_channels(self) -> list[str]:
        """Return the bad or flat channels that were neither cleaned nor interpolated."""
        channels = self.before.channels
        kinds = dict(zip(channels.names, channels.kinds, strict=True))
        left_out = {name for name in channels.bads if kinds.get(name) == "eeg"}
        for step in self.steps:
            if step.changes_samples:
                left_out.update(set(step.setup_.picks) - set(step.ch_names_))
        shares = self.repaired_shares()
        return [
            name
            for name in channels.names
            if name in left_out and shares.get(name, 0) < MIN_REPLACED_SHARE
        ]

    def skipped(self) -> dict[str, str]:
        """Return the steps that were skipped, with the reasons."""
        return {
            name: reason
            for description in self.descriptions()
            for name, reason in description.skipped.items()
        }
