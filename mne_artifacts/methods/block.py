"""What a model is given to edit, and what it gives back.

The engine cuts a recording into `Block`s. A model's *editor* is a function that takes one block and
returns an `Edit`: the new samples, and masks that say where and why they changed. A block also
offers the filtered copies on which models detect artifacts. Those copies never reach the output.

A *segment* is a continuous part of a recording: an epoch, or a Raw between two boundaries.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._typing import Array, Span
from ..dsp.baseline import is_short, without_drift
from ..dsp.batches import flagged
from ..dsp.copies import project, slow_copy, slow_factor
from ..dsp.filters import decimate
from ..dsp.line_noise import without_line_noise
from .events import events_in


class Layout(NamedTuple):
    """Which of the fitted channels a block has. Others may be bad or flat in it.

    Attributes
    ----------
    rows : ndarray of int, shape (n_channels,)
        The index of each of the block's channels among the fitted channels.
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the subspace that they span; the identity at full rank.
    """

    rows: Array
    basis: Array


@dataclass(frozen=True)
class Block:
    """A segment of the channels being cleaned, a part of a segment, or a batch of segments.

    Short segments of equal length come in batches, with a leading axis of epochs. An editor
    therefore counts axes from the end, and treats each epoch on its own.

    Attributes
    ----------
    data : ndarray, shape (n_channels, n_times) or (n_epochs, n_channels, n_times)
        The unfiltered samples, in the user's unit. An editor must not change them in place.
    sfreq : float
        The sampling rate in Hz.
    start : int | ndarray of int, shape (n_epochs,)
        The index of the first sample in the recording.
    offset : int
        The index of the first sample in its segment. Grids of frames and decimated samples are
        counted from the segment's start, so that they do not depend on where blocks are cut.
    leads : dict of str to ndarray, shape (..., n_times)
        The helper channels, such as EOG and ECG, that are usable in this block.
    marked : ndarray of bool, shaped like `data` | None
        The values that the user marked to be imputed.
    drift_free : float
        The longest segment, in seconds, over which this recording's drift stays small beside its
        signal. A segment up to this duration, such as a short epoch, keeps its linear trend when
        drift is removed, because that trend is more likely an event. See `drift_free_seconds`.
    level : float
        The EEG's background amplitude if countable events are to be listed, and otherwise 0. See
        `events.py`.
    """

    data: Array
    sfreq: float
    start: Any = 0
    offset: int = 0
    leads: dict[str, Array] = field(default_factory=dict)
    marked: Array | None = None
    drift_free: float = 0.0
    level: float = 0.0

    # Whether offset, drift and line noise have been removed already, as in a stream's windows.
    is_conditioned: ClassVar[bool] = False

    @property
    def n_times(self) -> int:
        """The number of samples in the block, or in each of its epochs."""
        return self.data.shape[-1]

    @property
    def spans(self) -> list[Span]:
        """Where the block, or each of its epochs, lies in the recording."""
        return [(start, start + self.n_times) for start in np.ravel(self.start).tolist()]

    def epochs(self, which: Any) -> "Block":
        """Return those epochs of a batch that an index selects."""
        if which is ... or self.data.ndim == 2:
            return self
        return replace(
            self,
            data=self.data[which],
            start=self.start[which],
            leads={name: lead[which] for name, lead in self.leads.items()},
            marked=None if self.marked is None else self.marked[which],
        )

    def part(self, start: int, stop: int) -> "Block":
        """Crop a block that is no batch to a span, given in samples of the recording."""
        keep = slice(max(start - self.start, 0), stop - self.start)
        if not keep.start and keep.stop >= self.data.shape[1]:
            return self
        return replace(
            self,
            data=self.data[:, keep],
            start=self.start + keep.start,
            offset=self.offset + keep.start,
            leads={name: lead[keep] for name, lead in self.leads.items()},
            marked=None if self.marked is None else self.marked[:, keep],
        )

    def holding(self, data: Array) -> "Block":
        """Return the same block with other samples."""
        return self if data is self.data else replace(self, data=data)

    @property
    def short(self) -> bool:
        """Whether the block is too short to high-pass. Its drift is then fitted instead."""
        return is_short(self.n_times, self.sfreq)

    @cached_property
    def slow(self) -> Array:
        """The data from 0.25 to about 25 Hz, decimated; shape (..., n_channels, n_decimated)."""
        if self.is_conditioned:
            return self.decimated
        factor = slow_factor(self.sfreq)
        return without_drift(
            self.decimated, self.sfreq / factor, self.offset // factor, self.drift_free
        )

    @cached_property
    def decimated(self) -> Array:
        """The data below about 25 Hz, decimated like `slow`, but with their offset and drift."""
        return decimate(self.data, slow_factor(self.sfreq), self.offset)

    def slow_of(self, x: Array) -> Array:
        """Filter and decimate other signals, shape (..., n_times), as `slow` does the data."""
        return slow_copy(x, self.sfreq, self.offset, self.drift_free)

    def without_drift(self, x: Array) -> Array:
        """Remove offset and drift from signals, shape (..., n_times), that cover the block."""
        return without_drift(x, self.sfreq, self.offset, self.drift_free)

    def detrended(self, basis: Array, mains: tuple[float, ...]) -> Array:
        """Return the data without offset, drift and line noise, shape (..., rank, n_times).

        The result is expressed in `basis`, shape (n_channels, rank). `mains` are the harmonics of
        the line noise in Hz.
        """
        without_mains = without_line_noise(self.data, mains, self.sfreq, self.offset)
        return project(basis, self.without_drift(without_mains))

    def known(self) -> Array:
        """Return the samples with NaN wherever they are marked."""
        return self.data if self.marked is None else np.where(self.marked, np.nan, self.data)

    def missing(self) -> Array:
        """Tell which values are marked or not finite."""
        is_not_finite = ~np.isfinite(self.data)
        return is_not_finite if self.marked is None else is_not_finite | self.marked

    def lead_rows(self, names: Sequence[str]) -> Array:
        """Stack helper channels, shape (..., n_names, n_times), with zeros for unusable ones."""
        rows = np.zeros((*self.data.shape[:-2], len(names), self.n_times))
        for row, name in enumerate(names):
            rows[..., row, :] = self.leads.get(name, 0.0)
        return rows


@dataclass(frozen=True)
class Edit:
    """What an editor made of a block.

    Attributes
    ----------
    data : ndarray, shape (..., n_channels, n_times)
        The new samples. If nothing changed, this is the block's own array, which saves the engine
        from guarding and writing it.
    masks : dict of str to ndarray of bool, shape (..., n_channels or 1, n_times)
        Where samples were changed or flagged, by the label of the `Cause`. A mask with one row
        applies to all channels.
    void : ndarray of bool, shaped like `data` | None
        Placeholder values in gaps that could not be restored. They become NaN unless the output can
        annotate them as BAD.
    base : ndarray, shaped like `data` | None
        The block with only those changes that are exempt from the guard, if there are any. The
        guard scales back changes that enlarge the data, but an imputed value may rightly be larger
        than the fault.
    """

    data: Array
    masks: dict[str, Array] = field(default_factory=dict)
    void: Array | None = None
    base: Array | None = None


Editor = Callable[[Block], Edit]


def subtracted(block: Block, artifact: Array, label: str, where: Array | None = None) -> Edit:
    """Return the edit that subtracts an artifact from a block.

    Parameters
    ----------
    block : Block
        The samples.
    artifact : ndarray, shape (..., n_channels, n_times)
        What to subtract. The array is overwritten with the result, to save memory.
    label : str
        The label of the artifact's `Cause`.
    where : ndarray, shape (..., n_rows, n_times) | None
        Signals that are zero at the same times as the artifact, such as its sources. With few rows
        they are quicker to scan than the artifact itself.
    """
    is_changed = np.any(artifact if where is None else where, axis=-2, keepdims=True)
    if not is_changed.any():
        return Edit(block.data)
    masks = {label: is_changed} | events_in(artifact, label, block.sfreq, block.level)
    return Edit(np.subtract(block.data, artifact, out=artifact), masks)


def by_epoch(block: Block, which: Array, edit: Callable[[tuple[int, ...]], Edit]) -> Edit:
    """Edit some epochs of a block one at a time, and join the edits.

    Parameters
    ----------
    block : Block
        A batch, or a single segment.
    which : ndarray of bool, shape (n_epochs,), or () for a single segment
        The epochs to edit.
    edit : callable
        Takes the index of one epoch in `block.data`, and returns that epoch's edit. The index is
        the empty tuple for a single segment.
    """
    if not which.any():
        return Edit(block.data)
    if block.data.ndim == 2:
        return edit(())
    data = block.data.copy()
    base = block.data.copy()
    void = np.zeros(block.data.shape, dtype=bool)
    masks: dict[str, Array] = defaultdict(lambda: np.zeros_like(void))
    for epoch in flagged(which):
        epoch_edit = edit(epoch)
        data[epoch] = epoch_edit.data
        if epoch_edit.void is not None:
            void[epoch] = epoch_edit.void
        if epoch_edit.base is not None:
            base[epoch] = epoch_edit.base
        for label, mask in epoch_edit.masks.items():
            masks[label][epoch] = mask
    return Edit(data, dict(masks), void, base)


def unchanged(block: Block) -> Edit:
    """The editor of a model that found nothing."""
    return Edit(block.data)
