"""Read the trials of a run, before or after cleaning, on the time axis of the user's Epochs."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Span
from ..dsp.runs import bridged
from ..engine.record import Run
from ..signals.epochs import EpochsRecording
from ..signals.recording import Recording


def trial_times(trials: Recording) -> Array:
    """Return the time of each sample of a trial in seconds. The trials of an array start at 0."""
    if isinstance(trials, EpochsRecording):
        return trials.parts[0].times
    return np.arange(trials.segments[0][1]) / trials.sfreq


def trial_samples(trials: Recording, sfreq: float, length: int) -> Array:
    """Return the samples of a span that are nearest to a trial's times, shape (n_times,).

    The span has `length` samples at `sfreq` Hz. These are all of its samples, unless the Epochs
    were decimated or resampled.
    """
    samples = np.arange(trials.segments[0][1]) * sfreq / trials.sfreq
    return np.minimum(np.round(samples).astype(int), length - 1)


def read_trial(run: Run, names: Sequence[str], span: Span) -> tuple[Array, Array]:
    """Return a span before and after cleaning, each of shape (n_channels, n_samples).

    Samples that are missing after cleaning are interpolated. Samples that are missing before
    cleaning take their cleaned values, so that nothing counts as removed there.
    """
    after = run.after.read_across(run.after.channels.rows(names), *span)
    after = bridged(after, ~np.isfinite(after))
    before = run.before.read_across(run.before.channels.rows(names), *span)
    return np.where(np.isfinite(before), before, after), after
