"""What methods share that compare each second of data with the baseline covariance."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar, Protocol

import numpy as np

from ..._typing import Array
from ...dsp.copies import expand, project
from ...dsp.frames import Background, Frames, PastFrames
from ...dsp.linalg import in_basis
from ..base import EditingMethod, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted
from ..causes import Cause
from ..parameters import ThresholdParameters
from ..sample import Sample
from ..window import Window, WindowShape, taken


class FrameFilter(Protocol):
    """Finds one kind of artifact in the spectra of frames."""

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold it, and its spectra in them."""


@dataclass(frozen=True, eq=False)
class FramewiseModel(EditingModel):
    """The baseline: a band for each coefficient, and a covariance for each band."""

    method: "FramewiseMethod"
    sfreq: float
    level: float
    mains: tuple[float, ...]
    bands: Array
    covariances: Array

    cause: ClassVar[Cause]
    past_frames: ClassVar[int] = 0  # that its filter needs to judge the newest

    @abstractmethod
    def frame_filter(self, background: Background, layout: Layout) -> FrameFilter:
        """Return the filter for some channels, given their baseline."""

    def complete(self, artifact: Array, block: Block, basis: Array) -> Array:
        """Return the whole artifact, given its estimate from the high-passed data."""
        return artifact

    def editor(self, layout: Layout) -> Editor:
        edit = self.detrended_editor(layout)
        return lambda block: edit(block, block.detrended(layout.basis, self.mains))

    def detrended_editor(self, layout: Layout) -> Callable[[Block, Array], Edit]:
        """Return an editor that is also given the block's detrended copy."""
        background = Background(self.bands, in_basis(self.covariances, *layout))
        finder = self.frame_filter(background, layout)

        def edit(block: Block, detrended: Array) -> Edit:
            frames = Frames(detrended, len(self.bands), block.offset)
            which, spectra = finder.artifact(frames, self.method.threshold)
            if not len(which):
                return Edit(block.data)
            artifact = self.complete(frames.overlap_add(spectra, which), block, layout.basis)
            return subtracted(block, expand(layout.basis, artifact), self.cause.label, artifact)

        return edit

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        size = len(self.bands)
        bands = self.bands[
            np.minimum(np.round(np.arange(shape.size) * size / shape.size), size - 1).astype(int)
        ]
        background = Background(bands, in_basis(self.covariances, *layout))
        finder = self.frame_filter(background, layout)
        apart = max(1, round(size / 2 / shape.hop))
        past: deque[Array] = deque(maxlen=self.past_frames * apart + 1)

        def edit(window: Block) -> Edit:
            assert isinstance(window, Window)
            past.appendleft(project(layout.basis, window.spectra))
            x = project(layout.basis, window.data)
            frames = PastFrames(list(islice(past, 0, None, apart))[::-1], x)
            which, spectra = finder.artifact(frames, self.method.threshold)
            if not len(which) or which[-1] < frames.count - 1:
                return Edit(window.data)
            artifact = expand(layout.basis, window.from_spectra(spectra[-1]))
            return taken(window, artifact, self.cause.label, self.level)

        return edit


def baseline_fields(sample: Sample) -> dict[str, Any]:
    """Return the fields of a `FramewiseModel`."""
    return {
        "sfreq": sample.sfreq,
        "level": sample.level,
        "mains": sample.mains,
        "bands": sample.background.bands,
        "covariances": sample.by_channel(sample.background.covariances),
    }


@dataclass(eq=False)
class FramewiseMethod(ThresholdParameters, EditingMethod):
    """`threshold` scales the size that an artifact must reach."""

    thresholds = adjustable = ("threshold",)
    why_not_live = None

    @abstractmethod
    def fit(self, sample: Sample) -> FramewiseModel:
        """Learn the baseline."""

    def fit_edit(self, sample: Sample) -> tuple[EditingModel, list[Edit]]:
        model = self.fit(sample)
        return model, list(
            map(model.detrended_editor(sample.layout), sample.blocks, sample.detrended)
        )
