"""Where to look for the eyes among EEG channels, and how to know their field."""

import numpy as np

from ..._typing import Array
from ...estimators.sample import Sample
from ...signals.head import eye_distance

_NEAR, _FAR = 0.056, 0.085  # metres from an eye: Fp1, Fpz, AF7 and F7 are near, Fz and T7 far
_MID_FRONTAL = 0.107  # the distance of Fz
_AT_LEAD = 0.7  # the field at an eye channel over its peak on the scalp
_NARROW = 0.4  # the share of channels above half the peak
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

    def rate(self, eeg: Array, leads: Array, correction: bool, trusted: bool) -> float:
        """Rate a field over the channels and any EOG leads: ocular from 1 up.

        K-complexes and evoked responses are large and recur too, but they peak over the
        brain. A reference that the user chose is `trusted` to be ocular.
        """
        far = self.far if self.placed else np.ones(self.count, dtype=bool)
        relative = eeg - np.median(eeg[far]) if far.sum() >= 3 else eeg
        size = float(np.abs(np.r_[relative, eeg]).max()) / self.sample.level
        if correction:
            steepness = self._steepness(relative, _STEEP_CORRECTION) if self.near.any() else 0.0
            return max(min(size / _MIN_CORRECTION, steepness), size / _NO_EVOKED_SIZE)
        # What is as large at an eye channel as anywhere on the scalp comes from the eyes.
        at_leads = float(np.abs(leads).max(initial=0)) / self.sample.level
        steepness = np.inf if trusted else at_leads / (_AT_LEAD * size + 1e-300)
        if self.near.any() and not self._one_electrode(relative):
            steepness = max(steepness, self._steepness(relative, self._needed(relative)))
        elif not self.placed and np.mean(np.abs(relative) > np.abs(relative).max() / 2) <= _NARROW:
            steepness = np.inf  # with no site known: an ocular field is narrow, a brain field broad
        return min(max(size, at_leads * (steepness > 1)) / _MIN_SIZE, steepness)

    def _one_electrode(self, field: Array) -> bool:
        """Tell whether a field is that of a frontal electrode that pops again and again."""
        near = np.sort(np.abs(field[self.near]))
        return len(near) > 1 and bool(near[-2] < 0.2 * near[-1])

    def _needed(self, field: Array) -> Array | float:
        """Return the steepness that a field must have towards each far channel."""
        near = field[self.near]
        if min(near.max(), -near.min()) > 0.4 * np.abs(near).max():
            return _STEEP  # opposite signs at the two eyes: a glance
        # A sparse cap may lack the electrode at which a frontal brain wave peaks.
        return _STEEP * np.clip(self.distance[self.far] / _MID_FRONTAL, 1, 1.5) ** 3

    def _steepness(self, field: Array, needed: Array | float) -> float:
        if self.far.sum() < 3:
            return np.inf  # a headband's far electrodes, behind the ears, see large blinks
        size = np.abs(field) + 1e-300
        return float(size[self.near].max() / (needed * size[self.far]).max())
