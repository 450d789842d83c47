"""What a model is given to edit, and what it gives back."""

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
    """The fitted channels that a block has, as their rows, and the subspace that they span."""

    rows: Array
    basis: Array


@dataclass(frozen=True)
class Block:
    """A segment of the channels being cleaned, or a part of one: (n_channels, n_times).

    Short segments of one length come in batches, of shape (n_epochs, n_channels, n_times). An
    editor therefore counts axes from the end, and treats each epoch on its own.

    `start` counts from the recording's first sample, for each epoch, and `offset` from the
    segment's. `leads` holds the helper channels, such as EOG and ECG. `marked` tells which values
    are to be imputed. The recording does not drift within `drift_free` seconds.
    `level` is the background amplitude if events are to be listed, and otherwise 0.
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
        """The samples in it, or in each of its epochs."""
        return self.data.shape[-1]

    @property
    def spans(self) -> list[Span]:
        """Where it, or each of its epochs, lies in the recording."""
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
        """Return a single block within a span of the recording; itself if it lies within."""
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
        """Whether it is too short to high-pass, so that its copies keep an event's slow part."""
        return is_short(self.n_times, self.sfreq)

    @cached_property
    def slow(self) -> Array:
        """The channels from 0.25 to about 25 Hz, decimated."""
        if self.is_conditioned:
            return self.decimated
        factor = slow_factor(self.sfreq)
        return without_drift(
            self.decimated, self.sfreq / factor, self.offset // factor, self.drift_free
        )

    @cached_property
    def decimated(self) -> Array:
        """The same with their offset and drift."""
        return decimate(self.data, slow_factor(self.sfreq), self.offset)

    def slow_of(self, x: Array) -> Array:
        """Return the like of `slow` for other rows that run alongside."""
        return slow_copy(x, self.sfreq, self.offset, self.drift_free)

    def without_drift(self, x: Array) -> Array:
        """Return rows that run alongside the block without their offset and drift."""
        return without_drift(x, self.sfreq, self.offset, self.drift_free)

    def detrended(self, basis: Array, mains: tuple[float, ...]) -> Array:
        """Return the samples in a basis, without offset, drift and line noise."""
        return project(
            basis, self.without_drift(without_line_noise(self.data, mains, self.sfreq, self.offset))
        )

    def known(self) -> Array:
        """Return the samples with NaN wherever they are marked."""
        return self.data if self.marked is None else np.where(self.marked, np.nan, self.data)

    def missing(self) -> Array:
        """Tell which values are marked or not finite."""
        gone = ~np.isfinite(self.data)
        return gone if self.marked is None else gone | self.marked

    def lead_rows(self, names: Sequence[str]) -> Array:
        """Stack helper channels, with zeros for any that is flat in this block."""
        rows = np.zeros((*self.data.shape[:-2], len(names), self.n_times))
        for row, name in enumerate(names):
            rows[..., row, :] = self.leads.get(name, 0.0)
        return rows


@dataclass(frozen=True)
class Edit:
    """A block's new samples and, by label, masks of where they differ, which may have one row.

    `void` are values that were made up, and become NaN unless the output can mark them as BAD.
    `base` is the block with only those changes that are not guarded, if there are any: an imputed
    value may be larger than the fault.
    """

    data: Array
    masks: dict[str, Array] = field(default_factory=dict)
    void: Array | None = None
    base: Array | None = None


Editor = Callable[[Block], Edit]


def subtracted(block: Block, artifact: Array, label: str, where: Array | None = None) -> Edit:
    """Take an artifact from a block. The artifact's memory is reused.

    `where` are fewer rows that are zero at the same times, such as the artifact's sources.
    """
    where = np.any(artifact if where is None else where, axis=-2, keepdims=True)
    if not where.any():
        return Edit(block.data)
    masks = {label: where} | events_in(artifact, label, block.sfreq, block.level)
    return Edit(np.subtract(block.data, artifact, out=artifact), masks)


def by_epoch(block: Block, which: Array, edit: Callable[[tuple[int, ...]], Edit]) -> Edit:
    """Join the edits of the epochs in a mask, which `edit` makes one at a time from their index."""
    if not which.any():
        return Edit(block.data)
    if block.data.ndim == 2:
        return edit(())
    data, base, void = block.data.copy(), block.data.copy(), np.zeros(block.data.shape, dtype=bool)
    masks: dict[str, Array] = defaultdict(lambda: np.zeros_like(void))
    for epoch in flagged(which):
        one = edit(epoch)
        data[epoch], void[epoch] = one.data, False if one.void is None else one.void
        base[epoch] = block.data[epoch] if one.base is None else one.base
        for label, mask in one.masks.items():
            masks[label][epoch] = mask
    return Edit(data, dict(masks), void, base)


def unchanged(block: Block) -> Edit:
    """The editor of a model that found nothing."""
    return Edit(block.data)
