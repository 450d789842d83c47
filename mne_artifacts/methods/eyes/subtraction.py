"""Subtract the eyes from a block of few channels.

On few channels a spatial filter lets in too much brain signal. So most of the artifact is removed
by *templates*, the waveforms of the person's usual blink and usual saccade, which hold no brain
signal. The work is done on the slow copy, which is the block at a reduced rate and without drift:

1. Detect each component's events (`denoising.py`).
2. Find the blinks with a matched filter and the saccades by their steps. Place a template of the
   right height at each.
3. Around the events, estimate what the templates leave, by a Wiener filter in each octave.
4. Add the slow part of the artifact that was removed with the drift.
5. Return to the full rate, multiply by the topographies, and subtract.

The filters and powers of `ocular` have one entry for each octave, the fastest first. So the index
-1 selects the slowest band, which holds most of the power of blinks and saccades.
"""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.baseline import without_drift
from ...dsp.batches import stacked
from ...dsp.copies import slow_factor, with_common_gain
from ...dsp.filters import decimate, dilate, follow_gaze, interpolate, restore_drift, smooth
from ...dsp.linalg import divide, ramp, unmixing, wiener_gain
from ...dsp.trains import laid_out
from ..block import Block, Edit, subtracted
from ..causes import EYES
from ..shared.rhythm import MIN_RHYTHM_DURATION
from ..shared.template import Events, Template
from .cap_subtraction import without_offset
from .course import BLINK_TAIL_DURATION, blink_shape
from .denoising import FLANK_HOLD_AND_FADE, N_LEVELS, gate
from .evidence import SACCADE
from .fitted import FittedEyes
from .limits import MIN_EVENT_HEIGHT, MIN_EVENT_SIZE, MIN_REMOVED_SIZE
from .saccades import STEP_THRESHOLD, find_saccades, jumps
from .view import View

# A single blink differs from the template by about this share of its amplitude.
BLINK_VARIATION = 0.3
# A blink's slow part is restored wherever its template exceeds this share of its peak.
BLINK_EXTENT_SHARE = 0.2
# What the saccade's template leaves is subtracted for this long after each saccade.
POST_SACCADE_DURATION = 0.8  # s
# During a step, other sources are at their baseline up to this multiple of its power.
MAX_BASELINE_POWER_FACTOR = 1.5
# Eyes that move continually exceed this many standard deviations of the baseline most of the time.
CONTINUAL_GAZE_THRESHOLD = 1.5


class Subtraction:
    """The editor that subtracts the eyes from blocks of few channels.

    Parameters
    ----------
    eyes : FittedEyes
        The fitted components and templates.
    view : View
        The same components, for the EEG and EOG channels that the blocks have.
    threshold : float
        The detection threshold in standard deviations.
    window : float
        The length in seconds of the sliding window in which power is measured.
    all_gaze : bool
        Whether the saccade component is subtracted throughout.
    """

    def __init__(
        self, eyes: FittedEyes, view: View, threshold: float, window: float, all_gaze: bool
    ):
        self.eyes = eyes
        self.view = view
        self.threshold = threshold
        self.window = window
        self.is_removed_throughout = (view.roles == SACCADE) & all_gaze
        # The thresholds of the templates scale with the user's threshold.
        self.strictness = threshold / MIN_EVENT_HEIGHT
        self.factor = slow_factor(eyes.sfreq)
        self.rate = eyes.sfreq / self.factor
        self.ocular = eyes.filter(view)
        self.blink_shape = blink_shape(self.rate)

    def __call__(self, block: Block) -> Edit:
        """Subtract the eyes from a block."""
        ocular = self.ocular
        rate = self.rate
        offset = block.offset // self.factor
        channels = self._stacked_channels(block)
        with_drift = self.view.inward @ decimate(channels, self.factor, block.offset)
        slow = without_drift(with_drift, rate, offset, block.drift_free)
        octaves = pyramid.analyse(slow, N_LEVELS, offset)

        # `events`, `templates` and `sources` have the shape (..., n_components, n_times).
        events, explained = ocular.events(octaves, offset, rate, self.threshold, self.window)
        templates = self._blink_templates(slow, explained)
        blink_size = np.abs(templates[..., 0, :])
        events = self._with_blink_events(events, blink_size)
        self._add_saccades(slow, templates, events)
        if not (events.any() or templates.any() or self.is_removed_throughout.any()):
            return Edit(block.data)

        template_octaves = pyramid.analyse(templates, N_LEVELS, offset)
        residual_octaves = [
            octave - self.view.patterns @ template
            for octave, template in zip(octaves, template_octaves, strict=True)
        ]
        sources = ocular.sources(residual_octaves, events, offset, rate)

        if self.eyes.unfiltered and not block.short:
            nearest_peak = dilate(blink_size, BLINK_TAIL_DURATION * rate)
            events = np.maximum(events, blink_size > BLINK_EXTENT_SHARE * nearest_peak)
            drifting_sources = ocular.filters[-1] @ with_drift
            sources = restore_drift(sources + templates, drifting_sources, events, rate, offset)
        else:
            sources = sources * gate(events, rate, *FLANK_HOLD_AND_FADE) + templates
        if self.view.leads and not block.short:
            is_moving = self._continual_gaze(slow) * explained
            sources = follow_gaze(sources, ocular.filters[-1] @ with_drift, is_moving, rate, offset)

        sources = interpolate(sources, self.factor, block.n_times, block.offset)
        if self.is_removed_throughout.any():
            gaze_filter = ocular.filters_between_blinks[-1, self.is_removed_throughout]
            gaze = gaze_filter @ self.view.inward @ channels
            sources[..., self.is_removed_throughout, :] = without_offset(gaze, block)
        removed_sources = sources[..., self.view.removed.any(0), :]
        return subtracted(block, self.view.removed @ sources, EYES.label, removed_sources)

    def _stacked_channels(self, block: Block) -> Array:
        """Return the EEG and EOG without glitches, shape (..., n_channels + n_leads, n_samples)."""
        eeg = with_common_gain(self.view.without_glitches(block), self.view.common_gain)
        if not self.view.leads:
            return eeg
        return np.concatenate([eeg, self.view.leads_without_glitches(block)], axis=-2)

    @cached_property
    def _blink_detector(self) -> tuple[Array, Template]:
        """The spatial filter that shows blinks, shape (n_dims,), and the template in its output."""
        eyes = self.eyes
        spatial_filter = unmixing(self.view.patterns[:, :1], self.view.blink_covariance)[0]
        # With fewer channels than at the fit, the filter lets more noise through.
        noise_power = spatial_filter @ self.view.blink_covariance @ spatial_filter
        pattern = np.r_[eyes.patterns[0], eyes.lead_patterns[0]]
        precision = np.linalg.pinv(eyes.blink_covariance, 1e-10, hermitian=True)
        inverse_noise_power_at_fit = pattern @ precision @ pattern
        noise = eyes.blink_noise * np.sqrt(inverse_noise_power_at_fit * noise_power)
        return spatial_filter, Template(eyes.blink_waves, eyes.blink_taps, noise, eyes.blink_height)

    def _blink_templates(self, slow: Array, explained: Array) -> Array:
        """Find the blinks, and place the usual blink at each of them.

        Parameters
        ----------
        slow : ndarray, shape (..., n_dims, n_times)
            The slow copy.
        explained : ndarray, shape (..., 1, n_times)
            From 0 to 1, how far the ocular components explain what happens at each time.

        Returns
        -------
        templates : ndarray, shape (..., n_components, n_times)
            The blinks' waveform in each component; zeros if the fit learnt no template.
        """
        n_times = slow.shape[-1]
        if not self.eyes.blink_waves.size:
            return np.zeros((*slow.shape[:-2], len(self.eyes.patterns), n_times))
        spatial_filter, template = self._blink_detector
        source = spatial_filter @ slow
        times, heights, epochs = template.find(source, self.blink_shape, self.strictness)
        sizes = heights / self.eyes.level / self.strictness
        heights *= ramp(sizes, MIN_REMOVED_SIZE, MIN_EVENT_SIZE)
        flat_times = times.clip(0, n_times - 1) + epochs * n_times
        heights *= np.interp(flat_times, np.arange(explained.size), explained.ravel())
        return template.course(Events(times, heights, epochs), self.blink_shape, source)

    def _with_blink_events(self, events: Array, blink_size: Array) -> Array:
        """Return the events, extended to the blinks that the template found.

        `blink_size`, shape (..., n_times), is the templates' amplitude in the first component.
        That component's other events count only as far as its topography is decisively ocular.
        """
        # The taller a blink is, the more of what the template leaves belongs to the blink.
        variation_power = (BLINK_VARIATION * blink_size) ** 2
        in_blink = wiener_gain(variation_power, self.ocular.noise_power[-1, 0])
        first = np.maximum(events[..., 0, :] * self.eyes.decisive, in_blink)
        # Every component may take part in a blink.
        events = np.maximum(events, first[..., None, :])
        events[..., 0, :] = first
        return events

    def _add_saccades(self, slow: Array, templates: Array, events: Array) -> None:
        """Add the usual saccade to `templates` at each step, and the time after it to `events`.

        Both are changed in place.
        """
        if not self.eyes.saccade_wave.size:
            return
        lags = self.blink_shape.lags  # The saccade's template has the same lags as the blink's.
        is_after = (lags >= 0) & (lags < POST_SACCADE_DURATION * self.rate)
        boxcar = is_after.astype(float)[None]
        wave = self.eyes.saccade_wave[None]
        for row in np.flatnonzero(self.ocular.roles == SACCADE):
            (times, heights, epochs), shares = self._find_saccades(slow, int(row))
            shape = events[..., row, :].shape
            after = laid_out(times, shares, boxcar, lags[0], shape, epochs)[..., 0, :]
            events[..., row, :] = np.maximum(events[..., row, :], after.clip(0, 1))
            saccades = laid_out(times, heights * shares, wave, lags[0], shape, epochs)
            templates[..., row, :] += saccades[..., 0, :]

    def _find_saccades(self, slow: Array, row: int) -> tuple[Events, Array]:
        """Return the steps of the component `row`, and the share of each to subtract."""
        ocular = self.ocular
        noise = self.eyes.saccade_noise
        source = ocular.filters_between_blinks[-1, row] @ slow
        # `noise` is in whitened units, in which the baseline has the power 1. This factor converts
        # a whitened power to a power of this component's source, in the slowest band.
        power_per_whitened = ocular.power_per_whitened[-1, row]
        threshold = self.strictness * STEP_THRESHOLD * noise * np.sqrt(power_per_whitened[0])
        saccades, shares = find_saccades(source, self.rate, threshold)

        # An electrode pop is a step too, but it leaves much that the eyes do not explain.
        times = np.rint(saccades.times).astype(int).clip(0, slow.shape[-1] - 1)
        step_topographies = stacked(jumps(slow, self.rate))[saccades.epochs, :, times].T
        usual_power = MAX_BASELINE_POWER_FACTOR * len(ocular.patterns) * noise**2
        excess = ocular.unexplained_power(step_topographies) - usual_power
        shares *= 1 - ramp(excess * power_per_whitened / saccades.heights**2, 1, 2)
        return saccades, shares

    def _continual_gaze(self, slow: Array) -> Array:
        """Tell, from 0 to 1, where each component follows eyes that move continually.

        Such eyes are as lasting as a seizure, so the rhythm test cannot recognise them. But they
        are larger at an EOG than at the component's strongest EEG channel, as no brain source is.
        `slow` has the shape (n_dims, n_times), and the result (n_components, n_times).
        """
        view = self.view
        strongest_rows = np.abs(view.eeg_patterns).argmax(0)
        lead_rows = np.arange(len(view.eeg_patterns), len(view.rows))
        channels = np.linalg.pinv(view.inward)[np.r_[strongest_rows, lead_rows]] @ slow
        power = smooth(channels**2, MIN_RHYTHM_DURATION * self.rate)
        eeg_power, lead_power = np.split(power, [len(strongest_rows)])
        is_larger_at_lead = ramp(divide(lead_power.max(0), np.abs(eeg_power)), 1, 2)

        sources = self.ocular.filters[-1] @ slow
        is_active = sources**2 > CONTINUAL_GAZE_THRESHOLD**2 * self.ocular.noise_power[-1]
        is_moving = np.where(is_active, is_larger_at_lead, 0.0)
        is_moving[0] *= self.eyes.decisive
        return is_moving
