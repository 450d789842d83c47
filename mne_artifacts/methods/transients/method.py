"""Pops and movements: large, slow events whose topography no brain source would make."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.copies import DETREND_REACH, project
from ...dsp.filters import SLOW_PART_REACH, with_slow_part
from ...dsp.frames import Background, Frames, frequencies
from ...dsp.linalg import ramp
from ..base import Description
from ..block import Block, Layout
from ..causes import TRANSIENT
from ..eyes.placing import blink_topography, electrodes_of
from ..sample import Sample
from ..shared import onset, subspace
from ..shared.framewise import FramewiseMethod, FramewiseModel, baseline_fields
from ..shared.onset import MAX_STEP_EVIDENCE
from ..shared.sources import ElectrodeTest, SourceModel, credence
from .baseline import without_recurring_pops


class Limits(NamedTuple):
    """Evidence is a log-likelihood ratio, and an excess is that of a `SubspaceFilter`."""

    slow: float = 7.0  # Hz; the evidence ends below alpha and spindles
    size: tuple[float, float] = (3.0, 4.0)  # background amplitudes: removed in part, and whole
    most: float = 4.0  # evidence of a topography; a source can lie right under one electrode
    dims: int = 4  # with fewer, a K-complex looks like a pop, so topographies count against one
    excess: float = 50.0  # that is as likely the brain's as not
    by_excess: float = 2.5  # evidence per natural logarithm of the excess


LIMITS = Limits()


class TransientFilter:
    """A `SubspaceFilter` that takes what the source model puts down to the electrodes."""

    def __init__(self, model: "TransientModel", background: Background, layout: Layout):
        slow = frequencies(len(background.bands), model.sfreq) < LIMITS.slow
        sources = SourceModel(model.electrodes[layout.rows], layout.basis, background.pooled(slow))
        self.filter = subspace.SubspaceFilter(
            background,
            model.sfreq,
            layout.basis,
            model.level,
            slow,
            np.ones_like(slow),
            swells=True,
            contacts=sources.contacts if model.follows_pops else None,
        )
        self.sfreq = model.sfreq
        self.even = model.even_excess
        self.follows_pops = model.follows_pops
        blink = layout.basis.T @ model.blink[layout.rows] if model.blink.size else None
        self.test = ElectrodeTest(sources, blink)
        self.most = LIMITS.most if layout.basis.shape[1] >= LIMITS.dims else -LIMITS.most

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        judge = partial(self._judge, frames, threshold)
        return self.filter.artifact(frames, LIMITS.size[0] * threshold, judge)

    def _judge(
        self, frames: Frames, threshold: float, found: subspace.Components
    ) -> tuple[Array, Array]:
        """Add up the evidence of each component's topography, size and onset."""
        # In a burst of brain activity all components swell, and the limits with them.
        scale = found.swell * threshold**2
        size = found.size / np.sqrt(scale)
        excess = found.excess / scale
        is_large = (size > LIMITS.size[0]) & (excess > 1)

        measured = found.topographies[is_large]
        by_topography, expected = self.test(measured)
        by_excess = LIMITS.by_excess * np.log(excess[is_large] / self.even)
        by_onset = self._onset_evidence(frames, found, is_large)
        evidence = np.minimum(by_topography, self.most) + by_excess + by_onset
        shares = np.zeros(is_large.shape)
        shares[is_large] = ramp(size[is_large], *LIMITS.size) * credence(evidence)

        # A step is a fault even if no electrode explains it, as when the reference pops and the
        # channels' gains differ. It is then subtracted along the measured topography.
        unexplained = (1 - credence(by_topography)) * by_onset / MAX_STEP_EVIDENCE
        unexplained *= self.follows_pops
        topographies = found.topographies.copy()
        topographies[is_large] = expected + unexplained[:, None] * (measured - expected)
        return shares * found.alone, topographies

    def _onset_evidence(self, frames: Frames, found: subspace.Components, chosen: Array) -> Array:
        """Return the evidence that each component in the mask `chosen` starts with a step.

        The tail of a pop lies in the frame after its step, so the preceding frame counts too.
        """
        is_judged = np.any(chosen, axis=1)
        current = found.frames[is_judged]
        preceding = frames.around(current, np.array([-1]))[:, 0]
        preceding = np.where(preceding < frames.count, preceding, current)
        evidence = []
        for which in (preceding, current) if self.follows_pops else (current,):
            spectra = frames.filtered(found.filters[is_judged], which)[chosen[is_judged]]
            steps = onset.step_power(fft.idct(spectra), self.sfreq)
            evidence.append(onset.pop_evidence(steps.max(1), steps.mean(1)))
        return np.max(evidence, axis=0)


@dataclass(frozen=True, eq=False)
class TransientModel(FramewiseModel):
    """`electrodes` are those of a `SourceModel`. `unfiltered` data were not high-passed.

    `even_excess` is the `Limits.excess` of the release that fitted it. `blink` is the blinks'
    topography on a full cap without positions, where blinks would pass for pops; else it is empty.
    `follows_pops` tells whether a pop is separated from other events, and followed from its step
    into the next frame. It is False in the models of earlier releases, which keep their results.
    """

    electrodes: Array
    unfiltered: bool
    even_excess: float = LIMITS.excess
    blink: Array = field(default_factory=lambda: np.empty(0))
    follows_pops: bool = False

    cause = TRANSIENT
    past_frames = subspace.AROUND

    @property
    def reach(self) -> float:
        return DETREND_REACH + subspace.REACH + self.unfiltered * SLOW_PART_REACH

    def describe(self) -> Description:
        return Description(
            "Electrode pops and movement artifacts were subtracted with a local spatial Wiener "
            "filter",
            (self.cause,),
            target="electrode pops and movements",
        )

    def frame_filter(self, background: Background, layout: Layout) -> TransientFilter:
        return TransientFilter(self, background, layout)

    def complete(self, artifact: Array, block: Block, basis: Array) -> Array:
        if block.short or not self.unfiltered:
            return artifact
        return with_slow_part(artifact, project(basis, block.data), self.sfreq, block.offset)


@dataclass(eq=False)
class TransientMethod(FramewiseMethod):
    """See `TransientRemover`."""

    model_type = TransientModel

    def fit(self, sample: Sample) -> TransientModel:
        fields = baseline_fields(sample)
        electrodes = electrodes_of(sample)
        background = sample.background
        contacts = SourceModel(electrodes, sample.basis, background.covariances[0]).contacts
        covariances = without_recurring_pops(
            background, sample.detrended, contacts, sample.sfreq, LIMITS.slow
        )
        fields["covariances"] = sample.by_channel(covariances)
        blink = blink_topography(sample) if np.isnan(electrodes).all() else np.empty(0)
        return TransientModel(
            self,
            **fields,
            electrodes=electrodes,
            unfiltered=sample.unfiltered,
            blink=blink,
            follows_pops=True,
        )
