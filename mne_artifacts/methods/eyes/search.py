"""Extract ocular components one by one, each from the events that share its field."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.linalg import energy, span, unit_rows, unmixing
from ...dsp.rest import Rest, relative_power
from .estimate import calm_covariance, loaded
from .events import event_power, explained, peaks, second_phase, shared_field, stronger, typical
from .gevd import gevd
from .limits import LIMITS

# Rates a field, scaled to its larger events, and the filter for it: ocular from 1 up.
Judge = Callable[[Array, Array], float]


def faded(rating: float, doubt: float = LIMITS.doubt) -> float:
    """Fade a doubtful component in, so that a small change of the data changes little."""
    return float(np.clip((rating - 1 + doubt) / (2 * doubt), 0, 1))


class Component(NamedTuple):
    """A field, its filter and source, the source's events and their power over that at rest."""

    pattern: Array
    filter: Array
    source: Array
    events: Array
    power: Array


class OcularSearch:
    """Works on slow, zero-mean data of shape (n_dims, n_times).

    Only events that share a field enter its estimate, and none counts more than the median
    one, so pops and movements cannot bend it. `induced` is `x` without its evoked response, as
    far as that is known, and `calm` is `x` without the usual blink.
    """

    def __init__(
        self, x: Array, induced: Array, calm: Array, width: int, threshold: float, n_iter: int
    ):
        self.x, self.induced, self.width, self.n_iter = x, induced, width, n_iter
        # A low threshold accepts weaker components, but must not let noise shape their fields.
        self.accept, self.threshold = threshold, max(threshold, LIMITS.clear)
        self.rest = Rest(calm, 2 * width)
        self.patterns, self.weights = np.empty((len(x), 0)), np.empty(0)
        self.variation = np.zeros((len(x), len(x)))  # the covariance of what the fields miss
        self.active = np.zeros(x.shape[1], dtype=bool)
        self.blink: Component | None = None

    def start_with(self, pattern: Array, events: Array) -> None:
        """Take blinks that were found in another way as the first component."""
        weights = unmixing(pattern[:, None], loaded(self.rest.covariance))[0]
        source = weights @ self.x
        self._take(
            Component(pattern, weights, source, events, event_power(source, self.width)[events]),
            1.0,
        )

    def _take(self, found: Component, weight: float) -> None:
        self._add(found.pattern, weight)
        self.active[self._around(found.events, self.width // 2)] = True
        self.blink = self.blink or found

    def run(
        self,
        references: Iterable[Array | None],
        judge: Judge,
        judge_extra: Callable[[Array], float],
    ) -> None:
        """Take at most one component per reference; None stands for the commonest outlier.

        `judge_extra` rates a field that is only a correction to the first one.
        """
        for reference in references:
            if self.patterns.shape[1] >= max(1, len(self.x) - 1):
                break
            found = self._component(reference)
            if found is not None and (weight := self._weight(found, judge)):
                self._take(found, weight)
        if (blink := self.blink) is None or (blink.power > self.accept**2).sum() < LIMITS.events:
            return
        if self.patterns.shape[1] < len(self.x) - 2:
            extra, rating = second_phase(self._unexplained(blink))
            if weight := faded(min(rating, judge_extra(extra))):
                self._add(extra, weight)
        missed = typical(self._unexplained(blink))
        self.variation = missed @ missed.T / missed.shape[1]

    def spectrum(self) -> Array:
        """Return the eigenvalues of the active periods found; none if there are none."""
        x, active = self.x, self.x[:, self.active]
        if not active.size:
            return np.empty(0)
        return gevd(active @ active.T / active.shape[1], x @ x.T / x.shape[1]).eigenvalues

    def _weight(self, found: Component, judge: Judge) -> float:
        """Return the share of a component to remove. The first goes whole or not at all."""
        known, where = span(self.patterns), self._around(found.events, self.width // 2)
        size = np.sort(np.abs(found.source[where]).max(1))[-LIMITS.events]
        height = np.sqrt(np.sort(found.power)[-LIMITS.events]) / self.accept
        rating = judge(size * (found.pattern - known @ (known.T @ found.pattern)), found.filter)
        if not self.weights.size:
            return float(min(rating, height / LIMITS.believe) > 1)
        return faded(min(rating, height / LIMITS.follow))

    def _add(self, pattern: Array, weight: float) -> None:
        self.patterns, self.weights = (
            np.c_[self.patterns, unit_rows(pattern)],
            np.r_[self.weights, weight],
        )

    def _around(self, events: Array, reach: int) -> Array:
        return np.clip(events[:, None] + np.arange(-reach, reach + 1), 0, self.x.shape[1] - 1)

    def _first_guess(self, reference: Array | None, left: Array, known: Array) -> Array | None:
        """Return the unit field that most of a reference's events share."""
        if reference is None:
            power, least = relative_power(np.sqrt(energy(left)), self.width), LIMITS.outlier
        else:
            taken = known.T @ self.x
            reference = reference - np.linalg.solve(taken @ taken.T, taken @ reference) @ taken
            power, least = event_power(reference, self.width), LIMITS.seed * self.threshold
        if len(events := peaks(power, least, self.width)) < LIMITS.events:
            return None
        return shared_field(left[:, self._around(stronger(events, power), self.width // 2)])

    def _component(self, reference: Array | None) -> Component | None:
        """Alternate between a source's events and the filter that brings them out best."""
        x, known = self.x, span(self.patterns)
        others = np.eye(len(x)) - known @ known.T
        left = others @ x if known.size else x
        if (field := self._first_guess(reference, left, known)) is None:
            return None
        rest = loaded(calm_covariance(self.rest, np.c_[self.patterns, field]))
        # Directions already taken get noise and no signal, which ranks them last.
        rest = others @ rest @ others + known @ known.T * np.trace(rest)
        overall, source = smooth(energy(left), self.width), field @ x
        for share in [LIMITS.seed] + [LIMITS.relax] * self.n_iter:
            power = event_power(source, self.width)
            events = peaks(power, share * self.threshold, self.width)
            events = self._with_field(events, field, known, overall)
            if len(events) < LIMITS.events:
                return None
            events = stronger(events, power)
            weights = np.sqrt(np.minimum(1, np.median(power[events]) / power[events]))
            best, pattern = self._best_filter(events, weights, others, rest)
            source, field = best @ x, others @ pattern / np.linalg.norm(others @ pattern)
        if not known.size:
            pattern = self._blink_field(events, weights, best)
        return Component(pattern, best, source, events, event_power(source, self.width)[events])

    def _with_field(self, events: Array, field: Array, known: Array, overall: Array) -> Array:
        """Return the events whose power, `overall` outside the known fields, lies along `field`."""
        inside, basis = smooth((field @ self.x) ** 2, self.width), np.c_[known, field]
        return events[explained(inside[events], overall[events], self.rest.covariance, basis)]

    def _best_filter(
        self, events: Array, weights: Array, others: Array, rest: Array
    ) -> tuple[Array, Array]:
        """Return the filter within `others` that lifts events most above rest, and its field."""
        snippets = self.x[:, self._around(events, self.width // 2)] * weights[:, None]
        snippets = snippets.reshape(len(self.x), -1)
        unknown = others @ snippets
        best = gevd(unknown @ unknown.T, rest).filters[0]
        course = best @ unknown
        return best, snippets @ course / (course @ course)

    def _blink_field(self, events: Array, weights: Array, best: Array) -> Array:
        """Regress the channels on a filter's output, keeping out responses that precede blinks.

        The sharp part of a blink holds less of them, and `induced` none.
        """
        where = self._around(events, self.width + 1)
        both = [v[:, where] * weights[:, None] for v in (self.x, self.induced)]
        whole, induced = ((v - v.mean(2, keepdims=True)).reshape(len(v), -1) for v in both)
        # If all trials have much the same blink, too little of it is left in `induced`.
        varies = energy(best @ induced) > LIMITS.induced * energy(best @ whole)
        snippets = induced if varies else whole
        course = best @ snippets
        return snippets @ course / (course @ course)

    def _unexplained(self, blink: Component) -> Array:
        """Return what the blinks hold beyond the known fields, (n_dims, n_events, n_times)."""
        events, known = blink.events[blink.power > self.accept**2], span(self.patterns)
        signs = np.sign(blink.source[events, None])
        locked = self.induced[:, self._around(events, self.width)] * signs
        return locked - np.tensordot(known @ known.T, locked, 1)
