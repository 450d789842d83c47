"""Find the eyes' events in a source, and weigh them against each other."""

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.linalg import energy, quantile
from ...dsp.rest import power_over, relative_power
from .limits import LIMITS

_SMALL_STEPS = 0.3  # the quantile of a source's steps that blinks do not reach
_LARGER = 6  # one event in so many counts among the larger ones


def event_power(source: Array, width: int) -> Array:
    """Return `relative_power`, also for blinks so frequent that a source is never at rest.

    Their tails then fill the gaps, so they are measured against the running median instead.
    """
    sharp = (source - ndimage.median_filter(source, 2 * width - 1, mode="mirror")) ** 2
    rest = LIMITS.sharp_rest * quantile(np.abs(np.diff(source, append=0)), _SMALL_STEPS) ** 2
    return np.maximum(relative_power(source, width), power_over(smooth(sharp, 3), rest))


def peaks(power: Array, threshold: float, width: int) -> Array:
    """Return where a relative power has its peaks above an amplitude, `width` samples apart."""
    return np.flatnonzero((power > threshold**2) & (power >= dilate(power, width)))


def stronger(events: Array, power: Array, share: float = LIMITS.minor) -> Array:
    """Drop the events that are small beside the larger ones, lest their number outvote those."""
    larger = np.sort(power[events])[-max(LIMITS.events, len(events) // _LARGER)]
    return events[power[events] >= share * larger]


def explained(inside: Array, overall: Array, rest: Array, basis: Array) -> Array:
    """Tell where the power above the background lies mostly inside an orthonormal `basis`."""
    background = np.trace(rest) - np.trace(basis.T @ rest @ basis)
    return inside > overall - inside - background


def shared_field(snippets: Array) -> Array:
    """Return the unit field that most events, (n_dims, n_events, n_times), have in common."""
    alike = snippets / np.sqrt(energy(snippets).sum(1) + 1e-300)[:, None]
    alike = alike.reshape(len(snippets), -1)
    return np.linalg.eigh(alike @ alike.T)[1][:, -1]


def typical(snippets: Array, most: float = LIMITS.typical) -> Array:
    """Average (n_dims, n_events, n_times) over events, with the outlying ones weighted down."""
    power = energy(snippets).sum(1)
    weights = np.minimum(1, most * np.median(power) / (power + 1e-300))
    return np.tensordot(snippets, weights / (weights.sum() + 1e-300), (1, 0))


def second_phase(remains: Array, sure: float = LIMITS.recurrence) -> tuple[Array, float]:
    """Return the field that recurs in the remains of blinks, and a rating: real from 1 up.

    Lid and eyeball do not move together, so a blink's field changes as it unfolds.
    """
    field = np.linalg.svd(typical(remains), full_matrices=False)[0][:, 0]
    courses = np.tensordot(field, remains, 1)
    repeats = len(courses) * (courses.mean(0) ** 2).mean() / (courses.var(0).mean() + 1e-300)
    return field * np.abs(courses.mean(0)).max(), float(np.sqrt(repeats / sure))
