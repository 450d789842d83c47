"""The base of estimators that change samples: cut into blocks, edit, and wrap the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import mne
import numpy as np

from .._log import logger, warn
from .._typing import Array, Span
from ..dsp.linalg import span
from ..engine import parallel
from ..engine.dependencies import check_dependencies
from ..signals.blocks import Block, BlockReader
from ..signals.channels import listing
from ..signals.recording import ArrayOutput, Changes, Output, Recording
from ..signals.spans import Mark, merge_marks, runs, split, total
from ..signals.survey import Survey
from .base import Estimator
from .sample import Sample

BLOCK_VALUES = 2**21  # per block, unless its margins call for more
_LARGE_SHARE = 0.5


class Layout(NamedTuple):
    """The fitted channels that a block has, as rows of `ch_names_`, and their subspace."""

    rows: Array
    basis: Array


@dataclass
class Edit:
    """A block's new samples and, by label, masks of where they differ: by time or by value.

    `void` are values that were made up, and become NaN unless the output can mark them as BAD.
    """

    data: Array
    masks: dict[str, Array] = field(default_factory=dict)
    void: Array | None = None


Kernel = Callable[[Block], Edit]
Progress = Callable[[int], object]


def subtracted(block: Block, artifact: Array, label: str, where: Array | None = None) -> Edit:
    """Take an artifact from a block. The artifact's memory is reused."""
    where = np.any(artifact, axis=0) if where is None else where
    if not where.any():
        return Edit(block.data)
    return Edit(np.subtract(block.data, artifact, out=artifact), {label: where})


def unchanged(block: Block) -> Edit:
    """The kernel of a cleaner that found nothing."""
    return Edit(block.data)


class _Job(NamedTuple):
    segment: Span
    core: Span
    rows: tuple[int, ...]


@dataclass(eq=False, repr=False, kw_only=True)
class Cleaner(Estimator):
    """A subclass implements `_fit`, `_kernel` and `_reach`.

    A kernel must look no further than `_reach` seconds to either side. Blocks overlap by that
    much, so the result does not depend on how a recording is cut up.
    """

    _warns_of_share: ClassVar[bool] = False

    def transform(self, X: Any) -> Any:
        """Return a cleaned copy of a recording.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit, reference and rate seen at ``fit``, of any length.

        Returns
        -------
        out : Raw | Epochs | Evoked | ndarray | DataFrame
            Of the input's kind and shape. With ``output="array"``, an ndarray of the picked
            channels.
        """
        return self._transform(self._unwrap_fitted(X))

    def annotate(self, inst: Any) -> mne.Annotations:
        """Return the spans that ``transform`` would change, described by their cause.

        Parameters
        ----------
        inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        annotations : mne.Annotations
            In seconds, on the clock of the Raw that the data are or came from. Epochs without
            such a clock count as laid end to end.
        """
        recording = self._unwrap_fitted(inst)
        return recording.annotations(self._edit(recording, None))

    def _kernel(self, layout: Layout) -> Kernel:
        raise NotImplementedError

    def _reach(self) -> float:
        raise NotImplementedError

    def _obstacle(self, sample: Sample) -> str | None:
        """Return why this method cannot work on a recording, if so."""
        return None

    def _fitted_leads(self) -> list[str]:
        """Return the helper channels that the kernel can use."""
        return []

    def _changes(self, recording: Recording, marks: list[Mark]) -> Changes:
        """Return what the output's annotations should say."""
        return Changes()

    def _remember(self, sample: Sample, picked: list[str]) -> None:
        super()._remember(sample, picked)
        self.basis_, self.rank_ = sample.basis, sample.basis.shape[1]
        self.spread_ = sample.spread

    def _layout(self, rows: Sequence[int]) -> Layout:
        index = np.array(rows, dtype=int)
        basis = self.basis_ if len(rows) == len(self.basis_) else span(self.basis_[index])
        return Layout(index, np.eye(len(rows)) if basis.shape[1] == len(rows) else basis)

    def _transform(self, recording: Recording, mask: Array | None = None) -> Any:
        output: Output
        if self.output == "array":
            picked = set(self.picks_)
            rows = [row for row, name in enumerate(recording.channels.names) if name in picked]
            output = ArrayOutput(recording, rows)
        else:
            output = recording.output()
        return output.finish(self._changes(recording, self._edit(recording, output, mask)))

    def _edit(
        self,
        recording: Recording,
        output: Output | None,
        mask: Array | None = None,
        progress: Progress | None = None,
    ) -> list[Mark]:
        """Clean a recording into `output` and return where it was changed."""
        with self._working():
            good = np.flatnonzero(~self._newly_bad(recording))
            if not len(good):
                return []
            survey = self._survey(recording, [self.ch_names_[row] for row in good])
            margin = int(np.ceil(self._reach() * self.sfreq_))
            size = max(BLOCK_VALUES // len(good), 4 * margin)
            jobs = [
                _Job(segment, core, tuple(good[alive].tolist()))
                for segment, alive in survey.parts
                if alive.any()
                for core in split(segment, size)
            ]
            if not self._fills_gaps:
                spread, basis = self.spread_[good[:, None], good], self._layout(good.tolist()).basis
                check_dependencies(
                    recording, survey, [self.ch_names_[i] for i in good], spread, basis
                )
            kernels = {
                rows: self._kernel(self._layout(rows)) for rows in {job.rows for job in jobs}
            }
            reader = self._reader(recording, mask)

            def work(job: _Job) -> list[Mark]:
                (first, last), (start, stop) = job.segment, job.core
                names = [self.ch_names_[row] for row in job.rows]
                padded = max(first, start - margin), min(last, stop + margin)
                block = reader.read(names, padded, first)
                edit = kernels[job.rows](block)
                core = slice(start - block.start, stop - block.start)
                if output is not None and edit.data is not block.data:
                    data = edit.data[:, core]
                    if edit.void is not None and not output.can_mark:
                        data = np.where(edit.void[:, core], np.nan, data)
                    if recording.baseline is not None and not self._fills_gaps:
                        data = recording.keep_baseline(block.data[:, core], data)
                    output.write(recording.channels.rows(names), start, data)
                return _marks(edit.masks, core, start, names)

            marks: list[Mark] = []
            for job, found in zip(jobs, parallel.run(work, jobs, self.n_jobs), strict=True):
                marks += found
                if progress is not None:
                    progress(job.core[1] - job.core[0])
            recording.kept.clear()
            return self._review(recording, survey, merge_marks(marks, recording.epoch_size))

    def _reader(self, recording: Recording, mask: Array | None) -> BlockReader:
        channels, wanted = recording.channels, self._fitted_leads()
        leads = [name for name in wanted if name in channels.names and name not in channels.bads]
        if len(leads) < len(wanted):
            lacking = listing(name for name in wanted if name not in leads)
            logger.info("Working without %s, which is missing or bad here.", lacking)
        return BlockReader(recording, leads, self._marks_to_fill(recording), mask)

    def _review(self, recording: Recording, survey: Survey, marks: list[Mark]) -> list[Mark]:
        """Look over the whole result, and return its final marks."""
        share = altered_share(marks, recording.n_times)
        if self._warns_of_share and share > _LARGE_SHARE and recording.n_times > 10 * self.sfreq_:
            warn(
                f"{share:.0%} of the recording's time was altered. Look at the result "
                "(mne_artifacts.viz.make_report) before you rely on it."
            )
        return marks


def altered_share(marks: Sequence[Mark], n_times: int) -> float:
    """Return the share of time under marks. The heart beats throughout and is not counted."""
    return total(mark[:2] for mark in marks if mark.label != "heart") / n_times


def _marks(masks: dict[str, Array], core: slice, start: int, names: list[str]) -> list[Mark]:
    marks = []
    for label, mask in masks.items():
        mask = np.atleast_2d(mask[..., core])
        everywhere = np.all(mask, axis=0)
        marks += [Mark(*run, label) for run in runs(everywhere, start)]
        for row in np.flatnonzero((mask & ~everywhere).any(1)):
            marks += [
                Mark(*run, label, (names[row],)) for run in runs(mask[row] & ~everywhere, start)
            ]
    return marks
