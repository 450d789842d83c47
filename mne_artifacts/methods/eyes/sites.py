"""Where to look for the eyes among EEG channels, and how to know their field."""

import numpy as np

from ..._typing import Array
from ...signals.head import eye_distance
from .limits import LIMITS


def is_one_electrode(near: Array, share: float = LIMITS.both_eyes) -> bool:
    """Tell whether values near the eyes are those of one electrode that pops again and again."""
    sizes = np.sort(np.abs(near))
    return len(sizes) > 1 and bool(sizes[-2] < share * sizes[-1])


def is_sideways(near: Array, share: float = LIMITS.glance) -> bool:
    """Tell whether values near the eyes have the opposite signs of a glance."""
    return bool(min(near.max(), -near.min()) > share * np.abs(near).max())


def is_narrow(field: Array, share: float = LIMITS.narrow) -> bool:
    """Tell whether few channels reach half of a field's peak."""
    return bool(np.mean(np.abs(field) > np.abs(field).max() / 2) <= share)


class EyeSites:
    """Electrodes seen from the eyes. `positions` are head coordinates, NaN where unknown."""

    def __init__(self, positions: Array):
        self.positions, self.distance = positions, eye_distance(positions)
        self.placed = bool(np.isfinite(self.distance).any())
        self.near = self.distance < LIMITS.near
        if not self.near.any():  # sparse caps may come no closer than F3 or AFz
            self.near = self.distance < LIMITS.far
        self.far = self.distance >= LIMITS.far

    def obstacle(self) -> str | None:
        """Return why the eyes cannot be found from these channels alone, if so."""
        if self.placed and not self.near.any():
            return "there is no EOG or frontal channel"
        if not self.placed and len(self.positions) < LIMITS.unplaced_channels:
            return "there is no EOG channel, and too few unnamed ones to tell eyes from brain"
        return None

    def seeds(self) -> list[Array | None]:
        """Return channel weights for vertical and horizontal movements; None if unknown."""
        if self.obstacle():
            return []
        if not self.placed:
            return [None, None]
        nearest = self.distance < np.nanmin(self.distance) + LIMITS.alike
        vertical = nearest / nearest.sum() - self.far / max(self.far.sum(), 1)
        side = np.where(self.near, self.positions[:, 0], 0.0)
        if side.min() < -LIMITS.alike and side.max() > LIMITS.alike:
            return [vertical, side - self.near * side[self.near].mean()]
        return [vertical]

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
        if not self.near.any() or is_one_electrode(field[self.near]):
            return 0.0
        if is_sideways(field[self.near]):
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
