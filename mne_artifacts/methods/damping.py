"""Damp what is far too large for an awake brain, direction by direction and band by band."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..dsp.copies import STEADY_REACH
from ..dsp.filters import dilate
from ..dsp.frames import LINE, Background, Frames, frequencies
from ..dsp.linalg import energy, whitener
from ..dsp.runs import runs_touching
from .base import Description
from .block import Layout
from .causes import EXCESS
from .framewise import FramewiseMethod, FramewiseModel, resting_fields
from .sample import Sample

REACH = 6.0  # seconds


class Limits(NamedTuple):
    """A direction is damped if it is larger than chance makes any at rest, and reaches a size."""

    edges: tuple[float, ...] = (0.0, 7.0, 30.0, 120.0)  # Hz; slow waves, rhythms, and muscle
    size: float = 1.0  # background amplitudes, rms on the strongest channel; less does no harm
    plain: float = 2.9  # times that size, which one frame of a run must reach
    doubt: float = 0.15  # a run this near to that limit is damped in part
    around: int = 5  # frames beyond which it is not followed
    directions: int = 6  # the most per frame and band
    rhythm: float = 3.0  # Hz; slower waves of an awake brain do not run in trains
    narrow: float = 5.0  # Hz that hold a rhythm
    share: float = 0.6  # of a direction's power that lies within them, if it is one
    lasting: int = 5  # frames that a slow rhythm fills, and one event does not: three seconds
    over_rhythm: float = 40.0  # a frame's power over the least of such a rhythm


LIMITS = Limits()


def narrowness(sources: Array, width: int) -> Array:
    """Return the largest share of power that lies within `width` neighbouring coefficients."""
    total = np.cumsum(np.insert(sources**2, 0, 0, axis=-1), axis=-1)
    width = min(width, sources.shape[-1])
    return (total[..., width:] - total[..., :-width]).max(-1) / (total[..., -1] + 1e-300)


def lasting_power(whitened: Array, which: Array, directions: Array, count: int) -> Array:
    """Return the power along frames' directions that goes on for `count` frames around them."""
    near = which + np.arange(1 - count, count)[:, None]
    power = np.array([energy(directions @ whitened.take(i, 0, mode="clip"), 2) for i in near])
    power *= ((near >= 0) & (near < len(whitened)))[..., None]
    return np.lib.stride_tricks.sliding_window_view(power, count, 0).min(-1).max(0)


class Band:
    """Some coefficients, and their resting covariance in `basis`."""

    def __init__(self, bins: Array, freqs: Array, rest: Array, basis: Array, least: float):
        self.bins, self.freqs, self.basis, self.least = bins, freqs, basis, least
        self.white = whitener(rest)
        self.colour = rest @ self.white
        self.chance = (np.sqrt(len(rest)) + np.sqrt(len(bins))) ** 2

    def artifact(self, spectra: Array, threshold: float) -> tuple[Array, Array]:
        """Return the frames that are too large, and what to take from their coefficients."""
        least, limit = self.least * threshold**2, self.chance * threshold**2
        which = np.flatnonzero(energy(self.basis @ spectra, 2).max(1) > least)
        whitened = self.white @ spectra[which]
        loud = energy(whitened, 2).sum(1) > limit
        which, whitened = which[loud], whitened[loud]
        directions = self._strongest(whitened)
        sources, fields = directions @ whitened, directions @ self.colour.T
        power = energy(sources, 2)
        size = power * ((fields @ self.basis.T) ** 2).max(2)
        over = np.minimum(power / limit, size / least)
        # An artifact's flanks and the smaller ones in its train go with it.
        some, plain = np.zeros((1, len(spectra)), dtype=bool), np.zeros(len(spectra))
        some[0, which] = (over > 1).any(1)
        plain[which] = np.sqrt((size * (over > 1)).max(1) / least) / LIMITS.plain
        sure = np.clip((plain - 1) / (2 * LIMITS.doubt) + 0.5, 0, 1)
        run = runs_touching(some, sure[None] > 0)[0]
        sure = (run * dilate(sure, LIMITS.around))[which, None]
        share = sure * (1 - 1 / np.maximum(over, 1))  # the larger it is, the less is left
        rhythmic = self._rhythmic(spectra, which, directions, sources)[..., None]
        sources *= share[..., None] * (1 - rhythmic * (self.freqs >= LIMITS.rhythm))
        found = sources.any((1, 2))
        return which[found], fields[found].swapaxes(1, 2) @ sources[found]

    def _strongest(self, whitened: Array) -> Array:
        """Return each frame's principal directions as rows, by the smaller decomposition."""
        if whitened.shape[1] <= whitened.shape[2]:
            axes = np.linalg.eigh(whitened @ whitened.swapaxes(1, 2))[1]
        else:
            axes = whitened @ np.linalg.eigh(whitened.swapaxes(1, 2) @ whitened)[1]
        axes = axes[..., -LIMITS.directions :].swapaxes(1, 2)
        return axes / (np.linalg.norm(axes, axis=2, keepdims=True) + 1e-300)

    def _rhythmic(self, spectra: Array, which: Array, directions: Array, sources: Array) -> Array:
        """Tell, from 0 to 1, which sources are rhythms: narrow or, in the slow band, lasting."""
        if self.freqs[0] >= LIMITS.rhythm:
            share = narrowness(sources, round(LIMITS.narrow / (self.freqs[1] - self.freqs[0])))
            return np.clip(3 * (share / LIMITS.share - 1) + 1, 0, 1)
        fast = self.freqs >= LIMITS.rhythm
        lasting = lasting_power(self.white @ spectra[..., fast], which, directions, LIMITS.lasting)
        lasting = np.maximum(lasting - fast.sum(), 0)  # beyond that at rest
        return np.clip(LIMITS.over_rhythm * lasting / (energy(sources, 2) + 1e-300) - 1, 0, 1)


class Damper:
    """Works in `basis`, of shape (n_channels, n_dims)."""

    def __init__(self, background: Background, sfreq: float, basis: Array, level: float):
        freqs = frequencies(size := len(background.bands), sfreq)
        index = np.where(background.bands == LINE, 0, np.searchsorted(LIMITS.edges, freqs, "right"))
        least = (LIMITS.size * level) ** 2 * size
        self.bands = [
            Band(np.flatnonzero(bins), freqs[bins], background.pooled(bins), basis, least)
            for band in range(1, len(LIMITS.edges))
            if (bins := index == band).sum() > 1
        ]

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        spectra = frames.spectra(np.arange(frames.count))
        found = [band.artifact(spectra.take(band.bins, axis=2), threshold) for band in self.bands]
        which = np.unique(np.concatenate([np.empty(0, dtype=int), *(part[0] for part in found)]))
        taken = np.zeros((len(which), *spectra.shape[1:]))
        for band, (some, values) in zip(self.bands, found, strict=True):
            taken[np.ix_(np.searchsorted(which, some), np.arange(len(frames.x)), band.bins)] = (
                values
            )
        return which, taken


@dataclass(frozen=True, eq=False)
class DampingModel(FramewiseModel):
    """The resting activity that every second is held against."""

    cause = EXCESS
    past_frames = LIMITS.lasting - 1

    @property
    def reach(self) -> float:
        return STEADY_REACH + REACH

    def describe(self) -> Description:
        return Description(
            "Whatever remained far larger than the resting activity, rhythms aside, was damped",
            (EXCESS,),
        )

    def frame_filter(self, background: Background, layout: Layout) -> Damper:
        return Damper(background, self.sfreq, layout.basis, self.level)


@dataclass(frozen=True, eq=False)
class DampingMethod(FramewiseMethod):
    """See `ExcessDamper`."""

    model_type = DampingModel
    shapes_later_fits = False

    def fit(self, sample: Sample) -> DampingModel:
        return DampingModel(self, **resting_fields(sample))
