"""Subtract the ocular components on a full cap, whatever their waveform.

On a full cap, spatial filters separate the eyes from most of the brain. Some brain activity still
leaks into each component, so a component is subtracted only while it is much larger than that
leakage. The steps are the same for a recording, for epochs and for a stream:

1. Each component's baseline is removed, and its power is measured below about 8 Hz, in a sliding
   window.
2. That power is compared with a threshold. The threshold is a multiple of the power that the brain
   is expected to have in the component. It rises while something large happens that the eyes do
   not explain, such as an electrode pop or a seizure.
3. The gain rises from 0 at the threshold to 1 at twice the threshold. It is held for a moment
   before and after, so that the whole event is subtracted.
4. The component, times the gain, is subtracted.

The constants were chosen on recordings that docs/benchmarks.md describes: the 24 people of the
motor imagery cohort, the 15 people of the resting study, EEGLAB's tutorial data, the two recordings
with 128 channels, and the one seizure.
"""

import numpy as np

from ..._typing import Array
from ...dsp.copies import slow_factor, with_common_gain
from ...dsp.filters import (
    GAZE_REACH,
    decimate,
    dilate,
    interpolate,
    lasting,
    running_median,
    slowest,
    smooth,
)
from ...dsp.linalg import divide, energy, quantile, unmixing, whitener, winsorised_covariance
from ..block import Block, Edit, subtracted
from ..causes import EYES
from ..shared.rhythm import ONGOING_DURATION
from .evidence import BLINK, PHASE, SACCADE
from .stack import MIN_CAP_RANK
from .view import View

# Length of the running mean that low-passes a component, near 8 Hz, before its power is measured.
LOWPASS_DURATION = 0.06  # s
# A component's threshold is this multiple of the brain power that the head model expects in it.
BRAIN_POWER_FACTOR = 24.0
# The threshold is at most this multiple of the component's own quiet level. Without electrode
# positions there is no head model, and this limit is the threshold.
QUIET_POWER_FACTOR = 17.5
# The same for the blink component. Blinks stand far out, so it can spare more brain activity.
BLINK_QUIET_POWER_FACTOR = 20.0
# The quantile of a component's power that is taken for its quiet level.
QUIET_QUANTILE = 0.1
# The threshold rises by this share of any unusual power that the components leave unexplained.
UNEXPLAINED_POWER_SHARE = 0.3
# The threshold is at least this multiple of the power of large, ongoing activity such as a seizure.
ONGOING_POWER_FACTOR = 55.0
# The blink's late phase is subtracted only where the blink component exceeds this multiple of its
# threshold. That is so in a blink, and not in a small vertical eye movement.
LATE_PHASE_FACTOR = 25.0
# The gain is held for this long before and after each moment at which it was reached. With
# less, it would open between a trial's baseline and its saccade, which makes a false early effect.
HOLD_DURATION = 0.7  # s
# A steep edge is subtracted from this multiple of the fast power in the second around it.
EDGE_POWER_FACTOR = 5.0
# The length of the running median that carries a component's baseline across an event. What lasts
# longer is no eye movement.
BASELINE_DURATION = ONGOING_DURATION

# How far to either side, in seconds, the result at one sample depends on the data.
REACH = GAZE_REACH + 1.5 * BASELINE_DURATION + 2.0


class ComponentFilters:
    """The spatial filters of the ocular components, and a measure of what they leave unexplained.

    Parameters
    ----------
    patterns : ndarray, shape (n_dims, n_components)
        The components' topographies.
    weights : ndarray, shape (n_components,)
        The share of each component that its filter passes, from 0 to 1.
    roles : ndarray of str, shape (n_components,)
        What each component is.
    covariance : ndarray, shape (n_dims, n_dims)
        The activity that the filters are to block.

    Attributes
    ----------
    filters : ndarray, shape (n_components, n_dims)
        They turn the data into the components' time courses.
    patterns : ndarray, shape (n_dims, n_components)
        The topographies with which those time courses are subtracted.
    noise_power : ndarray, shape (n_components, 1)
        The power that `covariance` has in each time course.
    residual : ndarray, shape (n_dims, n_dims)
        Projects the components out of the data.
    """

    def __init__(self, patterns: Array, weights: Array, roles: Array, covariance: Array):
        # The late phase occurs during blinks only. If the other filters blocked it all the time,
        # they would let in more brain activity. Its topography is reduced instead, by the part
        # that those filters subtract already.
        is_late = roles == PHASE
        self._is_blink = roles == BLINK
        self.filters = unmixing(patterns, covariance, weights)
        self.filters[~is_late] = unmixing(patterns[:, ~is_late], covariance, weights[~is_late])
        identity = np.eye(len(patterns))
        self.residual = identity - patterns[:, ~is_late] @ self.filters[~is_late]
        self.patterns = np.where(is_late, self.residual @ patterns, patterns)
        self.noise_power = ((self.filters @ covariance) * self.filters).sum(1, keepdims=True)
        unexplained = identity - patterns @ unmixing(patterns, covariance)
        self._whitened_residual = whitener(covariance) @ unexplained

    def component_power(self, sources: Array, rate: float, window: float) -> Array:
        """Return each component's power in a sliding window, in multiples of its `noise_power`.

        Parameters
        ----------
        sources : ndarray, shape (..., n_components, n_times)
            The components' time courses, without offset and drift.
        rate : float
            Their sampling rate in Hz.
        window : float
            The length of the sliding window in seconds.
        """
        lowpassed = smooth(sources, LOWPASS_DURATION * rate)
        return smooth(divide(lowpassed**2, self.noise_power), window * rate)

    def unexplained_power(self, slow: Array, rate: float, window: float) -> Array:
        """Return the whitened power of what the components leave, shape (..., 1, n_times).

        It has the unit of `component_power`. `slow` holds the data without offset and drift, with
        the shape (..., n_dims, n_times).
        """
        lowpassed = smooth(self._whitened_residual @ slow, LOWPASS_DURATION * rate)
        return smooth(energy(lowpassed, -2)[..., None, :], window * rate)

    def thresholds(self, slow: Array, rate: float, window: float, cortex: Array | None) -> Array:
        """Return the power from which each component is subtracted.

        Parameters
        ----------
        slow : ndarray, shape (n_dims, n_times)
            The data of the fit, without offset and drift.
        rate, window : float
            As for `component_power`.
        cortex : ndarray, shape (n_dims, n_dims) | None
            The head model's covariance of cortical sources, on any scale. None if the electrodes
            have no positions.

        Returns
        -------
        thresholds : ndarray, shape (n_components,)
            In multiples of each component's `noise_power`.
        """
        power = self.component_power(self.filters @ slow, rate, window)
        factors = np.where(self._is_blink, BLINK_QUIET_POWER_FACTOR, QUIET_POWER_FACTOR)
        limit = factors * quantile(power, QUIET_QUANTILE)[:, 0]
        if cortex is None:
            return limit
        # The head model is scaled to what the components leave of the data. Comparing the two by
        # their median principal component keeps a few large sources out of that, such as a noisy
        # reference or an interference.
        lowpassed = smooth(slow, LOWPASS_DURATION * rate)
        measured = np.linalg.eigvalsh(winsorised_covariance(self.residual @ lowpassed))
        modelled = np.linalg.eigvalsh(self.residual @ cortex @ self.residual.T)
        largest = slice(-(MIN_CAP_RANK // 2), None)  # Even the smallest full cap has twice as many.
        scale = np.median(divide(measured[largest], modelled[largest]))
        brain_power = scale * ((self.filters @ cortex) * self.filters).sum(1)
        return np.minimum(BRAIN_POWER_FACTOR * divide(brain_power, self.noise_power[:, 0]), limit)


def gain_above(power: Array, threshold: Array) -> Array:
    """Return a gain that is 0 up to a threshold of power, and 1 from twice that threshold."""
    gain = np.clip(2 * (1 - divide(threshold, np.maximum(power, threshold))), 0, 1)
    return np.where(power > 0, gain, 0.0)


class CapSubtraction:
    """The editor that subtracts the eyes from blocks, or from a stream's windows, of a full cap.

    Parameters
    ----------
    view : View
        The fitted components, for the channels that the blocks have.
    thresholds : ndarray, shape (n_components,)
        As from `ComponentFilters.thresholds`.
    usual_unexplained_power : float
        The median, in the data of the fit, of `ComponentFilters.unexplained_power`.
    window : float
        The length in seconds of the sliding window in which power is measured.
    all_gaze : bool
        Whether the saccade component is subtracted throughout.
    """

    def __init__(
        self,
        view: View,
        thresholds: Array,
        usual_unexplained_power: float,
        window: float,
        all_gaze: bool,
    ):
        self.usual_unexplained_power = usual_unexplained_power
        self.view = view
        self.thresholds = thresholds[:, None]
        self.window = window
        self.components = ComponentFilters(
            view.patterns, view.weights, view.roles, view.covariances[-1]
        )
        self.is_late = view.roles == PHASE
        self.is_removed_throughout = (view.roles == SACCADE) & all_gaze
        self.channel_filters = with_common_gain(
            (self.components.filters @ view.inward).T, view.common_gain
        ).T
        self.removed_patterns = view.inward.T @ self.components.patterns * view.shares

    def __call__(self, block: Block) -> Edit:
        """Subtract the eyes from a block."""
        bridged = block.holding(self.view.without_glitches(block))
        slow = self.view.inward @ with_common_gain(bridged.slow, self.view.common_gain)
        factor = slow_factor(block.sfreq)
        sources = self.channel_filters @ bridged.data
        if block.short:
            slow_sources = self.components.filters @ slow
        else:
            slow_sources = _above_baseline(sources, block)
        gains = self.gains(slow, slow_sources, block.sfreq / factor)
        if not gains.any() and not self.is_removed_throughout.any():
            return Edit(block.data)
        artifact = interpolate(gains * slow_sources, factor, block.n_times, block.offset)
        if factor > 1:
            full_gains = interpolate(gains, factor, block.n_times, block.offset).clip(0, 1)
            artifact += full_gains * self._steep_edges(sources, block)
        if self.is_removed_throughout.any():
            gaze = sources[..., self.is_removed_throughout, :]
            artifact[..., self.is_removed_throughout, :] = without_offset(gaze, block)
        removed = artifact[..., self.removed_patterns.any(0), :]
        return subtracted(block, self.removed_patterns @ artifact, EYES.label, removed)

    def gains(self, slow: Array, sources: Array, rate: float) -> Array:
        """Return the share of each component to subtract at each time.

        Parameters
        ----------
        slow : ndarray, shape (..., n_dims, n_times)
            The data without offset and drift.
        sources : ndarray, shape (..., n_components, n_times)
            The components' time courses, minus their baseline.
        rate : float
            The sampling rate of both, in Hz.

        Returns
        -------
        gains : ndarray, shape (..., n_components, n_times)
            From 0 to 1.
        """
        power = self.components.component_power(sources, rate, self.window)
        unexplained_power = self.components.unexplained_power(slow, rate, self.window)
        excess = np.maximum(unexplained_power - self.usual_unexplained_power, 0)
        ongoing = ONGOING_POWER_FACTOR * self._ongoing_power(slow, sources, excess, rate)
        threshold = np.maximum(self.thresholds, ongoing) + UNEXPLAINED_POWER_SHARE * excess
        gains = gain_above(power, threshold)
        blink = np.s_[..., :1, :]  # The blink is the first component.
        is_blinking = gain_above(power[blink], LATE_PHASE_FACTOR * threshold[blink])
        gains[..., self.is_late, :] *= is_blinking
        gains = smooth(dilate(gains, HOLD_DURATION * rate), self.window * rate)
        gains[gains < 1e-9] = 0.0  # A running mean leaves rounding errors behind.
        return gains

    def _ongoing_power(self, slow: Array, sources: Array, excess: Array, rate: float) -> Array:
        """Return how much large, ongoing brain activity there is in each component.

        Blinks and saccades are brief, and the components explain them. A seizure keeps oscillating
        in a component, and also in what the components leave, where it exceeds the usual power.
        The result is the geometric mean of those two powers, so it is 0 unless both last.
        """
        n_lasting = ONGOING_DURATION * rate
        if not (lasting(excess, n_lasting) > 0).any():
            return np.zeros_like(excess)
        slow = slow - smooth(slow, self.window * rate)
        sources = sources - smooth(sources, self.window * rate)
        component_power = self.components.component_power(sources, rate, self.window)
        unexplained_power = self.components.unexplained_power(slow, rate, self.window)
        # The high-pass amplifies some frequencies, so the unfiltered `excess` is the upper limit.
        excess = np.minimum(unexplained_power - self.usual_unexplained_power, excess)
        excess = lasting(excess, n_lasting)
        # An epoch or a stream's window can be too short to show that something lasts.
        share_seen = min(sources.shape[-1] / n_lasting, 1)
        return np.sqrt(share_seen * lasting(component_power, n_lasting).clip(0) * excess.clip(0))

    def _steep_edges(self, sources: Array, block: Block) -> Array:
        """Return the part above 25 Hz of the steepest rises, which would otherwise leave ringing.

        Muscle activity lies in the same band. It lasts longer than a rise does, so only what
        stands out from the second around it is returned.
        """
        factor = slow_factor(block.sfreq)
        slow = decimate(sources, factor, block.offset)
        fast = sources - interpolate(slow, factor, block.n_times, block.offset)
        brief_power = smooth(fast**2, LOWPASS_DURATION * block.sfreq)
        lasting_power = np.abs(smooth(fast**2, block.sfreq))
        return fast * gain_above(brief_power, EDGE_POWER_FACTOR * lasting_power)


def _above_baseline(sources: Array, block: Block) -> Array:
    """Return time courses, decimated, minus the baseline that they have between events.

    A high-pass would take part of each event for drift, because a blink goes one way only. So
    only the slowest drift is filtered out. The rest of the baseline is a running median, which
    events do not move.

    Parameters
    ----------
    sources : ndarray, shape (n_components, n_times)
        The components' time courses at the block's rate, with their offset and drift.
    block : Block
        The block that they come from.
    """
    factor = slow_factor(block.sfreq)
    rate = block.sfreq / factor
    slow = decimate(sources, factor, block.offset)
    drift = slowest(slow, rate, block.offset // factor)
    slow = slow - drift
    baseline = running_median(slow, BASELINE_DURATION, rate, block.offset // factor)
    # If the recording was high-passed, what lies beside an event is the event's own flank. Such a
    # recording has no slowest drift, so the baseline is limited to the size of that drift.
    return slow - baseline.clip(-np.abs(drift), np.abs(drift))


def without_offset(sources: Array, block: Block) -> Array:
    """Return time courses that are to be subtracted throughout, without offset and slowest drift.

    In an epoch, a fitted trend would take a lasting gaze for drift, so only the mean is removed.
    """
    if block.is_conditioned:
        return sources
    if block.short:
        return sources - sources.mean(-1, keepdims=True)
    return sources - slowest(sources, block.sfreq, block.offset)
