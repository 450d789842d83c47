"""Fit and apply wavelet-enhanced ICA (wICA), which removes brief, large artifacts of any kind.

The fit learns only the *baseline*, which is the covariance of artifact-free data in each frequency
band, and the blinks' topography. The ICA is computed anew for each *frame* of a few seconds when
the data are cleaned. The steps marked with * are left out with the paper's settings.

1. * Bridge *glitches*, which are jumps so brief that wavelets would smear them.
2. Take a copy of the data without drift and line noise.
3. * Estimate the blinks with one fixed spatial filter, and set them aside (`blinks.py`).
4. Estimate the artifact in each frame (`denoiser.py`), for three staggered partitions into frames,
   and combine the three estimates (`paper.py`, `partitions.py`).
5. * Give large artifacts back the slow part that step 2 took from them.
6. Subtract the artifacts from the original data.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..._wording import in_words
from ...dsp.batches import joined, singly, stacked
from ...dsp.copies import DETREND_REACH, expand, project
from ...dsp.filters import SLOW_PART_REACH, samples, with_slow_part
from ...dsp.frames import Background
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import in_basis
from ..base import Description, EditingMethod, EditingModel, ShortForm, Traits
from ..block import Block, Edit, Editor, Layout, subtracted
from ..causes import EYES, TRANSIENT
from ..events import events_in
from ..eyes.placing import blink_topography, electrodes_of
from ..parameters import WICAParameters
from ..sample import Sample
from ..shared.sources import SourceModel
from . import wavelets
from .bgsep import separate
from .blinks import BlinkComponent
from .denoiser import Denoiser
from .judge import ComponentJudge
from .paper import find_artifacts, sparsity

# Data that are shorter than this share of a frame get no ICA, but principal components.
MIN_FRAME_SHARE_FOR_ICA = 0.4
# The samples up to this quantile of power count as ordinary, for eq. 13 of the paper.
ORDINARY_POWER_QUANTILE = 0.9
# The patterns that the user sees come from an ICA of the data, subsampled to about this length.
N_SAMPLES_FOR_PATTERNS = 8000


class DenoiseSettings(NamedTuple):
    """The settings that a value of the parameter `denoise` implies.

    Attributes
    ----------
    n_blocks : int
        The number of blocks in a frame whose variances the ICA compares.
    bridges_glitches, restores_slow_part : bool
        Whether steps 1 and 5 of the module's docstring run.
    guarded : bool
        Whether the engine scales back a subtraction that enlarges the data. Step 3 needs this too.
    """

    n_blocks: int = 10
    bridges_glitches: bool = False
    restores_slow_part: bool = False
    guarded: bool = False


DENOISE_SETTINGS = {
    "universal": DenoiseSettings(),
    "reject": DenoiseSettings(),
    # With shorter blocks, some are free of blinks even if blinks are frequent.
    "robust": DenoiseSettings(
        n_blocks=20, bridges_glitches=True, restores_slow_part=True, guarded=True
    ),
}


@dataclass(frozen=True, eq=False)
class WICAModel(EditingModel):
    """The baseline with which the components of each frame are compared.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    level : float
        The median channel's baseline amplitude, which is the unit of `min_amplitude`.
    mains : tuple of float
        The frequencies of the line noise, in Hz.
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of the ordinary samples. It sets how closely the partitions must agree.
    patterns : ndarray, shape (n_components, n_channels)
        The topographies from one ICA of the fitted data. They are only shown to the user.
    bands : ndarray of int, shape (n_freqs,)
        The frequency band to which each frequency bin belongs.
    covariances : ndarray, shape (n_bands, n_channels, n_channels)
        The baseline covariance in each band.
    glitch_limits : ndarray, shape (n_channels,)
        The jump between samples above which a channel has a glitch.
    electrodes : ndarray, shape (n_channels, 2, 3)
        The positions of each channel's electrode and reference; NaN where unknown.
    unfiltered : bool
        Whether the data came without a high-pass filter, so that artifacts have a slow part.
    blink : ndarray, shape (n_channels,)
        The blinks' topography. It is empty if the fit found none.
    """

    method: "WICAMethod"
    sfreq: float
    level: float
    mains: tuple[float, ...]
    covariance: Array
    patterns: Array
    bands: Array
    covariances: Array
    glitch_limits: Array
    electrodes: Array
    unfiltered: bool
    blink: Array = field(default_factory=lambda: np.empty(0))

    @property
    def reach(self) -> float:
        frames = self.method.frame_duration + 2 * self.method.segment_duration
        slow_part_reach = SLOW_PART_REACH if self.unfiltered else 0.0
        return DETREND_REACH + frames + slow_part_reach

    @property
    def traits(self) -> Traits:
        return Traits(edits_any_trial=self.method.spare_brain)

    def describe(self) -> Description:
        if self.method.denoise == "reject":
            with_ica = "rejecting the sparse components of an ICA of each frame"
            without_ica = "rejecting sparse principal components"
        else:
            with_ica = "wavelet-enhanced ICA"
            without_ica = "wavelet thresholding of sparse principal components"
        start = "Brief, large artifacts were removed by"
        additions = self._additions()
        extended = f", extended by {in_words(additions)}" if additions else ""
        min_duration_for_ica = MIN_FRAME_SHARE_FOR_ICA * self._frame_size / self.sfreq
        return Description(
            f"{start} {with_ica}, after Zima et al. (2010){extended}",
            (TRANSIENT,),
            "Zima, M., Tichavský, P., and Krajča, V. (2010). Automatic removal of sparse artifacts "
            "in electroencephalogram. Research Report 2289, Institute of Information Theory and "
            "Automation, Academy of Sciences of the Czech Republic, Prague.",
            "sparsity",
            target="brief, large artifacts",
            short_form=ShortForm(
                min_duration_for_ica,
                f"{start} {without_ica}, the library's own adaptation of Zima et al. (2010) to "
                f"segments that are too short for an ICA{extended}",
            ),
        )

    def _additions(self) -> list[str]:
        """Name the parts of this model that the paper does not have."""
        additions = []
        if self.method.sparsity is not None:
            additions.append("a custom measure of sparsity")
        if self.method.min_amplitude:
            additions.append("a minimum amplitude")
        if self.method.denoise == "robust":
            additions.append("a threshold for each wavelet level")
        if self.method.spare_brain:
            additions.append("a test that spares cortical components")
        if self._has_blink_filter:
            additions.append("a fixed spatial filter for blinks")
        return additions

    @property
    def _frame_size(self) -> int:
        return samples(self.method.frame_duration, self.sfreq)

    @property
    def _has_blink_filter(self) -> bool:
        """Whether blinks get a filter of their own. An infinite sparsity limit removes nothing."""
        method = self.method
        if not self.blink.size or not method.guarded:
            return False
        return bool(method.min_amplitude and method.sparsity_limit < np.inf)

    def _estimators(self, layout: Layout) -> tuple[Denoiser, BlinkComponent | None]:
        """Build the estimators of the frames' artifacts and of the blinks, for some channels."""
        rows, basis = layout
        method = self.method
        background = Background(self.bands, in_basis(self.covariances, rows, basis))
        baseline = background.pooled(np.ones(len(self.bands)))
        level_covariances = wavelets.level_covariances(background, self.sfreq)
        source_model = SourceModel(self.electrodes[rows], basis, baseline)
        min_peak = method.min_amplitude * self.level
        denoiser = Denoiser(
            is_sparse=lambda sources: method.score(sources) > method.sparsity_limit,
            rule=method.denoise,
            wavelet=method.wavelet,
            min_peak=min_peak,
            basis=basis,
            sfreq=self.sfreq,
            frame_size=self._frame_size,
            n_blocks=method.settings.n_blocks,
            judge=ComponentJudge(source_model, self.sfreq) if method.spare_brain else None,
            baseline=baseline,
            level_covariances=level_covariances,
        )
        if not self._has_blink_filter:
            return denoiser, None
        return denoiser, BlinkComponent(
            self.blink[rows], source_model, level_covariances, self.sfreq, min_peak, method.wavelet
        )

    def editor(self, layout: Layout) -> Editor:
        """Return the function that runs the steps of the module's docstring on a block."""
        rows, basis = layout
        settings = self.method.settings
        frame_size = self._frame_size
        segment_size = samples(self.method.segment_duration, self.sfreq)
        denoiser, blink_component = self._estimators(layout)
        ordinary_power = np.diag(in_basis(self.covariance, rows, basis))

        def find_transients(data: Array, offset: int) -> Array:
            n_times = data.shape[-1]
            if n_times < MIN_FRAME_SHARE_FOR_ICA * frame_size:
                return denoiser.artifacts_in_short_segments(stacked(data)).reshape(data.shape)
            return find_artifacts(
                data,
                denoiser.artifacts_in_frames,
                frame_size,
                min(segment_size, n_times),
                ordinary_power,
                offset,
            )

        def edit(original: Block) -> Edit:
            block = original
            if settings.bridges_glitches:
                bridged = without_glitches(original.data, self.glitch_limits[rows], self.sfreq)
                block = original.holding(bridged)
            data = block.detrended(basis, self.mains)

            event_masks: dict[str, Array] = {}
            if blink_component is None:
                artifact = find_transients(data, block.offset)
            else:
                blinks = blink_component.artifact(data)
                artifact = find_transients(data - blinks, block.offset)
                if original.level:
                    # Blinks and other transients are reported under labels of their own.
                    for label, part in (EYES.label, blinks), (TRANSIENT.label, artifact):
                        on_channels = expand(basis, part)
                        event_masks |= events_in(on_channels, label, self.sfreq, original.level)
                artifact += blinks

            if settings.restores_slow_part and self.unfiltered and not block.short:
                with_drift = project(basis, block.data)
                artifact = with_slow_part(artifact, with_drift, self.sfreq, block.offset)
            artifact = expand(basis, artifact)
            if block is not original:
                artifact += original.data - block.data  # the glitches
            result = subtracted(original, artifact, TRANSIENT.label)
            return replace(result, masks=result.masks | event_masks)

        return edit


@dataclass(eq=False)
class WICAMethod(WICAParameters, EditingMethod):
    """The fit of `WICARemover`, whose docstring describes the parameters."""

    why_not_live = (
        "it runs an ICA on each frame of several seconds, which must be over first. Use "
        "TransientRemover or AutoCleaner"
    )
    model_type = WICAModel
    min_channels = 2

    @property
    def settings(self) -> DenoiseSettings:
        """The settings that `denoise` implies."""
        return DENOISE_SETTINGS[self.denoise]

    @property
    def guarded(self) -> bool:
        return self.settings.guarded

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([EYES.label] if self.guarded else [])

    def applies_after_fit(self, name: str, value: Any) -> bool:
        return True  # the fit learns only the baseline

    def score(self, sources: Array) -> Array:
        """Return the sparsity of each row of `sources`, shape (n_sources, n_times)."""
        if self.sparsity is None:
            return sparsity(sources)
        return np.array([float(self.sparsity(source)) for source in sources])

    def score_frames(self, sample: Sample) -> tuple[Array, list[Array]]:
        """Compute the sparsity of the components in consecutive frames, for the report's figure.

        Returns
        -------
        times : ndarray, shape (n_frames,)
            The middle of each frame, in seconds.
        scores : list of ndarray, shape (n_components,)
            The sparsity of each frame's components.
        """
        frame_size = samples(self.frame_duration, sample.sfreq)
        times = []
        scores = []
        for (piece_start, _), piece in zip(sample.spans, singly(sample.detrended), strict=True):
            last_start = max(piece.shape[1] - frame_size, 0)
            for start in range(0, last_start + 1, frame_size):
                frame = piece[:, start : start + frame_size]
                filters, _ = separate(frame[None], self.settings.n_blocks)
                times.append((piece_start + start + frame.shape[1] / 2) / sample.sfreq)
                scores.append(self.score(filters[0] @ frame))
        return np.array(times), scores

    def fit(self, sample: Sample) -> WICAModel:
        """Learn the baseline and the blinks' topography."""
        data = joined(sample.detrended)
        power = (data**2).sum(axis=0)
        ordinary = data[:, power <= np.quantile(power, ORDINARY_POWER_QUANTILE)]
        stride = max(1, data.shape[1] // N_SAMPLES_FOR_PATTERNS)
        _, patterns = separate(data[None, :, ::stride], self.settings.n_blocks)
        return WICAModel(
            self,
            sfreq=sample.sfreq,
            level=sample.level,
            mains=sample.mains,
            covariance=sample.by_channel(ordinary @ ordinary.T / ordinary.shape[1]),
            patterns=(sample.basis @ patterns[0]).T,
            bands=sample.background.bands,
            covariances=sample.by_channel(sample.background.covariances),
            glitch_limits=glitch_limits(sample.norms),
            electrodes=electrodes_of(sample),
            unfiltered=sample.unfiltered,
            blink=blink_topography(sample) if self.guarded else np.empty(0),
        )
