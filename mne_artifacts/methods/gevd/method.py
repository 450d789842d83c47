"""Fit the eyes' topographies, the usual blink and the baseline that they stand out from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.batches import joined, unjoined
from ...dsp.filters import samples
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import unmixing
from ...dsp.trains import design
from ...signals.head import forehead_distance
from ..block import Block
from ..sample import Sample
from ..shared import template
from ..shared.eyes.course import blink_shape
from ..shared.eyes.evidence import sees_the_eyes
from ..shared.eyes.search import Component, OcularSearch
from ..shared.eyes.stack import EyeStack, tall
from ..shared.references import ReferencedMethod
from .denoising import baseline_covariances
from .limits import LIMITS
from .model import EyeModel
from .paper import gevd, ranked_components

_FRONT = 0.04  # metres further from Fpz than the nearest electrode, within which Fp1 and Fp2 lie
_FAINT = (
    "Blinks barely stand out from the brain on these channels, so the smaller ones stay in. "
    "Record Fp1, Fp2 or an EOG channel to remove them all."
)


def _with_cortex(covariances: Array, search: OcularSearch) -> Array:
    """Add cortical sources: evoked responses are too small to show in a baseline, yet must stay."""
    if not search.model.placed:
        return covariances
    cortex = np.pad(search.model.cortex, (0, len(search.stack.leads)))
    return covariances + LIMITS.cortex * np.trace(covariances, 0, -2, -1)[..., None, None] * cortex


def _with_blink(
    model: EyeModel, search: OcularSearch, blink: Component, patterns: Array
) -> tuple[EyeModel, Array]:
    """Add the usual blink to a model, and return it with the slow copy less those blinks."""
    stack, sign = search.stack, np.sign(blink.pattern @ patterns[:, 0])
    shape, events = blink_shape(stack.rate), blink.verdict.blinks.events
    evoked = None if blink.locked else stack.evoked  # or it would claim the average blink
    # Where the cortex could have the blink's topography, blocking it would only add noise.
    cortex = _with_cortex(search.baseline, search) - search.baseline
    baseline = search.baseline + blink.verdict.decisive * cortex
    source = unmixing(blink.pattern[:, None], baseline)[0] @ stack.x
    for _ in range(2):
        usual = template.learn(source, events, shape, stack.edges, evoked)
        matched = usual.find(source, shape)
        events = matched if len(matched.times) else events
    # Lid and eyeball do not move together, so the other components take part in a blink.
    sources = unmixing(patterns, baseline, model.weights) @ stack.x
    waves = template.fit_waves(sources, events, shape, stack.edges, evoked)
    if usual.height < LIMITS.faint * usual.noise and blink.verdict.decisive < 1:
        warn(_FAINT)
    if blink.locked:
        warn(
            "Blinks come at the same moment of nearly every trial, so part of a brain response at "
            "that moment is removed with them. To keep more of it, fit on a run without the task."
        )
    model = replace(
        model,
        decisive=blink.verdict.decisive,
        blink_waves=waves,
        blink_taps=sign * usual.taps,
        blink_noise=usual.noise,
        blink_height=usual.height,
        blink_covariance=stack.basis @ baseline @ stack.basis.T,
    )
    return model, stack.x - patterns @ waves @ design(*events[:2], shape.lags, stack.edges).T


@dataclass(frozen=True, eq=False)
class EyeMethod(ReferencedMethod):
    """See `GEVDOcularRemover`."""

    n_components: int | str
    threshold: float
    window: float
    n_iter: int
    denoise: str

    model_type = EyeModel
    why_not_live = None
    default_kinds = ("eog",)
    thresholds = ("threshold",)

    @property
    def guarded(self) -> bool:
        return self.denoise != "null"

    def applies_after_fit(self, name: str, value: Any) -> bool:
        return name in ("threshold", "window") and self.denoise != "null"

    def obstacle(self, sample: Sample) -> str | None:
        if self.has_reference(sample):
            return None
        cause = sample.channels.not_one_scalp(sample.names)
        if cause:
            return f"there is no EOG, and {cause}"
        return None if sees_the_eyes(sample.electrodes) else "there is no EOG or frontal channel"

    def fit(self, sample: Sample) -> EyeModel:
        obstacle = self.obstacle(sample)
        if obstacle:
            warn(f"Eye artifacts are left in: {obstacle}. Name an eye channel with reference=.")
        limits = glitch_limits(sample.norms)
        sample = sample.holding([without_glitches(b.data, limits, b.sfreq) for b in sample.blocks])
        names, curves = self.references(sample)
        stack = EyeStack(sample, names)
        search, found = OcularSearch(stack, self.window, self.threshold, self.n_iter), []
        if self.n_components == "auto" or obstacle:
            slow = joined(list(map(Block.slow_of, sample.blocks, curves))) if curves else None
            trusted = curves is not None or (self.reference is not None and bool(names))
            found = [] if obstacle else search.run(slow, trusted)
            if search.faint and not (found and found[0].verdict.is_blink):
                warn(_FAINT)
            patterns = np.reshape([one.pattern for one in found], (-1, len(stack.x))).T
            weights = np.array([one.verdict.weight for one in found])
            eigenvalues = _spectrum(search, found)
        else:
            patterns, eigenvalues = self._ranked(stack, curves, int(self.n_components))
            weights = np.ones(patterns.shape[1])
        logger.info("Eyes: %s found.", counted(len(weights), "component"))
        eeg = stack.basis[: len(sample.names)] @ patterns
        patterns = patterns / eeg[np.abs(eeg).argmax(0), np.arange(len(weights))]
        at_eeg, at_leads = np.hsplit((stack.basis @ patterns).T, [len(sample.names)])
        model = EyeModel(
            self,
            sfreq=sample.sfreq,
            level=sample.level,
            unfiltered=sample.unfiltered,
            patterns=at_eeg,
            weights=weights,
            eigenvalues=eigenvalues,
            leads=tuple(stack.leads),
            lead_patterns=at_leads,
            lead_scales=stack.scales,
            glitch_limits=np.r_[limits, LIMITS.glitch * stack.heights],
            common_gain=sample.common_gain,
        )
        if not len(weights):
            return model
        if self.denoise == "null":
            covariances = np.atleast_2d(np.cov(stack.broadband))[None]
            model = replace(model, means=joined(stack.recorded).mean(1))
        else:
            calm = stack.x
            if found and found[0].verdict.is_blink:
                model, calm = _with_blink(model, search, found[0], patterns)
            pieces = unjoined(calm, stack.pieces)
            covariances = _with_cortex(baseline_covariances(pieces, stack.rate, patterns), search)
        return replace(model, covariances=stack.basis @ covariances @ stack.basis.T)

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
        if curves is not None:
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
    distance = forehead_distance(sample.electrodes[:, 0])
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
