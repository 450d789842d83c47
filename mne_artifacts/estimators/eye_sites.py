"""Where to look for the eyes among EEG channels, and how to know their field."""

import numpy as np

from .._typing import Array
from ..signals.head import eye_distance
from .sample import Sample

_NEAR, _FAR = 0.056, 0.085  # metres from an eye: Fp1, Fpz, AF7 and F7 are near, Fz and T7 far
_MIN_SIZE, _MIN_CORRECTION = 2.0, 0.5  # background amplitudes
_NO_EVOKED_SIZE = 4.0  # a blink-locked average this large is no brain response, whatever its field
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

    def rate(self, field: Array, correction: bool, trusted: bool) -> float:
        """Rate a field over the channels and, after them, any EOG leads: ocular from 1 up.

        K-complexes and evoked responses are large and recur too, but they peak over the
        brain. A reference that the user chose is `trusted` to be ocular.
        """
        eeg, leads = field[: self.count], np.abs(field[self.count :])
        far = self.far if self.placed else np.ones(self.count, dtype=bool)
        if far.sum() >= 3:
            eeg = eeg - np.median(eeg[far])
        least = self.sample.level * (_MIN_CORRECTION if correction else _MIN_SIZE)
        size = float(max(np.abs(eeg).max(), leads.max(initial=0)) / least)
        if trusted and not correction:
            return size
        beyond_evoked = correction * size * _MIN_CORRECTION / _NO_EVOKED_SIZE
        return max(min(size, self._steepness(eeg, leads, correction)), beyond_evoked)

    def _steepness(self, eeg: Array, leads: Array, correction: bool) -> float:
        size = np.abs(eeg) + 1e-300
        if self.near.any():
            if self.far.sum() < 3:
                return np.inf  # a headband's far electrodes, behind the ears, see large blinks
            near = eeg[self.near]
            needed: Array | float = _STEEP_CORRECTION if correction else _STEEP
            sideways = min(near.max(), -near.min()) > 0.4 * np.abs(near).max()
            if not (correction or sideways):
                needed = needed * np.minimum((self.distance[self.far] / _FAR) ** 2, 2.5)
            return float(np.abs(near).max() / (needed * size[self.far]).max())
        if correction:
            return 0.0
        if len(leads):
            return float(leads.max() / (0.7 * size.max()))
        # With nothing known of the sites: an ocular field is steep, a brain field broad.
        return np.inf if np.sum(size > 0.5 * size.max()) <= max(self.count / 4, 2) else 0.0
