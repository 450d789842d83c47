"""Estimate eye artifacts from known fields: octave by octave, and only around events."""

import numpy as np

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.filters import DRIFT_REACH, dilate, restore_drift, smooth, soft_gate
from ...dsp.linalg import energy, group_covariance, quantile, span, unmixing, wiener_gain
from ...dsp.rest import RESTING, Rest
from .events import explained
from .limits import LIMITS

REACH = DRIFT_REACH + 3  # seconds on either side that bear on a sample
SLOW_LEVEL = 2  # events are sought from this octave down, below about 6 Hz
_N_LEVELS = 4
_ENOUGH, _ENOUGH_PER_DIM = 1500, 60  # samples for a covariance
_GAIN_SAMPLES = 5  # of an octave, over which a source's power is averaged


def loaded(cov: Array, share: float = LIMITS.ridge) -> Array:
    """Add a ridge, so that filters pass blinks whose field differs a little from the mean."""
    return cov + share * quantile(np.diag(cov), 0.5)[0] * np.eye(len(cov))


def calm_covariance(rest: Rest, patterns: Array, most: float = LIMITS.calm) -> Array:
    """Return the resting covariance where these fields are calm too.

    One direction among many barely moves an overall distance, so it is tested apart.
    """
    filters = unmixing(patterns, loaded(rest.covariance))
    power = energy(np.tensordot(filters, rest.groups, 1), 2)
    calm = rest.quiet & (power <= most * quantile(power, RESTING)).all(0)
    return group_covariance(rest.groups, calm) if calm.any() else rest.covariance


def octave_covariances(pieces: list[Array], rate: float, patterns: Array) -> Array:
    """Return the resting covariance of each octave, finest first."""
    levels = zip(*(pyramid.analyse(piece, _N_LEVELS) for piece in pieces), strict=True)
    covariances = []
    for j, parts in enumerate(levels):
        x, width = np.hstack(parts), max(1, round(rate / 2) >> j)
        # The fast octaves have samples to spare.
        enough = max(_ENOUGH, _ENOUGH_PER_DIM * len(x))
        stride = int(np.clip(x.shape[1] // enough, 1, max(1, width // 4)))
        covariances.append(calm_covariance(Rest(x[:, ::stride], width // stride), patterns))
    return np.array(covariances)


class OcularFilter:
    """Filters for patterns of shape (n_dims, n_components), blinks first.

    `covariances` holds the octaves and, last, the slow band in which events are sought.
    `levels` is, per component, the amplitude at which it equals the background.
    """

    def __init__(
        self, patterns: Array, weights: Array, covariances: Array, levels: Array, rate: float
    ):
        self.levels, self.rate = levels, rate
        self.basis, self.rest = span(patterns), covariances[-1]
        self.filters = np.array([unmixing(patterns, loaded(cov), weights) for cov in covariances])
        self.noise = ((self.filters @ covariances) * self.filters).sum(2, keepdims=True)
        # With incessant blinks even the quietest stretches hold their tails. The brain's share
        # of one direction is bounded by its power in all the others.
        others = np.trace(covariances - self.basis @ self.basis.T @ covariances, axis1=1, axis2=2)
        if (spare := len(patterns) - patterns.shape[1]) >= LIMITS.spare_dimensions:
            most = max(LIMITS.brain_share, 2 / spare) * others / energy(patterns[:, 0])
            self.noise[:, 0, 0] = np.minimum(self.noise[:, 0, 0], most)

    def _events(self, slow: Array, threshold: float, width: float) -> Array:
        inside, overall = smooth(np.array([energy(self.basis.T @ slow), energy(slow)]), width)
        source = self.filters[-1] @ slow
        large = np.abs(source) > LIMITS.event_size * self.levels[:, None]
        active = smooth(source**2, width) > threshold**2 * self.noise[-1]
        return active & large & explained(inside, overall, self.rest, self.basis)

    def _gate(self, events: Array, hold: float, fade: float) -> Array:
        return soft_gate(dilate(events, hold * self.rate), fade * self.rate)

    def _by_octave(self, bands: list[Array], core: Array, offset: int) -> Array:
        """Return what stands out along each component; `core` is 1 at the events themselves."""
        kept = []
        for j, band in enumerate(bands):
            source = self.filters[j] @ band
            gain = wiener_gain(smooth(source**2, _GAIN_SAMPLES), LIMITS.over * self.noise[j])
            times = np.arange(band.shape[1]) * 2**j - offset % 2**j
            near = core.take(times, axis=1, mode="clip")
            if j < SLOW_LEVEL:
                gain *= near  # alpha and above: at the event itself only
            else:
                gain[0] = np.maximum(gain[0], near[0])  # or a residue shows in averages
            kept.append(source * gain)
        return pyramid.synthesise(kept, offset)

    def sources(
        self, x: Array, offset: int, threshold: float, window: float, restore: bool
    ) -> Array:
        """Return each component's artifact, exactly zero away from its events."""
        n_times, step = x.shape[1], 2**SLOW_LEVEL
        bands = pyramid.analyse(x, _N_LEVELS, offset)
        slow = pyramid.synthesise(bands[SLOW_LEVEL:], offset // step)
        events = self._events(slow, threshold, window * self.rate / step)
        events = np.repeat(events, step, axis=1)[:, offset % step :][:, :n_times]
        if not events.any():
            return np.zeros(events.shape)
        events |= events[0]  # every component may take part in a blink
        sources = self._by_octave(bands, self._gate(events, *LIMITS.core), offset)
        if restore:
            return restore_drift(sources, self._gate(events, *LIMITS.one_sided), self.rate, offset)
        return sources * self._gate(events, *LIMITS.flank)
