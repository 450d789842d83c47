"""Subtract the eyes from a block: find their events, lay out the templates, filter the rest."""

from functools import cached_property, partial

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
from .course import blink_shape
from .denoising import N_LEVELS, gate
from .evidence import SACCADE
from .fitted import FittedEyes
from .limits import LIMITS, MIN_EVENT_HEIGHT, MIN_EVENT_SIZE
from .saccades import find_saccades, jumps
from .view import View


class Subtraction:
    """An editor for the channels and leads of a `view`.

    On few channels a spatial filter lets in too much brain signal, so the templates go first.
    """

    def __init__(
        self, eyes: FittedEyes, view: View, threshold: float, window: float, all_gaze: bool
    ):
        self.is_whole = (view.roles == SACCADE) & all_gaze
        self.eyes, self.view, self.threshold, self.window = eyes, view, threshold, window
        self.factor, self.strictness = slow_factor(eyes.sfreq), threshold / MIN_EVENT_HEIGHT
        self.rate, self.ocular = eyes.sfreq / self.factor, eyes.filter(view)
        self.shape = blink_shape(self.rate)

    def __call__(self, block: Block) -> Edit:
        eyes, ocular, rate = self.eyes, self.ocular, self.rate
        given, offset = self._channels(block), block.offset // self.factor
        whole = self.view.inward @ decimate(given, self.factor, block.offset)
        x = without_drift(whole, rate, offset, block.drift_free)
        bands = pyramid.analyse(x, N_LEVELS, offset)
        events, explained = ocular.events(bands, offset, rate, self.threshold, self.window)
        course = self._blinks(x, explained)
        size = np.abs(course[..., 0, :])
        # The taller a blink is, the more of what remains around it is its own.
        own = wiener_gain((LIMITS.varies * size) ** 2, ocular.noise[-1, 0])
        events[..., 0, :] = np.maximum(events[..., 0, :] * eyes.decisive, own)
        events = np.maximum(events, events[..., :1, :])
        self._add_saccades(x, course, events)
        if not (events.any() or course.any() or self.is_whole.any()):
            return Edit(block.data)
        usual = pyramid.analyse(course, N_LEVELS, offset)
        bands = [band - self.view.patterns @ part for band, part in zip(bands, usual, strict=True)]
        sources = ocular.sources(bands, events, offset, rate)
        if eyes.unfiltered and not block.short:
            events = np.maximum(events, self._during(size))
            sources = restore_drift(
                sources + course, ocular.filters[-1] @ whole, events, rate, offset
            )
        else:
            sources = sources * gate(events, rate, *LIMITS.flank) + course
        if self.view.leads and not block.short:
            restless = self._restless(x) * explained
            sources = follow_gaze(sources, ocular.filters[-1] @ whole, restless, rate, offset)
        sources = interpolate(sources, self.factor, block.n_times, block.offset)
        if self.is_whole.any():
            gaze = ocular.between[-1, self.is_whole] @ self.view.inward @ given
            sources[..., self.is_whole, :] = without_offset(gaze, block)
        taken = sources[..., self.view.removed.any(0), :]
        return subtracted(block, self.view.removed @ sources, EYES.label, taken)

    def _channels(self, block: Block) -> Array:
        """Return a block and its leads without glitches."""
        eeg = with_common_gain(self.view.without_glitches(block), self.view.common_gain)
        if not self.view.leads:
            return eeg
        return np.concatenate([eeg, self.view.leads_without_glitches(block)], axis=-2)

    @cached_property
    def _template(self) -> tuple[Array, Template]:
        """The filter that shows blinks, and their template in its output."""
        eyes, view = self.eyes, self.view
        weights = unmixing(view.patterns[:, :1], view.blink_covariance)[0]
        # With fewer channels than at the fit, the filter lets more through.
        pattern = np.r_[eyes.patterns[0], eyes.lead_patterns[0]]
        gain = pattern @ np.linalg.pinv(eyes.blink_covariance, 1e-10, hermitian=True) @ pattern
        noise = eyes.blink_noise * np.sqrt(gain * (weights @ view.blink_covariance @ weights))
        return weights, Template(eyes.blink_waves, eyes.blink_taps, noise, eyes.blink_height)

    def _blinks(self, x: Array, explained: Array) -> Array:
        """Return each component's usual blinks in a slow copy."""
        if not self.eyes.blink_waves.size:
            return np.zeros((*x.shape[:-2], len(self.eyes.patterns), x.shape[-1]))
        weights, template = self._template
        source = weights @ x
        times, heights, epochs = template.find(source, self.shape, self.strictness)
        heights *= ramp(heights / self.eyes.level / self.strictness, LIMITS.size, MIN_EVENT_SIZE)
        at = times.clip(0, x.shape[-1] - 1) + epochs * x.shape[-1]
        heights *= np.interp(at, np.arange(explained.size), explained.ravel())
        return template.course(Events(times, heights, epochs), self.shape, source)

    def _add_saccades(self, x: Array, course: Array, events: Array) -> None:
        """Add the usual saccade to `course` at each step, and the time after it to `events`."""
        eyes, ocular, lags = self.eyes, self.ocular, self.shape.lags
        for row in np.flatnonzero(ocular.roles == SACCADE) if eyes.saccade_wave.size else ():
            source, unit = ocular.between[-1, row] @ x, ocular.unit[-1, row]
            least = self.strictness * LIMITS.step * eyes.saccade_noise * np.sqrt(unit[0])
            (times, heights, epochs), shares = find_saccades(source, self.rate, least)
            at = np.rint(times).astype(int).clip(0, x.shape[-1] - 1)
            # An electrode pop is a step too, but it leaves much that the eyes do not explain.
            others = ocular.unexplained(-1, stacked(jumps(x, self.rate))[epochs, :, at].T)[0]
            others -= LIMITS.rest * len(ocular.patterns) * eyes.saccade_noise**2
            shares *= 1 - ramp(others * unit / heights**2, 1, 2)
            place = partial(laid_out, times, first=lags[0], shape=source.shape, epochs=epochs)
            after = place(shares, 1.0 * ((lags >= 0) & (lags < LIMITS.after * self.rate))[None])
            events[..., row, :] = np.maximum(events[..., row, :], after[..., 0, :].clip(0, 1))
            course[..., row, :] += place(heights * shares, eyes.saccade_wave[None])[..., 0, :]

    def _during(self, size: Array) -> Array:
        """Tell, from the size of the usual blinks, when they last."""
        return size > LIMITS.extent * dilate(size, LIMITS.tail * self.rate)

    def _restless(self, x: Array) -> Array:
        """Tell where a component is active, and larger at an EOG than at its strongest EEG channel.

        No brain source is that. Eyes that move continually are as lasting as a seizure, so the
        rhythm test cannot part them.
        """
        view, ocular = self.view, self.ocular
        rows = np.r_[np.abs(view.shown).argmax(0), len(view.shown) : len(view.rows)]
        power = (np.linalg.pinv(view.inward)[rows] @ x) ** 2
        eeg, leads = np.split(smooth(power, MIN_RHYTHM_DURATION * self.rate), [len(ocular.roles)])
        active = (ocular.filters[-1] @ x) ** 2 > LIMITS.restless**2 * ocular.noise[-1]
        restless = active * ramp(divide(leads.max(0), np.abs(eeg)), 1, 2)
        restless[0] *= self.eyes.decisive
        return restless
