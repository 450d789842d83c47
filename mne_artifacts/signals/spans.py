"""Arithmetic on intervals of samples.

A *span* is a pair ``(start, stop)`` of sample indices. As in a slice, `stop` is not included. A
*mark* is a span with a label and, optionally, channels: the library's form of an annotation.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span


class Mark(NamedTuple):
    """A labelled span. It applies to the named channels, or to all channels if none is named."""

    start: int
    stop: int
    label: str
    channels: tuple[str, ...] = ()

    def overlaps(self, other: "Mark") -> bool:
        """Tell whether the two marks share a sample in at least one channel."""
        if self.channels and other.channels and set(self.channels).isdisjoint(other.channels):
            return False
        return self.start < other.stop and other.start < self.stop

    def covers(self, other: "Mark") -> bool:
        """Tell whether this mark includes all samples and channels of `other`."""
        names_all = bool(other.channels) and set(other.channels) <= set(self.channels)
        covers_channels = names_all or not self.channels
        return self.start <= other.start and other.stop <= self.stop and covers_channels


class MarkIndex:
    """A sorted collection of marks, in which those in a span are found by binary search."""

    def __init__(self, marks: Iterable[Mark]):
        self.marks = sorted(marks)
        self.starts = [mark.start for mark in self.marks]
        # The stops are not sorted, but their running maximum is.
        self._latest_stops = list(accumulate((mark.stop for mark in self.marks), max))

    def near(self, span: Span | Mark) -> list[Mark]:
        """Return the marks that share a sample with a span, whatever their channels."""
        first = bisect_right(self._latest_stops, span[0])
        stop = bisect_left(self.starts, span[1])
        return [mark for mark in self.marks[first:stop] if mark.stop > span[0]]

    def touches(self, mark: Mark) -> bool:
        """Tell whether any of the marks overlaps `mark` in both time and channels."""
        return any(map(mark.overlaps, self.near(mark)))


def runs(mask: Array, shift: int = 0) -> list[Span]:
    """Return the spans in which a 1-D mask is true, with `shift` added to their indices."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)) + shift
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def runs_by_row(masks: Array, starts: Array) -> list[tuple[int, int, int]]:
    """Return the row, start and stop of each run of true values in a 2-D mask.

    `masks` has shape (n_rows, n_times). `starts`, shape (n_rows,), is each row's first sample.
    """
    rows, edges = np.nonzero(np.diff(masks, prepend=False, append=False))
    edges += starts[rows]
    return list(zip(rows[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def batches(spans: Iterable[Span], max_samples: int) -> list[list[Span]]:
    """Group successive spans of equal length, so that each group can be stacked in one array.

    A group has at most `max_samples` in total, unless it is a single span that is longer.
    """
    groups = []
    for length, run in groupby(spans, lambda span: span[1] - span[0]):
        equal_spans = list(run)
        max_spans = max(1, max_samples // max(length, 1))
        for first, stop in split((0, len(equal_spans)), max_spans):
            groups.append(equal_spans[first:stop])
    return groups


def merge(spans: Iterable[Span]) -> list[Span]:
    """Join intervals that touch or overlap."""
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def merge_marks(marks: Iterable[Mark], epoch_size: int | None = None) -> list[Mark]:
    """Join marks that touch and have the same label, channels and epoch."""
    groups: dict[tuple[str, tuple[str, ...], int], list[Span]] = {}
    for mark in marks:
        epoch = mark.start // epoch_size if epoch_size else 0
        groups.setdefault((mark.label, mark.channels, epoch), []).append((mark.start, mark.stop))
    merged = []
    for (label, channels, _), spans in groups.items():
        merged += [Mark(start, stop, label, channels) for start, stop in merge(spans)]
    return sorted(merged)


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Cut holes out of intervals. A hole of no length splits the interval that holds it."""
    return [piece for pieces in each_without(spans, holes) for piece in pieces]


def each_without(spans: Iterable[Span], holes: Iterable[Span]) -> Iterator[list[Span]]:
    """Yield, for each span, the list of pieces that remain when the holes are cut out."""
    merged_holes = merge(holes)
    hole_starts = [start for start, _ in merged_holes]
    hole_stops = [stop for _, stop in merged_holes]
    for start, stop in spans:
        touching = slice(bisect_right(hole_stops, start), bisect_left(hole_starts, stop))
        # A piece starts where a hole stops, and stops where the next hole starts.
        pieces = zip([start, *hole_stops[touching]], [*hole_starts[touching], stop], strict=True)
        yield [(low, high) for low, high in pieces if high > low]


def split(span: Span, size: int) -> list[Span]:
    """Cut a span into nearly equal parts of at most `size` samples."""
    start, stop = span
    length = stop - start
    n_parts = -(-length // size)  # Divide, and round up.
    edges = [start + length * index // n_parts for index in range(n_parts + 1)]
    return list(pairwise(edges))


def thinned(spans: list[Span], max_count: int) -> list[Span]:
    """Return at most `max_count` of the spans, evenly spread over the list."""
    return spans[:: len(spans) // max_count + 1]


def total(spans: Iterable[Span]) -> int:
    """Count the samples that any of the intervals covers."""
    return sum(stop - start for start, stop in merge(spans))
