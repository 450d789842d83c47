"""Clean the trials of a decoding experiment, and divide what was removed by its cause.

The *removed part* is the input minus the cleaned data. To say which artifact carries the labels,
`artifact_confound` also decodes from four shares of it, which add up to the whole:

1. "heart" is what the steps subtract as the heartbeat.
2. "muscle" is the fast activity in the remainder.
3. "eyes" is the slow activity in the remainder that has an ocular topography.
4. "other" is the slow activity that is left.

The ocular topographies are those that the cleaner found or, if it reports none, the head model's.
So the last three shares can be computed for other libraries' cleaners too.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ..._typing import Array
from ...dsp.linalg import span, unit_rows
from ...engine.parallel import one_blas_thread
from ...engine.runner import Runner
from ...engine.sampling import pick
from ...engine.step import Step
from ...methods.causes import EYES, HEART
from ...methods.shared.sources import SourceModel
from ...signals.containers import as_trials, trial_array
from ...signals.epochs import EpochsRecording
from ...signals.parts import as_mne, cleaned_rows
from ...signals.settings import log_level
from ..adapter import Adapter
from ..review import review
from ..steps import steps_of

# The causes, with the words that the verdict uses for them.
CAUSES = {"eyes": "the eyes", "muscle": "muscle", "heart": "the heart", "other": "other artifacts"}

# The amplitude of the cleaned trial that is added to a removed part, as a share of its true size.
BACKGROUND_GAIN = 0.25
# Blinks and saccades have most of their power below this frequency, and EMG above it.
MIN_MUSCLE_FREQ = 15.0  # Hz
# The head model's eyes have three main topographies: vertical gaze, horizontal gaze and the lids.
N_OCULAR_PATTERNS = 3


class Fold(NamedTuple):
    """All trials, as cleaned by the cleaner that was fitted in one fold.

    Attributes
    ----------
    cleaned : ndarray, shape (n_trials, n_channels, n_times)
        The cleaned trials, in the data's unit.
    heartbeat : ndarray, shape (n_trials, n_channels, n_times) | float
        What was subtracted as the heartbeat; 0.0 if nothing was.
    ocular_basis : ndarray, shape (n_channels, n_patterns)
        An orthonormal basis of the eyes' topographies.
    """

    cleaned: Array
    heartbeat: Array | float
    ocular_basis: Array

    def with_background(self, removed: Array, order: Array) -> Array:
        """Add a faint copy of another cleaned trial to each trial of a removed part.

        A removed part has low rank and is zero in many trials, so CSP and Riemannian decoders fail
        on it. The background gives it full rank, and also masks the traces of brain activity that
        were removed with an artifact. `removed` is shaped like `cleaned`, and `order`, shape
        (n_trials,), is a random permutation that says which trial is added to which.
        """
        return removed + BACKGROUND_GAIN * self.cleaned[order]


class Trials:
    """The user's trials together with the cleaner.

    Parameters
    ----------
    epochs : Epochs | ndarray, shape (n_trials, n_channels, n_times)
        The trials before cleaning, with all their channels.
    adapter : Adapter
        The cleaner.

    Attributes
    ----------
    inst : Epochs | ndarray
        What the cleaner is given.
    names : list of str
        The channels that the decoder is given. By default the last cleaning step picks them.
    data : ndarray, shape (n_trials, n_channels, n_times)
        Those channels before cleaning.
    times : ndarray, shape (n_times,)
        The time of each sample of a trial.
    """

    def __init__(self, epochs: Any, adapter: Adapter):
        self.adapter = adapter
        steps = [] if adapter.is_function else steps_of(adapter.cleaner)
        library_steps = [step for step in steps if isinstance(step, Step)]
        self.has_only_library_steps = bool(steps) and len(library_steps) == len(steps)

        # An array gets its rate and its channel names from the cleaner's parameters.
        sfreq = library_steps[0].sfreq if library_steps else None
        info = library_steps[0].info if library_steps else None
        self.recording = as_trials(epochs, True, sfreq, info)
        if isinstance(self.recording, EpochsRecording):
            self.inst = as_mne(self.recording)
            self.times = self.inst.times.copy()
        else:
            self.inst = np.asarray(epochs)
            self.times = np.arange(self.recording.epoch_size or 0) / self.recording.sfreq

        cleaning_steps = [step for step in library_steps if step.changes_samples]
        self.pick_channels(cleaning_steps[-1].picks if cleaning_steps else None)

    def pick_channels(self, picks: Any) -> None:
        """Choose the channels that the decoder is given. None takes the good EEG."""
        self.names = pick(self.recording.channels, picks)
        self.data = trial_array(self.recording, self.names)

    def fitted_on(self, train: Array) -> Adapter:
        """Return the cleaner as fitted on the trials with the indices `train`."""
        with log_level("warning"), one_blas_thread():
            return self.adapter.fitted_on(self.inst[train])

    def cleaned_by(self, fitted: Adapter, with_causes: bool) -> Fold:
        """Clean all trials with a fitted cleaner.

        `with_causes` also finds what `removed_for` needs, and warns of artifacts that are left.
        That takes longer, and the permutations do not need it.
        """
        no_patterns = np.empty((len(self.names), 0))
        with log_level("warning"), one_blas_thread():
            if not self.has_only_library_steps:
                cleaned = self._as_trials(fitted(self.inst.copy()))
                return Fold(cleaned, 0.0, self._ocular_basis([]) if with_causes else no_patterns)
            steps = steps_of(fitted.cleaner)
            if not with_causes:
                run = Runner(steps).transform(self.inst)
                return Fold(trial_array(run.after, self.names), 0.0, no_patterns)
            run = Runner(steps, review=review).transform(self.inst)
            heartbeat = sum(self._heartbeat_removed_by(step) for step in run.leaves())
        return Fold(trial_array(run.after, self.names), heartbeat, self._ocular_basis(run.leaves()))

    def _as_trials(self, result: Any) -> Array:
        """Convert whatever a cleaner returned to an array that is shaped like `data`."""
        rows = cleaned_rows(result, self.recording, self.names)
        return self.recording.to_layout(rows)

    def _heartbeat_removed_by(self, step: Step) -> Array | float:
        """Return what a fitted step subtracts as the heartbeat, shaped like `data`; or 0.0."""
        description = step.current_model().describe()
        if HEART not in description.causes or not description.found:
            return 0.0
        # A step may remove other components too. It is run with their weights set to zero.
        weights = [
            component.weight if component.label == HEART.label else 0.0
            for component in description.components
            if component.label
        ]
        if weights and not any(weights):
            return 0.0
        if hasattr(step, "weights_"):
            step = copy(step)
            vars(step)["weights_"] = np.array(weights)
        return self.data - self._as_trials(Runner([step]).transform(self.inst).result)

    def _ocular_basis(self, steps: Sequence[Step]) -> Array:
        """Return an orthonormal basis of the eyes' topographies, shape (n_channels, n_patterns).

        These are the topographies that the steps found or, if they found none, the head model's.
        """
        patterns = []
        for step in steps:
            for component in step.current_model().describe().components:
                if component.label == EYES.label:
                    by_name = dict(zip(step.ch_names_, component.pattern, strict=True))
                    patterns.append([by_name.get(name, 0.0) for name in self.names])
        rows = np.reshape(patterns or self._modelled_ocular_patterns(), (-1, len(self.names)))
        return span(unit_rows(rows).T)

    def _modelled_ocular_patterns(self) -> list[Array]:
        """Return the head model's main ocular topographies; none if positions are unknown."""
        identity = np.eye(len(self.names))
        model = SourceModel(self.recording.channels.electrodes(self.names), identity, identity)
        if not model.placed:
            return []
        # With few channels, three patterns would span nearly every topography.
        n_patterns = min(N_OCULAR_PATTERNS, len(self.names) // 2)
        eigenvectors = np.linalg.eigh(model.eyes)[1]
        return list(eigenvectors.T[-n_patterns:])

    def removed_for(self, fold: Fold, cause: str) -> Array:
        """Return the share of the removed part that is due to one of `CAUSES`, shaped as `data`."""
        if cause == "heart":
            return fold.heartbeat + np.zeros_like(self.data)
        remainder = self.data - fold.cleaned - fold.heartbeat
        slow = _below_muscle_band(remainder, self.recording.sfreq)
        if cause == "muscle":
            return remainder - slow
        ocular = fold.ocular_basis @ (fold.ocular_basis.T @ slow)
        return ocular if cause == "eyes" else slow - ocular


def _below_muscle_band(trials: Array, sfreq: float) -> Array:
    """Low-pass trials, (n_trials, n_channels, n_times), unless the rate is too low to hold EMG."""
    if sfreq <= 3 * MIN_MUSCLE_FREQ:
        return trials
    low_pass = signal.butter(4, MIN_MUSCLE_FREQ, fs=sfreq, output="sos")
    return signal.sosfiltfilt(low_pass, trials, padlen=min(trials.shape[2] - 1, 30))
