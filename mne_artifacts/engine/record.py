"""The record of a run: what its steps did to one recording."""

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


@dataclass
class Run:
    """`result` is of the input's kind, and `after` is the same, unwrapped.

    `marks` hold every change, and `notable` those of the subtractions that a person would count.
    """

    steps: list[Step]
    before: Recording
    result: Any
    marks: list[Mark]
    notable: list[Mark]

    @cached_property
    def after(self) -> Recording:
        """The result, with the input's channel names."""
        before = self.before
        after = unwrap(self.result, before.sfreq, before.info, before.channel_axis or 0)
        after.alias(before.channels.names)
        return after

    @cached_property
    def events(self) -> list[Mark]:
        """The notable subtractions, the repairs and what was flagged, whatever their channels."""
        whole = [
            m for m in self.marks if is_bad(m.label) or m.label in (REPAIRED.label, FAULTY.label)
        ]
        every = (mark._replace(channels=()) for mark in self.notable + whole)
        return merge_marks(every, self.before.epoch_size)

    def causes(self) -> list[Cause]:
        """Return what the steps can put a change or a mark down to, in their order."""
        named = (cause for said in self.descriptions() for cause in said.causes)
        return list(
            dict.fromkeys(
                [*named, *[EYES] * any(m.label == EYES.label for m in self.notable), NOT_EEG]
            )
        )

    def leaves(self) -> list[Step]:
        """Return the steps, with an AutoCleaner's own in its place."""
        return [part for step in self.steps for part in step.fitted_parts()]

    def descriptions(self) -> list[Description]:
        """Return what each step says of itself."""
        return [step.current_model().describe() for step in self.steps]

    def cleaned_channels(self) -> list[str]:
        """Return the channels that any step worked on."""
        worked = {name for step in self.steps for name in step.ch_names_}
        return [name for name in self.before.channels.names if name in worked]

    def repaired_shares(self) -> dict[str, float]:
        """Return the share of samples that were imputed or interpolated, where it is above 0."""
        spans: dict[str, list[Span]] = {name: [] for name in self.before.channels.names}
        cleaned = self.cleaned_channels()
        for mark in self.marks:
            if mark.label == REPAIRED.label:
                for name in mark.channels or cleaned:
                    spans[name].append((mark.start, mark.stop))
        n_times = self.before.n_times
        return {name: total(merge(own)) / n_times for name, own in spans.items() if own}

    def left_out_channels(self) -> list[str]:
        """Return the bad or flat channels that a cleaner passed through, and none interpolated."""
        channels = self.before.channels
        kinds = dict(zip(channels.names, channels.kinds, strict=True))
        left_out = {name for name in channels.bads if kinds.get(name) == "eeg"}
        for step in self.steps:
            if step.changes_samples:
                left_out.update(set(step.setup_.picks) - set(step.ch_names_))
        shares = self.repaired_shares()
        return [name for name in channels.names if name in left_out and shares.get(name, 0) < 0.5]

    def skipped(self) -> dict[str, str]:
        """Return the steps that were skipped, with the reasons."""
        return {k: v for said in self.descriptions() for k, v in said.skipped.items()}
