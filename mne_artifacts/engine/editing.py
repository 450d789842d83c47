"""Run an editing model over a recording: cut into blocks, edit, write and mark."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from .._log import logger
from .._typing import Array, Span
from ..dsp.batches import stacked
from ..dsp.filters import DRIFT_REACH, SLOW_WAVE_SECONDS
from ..dsp.linalg import divide
from ..methods.base import EditingModel
from ..methods.block import Block, Edit
from ..methods.causes import EXCESS, REPAIRED
from ..methods.events import EVENT
from ..signals.channels import listing
from ..signals.recording import Changes, Output, Recording
from ..signals.spans import Mark, merge_marks, runs_by_row, split, subtract
from ..signals.survey import Survey
from . import gaps, guard, parallel
from .dependencies import check_dependencies, with_rank_of_run
from .progress import Progress
from .protecting import ProtectedOutput, outside
from .reader import BlockReader, batched
from .scaling import scaled_editor
from .setup import Setup

BLOCK_VALUES = 1_600_000  # per block, unless its margins call for more
_WHOLE = 10  # a recording of up to so many blocks is short


class Outcome(NamedTuple):
    """Where a recording was changed or flagged, and what its output's annotations should say.

    `events` are the changes that a person would count, if they were asked for.
    """

    marks: list[Mark]
    changes: Changes
    events: Sequence[Mark] = ()

    @classmethod
    def nothing(cls) -> "Outcome":
        """Return the outcome of a pass that changed and flagged nothing."""
        return cls([], Changes())


class _Job(NamedTuple):
    """A `core` of a segment, in samples from its start, or the whole of each in a batch."""

    segments: list[Span]
    core: Span
    rows: tuple[int, ...]


class _Done(NamedTuple):
    n_times: int
    marks: list[Mark]


class Editing:
    """One pass of a model over a recording, into `output` if there is one."""

    def __init__(
        self,
        model: EditingModel,
        setup: Setup,
        recording: Recording,
        output: Output | None,
        progress: Progress | None = None,
        lists_events: bool = False,
    ):
        self.level = float(np.median(setup.amplitudes)) * lists_events
        self.model, self.setup, self.recording = model, setup, recording
        self.output, self.progress, self.gaps = output, progress, model.method.gaps
        if output is not None and recording.skipped:
            self.output = ProtectedOutput(output, recording)
        self.traits = model.traits
        self.rows = {name: row for row, name in enumerate(setup.ch_names)}

    def run(
        self, mask: Array | None = None, n_jobs: int | None = None, survey: Survey | None = None
    ) -> Outcome:
        """Edit the recording. `survey` is that of the fit, if this is its recording."""
        setup, recording = self.setup, self.recording
        if not len(good := setup.good_rows(recording)):
            return Outcome.nothing()
        own = survey is not None
        if survey is None or survey.names != setup.names(good):
            survey = gaps.surveyed(recording, setup.names(good), self.model.method)
            survey.set_aside(setup.eeg_size)
            if not (own or self.gaps.fills_nan):
                if setup.n_runs > 1:
                    setup = self.setup = with_rank_of_run(setup, recording, survey, good)
                spread = setup.spread[good[:, None], good]
                check_dependencies(recording, survey, spread, setup.layout(good).basis)
        return self._conclude(self._edit_blocks(survey.parts, good, mask, n_jobs), survey)

    def take(self, blocks: Sequence[Block], edits: Sequence[Edit], survey: Survey) -> Outcome:
        """Write the edits of blocks that are exactly the survey's parts."""
        done = zip(blocks, edits, strict=True)
        return self._conclude(
            (self._write(*pair, slice(None), survey.names) for pair in done), survey
        )

    def _edit_blocks(
        self, parts: list[tuple[Span, Array]], good: Array, mask: Array | None, n_jobs: int | None
    ) -> Iterator[_Done]:
        margin = int(np.ceil((max(self.model.reach, DRIFT_REACH) + guard.REACH) * self.setup.sfreq))
        # A piece is at least half of `size`, and must not pass for a short segment.
        least = max(1.5 * margin, 2 * SLOW_WAVE_SECONDS * self.setup.sfreq + 2)
        size = max(BLOCK_VALUES // len(good), int(least))
        # Margins are work done twice, which only the memory of a long recording is worth.
        if n_jobs is None and len(good) * self.recording.n_times <= _WHOLE * BLOCK_VALUES:
            size = 2 * (size + 2 * margin)
        jobs = [
            _Job(segments, core, rows)
            for rows, run in groupby(parts, lambda part: tuple(good[part[1]].tolist()))
            if rows
            for segments in batched((span for span, _ in run), len(rows), self.setup.sfreq)
            for core in split((0, segments[0][1] - segments[0][0]), size)
        ]
        editors = {
            rows: scaled_editor(self.model.editor, self.setup.layout(rows), self.setup.gains)
            for rows in {job.rows for job in jobs}
        }
        reader = BlockReader(self.recording, self._leads(), self.gaps, mask, self.setup.drift_free)

        def work(job: _Job) -> list[_Done]:
            (start, stop), names, done = job.core, self.setup.names(job.rows), []
            low = max(0, start - margin)
            spans = [
                (first + low, min(last, first + stop + margin)) for first, last in job.segments
            ]
            for block in reader.read(names, spans, low):
                edit = editors[job.rows](replace(block, level=self.level) if self.level else block)
                core = slice(start - block.offset, stop - block.offset)
                done.append(self._write(block, edit, core, names))
            return done

        return chain.from_iterable(parallel.run(work, jobs, n_jobs))

    def _leads(self) -> list[str]:
        channels, wanted = self.recording.channels, self.traits.leads
        leads = [name for name in wanted if name in channels.names and name not in channels.bads]
        if lacking := [name for name in wanted if name not in leads]:
            logger.info("Working without %s, which is missing or bad here.", listing(lacking))
        return leads

    def _write(self, block: Block, edit: Edit, core: slice, names: list[str]) -> _Done:
        """Write some samples of a block's edit, and return their number and marks."""
        recording, (low, high, _) = self.recording, core.indices(block.n_times)
        spans = [(start + low, start + high) for start, _ in block.spans]
        weights, data = self._interpolators(names), block.data[..., core]
        if self.output is not None and edit.data is not block.data:
            data = self._delivered(block, edit, names)[..., core]
            self.output.write_batch(recording.channels.rows(names), spans, data)
        if self.output is not None and weights:
            interpolated = np.array(list(weights.values())) @ data
            self.output.write_batch(recording.channels.rows(weights), spans, interpolated)
        marks = [Mark(*span, REPAIRED.label, (name,)) for name in weights for span in spans]
        for label, mask in edit.masks.items():
            marks += _marks(stacked(mask[..., core]), np.array(spans)[:, 0], label, names)
        return _Done(len(spans) * (high - low), marks)

    def _interpolators(self, names: list[str]) -> dict[str, Array]:
        """Return the model's weights for the picked channels that a block lacks, being flat."""
        there = self.recording.channels.bads.union(names)
        flat = [name for name in self.setup.picks if name not in there]
        if not flat or self.traits.interpolators is None:
            return {}
        return self.traits.interpolators(self.setup.layout([self.rows[n] for n in names]), flat)

    def _delivered(self, block: Block, edit: Edit, names: list[str]) -> Array:
        """Return an edit's samples as the user gets them: guarded, and on the epoch's baseline."""
        recording, data = self.recording, edit.data
        base = block if edit.base is None else block.holding(edit.base)
        rows = [self.rows[name] for name in names]
        usual = self.setup.amplitudes[rows]
        if guards := self.model.method.guarded and base.data is not data:
            as_given = recording.baseline is None if block.short else self.setup.high_passed
            data = guard.guarded(base, data, usual, self.setup.layout(rows).basis, as_given)
        if self.gaps.fills_nan:
            void = edit.void is not None and not recording.can_mark
            data = data if recording.baseline is None else recording.on_baseline(block.data, data)
            return np.where(edit.void, np.nan, data) if void else data  # type: ignore[arg-type]
        if recording.baseline is not None:
            data = recording.keep_baseline(block.data, data)
            base = base.holding(recording.keep_baseline(block.data, base.data))
            data = guard.guarded_whole(base, data, usual) if guards else data
        return data

    def _damp_non_eeg(self, survey: Survey) -> list[Mark]:
        """Scale trials that are not EEG down to the EEG's size, for a pipeline cannot drop them."""
        recording, setup, marks = self.recording, self.setup, []
        names = [name for name in survey.names if name in self.rows]
        usual = np.linalg.norm(setup.amplitudes[[self.rows[name] for name in names]])
        reader = BlockReader(recording, (), self.gaps, None, setup.drift_free)
        for span in subtract(survey.non_eeg, [(start, start) for start, _ in recording.segments]):
            (block,) = reader.read(names, [span])
            junk = block.without_drift(block.data)
            if (gain := divide(usual * np.sqrt(junk.shape[1]), np.linalg.norm(junk))) < 1:
                marks.append(Mark(*span, EXCESS.label))
                if self.output is not None:
                    data = block.data - (1 - gain) * junk
                    if recording.baseline is not None:
                        data = recording.keep_baseline(block.data, data)
                    self.output.write(recording.channels.rows(names), span[0], data)
        return marks

    def _conclude(self, found: Iterable[_Done], survey: Survey) -> Outcome:
        recording, marks = self.recording, []
        for n_times, new in found:
            marks += new
            if self.progress is not None:
                self.progress(n_times)
        if self.gaps.fills_nan:
            flat = [name for name in self.setup.picks if name not in self.rows]
            marks += gaps.fill_flat(recording, flat, self.output)
        damped = self.traits.damps_any_trial and bool(recording.epoch_size)
        if damped:
            marks += self._damp_non_eeg(survey)
        elif self.traits.edits_any_trial and recording.epoch_size and survey.non_eeg:
            good, damped = np.array([self.rows[name] for name in survey.names]), True
            edited = self._edit_blocks(survey.non_eeg_parts, good, None, None)
            marks += [mark for _, new in edited for mark in new]
        marks = merge_marks(marks, recording.epoch_size)
        if self.gaps.marks_padding:
            marks += gaps.padding_marks(recording, survey)
        marks = sorted(
            outside(marks, recording.skipped) + gaps.non_eeg_marks(recording, survey, damped)
        )
        events = [
            m._replace(label=m.label.removeprefix(EVENT))
            for m in marks
            if m.label.startswith(EVENT)
        ]
        marks = [mark for mark in marks if not mark.label.startswith(EVENT)]
        gaps.warn_of_lost(recording, marks, self.gaps)
        gaps.warn_of_saturation(recording, self.setup.ch_names, marks)
        changes = gaps.changes(recording, self.setup.ch_names, marks, self.gaps)
        return Outcome(marks, changes, events)


def _marks(mask: Array, starts: Array, label: str, names: list[str]) -> list[Mark]:
    """Turn a mask, shape (n_epochs, n_channels or 1, n_times), into marks."""
    everywhere = np.all(mask, axis=1)
    marks = [Mark(low, high, label) for _, low, high in runs_by_row(everywhere, starts)]
    epochs, rows = np.nonzero((own := mask & ~everywhere[:, None]).any(2))
    found = runs_by_row(own[epochs, rows], starts[epochs])
    return marks + [Mark(low, high, label, (names[rows[k]],)) for k, low, high in found]
