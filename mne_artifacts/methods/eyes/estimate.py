"""Estimate eye artifacts from known fields: octave by octave, and only around events."""

import numpy as np

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.filters import DRIFT_REACH, dilate, restore_drift, smooth, soft_gate
from ...dsp.linalg import energy, span, unmixing, wiener_gain
from .search import Rest, explained, loaded

REACH = DRIFT_REACH + 3  # seconds on either side that bear on a sample
SLOW_LEVEL = 2  # events are sought from this octave down, below about 6 Hz
_N_LEVELS = 4
_MIN_SIZE = 1.2  # of an event on its strongest channel, in background amplitudes
_SHARE = 0.15  # the most that the brain has along the blink field, over all other directions
_OVER = 1.5  # the power, over that at rest, from which a share is subtracted
_CORE, _FLANK, _ALL = (
    (0.1, 0.15),
    (0.3, 0.6),
    (0.15, 0.4),
)  # seconds held and seconds of fade around an event


def octave_covariances(pieces: list[Array], rate: float, patterns: Array) -> Array:
    """Return the resting covariance of each octave, finest first."""
    levels = zip(*(pyramid.analyse(piece, _N_LEVELS) for piece in pieces), strict=True)
    covariances = []
    for j, parts in enumerate(levels):
        x, width = np.hstack(parts), max(1, round(rate / 2) >> j)
        # The fast octaves have samples to spare.
        stride = int(np.clip(x.shape[1] // max(1500, 60 * len(x)), 1, max(1, width // 4)))
        covariances.append(Rest(x[:, ::stride], width // stride).without(patterns))
    return np.array(covariances)


class OcularModel:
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
        if (spare := len(patterns) - patterns.shape[1]) >= 3:
            most = max(_SHARE, 2 / spare) * others / energy(patterns[:, 0])
            self.noise[:, 0, 0] = np.minimum(self.noise[:, 0, 0], most)

    def _events(self, slow: Array, threshold: float, width: float) -> Array:
        inside, overall = smooth(np.array([energy(self.basis.T @ slow), energy(slow)]), width)
        source = self.filters[-1] @ slow
        large = np.abs(source) > _MIN_SIZE * self.levels[:, None]
        active = smooth(source**2, width) > threshold**2 * self.noise[-1]
        return active & large & explained(inside, overall, self.rest, self.basis)

    def _gate(self, events: Array, hold: float, fade: float) -> Array:
        return soft_gate(dilate(events, hold * self.rate), fade * self.rate)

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
        core, kept = self._gate(events, *_CORE), []
        for j, band in enumerate(bands):
            source = self.filters[j] @ band
            gain = wiener_gain(smooth(source**2, 5), _OVER * self.noise[j])
            near = core[:, np.clip(np.arange(band.shape[1]) * 2**j - offset % 2**j, 0, n_times - 1)]
            if j < SLOW_LEVEL:
                gain *= near  # alpha and above: at the event itself only
            else:
                gain[0] = np.maximum(gain[0], near[0])  # or a residue shows in averages
            kept.append(source * gain)
        sources = pyramid.synthesise(kept, offset)
        if restore:
            return restore_drift(sources, self._gate(events, *_ALL), self.rate, offset)
        return sources * self._gate(events, *_FLANK)
