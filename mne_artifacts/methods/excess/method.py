"""Damp what is far too large for an awake brain, component by component and band by band."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.copies import DETREND_REACH
from ...dsp.frames import LINE, Background, Frames, frequencies
from ...dsp.linalg import ramp, wiener_gain
from ..base import Description, Traits
from ..block import Layout
from ..causes import EXCESS
from ..sample import Sample
from ..shared import subspace
from ..shared.framewise import FramewiseMethod, FramewiseModel, baseline_fields


class Limits(NamedTuple):
    """Sizes are peaks on the strongest channel, in background amplitudes."""

    edges: tuple[float, ...] = (0.0, 7.0, 30.0, 120.0)  # Hz; slow waves, rhythms, and muscle
    # From which a component is damped, on a headband and on a full cap. Many channels make even a
    # small one stand out from the baseline covariance.
    size: tuple[float, float] = (2.0, 3.5)
    channels: tuple[int, int] = (8, 16)  # that a headband has at most, and a full cap at least
    rhythm: tuple[float, float] = (15.0, 25.0)  # that a rhythm seldom reaches, and never


LIMITS = Limits()


class Damper:
    """A `SubspaceFilter` per band, which takes every large component that is no brain rhythm."""

    def __init__(self, background: Background, sfreq: float, basis: Array, level: float):
        freqs = frequencies(len(background.bands), sfreq)
        index = np.where(background.bands == LINE, 0, np.searchsorted(LIMITS.edges, freqs, "right"))
        self.size = float(np.interp(basis.shape[1], LIMITS.channels, LIMITS.size))
        self.filters = [
            subspace.SubspaceFilter(background, sfreq, basis, level, bins, bins)
            for band in reversed(range(1, len(LIMITS.edges)))  # the widest gives all coefficients
            if (bins := index == band).sum() > 1
        ]

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        least = self.size * threshold

        def judge(found: subspace.Components) -> tuple[Array, Array]:
            no_rhythm = np.maximum(found.alone, ramp(found.size / threshold, *LIMITS.rhythm))
            return no_rhythm * wiener_gain(found.size**2, least**2), found.topographies

        parts = [one.artifact(frames, least, judge) for one in self.filters]
        which = np.unique(np.concatenate([some for some, _ in parts]))
        taken = np.zeros((len(which), *parts[0][1].shape[1:]))
        for some, spectra in parts:
            taken[np.searchsorted(which, some)] += spectra
        return which, taken


@dataclass(frozen=True, eq=False)
class DampingModel(FramewiseModel):
    """The baseline that every second is held against."""

    cause = EXCESS
    traits = Traits(damps_any_trial=True)
    past_frames = subspace.AROUND

    @property
    def reach(self) -> float:
        return DETREND_REACH + subspace.REACH

    def describe(self) -> Description:
        return Description(
            "Remaining activity that was not rhythmic and far exceeded the artifact-free data "
            "was attenuated",
            (EXCESS,),
            target="other large activity",
        )

    def frame_filter(self, background: Background, layout: Layout) -> Damper:
        return Damper(background, self.sfreq, layout.basis, self.level)


@dataclass(eq=False)
class DampingMethod(FramewiseMethod):
    """See `ExcessDamper`."""

    model_type = DampingModel

    def fit(self, sample: Sample) -> DampingModel:
        return DampingModel(self, **baseline_fields(sample))
