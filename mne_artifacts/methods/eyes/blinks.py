"""Find blinks by their time course, wherever they show and with no model fitted before."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate
from ...dsp.linalg import energy, quantile, shrunk_covariance, unit_rows
from .course import Course, emphasised
from .limits import SHAPE
from .sites import EyeSites

_ROUNDS = 3
_OUTLIERS, _CLUSTERS = 80, 3  # peaks that are sorted by their field, and into how many sorts
_ENOUGH = 4000  # samples for a covariance


class Blinks(NamedTuple):
    """Blinks' field with a peak of size 1, the filter that passes it, and the blinks found.

    `heights` are in the data's unit, and `least` is the height from which a bump counts.
    """

    pattern: Array
    filter: Array
    least: float
    times: Array
    heights: Array


def are_alike(first: Array, second: Array, least: float = SHAPE.alike) -> Array:
    """Tell, for each pair of rows, whether they are the same field with the same sign."""
    return unit_rows(first) @ unit_rows(second).T > least


def blinks_in(course: Course, sharp: Array, pattern: Array, least: float, sign: int = 1) -> Array:
    """Return a source's blinks above `least` at which the `emphasised` data have its field."""
    times = course.blinks(SHAPE.height, sign)
    alike = are_alike(sharp[:, times].T, sign * pattern[None])[:, 0]
    return times[alike & (sign * course.bumps[times] > least)]


class BlinkSearch:
    """Works on slow, zero-mean data of shape (n_channels, n_times), sampled at `rate`.

    `level` is the background amplitude.
    """

    def __init__(self, x: Array, rate: float, level: float):
        self.x, self.rate, self.level, self.sharp = x, rate, level, emphasised(x, rate)
        some = self.sharp[:, :: max(1, x.shape[1] // _ENOUGH)]
        power = energy(some)
        self.covariance = shrunk_covariance(
            some / np.sqrt(np.maximum(power, np.median(power)) + 1e-300)
        )
        ridge = SHAPE.ridge * quantile(np.diag(self.covariance), 0.5)[0]
        self.covariance += ridge * np.eye(len(x))
        self.precision = np.linalg.inv(self.covariance)

    def outlying_fields(self) -> Iterator[Array]:
        """Yield the fields that most of the largest peaks share, commonest first."""
        power = ((self.precision @ self.sharp) * self.sharp).sum(0)
        times = np.flatnonzero(power >= dilate(power, SHAPE.baseline * self.rate / 2))
        times = times[np.argsort(-power[times], kind="stable")[:_OUTLIERS]]
        fields, votes = self.sharp[:, times].T, np.sqrt(power[times])
        alike = are_alike(fields, fields)
        votes = np.minimum(votes / (np.sqrt(np.median(power)) + 1e-300) - 1, SHAPE.vote)
        for _ in range(_CLUSTERS):
            if (tally := alike @ votes).max(initial=0) > 0:
                yield unit_rows(fields[group := alike[tally.argmax()]]).mean(0)
                votes = votes * ~group

    def follow(self, weights: Array, expected: Array | None = None) -> Blinks | None:
        """Alternate between the bumps that a filter shows and the filter for their field.

        Returns None unless they end up as blinks by their time course. `expected` is the field
        that they should have, if one is known.
        """
        course = Course(weights @ self.x, self.rate)
        for _ in range(_ROUNDS):
            if not len(times := course.blinks(SHAPE.seed)):
                return None
            weights = self.filter_for(pattern := self._common_field(times, course.bumps[times]))
            course = Course(weights @ self.x, self.rate)
        least = max(SHAPE.height * course.noise, SHAPE.size * self.level)
        times, opposite = (blinks_in(course, self.sharp, pattern, least, s) for s in (1, -1))
        if not course.are_blinks(times, opposite, self._foreseen(times, expected)):
            return None
        if self._come_in_bursts(times, pattern, weights) or course.has_slower_kin(times):
            return None
        return Blinks(pattern, weights, least, times, course.bumps[times])

    def _come_in_bursts(self, times: Array, pattern: Array, weights: Array) -> bool:
        """Tell whether the rest of the head swells around most bumps. Around a blink it rests."""
        others = energy(self.sharp - np.outer(pattern, weights @ self.sharp))
        reach = int(SHAPE.around * self.rate / 2)
        around = others.take(times[:, None] + np.arange(-reach, reach + 1), mode="clip")
        swollen = np.median(around, axis=1) > SHAPE.swell**2 * np.median(others)
        return len(pattern) > 1 and bool(swollen.mean() > 0.5)

    def filter_for(self, field: Array) -> Array:
        """Return the filter that passes a field and least else."""
        weights = self.precision @ field
        return weights / (weights @ field + 1e-300)

    def _foreseen(self, times: Array, expected: Array | None) -> Array:
        """Return the share of each bump's height that a filter made without it would show.

        Among many channels, a filter can be found for any few moments that lifts them up.
        """
        fields = self.sharp[:, times].T
        if expected is not None:
            size = np.abs(fields).max(1).mean() if len(times) else 1.0
            fields = np.vstack([fields, size * expected])
        likeness = fields @ self.precision @ fields.T
        own, with_all, length = np.diag(likeness), likeness.sum(1), likeness.sum()
        without = (with_all - own) / np.sqrt(np.maximum(length - 2 * with_all + own, 1e-9 * length))
        return np.clip(without * np.sqrt(length) / np.maximum(with_all, 1e-300), 0, 1)[: len(times)]

    def _common_field(self, times: Array, heights: Array) -> Array:
        """Return the field of the taller bumps that agree with each other."""
        fields = self.sharp[:, times].T
        votes = np.minimum(heights, np.sort(heights)[-max(1, len(times) // 6)]) ** 2
        alike = are_alike(fields, fields)
        field = (votes * alike[(alike @ votes).argmax()]) @ unit_rows(fields)
        return field / (np.abs(field).max() + 1e-300)


def find_blinks(
    search: BlinkSearch, sites: EyeSites, believed: Array | None = None
) -> Blinks | None:
    """Return the first bumps whose field could be a blink's.

    `believed` are the weights of channels that are known to show the eyes, whatever the field.
    """
    expected = sites.usual_field() if sites.placed else None
    seeds = [] if expected is None else [search.filter_for(expected), sites.front_over_back()]
    for weights in chain(seeds, map(search.filter_for, search.outlying_fields())):
        if (found := search.follow(weights, expected)) and sites.could_blink(found.pattern):
            return found
    if believed is None:
        return None
    return search.follow(believed, believed) or search.follow(-believed, -believed)
