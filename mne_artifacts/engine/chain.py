"""Editing methods run one after another. The chain is itself a method, and gives a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np

from .._log import logger
from .._typing import Array, Span
from ..dsp.filters import DRIFT_REACH
from ..methods.base import Description, EditingMethod, EditingModel, GapPolicy, Traits
from ..methods.block import Block, Edit, Editor, Layout
from ..methods.sample import Sample
from ..methods.window import Shape
from ..signals.channels import Channels

Steps = Sequence[tuple[EditingMethod, Editor]]


def followed_by(step: EditingMethod, first: Edit, second: Edit, given: Array) -> Edit:
    """Join an edit of `given` with the one that a step made of its result."""
    masks, base = dict(first.masks), first.base
    for label, mask in second.masks.items():
        masks[label] = mask | masks[label] if label in masks else mask
    unguarded = second.base if step.guarded else second.data
    if unguarded is not None and unguarded is not first.data:
        before = given if base is None else base
        base = unguarded if before is first.data else before + (unguarded - first.data)
    return Edit(second.data, masks, base=base)


def continued(steps: Steps, given: Array, block: Block, done: Edit) -> Edit:
    """Run further steps on a block, which holds the result of `done` on the samples `given`."""
    for step, editor in steps:
        done = followed_by(step, done, editor(block), given)
        block = block.holding(done.data)
    return done


def _narrowed(given: Block, done: Edit, span: Span) -> tuple[Block, Edit]:
    """Cut a block and its edit down to a span of the recording."""
    if (part := given.part(*span)) is given:
        return given, done
    keep = slice(first := part.start - given.start, first + part.data.shape[1])
    data = part.data if done.data is given.data else done.data[:, keep]
    base = None if done.base is None else data if done.base is done.data else done.base[:, keep]
    masks = {label: mask[..., keep] for label, mask in done.masks.items()}
    return part, Edit(data, masks, base=base, span=(part.start, part.start + data.shape[1]))


@dataclass(frozen=True, eq=False)
class ChainModel(EditingModel):
    """The steps' models in the order in which they run, and why others were skipped."""

    steps: Mapping[str, EditingModel]
    skipped: Mapping[str, str]

    @property
    def reach(self) -> float:
        return sum(step.reach for step in self.steps.values())

    def describe(self) -> Description:
        parts = [step.describe() for step in self.steps.values()]
        causes = dict.fromkeys(cause for part in parts for cause in part.causes)
        sentence = ". ".join(part.sentence for part in parts)
        return Description(sentence, tuple(causes), skipped=self.skipped)

    @property
    def traits(self) -> Traits:
        return reduce(Traits.union, (step.traits for step in self.steps.values()), Traits())

    def live_editor(self, layout: Layout, shape: Shape) -> Editor:
        steps = [step for step in self.steps.values() if not step.method.gaps.fills_nan]
        editors = [(step.method, step.live_editor(layout, shape)) for step in steps]
        return lambda window: continued(editors, window.data, window, Edit(window.data))

    def editor(self, layout: Layout) -> Editor:
        editors = [(step.method, step.editor(layout)) for step in self.steps.values()]
        reaches = np.cumsum([step.reach for step in self.steps.values()][::-1])[::-1]

        def edit(given: Block) -> Edit:
            """Run each step on no more of the margins than it and the later ones look at."""
            wanted, done = given.wanted, Edit(given.data)
            given = replace(given, wanted=None) if wanted else given
            for step, reach in zip(editors, reaches, strict=True):
                if wanted:
                    margin = int(np.ceil(max(reach, DRIFT_REACH) * given.sfreq))
                    given, done = _narrowed(given, done, (wanted[0] - margin, wanted[1] + margin))
                new = continued([step], given.data, given.holding(done.data), done)
                done = replace(new, span=done.span)
            return done

        return edit


@dataclass(frozen=True, eq=False)
class Chain(EditingMethod):
    """Each step is fitted on what the earlier ones leave. Steps that cannot work are skipped.

    In place of such a step, or of one that finds nothing, the entry of its name in `fallbacks`
    runs, if that finds anything.
    """

    steps: Mapping[str, EditingMethod]
    fallbacks: Mapping[str, EditingMethod] = field(default_factory=dict)

    model_type = ChainModel

    @property
    def gaps(self) -> GapPolicy:
        """A step may repair what it finds, but the others take no NaN and no marked spans."""
        filling = (step.gaps for step in self.steps.values() if step.gaps.fills_nan)
        return next(filling, GapPolicy())._replace(fills_nan=False, fills_marked=False)

    @property
    def why_not_live(self) -> str | None:
        """Repairs are left out of a stream, which reports the faults instead."""
        reasons = {k: s.why_not_live for k, s in self.steps.items() if not s.gaps.fills_nan}
        return next((f"its step {k!r} cannot, as {why}" for k, why in reasons.items() if why), None)

    @property
    def learns_from(self) -> frozenset[str]:
        return frozenset[str]().union(*(step.learns_from for step in self.steps.values()))

    def leads(self, channels: Channels) -> list[str]:
        return list(dict.fromkeys(n for step in self.steps.values() for n in step.leads(channels)))

    def fit(self, sample: Sample) -> ChainModel:
        return self._learn(sample)[0]

    def fit_edit(self, sample: Sample) -> tuple[ChainModel, list[Edit]]:
        model, count, blocks, edits = self._learn(sample)
        editors = [(m.method, m.editor(sample.layout)) for m in list(model.steps.values())[count:]]
        given = [block.data for block in sample.blocks]
        return model, list(map(partial(continued, editors), given, blocks, edits))

    def _learn(self, sample: Sample) -> tuple[ChainModel, int, list[Block], list[Edit]]:
        """Return the model, how many leading steps the fit ran, and their result and edits."""
        count, blocks, edits = 0, sample.blocks, [Edit(block.data) for block in sample.blocks]
        models: dict[str, EditingModel] = {}
        skipped, for_baseline, given = {}, None, [block.data for block in blocks]
        for name, step in self.steps.items():
            # The baseline covariance shrugs off artifacts, so it is estimated only once.
            source = for_baseline if for_baseline and step.learns_baseline else sample
            if why := step.obstacle(source):
                skipped[name] = why
                if name not in self.fallbacks:
                    continue
            for_baseline, index = source if step.learns_baseline else for_baseline, len(models)
            if name == list(self.steps)[-1] or not step.shapes_later_fits:
                models[name] = self._model(name, source, name in skipped)
                continue
            if source is sample and name not in self.fallbacks:
                models[name], new = step.fit_edit(sample)
            else:
                models[name] = self._model(name, source, name in skipped)
                new = list(map(models[name].editor(sample.layout), sample.blocks))
            sample = sample.holding([edit.data for edit in new])
            if count == index:
                count, blocks = index + 1, sample.blocks
                edits = list(map(partial(followed_by, models[name].method), edits, new, given))
        for name in list(skipped):
            if name in models and models[name].describe().found:
                del skipped[name]
            else:
                count -= name in list(models)[:count]
                if models.pop(name, None):
                    skipped[name] += ", and the EEG alone shows no clear sign of it"
                logger.info("Skipping %s: %s.", name, skipped[name])
        return ChainModel(self, models, skipped), count, blocks, edits

    def _model(self, name: str, sample: Sample, hindered: bool) -> EditingModel:
        """Fit a step or, if it is `hindered` or finds nothing, its fallback."""
        if hindered:
            return self.fallbacks[name].fit(sample)
        model = self.steps[name].fit(sample)
        if name not in self.fallbacks or model.describe().found:
            return model
        other = self.fallbacks[name].fit(sample)
        return other if other.describe().found else model
