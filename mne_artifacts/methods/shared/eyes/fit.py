"""From the ocular components to what subtracts them: templates, and the baseline's octaves."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal

from ...._log import warn
from ...._typing import Array
from ....dsp.batches import unjoined
from ....dsp.linalg import unmixing
from ....dsp.trains import design, regress
from ...sample import Sample
from .. import template
from ..placing import electrodes_of
from ..template import Events
from .course import blink_shape, recurring
from .denoising import baseline_covariances
from .evidence import BLINK, FAINT, PHASE, SACCADE
from .limits import LIMITS
from .model import Eyes
from .saccades import find_saccades, step_noise
from .search import Component, OcularSearch, Result
from .stack import EyeStack, loaded


def searches(
    sample: Sample, references: list[str], on_cap: bool, *settings: Any
) -> Iterator[OcularSearch]:
    """Yield the searches to try until one finds something. On a cap, the EEG alone comes first."""
    stack = EyeStack(sample, references, on_cap)
    yield OcularSearch(stack, electrodes_of(sample), *settings)
    if not stack.leads and set(references) - set(sample.names):
        yield OcularSearch(EyeStack(sample, references), electrodes_of(sample), *settings)


def bare_eyes(stack: EyeStack, found: list[Component]) -> Eyes:
    """Return eyes that have nothing yet but their components."""
    sample = stack.sample
    topographies = np.reshape([one.pattern for one in found], (-1, len(stack.x))) @ stack.basis.T
    eeg = topographies[:, : len(sample.names)]
    topographies = topographies / np.take_along_axis(eeg, np.abs(eeg).argmax(1)[:, None], 1)
    at_eeg, at_leads = np.hsplit(topographies, [len(sample.names)])
    return Eyes(
        sfreq=sample.sfreq,
        level=sample.level,
        unfiltered=sample.unfiltered,
        patterns=at_eeg,
        weights=np.array([one.verdict.weight for one in found]),
        roles=tuple(one.role for one in found),
        leads=tuple(stack.leads),
        lead_patterns=at_leads,
        lead_scales=stack.scales,
        glitch_limits=np.r_[stack.glitch_limits, LIMITS.glitch * stack.heights],
        common_gain=sample.common_gain,
    )


def evidence_fields(stack: EyeStack, result: Result) -> dict[str, Any]:
    """Return the fields of `Decisions` that a search gives."""
    kept = [stack.on_channels(one.pattern)[0] for one in result.kept]
    return {
        "evidence": tuple(one.verdict.reason for one in result.found),
        "kept_patterns": np.reshape(kept, (-1, len(stack.sample.names))),
        "kept_evidence": tuple(one.verdict.reason for one in result.kept),
    }


def fit_eyes(search: OcularSearch, found: list[Component], saccades: bool) -> Eyes:
    """Return what subtracts some components. Without `saccades`, nothing goes between blinks."""
    stack, placed, cortex = search.stack, search.model.placed, search.cortex
    eyes, calm = bare_eyes(stack, found), stack.x
    patterns = stack.basis.T @ np.hstack([eyes.patterns, eyes.lead_patterns]).T
    if BLINK in eyes.roles:
        eyes, calm = _with_blink(eyes, search, found[0], patterns)
    covariances = baseline_covariances(unjoined(calm, stack.pieces), stack.rate)
    if search.on_cap:
        # The eyes are never quiet, so the baseline is what the components leave.
        blocked = _with_cortex(covariances, cortex, LIMITS.cap_cortex)
        rest = np.eye(len(patterns)) - patterns @ [unmixing(patterns, one) for one in blocked]
        covariances = rest @ covariances @ rest.swapaxes(1, 2)
        if not placed:  # that stands for the cortex, with some noise of each electrode's own
            own = LIMITS.white * np.eye(len(cortex)) / len(cortex)
            cortex = covariances[-1] / np.trace(covariances[-1]) + own
        eyes = replace(
            eyes,
            cortex=stack.basis @ cortex @ stack.basis.T,
            continual=saccades and placed and BLINK in eyes.roles,
            decisive=eyes.decisive if placed else 1.0,
        )
    power = LIMITS.cap_cortex if search.on_cap else LIMITS.cortex * placed
    covariances = _with_cortex(covariances, cortex, power)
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
    if blink.locked:
        warn(
            "Blinks come at the same moment of nearly every trial, so part of a brain response at "
            "that moment is removed with them. To keep more of it, fit on a run without the task."
        )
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
