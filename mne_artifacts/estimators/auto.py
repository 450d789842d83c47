"""The estimator that runs a fixed sequence of cleaners, one for each kind of artifact.

Each step is an ordinary estimator. Their methods are joined into one `Chain`, which the engine
fits and runs like any other method. After the fit, each step is given its part of the chain's
model, so that the user can inspect and edit it in ``steps_``.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any, Self

from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._docs import fill_doc
from .._validation import BOOLEAN, POSITIVE, Rule, parameter
from ..engine.chain import Chain, ChainModel
from ..engine.setup import Setup
from .autoregressive import AutoregressiveRepair
from .base import Estimator
from .channels import BadChannelRepair
from .cleaner import Cleaner
from .damping import ExcessDamper
from .gevd import GEVDOcularRemover
from .heartbeat import HeartbeatRemover
from .icarc import ICARCRemover
from .mains import MainsRemover
from .muscle import MuscleRemover
from .tone import SteadyMuscleRemover
from .transient import TransientRemover

# The steps in the order in which they run. The artifacts that are largest or easiest to identify
# are removed first, so that they do not mislead the later steps.
_DEFAULT_STEPS: dict[str, Cleaner] = {
    "channels": BadChannelRepair(),
    "repair": AutoregressiveRepair(
        detect=("glitches", "flat"), reject_by_annotation=False, max_gap=1.0, order=2
    ),
    "mains": MainsRemover(),
    "heart": ICARCRemover(reference="ecg"),
    "transients": TransientRemover(),
    "muscle": MuscleRemover(),
    "steady_muscle": SteadyMuscleRemover(),
    "eyes": GEVDOcularRemover(),
    "excess": ExcessDamper(),
}
# The steps that are off by default, and that `AutoCleaner.full` switches on.
_EXTRA_STEPS = ("channels", "mains", "steady_muscle", "excess")
_STEP_RULE = BOOLEAN | Rule(
    lambda step: isinstance(step, dict | Cleaner),
    "a dict of parameters or one of this library's cleaners",
)


@fill_doc
@dataclass(eq=False, repr=False)
class AutoCleaner(Cleaner):
    """Remove electrode, heart, movement, muscle and eye artifacts in one call.

    The cleaner runs one step for each kind of artifact. By default it removes only what it can
    identify, so that large brain events are kept. :meth:`full` switches on four more steps, for
    awake EEG.

    Each parameter from ``repair`` to ``excess`` controls one step. True runs the step with its
    default settings, and False switches it off. A dict changes some of its settings, as in
    ``eyes={"saccades": "all"}``. One of this library's cleaners runs in the step's place. Names
    such as ``eyes__threshold`` work in ``set_params`` and in grid searches. All steps use the
    ``picks``, ``sfreq`` and ``info`` that are given here.

    Parameters
    ----------
    strength : float
        A positive number by which the ``threshold`` of every step is divided. For example, 2
        removes more and risks more brain signal, and 0.5 removes less.
    repair : bool | dict | cleaner
        Imputes glitches, clipping and dropouts of up to 1 s, with :class:`AutoregressiveRepair`.
    heart : bool | dict | cleaner
        Removes the heartbeat with :class:`ICARCRemover` and the ECG channel. If there is no ECG,
        or it does not show in the EEG, True uses :class:`HeartbeatRemover` instead.
    transients : bool | dict | cleaner
        Removes electrode pops and movements, with :class:`TransientRemover`.
    muscle : bool | dict | cleaner
        Removes muscle bursts, with :class:`MuscleRemover`.
    eyes : bool | dict | cleaner
        Removes blinks and eye movements, with :class:`GEVDOcularRemover`.
    channels : bool | dict | cleaner
        Interpolates flat, detached or noisy electrodes, with :class:`BadChannelRepair`. It is off
        by default.
    mains : bool | dict | cleaner
        Removes line noise, with :class:`MainsRemover`. It is off by default.
    steady_muscle : bool | dict | cleaner
        Removes tonic EMG, with :class:`SteadyMuscleRemover`. It is off by default.
    excess : bool | dict | cleaner
        Damps whatever is still far too large, with :class:`ExcessDamper`. It is off by default,
        because it also damps large brain events in sleep and epilepsy.
    %(cleaner_parameters)s

    Attributes
    ----------
    steps_ : dict of str to cleaner
        The fitted steps by name, in the order in which they run.
    skipped_ : dict of str to str
        The steps that could not run on this recording, each with the reason.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.assess : Says which artifacts a recording holds.
    mne_artifacts.signal_recovery : Measures what a cleaner keeps of the brain signal.
    mne_artifacts.viz.make_report : Gathers all figures in a report.

    Examples
    --------
    >>> from mne_artifacts import AutoCleaner, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), ["blinks", "muscle"])
    >>> cleaner = AutoCleaner(strength=0.8, heart=False).fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    strength: float = parameter(1.0, POSITIVE)
    repair: bool | dict[str, Any] | Cleaner = parameter(True, _STEP_RULE)
    heart: bool | dict[str, Any] | Cleaner = parameter(True, _STEP_RULE)
    transients: bool | dict[str, Any] | Cleaner = parameter(True, _STEP_RULE)
    muscle: bool | dict[str, Any] | Cleaner = parameter(True, _STEP_RULE)
    eyes: bool | dict[str, Any] | Cleaner = parameter(True, _STEP_RULE)
    channels: bool | dict[str, Any] | Cleaner = parameter(False, _STEP_RULE)
    mains: bool | dict[str, Any] | Cleaner = parameter(False, _STEP_RULE)
    steady_muscle: bool | dict[str, Any] | Cleaner = parameter(False, _STEP_RULE)
    excess: bool | dict[str, Any] | Cleaner = parameter(False, _STEP_RULE)

    _method_type = Chain

    @classmethod
    def full(cls, **params: Any) -> Self:
        """Return a cleaner with every step on, for awake EEG.

        It also removes line noise, bad channels, tonic EMG and whatever else is far too large. In
        sleep, epilepsy or a newborn that includes brain activity.

        Parameters
        ----------
        **params : dict
            Further parameters, which take precedence.

        Returns
        -------
        cleaner : AutoCleaner
            Not yet fitted.
        """
        preset: dict[str, Any] = dict.fromkeys(_EXTRA_STEPS, True)
        return cls(**(preset | params))

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also those of a step, as in ``muscle__threshold=2``.

        Parameters
        ----------
        **params : dict
            The new values.

        Returns
        -------
        self : AutoCleaner
            The estimator.
        """
        addressed_steps = {key.partition("__")[0] for key in params if "__" in key}
        for name in addressed_steps & set(_DEFAULT_STEPS):
            setting = params.get(name, getattr(self, name))
            if setting is False:
                # A grid search may combine a step that is off with that step's parameters.
                prefix = f"{name}__"
                params = {key: value for key, value in params.items() if not key.startswith(prefix)}
            elif not isinstance(setting, Cleaner):
                # scikit-learn can set a nested parameter only on an estimator.
                params[name] = _build_step(name, setting)
        return super().set_params(**params)

    def fitted_parts(self) -> list[Estimator]:
        """Return the fitted steps."""
        check_is_fitted(self)
        return [part for step in self.steps_.values() for part in step.fitted_parts()]

    def _new_steps(self) -> dict[str, Any]:
        """Return an unfitted estimator for each step that is on, with `strength` applied."""
        steps = {}
        for name in _DEFAULT_STEPS:
            setting = getattr(self, name)
            is_on = isinstance(setting, dict | Cleaner) or bool(setting)
            if not is_on:
                continue
            step = _build_step(name, setting)
            if step.skip_by_annotation:
                raise ValueError(
                    f"The {name} step has a skip_by_annotation of its own. Give it to the "
                    "AutoCleaner, or chain the steps with make_cleaner."
                )
            step.sfreq = self.sfreq
            step.info = self.info
            step.picks = self.picks
            for threshold_name in step.method.thresholds:
                setattr(step, threshold_name, getattr(step, threshold_name) / self.strength)
            steps[name] = step
        return steps

    def _new_fallbacks(self) -> dict[str, Any]:
        """Return the estimators that replace a step which cannot run, by that step's name."""
        if self.heart is not True:
            return {}
        return {"heart": HeartbeatRemover(sfreq=self.sfreq, info=self.info, picks=self.picks)}

    def _build_method(self) -> Chain:
        methods = {name: step.method for name, step in self._new_steps().items()}
        fallbacks = {name: step.method for name, step in self._new_fallbacks().items()}
        return Chain(methods, fallbacks, is_preset=True)

    # The steps hold the models, so that each is a fitted estimator in its own right.

    def _set_attributes(self, model: ChainModel) -> None:
        steps = self._new_steps()
        for name, fallback in self._new_fallbacks().items():
            # The class of a step's fitted method tells whether the fallback ran in its place.
            if name in model.steps and type(model.steps[name].method) is type(fallback.method):
                steps[name] = fallback
        self.steps_ = {name: steps[name] for name in model.steps}
        self.skipped_ = dict(model.skipped)
        for name, step in self.steps_.items():
            step.set_fit(self.setup_, model.steps[name])

    def _updated_model(self) -> ChainModel:
        models = {name: step.current_model() for name, step in self.steps_.items()}
        methods = {name: model.method for name, model in models.items()}
        return ChainModel(Chain(methods, is_preset=True), models, self.skipped_)

    def _stored_model(self) -> dict[str, Any]:
        return {"steps": self.steps_, "skipped": self.skipped_}

    def _restore(self, setup: Setup, stored: dict[str, Any]) -> None:
        self.set_fit(setup, ChainModel(Chain({}), {}, stored["skipped"]))
        self.steps_ = stored["steps"]


def _build_step(name: str, setting: Any) -> Any:
    """Return a new estimator for a step whose setting is True, a dict or a cleaner."""
    if isinstance(setting, Cleaner):
        return clone(setting)
    step = copy(_DEFAULT_STEPS[name])
    if isinstance(setting, dict):
        step.set_params(**setting)
    return step
