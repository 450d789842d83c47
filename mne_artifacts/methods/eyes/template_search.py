"""Find the ocular components on few channels, and learn the templates that subtract them.

With few channels, a spatial filter lets in too much brain signal, and a topography cannot prove
that it is ocular. So the waveform counts as evidence, and the person's usual blink and usual
saccade are learnt as templates. The steps are:

1. Extract candidates (`search.py`), and choose the blink, the saccades and the blink's late phase.
2. Learn the blink's template, and the matched filter that finds it.
3. Measure each octave's baseline covariance on the data without those blinks.
4. Learn the saccade's template.
"""

from dataclasses import replace

import numpy as np
from scipy import signal

from ..._log import warn
from ..._typing import Array
from ...dsp.batches import unjoined
from ...dsp.linalg import unmixing
from ...dsp.trains import design, regress
from ..shared import template
from .course import MINOR_EVENT_SHARE, blink_shape, is_clear_of_edges, recurring
from .denoising import CORTEX_POWER, baseline_covariances
from .evidence import BLINK, FAINT_BLINKS_WARNING, PHASE, SACCADE
from .model import Eyes
from .saccades import STEP_THRESHOLD, find_saccades, step_noise
from .search import Component, OcularSearch, SearchResult
from .stack import with_diagonal_loading

# The blink's template is learnt, and the blinks are found with it, this many times in turn.
N_TEMPLATE_ROUNDS = 2
# Many blinks are missed if the usual one reaches fewer standard deviations than this.
FAINT_BLINK_HEIGHT = 6.0


class TemplateSearch(OcularSearch):
    """The search on few channels. The parameters are those of `OcularSearch`."""

    def run(
        self,
        curves: Array | None = None,
        trusted: bool = False,
        saccades: bool | str = True,
        marked: Component | None = None,
    ) -> SearchResult:
        candidates = self.candidates(curves, trusted, marked)
        blink = self.find_blink(candidates)
        others = [
            candidate
            for candidate in candidates
            if candidate.verdict.weight and not (blink and candidate.pattern is blink.pattern)
        ]
        others.sort(key=lambda candidate: candidate.verdict.is_blink, reverse=True)
        if not saccades:
            others = [candidate for candidate in others if candidate is marked]
        elif self.n_dims > 2:
            others = self.with_saccade_first(others, blink, trusted, candidates)
        chosen = [blink, *others] if blink else others
        return self.result(self.with_late_phase(chosen, candidates), candidates)

    def learn_subtraction(self, result: SearchResult, saccades: bool | str) -> Eyes:
        stack = self.stack
        eyes = self.bare_eyes(result.found)
        patterns = stack.basis.T @ np.hstack([eyes.patterns, eyes.lead_patterns]).T
        without_blinks = stack.x
        if BLINK in eyes.roles:
            eyes, without_blinks = self._with_blink_template(eyes, result.found[0], patterns)
        covariances = baseline_covariances(unjoined(without_blinks, stack.pieces), stack.rate)
        if self.model.placed:
            covariances = self._with_cortex(covariances, CORTEX_POWER)
        if SACCADE in eyes.roles:
            eyes = self._with_saccade_template(
                eyes, patterns, with_diagonal_loading(covariances[-1])
            )
        return replace(eyes, covariances=stack.basis @ covariances @ stack.basis.T)

    def _with_cortex(self, covariances: Array, power: float) -> Array:
        """Add modelled cortical sources, with `power` times the total power, to each covariance.

        Evoked responses are too small to show in a baseline, but the filters must block them too.
        """
        total_power = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None]
        return covariances + power * total_power * self.cortex

    def _with_blink_template(
        self, eyes: Eyes, blink: Component, patterns: Array
    ) -> tuple[Eyes, Array]:
        """Learn the usual blink.

        Parameters
        ----------
        eyes : Eyes
            The components, the blink first.
        blink : Component
            The blink component, with the blinks from which to start.
        patterns : ndarray, shape (n_dims, n_components)
            The topographies of `eyes`, in the stack's basis.

        Returns
        -------
        eyes : Eyes
            With the fields of the blink's template.
        without_blinks : ndarray, shape (n_dims, n_times)
            The stack's data, minus the template at each blink.
        """
        stack = self.stack
        decisive = blink.verdict.decisive
        shape = blink_shape(stack.rate)
        # If the blinks are locked to the stimuli, the evoked response would absorb their average.
        evoked = None if blink.locked else stack.evoked
        # Where the cortex could have the blink's topography, blocking it would only add noise.
        covariance = self._with_cortex(self.baseline, decisive * CORTEX_POWER)
        source = unmixing(blink.pattern[:, None], covariance)[0] @ stack.x
        events = blink.verdict.blinks.events
        for _ in range(N_TEMPLATE_ROUNDS):
            usual_blink = template.learn(source, events, shape, stack.edges, evoked)
            matches = usual_blink.find(source, shape)
            if len(matches.times):
                events = matches
        # Lid and eyeball do not move together, so the other components take part in a blink.
        sources = unmixing(patterns, covariance, eyes.weights) @ stack.x
        waves = template.fit_waves(sources, events, shape, stack.edges, evoked)
        if usual_blink.height < FAINT_BLINK_HEIGHT * usual_blink.noise and decisive < 1:
            warn(FAINT_BLINKS_WARNING)
        self.warn_if_locked(blink)

        # The stored topography may have the opposite sign to the one with which blinks were found.
        sign = np.sign(blink.pattern @ patterns[:, 0])
        eyes = replace(
            eyes,
            decisive=decisive,
            blink_waves=waves,
            blink_taps=sign * usual_blink.taps,
            blink_noise=usual_blink.noise,
            blink_height=usual_blink.height,
            blink_covariance=stack.basis @ covariance @ stack.basis.T,
        )
        design_matrix = design(events.times, events.heights, shape.lags, stack.edges)
        return eyes, stack.x - patterns @ waves @ design_matrix.T

    def _with_saccade_template(self, eyes: Eyes, patterns: Array, covariance: Array) -> Eyes:
        """Learn the usual saccade, whose waveform is that of a step after the data's high-pass.

        `eyes` and `patterns` are as for `_with_blink_template`. `covariance`, of shape
        (n_dims, n_dims), is the activity that the saccade's filter blocks.
        """
        stack = self.stack
        is_main = np.array(eyes.roles) != PHASE
        row = eyes.roles.index(SACCADE)
        source = unmixing(patterns[:, is_main], covariance, eyes.weights[is_main])[row] @ stack.x
        noise = step_noise(source, stack.rate)
        threshold = STEP_THRESHOLD * noise
        events, shares = find_saccades(source, stack.rate, threshold)
        is_inside = is_clear_of_edges(events.times, stack.edges, stack.rate)
        times = events.times[is_inside]
        heights = (events.heights * shares)[is_inside]

        # Ridge regression separates the waveforms of saccades that overlap.
        lags = blink_shape(stack.rate).lags
        design_matrix = design(times, heights, lags, stack.edges)
        ridge = threshold**2 * np.eye(len(lags))
        waves, _ = regress(design_matrix, source[None], np.ones(len(source)), ridge, None)
        wave = waves[0] * signal.windows.tukey(len(lags), 0.5)

        # Where all saccades are large, the small steps are the brain's.
        noise = max(noise, MINOR_EVENT_SHARE * recurring(np.abs(heights)) / STEP_THRESHOLD)
        whitened_length = np.sqrt(patterns[:, row] @ np.linalg.solve(covariance, patterns[:, row]))
        return replace(eyes, saccade_wave=wave, saccade_noise=float(noise * whitened_length))
