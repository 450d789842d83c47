"""Estimate eye artifacts from known fields: octave by octave, and only around events."""

import numpy as np

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.filters import DRIFT_REACH, dilate, restore_drift, smooth, soft_gate
from ...dsp.linalg import (
    energy,
    group_covariance,
    quantile,
    span,
    unmixing,
    wiener_gain,
)
from ...dsp.rest import ONGOING, RESTING, Rest, ongoing
from .events import explained
from .limits import LIMITS, MATCH

REACH = DRIFT_REACH + ONGOING + 5  # seconds on either side that bear on a sample
SLOW_LEVEL = 2  # events are sought from this octave down, below about 6 Hz
N_LEVELS = 4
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
    levels = zip(*(pyramid.analyse(piece, N_LEVELS) for piece in pieces), strict=True)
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
        self.resting_octave = self.noise[SLOW_LEVEL].copy()
        # With incessant blinks even the quietest stretches hold their tails. The brain's share
        # of one direction is bounded by its power in all the others.
        others = np.trace(covariances - self.basis @ self.basis.T @ covariances, axis1=1, axis2=2)
        if (spare := len(patterns) - patterns.shape[1]) >= LIMITS.spare_dimensions:
            most = max(LIMITS.brain_share, 2 / spare) * others / energy(patterns[:, 0])
            self.noise[:, 0, 0] = np.minimum(self.noise[:, 0, 0], most)

    def _rhythm(self, octave: Array) -> Array:
        """Return how far activity that goes on along the fields, at 3 to 6 Hz, exceeds rest."""
        along = (self.filters[SLOW_LEVEL] @ octave) ** 2 / self.resting_octave
        return ongoing(along, self.rate / 2**SLOW_LEVEL).max(0) - 1

    def _events(self, slow: Array, rhythm: Array, threshold: float, width: float) -> Array:
        inside, overall = smooth(np.array([energy(self.basis.T @ slow), energy(slow)]), width)
        source = self.filters[-1] @ slow
        large = np.abs(source) > LIMITS.event_size * self.levels[:, None]
        power = smooth(source**2, width) / self.noise[-1]
        alone = dilate(power, 2 * width) > LIMITS.over_rhythm * rhythm
        active = (power > threshold**2) & alone
        return active & large & explained(inside, overall, self.rest, self.basis)

    def _gate(self, events: Array, hold: float, fade: float) -> Array:
        return soft_gate(dilate(events, hold * self.rate), fade * self.rate)

    def _by_octave(self, bands: list[Array], core: Array, whole: Array, offset: int) -> Array:
        """Return what stands out along each component.

        `core` is 1 at the events themselves, and `whole` where all of a blink's slow part goes.
        """
        kept = []
        for j, band in enumerate(bands):
            source = self.filters[j] @ band
            gain = wiener_gain(smooth(source**2, _GAIN_SAMPLES), LIMITS.over * self.noise[j])
            times = np.arange(band.shape[1]) * 2**j - offset % 2**j
            if j < SLOW_LEVEL:
                gain *= core.take(times, axis=1, mode="clip")  # alpha and above: at the event only
            else:  # or a residue shows in averages
                gain[0] = np.maximum(gain[0], whole.take(times, mode="clip"))
            kept.append(source * gain)
        return pyramid.synthesise(kept, offset)

    def events(self, bands: list[Array], offset: int, threshold: float, window: float) -> Array:
        """Tell, per component and sample, where the octaves show its field standing out."""
        step = 2**SLOW_LEVEL
        slow = pyramid.synthesise(bands[SLOW_LEVEL:], offset // step)
        rhythm = self._rhythm(bands[SLOW_LEVEL])
        events = self._events(slow, rhythm, threshold, window * self.rate / step)
        return np.repeat(events, step, axis=1)[:, offset % step :][:, : bands[0].shape[1]]

    def sources(
        self, bands: list[Array], events: Array, course: Array, offset: int, restore: bool
    ) -> Array:
        """Return each component's artifact, exactly zero away from its events.

        `course` is the part that the usual blink accounts for, and `bands` are the
        octaves without it. `restore` gives back what the high-pass took.
        """
        size = np.abs(course[0])
        blinks = size > LIMITS.extent * dilate(size, MATCH.wave * self.rate)
        whole = self._gate(events[0], *LIMITS.core)
        events = events | events[0]  # every component may take part in a blink
        sources = self._by_octave(bands, self._gate(events, *LIMITS.core), whole, offset)
        events = events | blinks
        if restore:
            sources += course
            return restore_drift(sources, self._gate(events, *LIMITS.one_sided), self.rate, offset)
        sources *= self._gate(events, *LIMITS.flank)
        sources += course
        return sources
