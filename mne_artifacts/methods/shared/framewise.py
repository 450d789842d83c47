"""Base classes of the methods that compare each frame of data with the baseline covariance.

A *frame* is the spectrum of about a second of data, and the *baseline* is the covariance of
artifact-free data in each frequency band (see `dsp/frames.py`). The fit only stores the baseline.
To clean a block, the model cuts a detrended copy into frames, lets a `FrameFilter` estimate the
artifact's spectra, turns those into a signal, and subtracts it. A subclass supplies the filter,
which then serves both recordings and streams.
"""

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
from ..window import Window, WindowShape, subtracted_from_window


class FrameFilter(Protocol):
    """Finds one kind of artifact in the spectra of frames."""

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the numbers of the frames that hold the artifact, and its spectra in them.

        The shapes are (n_found,) and (n_found, n_dims, frame_size). `threshold` is the method's.
        """


@dataclass(frozen=True, eq=False)
class FramewiseModel(EditingModel):
    """A fitted baseline, and the editors that clean data with it.

    Attributes
    ----------
    method : FramewiseMethod
        The method and its parameters.
    sfreq : float
        The sampling rate in Hz.
    level : float
        The amplitude of the background EEG, in the data's unit.
    mains : tuple of float
        The harmonics of the line noise in Hz, which are removed from the detrended copy.
    bands : ndarray of int, shape (frame_size,)
        The band of each bin of a frame.
    covariances : ndarray, shape (n_bands, n_channels, n_channels)
        The baseline covariance in each band.
    """

    method: "FramewiseMethod"
    sfreq: float
    level: float
    mains: tuple[float, ...]
    bands: Array
    covariances: Array

    cause: ClassVar[Cause]
    # In a stream, the number of earlier frames that the filter needs to judge the newest.
    past_frames: ClassVar[int] = 0

    @abstractmethod
    def frame_filter(self, background: Background, layout: Layout) -> FrameFilter:
        """Return the filter for the channels of `layout`, given the baseline in its basis."""

    def complete(self, artifact: Array, block: Block, basis: Array) -> Array:
        """Add what detrending removed from an artifact of shape (..., n_dims, n_times).

        By default that is nothing, which is right for fast artifacts.
        """
        return artifact

    def editor(self, layout: Layout) -> Editor:
        edit = self.detrended_editor(layout)
        return lambda block: edit(block, block.detrended(layout.basis, self.mains))

    def detrended_editor(self, layout: Layout) -> Callable[[Block, Array], Edit]:
        """Return an editor that is also given the block's detrended copy."""
        background = Background(self.bands, in_basis(self.covariances, *layout))
        frame_filter = self.frame_filter(background, layout)

        def edit(block: Block, detrended: Array) -> Edit:
            frames = Frames(detrended, len(self.bands), block.offset)
            which, spectra = frame_filter.artifact(frames, self.method.threshold)
            if not len(which):
                return Edit(block.data)
            artifact = self.complete(frames.overlap_add(spectra, which), block, layout.basis)
            return subtracted(block, expand(layout.basis, artifact), self.cause.label, artifact)

        return edit

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        # A stream's window need not be as long as a frame. Each of its bins gets the band of the
        # fitted bin that is nearest in frequency.
        frame_size = len(self.bands)
        nearest_bins = np.round(np.arange(shape.size) * frame_size / shape.size).astype(int)
        bands = self.bands[np.minimum(nearest_bins, frame_size - 1)]
        background = Background(bands, in_basis(self.covariances, *layout))
        frame_filter = self.frame_filter(background, layout)
        # Windows come more often than frames, which are half a frame apart.
        stride = max(1, round(frame_size / 2 / shape.hop))
        newest_first: deque[Array] = deque(maxlen=self.past_frames * stride + 1)

        def edit(window: Block) -> Edit:
            assert isinstance(window, Window)
            newest_first.appendleft(project(layout.basis, window.spectra))
            oldest_first = list(islice(newest_first, 0, None, stride))[::-1]
            frames = PastFrames(oldest_first, project(layout.basis, window.data))
            which, spectra = frame_filter.artifact(frames, self.method.threshold)
            if not len(which) or which[-1] < frames.count - 1:
                return Edit(window.data)
            artifact = expand(layout.basis, window.from_spectra(spectra[-1]))
            return subtracted_from_window(window, artifact, self.cause.label, self.level)

        return edit


def baseline_fields(sample: Sample) -> dict[str, Any]:
    """Return the fields of a `FramewiseModel`, except `method`, as measured on a sample."""
    return {
        "sfreq": sample.sfreq,
        "level": sample.level,
        "mains": sample.mains,
        "bands": sample.background.bands,
        "covariances": sample.by_channel(sample.background.covariances),
    }


@dataclass(eq=False)
class FramewiseMethod(ThresholdParameters, EditingMethod):
    """A method that fits a `FramewiseModel`. `threshold` scales the size an artifact must reach."""

    thresholds = adjustable = ("threshold",)
    why_not_live = None

    @abstractmethod
    def fit(self, sample: Sample) -> FramewiseModel:
        """Learn the baseline."""

    def fit_edit(self, sample: Sample) -> tuple[EditingModel, list[Edit]]:
        model = self.fit(sample)
        # The sample already has the detrended copies, so they need not be made again.
        edit = model.detrended_editor(sample.layout)
        return model, list(map(edit, sample.blocks, sample.detrended))
