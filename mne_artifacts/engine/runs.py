"""Join several runs of one person, so that one fit learns from all of them.

The runs lie end to end, each as a segment of its own, and are read on demand. They are joined only
for the fit. Afterwards each run is cleaned alone, with its own bad channels and annotations.

A channel may be bad in some runs and sound in others. The fit must still learn it, so where it is
bad, the fit is given what the other channels predict of it. That prediction is learnt in a run in
which the channel is sound, and it never reaches the output.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Span
from ..dsp.copies import differences
from ..dsp.filters import samples
from ..dsp.linalg import TINY, divide
from ..signals.channels import listing
from ..signals.raw import RawRecording
from ..signals.recording import Output, Recording
from ..signals.spans import split, thinned
from .health import examine, not_usable

# A prediction is learnt from so many pieces of this duration.
N_LEARNING_PIECES = 15
LEARNING_PIECE_DURATION = 4.0  # s
# The ridge of its regression, as a share of the median channel's variance.
RIDGE = 0.01
# The data are winsorised at this quantile of their norms, which is about the size of a blink.
WINSORISING_QUANTILE = 0.98


class _Prediction(NamedTuple):
    """A channel as the weighted sum of other channels."""

    predictors: list[str]
    weights: Array


class JoinedRuns(Recording):
    """Several runs as one recording, with the channels that all runs have.

    An EEG channel counts as bad if some run marks it so and it is sound in no run, which means that
    every run marks it or shows no EEG in it. A channel of another type, such as EOG, counts as bad
    if any run marks it so.
    """

    can_mark = True

    def __init__(self, raws: Sequence[Any]):
        self.runs = [RawRecording(raw) for raw in raws]
        _check_alike(self.runs)
        first = self.runs[0]
        self.sfreq = first.sfreq
        self.info = first.info
        self.starts = np.cumsum([0, *(run.n_times for run in self.runs)]).tolist()
        self.n_times = self.starts.pop()
        self.segments = [
            (offset + start, offset + stop)
            for offset, run in self._with_offsets()
            for start, stop in run.segments
        ]
        self.marks = [
            mark._replace(start=offset + mark.start, stop=offset + mark.stop)
            for offset, run in self._with_offsets()
            for mark in run.marks
        ]
        names = [name for name in first.channels.names if self._is_in_every_run(name)]
        rows = first.channels.rows(names)
        self.channels = replace(
            first.channels,
            names=names,
            kinds=[first.channels.kinds[row] for row in rows],
            locations=first.channels.locations[rows],
            bads=frozenset(),
        )
        self._row_names = names
        self._unsound = [_unsound_channels(run, names) for run in self.runs]
        never_sound = set.intersection(*self._unsound)
        marked = set().union(*(run.channels.bads for run in self.runs))
        self._predictions = [self._predict(unsound, never_sound) for unsound in self._unsound]
        # A helper channel, such as an EOG, is not predicted, so it must be good in every run.
        not_eeg = set(names).difference(self.channels.of_kind("eeg"))
        self.channels = replace(self.channels, bads=frozenset(marked & (never_sound | not_eeg)))

    def _with_offsets(self) -> list[tuple[int, RawRecording]]:
        return list(zip(self.starts, self.runs, strict=True))

    def _is_in_every_run(self, name: str) -> bool:
        return all(name in run.channels.names for run in self.runs)

    def _predict(self, unsound_here: set[str], never_sound: set[str]) -> dict[str, _Prediction]:
        """Learn each of a run's unsound EEG channels from the run that has fewest such channels."""
        eeg = self.channels.of_kind("eeg")
        predictions = {}
        for name in unsound_here.intersection(eeg) - never_sound:
            donors = [index for index, unsound in enumerate(self._unsound) if name not in unsound]
            donor = min(donors, key=lambda index: len(self._unsound[index]))
            unusable = unsound_here | self._unsound[donor]
            predictors = [other for other in eeg if other not in unusable]
            if predictors:
                weights = _regression_weights(self.runs[donor], name, predictors)
                predictions[name] = _Prediction(predictors, weights)
        return predictions

    def _run_at(self, sample: int) -> int:
        return bisect_right(self.starts, sample) - 1

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        index = self._run_at(start)
        run = self.runs[index]
        span = start - self.starts[index], stop - self.starts[index]
        names = [self._row_names[row] for row in rows]
        data = np.array(run.read(run.channels.rows(names), *span))
        for row, name in enumerate(names):
            if name in self._predictions[index]:
                predictors, weights = self._predictions[index][name]
                data[row] = weights @ run.read(run.channels.rows(predictors), *span)
        return data

    def events(self, span: Span) -> dict[str, Array]:
        index = self._run_at(span[0])
        offset = self.starts[index]
        events = self.runs[index].events((span[0] - offset, span[1] - offset))
        return {kind: times + offset for kind, times in events.items()}

    def annotated(self, prefixes: tuple[str, ...]) -> list[Span]:
        return [
            (offset + start, offset + stop)
            for offset, run in self._with_offsets()
            for start, stop in run.annotated(prefixes)
        ]

    def locate(self, index: int) -> str:
        run = self._run_at(index)
        return f"{self.runs[run].locate(index - self.starts[run])} of run {run + 1}"

    def periods(self, _notes: Any) -> Array:
        raise ValueError(_ONE_RUN_ONLY)

    def align(self, _values: Array) -> Array:
        raise ValueError(_ONE_RUN_ONLY)

    def from_layout(self, _values: Array) -> Array:
        raise ValueError(_ONE_RUN_ONLY)

    def output(self) -> Output:
        raise NotImplementedError("the runs are cleaned one by one")


_ONE_RUN_ONLY = (
    "A mask, reference curves or reference annotations belong to one recording, but a list of "
    "Raws was given. Fit on the run that they belong to, and transform the list."
)


def _check_alike(runs: Sequence[RawRecording]) -> None:
    """Raise unless the runs have the same rate and channels in common."""
    first = runs[0]
    for number, run in enumerate(runs[1:], start=2):
        if not np.isclose(run.sfreq, first.sfreq, rtol=1e-5):
            raise ValueError(
                f"Run {number} has a sampling rate of {run.sfreq:g} Hz, but run 1 has "
                f"{first.sfreq:g} Hz. Resample them to one rate."
            )
        if not set(first.channels.names).intersection(run.channels.names):
            raise ValueError(
                f"Run {number} has none of the channels of run 1: {listing(first.channels.names)}. "
                "Give the runs the same channel names."
            )


def _unsound_channels(run: RawRecording, names: list[str]) -> set[str]:
    """Return those of some channels that are marked as bad in a run, or that record no EEG."""
    good = [name for name in names if name not in run.channels.bads]
    diagnoses = examine(run, good) or {}
    return not_usable(diagnoses) | set(names).difference(good)


def _regression_weights(run: RawRecording, target: str, predictors: list[str]) -> Array:
    """Return the weights, shape (n_predictors,), that predict one channel of a run from others.

    The weights sum to 1, so they also hold in a run with another reference.
    """
    size = samples(LEARNING_PIECE_DURATION, run.sfreq)
    pieces = [piece for segment in run.segments for piece in split(segment, size)]
    pieces = [(start, stop) for start, stop in pieces if stop - start > 1]
    rows = run.channels.rows([target, *predictors])
    chosen = thinned(pieces, N_LEARNING_PIECES)
    # Differences over a short lag are free of offsets and drift.
    steps = differences([run.read(rows, *piece) for piece in chosen], run.sfreq)
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    steps = steps - steps[1:].mean(axis=0)
    lengths = np.linalg.norm(steps, axis=0)
    steps *= np.minimum(divide(np.quantile(lengths, WINSORISING_QUANTILE), lengths), 1)
    covariance = steps @ steps.T
    predictor_covariance = covariance[1:, 1:]
    ridge = RIDGE * np.median(np.diag(predictor_covariance)) + TINY
    weights = np.linalg.solve(
        predictor_covariance + ridge * np.eye(len(predictor_covariance)), covariance[0, 1:]
    )
    return weights + (1 - weights.sum()) / len(weights)
