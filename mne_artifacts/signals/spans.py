"""Half-open sample intervals and the masks they stand for."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span


class Mark(NamedTuple):
    """A labelled interval, on the named channels or, with none named, on all."""

    start: int
    stop: int
    label: str
    channels: tuple[str, ...] = ()

    def overlaps(self, other: "Mark") -> bool:
        """Tell whether the two share a value."""
        apart = self.channels and other.channels and not set(self.channels) & set(other.channels)
        return self.start < other.stop and other.start < self.stop and not apart

    def covers(self, other: "Mark") -> bool:
        """Tell whether every value of `other` lies under this mark."""
        within = bool(other.channels) and set(other.channels) <= set(self.channels)
        inside = within or not self.channels
        return self.start <= other.start and other.stop <= self.stop and inside


class MarkIndex:
    """Finds the marks near an interval without looking at the others."""

    def __init__(self, marks: Iterable[Mark]):
        self.marks = sorted(marks)
        self.starts = [mark.start for mark in self.marks]
        self.reached = list(accumulate((mark.stop for mark in self.marks), max))

    def near(self, span: Span | Mark) -> list[Mark]:
        """Return the marks that share a sample with an interval, on whichever channels."""
        some = self.marks[bisect_right(self.reached, span[0]) : bisect_left(self.starts, span[1])]
        return [mark for mark in some if mark.stop > span[0]]

    def touches(self, mark: Mark) -> bool:
        """Tell whether any of them shares a value with a mark."""
        return any(map(mark.overlaps, self.near(mark)))


def runs(mask: Array, shift: int = 0) -> list[Span]:
    """Return the intervals on which a 1-D mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)) + shift
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def runs_by_row(masks: Array, starts: Array) -> list[tuple[int, int, int]]:
    """Return the row, start and stop of each true run in rows that begin at `starts`."""
    rows, edges = np.nonzero(np.diff(masks, prepend=False, append=False))
    edges += starts[rows]
    return list(zip(rows[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def batches(spans: Iterable[Span], most: int) -> list[list[Span]]:
    """Group successive intervals of one length, up to `most` samples in a group."""
    groups = []
    for length, run in groupby(spans, lambda span: span[1] - span[0]):
        alike = list(run)
        groups += [alike[a:b] for a, b in split((0, len(alike)), max(1, most // max(length, 1)))]
    return groups


def merge(spans: Iterable[Span]) -> list[Span]:
    """Join intervals that touch or overlap."""
    out: list[Span] = []
    for start, stop in sorted(spans):
        if out and start <= out[-1][1]:
            out[-1] = (out[-1][0], max(stop, out[-1][1]))
        else:
            out.append((start, stop))
    return out


def merge_marks(marks: Iterable[Mark], epoch_size: int | None = None) -> list[Mark]:
    """Join marks that touch and have the same label, channels and epoch."""
    groups: dict[tuple[str, tuple[str, ...], int], list[Span]] = {}
    for mark in marks:
        epoch = mark.start // epoch_size if epoch_size else 0
        groups.setdefault((mark.label, mark.channels, epoch), []).append((mark.start, mark.stop))
    return sorted(Mark(*span, *key[:2]) for key, spans in groups.items() for span in merge(spans))


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Cut holes out of intervals. A hole of no length splits the interval that holds it."""
    return [piece for pieces in each_without(spans, holes) for piece in pieces]


def each_without(spans: Iterable[Span], holes: Iterable[Span]) -> Iterator[list[Span]]:
    """Yield what `subtract` leaves of each interval."""
    cuts = merge(holes)
    lows, highs = [low for low, _ in cuts], [high for _, high in cuts]
    for start, stop in spans:
        inside = cuts[bisect_right(highs, start) : bisect_left(lows, stop)]
        edges = [start, *(edge for cut in inside for edge in cut), stop]
        yield [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]


def split(span: Span, size: int) -> list[Span]:
    """Cut an interval into near-equal parts of at most `size`."""
    start, stop = span
    count = -(-(stop - start) // size)
    edges = [start + (stop - start) * i // count for i in range(count + 1)]
    return list(pairwise(edges))


def total(spans: Iterable[Span]) -> int:
    """Count the samples that any of the intervals covers."""
    return sum(stop - start for start, stop in merge(spans))
