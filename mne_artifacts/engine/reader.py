"""Read spans of a recording as the blocks that a model works on.

Beside the channels to clean, a block gets its *leads*, which are helper channels such as EOG and
ECG, and for a repairer the mask of the values to impute. Short segments of equal length, such as
epochs, are read in *batches*, so that one array operation covers many of them.
"""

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

# A batch holds at most this many values. More would not stay in the processor's cache.
BATCH_VALUES = 2**19


def batched(spans: Iterable[Span], n_channels: int, sfreq: float) -> list[list[Span]]:
    """Group successive short segments of equal length into batches. A long one stays alone."""
    groups = []
    for are_short, similar in groupby(spans, lambda span: is_short(span[1] - span[0], sfreq)):
        max_n_times = BATCH_VALUES // n_channels if are_short else 0
        groups += batches(similar, max_n_times)
    return groups


# A gap in a lead that lasts at most this long, such as a lost packet, is interpolated linearly.
_MAX_LEAD_GAP = 1.0  # s


class BlockReader:
    """Reads blocks from one recording.

    Parameters
    ----------
    recording : Recording
        The data.
    leads : list of str
        The helper channels that the blocks are to hold.
    gaps : GapPolicy
        If the method fills marked spans, the recording's BAD marks go into `Block.marked`.
    mask : ndarray of bool, shape (n_all_channels, n_times) | None
        The user's mask of faulty values, which goes into `Block.marked` too.
    drift_free : float
        The duration in seconds within which the recording does not drift.
    """

    def __init__(
        self,
        recording: Recording,
        leads: Sequence[str],
        gaps: GapPolicy,
        mask: Array | None,
        drift_free: float = 0.0,
    ):
        self.recording = recording
        self.leads = list(leads)
        self.mask = mask
        self.drift_free = drift_free
        self.marks = MarkIndex(recording.marks if gaps.fills_marked else [])

    def read(self, names: Sequence[str], spans: Sequence[Span], offset: int = 0) -> list[Block]:
        """Read some channels in spans of equal length.

        The spans start `offset` samples into their segments. A lead is left out where it is flat or
        has a long gap, so a batch may come back as several blocks with different leads.
        """
        recording = self.recording
        rows = recording.channels.rows(names)
        data = recording.read_batch(rows, spans)
        leads = self._read_leads(spans) if self.leads else data[..., :0, :]
        marked = None
        if self.marks.marks or self.mask is not None:
            marked = np.reshape([self._marked(names, rows, *span) for span in spans], data.shape)
        block = Block(
            data=data,
            sfreq=recording.sfreq,
            start=np.array(spans)[:, 0] if data.ndim == 3 else spans[0][0],
            offset=offset,
            leads=dict(zip(self.leads, leads.swapaxes(0, -2), strict=True)),
            marked=marked,
            drift_free=self.drift_free,
        )
        return _split_by_usable_leads(block, leads)

    def _read_leads(self, spans: Sequence[Span]) -> Array:
        """Return the leads with their short gaps interpolated, shape (..., n_leads, n_times)."""
        recording = self.recording
        leads = recording.read_batch(recording.channels.rows(self.leads), spans)
        is_gap = ~np.isfinite(leads)
        if not is_gap.any():
            return leads
        return bridge(leads, is_gap & (run_lengths(is_gap) <= _MAX_LEAD_GAP * recording.sfreq))

    def _marked(self, names: Sequence[str], rows: list[int], start: int, stop: int) -> Array:
        """Return the mask of the values to impute in one span, shape (n_names, stop - start)."""
        marked = np.zeros((len(names), stop - start), dtype=bool)
        for mark in self.marks.near((start, stop)):
            is_concerned = [not mark.channels or name in mark.channels for name in names]
            marked[is_concerned, max(mark.start - start, 0) : mark.stop - start] = True
        return marked if self.mask is None else marked | self.mask[rows, start:stop]


def _split_by_usable_leads(block: Block, leads: Array) -> list[Block]:
    """Drop the leads that are flat or not finite, and split a batch wherever its leads change.

    `leads` are the block's leads as one array, shape (..., n_leads, n_times).
    """
    ranges = np.atleast_2d(np.ptp(leads, axis=-1))
    is_usable = (ranges > 0) & (ranges < np.inf)  # shape (n_epochs, n_leads)
    blocks = []
    first = 0
    for usable, epochs in groupby(is_usable.tolist()):
        last = first + len(list(epochs))
        part = block.epochs(slice(first, last))
        blocks.append(replace(part, leads=dict(compress(part.leads.items(), usable))))
        first = last
    return blocks
