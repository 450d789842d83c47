"""AutoCleaner."""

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

# In the order in which they run: what is largest or best known goes first.
_DEFAULTS: dict[str, Cleaner] = {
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
_FULL = ("channels", "mains", "steady_muscle", "excess")
_STEP = BOOLEAN | Rule(
    lambda step: isinstance(step, dict | Cleaner),
    "a dict of parameters or one of this library's cleaners",
)


@fill_doc
@dataclass(eq=False, repr=False)
class AutoCleaner(Cleaner):
    """Remove electrode, heart, movement, muscle and eye artifacts in one call.

    Each step is True for its default, False to switch it off, a dict of parameters for the
    default, or a cleaner to run in its place. Names such as ``eyes__threshold`` work in
    ``set_params`` and grid searches. Channels and rate are those given here, not a step's own.

    Parameters
    ----------
    strength : float
        Divides the steps' thresholds: 2 removes more, 0.5 less.
    repair : bool | dict | cleaner
        Glitches, clipping and dropouts: :class:`AutoregressiveRepair`.
    heart : bool | dict | cleaner
        What follows the ECG channel: :class:`ICARCRemover`. If there is none, or it shows
        nothing, True gives :class:`HeartbeatRemover`.
    transients : bool | dict | cleaner
        Pops and movements: :class:`TransientRemover`.
    muscle : bool | dict | cleaner
        Muscle bursts: :class:`MuscleRemover`.
    eyes : bool | dict | cleaner
        Blinks and eye movements: :class:`GEVDOcularRemover`.
    channels : bool | dict | cleaner
        Electrodes that are flat, off or noisy: :class:`BadChannelRepair`.
    mains : bool | dict | cleaner
        Line noise: :class:`MainsRemover`.
    steady_muscle : bool | dict | cleaner
        Tonic EMG: :class:`SteadyMuscleRemover`.
    excess : bool | dict | cleaner
        Whatever is still far too large: :class:`ExcessDamper`.
    %(cleaner_parameters)s

    Attributes
    ----------
    steps_ : dict of str to cleaner
        The fitted steps, in the order in which they run.
    skipped_ : dict of str to str
        The steps that the recording cannot support, each with the reason.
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
    repair: bool | dict[str, Any] | Cleaner = parameter(True, _STEP)
    heart: bool | dict[str, Any] | Cleaner = parameter(True, _STEP)
    transients: bool | dict[str, Any] | Cleaner = parameter(True, _STEP)
    muscle: bool | dict[str, Any] | Cleaner = parameter(True, _STEP)
    eyes: bool | dict[str, Any] | Cleaner = parameter(True, _STEP)
    channels: bool | dict[str, Any] | Cleaner = parameter(False, _STEP)
    mains: bool | dict[str, Any] | Cleaner = parameter(False, _STEP)
    steady_muscle: bool | dict[str, Any] | Cleaner = parameter(False, _STEP)
    excess: bool | dict[str, Any] | Cleaner = parameter(False, _STEP)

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
        preset: dict[str, Any] = dict.fromkeys(_FULL, True)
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
        for name in {key.partition("__")[0] for key in params if "__" in key} & set(_DEFAULTS):
            if (step := params.get(name, getattr(self, name))) is False:
                params = {k: v for k, v in params.items() if not k.startswith(f"{name}__")}
            elif not isinstance(step, Cleaner):
                params[name] = _build(name, step)
        return super().set_params(**params)

    def fitted_parts(self) -> list[Estimator]:
        """Return the fitted steps."""
        check_is_fitted(self)
        return [part for step in self.steps_.values() for part in step.fitted_parts()]

    def _steps(self) -> dict[str, Any]:
        """Return new, unfitted steps."""
        steps = {}
        for name in _DEFAULTS:
            if isinstance(given := getattr(self, name), dict | Cleaner) or given:
                step = steps[name] = _build(name, given)
                if step.skip_by_annotation:
                    raise ValueError(
                        f"The {name} step has a skip_by_annotation of its own. Give it to the "
                        "AutoCleaner, or chain the steps with make_cleaner."
                    )
                step.sfreq, step.info, step.picks = self.sfreq, self.info, self.picks
                for threshold in step.method.thresholds:
                    setattr(step, threshold, getattr(step, threshold) / self.strength)
        return steps

    def _fallbacks(self) -> dict[str, Any]:
        """Return what runs in place of a step that cannot."""
        shared = {"sfreq": self.sfreq, "info": self.info, "picks": self.picks}
        return {"heart": HeartbeatRemover(**shared)} if self.heart is True else {}

    def _build_method(self) -> Chain:
        steps, fallbacks = (
            {name: step.method for name, step in found.items()}
            for found in (self._steps(), self._fallbacks())
        )
        return Chain(steps, fallbacks, is_preset=True)

    # The steps hold the models, so that each is a fitted estimator in its own right.

    def _set_attributes(self, model: ChainModel) -> None:
        steps = self._steps() | {
            name: step
            for name, step in self._fallbacks().items()
            if name in model.steps and type(model.steps[name].method) is type(step.method)
        }
        self.steps_ = {name: steps[name] for name in model.steps}
        self.skipped_ = dict(model.skipped)
        for name, step in self.steps_.items():
            step.set_fit(self.setup_, model.steps[name])

    def _held(self) -> ChainModel:
        models = {name: step.current_model() for name, step in self.steps_.items()}
        methods = {name: model.method for name, model in models.items()}
        return ChainModel(Chain(methods, is_preset=True), models, self.skipped_)

    def _stored_model(self) -> dict[str, Any]:
        return {"steps": self.steps_, "skipped": self.skipped_}

    def _restore(self, setup: Setup, stored: dict[str, Any]) -> None:
        self.set_fit(setup, ChainModel(Chain({}), {}, stored["skipped"]))
        self.steps_ = stored["steps"]


def _build(name: str, given: Any) -> Any:
    if isinstance(given, Cleaner):
        return clone(given)
    default = copy(_DEFAULTS[name])
    return default.set_params(**given) if isinstance(given, dict) else default
