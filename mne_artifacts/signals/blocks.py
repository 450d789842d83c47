"""Pieces of a recording, as the estimators receive them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from .._typing import Array, Span
from .recording import Recording
from .spans import Mark

T = TypeVar("T")


@dataclass(frozen=True)
class Block:
    """An unbroken stretch of the channels being cleaned.

    `start` counts from the recording's first sample and `offset` from the segment's. `leads`
    holds the helper channels, such as EOG and ECG. `marked` tells which values are to be
    refilled. `keeps` is set on blocks that `fit` can hand on to a transform.
    """

    data: Array
    start: int
    offset: int
    leads: dict[str, Array]
    marked: Array | None = None
    keeps: bool = False
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def holding(self, data: Array) -> "Block":
        """Return the same block with other samples."""
        return self if data is self.data else replace(self, data=data)

    def once(self, key: Hashable, derive: Callable[[], T]) -> T:
        """Derive something from the samples, unless `fit` just did. Do not write to it."""
        if not self.keeps:
            return derive()
        if key not in self._derived:
            self._derived[key] = derive()
        return self._derived[key]


class BlockReader:
    """Cuts blocks out of a recording. `marks` and `mask` (all rows by time) fill `marked`."""

    def __init__(
        self,
        recording: Recording,
        leads: Sequence[str] = (),
        marks: Sequence[Mark] | None = None,
        mask: Array | None = None,
    ):
        self.recording, self.leads, self.marks, self.mask = (
            recording,
            list(leads),
            marks or (),
            mask,
        )
        self._edges = np.array([mark[:2] for mark in self.marks], dtype=int).reshape(-1, 2)

    def read(self, names: Sequence[str], span: Span, segment_start: int) -> Block:
        """Read some channels. A lead that is flat or has gaps here is left out."""
        if (kept := self.recording.kept.pop((tuple(names), span), None)) is not None:
            return kept
        rows = self.recording.channels.rows([*names, *self.leads])
        data = self.recording.read(rows, *span)
        pairs = zip(self.leads, data[len(names) :], strict=True)
        leads = {name: lead for name, lead in pairs if 0 < np.ptp(lead) < np.inf}
        marked = self._marked(names, rows[: len(names)], *span)
        return Block(data[: len(names)], span[0], span[0] - segment_start, leads, marked)

    def _marked(self, names: Sequence[str], rows: list[int], start: int, stop: int) -> Array | None:
        if not self.marks and self.mask is None:
            return None
        marked = np.zeros((len(names), stop - start), dtype=bool)
        for index in np.flatnonzero((self._edges[:, 1] > start) & (self._edges[:, 0] < stop)):
            mark = self.marks[int(index)]
            hit = [not mark.channels or name in mark.channels for name in names]
            marked[hit, max(mark.start - start, 0) : mark.stop - start] = True
        return marked if self.mask is None else marked | self.mask[rows, start:stop]
