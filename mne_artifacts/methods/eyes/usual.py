"""From the blinks that their time course gives away to a person's usual blink."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.copies import joined
from ...dsp.filters import dilate, samples, soft_gate
from ...dsp.linalg import energy, unmixing
from ...dsp.trains import Evoked, design, laid_out, piece_edges
from ...signals.head import cortical_fields
from ..sample import Sample
from .blinks import Blinks, BlinkSearch, find_blinks
from .course import emphasised
from .limits import LIMITS, MATCH
from .sites import EyeSites
from .template import Template, learn


class RoughBlinks(NamedTuple):
    """The like of a `UsualBlink` with no waveform learnt, which is enough for a first look."""

    pattern: Array
    times: Array
    course: Array


class UsualBlink(NamedTuple):
    """`course` is the sum of the blinks, at `times`, in the slow copy; `pattern` their field.

    The template's source is that of the filter for `pattern` that blocks `covariance`. If the
    blinks are `locked` to the events, the responses to those could not be kept out.
    """

    pattern: Array
    covariance: Array
    template: Template
    times: Array
    heights: Array
    course: Array
    evoked: Evoked | None
    locked: bool


def evoked_responses(sample: Sample, factor: int, edges: Array) -> Evoked | None:
    """Return the responses to a sample's events, in a copy that is decimated by `factor`."""
    rate, kinds = sample.sfreq / factor, dict[str, list[Array]]()
    for block, edge in zip(sample.blocks, edges, strict=False):
        for kind, times in sample.events(block).items():
            kinds.setdefault(kind, []).append(edge + times // factor)
    trains = sorted((np.concatenate(times) for times in kinds.values()), key=len, reverse=True)
    trains = [times for times in trains[: LIMITS.kinds] if len(times) >= LIMITS.epochs]
    lags = np.arange(
        min(
            -(-(sample.epoch_size or samples(LIMITS.response, sample.sfreq)) // factor),
            int(LIMITS.longest * rate),
        )
    )
    return Evoked([design(t, np.ones(len(t)), lags, edges) for t in trains]) if trains else None


def are_locked(found: Blinks, rate: float, evoked: Evoked) -> bool:
    """Tell whether trials differ too little in their blinks to tell those from a response."""
    bump = np.hanning(samples(2 * MATCH.core, rate) | 1)
    course = emphasised(laid_out(found.times, found.heights, bump, evoked.design.shape[0]), rate)
    return bool(energy(evoked.removed(course[None])[0]) < LIMITS.induced * energy(course))


def field_of(sharp: Array, course: Array, rate: float, evoked: Evoked | None) -> Array:
    """Regress `emphasised` channels on the blinks' course, keeping evoked responses out."""
    whole = emphasised(course, rate)
    induced = whole if evoked is None else evoked.removed(whole[None])[0]
    return sharp @ induced / (induced @ whole + 1e-300)


class BlinkFit:
    """The blinks of a sample's EEG. `believed` are weights of channels that show the eyes."""

    def __init__(self, sample: Sample, sites: EyeSites, believed: Array | None):
        self.sample, self.rate = sample, sample.sfreq / sample.factor
        self.search = BlinkSearch(joined(sample.slow), self.rate, sample.level)
        self.found: Blinks | None = find_blinks(self.search, sites, believed)

    def rough(self, found: Blinks) -> RoughBlinks:
        """Take the whole source around each blink for its course."""
        at = np.zeros(self.search.x.shape[1], dtype=bool)
        at[found.times] = True
        gate = soft_gate(dilate(at, MATCH.core * self.rate), MATCH.core * self.rate)
        return RoughBlinks(found.pattern, found.times, gate * (found.filter @ self.search.x))

    def usual(self, found: Blinks, blocks_evoked: bool) -> UsualBlink:
        """Learn the waveform and the field in turn."""
        x, rate, edges = self.search.x, self.rate, piece_edges(self.sample.slow)
        evoked = evoked_responses(self.sample, self.sample.factor, edges)
        if locked := evoked is not None and are_locked(found, rate, evoked):
            evoked = None  # or it would claim the average blink
        covariance, pattern, events = (
            self.search.covariance,
            found.pattern,
            (found.times, found.heights),
        )
        if blocks_evoked:
            cortical = cortical_fields(self.sample.positions, LIMITS.evoked_radius)
            covariance = covariance + LIMITS.evoked * np.trace(covariance) * cortical
        for last in (False, True):
            source = unmixing(pattern[:, None], covariance)[0] @ x
            template, events = learn(x, source, pattern, events, edges, rate, evoked)
            lags = np.arange(len(template.wave)) - len(template.wave) // 2
            course = design(*events, lags, edges) @ template.wave
            if not last:
                pattern = field_of(self.search.sharp, course, rate, evoked)
                pattern /= np.abs(pattern).max() + 1e-300
        return UsualBlink(pattern, covariance, template, *events, course, evoked, locked)
