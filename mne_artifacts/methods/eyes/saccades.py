"""Find horizontal saccades, which are steps along a topography that the head model predicts.

Most saccades are too small to raise the sliding power, by which blinks are found. So their
topography is estimated from the data's steps, that is, its changes over a short time:

1. Make a spatial filter from the head model's saccade topography.
2. Select the largest steps in its output that stay, and that have no spike beside them.
3. Regress the steps of all channels on those steps. The coefficients are the topography.
4. Count the saccades along that topography, to decide whether there are enough to remove.

The main thing to tell them from is an epileptic discharge beside the eyes. Its slow wave has steep
flanks too, but the wave does not stay, and it comes with a spike.
"""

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
from .course import BLINK_HALF_DURATION, FIXATION_DURATION, SACCADE_DURATION, steps
from .limits import MIN_EVENT_HEIGHT
from .stack import EyeStack, with_diagonal_loading

# Once the saccades' topography is accepted, a step of this many standard deviations counts as half
# a saccade. `SaccadeSearch.tally`, which decides whether to accept it, detects steps with the
# stricter `MIN_EVENT_HEIGHT`, and uses this height only as the zero of their votes.
STEP_THRESHOLD = 3.0
# A step within this share of its threshold, above or below, counts in part.
STEP_THRESHOLD_MARGIN = 0.25
# A step's threshold is at least this multiple of the standard deviation of the steps around it.
MIN_STEP_OVER_SURROUNDINGS = 2.0
# A step counts in part, and fully, if these shares of it stay through the next fixation.
STAYING_SHARE_RANGE = (0.1, 0.4)
# The most votes that a single saccade has, in standard deviations above `STEP_THRESHOLD`.
MAX_VOTES_PER_SACCADE = 2

# The length of the running median from which a spike stands out.
SPIKE_MEDIAN_DURATION = 0.13  # s
# The slow wave of a discharge lies within this time of its spike.
SPIKE_TO_WAVE_DURATION = 0.3  # s
# A step is discounted in part, and fully, if a spike beside it has these shares of its height.
SPIKE_SHARE_RANGE = (0.15, 0.4)
# The same for the steps from which the topography is estimated, which are chosen more strictly.
STRICT_SPIKE_SHARE_RANGE = (SPIKE_SHARE_RANGE[0] / 2, 1.5 * SPIKE_SHARE_RANGE[0])

# The topography is estimated from the changes over this time.
TOPOGRAPHY_STEP_DURATION = 0.16  # s
# The filters block modelled cortical sources that have this multiple of the baseline's power.
CORTEX_POWER = 3.0
# The weight with which the first filter blocks the noise of single electrodes.
ELECTRODE_NOISE_WEIGHT = 5.0
# At least this share of the time is searched for saccades, even if blinks fill more than the rest.
# From less, a few diagonal saccades would decide the topography.
MIN_CALM_SHARE = 0.25
# A step counts towards the saccades' topography in part from the first of these quantiles of the
# steps' sizes on, and fully from the second.
LARGE_STEP_QUANTILES = (0.91, 0.98)


def _fixation_change(source: Array, rate: float) -> Array:
    """Return the difference between the fixations after and before each moment."""
    return steps(smooth(source, SACCADE_DURATION * rate), rate, FIXATION_DURATION)


def nearby_spike_size(source: Array, rate: float) -> Array:
    """Return the size of the largest spike near each moment of a source, shape (..., n_times).

    The eyes cannot make spikes. A running median follows a step exactly and ignores a spike, so
    the spikes are what it leaves.
    """
    odd_length = int(SPIKE_MEDIAN_DURATION * rate) | 1
    half = odd_length // 2
    padded = mirror(source, half, half)
    median = ndimage.median_filter(padded.ravel(), odd_length).reshape(padded.shape)
    spikes = source - median[..., half : half + source.shape[-1]]
    return dilate(np.abs(spikes), SPIKE_TO_WAVE_DURATION * rate)


def jumps(source: Array, rate: float) -> Array:
    """Return the change of a source, shape (..., n_times), over the duration of a saccade.

    The source is low-passed first, to keep muscle activity out.
    """
    return steps(smooth(source, SACCADE_DURATION / 3 * rate), rate)


def step_noise(source: Array, rate: float) -> float:
    """Return the robust standard deviation of the `jumps` of a source, shape (n_times,)."""
    size = np.abs(jumps(source, rate))
    return float(max(deviations(size), 1e-4 * size.max(), TINY))


def find_saccades(source: Array, rate: float, least: float) -> tuple[Events, Array]:
    """Find the steps in a source, and tell how far each of them is a saccade.

    Parameters
    ----------
    source : ndarray, shape (..., n_times)
        The time course of the horizontal component.
    rate : float
        Its sampling rate in Hz.
    least : float
        The detection threshold, in the source's unit. A step of this height counts half.

    Returns
    -------
    events : Events
        Each step's time in samples, its signed height and its epoch.
    shares : ndarray, shape (n_steps,)
        From 0 for a step that is no saccade, to 1 for one that certainly is.
    """
    curve = jumps(source, rate)
    n_times = curve.shape[-1]
    min_height = (1 - STEP_THRESHOLD_MARGIN) * least
    flat_indices = peaks(np.abs(curve), SACCADE_DURATION * rate, min_height)
    epochs, times = np.divmod(flat_indices, n_times)
    heights = curve.take(flat_indices)

    # A saccade is far steeper than the moments around it, which a slow wave is not.
    half = int(FIXATION_DURATION * rate)
    times_around = (times[:, None] + np.arange(-half, half + 1)).clip(0, n_times - 1)
    around = curve.take(times_around + n_times * epochs[:, None])
    threshold = np.maximum(least, MIN_STEP_OVER_SURROUNDINGS * deviations(around))
    shares = ramp(np.abs(heights) / threshold, 1 - STEP_THRESHOLD_MARGIN, 1 + STEP_THRESHOLD_MARGIN)

    # It has no spike beside it. Spikes up to the detection threshold are noise.
    spikes = nearby_spike_size(source, rate).take(flat_indices) - least
    shares *= 1 - ramp(spikes / np.abs(heights), *SPIKE_SHARE_RANGE)

    # It stays until the next saccade.
    staying = _fixation_change(source, rate).take(flat_indices)
    shares *= ramp(staying / heights, *STAYING_SHARE_RANGE)
    return Events(between_samples(np.abs(curve), times, epochs), heights, epochs), shares


class SaccadeTally(NamedTuple):
    """The saccades along one topography.

    Attributes
    ----------
    filter : ndarray, shape (n_dims,)
        The spatial filter in whose output they were found.
    events : Events
        All steps that were considered.
    active : ndarray, shape (n_times,)
        Above 0 during the saccades.
    number : float
        How many there are. Doubtful ones count in part.
    power : float
        The sum of their squared heights, which are in standard deviations.
    votes : float
        Their summed excess over `STEP_THRESHOLD`, in standard deviations per minute.
    staying_share : float
        The share of the usual step that stays through the next fixation.
    """

    filter: Array
    events: Events
    active: Array
    number: float
    power: float
    votes: float
    staying_share: float


class SaccadeSearch:
    """The search for saccades in the *calm* samples: those away from blinks and the pieces' edges.

    Parameters
    ----------
    stack : EyeStack
        The data.
    cortex : ndarray, shape (n_dims, n_dims)
        The head model's covariance of cortical sources.
    baseline : ndarray, shape (n_dims, n_dims)
        The covariance of the artifact-free data.
    blink : tuple of ndarray | None
        The blinks' topography, shape (n_dims,), and their active periods, shape (n_times,).
    """

    def __init__(
        self,
        stack: EyeStack,
        cortex: Array,
        baseline: Array,
        blink: tuple[Array, Array] | None = None,
    ):
        self.x = stack.x
        self.rate = stack.rate
        self.cortex = cortex
        self.blocked_covariance = baseline + CORTEX_POWER * np.trace(baseline) * cortex
        self.blink_pattern: Array | None = None
        blinking = np.zeros(stack.edges[-1])
        if blink is not None:
            self.blink_pattern, blinking = blink
        blinking = dilate(blinking, BLINK_HALF_DURATION * self.rate)
        is_edge = np.isin(np.arange(len(blinking)), stack.edges)
        is_near_edge = dilate(is_edge, TOPOGRAPHY_STEP_DURATION * self.rate)
        self.is_calm = (blinking <= np.quantile(blinking, MIN_CALM_SHARE)) & ~is_near_edge

    def regression_data(self, expected: Array) -> tuple[Array, Array]:
        """Return the data's steps, and the regressor that gives the saccades' topography.

        The head model's filter is not refined by iteration, as it would drift to other sources.

        Parameters
        ----------
        expected : ndarray, shape (2, n_dims)
            The head model's topographies of vertical and of horizontal eye movements.

        Returns
        -------
        changes : ndarray, shape (n_dims, n_calm)
            The steps of the data at the calm samples.
        regressor : ndarray, shape (n_calm,)
            The largest saccade-like steps of the horizontal source, and 0 elsewhere.
            ``changes @ regressor`` is proportional to the topography.
        """
        if self.is_calm.sum() < 2 * len(self.x):  # Too few samples for a covariance.
            return self.x, np.zeros(len(self.is_calm))
        rate = self.rate
        lowpassed = smooth(self.x, SACCADE_DURATION / 2 * rate)
        changes = steps(lowpassed, rate, TOPOGRAPHY_STEP_DURATION)[:, self.is_calm]

        vertical = expected[0] if self.blink_pattern is None else self.blink_pattern
        patterns = np.array([expected[1], vertical]).T
        baseline = with_diagonal_loading(winsorised_covariance(changes))
        # An electrode's noise is the variance that the other channels cannot predict.
        electrode_noise = np.diag(1 / np.diag(np.linalg.inv(shrunk_covariance(changes))))
        cortex = CORTEX_POWER * np.trace(baseline) * self.cortex
        filters = unmixing(patterns, baseline + ELECTRODE_NOISE_WEIGHT * electrode_noise + cortex)

        # A step is weighted down if much happens with it that the eyes do not explain.
        source_changes = filters @ changes
        horizontal = source_changes[0]
        unexplained = energy(whitener(baseline) @ (changes - patterns @ source_changes))
        regressor = horizontal / np.maximum(divide(unexplained, np.median(unexplained)), 1)

        # Its size is a power, and is limited to the part of the step that stays.
        source = filters[0] @ self.x
        staying = _fixation_change(source, rate)[self.is_calm]
        size = np.minimum(regressor * horizontal, regressor * staying)
        spikes = nearby_spike_size(source, rate) - STEP_THRESHOLD * step_noise(source, rate)
        spike_shares = divide(spikes[self.is_calm], np.abs(horizontal)).clip(0, 1)
        size *= 1 - ramp(spike_shares, *STRICT_SPIKE_SHARE_RANGE)

        # The largest steps fade in, so that no single one of them can turn the topography.
        low, high = np.quantile(size, LARGE_STEP_QUANTILES)
        return changes, regressor * divide(np.clip(size, low, high) - low, high - low)

    def tally(self, pattern: Array) -> SaccadeTally:
        """Count the saccades along a topography, shape (n_dims,)."""
        patterns = [pattern] if self.blink_pattern is None else [pattern, self.blink_pattern]
        spatial_filter = unmixing(np.array(patterns).T, self.blocked_covariance)[0]
        source = spatial_filter @ self.x
        noise = step_noise(source, self.rate)
        events, shares = find_saccades(source, self.rate, MIN_EVENT_HEIGHT * noise)
        times = np.rint(events.times).astype(int).clip(0, len(source) - 1)
        shares = np.where(self.is_calm[times], shares, 0.0)
        sizes = np.abs(events.heights) / noise
        excess = (sizes - STEP_THRESHOLD).clip(0, MAX_VOTES_PER_SACCADE)
        votes_per_minute = shares * excess * 60 * self.rate / len(source)
        staying_shares = _fixation_change(source, self.rate)[times] / events.heights
        return SaccadeTally(
            filter=spatial_filter,
            events=events,
            active=dilate(np.bincount(times, shares, len(source)), SACCADE_DURATION * self.rate),
            number=shares.sum(),
            power=float(shares @ sizes**2),
            votes=votes_per_minute.sum(),
            staying_share=float(divide(votes_per_minute @ staying_shares, votes_per_minute.sum())),
        )
