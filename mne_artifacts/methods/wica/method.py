"""The wICA method and its model."""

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
from .limits import LIMITS
from .paper import find_artifacts, sparsity

_SHOWN = 8000  # samples that are enough for the patterns of the whole sample


class Rule(NamedTuple):
    """What goes with a value of `denoise`. BGSEP compares the variances of `n_blocks` per frame."""

    n_blocks: int = 10
    bridges_glitches: bool = False
    restores_slow_part: bool = False
    guarded: bool = False


RULES = {
    "universal": Rule(),
    "reject": Rule(),
    # Frequent blinks must leave some blocks quiet.
    "robust": Rule(n_blocks=20, bridges_glitches=True, restores_slow_part=True, guarded=True),
}


@dataclass(frozen=True, eq=False)
class WICAModel(EditingModel):
    """Frames get an ICA of their own, and are held against the baseline `covariances` by band.

    `covariance` is that of an ordinary segment. A step beyond `glitch_limits` is too brief for
    wavelets, which would smear it, so the default bridges it first. `patterns` only show what
    the fit's data held. `unfiltered` data were not high-passed. `blink` is the topography of the
    blinks in them, if they had any.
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
        return DETREND_REACH + frames + self.unfiltered * SLOW_PART_REACH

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
        shortest = LIMITS.own_ica * samples(self.method.frame_duration, self.sfreq) / self.sfreq
        return Description(
            f"{start} {with_ica}, after Zima et al. (2010){extended}",
            (TRANSIENT,),
            "Zima, M., Tichavský, P., and Krajča, V. (2010). Automatic removal of sparse artifacts "
            "in electroencephalogram. Research Report 2289, Institute of Information Theory and "
            "Automation, Academy of Sciences of the Czech Republic, Prague.",
            "sparsity",
            target="brief, large artifacts",
            short_form=ShortForm(
                shortest,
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
        follows_blinks = self.method.min_amplitude and self.method.sparsity_limit < np.inf
        if self.blink.size and self.method.guarded and follows_blinks:
            additions.append("a fixed spatial filter for blinks")
        return additions

    def editor(self, layout: Layout) -> Editor:
        rows, basis = layout
        method, rule = self.method, RULES[self.method.denoise]
        size = samples(method.frame_duration, self.sfreq)
        segment = samples(method.segment_duration, self.sfreq)
        background = Background(self.bands, in_basis(self.covariances, rows, basis))
        baseline = background.pooled(np.ones(len(self.bands)))
        sources = SourceModel(self.electrodes[rows], basis, baseline)
        denoiser = Denoiser(
            is_sparse=lambda sources: method.score(sources) > method.sparsity_limit,
            rule=method.denoise,
            wavelet=method.wavelet,
            min_peak=method.min_amplitude * self.level,
            basis=basis,
            sfreq=self.sfreq,
            n_frame=size,
            n_blocks=rule.n_blocks,
            judge=ComponentJudge(sources, self.sfreq) if method.spare_brain else None,
            baseline=baseline,
            levels=wavelets.level_covariances(background, self.sfreq),
        )
        power = np.diag(in_basis(self.covariance, rows, basis))
        known = None
        if (
            self.blink.size
            and rule.guarded
            and denoiser.min_peak
            and method.sparsity_limit < np.inf
        ):
            settings = self.sfreq, denoiser.min_peak, method.wavelet
            known = BlinkComponent(self.blink[rows], sources, denoiser.levels, *settings)

        def edit(given: Block) -> Edit:
            block = given
            if rule.bridges_glitches:
                block = given.holding(
                    without_glitches(given.data, self.glitch_limits[rows], self.sfreq)
                )
            x = block.detrended(basis, self.mains)
            blinks: Any = known.artifact(x) if known else 0.0
            x = x - blinks
            if block.n_times < LIMITS.own_ica * size:
                artifact = denoiser.short(stacked(x)).reshape(x.shape)
            else:
                n_voted = min(segment, block.n_times)
                artifact = find_artifacts(x, denoiser.frames, size, n_voted, power, block.offset)
            events: dict[str, Array] = {}
            if known and given.level:  # they are counted as what they are
                for label, part in (EYES.label, blinks), (TRANSIENT.label, artifact):
                    events |= events_in(expand(basis, part), label, self.sfreq, given.level)
            artifact += blinks
            if rule.restores_slow_part and self.unfiltered and not block.short:
                artifact = with_slow_part(
                    artifact, project(basis, block.data), self.sfreq, block.offset
                )
            artifact = expand(basis, artifact)
            if block is not given:
                artifact += given.data - block.data
            done = subtracted(given, artifact, TRANSIENT.label)
            return replace(done, masks=done.masks | events)

        return edit


@dataclass(eq=False)
class WICAMethod(WICAParameters, EditingMethod):
    """See `WICARemover`."""

    why_not_live = (
        "it runs an ICA on each frame of several seconds, which must be over first. Use "
        "TransientRemover or AutoCleaner"
    )
    model_type = WICAModel
    min_channels = 2

    @property
    def guarded(self) -> bool:
        return RULES[self.denoise].guarded

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([EYES.label] if self.guarded else [])

    def applies_after_fit(self, name: str, value: Any) -> bool:
        return True  # the fit learns only the baseline

    def score(self, sources: Array) -> Array:
        """Return the sparsity of each row."""
        if self.sparsity is None:
            return sparsity(sources)
        return np.array([float(self.sparsity(source)) for source in sources])

    def score_frames(self, sample: Sample) -> tuple[Array, list[Array]]:
        """Return the middle in seconds of a sample's frames, and their components' sparsity."""
        size, times, scores = samples(self.frame_duration, sample.sfreq), [], []
        for (first, _), x in zip(sample.spans, singly(sample.detrended), strict=True):
            for start in range(0, max(x.shape[1] - size, 0) + 1, size):
                frame = x[:, start : start + size]
                times.append((first + start + frame.shape[1] / 2) / sample.sfreq)
                scores.append(
                    self.score(separate(frame[None], RULES[self.denoise].n_blocks)[0][0] @ frame)
                )
        return np.array(times), scores

    def fit(self, sample: Sample) -> WICAModel:
        x = joined(sample.detrended)
        power = (x**2).sum(0)
        ordinary = x[:, power <= np.quantile(power, LIMITS.ordinary)]
        return WICAModel(
            self,
            sfreq=sample.sfreq,
            level=sample.level,
            mains=sample.mains,
            covariance=sample.by_channel(ordinary @ ordinary.T / ordinary.shape[1]),
            patterns=(
                sample.basis
                @ separate(
                    x[None, :, :: max(1, x.shape[1] // _SHOWN)], RULES[self.denoise].n_blocks
                )[1][0]
            ).T,
            bands=sample.background.bands,
            covariances=sample.by_channel(sample.background.covariances),
            glitch_limits=glitch_limits(sample.norms),
            electrodes=electrodes_of(sample),
            unfiltered=sample.unfiltered,
            blink=blink_topography(sample) if self.guarded else np.empty(0),
        )
