"""Run an editing model over a recording, and write the result.

1. The usable parts of the recording are cut into *cores*, which do not overlap. Each core is read
   with a margin on both sides, as one block, so that the result does not depend on the cuts. Short
   segments, such as epochs, are not cut. They are read in batches.
2. The model edits each block, on several threads if `n_jobs` asks for that.
3. The guard scales back what made a channel much larger, and baseline-corrected epochs are put
   back on their baseline. The core is then written to the output.
4. The masks of the edits become *marks*: labelled spans of the recording, which tell where it was
   changed or flagged. The annotations and the warnings are made from the marks.
"""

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

# A core holds about this many values (channels times samples), unless its margins call for more.
# That bounds the memory which a long recording needs.
BLOCK_VALUES = 1_600_000
# A recording of up to this many cores needs little memory anyway, so it is cut into larger ones.
_MAX_CORES_OF_SHORT_RECORDING = 10


class Outcome(NamedTuple):
    """What a pass did to a recording.

    Attributes
    ----------
    marks : list of Mark
        Where the recording was changed or flagged.
    changes : Changes
        How the output's annotations are to differ from the input's.
    events : list of Mark
        The changes that a person would count, such as single blinks, if they were asked for.
    """

    marks: list[Mark]
    changes: Changes
    events: Sequence[Mark] = ()

    @classmethod
    def nothing(cls) -> "Outcome":
        """Return the outcome of a pass that changed and flagged nothing."""
        return cls([], Changes())


class _Job(NamedTuple):
    """One core of a long segment, or a batch of short segments that are edited whole.

    `core` counts samples from the start of each segment. `rows` index the fitted channels.
    """

    segments: list[Span]
    core: Span
    rows: tuple[int, ...]


class _WrittenBlock(NamedTuple):
    """The number of samples that were written of one block, and their marks."""

    n_times: int
    marks: list[Mark]


class Editing:
    """One pass of a model over a recording.

    Parameters
    ----------
    model : EditingModel
        The fitted model.
    setup : Setup
        The channels that it was fitted on.
    recording : Recording
        The input.
    output : Output | None
        A copy of the input, into which the changes are written. None only collects the marks.
    progress : callable | None
        Is called with each number of samples that are done.
    lists_events : bool
        Whether the outcome is to list the changes that a person would count.
    """

    def __init__(
        self,
        model: EditingModel,
        setup: Setup,
        recording: Recording,
        output: Output | None,
        progress: Progress | None = None,
        lists_events: bool = False,
    ):
        self.model = model
        self.setup = setup
        self.recording = recording
        self.output = output
        if output is not None and recording.skipped:
            self.output = ProtectedOutput(output, recording)
        self.progress = progress
        self.gap_policy = model.method.gaps
        self.traits = model.traits
        self.event_level = float(np.median(setup.amplitudes)) if lists_events else 0.0
        self.row_of = {name: row for row, name in enumerate(setup.ch_names)}

    def run(
        self, mask: Array | None = None, n_jobs: int | None = None, survey: Survey | None = None
    ) -> Outcome:
        """Edit the recording.

        Parameters
        ----------
        mask : ndarray of bool, shape (n_all_channels, n_times) | None
            The values that the user wants to have imputed.
        n_jobs : int | None
            The number of threads.
        survey : Survey | None
            The survey that the fit made, if the fit was on this recording.
        """
        good_rows = self.setup.good_rows(self.recording)
        if not len(good_rows):
            return Outcome.nothing()
        is_fit_data = survey is not None
        good_names = self.setup.names(good_rows)
        if survey is None or survey.names != good_names:
            survey = gaps.surveyed(self.recording, good_names, self.model.method)
            survey.set_aside(self.setup.eeg_size)
            if not is_fit_data and not self.gap_policy.fills_nan:
                self._match_reference_and_rank(survey, good_rows)
        written = self._edit_blocks(survey.parts, good_rows, mask, n_jobs)
        return self._conclude(written, survey)

    def write_edits(
        self, blocks: Sequence[Block], edits: Sequence[Edit], survey: Survey
    ) -> Outcome:
        """Write the edits that a fit has made already. The blocks must be the survey's parts."""
        written = (
            self._write(block, edit, slice(None), survey.names)
            for block, edit in zip(blocks, edits, strict=True)
        )
        return self._conclude(written, survey)

    def _match_reference_and_rank(self, survey: Survey, good_rows: Array) -> None:
        """Raise or warn if the recording's reference or rank differs from that at the fit."""
        if self.setup.n_runs > 1:
            self.setup = with_rank_of_run(self.setup, self.recording, survey, good_rows)
        fitted_scatter = self.setup.spread[good_rows[:, None], good_rows]
        basis = self.setup.layout(good_rows).basis
        check_dependencies(self.recording, survey, fitted_scatter, basis)

    def _edit_blocks(
        self,
        parts: list[tuple[Span, Array]],
        good_rows: Array,
        mask: Array | None,
        n_jobs: int | None,
    ) -> Iterator[_WrittenBlock]:
        """Edit and write some parts of a survey. The work is done as the result is iterated."""
        setup = self.setup
        reach = max(self.model.reach, DRIFT_REACH) + guard.REACH
        margin = int(np.ceil(reach * setup.sfreq))
        jobs = self._jobs(parts, good_rows, self._core_size(len(good_rows), margin, n_jobs))
        editors = {
            rows: scaled_editor(self.model.editor, setup.layout(rows), setup.gains)
            for rows in {job.rows for job in jobs}
        }
        leads = self._available_leads()
        reader = BlockReader(self.recording, leads, self.gap_policy, mask, setup.drift_free)

        def edit_job(job: _Job) -> list[_WrittenBlock]:
            start, stop = job.core
            names = setup.names(job.rows)
            offset = max(0, start - margin)
            spans = [
                (first + offset, min(last, first + stop + margin)) for first, last in job.segments
            ]
            editor = editors[job.rows]
            written = []
            for block in reader.read(names, spans, offset):
                edit = editor(replace(block, level=self.event_level) if self.event_level else block)
                core = slice(start - block.offset, stop - block.offset)
                written.append(self._write(block, edit, core, names))
            return written

        return chain.from_iterable(parallel.run(edit_job, jobs, n_jobs))

    def _core_size(self, n_channels: int, margin: int, n_jobs: int | None) -> int:
        """Return the largest number of samples in a core."""
        # Splitting a segment evenly can halve the size. Even then a block must not pass for a short
        # segment, whose drift is estimated in another way.
        min_size = max(1.5 * margin, 2 * SLOW_WAVE_SECONDS * self.setup.sfreq + 2)
        size = max(BLOCK_VALUES // n_channels, int(min_size))
        # Margins are edited twice, so small cores pay only if they save memory or feed threads.
        n_values = n_channels * self.recording.n_times
        if n_jobs is None and n_values <= _MAX_CORES_OF_SHORT_RECORDING * BLOCK_VALUES:
            return 2 * (size + 2 * margin)
        return size

    def _jobs(
        self, parts: list[tuple[Span, Array]], good_rows: Array, core_size: int
    ) -> list[_Job]:
        """Cut a survey's parts into jobs. Each job has the channels that are not flat in it."""

        def moving_rows(part: tuple[Span, Array]) -> tuple[int, ...]:
            _, is_moving = part
            return tuple(good_rows[is_moving].tolist())

        jobs = []
        for rows, similar_parts in groupby(parts, moving_rows):
            if not rows:
                continue
            spans = (span for span, _ in similar_parts)
            for segments in batched(spans, len(rows), self.setup.sfreq):
                start, stop = segments[0]
                jobs += [_Job(segments, core, rows) for core in split((0, stop - start), core_size)]
        return jobs

    def _available_leads(self) -> list[str]:
        """Return the model's helper channels, such as EOG and ECG, that are good here."""
        channels = self.recording.channels
        wanted = self.traits.leads
        leads = [name for name in wanted if name in channels.names and name not in channels.bads]
        lacking = [name for name in wanted if name not in leads]
        if lacking:
            logger.info("Working without %s, which is missing or bad here.", listing(lacking))
        return leads

    def _write(self, block: Block, edit: Edit, core: slice, names: list[str]) -> _WrittenBlock:
        """Write the core of an edited block of the channels `names`, and interpolate from it."""
        channels = self.recording.channels
        first, last, _ = core.indices(block.n_times)
        spans = [(start + first, start + last) for start, _ in block.spans]
        weights = self._interpolation_weights(names)
        if self.output is not None:
            data = block.data[..., core]
            if edit.data is not block.data:
                data = self._final_samples(block, edit, names)[..., core]
                self.output.write_batch(channels.rows(names), spans, data)
            if weights:
                interpolated = np.array(list(weights.values())) @ data
                self.output.write_batch(channels.rows(weights), spans, interpolated)
        marks = [Mark(*span, REPAIRED.label, (name,)) for name in weights for span in spans]
        starts = np.array(spans)[:, 0]
        for label, mask in edit.masks.items():
            marks += _marks_from_mask(stacked(mask[..., core]), starts, label, names)
        return _WrittenBlock(len(spans) * (last - first), marks)

    def _interpolation_weights(self, names: list[str]) -> dict[str, Array]:
        """Return weights, shape (n_names,), for each picked channel that is flat in a block.

        The result is empty unless the model interpolates channels.
        """
        present_or_bad = self.recording.channels.bads.union(names)
        flat = [name for name in self.setup.picks if name not in present_or_bad]
        if not flat or self.traits.interpolators is None:
            return {}
        layout = self.setup.layout([self.row_of[name] for name in names])
        return self.traits.interpolators(layout, flat)

    def _final_samples(self, block: Block, edit: Edit, names: list[str]) -> Array:
        """Return an edit's samples as the user gets them: guarded, and on the epoch's baseline."""
        recording = self.recording
        has_baseline = recording.baseline is not None
        rows = [self.row_of[name] for name in names]
        amplitudes = self.setup.amplitudes[rows]
        data = edit.data
        # The guard compares with `base`, which already holds the changes that are exempt from it.
        base = block if edit.base is None else block.holding(edit.base)
        needs_guard = self.model.method.guarded and base.data is not data
        if needs_guard:
            as_given = not has_baseline if block.short else self.setup.high_passed
            data = guard.guarded(base, data, amplitudes, self.setup.layout(rows).basis, as_given)

        if self.gap_policy.fills_nan:
            if has_baseline:
                data = recording.on_baseline(block.data, data)
            if edit.void is not None and not recording.can_mark:
                data = np.where(edit.void, np.nan, data)
        elif has_baseline:
            # A change within the baseline shifts the whole epoch, so the guard must look again.
            data = recording.keep_baseline(block.data, data)
            base = base.holding(recording.keep_baseline(block.data, base.data))
            if needs_guard:
                data = guard.guarded_whole(base, data, amplitudes)
        return data

    def _conclude(self, written: Iterable[_WrittenBlock], survey: Survey) -> Outcome:
        """Collect the blocks' marks, deal with the data outside the blocks, and warn."""
        recording = self.recording
        marks = []
        for block in written:
            marks += block.marks
            if self.progress is not None:
                self.progress(block.n_times)
        if self.gap_policy.fills_nan:
            flat = [name for name in self.setup.picks if name not in self.row_of]
            marks += gaps.fill_flat(recording, flat, self.output)
        trial_marks, changes_non_eeg = self._edit_non_eeg_trials(survey)
        marks = merge_marks(marks + trial_marks, recording.epoch_size)
        if self.gap_policy.marks_padding:
            marks += gaps.padding_marks(recording, survey)
        marks = outside(marks, recording.skipped)
        marks += gaps.non_eeg_marks(recording, survey, changes_non_eeg)
        marks, events = _split_off_events(sorted(marks))

        gaps.warn_of_lost(recording, marks, self.gap_policy)
        gaps.warn_of_saturation(recording, self.setup.ch_names, marks)
        changes = gaps.annotation_changes(recording, self.setup.ch_names, marks, self.gap_policy)
        return Outcome(marks, changes, events)

    def _edit_non_eeg_trials(self, survey: Survey) -> tuple[list[Mark], bool]:
        """Damp or edit the epochs that are not EEG, if the model asks for that.

        "Not EEG" refers to amplitude, not to a channel type: such an epoch stays implausibly larger
        or smaller than the EEG of the fit (see `signals/sizes.py`). A scikit-learn pipeline cannot
        drop such epochs. Returns the marks of the changes, and whether the model changes such
        epochs.
        """
        if not self.recording.epoch_size:
            return [], False
        if self.traits.damps_any_trial:
            return self._damp_non_eeg(survey), True
        if self.traits.edits_any_trial and survey.non_eeg:
            rows = np.array([self.row_of[name] for name in survey.names])
            written = self._edit_blocks(survey.non_eeg_parts, rows, None, None)
            return [mark for block in written for mark in block.marks], True
        return [], False

    def _damp_non_eeg(self, survey: Survey) -> list[Mark]:
        """Scale the epochs that are not EEG down to the EEG's usual amplitude, drift aside."""
        recording = self.recording
        names = [name for name in survey.names if name in self.row_of]
        usual_norm = np.linalg.norm(self.setup.amplitudes[[self.row_of[name] for name in names]])
        reader = BlockReader(recording, (), self.gap_policy, None, self.setup.drift_free)
        # Subtracting an empty span at the start of each epoch splits the spans into epochs.
        epoch_starts = [(start, start) for start, _ in recording.segments]
        marks = []
        for span in subtract(survey.non_eeg, epoch_starts):
            (block,) = reader.read(names, [span])
            detrended = block.without_drift(block.data)
            gain = divide(usual_norm * np.sqrt(block.n_times), np.linalg.norm(detrended))
            if gain < 1:
                marks.append(Mark(*span, EXCESS.label))
                if self.output is not None:
                    data = block.data - (1 - gain) * detrended
                    if recording.baseline is not None:
                        data = recording.keep_baseline(block.data, data)
                    self.output.write(recording.channels.rows(names), span[0], data)
        return marks


def _split_off_events(marks: list[Mark]) -> tuple[list[Mark], list[Mark]]:
    """Return the ordinary marks, and the marks of countable events without their label's prefix."""
    ordinary = []
    events = []
    for mark in marks:
        if mark.label.startswith(EVENT):
            events.append(mark._replace(label=mark.label.removeprefix(EVENT)))
        else:
            ordinary.append(mark)
    return ordinary, events


def _marks_from_mask(mask: Array, starts: Array, label: str, names: list[str]) -> list[Mark]:
    """Turn each run of a mask into a mark. A run that covers all channels names no channel.

    Parameters
    ----------
    mask : ndarray of bool, shape (n_epochs, n_channels or 1, n_times)
        Where the samples were changed or flagged.
    starts : ndarray of int, shape (n_epochs,)
        The first sample of each epoch in the recording.
    """
    in_all_channels = np.all(mask, axis=1)
    marks = [Mark(start, stop, label) for _, start, stop in runs_by_row(in_all_channels, starts)]
    in_some_channels = mask & ~in_all_channels[:, None]
    epochs, rows = np.nonzero(in_some_channels.any(2))
    for index, start, stop in runs_by_row(in_some_channels[epochs, rows], starts[epochs]):
        marks.append(Mark(start, stop, label, (names[rows[index]],)))
    return marks
