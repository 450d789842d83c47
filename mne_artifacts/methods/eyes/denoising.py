"""Estimate eye artifacts on few channels, octave by octave and only around events.

With few channels, a spatial filter lets much brain signal into an ocular component. That leakage
is reduced in two ways, given the components' topographies:

1. The slow copy (the data at a reduced rate, without drift) is split into octaves. Each octave has
   spatial filters of its own, and a Wiener gain keeps only what exceeds its baseline power.
2. Events are detected in the *slow band*, which is the sum of the octaves below about 6 Hz. The
   faster octaves are subtracted only around those events.
"""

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
from .limits import MIN_REMOVED_SIZE
from .stack import with_diagonal_loading

# How far to either side the result at one sample depends on the data.
REACH = DRIFT_REACH + 2 * MIN_RHYTHM_DURATION + 4  # s
# The number of octaves. Octave 0 is the fastest, and each next one has half the sampling rate.
N_LEVELS = 4
# The first octave of the slow band. It holds the theta rhythm.
SLOW_LEVEL = 2

# A covariance needs no more than the larger of these two numbers of samples.
COVARIANCE_SAMPLES = 1500
COVARIANCE_SAMPLES_PER_DIM = 60
# The number of an octave's samples over which a source's power is averaged for the Wiener gain.
GAIN_SAMPLES = 5
# The Wiener gain is 0 up to this multiple of the baseline's power.
NOISE_POWER_FACTOR = 1.5
# An event within this share of its threshold, above or below, is removed in part.
THRESHOLD_MARGIN = 0.15
# All octaves are subtracted for the first time on either side of an event, and then fade out over
# the second.
EVENT_HOLD_AND_FADE = (0.1, 0.15)  # s
# The same for the slow octaves, into which a high-pass spreads a blink further.
FLANK_HOLD_AND_FADE = (0.3, 0.6)  # s
# The filters block modelled cortical sources that have this multiple of the baseline's power.
CORTEX_POWER = 1.5


def baseline_covariances(pieces: list[Array], rate: float) -> Array:
    """Return the covariances of the segments in which nothing stands out.

    Parameters
    ----------
    pieces : list of ndarray, shape (..., n_dims, n_times)
        The slow copy.
    rate : float
        Its sampling rate in Hz.

    Returns
    -------
    covariances : ndarray, shape (N_LEVELS + 1, n_dims, n_dims)
        One for each octave, and last that of the slow band.
    """
    pyramids = [pyramid.analyse(piece, N_LEVELS) for piece in pieces]
    bands = [joined(parts) for parts in zip(*pyramids, strict=True)]
    bands.append(joined([pyramid.synthesise(octaves[SLOW_LEVEL:]) for octaves in pyramids]))
    covariances = []
    for band, level in zip(bands, [*range(N_LEVELS), SLOW_LEVEL], strict=True):
        n_half_second = max(1, round(rate / 2) // 2**level)
        n_needed = max(COVARIANCE_SAMPLES, COVARIANCE_SAMPLES_PER_DIM * len(band))
        # Skip samples to save time, but leave at least four in each segment.
        stride = int(np.clip(band.shape[1] // n_needed, 1, max(1, n_half_second // 4)))
        covariances.append(QuietSegments(band[:, ::stride], n_half_second // stride).covariance)
    return np.array(covariances)


def gate(events: Array, rate: float, hold: float, fade: float) -> Array:
    """Widen events, shape (..., n_times), by `hold` seconds, and fade out over `fade` seconds."""
    return soft_gate(dilate(events, hold * rate), fade * rate)


class OcularFilter:
    """The spatial filters of each band, and the detection of events in their output.

    The bands are the octaves and, last, the slow band.

    Parameters
    ----------
    patterns : ndarray, shape (n_dims, n_components)
        The topographies, the blink first.
    weights : ndarray, shape (n_components,)
        The share of each component that its filter passes.
    roles : ndarray of str, shape (n_components,)
        What each component is.
    covariances : ndarray, shape (n_bands, n_dims, n_dims)
        The activity that the filters are to block.
    background_amplitudes : ndarray, shape (n_components,)
        The amplitude at which a source equals the EEG's background on its strongest channel.
    max_noise_power : ndarray, shape (n_bands, n_components)
        The most power that the brain can have in a source.

    Attributes
    ----------
    filters : ndarray, shape (n_bands, n_components, n_dims)
        They turn a band of the data into the sources.
    filters_between_blinks : ndarray, shape (n_bands, n_components, n_dims)
        The same without regard to the blink's late phase, whose own filter is 0.
    noise_power : ndarray, shape (n_bands, n_components, 1)
        The baseline's power in each source.
    power_per_whitened : ndarray, shape (n_bands, n_components, 1)
        The power of a source that has the power 1 in the whitened data.
    basis : ndarray, shape (n_dims, rank)
        An orthonormal basis of the subspace that the topographies span.
    """

    def __init__(
        self,
        patterns: Array,
        weights: Array,
        roles: Array,
        covariances: Array,
        background_amplitudes: Array,
        max_noise_power: Array,
    ):
        self.patterns = patterns
        self.roles = roles
        self.background_amplitudes = background_amplitudes[:, None]
        self.basis = span(patterns)
        regularised = np.array([with_diagonal_loading(covariance) for covariance in covariances])
        self.filters = np.array([unmixing(patterns, cov, weights) for cov in regularised])
        noise_power = ((self.filters @ covariances) * self.filters).sum(2)
        self.noise_power = np.minimum(noise_power, max_noise_power)[..., None]
        slow_covariance = covariances[-1]
        self._usual_power_outside = np.trace(
            slow_covariance - self.basis @ self.basis.T @ slow_covariance
        )
        # Between blinks there is no late phase, and blocking it would only add noise.
        is_main = roles != PHASE
        self.filters_between_blinks = np.zeros_like(self.filters)
        self.filters_between_blinks[:, is_main] = [
            unmixing(patterns[:, is_main], cov, weights[is_main]) for cov in regularised
        ]
        self._whiteners = whitener(regularised)
        self.power_per_whitened = divide(1, energy(self._whiteners @ patterns, 1))[..., None]

    def unexplained_power(self, data: Array) -> Array:
        """Return the whitened power that the components leave of slow data, (n_dims, n_times)."""
        residual = np.eye(len(self.patterns)) - self.patterns @ self.filters[-1]
        return energy(self._whiteners[-1] @ residual @ data, -2)

    def explained(self, ocular_power: Array, total_power: Array) -> Array:
        """Tell, from 0 to 1, whether the components hold most of the power beyond the baseline.

        The arguments are sliding powers in the slow band: within `basis`, and of all the data.
        """
        excess_outside = total_power - ocular_power - self._usual_power_outside
        return ramp(ocular_power / np.maximum(excess_outside, 1e-9 * ocular_power + TINY), 1, 2)

    def activity(
        self, sources: Array, power: Array, ongoing_power: Array, threshold: float
    ) -> Array:
        """Tell, from 0 to 1, where the sources are large, and are not waves of a rhythm.

        Parameters
        ----------
        sources, power : ndarray, shape (..., n_components, n_times)
            The sources in the slow band, and their sliding power.
        ongoing_power : ndarray, broadcastable to `sources`
            The power of any lasting theta rhythm, in multiples of its baseline.
        threshold : float
            The detection threshold in standard deviations.
        """
        power = power / self.noise_power[-1]
        over_noise = np.sqrt(power) / threshold
        over_background = np.abs(sources) / self.background_amplitudes / MIN_REMOVED_SIZE
        size = np.minimum(over_noise, over_background)
        is_large = ramp(size, 1 - THRESHOLD_MARGIN, 1 + THRESHOLD_MARGIN)
        return is_large * rhythm.stands_alone(power, ongoing_power - 1)

    def events(
        self, octaves: list[Array], offset: int, rate: float, threshold: float, window: float
    ) -> tuple[Array, Array]:
        """Detect each component's events.

        Parameters
        ----------
        octaves : list of ndarray, shape (..., n_dims, n_octave_times)
            The slow copy, from `pyramid.analyse`.
        offset : int
            The index of its first sample within the segment, which pins the octaves' grids.
        rate : float
            Its sampling rate in Hz.
        threshold : float
            The detection threshold in standard deviations.
        window : float
            The length in seconds of the sliding window in which power is measured.

        Returns
        -------
        events : ndarray, shape (..., n_components, n_times)
            From 0 to 1: the product of `activity` and `explained`.
        explained : ndarray, shape (..., 1, n_times)
            The second of those factors.
        """
        decimation = 2**SLOW_LEVEL
        n_window = window * rate / decimation
        slow_band = pyramid.synthesise(octaves[SLOW_LEVEL:], offset // decimation)
        sources = self.filters[-1] @ slow_band

        theta_sources = self.filters[SLOW_LEVEL] @ octaves[SLOW_LEVEL]
        theta_power = theta_sources**2 / self.noise_power[SLOW_LEVEL]
        ongoing_power = rhythm.ongoing(theta_power, rate / decimation).max(-2, keepdims=True)
        activity = self.activity(sources, smooth(sources**2, n_window), ongoing_power, threshold)

        powers = np.array([energy(self.basis.T @ slow_band, -2), energy(slow_band, -2)])
        ocular_power, total_power = smooth(powers[..., None, :], n_window)
        explained = self.explained(ocular_power, total_power)
        events = activity * explained

        # Repeat the samples, to return to the rate of the slow copy.
        indices = (offset % decimation + np.arange(octaves[0].shape[-1])) // decimation
        return events.take(indices, axis=-1), explained.take(indices, axis=-1)

    def sources(self, octaves: list[Array], events: Array, offset: int, rate: float) -> Array:
        """Return the part of each source that exceeds the baseline, (..., n_components, n_times).

        The parameters are as in the method `events`, whose first result is one of them.
        """
        event_gate = gate(events, rate, *EVENT_HOLD_AND_FADE)
        artifact_octaves = []
        for level, octave in enumerate(octaves):
            times = np.arange(octave.shape[-1]) * 2**level - offset % 2**level
            near_event = event_gate.take(times, -1, mode="clip")
            sources = self.filters[level] @ octave
            power = smooth(sources**2, GAIN_SAMPLES)
            gain = wiener_gain(power, NOISE_POWER_FACTOR * self.noise_power[level])
            if level < SLOW_LEVEL:  # Alpha and faster activity are subtracted at events only.
                gain *= near_event
            elif self.roles[0] != SACCADE:
                # A blink is subtracted completely, or its residue would show in averages.
                gain[..., :1, :] = np.maximum(gain[..., :1, :], near_event[..., :1, :])
            artifact_octaves.append(sources * gain)
        return pyramid.synthesise(artifact_octaves, offset)
