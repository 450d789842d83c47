"""Clean trials fold by fold, and part what was removed by its cause."""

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

CAUSES = {"eyes": "the eyes", "muscle": "muscle", "heart": "the heart", "other": "other artifacts"}

_BACKGROUND = 0.25  # of a cleaned trial; it also hides the traces of brain that go with an artifact
_MUSCLE = 15.0  # Hz; the eyes lie below, and muscle above
_OCULAR = 3  # components of the head model's eyes: up, sideways, and the lids


class Fold(NamedTuple):
    """All trials as one fit `cleaned` them, the `heart` that it took, and the `ocular` patterns."""

    cleaned: Array
    heart: Array | float
    ocular: Array  # (n_channels, n_patterns)

    def with_background(self, removed: Array, others: Array) -> Array:
        """Return a removed part plus some `others` among the trials, which give it full rank."""
        return removed + _BACKGROUND * self.cleaned[others]


class Trials:
    """The user's Epochs or array. `data` holds the channels in `names`, which the decoder gets."""

    def __init__(self, given: Any, adapter: Adapter):
        steps = [] if adapter.is_function else steps_of(adapter.cleaner)
        own = [step for step in steps if isinstance(step, Step)]
        sfreq, info = (own[0].sfreq, own[0].info) if own else (None, None)
        self.adapter, self.recording = adapter, as_trials(given, True, sfreq, info)
        self.inst, size = given, self.recording.epoch_size or 0
        self.times = np.arange(size) / self.recording.sfreq
        if isinstance(self.recording, EpochsRecording):
            self.inst = as_mne(self.recording)
            self.times = self.inst.times.copy()
        else:
            self.inst = np.asarray(given)
        cleaners = [step for step in own if step.changes_samples]
        self.picked = pick(self.recording.channels, cleaners[-1].picks if cleaners else None)
        self.is_ours = bool(own) and len(own) == len(steps)
        self._choose(self.picked)

    def narrow(self, picks: Any) -> None:
        """Give the decoder other channels."""
        self._choose(pick(self.recording.channels, picks))

    def _choose(self, names: list[str]) -> None:
        self.names, self.data = names, trial_array(self.recording, names)

    def fitted_on(self, train: Array) -> Adapter:
        """Return the cleaner as fitted on some of the trials."""
        with log_level("warning"), one_blas_thread():
            return self.adapter.fitted_on(self.inst[train])

    def cleaned_by(self, fitted: Adapter, with_causes: bool) -> Fold:
        """Clean all trials. Only a fold `with_causes` is reviewed, and can be given to `part`."""
        no_patterns = np.empty((len(self.names), 0))
        with log_level("warning"), one_blas_thread():
            if not self.is_ours:
                cleaned = self._array(fitted(self.inst.copy()))
                return Fold(cleaned, 0.0, self._ocular([]) if with_causes else no_patterns)
            steps = steps_of(fitted.cleaner)
            if not with_causes:
                run = Runner(steps).transform(self.inst)
                return Fold(trial_array(run.after, self.names), 0.0, no_patterns)
            run = Runner(steps, review=review).transform(self.inst)
            heart = sum(self._heart(step) for step in run.leaves())
        return Fold(trial_array(run.after, self.names), heart, self._ocular(run.leaves()))

    def _array(self, result: Any) -> Array:
        rows = cleaned_rows(result, self.recording, self.names)
        return self.recording.to_layout(rows)

    def _heart(self, step: Step) -> Array | float:
        """Return what a step takes for the heartbeat."""
        said = step.current_model().describe()
        weights = [one.weight * (one.label == HEART.label) for one in said.components if one.label]
        if HEART not in said.causes or not said.found or (weights and not any(weights)):
            return 0.0
        if hasattr(step, "weights_"):
            step = copy(step)
            vars(step)["weights_"] = np.array(weights)
        return self.data - self._array(Runner([step]).transform(self.inst).result)

    def _ocular(self, steps: Sequence[Step]) -> Array:
        """Return the topographies that the steps, or else the head model, give the eyes."""
        found = [
            [by_name.get(name, 0.0) for name in self.names]
            for step in steps
            for one in step.current_model().describe().components
            if one.label == EYES.label
            for by_name in [dict(zip(step.ch_names_, one.pattern, strict=True))]
        ]
        identity = np.eye(len(self.names))
        model = SourceModel(self.recording.channels.electrodes(self.names), identity, identity)
        if not found and model.placed:
            found = list(np.linalg.eigh(model.eyes)[1].T[-min(_OCULAR, len(identity) // 2) :])
        return span(unit_rows(np.reshape(found, (-1, len(identity)))).T)

    def part(self, fold: Fold, cause: str) -> Array:
        """Return the share of the removed part that is put down to a cause.

        The heart's is what its steps took. Of the rest, what is fast is muscle, and what is slow is
        the eyes' as far as it has their topography.
        """
        if cause == "heart":
            return fold.heart + np.zeros_like(self.data)
        slow = rest = self.data - fold.cleaned - fold.heart
        if self.recording.sfreq > 3 * _MUSCLE:
            low_pass = signal.butter(4, _MUSCLE, fs=self.recording.sfreq, output="sos")
            slow = signal.sosfiltfilt(low_pass, rest, padlen=min(rest.shape[2] - 1, 30))
        eyes = fold.ocular @ (fold.ocular.T @ slow)
        return {"muscle": rest - slow, "eyes": eyes, "other": slow - eyes}[cause]
