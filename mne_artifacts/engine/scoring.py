"""Run a scoring model over a recording, window by window."""

from bisect import bisect_left, bisect_right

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

_BATCH_VALUES = 2**14  # per job; each becomes some dozens of wavelet coefficients


def windows(recording: Recording, size: int, remainders: bool = False) -> list[Span]:
    """Return the epochs, or windows of `size`; with `remainders`, one more in each segment."""
    if recording.epoch_size:
        return recording.segments
    found = []
    for first, last in recording.segments:
        found += [(start, start + size) for start in range(first, last - size + 1, size)]
        if (remainders or last - first < size) and (last - first) % size:
            found.append((max(first, last - size), last))
    return found


def score(
    model: ScoringModel, setup: Setup, recording: Recording, spans: list[Span], n_jobs: int | None
) -> Array:
    """Return the scores of windows, with a row for each."""
    if not len(good := setup.good_rows(recording)):
        raise UnsuitableDataError(
            "All scored sites are marked as bad. Fit again on the good channels."
        )
    rows = recording.channels.rows(names := setup.names(good))
    parts = surveyed(recording, names, model.method).parts
    starts, stops = ([span[side] for span, _ in parts] for side in (0, 1))
    scores, margin = np.repeat(model.blank()[None], len(spans), axis=0), model.margin

    # Windows that lie alike in the data around them are scored side by side.
    alike: dict[tuple[int, int, int, bytes], list[tuple[int, Span]]] = {}
    for index, (start, stop) in enumerate(spans):
        near = parts[bisect_right(stops, start) : bisect_left(starts, stop)]
        shared = [min(last, stop) - max(first, start) for (first, last), _ in near]
        if max(shared, default=0) >= 2:
            (first, last), alive = near[shared.index(max(shared))]
            low, high = max(first, start - margin), min(last, stop + margin)
            key = max(first, start) - low, min(last, stop) - low, high - low, alive.tobytes()
            alike.setdefault(key, []).append((index, (low, high)))

    def work(job: tuple[tuple[int, int, int, bytes], list[tuple[int, Span]]]) -> int:
        (first, last, length, flags), (indices, places) = job[0], zip(*job[1], strict=True)
        if (alive := np.frombuffer(flags, dtype=bool)).any():
            x = recording.read_batch(rows, places)[..., alive, :].reshape(-1, length)
            found = model.score(x, slice(first, last), np.tile(good[alive], len(indices)))
            scores[np.ix_(indices, good[alive])] = found.reshape(len(indices), alive.sum(), -1)
        return len(indices) * (last - first)

    jobs = [
        (key, group[low:high])
        for key, group in alike.items()
        for low, high in split((0, len(group)), max(1, _BATCH_VALUES // (len(rows) * key[2])))
    ]
    with progress_bar(recording, "Scoring") as progress:
        for n_times in parallel.run(work, jobs, n_jobs):
            progress(n_times)
    return scores


def flag(model: ScoringModel, setup: Setup, recording: Recording, n_jobs: int | None) -> Outcome:
    """Mark the windows that the model objects to, with the remainder of each segment."""
    spans = windows(recording, model.window, remainders=True)
    labels = map(model.verdict, score(model, setup, recording, spans, n_jobs))
    marks = [Mark(*span, label) for span, label in zip(spans, labels, strict=True) if label]
    marks = merge_marks(marks, recording.epoch_size)
    return Outcome(marks, Changes(marks))
