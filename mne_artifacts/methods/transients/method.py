"""Remove electrode pops and movement artifacts: large, slow events that no brain source makes.

The fit learns the baseline covariance, which is that of the artifact-free data (`baseline.py`).
Then, in each frame of about a second:

1. Find the spatial components that exceed the baseline covariance below 7 Hz
   (`shared/subspace.py`).
2. For each large component, add up three kinds of *evidence*, as log-likelihood ratios of artifact
   against brain: its topography fits the electrodes better than the cortex or the eyes, its power
   far exceeds the baseline, and it starts with a step.
3. Subtract the component in all bands, as far as that evidence speaks for an artifact and the
   component is a single event rather than a wave of a rhythm.

A component's *size* is its peak on its strongest channel, in units of the *background amplitude*:
the robust standard deviation of the median channel. Its *excess* is its whitened power over the
largest that chance gives. The thresholds are empirical, and were chosen on the recordings that
docs/benchmarks.md lists.
"""

from dataclasses import dataclass, field
from functools import partial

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

# Components are sought below this frequency, so that alpha and sleep spindles play no part.
MAX_EVIDENCE_FREQ = 7.0  # Hz
# The subtraction fades in between these sizes.
MIN_SIZE = 3.0  # background amplitudes
FULL_SIZE = 4.0
# A topography gives no more evidence than this, since a brain source can lie under one electrode.
MAX_TOPOGRAPHY_EVIDENCE = 4.0
# With fewer dimensions a K-complex looks like a pop, so every topography counts against a pop.
MIN_DIMS_FOR_TOPOGRAPHY = 4
# At this excess, brain and artifact are equally likely.
NEUTRAL_EXCESS = 50.0
EVIDENCE_PER_LOG_EXCESS = 2.5  # per natural logarithm of the excess over the neutral one


class TransientFilter:
    """Estimates the pops and movements in each frame, for the channels in `layout`.

    `background` holds the model's baseline covariances in the basis of those channels.
    """

    def __init__(self, model: "TransientModel", background: Background, layout: Layout):
        rows, basis = layout
        self.sfreq = model.sfreq
        self.neutral_excess = model.even_excess
        self.follows_pops = model.follows_pops
        slow_bins = frequencies(len(background.bands), model.sfreq) < MAX_EVIDENCE_FREQ
        all_bins = np.ones_like(slow_bins)
        sources = SourceModel(model.electrodes[rows], basis, background.pooled(slow_bins))
        self.subspace_filter = subspace.SubspaceFilter(
            background,
            model.sfreq,
            basis,
            model.level,
            slow_bins,
            all_bins,
            swells=True,
            contacts=sources.contacts if model.follows_pops else None,
        )
        blink = basis.T @ model.blink[rows] if model.blink.size else None
        self.electrode_test = ElectrodeTest(sources, blink)
        self.max_topography_evidence = MAX_TOPOGRAPHY_EVIDENCE
        if basis.shape[1] < MIN_DIMS_FOR_TOPOGRAPHY:
            self.max_topography_evidence = -MAX_TOPOGRAPHY_EVIDENCE

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact, and its spectra, (n_affected, n_dims, n_bins).

        `threshold` is the user's factor on the size that an artifact must reach.
        """
        judge = partial(self._judge, frames, threshold)
        return self.subspace_filter.artifact(frames, MIN_SIZE * threshold, judge)

    def _judge(
        self, frames: Frames, threshold: float, components: subspace.Components
    ) -> tuple[Array, Array]:
        """Add up the evidence of each component's topography, excess and onset.

        Returns
        -------
        shares : ndarray, shape (n_frames, n_components)
            The share of each component to subtract, from 0 to 1.
        topographies : ndarray, shape (n_frames, n_components, n_dims)
            The topography along which it is subtracted.
        """
        # In a burst of brain activity all components swell, so the thresholds rise with them.
        power_scale = components.swell * threshold**2
        size = components.size / np.sqrt(power_scale)
        excess = components.excess / power_scale
        is_large = (size > MIN_SIZE) & (excess > 1)

        measured = components.topographies[is_large]
        by_topography, expected = self.electrode_test(measured)
        by_excess = EVIDENCE_PER_LOG_EXCESS * np.log(excess[is_large] / self.neutral_excess)
        by_onset = self._onset_evidence(frames, components, is_large)
        evidence = np.minimum(by_topography, self.max_topography_evidence) + by_excess + by_onset
        shares = np.zeros(is_large.shape)
        shares[is_large] = ramp(size[is_large], MIN_SIZE, FULL_SIZE) * credence(evidence)

        # `expected` is the topography that the fault would have without brain activity mixed in:
        # for a pop, that of the faulty electrode alone (see `ElectrodeTest`). Subtracting along it
        # removes less brain activity than subtracting along the measured topography.
        topographies = components.topographies.copy()
        topographies[is_large] = expected
        if self.follows_pops:
            # A step is a fault even if no electrode explains it, as when the reference pops and
            # the channels' gains differ. It is then subtracted along the measured topography.
            unexplained = (1 - credence(by_topography)) * by_onset / MAX_STEP_EVIDENCE
            topographies[is_large] += unexplained[:, None] * (measured - expected)
        return shares * components.alone, topographies

    def _onset_evidence(
        self, frames: Frames, components: subspace.Components, chosen: Array
    ) -> Array:
        """Return the evidence, (n_chosen,), that the components in a mask start with a step.

        The tail of a pop lies in the frame after its step, so the preceding frame counts too.
        """
        is_judged = np.any(chosen, axis=1)
        current = components.frames[is_judged]
        preceding = frames.around(current, np.array([-1]))[:, 0]
        has_preceding = preceding < frames.count
        preceding = np.where(has_preceding, preceding, current)
        searched = [preceding, current] if self.follows_pops else [current]
        evidence = []
        for indices in searched:
            spectra = frames.filtered(components.filters[is_judged], indices)[chosen[is_judged]]
            steps = onset.step_power(fft.idct(spectra), self.sfreq)
            evidence.append(onset.pop_evidence(steps.max(1), steps.mean(1)))
        return np.max(evidence, axis=0)


@dataclass(frozen=True, eq=False)
class TransientModel(FramewiseModel):
    """The baseline covariances, and what is needed to tell electrode faults from brain events.

    Attributes
    ----------
    electrodes : ndarray, shape (n_channels, 2, 3)
        The positions of each channel's electrode and reference; NaN where they are unknown.
    unfiltered : bool
        Whether the data were not high-passed, so that an artifact's slow part is subtracted too.
    even_excess : float
        The `NEUTRAL_EXCESS` of the release that fitted the model.
    blink : ndarray, shape (n_channels,) or (0,)
        The blinks' topography on a full cap without positions, where blinks would pass for pops.
    follows_pops : bool
        Whether a pop is separated from other events, and followed from its step into the next
        frame. It is False in the models of earlier releases, which keep their results.
    """

    electrodes: Array
    unfiltered: bool
    even_excess: float = NEUTRAL_EXCESS
    blink: Array = field(default_factory=lambda: np.empty(0))
    follows_pops: bool = False

    cause = TRANSIENT
    past_frames = subspace.AROUND

    @property
    def reach(self) -> float:
        reach = DETREND_REACH + subspace.REACH
        if self.unfiltered:
            reach += SLOW_PART_REACH
        return reach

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
    """Fits a `TransientModel`. See `TransientRemover` for the parameters."""

    model_type = TransientModel

    def fit(self, sample: Sample) -> TransientModel:
        fields = baseline_fields(sample)
        electrodes = electrodes_of(sample)
        background = sample.background
        contacts = SourceModel(electrodes, sample.basis, background.covariances[0]).contacts
        covariances = without_recurring_pops(
            background, sample.detrended, contacts, sample.sfreq, MAX_EVIDENCE_FREQ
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
