"""Cut blocks out of a recording."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress, groupby

import numpy as np

from .._typing import Array, Span
from ..dsp.baseline import is_short
from ..dsp.runs import bridge, run_lengths
from ..methods.base import GapPolicy
from ..methods.block import Block
from ..signals.recording import Recording
from ..signals.spans import MarkIndex, batches

_LEAD_GAP = 1.0  # seconds; a shorter gap in a lead, such as a lost packet, is bridged
BATCH_VALUES = 2**19  # per batch of epochs; more would not stay in the processor's cache


def batched(spans: Iterable[Span], n_channels: int, sfreq: float) -> list[list[Span]]:
    """Group whole segments into those that are read as one block: short ones of one length."""
    return [
        group
        for short, run in groupby(spans, lambda span: is_short(span[1] - span[0], sfreq))
        for group in batches(run, short * BATCH_VALUES // n_channels)
    ]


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
        self.marks = MarkIndex(recording.marks if gaps.fills_marked else [])

    def read(self, names: Sequence[str], spans: Sequence[Span], offset: int = 0) -> list[Block]:
        """Read some channels in spans of one length, which start `offset` into their segments.

        A lead is left out where it is flat or has long gaps, so a batch may come in several blocks.
        """
        recording, starts = self.recording, np.array(spans)[:, 0]
        rows, lead_rows = map(recording.channels.rows, (names, self.leads))
        data = recording.read_batch(rows, spans)
        leads = recording.read_batch(lead_rows, spans) if lead_rows else data[..., :0, :]
        gaps = ~np.isfinite(leads)
        if gaps.any():
            leads = bridge(leads, gaps & (run_lengths(gaps) <= _LEAD_GAP * recording.sfreq))
        marked = None
        if self.marks.marks or self.mask is not None:
            marked = np.reshape([self._marked(names, rows, *span) for span in spans], data.shape)
        whole = Block(
            data,
            recording.sfreq,
            starts if data.ndim == 3 else spans[0][0],
            offset,
            dict(zip(self.leads, leads.swapaxes(0, -2), strict=True)),
            marked,
            self.drift_free,
        )
        ranges, blocks, first = np.atleast_2d(np.ptp(leads, axis=-1)), [], 0
        for usable, run in groupby(((ranges > 0) & (ranges < np.inf)).tolist()):
            part = whole.epochs(slice(first, first := first + len(list(run))))
            blocks.append(replace(part, leads=dict(compress(part.leads.items(), usable))))
        return blocks

    def _marked(self, names: Sequence[str], rows: list[int], start: int, stop: int) -> Array:
        marked = np.zeros((len(names), stop - start), dtype=bool)
        for mark in self.marks.near((start, stop)):
            hit = [not mark.channels or name in mark.channels for name in names]
            marked[hit, max(mark.start - start, 0) : mark.stop - start] = True
        return marked if self.mask is None else marked | self.mask[rows, start:stop]
