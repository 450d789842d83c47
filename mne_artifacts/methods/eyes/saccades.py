"""Horizontal saccades: steps along a topography that the head model predicts."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import dilate, mirror, smooth
from ...dsp.linalg import (
    TINY,
    deviations,
    divide,
    energy,
    ramp,
    shrunk_covariance,
    unmixing,
    whitener,
    winsorised_covariance,
)
from ...dsp.trains import between_samples, peaks
from ..shared.template import Events
from .course import steps
from .limits import LIMITS, MIN_EVENT_HEIGHT
from .stack import EyeStack, loaded

# At least this share of the time is searched for saccades, even if blinks fill more than the rest.
# From less, a few diagonal saccades would decide the topography.
MIN_CALM_SHARE = 0.25
# A step counts towards the saccades' topography in part from the first of these quantiles of the
# steps' sizes on, and fully from the second.
LARGE_STEP_QUANTILES = (0.91, 0.98)


def _staying(source: Array, rate: float) -> Array:
    """Return the difference between the fixations after and before each moment."""
    return steps(smooth(source, LIMITS.saccade * rate), rate, LIMITS.fixation)


def sharp_transients(source: Array, rate: float) -> Array:
    """Return the spikes in a source, shape (..., n_times), which the eyes cannot make.

    A running median follows a step exactly and passes a spike by, so the spikes are what it leaves.
    """
    size = int(LIMITS.spike_time * rate) | 1
    padded = mirror(source, size // 2, size // 2)
    median = ndimage.median_filter(padded.ravel(), size).reshape(padded.shape)
    return source - median[..., size // 2 :][..., : source.shape[-1]]


def _spikes(source: Array, rate: float, least: float) -> Array:
    """Return by how much the largest spike around each moment exceeds `least`."""
    return dilate(np.abs(sharp_transients(source, rate)), LIMITS.wave * rate) - least


def jumps(source: Array, rate: float) -> Array:
    """Return by how much a source changes within a saccade, without its muscle activity."""
    return steps(smooth(source, LIMITS.saccade / 3 * rate), rate)


def step_noise(source: Array, rate: float) -> float:
    """Return the standard deviation of a source's steps between saccades."""
    size = np.abs(jumps(source, rate))
    return float(max(deviations(size), 1e-4 * size.max(), TINY))


def find_saccades(source: Array, rate: float, least: float) -> tuple[Events, Array]:
    """Return the steps of about `least` and more in a source, (..., n_times), and each one's share.

    A saccade stays, and has no spike beside it, as the wave of a discharge has. It is far steeper
    than the moments around it, which a slow wave is not.
    """
    curve = jumps(source, rate)
    found = peaks(np.abs(curve), LIMITS.saccade * rate, (1 - LIMITS.unsure) * least)
    epochs, times = np.divmod(found, curve.shape[-1])
    half = int(LIMITS.fixation * rate)
    near = (times[:, None] + np.arange(-half, half + 1)).clip(0, curve.shape[-1] - 1)
    around, heights = curve.take(near + (found - times)[:, None]), curve.take(found)
    limit = np.maximum(least, LIMITS.steep * deviations(around))
    shares = ramp(np.abs(heights) / limit, 1 - LIMITS.unsure, 1 + LIMITS.unsure)
    spikes = _spikes(source, rate, least).take(found)
    shares *= 1 - ramp(spikes / np.abs(heights), *LIMITS.spike)
    shares *= ramp(_staying(source, rate).take(found) / heights, *LIMITS.staying)
    return Events(between_samples(np.abs(curve), times, epochs), heights, epochs), shares


class Tally(NamedTuple):
    """The plain saccades that a `filter` shows, and their `active` periods.

    `power` is their sum of squares, and `votes` their excess over the limit in each minute, both
    in standard deviations. No single one has many votes. `held` is the share of the usual step that
    stays through the next fixation.
    """

    filter: Array
    events: Events
    active: Array
    number: float
    power: float
    votes: float
    held: float


class SaccadeSearch:
    """Looks at the times of a stack that are `calm`: outside the `blink`'s active periods."""

    def __init__(
        self,
        stack: EyeStack,
        cortex: Array,
        baseline: Array,
        blink: tuple[Array, Array] | None = None,
    ):
        self.x, self.rate, self.cortex = stack.x, stack.rate, cortex
        self.blocked = baseline + LIMITS.cap_cortex * np.trace(baseline) * cortex
        self.vertical, busy = ([blink[0]], blink[1]) if blink else ([], np.zeros(stack.edges[-1]))
        busy = dilate(busy, LIMITS.core * self.rate)
        edges = dilate(np.isin(np.arange(len(busy)), stack.edges), LIMITS.span * self.rate)
        self.calm = (busy <= np.quantile(busy, MIN_CALM_SHARE)) & ~edges

    def curve(self, expected: Array) -> tuple[Array, Array]:
        """Return the calm steps, and the largest that stay in the source that a model predicts.

        The regression of the first on the second is the saccades' topography. `expected` holds the
        model's blink and saccade. Its filter is not refined, for it would drift to other sources.
        """
        if self.calm.sum() < 2 * len(self.x):
            return self.x, np.zeros(len(self.calm))
        every = steps(smooth(self.x, LIMITS.saccade / 2 * self.rate), self.rate, LIMITS.span)
        every = every[:, self.calm]
        patterns = np.array([expected[1], *(self.vertical or expected[:1])]).T
        baseline = loaded(winsorised_covariance(every))
        own = np.diag(1 / np.diag(np.linalg.inv(shrunk_covariance(every))))
        cortex = LIMITS.cap_cortex * np.trace(baseline) * self.cortex
        filters = unmixing(patterns, baseline + LIMITS.own * own + cortex)
        sources = filters @ every
        others = energy(whitener(baseline) @ (every - patterns @ sources))
        curve = sources[0] / np.maximum(divide(others, np.median(others)), 1)
        source = filters[0] @ self.x
        staying = _staying(source, self.rate)[self.calm]
        size = np.minimum(curve * sources[0], curve * staying)
        spikes = _spikes(source, self.rate, LIMITS.step * step_noise(source, self.rate))[self.calm]
        spike_shares = divide(spikes, np.abs(sources[0])).clip(0, 1)
        size *= 1 - ramp(spike_shares, LIMITS.spike[0] / 2, 1.5 * LIMITS.spike[0])
        # The largest steps fade in, so that no single one of them can turn the topography.
        least, most = np.quantile(size, LARGE_STEP_QUANTILES)
        return every, curve * divide(np.clip(size, least, most) - least, most - least)

    def tally(self, pattern: Array) -> Tally:
        """Count the saccades along a topography."""
        spatial = unmixing(np.array([pattern, *self.vertical]).T, self.blocked)[0]
        source = spatial @ self.x
        noise = step_noise(source, self.rate)
        events, shares = find_saccades(source, self.rate, MIN_EVENT_HEIGHT * noise)
        at = np.rint(events.times).astype(int).clip(0, len(source) - 1)
        shares, sizes = shares * self.calm[at], np.abs(events.heights) / noise
        active = dilate(np.bincount(at, shares, len(source)), LIMITS.saccade * self.rate)
        votes = shares * (sizes - LIMITS.step).clip(0, 2) * 60 * self.rate / len(source)
        held = divide(votes @ (_staying(source, self.rate)[at] / events.heights), votes.sum())
        power = shares @ sizes**2
        return Tally(spatial, events, active, shares.sum(), power, votes.sum(), float(held))
