"""Cut blocks out of a recording."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Span
from ..methods.base import GapPolicy
from ..methods.block import Block
from ..signals.recording import Recording


class BlockReader:
    """`mask` (all rows by time), and the BAD marks if `gaps` fills them, give `Block.marked`."""

    def __init__(
        self,
        recording: Recording,
        leads: Sequence[str],
        gaps: GapPolicy,
        mask: Array | None,
        drift_free: float = 0.0,
    ):
        self.recording, self.leads, self.mask = recording, list(leads), mask
        self.drift_free = drift_free
        self.marks = recording.marks if gaps.fills_marked else []
        self._edges = np.array([mark[:2] for mark in self.marks], dtype=int).reshape(-1, 2)

    def read(self, names: Sequence[str], span: Span, segment_start: int) -> Block:
        """Read some channels. A lead that is flat or has gaps here is left out."""
        rows = self.recording.channels.rows([*names, *self.leads])
        data, start = self.recording.read(rows, *span), span[0]
        pairs = zip(self.leads, data[len(names) :], strict=True)
        leads = {name: lead for name, lead in pairs if 0 < np.ptp(lead) < np.inf}
        marked = self._marked(names, rows[: len(names)], *span)
        sfreq = self.recording.sfreq
        return Block(
            data[: len(names)], sfreq, start, start - segment_start, leads, marked, self.drift_free
        )

    def _marked(self, names: Sequence[str], rows: list[int], start: int, stop: int) -> Array | None:
        if not self.marks and self.mask is None:
            return None
        marked = np.zeros((len(names), stop - start), dtype=bool)
        for index in np.flatnonzero((self._edges[:, 1] > start) & (self._edges[:, 0] < stop)):
            mark = self.marks[int(index)]
            hit = [not mark.channels or name in mark.channels for name in names]
            marked[hit, max(mark.start - start, 0) : mark.stop - start] = True
        return marked if self.mask is None else marked | self.mask[rows, start:stop]
