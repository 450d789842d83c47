"""Where to look for the eyes among EEG channels, and how to know their field."""

import numpy as np

from ..._typing import Array
from ...signals.head import eye_distance, forehead_distance
from .limits import LIMITS, Limits


def is_one_electrode(near: Array, share: float = LIMITS.both_eyes) -> bool:
    """Tell whether values near the eyes are those of one electrode that pops again and again."""
    sizes = np.sort(np.abs(near))
    return len(sizes) > 1 and bool(sizes[-2] < share * sizes[-1])


def is_one_sided(near: Array, sides: Array, share: float = LIMITS.both_eyes) -> bool:
    """Tell whether values near the eyes spare one of them, as a temporal focus does.

    `sides` are the electrodes' metres to the right of the midline. One that lies further out than
    any on the other side has nothing to be compared with.
    """
    paired = np.abs(sides) < min(sides.max(), -sides.min()) + LIMITS.alike
    halves = [np.abs(near[paired & (sign * sides > LIMITS.alike)]) for sign in (-1, 1)]
    if not all(map(len, halves)):
        return False
    weaker, stronger = sorted(half.max() for half in halves)
    return bool(weaker < share * stronger)


def is_sideways(near: Array, share: float = LIMITS.glance) -> bool:
    """Tell whether values near the eyes have the opposite signs of a glance."""
    return bool(min(near.max(), -near.min()) > share * np.abs(near).max())


def is_narrow(field: Array, share: float = LIMITS.narrow) -> bool:
    """Tell whether few channels reach half of a field's peak."""
    return bool(np.mean(np.abs(field) > np.abs(field).max() / 2) <= share)


def is_headband(field: Array, most: int = LIMITS.headband) -> bool:
    """Tell whether a downward field is a blink's behind both ears, against the forehead."""
    dips = field / field.min()
    deep, spared = dips > LIMITS.both_ears, dips < LIMITS.shared
    return bool(len(field) <= most and deep.sum() == 2 and spared.sum() == len(field) - 2 > 0)


def falls_backwards(front: Array, back: Array, field: Array, limits: Limits = LIMITS) -> bool:
    """Tell whether a field peaks at both eyes and has mostly fallen off behind them."""
    floor = back.min() if len(back) else 0.0
    rise, usual = front.mean() - floor, np.median(back) if len(back) else 0.0
    return bool(
        rise > limits.gradient * np.abs(field).max()
        and usual - floor < limits.hollow * (front.mean() - usual)
        and rise > limits.front_peak * (field.max() - floor)
        and not is_one_electrode(front - floor, limits.shared)
        and (back - floor >= limits.fallen * rise).sum() <= limits.odd * len(back)
    )


def is_flat(field: Array, share: float = LIMITS.gradient) -> bool:
    """Tell whether a field is much the same everywhere, as that of a moving reference is."""
    return bool(np.ptp(field) < share * np.abs(field).max())


class EyeSites:
    """Electrodes seen from the eyes. `positions` are head coordinates, NaN where unknown."""

    def __init__(self, positions: Array):
        self.positions, self.distance = positions, eye_distance(positions)
        self.depth = forehead_distance(positions)
        self.placed = bool(np.isfinite(self.distance).any())
        self.near = self.distance < LIMITS.near
        if not self.near.any():  # sparse caps may come no closer than F3 or AFz
            self.near = self.distance < LIMITS.far
        self.far = self.distance >= LIMITS.far

    def obstacle(self) -> str | None:
        """Return why the eyes cannot be found from these channels alone, if so."""
        if self.placed and not self.near.any() and np.nanmin(self.depth) > LIMITS.frontal:
            return "there is no EOG or frontal channel"
        return None

    def vertical(self) -> Array:
        """Return the channel weights that show vertical movements."""
        nearest = self.distance < np.nanmin(self.distance) + LIMITS.alike
        return nearest / nearest.sum() - (self.far & ~nearest) / max((self.far & ~nearest).sum(), 1)

    def seeds(self) -> list[Array | None]:
        """Return channel weights for vertical and horizontal movements; None if unknown.

        There are none where no field could be told from the brain's.
        """
        if not self.placed:
            return [None, None] if len(self.positions) >= LIMITS.unplaced_channels else []
        side = np.where(self.near, self.positions[:, 0], 0.0)
        if side.min() < -LIMITS.alike and side.max() > LIMITS.alike:
            return [self.vertical(), side - self.near * side[self.near].mean()]
        return [self.vertical()] if self.near.any() else []

    def front_over_back(self) -> Array:
        """Return the channel weights that take the back of a cap from its front."""
        nearest = np.nanmin(self.depth)
        front, back = (
            self.depth < nearest + LIMITS.alike,
            self.depth > nearest + LIMITS.behind,
        )
        return front / front.sum() - back / max(back.sum(), 1)

    def usual_field(self) -> Array:
        """Return roughly the field that a blink has on these electrodes."""
        return np.nan_to_num(np.exp((np.nanmin(self.depth) - self.depth) / LIMITS.falloff))

    def could_blink(self, field: Array) -> bool:
        """Tell whether bumps that have a blink's time course may be blinks, by their signed field.

        A blink makes the front of the head positive; a K-complex or a spike makes it negative.
        """
        if not self.placed:
            if field.max() < -field.min():
                return is_headband(field)
            return len(field) <= 2 or not is_one_electrode(field, LIMITS.shared)
        if self.obstacle():
            return False
        weights = self.front_over_back()
        front, back = field[weights > 0], field[weights < 0]
        # Where the field shows how steeply it falls, it needs no sign.
        if len(back) and front.mean() < back.mean():
            steep = (
                self.far.sum() >= LIMITS.far_channels
                and self._rate_shape(self._relative(field)[0]) > 1
            )
            return bool(steep and falls_backwards(-front, -back, -field))
        return falls_backwards(front, back, field)

    def rate(self, eeg: Array, leads: Array, trusted: bool) -> float:
        """Rate a field over the channels and any EOG leads, in background amplitudes.

        It is ocular from 1 up. K-complexes and evoked responses are large and recur too, but
        they peak over the brain. A reference that the user chose is `trusted` to be ocular.
        """
        relative, size = self._relative(eeg)
        # What is as large at an eye channel as anywhere on the scalp comes from the eyes.
        at_leads = float(np.abs(leads).max(initial=0))
        by_leads = np.inf if trusted else at_leads / (LIMITS.at_lead * size + 1e-300)
        shape = max(by_leads, self._rate_shape(relative))
        return min(max(size, at_leads * (shape > 1)) / LIMITS.size, shape)

    def rate_correction(self, eeg: Array) -> float:
        """Rate, like `rate`, a field that only adds to the blink's."""
        relative, size = self._relative(eeg)
        shape = self._steepness(relative, LIMITS.steep_correction) if self.near.any() else 0.0
        return max(min(size / LIMITS.correction_size, shape), size / LIMITS.no_evoked_size)

    def _relative(self, field: Array) -> tuple[Array, float]:
        """Return a field against the far channels, and its peak in that reference or its own."""
        far = field[self.far] if self.placed else field
        relative = field - np.median(far) if len(far) >= LIMITS.far_channels else field
        return relative, float(np.abs(np.r_[relative, field]).max())

    def _rate_shape(self, field: Array) -> float:
        if not self.placed:
            return np.inf if is_narrow(field) else 0.0
        near, sides = field[self.near], self.positions[self.near, 0]
        if not len(near) or is_one_electrode(near) or is_one_sided(near, sides):
            return 0.0
        if is_sideways(near):
            return self._steepness(field, LIMITS.steep)
        # A sparse cap may lack the electrode at which a frontal brain wave peaks.
        beyond = np.clip(self.distance[self.far] / LIMITS.mid_frontal, 1, LIMITS.sparse_cap)
        return self._steepness(field, LIMITS.steep * beyond**3)

    def _steepness(self, field: Array, needed: Array | float) -> float:
        """Return how a field falls from the eyes to each far channel, over what is needed."""
        if self.far.sum() < LIMITS.far_channels:
            return np.inf  # a headband's far electrodes, behind the ears, see large blinks
        size = np.abs(field) + 1e-300
        return float(size[self.near].max() / (needed * size[self.far]).max())
