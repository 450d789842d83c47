"""WICARemover."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pywt

from .._typing import Array
from ..dsp.filters import samples
from ..dsp.linalg import in_basis
from ..methods.wica import denoiser as wica
from ..methods.wica import partitions, wavelets
from ..signals.blocks import Block
from ..signals.recording import Recording
from .cleaner import Cleaner, Edit, Kernel, Layout, subtracted
from .parameters import CALLABLE, NOT_NEGATIVE, NUMBER, POSITIVE, Rule, fill_doc, one_of
from .sample import STEADY_REACH, Sample, expand, steady_copy

_OWN_ICA = 0.4  # the share of a frame that a stretch needs for an ICA of its own
_FIT_FRAMES = 8
_WAVELETS = Rule(lambda name: name in pywt.wavelist(kind="discrete"), "a discrete wavelet's name")


@fill_doc
@dataclass(eq=False, repr=False)
class WICARemover(Cleaner):
    """Remove brief, large artifacts by wavelet-enhanced ICA.

    Each frame is separated by BGSEP. From every sparse component a wavelet estimate of the
    artifact is subtracted. Three staggered partitions into frames are then combined.
    Stretches shorter than 0.4 frames, such as most epochs, use the components found by ``fit``.

    Parameters
    ----------
    frame_duration : float
        Seconds per ICA.
    segment_duration : float
        Seconds per choice among the three partitions.
    sparsity : callable | None
        Takes one component, shape (n_times,) with unit variance, and returns a number. None is
        the paper's eq. 11.
    sparsity_limit : float
        Components above it hold an artifact.
    min_amplitude : float
        What an artifact must reach on some channel, in multiples of the background amplitude.
        Only the surroundings of such peaks are changed. 0 changes whole frames.
    denoise : {"robust", "universal", "reject"}
        ``"robust"`` sets a hard threshold per wavelet level, ``"universal"`` is the paper's one
        soft threshold, and ``"reject"`` drops the component as plain ICA does.
    wavelet : str
        A discrete wavelet of PyWavelets.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The fields, in the data's unit, of the components used for short stretches.
    %(cleaner_attributes)s

    References
    ----------
    Zima, Tichavský and Krajča (2010). Automatic removal of sparse artifacts in
    electroencephalogram. Research report 2289, ÚTIA AV ČR.
    """

    frame_duration: float = 10.0
    segment_duration: float = 1.0
    sparsity: Callable[[Array], float] | None = None
    sparsity_limit: float = 5.5
    min_amplitude: float = 5.5
    denoise: str = "robust"
    wavelet: str = "db6"

    _rules: ClassVar[dict[str, Rule]] = {
        "frame_duration": POSITIVE,
        "segment_duration": POSITIVE,
        "sparsity": one_of(None) | CALLABLE,
        "sparsity_limit": NUMBER | one_of(np.inf),
        "min_amplitude": NOT_NEGATIVE,
        "denoise": one_of("robust", "universal", "reject"),
        "wavelet": _WAVELETS,
    }
    _min_channels = 2
    _warns_of_share = True

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : WICARemover
            Not yet fitted.
        """
        paper = {"frame_duration": 2000 / 128, "sparsity_limit": 2.0, "min_amplitude": 0.0}
        return cls(**{**paper, "denoise": "universal", **params})

    def _score_frames(self, recording: Recording) -> tuple[Array, list[Array]]:
        """Return the middle in seconds of a sample of frames, and their components' sparsity."""
        sample = self._sample(recording, self.ch_names_, None)
        size, times, scores = samples(self.frame_duration, self.sfreq_), [], []
        for block, x in zip(sample.blocks, sample.steady, strict=True):
            for start in range(0, max(x.shape[1] - size, 0) + 1, size):
                frame = x[:, start : start + size]
                times.append((block.start + start + frame.shape[1] / 2) / self.sfreq_)
                scores.append(self._sparsity(wica.separate(frame[None])[0][0] @ frame))
        return np.array(times), scores

    def _sparsity(self, sources: Array) -> Array:
        if self.sparsity is None:
            return wica.peak_sparsity(sources)
        return np.array([float(self.sparsity(source)) for source in sources])

    def _fit(self, sample: Sample) -> None:
        x, size = np.hstack(sample.steady), samples(self.frame_duration, sample.sfreq)
        n_blocks = 10 * int(np.clip(x.shape[1] // size, 1, _FIT_FRAMES))
        filters, patterns = (found[0] for found in wica.separate(x[None], n_blocks))
        sources = filters @ x[:, : _FIT_FRAMES * size]
        levels = wavelets.decompose(sources, self.wavelet, wavelets.depth(sample.sfreq))
        self.deviations_ = wavelets.level_deviations([*levels, sources])
        self.patterns_, self.filters_ = (sample.basis @ patterns).T, filters @ sample.basis.T
        # Eq. 13 wants the power of an ordinary segment, so the loudest samples are left out.
        power = (x**2).sum(0)
        usual = x[:, power <= np.quantile(power, 0.9)]
        self.covariance_ = sample.basis @ (usual @ usual.T / usual.shape[1]) @ sample.basis.T
        self.level_, self.mains_ = sample.level, sample.mains

    def _reach(self) -> float:
        return STEADY_REACH + self.frame_duration + 2 * self.segment_duration

    def _kernel(self, layout: Layout) -> Kernel:
        rows, basis = layout
        size, segment = (
            samples(t, self.sfreq_) for t in (self.frame_duration, self.segment_duration)
        )
        min_peak = self.min_amplitude * self.level_
        denoiser = wica.Denoiser(
            self._sparsity,
            self.sparsity_limit,
            self.denoise,
            self.wavelet,
            min_peak,
            basis,
            self.sfreq_,
            size,
        )
        patterns, filters = basis.T @ self.patterns_.T[rows], self.filters_[:, rows] @ basis
        if len(rows) < len(self.ch_names_):
            filters = np.linalg.pinv(patterns)
        power = np.diag(in_basis(self.covariance_, rows, basis))

        def clean(block: Block) -> Edit:
            x = steady_copy(block, basis, self.sfreq_, self.mains_)
            if x.shape[1] < _OWN_ICA * size:
                artifact = denoiser.short(x, filters, patterns, self.deviations_)
            else:
                fade = max(1, min(segment, size // 3) // 4)
                three = partitions.staggered(x, denoiser.frames, size, fade, block.offset)
                artifact = partitions.combine(x, *three, segment, power, block.offset)
            return subtracted(block, expand(basis, artifact), "transient")

        return clean
