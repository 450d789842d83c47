"""Run a scoring model over a recording, window by window.

A window is an epoch, or a piece of continuous data. It is read with a margin on both sides, as far
as the usable data go, because the model's filters reach beyond it. Windows with the same margins
and the same flat channels are stacked and scored in one call.
"""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from .._errors import UnsuitableDataError
from .._typing import Array, Span
from ..methods.base import ScoringModel
from ..signals.recording import Changes, Recording
from ..signals.spans import Mark, merge_marks, split
from . import parallel
from .editing import Outcome
from .gaps import surveyed
from .progress import progress_bar
from .setup import Setup

# A job reads at most this many values, each of which becomes some dozens of wavelet coefficients.
_BATCH_VALUES = 2**14
# A window with fewer usable samples is not scored.
_MIN_USABLE_SAMPLES = 2


def windows(recording: Recording, size: int, remainders: bool = False) -> list[Span]:
    """Return the spans to score: the epochs, or successive windows of `size` samples.

    A segment that is shorter than `size` is one window. With `remainders`, the samples that are
    left over at the end of a segment get a last window, which overlaps the one before.
    """
    if recording.epoch_size:
        return recording.segments
    spans = []
    for first, last in recording.segments:
        spans += [(start, start + size) for start in range(first, last - size + 1, size)]
        has_remainder = (last - first) % size > 0
        if has_remainder and (remainders or last - first < size):
            spans.append((max(first, last - size), last))
    return spans


class _Placement(NamedTuple):
    """Where a window lies in the `n_read` samples that are read for it, and its usable channels.

    `is_moving` is the mask of the channels that are not flat, as bytes so that it can be hashed.
    """

    start: int
    stop: int
    n_read: int
    is_moving: bytes


class _ScoringJob(NamedTuple):
    """Windows with one placement: their indices among all windows, and the spans to read."""

    placement: _Placement
    indices: list[int]
    read_spans: list[Span]


def score(
    model: ScoringModel, setup: Setup, recording: Recording, spans: list[Span], n_jobs: int | None
) -> Array:
    """Score some windows of a recording.

    Returns
    -------
    scores : ndarray, shape (n_windows, n_fitted_channels, n_scores)
        Channels that are bad or flat in a window have the model's `blank` scores there.
    """
    good_rows = setup.good_rows(recording)
    if not len(good_rows):
        raise UnsuitableDataError(
            "All scored sites are marked as bad. Fit again on the good channels."
        )
    names = setup.names(good_rows)
    recording_rows = recording.channels.rows(names)
    parts = surveyed(recording, names, model.method).parts
    scores = np.repeat(model.blank()[None], len(spans), axis=0)

    def score_job(job: _ScoringJob) -> int:
        """Fill in the scores of a job's windows, and return the number of samples in them."""
        placement = job.placement
        n_windows = len(job.indices)
        is_moving = np.frombuffer(placement.is_moving, dtype=bool)
        if is_moving.any():
            rows = good_rows[is_moving]
            data = recording.read_batch(recording_rows, job.read_spans)[..., is_moving, :]
            stacked_scores = model.score(
                data.reshape(-1, placement.n_read),
                slice(placement.start, placement.stop),
                np.tile(rows, n_windows),
            )
            scores[np.ix_(job.indices, rows)] = stacked_scores.reshape(n_windows, len(rows), -1)
        return n_windows * (placement.stop - placement.start)

    jobs = []
    for placement, indices, read_spans in _group_by_placement(spans, parts, model.margin):
        max_windows = max(1, _BATCH_VALUES // (len(names) * placement.n_read))
        for first, last in split((0, len(indices)), max_windows):
            jobs.append(_ScoringJob(placement, indices[first:last], read_spans[first:last]))
    with progress_bar(recording, "Scoring") as progress:
        for n_times in parallel.run(score_job, jobs, n_jobs):
            progress(n_times)
    return scores


def _group_by_placement(
    spans: list[Span], parts: list[tuple[Span, Array]], margin: int
) -> list[_ScoringJob]:
    """Group the windows that can be stacked, and leave out those without usable data.

    `parts` are the usable segments, as a `Survey` lists them. A window is scored within the one
    part that it overlaps most, with up to `margin` more samples on either side.
    """
    part_starts = [start for (start, _), _ in parts]
    part_stops = [stop for (_, stop), _ in parts]
    groups: dict[_Placement, _ScoringJob] = {}
    for index, (start, stop) in enumerate(spans):
        overlapping = parts[bisect_right(part_stops, start) : bisect_left(part_starts, stop)]
        overlaps = [min(last, stop) - max(first, start) for (first, last), _ in overlapping]
        if max(overlaps, default=0) < _MIN_USABLE_SAMPLES:
            continue
        (first, last), is_moving = overlapping[overlaps.index(max(overlaps))]
        read_start = max(first, start - margin)
        read_stop = min(last, stop + margin)
        placement = _Placement(
            start=max(first, start) - read_start,
            stop=min(last, stop) - read_start,
            n_read=read_stop - read_start,
            is_moving=is_moving.tobytes(),
        )
        group = groups.setdefault(placement, _ScoringJob(placement, [], []))
        group.indices.append(index)
        group.read_spans.append((read_start, read_stop))
    return list(groups.values())


def flag(model: ScoringModel, setup: Setup, recording: Recording, n_jobs: int | None) -> Outcome:
    """Score the whole recording, and mark the windows to which the model gives a label."""
    spans = windows(recording, model.window, remainders=True)
    labels = map(model.verdict, score(model, setup, recording, spans, n_jobs))
    marks = [Mark(*span, label) for span, label in zip(spans, labels, strict=True) if label]
    marks = merge_marks(marks, recording.epoch_size)
    return Outcome(marks, Changes(marks))
