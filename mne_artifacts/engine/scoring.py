"""Run a scoring model over a recording, window by window."""

import numpy as np

from .._errors import UnsuitableDataError
from .._typing import Array, Span
from ..methods.base import ScoringModel
from ..signals.recording import Changes, Recording
from ..signals.spans import Mark, merge_marks
from . import parallel
from .editing import Outcome
from .gaps import surveyed
from .setup import Setup

_BATCH = 32  # windows per job


def windows(recording: Recording, size: int, rests: bool = False) -> list[Span]:
    """Return the epochs, or windows of `size`; with `rests`, one more at each segment's end."""
    if recording.epoch_size:
        return recording.segments
    found = []
    for first, last in recording.segments:
        found += [(start, start + size) for start in range(first, last - size + 1, size)]
        if (rests or last - first < size) and (last - first) % size:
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
    parts = surveyed(recording, names, model.method.gaps).parts
    edges = np.array([span for span, _ in parts], dtype=int).reshape(-1, 2)
    scores, margin = np.repeat(model.blank()[None], len(spans), axis=0), model.margin

    def work(batch: range) -> None:
        for index in batch:
            start, stop = spans[index]
            overlap = np.minimum(edges[:, 1], stop) - np.maximum(edges[:, 0], start)
            if overlap.max(initial=0) < 2:
                continue
            (first, last), alive = parts[overlap.argmax()]
            low, high = max(first, start - margin), min(last, stop + margin)
            core = slice(max(first, start) - low, min(last, stop) - low)
            x = recording.read(rows, low, high)[alive]
            scores[index, good[alive]] = model.score(x, core, good[alive])

    batches = [range(i, min(i + _BATCH, len(spans))) for i in range(0, len(spans), _BATCH)]
    list(parallel.run(work, batches, n_jobs))
    return scores


def flag(model: ScoringModel, setup: Setup, recording: Recording, n_jobs: int | None) -> Outcome:
    """Mark the windows that the model objects to, the last rests included."""
    spans = windows(recording, model.window, rests=True)
    labels = map(model.verdict, score(model, setup, recording, spans, n_jobs))
    marks = [Mark(*span, label) for span, label in zip(spans, labels, strict=True) if label]
    marks = merge_marks(marks, recording.epoch_size)
    return Outcome(marks, Changes(marks))
