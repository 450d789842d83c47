"""Find the ocular components on few channels, and learn the templates that subtract them.

With few channels, a spatial filter lets in too much brain signal, and a topography cannot prove
that it is ocular. So the waveform counts as evidence, and the person's usual blink and usual
saccade are learnt as templates.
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
from ..shared.template import Events
from .course import blink_shape, recurring
from .denoising import baseline_covariances
from .evidence import BLINK, FAINT, PHASE, SACCADE
from .limits import LIMITS
from .model import Eyes
from .saccades import find_saccades, step_noise
from .search import Component, OcularSearch, Result
from .stack import EyeStack, loaded


class TemplateSearch(OcularSearch):
    """The search on few channels. The parameters are those of `OcularSearch`."""

    def run(
        self,
        curves: Array | None = None,
        trusted: bool = False,
        saccades: bool | str = True,
        marked: Component | None = None,
    ) -> Result:
        candidates = self.candidates(curves, trusted, marked)
        blink = self.find_blink(candidates)
        found = [blink] if blink else []
        others = [
            candidate
            for candidate in candidates
            if candidate.verdict.weight and not (blink and candidate.pattern is blink.pattern)
        ]
        others.sort(key=lambda candidate: not candidate.verdict.is_blink)
        if not saccades:
            others = [candidate for candidate in others if candidate is marked]
        elif len(self.x) > 2:
            others = self.with_saccades(others, found, trusted, candidates)
        return self.result(self.with_late_phase(found + others, candidates), candidates)

    def learn_subtraction(self, result: Result, saccades: bool | str) -> Eyes:
        stack = self.stack
        eyes = self.bare_eyes(result.found)
        patterns = stack.basis.T @ np.hstack([eyes.patterns, eyes.lead_patterns]).T
        without_blinks = stack.x
        if BLINK in eyes.roles:
            eyes, without_blinks = _with_blink(eyes, self, result.found[0], patterns)
        covariances = baseline_covariances(unjoined(without_blinks, stack.pieces), stack.rate)
        if self.model.placed:
            covariances = _with_cortex(covariances, self.cortex, LIMITS.cortex)
        if SACCADE in eyes.roles:
            eyes = _with_saccade(eyes, stack, patterns, loaded(covariances[-1]))
        return replace(eyes, covariances=stack.basis @ covariances @ stack.basis.T)


def _with_cortex(covariances: Array, cortex: Array, power: float) -> Array:
    """Add cortical sources: evoked responses are too small to show in a baseline, yet must stay."""
    return covariances + power * np.trace(covariances, 0, -2, -1)[..., None, None] * cortex


def _with_saccade(eyes: Eyes, stack: EyeStack, patterns: Array, covariance: Array) -> Eyes:
    """Add the usual saccade, whose shape is that of a step after the data's high-pass."""
    rows, row = np.array(eyes.roles) != PHASE, eyes.roles.index(SACCADE)
    source = unmixing(patterns[:, rows], covariance, eyes.weights[rows])[row] @ stack.x
    noise = step_noise(source, stack.rate)
    (times, heights, _), shares = find_saccades(source, stack.rate, LIMITS.step * noise)
    inside = np.abs(times[:, None] - stack.edges).min(1) > LIMITS.saccade * stack.rate
    events = Events(times[inside], (heights * shares)[inside])
    shape = blink_shape(stack.rate)
    layout = design(events.times, events.heights, shape.lags, stack.edges)
    ridge = (LIMITS.step * noise) ** 2 * np.eye(len(shape.lags))
    wave = regress(layout, source[None], np.ones(len(source)), ridge, None)[0][0]
    wave *= signal.windows.tukey(len(wave), 0.5)
    gain = patterns[:, row] @ np.linalg.solve(covariance, patterns[:, row])
    # Where all saccades are large, the small steps are the brain's.
    noise = max(noise, LIMITS.minor * recurring(np.abs(events.heights)) / LIMITS.step)
    return replace(eyes, saccade_wave=wave, saccade_noise=float(noise * np.sqrt(gain)))


def _with_blink(
    eyes: Eyes, search: OcularSearch, blink: Component, patterns: Array
) -> tuple[Eyes, Array]:
    """Add the usual blink, and return it with the slow copy less those blinks."""
    stack, sign = search.stack, np.sign(blink.pattern @ patterns[:, 0])
    shape, events = blink_shape(stack.rate), blink.verdict.blinks.events
    evoked = None if blink.locked else stack.evoked  # or it would claim the average blink
    # Where the cortex could have the blink's topography, blocking it would only add noise.
    baseline = _with_cortex(search.baseline, search.cortex, blink.verdict.decisive * LIMITS.cortex)
    source = unmixing(blink.pattern[:, None], baseline)[0] @ stack.x
    for _ in range(2):
        usual = template.learn(source, events, shape, stack.edges, evoked)
        matched = usual.find(source, shape)
        events = matched if len(matched.times) else events
    # Lid and eyeball do not move together, so the other components take part in a blink.
    sources = unmixing(patterns, baseline, eyes.weights) @ stack.x
    waves = template.fit_waves(sources, events, shape, stack.edges, evoked)
    if usual.height < LIMITS.faint * usual.noise and blink.verdict.decisive < 1:
        warn(FAINT)
    search.warn_if_locked(blink)
    eyes = replace(
        eyes,
        decisive=blink.verdict.decisive,
        blink_waves=waves,
        blink_taps=sign * usual.taps,
        blink_noise=usual.noise,
        blink_height=usual.height,
        blink_covariance=stack.basis @ baseline @ stack.basis.T,
    )
    return eyes, stack.x - patterns @ waves @ design(*events[:2], shape.lags, stack.edges).T
