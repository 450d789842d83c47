"""The base of cleaners that compare each second of data with the resting covariance."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from .._typing import Array
from ..dsp.frames import Background, Frames
from ..dsp.linalg import in_basis
from ..signals.blocks import Block
from .cleaner import Cleaner, Edit, Kernel, Layout, subtracted
from .parameters import POSITIVE, Rule
from .sample import STEADY_REACH, Sample, expand, steady_copy


class FrameModel(Protocol):
    """Finds one kind of artifact in the spectra of frames."""

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold it, and its spectra in them."""


@dataclass(eq=False, repr=False)
class FramewiseCleaner(Cleaner):
    """A subclass implements `_model`."""

    threshold: float = 1.0

    _rules: ClassVar[dict[str, Rule]] = {"threshold": POSITIVE}
    _label: ClassVar[str]
    _model_reach: ClassVar[float]

    def _model(self, background: Background, layout: Layout) -> FrameModel:
        raise NotImplementedError

    def _complete(self, artifact: Array, offset: int) -> Array:
        """Return the whole artifact, given its estimate from the high-passed data."""
        return artifact

    def _fit(self, sample: Sample) -> None:
        self.bands_, self.level_ = sample.background.bands, sample.level
        self.mains_ = sample.mains
        self.covariances_ = sample.basis @ sample.background.covariances @ sample.basis.T

    def _reach(self) -> float:
        return STEADY_REACH + self._model_reach

    def _kernel(self, layout: Layout) -> Kernel:
        model = self._model(Background(self.bands_, in_basis(self.covariances_, *layout)), layout)

        def clean(block: Block) -> Edit:
            x = steady_copy(block, layout.basis, self.sfreq_, self.mains_)
            frames = Frames(x, len(self.bands_), block.offset)
            which, spectra = model.artifact(frames, self.threshold)
            if not len(which):
                return Edit(block.data)
            artifact = self._complete(frames.overlap_add(spectra, which), block.offset)
            return subtracted(
                block, expand(layout.basis, artifact), self._label, np.any(artifact, axis=0)
            )

        return clean
