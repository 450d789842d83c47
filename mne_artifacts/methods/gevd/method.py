"""Fit the eyes' topographies, the usual blink and the baseline that they stand out from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.batches import joined
from ...dsp.filters import samples
from ...signals.head import forehead_distance
from ...signals.spans import runs
from ..block import Block
from ..causes import EYES
from ..eyes.evidence import sees_the_eyes, warn_if_no_saccade
from ..eyes.fit import evidence_fields, searches
from ..eyes.placing import electrodes_of, share_blink
from ..eyes.search import Component, OcularSearch, Result
from ..eyes.stack import EyeStack, tall
from ..eyes.template_search import TemplateSearch
from ..parameters import GEVDParameters
from ..sample import Sample
from ..shared.references import ReferencedMethod
from .model import EyeModel
from .paper import gevd, ranked_components

_FRONT = 0.04  # metres further from Fpz than the nearest electrode, within which Fp1 and Fp2 lie


@dataclass(eq=False)
class EyeMethod(GEVDParameters, ReferencedMethod):
    """See `GEVDOcularRemover`."""

    model_type = EyeModel
    why_not_live = None
    thresholds = ("threshold",)

    @property
    def default_kinds(self) -> tuple[str, ...]:
        return ("eog",)

    @property
    def guarded(self) -> bool:
        return self.denoise != "null"

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([EYES.label] if self.guarded else [])

    @property
    def removes_saccades(self) -> bool | str:
        return self.saccades if self.n_components == "auto" else False

    def applies_after_fit(self, name: str, value: Any) -> bool:
        return name in ("threshold", "window") and self.denoise != "null"

    def obstacle(self, sample: Sample) -> str | None:
        if self.has_reference(sample):
            return None
        cause = sample.channels.not_one_scalp(sample.names)
        if cause:
            return f"there is no EOG, and {cause}"
        return (
            None if sees_the_eyes(electrodes_of(sample)) else "there is no EOG or frontal channel"
        )

    def fit(self, sample: Sample) -> EyeModel:
        obstacle = self.obstacle(sample)
        if obstacle:
            warn(f"Eye artifacts are left in: {obstacle}. Name an eye channel with reference=.")
        names, curves = self.references(sample)
        electrodes, automatic = electrodes_of(sample), self.n_components == "auto" or obstacle
        settings: dict[str, Any] = {
            "window": self.window,
            "threshold": self.threshold,
            "n_iter": self.n_iter,
        }
        periods = self.marked(sample, sample.factor)
        if automatic:
            slow = joined(list(map(Block.slow_of, sample.blocks, curves))) if curves else None
            trusted = curves is not None or (self.reference is not None and bool(names))
            to_try: Iterable[OcularSearch]
            if self.guarded:
                to_try = searches(sample, electrodes, names, **settings)
            else:
                to_try = [TemplateSearch(EyeStack(sample, names), electrodes, **settings)]
            for search in to_try:
                marked = (
                    None if periods is None else search.believed(search.marked(periods), periods)
                )
                result = (
                    Result([], []) if obstacle else search.run(slow, trusted, self.saccades, marked)
                )
                if result.found:
                    break
            eigenvalues = _spectrum(search, result.found)
        else:
            search = TemplateSearch(EyeStack(sample, names), electrodes, **settings)
            patterns, eigenvalues = self._ranked(search.stack, curves, int(self.n_components))
            result = Result(list(map(Component.given, patterns.T)), [])
        stack, found = search.stack, result.found
        logger.info("Eyes: %s found.", counted(len(found), "component"))
        eyes, means = search.bare_eyes(found), np.empty(0)
        if found and self.denoise == "null":
            covariance = stack.basis @ np.atleast_2d(np.cov(stack.broadband)) @ stack.basis.T
            eyes, means = (
                replace(eyes, covariances=covariance[None]),
                joined(stack.recorded).mean(1),
            )
        elif found:
            eyes = search.learn_subtraction(result, self.saccades)
        if self.saccades == "all" and self.guarded:
            warn_if_no_saccade(eyes.roles)
        share_blink(sample, eyes)
        return EyeModel(
            method=self,
            **vars(eyes),
            **evidence_fields(stack, result),
            n_marked=0 if periods is None else len(runs(periods)),
            eigenvalues=eigenvalues,
            means=means,
        )

    def _ranked(
        self, stack: EyeStack, curves: list[Array] | None, count: int
    ) -> tuple[Array, Array]:
        """Return the first patterns of the paper's single decomposition, and its eigenvalues."""
        x, sample = stack.broadband, stack.sample
        if count >= len(x):
            raise UnsuitableDataError(
                f"n_components={count} would leave nothing of "
                f"{counted(len(x), 'independent channel')} (n_features={len(x)}). "
                "Lower it, or use 'auto'."
            )
        active = self.marked(sample)
        if active is not None:
            first = gevd(x[:, active] @ x[:, active].T / active.sum(), x @ x.T / x.shape[1])
            if not self.n_iter:
                return first.patterns[:, :count], first.eigenvalues
            references = first.filters[:1] @ x
        elif curves is not None:
            references = joined(list(map(Block.without_drift, sample.blocks, curves)))
        elif stack.rows:
            references = stack.basis[stack.rows] @ x
        else:
            references = _frontal(sample)[None] @ stack.basis @ x
        width = samples(self.window, sample.sfreq)
        found = ranked_components(x, references, width, self.threshold, self.n_iter)
        if found is None:
            return np.empty((len(x), 0)), np.empty(0)
        return found.patterns[:, :count], found.eigenvalues


def _frontal(sample: Sample) -> Array:
    """Return the weights of the channels that substitute for an EOG: the front against the rest."""
    distance = forehead_distance(electrodes_of(sample)[:, 0])
    if np.isnan(distance).all():
        return np.eye(len(distance))[tall(sample.slow).argmax()]
    front = distance < np.nanmin(distance) + _FRONT
    return front / front.sum() - ~front / max((~front).sum(), 1)


def _spectrum(search: OcularSearch, found: list[Component]) -> Array:
    """Return the eigenvalues of the components' active periods; none if there are none."""
    if not found:
        return np.empty(0)
    x, active = search.x, np.max([one.active for one in found], axis=0)
    return gevd((x * active) @ x.T / active.sum(), x @ x.T / x.shape[1]).eigenvalues
