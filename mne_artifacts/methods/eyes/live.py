"""Estimate eye artifacts in a stream: as `denoising.py` does, on the last moments alone."""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.copies import slow_factor
from ...dsp.filters import samples, smooth
from ...dsp.linalg import energy, wiener_gain
from ..shared.rhythm import MIN_RHYTHM_DURATION
from ..window import WindowShape
from .denoising import N_LEVELS, SLOW_LEVEL, OcularFilter
from .limits import LIMITS, MIN_EVENT_HEIGHT

_STEEP = 6.0  # order of the octaves' edges; steeper ones ring, and need to look ahead
_GAIN_TIME = 0.08  # seconds over which the finest octave's power is averaged


def _cosines(count: int, size: int) -> Array:
    """Return the slowest cosines of a window, sampled `size` times, as rows."""
    return np.cos(np.pi * np.outer(np.arange(count), (np.arange(size) + 0.5) / size))


@lru_cache(maxsize=8)
def octaves(size: int, sfreq: float) -> tuple[Array, Array, Array]:
    """Return the matrices that make a window's slow copy, its octaves, and the window again."""
    count = size // slow_factor(sfreq)
    freqs = np.arange(count) / count  # of the slow copy's half rate
    lows = [1 / (1 + (freqs * 2**level / 0.8) ** _STEEP) for level in range(N_LEVELS)]
    gains = np.r_[
        -np.diff([np.ones(count), *lows[1:], np.zeros(count)], axis=0), [lows[SLOW_LEVEL]]
    ]
    slow, wide = fft.dct(np.eye(count), norm="ortho"), _cosines(count, size)
    wide /= np.linalg.norm(wide, axis=1, keepdims=True)
    resample = slow @ wide
    inward = (slow * lows[0] @ wide).T * np.sqrt(count / size)
    return inward, slow * gains[:, None] @ slow.T, resample * np.sqrt(size / count)


def _fade(apart: Array, hold: float, fade: float) -> Array:
    line = np.clip(1 - (apart - hold) / fade, 0, 1)
    return line * line * (3 - 2 * line)


class LiveOcularFilter:
    """Remembers when each component was last active, and whether a rhythm has been going on.

    `blink` is the usual blink's peak if its topography could be the brain's, else 0.
    """

    def __init__(
        self, known: OcularFilter, shape: WindowShape, threshold: float, window: float, blink: float
    ):
        self.known, self.threshold, self.blink = known, threshold, blink
        self.inward, self.bands, self.outward = octaves(shape.size, shape.sfreq)
        count, seconds = len(self.outward), shape.size / shape.sfreq
        self.times, self.step = (np.arange(count) + 0.5) * seconds / count, shape.hop / shape.sfreq
        self.now = shape.used.start / shape.sfreq
        self.apart = np.abs(self.times[:, None] - self.times)
        widths = [window, *(_GAIN_TIME * 2.0 ** np.arange(N_LEVELS))]
        self.means = np.array([smooth(np.eye(count), w * count / seconds).T for w in widths])
        self.last = np.full((len(known.levels), 1), -np.inf)  # on the clock of `times`
        self.theta = deque([0.0], samples(MIN_RHYTHM_DURATION, 1 / self.step))

    def _events(self, x: Array) -> Array:
        known, slow = self.known, x @ self.bands[-1]
        theta = known.filters[SLOW_LEVEL] @ x @ self.bands[SLOW_LEVEL]
        self.theta.append((energy(theta, 1) / known.noise[SLOW_LEVEL, :, 0]).max() / x.shape[1])
        source = known.filters[-1] @ slow
        if not (np.abs(source) > known.levels).any():
            return np.zeros(source.shape, dtype=bool)
        theta = np.min(self.theta)
        active = known.activity(source, source**2 @ self.means[0], theta, self.threshold)
        if self.blink:
            active[0] = source[0] / self.blink > self.threshold / MIN_EVENT_HEIGHT / 2
        powers = np.array([energy(known.basis.T @ slow), energy(slow)]) @ self.means[0]
        return active * known.explained(*powers) > 0.5

    def sources(self, x: Array) -> Array | None:
        """Return the components' artifacts in a window's slow copy, at the full rate; or None."""
        known, events = self.known, self._events(x)
        self.last -= self.step
        if not events.any() and self.now - self.last.max() > sum(LIMITS.flank):
            return None
        events |= events[0]  # every component may take part in a blink
        apart = np.where(events[:, None], self.apart, np.inf).min(2)
        apart = np.minimum(apart, np.abs(self.times - self.last))
        passed = np.where(events & (self.times <= self.now), self.times, -np.inf)
        self.last = np.maximum(self.last, passed.max(1, keepdims=True))
        core, bands = _fade(apart, *LIMITS.hold), known.filters[:-1] @ x @ self.bands[:-1]
        gains = wiener_gain(bands**2 @ self.means[1:], LIMITS.over * known.noise[:-1])
        gains[:SLOW_LEVEL] *= core
        gains[SLOW_LEVEL:, 0] = np.maximum(gains[SLOW_LEVEL:, 0], core[0])
        return (gains * bands).sum(0) * _fade(apart, *LIMITS.flank) @ self.outward
