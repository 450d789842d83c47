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
from ..shared.sources import ElectrodeTest, SourceModel, credence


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
        self.filter = subspace.SubspaceFilter(
            background,
            model.sfreq,
            layout.basis,
            model.level,
            slow,
            np.ones_like(slow),
            swells=True,
        )
        sources = SourceModel(model.electrodes[layout.rows], layout.basis, self.filter.baseline)
        self.sfreq, self.even = model.sfreq, model.even_excess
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
        size, excess = found.size / np.sqrt(scale), found.excess / scale
        topographies, some = found.topographies.copy(), (size > LIMITS.size[0]) & (excess > 1)
        evidence, topographies[some] = self.test(topographies[some])
        evidence = np.minimum(evidence, self.most)
        evidence += LIMITS.by_excess * np.log(excess[some] / self.even)
        judged = np.any(some, axis=1)
        course = fft.idct(
            frames.filtered(found.filters[judged], found.frames[judged])[some[judged]]
        )
        steps = onset.step_power(course, self.sfreq)
        evidence += onset.pop_evidence(steps.max(1), steps.mean(1))
        shares = np.zeros(some.shape)
        shares[some] = ramp(size[some], *LIMITS.size) * credence(evidence)
        return shares * found.alone, topographies


@dataclass(frozen=True, eq=False)
class TransientModel(FramewiseModel):
    """`electrodes` are those of a `SourceModel`. `unfiltered` data were not high-passed.

    `even_excess` is the `Limits.excess` of the release that fitted it. `blink` is the blinks'
    topography on a full cap without positions, where blinks would pass for pops; else it is empty.
    """

    electrodes: Array
    unfiltered: bool
    even_excess: float = LIMITS.excess
    blink: Array = field(default_factory=lambda: np.empty(0))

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
        blink = blink_topography(sample) if np.isnan(electrodes).all() else np.empty(0)
        return TransientModel(
            self, **fields, electrodes=electrodes, unfiltered=sample.unfiltered, blink=blink
        )
