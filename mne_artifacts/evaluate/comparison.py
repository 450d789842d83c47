"""A sample of a recording beside the same samples after cleaning.

The measures of what a recording holds, in `eyes` and `measures`, all work on this pair. They need
no cleaner, so they can judge any cleaner. `assess` reports them, and `review` warns by them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span
from ..dsp.linalg import divide
from ..dsp.runs import bridge
from ..engine.reader import BlockReader, batched
from ..methods.base import GapPolicy, Method, Model
from ..methods.block import Block
from ..methods.sample import Sample
from ..signals.channels import Channels
from ..signals.recording import Recording
from ..signals.spans import split

# A recording is read in pieces of about so many values, which bounds the memory.
_PIECE_VALUES = 2**20

Reader = Callable[[Sequence[str], Sequence[Span]], Array]  # Returns some channels' cleaned samples.


@dataclass(eq=False)
class Looking(Method):
    """Takes the place of a method when a sample is drawn only to be looked at."""

    with_bad_spans: bool = False

    @property
    def gaps(self) -> GapPolicy:
        return GapPolicy(fills_nan=True)

    @property
    def fits_on_bad_spans(self) -> bool:
        return self.with_bad_spans

    def min_seconds(self, n_channels: int) -> float:
        return super().min_seconds(1)

    def leads(self, channels: Channels) -> list[str]:
        return channels.of_kind("ecg")

    def fit(self, sample: Sample) -> Model:
        raise NotImplementedError("there is nothing to fit")


class Amount(NamedTuple):
    """How much of an artifact there is before and after, and the share left of its average."""

    before: float
    after: float
    left: float | None = None


def _bridged(block: Block) -> Block:
    gaps = ~np.isfinite(block.data)
    return block.holding(bridge(block.data, gaps)) if gaps.any() else block


class BeforeAndAfter:
    """The data before and after cleaning.

    Parameters
    ----------
    sample : Sample
        A sample of the data before cleaning. What is usual is learnt from it.
    after : callable | None
        Reads the cleaned data. With None, the recording stands for its own result.
    recording : Recording | None
        With `spans`, the data over which amounts are counted. By default that is the sample.
    spans : list of (int, int)
        The usable segments of `recording`.

    Attributes
    ----------
    rate : float
        The sampling rate in Hz of the blocks' slow copies.
    """

    def __init__(
        self,
        sample: Sample,
        after: Reader | None = None,
        recording: Recording | None = None,
        spans: Sequence[Span] = (),
    ):
        self.sample = sample.holding([_bridged(block).data for block in sample.blocks])
        self.after = after
        self.recording = recording
        self.spans = spans
        self.rate = sample.sfreq / sample.factor

    @cached_property
    def cleaned(self) -> Sample:
        """The sample after cleaning."""
        return self.sample.holding([self._cleaned(block).data for block in self.sample.blocks])

    def blocks(self) -> Iterator[tuple[Block, Block]]:
        """Yield each block over which amounts are counted, before and after cleaning."""
        sample = self.sample
        if self.recording is None or sample.spans == self.spans:
            yield from zip(sample.blocks, self.cleaned.blocks, strict=True)
            return
        reader = BlockReader(self.recording, (), GapPolicy(), None, sample.blocks[0].drift_free)
        size = max(_PIECE_VALUES // len(sample.names), sample.longest // 8)
        pieces = (piece for part in self.spans for piece in split(part, size))
        for spans in batched(pieces, len(sample.names), sample.sfreq):
            (block,) = map(_bridged, reader.read(sample.names, spans))
            yield block, self._cleaned(block)

    def _cleaned(self, block: Block) -> Block:
        if self.after is None:
            return block
        data = self.after(self.sample.names, block.spans).reshape(block.data.shape)
        return block if np.array_equal(data, block.data) else _bridged(block.holding(data))


def recurring_energy(events: Array) -> tuple[float, float]:
    """Return the energy of what some events have in common, and the energy of its error.

    `events` has the shape (n_channels, n_events, n_lags). The energy of their average is corrected
    for the part that the background EEG adds to it by chance, which is the second value.
    """
    n_events = events.shape[1]
    error = float(events.var(1).sum() / (n_events - 1)) if n_events > 1 else 0.0
    return max(float((events.mean(1) ** 2).sum()) - error, 0.0), error


def share_left(before: Array, after: Array) -> float:
    """Return the amplitude of what events have in common after cleaning, over that before."""
    return float(np.sqrt(divide(recurring_energy(after)[0], recurring_energy(before)[0])))
