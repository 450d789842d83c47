"""Estimate eye artifacts from known topographies: octave by octave, and only around events."""

import numpy as np

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.batches import joined
from ...dsp.filters import DRIFT_REACH, dilate, smooth, soft_gate
from ...dsp.linalg import TINY, divide, energy, ramp, span, unmixing, whitener, wiener_gain
from ...dsp.quiet import QuietSegments
from ..shared import rhythm
from ..shared.rhythm import MIN_RHYTHM_DURATION
from .evidence import PHASE, SACCADE
from .limits import LIMITS
from .stack import loaded

REACH = DRIFT_REACH + 2 * MIN_RHYTHM_DURATION + 4  # seconds on either side that bear on a sample
SLOW_LEVEL = 2  # events are sought from this octave down, below about 6 Hz
N_LEVELS = 4
_ENOUGH, _ENOUGH_PER_DIM = 1500, 60  # samples for a covariance
_GAIN_SAMPLES = 5  # of an octave, over which a source's power is averaged


def baseline_covariances(pieces: list[Array], rate: float) -> Array:
    """Return the covariance of each octave where nothing stands out, and last the slow band's."""
    levels = [pyramid.analyse(piece, N_LEVELS) for piece in pieces]
    bands = [joined(parts) for parts in zip(*levels, strict=True)]
    bands.append(joined([pyramid.synthesise(parts[SLOW_LEVEL:]) for parts in levels]))
    covariances = []
    for x, level in zip(bands, [*range(N_LEVELS), SLOW_LEVEL], strict=True):
        width, enough = max(1, round(rate / 2) >> level), max(_ENOUGH, _ENOUGH_PER_DIM * len(x))
        stride = int(np.clip(x.shape[1] // enough, 1, max(1, width // 4)))
        covariances.append(QuietSegments(x[:, ::stride], width // stride).covariance)
    return np.array(covariances)


def gate(events: Array, rate: float, hold: float, fade: float) -> Array:
    """Hold events for some seconds on either side, and fade them beyond."""
    return soft_gate(dilate(events, hold * rate), fade * rate)


def _gain(source: Array, floor: Array) -> Array:
    return wiener_gain(smooth(source**2, _GAIN_SAMPLES), floor)


class OcularFilter:
    """Filters for patterns of shape (n_dims, n_components), blinks first.

    `covariances` holds the octaves and, last, the slow band in which events are sought. `levels`
    is, per component, the amplitude at which it equals the background, and `ceilings` the most
    power that the brain can have in it, by octave.
    """

    def __init__(
        self,
        patterns: Array,
        weights: Array,
        roles: Array,
        covariances: Array,
        levels: Array,
        ceilings: Array,
    ):
        self.levels, self.basis, self.patterns = levels[:, None], span(patterns), patterns
        self.filters = np.array([unmixing(patterns, loaded(cov), weights) for cov in covariances])
        noise = ((self.filters @ covariances) * self.filters).sum(2)
        self.noise = np.minimum(noise, ceilings)[..., None]
        self.beside = np.trace(covariances[-1] - self.basis @ self.basis.T @ covariances[-1])
        self.roles = roles
        # Between blinks there is no later phase, and blocking it would only add noise.
        self.between, rows = np.zeros_like(self.filters), roles != PHASE
        self.between[:, rows] = [
            unmixing(patterns[:, rows], loaded(c), weights[rows]) for c in covariances
        ]
        self.white = whitener(np.array([loaded(cov) for cov in covariances]))
        # The power of a source whose whitened power is 1.
        self.unit = divide(1, energy(self.white @ patterns, 1))[..., None]

    def unexplained(self, level: int, x: Array) -> Array:
        """Return the whitened power that the components leave of an octave, in a single row."""
        rest = np.eye(len(self.patterns)) - self.patterns @ self.filters[level]
        return energy(self.white[level] @ rest @ x, -2)[..., None, :]

    def explained(self, inside: Array, overall: Array) -> Array:
        """Tell how far the components hold most of the power beyond the baseline's."""
        return ramp(inside / np.maximum(overall - inside - self.beside, 1e-9 * inside + TINY), 1, 2)

    def activity(self, source: Array, power: Array, lasting: Array, threshold: float) -> Array:
        """Tell, from 0 to 1, where slow sources with a sliding `power` are events."""
        power = power / self.noise[-1]
        size = np.minimum(np.sqrt(power) / threshold, np.abs(source) / self.levels / LIMITS.size)
        return ramp(size, 1 - LIMITS.doubt, 1 + LIMITS.doubt) * rhythm.stands_alone(
            power, lasting - 1
        )

    def events(
        self, bands: list[Array], offset: int, rate: float, threshold: float, window: float
    ) -> tuple[Array, Array]:
        """Return, at every sample, each component's `activity` and how far they `explained` it."""
        step = 2**SLOW_LEVEL
        slow, width = pyramid.synthesise(bands[SLOW_LEVEL:], offset // step), window * rate / step
        theta = (self.filters[SLOW_LEVEL] @ bands[SLOW_LEVEL]) ** 2 / self.noise[SLOW_LEVEL]
        source = self.filters[-1] @ slow
        lasting = rhythm.ongoing(theta, rate / step).max(-2, keepdims=True)
        powers = np.array([energy(self.basis.T @ slow, -2), energy(slow, -2)])
        explained = self.explained(*smooth(powers[..., None, :], width))
        found = self.activity(source, smooth(source**2, width), lasting, threshold) * explained
        at = (offset % step + np.arange(bands[0].shape[-1])) // step
        return found.take(at, axis=-1), explained.take(at, axis=-1)

    def sources(self, bands: list[Array], events: Array, offset: int, rate: float) -> Array:
        """Return what stands out in each component's octaves. The first one's `events` go whole."""
        core, kept = gate(events, rate, *LIMITS.hold), []
        for j, band in enumerate(bands):
            near = core.take(np.arange(band.shape[-1]) * 2**j - offset % 2**j, -1, mode="clip")
            source = self.filters[j] @ band
            gain = _gain(source, LIMITS.over * self.noise[j])
            if j < SLOW_LEVEL:  # Alpha and faster activity are subtracted at events only.
                gain *= near
            elif self.roles[0] != SACCADE:  # Otherwise a residue of the blink shows in averages.
                gain[..., :1, :] = np.maximum(gain[..., :1, :], near[..., :1, :])
            kept.append(source * gain)
        return pyramid.synthesise(kept, offset)
