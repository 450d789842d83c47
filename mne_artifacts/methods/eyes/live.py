"""Estimate eye artifacts on few channels in a stream, from a window of the last moments.

The method is that of `denoising.py`: detect events in the slow band, and subtract around them what
exceeds the baseline in each octave. There are two differences. The octaves are split by the
window's discrete cosine transform (DCT), so that every filter is a matrix that is computed once.
And what lies before the window is remembered: each component's last event, and the theta power.
"""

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
from .denoising import (
    EVENT_HOLD_AND_FADE,
    FLANK_HOLD_AND_FADE,
    N_LEVELS,
    NOISE_POWER_FACTOR,
    SLOW_LEVEL,
    OcularFilter,
)
from .limits import MIN_EVENT_HEIGHT

# The upper edge of the fastest octave, as a share of the slow copy's Nyquist frequency.
TOP_EDGE = 0.8
# The order of the octaves' edges. Steeper ones ring, and need to look further ahead.
EDGE_ORDER = 6.0
# The fastest octave's power is averaged over this time, and each next one's over twice as long.
GAIN_DURATION = 0.08  # s


@lru_cache(maxsize=8)
def window_matrices(n_times: int, sfreq: float) -> tuple[Array, Array, Array]:
    """Return the matrices that resample and filter a window, by multiplication from the right.

    Returns
    -------
    downsample : ndarray, shape (n_times, n_slow)
        Low-passes the window, and reduces its rate to that of the slow copy.
    band_passes : ndarray, shape (N_LEVELS + 1, n_slow, n_slow)
        They give the octaves, which add up to the slow copy, and last the slow band.
    upsample : ndarray, shape (n_slow, n_times)
        Returns to the window's own rate.
    """
    n_slow = n_times // slow_factor(sfreq)
    freqs = np.arange(n_slow) / n_slow  # as shares of the slow copy's Nyquist frequency
    lowpasses = [1 / (1 + (freqs * 2**level / TOP_EDGE) ** EDGE_ORDER) for level in range(N_LEVELS)]
    # An octave is the difference between two low-passes.
    octave_gains = -np.diff([np.ones(n_slow), *lowpasses[1:], np.zeros(n_slow)], axis=0)
    gains = np.vstack([octave_gains, lowpasses[SLOW_LEVEL]])

    # The same cosines at both rates: as columns at the slow rate, and as rows at the full rate.
    slow_cosines = fft.dct(np.eye(n_slow), norm="ortho")
    full_cosines = np.cos(np.pi * np.outer(np.arange(n_slow), (np.arange(n_times) + 0.5) / n_times))
    full_cosines /= np.linalg.norm(full_cosines, axis=1, keepdims=True)

    downsample = ((slow_cosines * lowpasses[0]) @ full_cosines).T * np.sqrt(n_slow / n_times)
    band_passes = (slow_cosines * gains[:, None]) @ slow_cosines.T
    upsample = slow_cosines @ full_cosines * np.sqrt(n_times / n_slow)
    return downsample, band_passes, upsample


def _gate(time_to_event: Array, hold: float, fade: float) -> Array:
    """Return 1 within `hold` seconds of an event, falling smoothly to 0 over `fade` seconds."""
    line = np.clip(1 - (time_to_event - hold) / fade, 0, 1)
    return line * line * (3 - 2 * line)


class LiveOcularFilter:
    """Estimates the ocular sources in successive windows. It must see each window once, in order.

    Parameters
    ----------
    ocular : OcularFilter
        The spatial filters and baseline powers.
    shape : WindowShape
        The windows' length, and how far each is ahead of the one before.
    threshold : float
        The detection threshold in standard deviations.
    window : float
        The length in seconds of the running mean by which power is measured.
    blink_peak : float
        The signed peak of the usual blink, if the brain could have the blink's topography too.
        Only events of about that size and sign then count as blinks. Otherwise 0.
    """

    def __init__(
        self,
        ocular: OcularFilter,
        shape: WindowShape,
        threshold: float,
        window: float,
        blink_peak: float,
    ):
        self.ocular = ocular
        self.threshold = threshold
        self.blink_peak = blink_peak
        self.downsample, self.band_passes, self.upsample = window_matrices(shape.size, shape.sfreq)
        n_slow = len(self.upsample)
        duration = shape.size / shape.sfreq

        # All times are in seconds from the start of the current window.
        self.times = (np.arange(n_slow) + 0.5) * duration / n_slow
        self.time_differences = np.abs(self.times[:, None] - self.times)
        self.output_start = shape.used.start / shape.sfreq
        self.hop_duration = shape.hop / shape.sfreq

        def running_mean(seconds: float) -> Array:
            return smooth(np.eye(n_slow), seconds * n_slow / duration).T

        self.power_mean = running_mean(window)
        self.octave_means = np.array(
            [running_mean(GAIN_DURATION * 2.0**level) for level in range(N_LEVELS)]
        )

        self.last_event_times = np.full((len(ocular.roles), 1), -np.inf)
        n_remembered = samples(MIN_RHYTHM_DURATION, 1 / self.hop_duration)
        self.recent_theta_power = deque([0.0], n_remembered)

    def sources(self, slow: Array) -> Array | None:
        """Estimate the artifact in the next window.

        Parameters
        ----------
        slow : ndarray, shape (n_dims, n_slow)
            The window, after `downsample`.

        Returns
        -------
        sources : ndarray, shape (n_components, n_times) | None
            What to subtract of each component, at the full rate. None if no event is near.
        """
        is_event = self._detect_events(slow)
        self.last_event_times -= self.hop_duration
        time_since_event = self.output_start - self.last_event_times.max()
        if not is_event.any() and time_since_event > sum(FLANK_HOLD_AND_FADE):
            return None
        is_event |= is_event[0]  # Every component may take part in a blink.
        time_to_event = np.where(is_event[:, None], self.time_differences, np.inf).min(2)
        time_to_event = np.minimum(time_to_event, np.abs(self.times - self.last_event_times))
        past_events = np.where(is_event & (self.times <= self.output_start), self.times, -np.inf)
        self.last_event_times = np.maximum(self.last_event_times, past_events.max(1, keepdims=True))

        # These are the gains of `OcularFilter.sources`, shape (N_LEVELS, n_components, n_slow).
        octaves = self.ocular.filters[:-1] @ slow @ self.band_passes[:-1]
        noise_power = NOISE_POWER_FACTOR * self.ocular.noise_power[:-1]
        gains = wiener_gain(octaves**2 @ self.octave_means, noise_power)
        near_event = _gate(time_to_event, *EVENT_HOLD_AND_FADE)
        gains[:SLOW_LEVEL] *= near_event
        gains[SLOW_LEVEL:, 0] = np.maximum(gains[SLOW_LEVEL:, 0], near_event[0])
        artifact = (gains * octaves).sum(0) * _gate(time_to_event, *FLANK_HOLD_AND_FADE)
        return artifact @ self.upsample

    def _detect_events(self, slow: Array) -> Array:
        """Return a mask of the events, shape (n_components, n_slow), and note the theta power."""
        ocular = self.ocular
        theta = ocular.filters[SLOW_LEVEL] @ slow @ self.band_passes[SLOW_LEVEL]
        theta_energy = energy(theta, 1) / ocular.noise_power[SLOW_LEVEL, :, 0]
        self.recent_theta_power.append(theta_energy.max() / slow.shape[1])

        slow_band = slow @ self.band_passes[-1]
        sources = ocular.filters[-1] @ slow_band
        if not (np.abs(sources) > ocular.background_amplitudes).any():
            return np.zeros(sources.shape, dtype=bool)
        ongoing_power = np.min(self.recent_theta_power)
        power = sources**2 @ self.power_mean
        activity = ocular.activity(sources, power, ongoing_power, self.threshold)
        if self.blink_peak:
            # At the default threshold, a blink must reach half of the usual one.
            min_share = self.threshold / MIN_EVENT_HEIGHT / 2
            activity[0] = sources[0] / self.blink_peak > min_share
        powers = np.array([energy(ocular.basis.T @ slow_band), energy(slow_band)])
        ocular_power, total_power = powers @ self.power_mean
        return activity * ocular.explained(ocular_power, total_power) > 0.5
