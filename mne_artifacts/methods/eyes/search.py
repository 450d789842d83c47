"""Find the ocular subspace by generalised eigenvalue decomposition (Gouy-Pailler et al., 2009)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.linalg import energy, group_covariance, quantile, quiet_groups, span, unmixing, whitener

# Multiples of the user's threshold.
_SEED = 0.5  # for a first guess from a reference, which is noisier than a component
_RELAX = 0.9  # for refinements
_BELIEVE = 1.6  # what the first component's larger events must reach
_FOLLOW = 1.15  # the same for later components

_CLEAR = 3.5  # the lowest threshold at which events stand clear of the background
_MIN_EVENTS = 3
_MINOR = 0.2  # the power, beside the larger events, below which one does not shape a field
_STEP = 12.0  # turns a source's small steps, squared, into the resting power of its sharp part
_CALM = 4.0  # the power along a field, over its lower quantile, up to which a stretch is at rest
_LOAD = 0.08  # of the median variance

Judge = Callable[[Array, bool], float]


class Decomposition(NamedTuple):
    """Components ranked by their power in active periods; ``filters @ patterns`` is I."""

    eigenvalues: Array
    filters: Array
    patterns: Array


def gevd(active: Array, total: Array) -> Decomposition:
    """Diagonalise two covariances at once (eq. 7), largest eigenvalue first."""
    white = whitener(total)
    values, vectors = np.linalg.eigh(white @ active @ white)
    filters = vectors[:, ::-1].T @ white
    return Decomposition(values[::-1], filters, total @ filters.T)


def relative_power(curves: Array, width: float) -> Array:
    """Return each row's sliding power (eq. 1) in units of its level at rest."""
    power = smooth(curves**2, width)
    rest = 2 * quantile(power, 0.4)
    # A synthetic reference can be exactly zero between its events.
    return power / np.maximum(rest, 1e-6 * power.mean(-1, keepdims=True) + 1e-300)


def event_power(source: Array, width: int) -> Array:
    """Return `relative_power`, also for blinks so frequent that a source is never at rest.

    Their tails then fill the gaps, so they are measured against the running median instead.
    """
    sharp = (source - ndimage.median_filter(source, 2 * width - 1, mode="mirror")) ** 2
    steps = _STEP * quantile(np.abs(np.diff(source, append=0)), 0.3) ** 2
    sharp = smooth(sharp, 3) / np.maximum(steps, 1e-6 * sharp.mean() + 1e-300)
    return np.maximum(relative_power(source, width), sharp)


def ranked_components(
    x: Array, references: Array, width: int, threshold: float, n_iter: int
) -> Decomposition | None:
    """Run the paper's method on zero-mean rows; None if the references are never active."""
    total, found = x @ x.T / x.shape[1], None
    for step in range(n_iter + 1):
        active = (relative_power(references, width) > (threshold * _RELAX**step) ** 2).any(0)
        if not active.any():
            break
        found = gevd(x[:, active] @ x[:, active].T / active.sum(), total)
        references = found.filters[:1] @ x
    return found


def loaded(cov: Array) -> Array:
    """Add a ridge, so that filters pass blinks whose field differs a little from the mean."""
    return cov + _LOAD * quantile(np.diag(cov), 0.5)[0] * np.eye(len(cov))


class Rest:
    """The stretches of a signal, `width` samples each, that hold no outlier."""

    def __init__(self, x: Array, width: int):
        width = min(width, x.shape[1])
        self.groups = x[:, : x.shape[1] // width * width].copy().reshape(len(x), -1, width)
        self.quiet = quiet_groups(self.groups)
        self.covariance = group_covariance(self.groups, self.quiet)

    def without(self, patterns: Array) -> Array:
        """Return the covariance where these fields are calm too.

        One direction among many barely moves an overall distance, so it is tested apart.
        """
        filters = unmixing(patterns, loaded(self.covariance))
        power = energy(np.tensordot(filters, self.groups, 1), 2)
        calm = self.quiet & (power <= _CALM * quantile(power, 0.4)).all(0)
        return group_covariance(self.groups, calm) if calm.any() else self.covariance


def explained(inside: Array, overall: Array, rest: Array, basis: Array) -> Array:
    """Tell where the power above the background lies mostly inside an orthonormal `basis`."""
    background = np.trace(rest) - np.trace(basis.T @ rest @ basis)
    return inside > overall - inside - background


def _stronger(events: Array, power: Array) -> Array:
    """Drop the events that are small beside the larger ones, lest their number outvote those."""
    return events[
        power[events] >= _MINOR * np.sort(power[events])[-max(_MIN_EVENTS, len(events) // 6)]
    ]


def _weight(rating: float) -> float:
    """Fade a doubtful component in, so that a small change of the data changes little."""
    return float(np.clip((rating - 0.85) / 0.3, 0, 1))


class _Component(NamedTuple):
    pattern: Array
    source: Array
    events: Array
    power: Array


class OcularSearch:
    """Extract ocular components one by one from slow, zero-mean data.

    Only events that share a field enter its estimate, and none counts more than the median
    one, so pops and movements cannot bend it. `induced` is `x` without its evoked response, as
    far as that is known.
    """

    def __init__(self, x: Array, induced: Array, width: int, threshold: float, n_iter: int):
        self.induced = induced
        self.x, self.width, self.n_iter = x, width, n_iter
        # A low threshold accepts weaker components, but must not let noise shape their fields.
        self.accept, self.threshold = threshold, max(threshold, _CLEAR)
        self.rest = Rest(x, 2 * width)
        self.patterns, self.weights = np.empty((len(x), 0)), np.empty(0)
        self.variation = np.zeros((len(x), len(x)))  # the covariance of what the fields miss
        self.active = np.zeros(x.shape[1], dtype=bool)

    def run(self, references: Iterable[Array | None], judge: Judge) -> None:
        """Take at most one component per reference; None stands for the commonest outlier.

        `judge` rates a field, scaled to its larger events, from 1 up if it is ocular. Its
        second argument tells that the field is only a correction to the first one.
        """
        first = None
        for reference in references:
            if self.patterns.shape[1] >= max(1, len(self.x) - 1):
                break
            known = span(self.patterns)
            if (found := self._component(reference, known)) is None:
                continue
            where = self._around(found.events, self.width // 2)
            size = np.sort(np.abs(found.source[where]).max(1))[-_MIN_EVENTS]
            height = np.sqrt(np.sort(found.power)[-_MIN_EVENTS]) / self.accept
            rating = judge(size * (found.pattern - known @ (known.T @ found.pattern)), False)
            if first is None:
                weight = float(min(rating, height / _BELIEVE) > 1)
            else:
                weight = _weight(min(rating, height / _FOLLOW))
            if self._add(found.pattern, weight):
                self.active[where] = True
                first = first or found
        if first is None:
            return
        if self.patterns.shape[1] < len(self.x) - 2:
            extra, rating = _second_phase(self._unexplained(first))
            self._add(extra, _weight(min(rating, judge(extra, True))))
        typical = _typical(self._unexplained(first))
        self.variation = typical @ typical.T / typical.shape[1]

    def spectrum(self) -> Array:
        """Return the eigenvalues of the active periods found; none if there are none."""
        x, active = self.x, self.x[:, self.active]
        if not active.size:
            return np.empty(0)
        return gevd(active @ active.T / active.shape[1], x @ x.T / x.shape[1]).eigenvalues

    def _add(self, pattern: Array, weight: float) -> bool:
        if weight:
            self.patterns, self.weights = np.c_[self.patterns, pattern], np.r_[self.weights, weight]
        return bool(weight)

    def _around(self, events: Array, reach: int) -> Array:
        return np.clip(events[:, None] + np.arange(-reach, reach + 1), 0, self.x.shape[1] - 1)

    def _peaks(self, power: Array, threshold: float) -> Array:
        return np.flatnonzero((power > threshold**2) & (power >= dilate(power, self.width)))

    def _first_guess(self, reference: Array | None, left: Array, known: Array) -> Array | None:
        """Return the unit field that most of a reference's events share."""
        if reference is None:
            power, least = relative_power(np.sqrt(energy(left)), self.width), 1.2
        else:
            taken = known.T @ self.x
            reference = reference - np.linalg.solve(taken @ taken.T, taken @ reference) @ taken
            power, least = event_power(reference, self.width), _SEED * self.threshold
        if len(events := self._peaks(power, least)) < _MIN_EVENTS:
            return None
        events = _stronger(events, power)
        snippets = left[:, self._around(events, self.width // 2)]
        alike = (snippets / np.sqrt(energy(snippets).sum(1) + 1e-300)[:, None]).reshape(
            len(left), -1
        )
        return np.linalg.eigh(alike @ alike.T)[1][:, -1]

    def _component(self, reference: Array | None, known: Array) -> _Component | None:
        x, others = self.x, np.eye(len(self.x)) - known @ known.T
        left = others @ x if known.size else x
        field = self._first_guess(reference, left, known)
        if field is None:
            return None
        rest = loaded(self.rest.without(np.c_[self.patterns, field]))
        # Directions already taken get noise and no signal, which ranks them last.
        rest = others @ rest @ others + known @ known.T * np.trace(rest)
        overall, source = smooth(energy(left), self.width), field @ x
        for step in range(self.n_iter + 1):
            power = event_power(source, self.width)
            events = self._peaks(power, self.threshold * (_RELAX if step else _SEED))
            inside, basis = smooth((field @ x) ** 2, self.width), np.c_[known, field]
            events = events[explained(inside[events], overall[events], self.rest.covariance, basis)]
            if len(events) < _MIN_EVENTS:
                return None
            events = _stronger(events, power)
            weight = np.sqrt(np.minimum(1, np.median(power[events]) / power[events]))
            snippets = x[:, self._around(events, self.width // 2)] * weight[:, None]
            snippets = snippets.reshape(len(x), -1)
            blind = others @ snippets
            best = gevd(blind @ blind.T, rest).filters[0]
            course, source = best @ blind, best @ x
            pattern = snippets @ course / (course @ course)
            field = others @ pattern / np.linalg.norm(others @ pattern)
        if not known.size:
            pattern = self._blink_field(self._around(events, self.width + 1), weight, best)
        return _Component(pattern, source, events, event_power(source, self.width)[events])

    def _blink_field(self, where: Array, weight: Array, best: Array) -> Array:
        """Regress the channels on a filter's output, keeping out responses that precede blinks.

        The sharp part of a blink holds less of them, and `induced` none.
        """
        both = [v[:, where] * weight[:, None] for v in (self.x, self.induced)]
        whole, induced = ((v - v.mean(2, keepdims=True)).reshape(len(v), -1) for v in both)
        # If every epoch has the very same blink, nothing of it is left in `induced`.
        snippets = induced if energy(best @ induced) > 0.03 * energy(best @ whole) else whole
        course = best @ snippets
        return snippets @ course / (course @ course)

    def _unexplained(self, blink: _Component) -> Array:
        """Return what the blinks hold beyond the known fields, (n_dims, n_events, n_times)."""
        events, known = blink.events[blink.power > self.accept**2], span(self.patterns)
        locked = self.induced[:, self._around(events, self.width)] * np.sign(
            blink.source[events, None]
        )
        return locked - np.tensordot(known @ known.T, locked, 1)


def _typical(events: Array) -> Array:
    """Average (n_dims, n_events, n_times) over events, with the outlying ones weighted down."""
    power = energy(events).sum(1)
    weights = np.minimum(1, 1.5 * np.median(power) / (power + 1e-300))
    return np.tensordot(events, weights / (weights.sum() + 1e-300), (1, 0))


def _second_phase(events: Array) -> tuple[Array, float]:
    """Return the field that recurs in the remains of blinks, and how surely it does.

    Lid and eyeball do not move together, so a blink's field changes as it unfolds.
    """
    field = np.linalg.svd(_typical(events), full_matrices=False)[0][:, 0]
    courses = np.tensordot(field, events, 1)
    repeats = len(courses) * (courses.mean(0) ** 2).mean() / (courses.var(0).mean() + 1e-300)
    return field * np.abs(courses.mean(0)).max(), float(np.sqrt(repeats / 4))
