"""AutoCleaner."""

from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sklearn.base import clone

from .._log import logger
from .._typing import Array
from ..signals.blocks import Block
from ..signals.recording import Changes, Recording
from ..signals.spans import Mark
from ..signals.survey import Survey
from .autoregressive import AutoregressiveRepair
from .cleaner import Cleaner, Edit, Kernel, Layout
from .framewise import FramewiseCleaner
from .gevd import GEVDOcularRemover
from .icarc import ICARCRemover
from .muscle import MuscleRemover
from .parameters import BOOLEAN, POSITIVE, Rule, fill_doc
from .repairer import Repairer
from .sample import Sample
from .transient import TransientRemover

# In the order in which they run: what is largest or best known goes first.
_DEFAULTS: dict[str, Cleaner] = {
    "repair": AutoregressiveRepair(
        detect=("glitches", "flat"), reject_by_annotation=False, max_gap=1.0, order=2
    ),
    "heart": ICARCRemover(reference="ecg"),
    "transients": TransientRemover(),
    "muscle": MuscleRemover(),
    "eyes": GEVDOcularRemover(),
}
_STEP = BOOLEAN | Rule(
    lambda step: isinstance(step, dict | Cleaner) and not isinstance(step, AutoCleaner),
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
        What follows the ECG channel: :class:`ICARCRemover`.
    transients : bool | dict | cleaner
        Pops and movements: :class:`TransientRemover`.
    muscle : bool | dict | cleaner
        Muscle bursts: :class:`MuscleRemover`.
    eyes : bool | dict | cleaner
        Blinks and eye movements: :class:`GEVDOcularRemover`.
    %(cleaner_parameters)s

    Attributes
    ----------
    steps_ : dict of str to cleaner
        The fitted steps, in the order in which they run.
    skipped_ : dict of str to str
        The steps that the recording cannot support, each with the reason.
    %(cleaner_attributes)s
    """

    strength: float = 1.0
    repair: bool | dict[str, Any] | Cleaner = True
    heart: bool | dict[str, Any] | Cleaner = True
    transients: bool | dict[str, Any] | Cleaner = True
    muscle: bool | dict[str, Any] | Cleaner = True
    eyes: bool | dict[str, Any] | Cleaner = True

    _rules: ClassVar[dict[str, Rule]] = {"strength": POSITIVE, **dict.fromkeys(_DEFAULTS, _STEP)}
    _warns_of_share = True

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

    def _steps(self) -> dict[str, Cleaner]:
        """Return new, unfitted steps."""
        steps = {}
        for name in _DEFAULTS:
            if isinstance(given := getattr(self, name), dict | Cleaner) or given:
                step = steps[name] = _build(name, given)
                step._check_parameters()
                step.sfreq, step.info, step.picks = self.sfreq, self.info, self.picks
                if isinstance(step, FramewiseCleaner | GEVDOcularRemover):
                    step.threshold /= self.strength
        return steps

    def _leads(self, recording: Recording) -> list[str]:
        return list(
            dict.fromkeys(n for step in self._steps().values() for n in step._leads(recording))
        )

    def _fit(self, sample: Sample) -> None:
        self.steps_: dict[str, Cleaner] = {}
        self.skipped_: dict[str, str] = {}
        for name, step in self._steps().items():
            if reason := step._obstacle(sample):
                self.skipped_[name] = reason
                logger.info("Skipping %s: %s.", name, reason)
            else:
                self.steps_[name] = step
        rested: Sample | None = None
        names = list(self.steps_)
        for name, step in self.steps_.items():
            if isinstance(step, TransientRemover):
                rested = sample
                step._fit(sample, self._eye_fields(sample))
            elif isinstance(step, MuscleRemover):
                # The resting covariance shrugs off transients, so it is estimated only once.
                step._fit(rested or sample)
            else:
                step._fit(sample)
            step._remember(sample, sample.names)
            # Muscle does not reach the slow band in which the eyes are fitted.
            if name != names[-1] and not isinstance(step, MuscleRemover):
                kernel = step._kernel(step._layout(range(len(sample.names))))
                sample = sample.made_of([_apply(name, kernel, block)[1] for block in sample.blocks])

    def _eye_fields(self, sample: Sample) -> Array | None:
        """Return a first estimate of the ocular fields, which the transient step must spare."""
        eyes = self.steps_.get("eyes")
        return eyes._fields(sample) if isinstance(eyes, GEVDOcularRemover) else None

    def _remember(self, sample: Sample, picked: list[str]) -> None:
        super()._remember(sample, picked)
        for step in self.steps_.values():
            step.picks_ = picked

    def _fitted_leads(self) -> list[str]:
        return list(dict.fromkeys(n for step in self.steps_.values() for n in step._fitted_leads()))

    def _reach(self) -> float:
        return sum(step._reach() for step in self.steps_.values())

    def _kernel(self, layout: Layout) -> Kernel:
        kernels = {name: step._kernel(layout) for name, step in self.steps_.items()}

        def clean(block: Block) -> Edit:
            masks: dict[str, Array] = {}
            for name, kernel in kernels.items():
                found, block = _apply(name, kernel, block)
                for label, mask in found.items():
                    masks[label] = mask | masks[label] if label in masks else mask
            return Edit(block.data, masks)

        return clean

    def _repairer(self) -> Repairer | None:
        return next((step for step in self.steps_.values() if isinstance(step, Repairer)), None)

    def _review(self, recording: Recording, survey: Survey, marks: list[Mark]) -> list[Mark]:
        if (step := self._repairer()) is not None:
            marks = step._review(recording, survey, marks)
        return super()._review(recording, survey, marks)

    def _changes(self, recording: Recording, marks: list[Mark]) -> Changes:
        if (step := self._repairer()) is not None:
            return Changes(step._changes(recording, marks).added)
        return Changes()


def _apply(name: str, kernel: Kernel, block: Block) -> tuple[dict[str, Array], Block]:
    """Run a step, unless `fit` just ran it on this very block."""
    masks, result = block.once(("step", name), lambda: _run(kernel, block))
    return masks, result or block


def _run(kernel: Kernel, block: Block) -> tuple[dict[str, Array], Block | None]:
    edit = kernel(block)
    # None for no change: a block that held itself would wait for the garbage collector.
    return edit.masks, None if edit.data is block.data else block.holding(edit.data)


def _build(name: str, given: Any) -> Cleaner:
    if isinstance(given, Cleaner):
        return clone(given)
    default = copy(_DEFAULTS[name])
    return default.set_params(**given) if isinstance(given, dict) else default
