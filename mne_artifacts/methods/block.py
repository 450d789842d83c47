"""What a model is given to edit, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span
from ..dsp.baseline import is_short, without_drift
from ..dsp.copies import project, slow_copy
from ..dsp.mains import without_mains


class Layout(NamedTuple):
    """The fitted channels that a block has, as their rows, and the subspace that they span."""

    rows: Array
    basis: Array


@dataclass(frozen=True)
class Block:
    """An unbroken stretch of the channels being cleaned, shape (n_channels, n_times).

    `start` counts from the recording's first sample and `offset` from the segment's. `leads`
    holds the helper channels, such as EOG and ECG. `marked` tells which values are to be
    refilled. The recording does not drift within `drift_free` seconds. If only a part of the
    result is used, `wanted` is that span of the recording.
    """

    data: Array
    sfreq: float
    start: int = 0
    offset: int = 0
    leads: dict[str, Array] = field(default_factory=dict)
    marked: Array | None = None
    drift_free: float = 0.0
    wanted: Span | None = None

    def part(self, start: int, stop: int) -> "Block":
        """Return the block within a span of the recording; itself if it lies within."""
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
        return is_short(self.data.shape[1], self.sfreq)

    @cached_property
    def slow(self) -> Array:
        """The channels from 0.25 to about 25 Hz, decimated."""
        return self.slow_of(self.data)

    def slow_of(self, x: Array) -> Array:
        """Return the like of `slow` for other rows that run alongside."""
        return slow_copy(x, self.sfreq, self.offset, self.drift_free)

    def without_drift(self, x: Array) -> Array:
        """Return rows that run alongside the block without their offset and drift."""
        return without_drift(x, self.sfreq, self.offset, self.drift_free)

    def steady(self, basis: Array, mains: tuple[float, ...]) -> Array:
        """Return the samples in a basis, without offset, drift and mains."""
        return project(
            basis, self.without_drift(without_mains(self.data, mains, self.sfreq, self.offset))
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
        rows = np.zeros((len(names), self.data.shape[1]))
        for row, name in enumerate(names):
            rows[row] = self.leads.get(name, 0.0)
        return rows


@dataclass(frozen=True)
class Edit:
    """A block's new samples and, by label, masks of where they differ: by time or by value.

    `void` are values that were made up, and become NaN unless the output can mark them as BAD.
    `base` is the block with only those changes that are not guarded, if there are any: a refill
    may be larger than the fault. `span` is the part of the recording that the edit covers, if it
    leaves out some of the block's margins.
    """

    data: Array
    masks: dict[str, Array] = field(default_factory=dict)
    void: Array | None = None
    base: Array | None = None
    span: Span | None = None


Editor = Callable[[Block], Edit]


def subtracted(block: Block, artifact: Array, label: str, where: Array | None = None) -> Edit:
    """Take an artifact from a block. The artifact's memory is reused."""
    where = np.any(artifact, axis=0) if where is None else where
    if not where.any():
        return Edit(block.data)
    return Edit(np.subtract(block.data, artifact, out=artifact), {label: where})


def unchanged(block: Block) -> Edit:
    """The editor of a model that found nothing."""
    return Edit(block.data)
