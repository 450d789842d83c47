"""Estimate eye artifacts from known topographies: octave by octave, and only around events."""

import numpy as np

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.batches import joined
from ...dsp.filters import DRIFT_REACH, dilate, restore_drift, smooth, soft_gate
from ...dsp.linalg import (
    TINY,
    energy,
    group_covariance,
    quantile,
    ramp,
    span,
    unmixing,
    wiener_gain,
)
from ...dsp.quiet import BASELINE_QUANTILE, QuietSegments
from ..shared import rhythm
from ..shared.eyes.limits import LIMITS as SEARCH
from ..shared.eyes.stack import loaded
from .limits import LIMITS

REACH = DRIFT_REACH + 2 * rhythm.LIMITS.seconds + 4  # seconds on either side that bear on a sample
SLOW_LEVEL = 2  # events are sought from this octave down, below about 6 Hz
N_LEVELS = 4
_ENOUGH, _ENOUGH_PER_DIM = 1500, 60  # samples for a covariance
_GAIN_SAMPLES = 5  # of an octave, over which a source's power is averaged


def baseline_covariances(pieces: list[Array], rate: float, patterns: Array) -> Array:
    """Return the covariance of each octave, finest first, and last that of the slow band.

    They are taken where the components are quiet, and where nothing else stands out.
    """
    levels = [pyramid.analyse(piece, N_LEVELS) for piece in pieces]
    bands = [joined(parts) for parts in zip(*levels, strict=True)]
    bands.append(joined([pyramid.synthesise(parts[SLOW_LEVEL:]) for parts in levels]))
    covariances = []
    for x, level in zip(bands, [*range(N_LEVELS), SLOW_LEVEL], strict=True):
        width, enough = max(1, round(rate / 2) >> level), max(_ENOUGH, _ENOUGH_PER_DIM * len(x))
        stride = int(np.clip(x.shape[1] // enough, 1, max(1, width // 4)))
        segments = QuietSegments(x[:, ::stride], width // stride)
        power = energy(
            np.tensordot(unmixing(patterns, loaded(segments.covariance)), segments.groups, 1), 2
        )
        calm = segments.quiet & (power <= LIMITS.calm * quantile(power, BASELINE_QUANTILE)).all(0)
        covariances.append(
            group_covariance(segments.groups, calm) if calm.any() else segments.covariance
        )
    return np.array(covariances)


class OcularFilter:
    """Filters for patterns of shape (n_dims, n_components), blinks first.

    `covariances` holds the octaves and, last, the slow band in which events are sought. `levels`
    is, per component, the amplitude at which it equals the background, and `ceilings` the most
    power that the brain can have in it, by octave.
    """

    def __init__(
        self, patterns: Array, weights: Array, covariances: Array, levels: Array, ceilings: Array
    ):
        self.levels, self.basis = levels[:, None], span(patterns)
        self.filters = np.array([unmixing(patterns, loaded(cov), weights) for cov in covariances])
        noise = ((self.filters @ covariances) * self.filters).sum(2)
        self.noise = np.minimum(noise, ceilings)[..., None]
        self.beside = np.trace(covariances[-1] - self.basis @ self.basis.T @ covariances[-1])

    def explained(self, inside: Array, overall: Array) -> Array:
        """Tell how far the components hold most of the power beyond the baseline's."""
        return ramp(inside / np.maximum(overall - inside - self.beside, 1e-9 * inside + TINY), 1, 2)

    def activity(self, source: Array, power: Array, lasting: Array, threshold: float) -> Array:
        """Tell, from 0 to 1, where slow sources with a sliding `power` are events."""
        power = power / self.noise[-1]
        size = np.minimum(np.sqrt(power) / threshold, np.abs(source) / self.levels / SEARCH.size)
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

    def sources(
        self,
        bands: list[Array],
        events: Array,
        course: Array,
        offset: int,
        rate: float,
        restore: bool,
    ) -> Array:
        """Return each component's artifact, exactly zero away from its events.

        `course` is the part that the usual blink accounts for, and `bands` are the octaves
        without it. `restore` gives back what the high-pass took.
        """

        def gate(strength: Array, hold: float, fade: float) -> Array:
            return soft_gate(dilate(strength, hold * rate), fade * rate)

        # The taller a blink is, the more of what remains around it is its own.
        own = (LIMITS.varies * course[..., :1, :]) ** 2 / self.noise[-1, 0]
        events = np.maximum(events, np.maximum(events[..., :1, :], wiener_gain(own, 1.0)))
        core, kept = gate(events, *LIMITS.hold), []
        for j, band in enumerate(bands):
            source = self.filters[j] @ band
            gain = wiener_gain(smooth(source**2, _GAIN_SAMPLES), LIMITS.over * self.noise[j])
            near = core.take(np.arange(band.shape[-1]) * 2**j - offset % 2**j, -1, mode="clip")
            if j < SLOW_LEVEL:
                gain *= near  # alpha and above go at the event only
            else:  # or a residue shows in averages
                gain[..., 0, :] = np.maximum(gain[..., 0, :], near[..., 0, :])
            kept.append(source * gain)
        sources = pyramid.synthesise(kept, offset)
        if restore:
            size = np.abs(course[0])
            events = np.maximum(events, size > LIMITS.extent * dilate(size, SEARCH.tail * rate))
            return restore_drift(sources + course, events, rate, offset)
        return sources * gate(events, *LIMITS.flank) + course
