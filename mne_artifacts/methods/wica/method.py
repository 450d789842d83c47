"""The wICA method and its model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...dsp.copies import STEADY_REACH, expand
from ...dsp.filters import samples
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import in_basis
from ..base import Description, EditingMethod, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted
from ..causes import TRANSIENT
from ..sample import Sample
from . import partitions, wavelets
from .denoiser import Denoiser, peak_sparsity, separate
from .limits import LIMITS


@dataclass(frozen=True, eq=False)
class WICAModel(EditingModel):
    """Frames get an ICA of their own. `patterns`, `filters` and `deviations` serve short data.

    `covariance` is that of an ordinary segment. A step beyond `glitch_limits` is too brief for
    wavelets, which would smear it, so the default bridges it first.
    """

    method: "WICAMethod"
    sfreq: float
    level: float
    mains: tuple[float, ...]
    covariance: Array
    patterns: Array
    filters: Array
    deviations: Array
    glitch_limits: Array

    @property
    def reach(self) -> float:
        return STEADY_REACH + self.method.frame_duration + 2 * self.method.segment_duration

    def describe(self) -> Description:
        return Description(
            "Brief, large artifacts were removed by wavelet-enhanced ICA",
            (TRANSIENT,),
            "Zima, Tichavský and Krajča (2010). Automatic removal of sparse artifacts in "
            "electroencephalogram. Research report 2289, ÚTIA AV ČR.",
            "sparsity",
        )

    def editor(self, layout: Layout) -> Editor:
        (rows, basis), method = layout, self.method
        size = samples(method.frame_duration, self.sfreq)
        segment = samples(method.segment_duration, self.sfreq)
        denoiser = Denoiser(
            sparsity=method.score,
            limit=method.sparsity_limit,
            rule=method.denoise,
            wavelet=method.wavelet,
            min_peak=method.min_amplitude * self.level,
            basis=basis,
            sfreq=self.sfreq,
            n_frame=size,
        )
        patterns, filters = basis.T @ self.patterns.T[rows], self.filters[:, rows] @ basis
        if len(rows) < self.patterns.shape[1]:
            filters = np.linalg.pinv(patterns)
        power = np.diag(in_basis(self.covariance, rows, basis))

        def edit(given: Block) -> Edit:
            block = given
            if method.guarded:
                block = given.holding(
                    without_glitches(given.data, self.glitch_limits[rows], self.sfreq)
                )
            x = block.steady(basis, self.mains)
            if x.shape[1] < LIMITS.own_ica * size:
                artifact = denoiser.short(x, filters, patterns, self.deviations)
            else:
                fade = max(1, min(segment, size // 3) // 4)
                three = partitions.staggered(x, denoiser.frames, size, fade, block.offset)
                artifact = partitions.combine(x, *three, segment, power, block.offset)
            artifact = expand(basis, artifact)
            if block is not given:
                artifact += given.data - block.data
            return subtracted(given, artifact, TRANSIENT.label)

        return edit


@dataclass(frozen=True, eq=False)
class WICAMethod(EditingMethod):
    """See `WICARemover`."""

    frame_duration: float
    segment_duration: float
    sparsity: Callable[[Array], float] | None
    sparsity_limit: float
    min_amplitude: float
    denoise: str
    wavelet: str

    why_not_live = (
        "it runs an ICA on each frame of several seconds, which must be over first. Use "
        "TransientRemover or AutoCleaner"
    )
    model_type = WICAModel
    min_channels = 2

    @property
    def guarded(self) -> bool:
        return self.denoise == "robust"

    def score(self, sources: Array) -> Array:
        """Return the sparsity of each row."""
        if self.sparsity is None:
            return peak_sparsity(sources)
        return np.array([float(self.sparsity(source)) for source in sources])

    def score_frames(self, sample: Sample) -> tuple[Array, list[Array]]:
        """Return the middle in seconds of a sample's frames, and their components' sparsity."""
        size, times, scores = samples(self.frame_duration, sample.sfreq), [], []
        for block, x in zip(sample.blocks, sample.steady, strict=True):
            for start in range(0, max(x.shape[1] - size, 0) + 1, size):
                frame = x[:, start : start + size]
                times.append((block.start + start + frame.shape[1] / 2) / sample.sfreq)
                scores.append(self.score(separate(frame[None])[0][0] @ frame))
        return np.array(times), scores

    def fit(self, sample: Sample) -> WICAModel:
        x, size = np.hstack(sample.steady), samples(self.frame_duration, sample.sfreq)
        n_blocks = LIMITS.blocks * int(np.clip(x.shape[1] // size, 1, LIMITS.fit_frames))
        filters, patterns = (found[0] for found in separate(x[None], n_blocks))
        sources = filters @ x[:, : LIMITS.fit_frames * size]
        levels = wavelets.decompose(sources, self.wavelet, wavelets.depth(sample.sfreq))
        power = (x**2).sum(0)
        ordinary = x[:, power <= np.quantile(power, LIMITS.ordinary)]
        return WICAModel(
            self,
            sfreq=sample.sfreq,
            level=sample.level,
            mains=sample.mains,
            covariance=sample.by_channel(ordinary @ ordinary.T / ordinary.shape[1]),
            patterns=(sample.basis @ patterns).T,
            filters=filters @ sample.basis.T,
            deviations=wavelets.level_deviations([*levels, sources]),
            glitch_limits=glitch_limits(sample.norms),
        )
