"""Fit the eyes' fields."""

from dataclasses import dataclass, replace

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import energy, unmixing
from ..references import ReferencedMethod
from ..sample import Sample
from .estimate import loaded
from .limits import LIMITS, MATCH
from .model import EyeModel
from .sites import EyeSites
from .stack import EyeStack
from .usual import UsualBlink


def _with_blink(model: EyeModel, stack: EyeStack, patterns: Array, covariance: Array) -> EyeModel:
    """Add the usual blink, if there is one, on the scale of the model's patterns."""
    if not isinstance(blink := stack.blink, UsualBlink):
        return model
    fields = (stack.basis @ patterns)[: len(blink.pattern)].T
    scales = (fields * model.patterns).sum(1) / energy(model.patterns, 1)
    waves = stack.blink_waves(blink, unmixing(patterns, loaded(covariance), model.weights))
    sign, template = np.sign(scales[0]), blink.template
    if template.height < MATCH.faint * template.noise and not stack.field_tells:
        warn(
            "Blinks barely stand out from the brain on these channels, so the smaller ones stay "
            "in. Record Fp1, Fp2 or an EOG channel to remove them all."
        )
    if blink.locked:
        warn(
            "Blinks come at the same moment of nearly every trial, so part of a brain response at "
            "that moment is removed with them. To keep more of it, fit on a run without the task."
        )
    return replace(
        model,
        field_tells=stack.field_tells,
        blink_waves=scales[:, None] * waves,
        blink_wave=sign * template.wave,
        blink_taps=sign * template.taps,
        blink_noise=template.noise,
        blink_height=template.height,
        blink_misfit=template.misfit,
        blink_covariance=blink.covariance,
    )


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

    def obstacle(self, sample: Sample) -> str | None:
        return None if self.has_reference(sample) else EyeSites(sample.positions).obstacle()

    def claimed_fields(self, sample: Sample) -> Array:
        stack = self._stack(sample, rough=True)
        patterns = stack.search(self.window, self.threshold, min(self.n_iter, 1)).patterns
        return (stack.basis @ patterns)[: len(sample.names)].T

    def fit(self, sample: Sample) -> EyeModel:
        if obstacle := self.obstacle(sample):
            warn(f"Eye artifacts are left in: {obstacle}. Name an eye channel with reference=.")
        limits = glitch_limits(sample.norms)
        stack = self._stack(
            sample.holding([without_glitches(b.data, limits) for b in sample.blocks])
        )
        search = stack.search(self.window, self.threshold, self.n_iter)
        if self.n_components == "auto" or obstacle:
            patterns, weights, eigenvalues = search.patterns, search.weights, search.spectrum()
        else:
            patterns, eigenvalues = self._ranked(stack, int(self.n_components))
            weights = np.ones(patterns.shape[1])
        logger.info("Eyes: %s found.", counted(len(weights), "component"))
        at_eeg, at_leads = stack.fields(patterns)
        model = EyeModel(
            self,
            sfreq=sample.sfreq,
            level=stack.sample.level,
            unfiltered=stack.sample.unfiltered,
            patterns=at_eeg,
            weights=weights,
            eigenvalues=eigenvalues,
            leads=tuple(stack.leads),
            lead_patterns=at_leads,
            lead_scales=stack.scales,
            glitch_limits=np.r_[limits, LIMITS.lead_glitch * stack.heights],
            common_gain=stack.sample.common_gain,
        )
        if not len(weights):
            return model
        if self.denoise == "null":
            covariances = np.atleast_2d(np.cov(stack.broadband))[None]
            model = replace(model, means=np.hstack(stack.recorded).mean(1))
        else:
            covariances = stack.covariances(search, patterns)
            if self.n_components == "auto":
                model = _with_blink(model, stack, patterns, covariances[-1])
        return replace(model, covariances=stack.basis @ covariances @ stack.basis.T)

    def _stack(self, sample: Sample, rough: bool = False) -> EyeStack:
        return EyeStack(sample, *self.references(sample), self.reference is not None, rough)

    def _ranked(self, stack: EyeStack, count: int) -> tuple[Array, Array]:
        """Return the first patterns of the paper's single decomposition, and its eigenvalues."""
        if count >= (rank := stack.basis.shape[1]):
            raise UnsuitableDataError(
                f"n_components={count} would leave nothing of "
                f"{counted(rank, 'independent channel')} (n_features={rank}). "
                "Lower it, or use 'auto'."
            )
        if (found := stack.ranked(self.window, self.threshold, self.n_iter)) is None:
            return np.empty((rank, 0)), np.empty(0)
        return found.patterns[:, :count], found.eigenvalues
