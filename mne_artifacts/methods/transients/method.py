"""The transient method and its model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Array
from ...dsp.copies import STEADY_REACH
from ...dsp.filters import RESTORE_REACH, samples
from ...dsp.frames import Background
from ...dsp.linalg import in_basis, span
from ...signals.head import cortical_fields
from ..base import Description
from ..block import Block, Layout
from ..causes import TRANSIENT
from ..framewise import FramewiseMethod, FramewiseModel, resting_fields
from ..sample import Sample
from .estimate import REACH, TransientFilter, one_sided
from .limits import LIMITS
from .live import LiveTransientFilter


@dataclass(frozen=True, eq=False)
class TransientModel(FramewiseModel):
    """`spared`, shape (n_fields, n_channels), are fields that a later step removes better."""

    positions: Array
    unfiltered: bool
    spared: Array

    cause = TRANSIENT
    past_frames = LIMITS.lasting - 1

    @property
    def reach(self) -> float:
        return STEADY_REACH + REACH + self.unfiltered * (RESTORE_REACH + REACH)

    def describe(self) -> Description:
        return Description(
            "Electrode pops and movement artifacts were subtracted with a local spatial Wiener "
            "filter",
            (self.cause,),
        )

    def frame_filter(self, background: Background, layout: Layout) -> TransientFilter:
        spared = span(layout.basis.T @ self.spared[:, layout.rows].T)
        smooth = in_basis(cortical_fields(self.positions, LIMITS.radius), *layout)
        return TransientFilter(background, self.sfreq, layout.basis, self.level, spared, smooth)

    def live_filter(self, background: Background, layout: Layout, hop: int) -> LiveTransientFilter:
        count = samples(LIMITS.kept, self.sfreq / hop)
        return LiveTransientFilter(self.frame_filter(background, layout), count)

    def complete(self, artifact: Array, block: Block) -> Array:
        if self.unfiltered and not block.short:
            return one_sided(artifact, self.sfreq, block.offset)
        return artifact


@dataclass(frozen=True, eq=False)
class TransientMethod(FramewiseMethod):
    """See `TransientRemover`."""

    spared: Array | None = None

    model_type = TransientModel

    def sparing(self, claimed: Callable[[], Array]) -> Self:
        return replace(self, spared=claimed())

    def fit(self, sample: Sample) -> TransientModel:
        return TransientModel(
            self,
            **resting_fields(sample),
            positions=sample.positions,
            unfiltered=sample.unfiltered,
            spared=np.empty((0, len(sample.names))) if self.spared is None else self.spared,
        )
