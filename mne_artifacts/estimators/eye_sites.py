"""Where to look for the eyes among EEG channels, and how to know their field."""

import numpy as np

from .._typing import Array
from ..signals.head import eye_distance
from .sample import Sample

_NEAR, _FAR = 0.056, 0.085  # metres from an eye: Fp1, Fpz, AF7 and F7 are near, Fz and T7 far
_MIN_SIZE, _MIN_CORRECTION = 2.5, 0.5  # background amplitudes
_STEEP, _STEEP_CORRECTION = 1.3, 0.8  # the field near the eyes over the field far from them


class EyeSites:
    """The channels of a sample, seen from the eyes."""

    def __init__(self, sample: Sample):
        self.sample, self.count = sample, len(sample.names)
        self.positions = sample.positions
        self.distance = eye_distance(self.positions)
        self.placed = bool(np.isfinite(self.distance).any())
        # Sparse caps may come no closer than F3 or AFz.
        self.near = self.distance < _NEAR
        if not self.near.any():
            self.near = self.distance < _FAR
        self.far = self.distance >= _FAR

    def obstacle(self) -> str | None:
        """Return why the eyes cannot be found from these channels alone, if so."""
        if self.placed and not self.near.any():
            return "there is no EOG or frontal channel"
        if not self.placed and self.count < 4:
            return "there is no EOG channel, and too few unnamed ones to tell eyes from brain"
        return None

    def seeds(self) -> list[Array | None]:
        """Return channel weights for vertical and horizontal movements; None if unknown."""
        if self.obstacle():
            return []
        if not self.placed:
            return [None, None]
        nearest = self.distance < np.nanmin(self.distance) + 0.01
        vertical = nearest / nearest.sum() - self.far / max(self.far.sum(), 1)
        side = np.where(self.near, self.positions[:, 0], 0.0)
        if side.min() < -0.01 and side.max() > 0.01:
            return [vertical, side - self.near * side[self.near].mean()]
        return [vertical]

    def plausible(self, field: Array, correction: bool, trusted: bool) -> bool:
        """Judge a field over the channels and, after them, any EOG leads.

        K-complexes and evoked responses are large and recur too, but they peak over the
        brain. A reference that the user chose is `trusted` to be ocular.
        """
        eeg, leads = field[: self.count], np.abs(field[self.count :])
        far = self.far if self.placed else np.ones(self.count, dtype=bool)
        if far.sum() >= 3:
            eeg = eeg - np.median(eeg[far])
        size = np.abs(eeg)
        if max(size.max(), leads.max(initial=0)) < self.sample.level * (
            _MIN_CORRECTION if correction else _MIN_SIZE
        ):
            return False
        if trusted and not correction:
            return True
        steep: Array | float = _STEEP_CORRECTION if correction else _STEEP
        if self.placed and self.near.any():
            # Headbands put their few far electrodes behind the ears, where blinks are large.
            near = eeg[self.near]
            sideways = min(near.max(), -near.min()) > 0.4 * np.abs(near).max()
            if not (correction or sideways):
                steep = steep * np.minimum((self.distance[far] / _FAR) ** 2, 2.5)
            return far.sum() < 3 or bool(np.abs(near).max() > (steep * size[far]).max())
        if len(leads):
            return not correction and bool(leads.max() > 0.7 * size.max())
        # With nothing known of the sites: an ocular field is steep, a brain field broad.
        return not correction and bool(
            np.mean(size > 0.5 * size.max()) <= max(0.25, 2 / self.count)
        )
