"""Editing methods that run one after another. The chain is itself a method, and gives a model.

`AutoCleaner` is such a chain, and the runner makes one of the consecutive steps of `make_cleaner`.
The engine therefore treats a chain as it treats a single method: one sample, one set of blocks, and
one guard on the result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

from .._log import logger
from .._typing import Array
from ..dsp.filters import DRIFT_REACH
from ..methods.base import Description, EditingMethod, EditingModel, GapPolicy, Traits
from ..methods.block import Block, Edit, Editor, Layout
from ..methods.sample import Sample
from ..methods.window import WindowShape
from ..signals.channels import Channels


def followed_by(step: EditingMethod, first: Edit, second: Edit, given: Array) -> Edit:
    """Join two edits into one.

    Parameters
    ----------
    step : EditingMethod
        The method that made the second edit.
    first : Edit
        What the earlier steps made of the samples `given`.
    second : Edit
        What `step` made of the result of `first`.
    given : ndarray, shape (..., n_channels, n_times)
        The samples before both.
    """
    masks = dict(first.masks)
    for label, mask in second.masks.items():
        masks[label] = mask | masks[label] if label in masks else mask
    # The changes that the guard must not undo are added to its base.
    base = first.base
    unguarded = second.base if step.guarded else second.data
    if unguarded is not None and unguarded is not first.data:
        before = given if base is None else base
        base = unguarded if before is first.data else before + (unguarded - first.data)
    return Edit(second.data, masks, base=base)


def _in_turn(editors: Sequence[tuple[EditingMethod, Editor]]) -> Editor:
    """Return the editor that runs some editors, each on the result of the one before."""

    def edit(block: Block) -> Edit:
        combined = Edit(block.data)
        current = block
        for step, editor in editors:
            combined = followed_by(step, combined, editor(current), block.data)
            current = current.holding(combined.data)
        return combined

    return edit


@dataclass(frozen=True, eq=False)
class ChainModel(EditingModel):
    """The steps' models in the order in which they run, and why others were skipped."""

    steps: Mapping[str, EditingModel]
    skipped: Mapping[str, str]

    @property
    def reach(self) -> float:
        # A step's reach is a generous bound, and what a block's end disturbs lies close to that
        # end. So the reaches need not be added up: one high-pass beyond the largest is enough.
        return max((step.reach for step in self.steps.values()), default=0.0) + DRIFT_REACH

    def describe(self) -> Description:
        parts = [step.describe() for step in self.steps.values()]
        causes = dict.fromkeys(cause for part in parts for cause in part.causes)
        sentence = ". ".join(part.sentence for part in parts)
        return Description(sentence, tuple(causes), skipped=self.skipped)

    @property
    def traits(self) -> Traits:
        return reduce(Traits.union, (step.traits for step in self.steps.values()), Traits())

    def editor(self, layout: Layout) -> Editor:
        return _in_turn([(step.method, step.editor(layout)) for step in self.steps.values()])

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        steps = [step for step in self.steps.values() if not step.method.gaps.fills_nan]
        return _in_turn([(step.method, step.live_editor(layout, shape)) for step in steps])


@dataclass(eq=False)
class Chain(EditingMethod):
    """Fits each step on what the earlier ones leave of the sample.

    Attributes
    ----------
    steps : dict of str to EditingMethod
        The methods by name, in order.
    fallbacks : dict of str to EditingMethod
        What is tried in place of the step of the same name, if that cannot work or finds nothing.
    is_preset : bool
        Whether the library chose the steps. A step that cannot work on the data is then skipped.
        One that the user chose is fitted all the same, so that it can warn.
    fitted : dict of str to EditingModel
        The models of steps that need no fit, because a cache had them.
    """

    steps: Mapping[str, EditingMethod]
    fallbacks: Mapping[str, EditingMethod] = field(default_factory=dict)
    is_preset: bool = False
    fitted: Mapping[str, EditingModel] = field(default_factory=dict)

    model_type = ChainModel

    @property
    def min_channels(self) -> int:  # type: ignore[override]
        if self.is_preset:
            return 1
        return max(step.min_channels for step in self.steps.values())

    @property
    def guarded(self) -> bool:
        return any(step.guarded for step in self.steps.values())

    @property
    def needs_sizes(self) -> bool:
        return any(step.needs_sizes for step in self.steps.values())

    @property
    def gaps(self) -> GapPolicy:
        """A step may repair what it finds, but the others take no NaN and no marked spans."""
        policies = (step.gaps for step in self.steps.values() if step.gaps != GapPolicy())
        return next(policies, GapPolicy())._replace(fills_nan=False, fills_marked=False)

    @property
    def takes_bad_electrodes(self) -> bool:
        """The bad electrodes must be interpolated before any step that they would mislead."""
        for step in self.steps.values():
            if not step.gaps.fills_nan:
                return step.takes_bad_electrodes
        return True

    @property
    def why_not_live(self) -> str | None:
        """Repairs are left out of a stream, which reports the faults instead."""
        for name, step in self.steps.items():
            if step.why_not_live and not step.gaps.fills_nan:
                return f"its step {name!r} cannot, as {step.why_not_live}"
        return None

    @property
    def learns_from(self) -> frozenset[str]:
        return frozenset[str]().union(*(step.learns_from for step in self.steps.values()))

    def leads(self, channels: Channels) -> list[str]:
        names = (name for step in self.steps.values() for name in step.leads(channels))
        return list(dict.fromkeys(names))

    def fit(self, sample: Sample) -> ChainModel:
        return self._learn(sample, edits_last=False)[0]

    def fit_edit(self, sample: Sample) -> tuple[ChainModel, list[Edit]]:
        return self._learn(sample, edits_last=True)

    def _learn(self, sample: Sample, edits_last: bool) -> tuple[ChainModel, list[Edit]]:
        """Fit the steps in turn. The returned edits include the last step's if `edits_last`."""
        given = [block.data for block in sample.blocks]
        edits = [Edit(data) for data in given]
        models: dict[str, EditingModel] = {}
        skipped: dict[str, str] = {}
        for name in self.steps:
            needs_edits = edits_last or name != list(self.steps)[-1]
            obstacle = self.steps[name].obstacle(sample) if self.is_preset else None
            fitted = self._fit_step(name, sample, needs_edits, can_work=not obstacle)
            if fitted is None:
                no_sign = ", and the EEG alone shows no clear sign of it"
                skipped[name] = f"{obstacle}{no_sign if name in self.fallbacks else ''}"
                logger.info("Skipping %s: %s.", name, skipped[name])
                continue
            models[name], new_edits = fitted
            if needs_edits:
                method = models[name].method
                edits = [
                    followed_by(method, earlier, new, data)
                    for earlier, new, data in zip(edits, new_edits, given, strict=True)
                ]
                sample = sample.holding([edit.data for edit in new_edits])
        return ChainModel(self, models, skipped), edits

    def _fit_step(
        self, name: str, sample: Sample, needs_edits: bool, can_work: bool
    ) -> tuple[EditingModel, list[Edit]] | None:
        """Fit a step or its fallback, and edit the sample. Return None if the step is skipped."""

        def fit(method: EditingMethod) -> tuple[EditingModel, list[Edit]]:
            return method.fit_edit(sample) if needs_edits else (method.fit(sample), [])

        if name in self.fitted:
            model = self.fitted[name]
            return model, list(map(model.editor(sample.layout), sample.blocks))
        primary = fit(self.steps[name]) if can_work else None
        if name not in self.fallbacks or (primary and primary[0].describe().found):
            return primary
        fallback = fit(self.fallbacks[name])
        return fallback if fallback[0].describe().found else primary


def chained(models: Sequence[EditingModel]) -> ChainModel:
    """Return the model that runs some fitted models one after another."""
    steps = {str(index): model for index, model in enumerate(models)}
    return ChainModel(Chain({name: model.method for name, model in steps.items()}), steps, {})


def leaves(models: Sequence[EditingModel]) -> list[EditingModel]:
    """Return some models, with each chain replaced by its steps."""
    flattened = []
    for model in models:
        if isinstance(model, ChainModel):
            flattened += leaves(list(model.steps.values()))
        else:
            flattened.append(model)
    return flattened
