"""Lone steps of one electrode.

A brief pop has little slow power, but nothing else starts so abruptly in one place.
"""

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, samples
from ...dsp.frames import Background, frequencies
from ...dsp.linalg import energy, unit_rows, whitener
from .fields import is_one_electrode
from .limits import LIMITS

_AROUND = np.r_[-7:-1, 2:8]  # the steps that a jump is compared with, in lags
_RESTING = 2.0  # the least whitened power that those steps count as


def is_lone(jump: Array, around: Array, ratio: float = LIMITS.lone) -> Array:
    """Tell whether whitened jumps dwarf the steps around them, shape (n_jumps, n_around)."""
    return jump**2 > ratio * np.maximum(energy(around, 1) / around.shape[1], _RESTING)


class JumpFinder:
    """Works in `basis`, of shape (n_channels, n_dims)."""

    def __init__(self, background: Background, sfreq: float, basis: Array):
        self.lag = samples(LIMITS.jump_time, sfreq)
        gain = 4 * np.sin(np.pi * self.lag * frequencies(len(background.bands), sfreq) / sfreq) ** 2
        self.white = whitener(background.pooled(gain) * gain.mean())
        self.lengths = np.linalg.norm(basis @ self.white, axis=1)
        self.electrodes = unit_rows(basis @ self.white)

    def find(self, x: Array, least: float) -> tuple[Array, Array]:
        """Return the times and channels of jumps larger than `least`, in the data's unit."""
        lag = self.lag
        steps = x[:, lag:] - x[:, :-lag]
        if len(x) < LIMITS.dimensions or steps.shape[1] < (_AROUND.max() + 1) * lag:
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        power = energy(steps)
        if not (large := power > least**2 / 2).any():
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        times = np.flatnonzero(large & (power >= dilate(power, 2 * lag)))
        whitened = self.white @ steps[:, times]
        by_electrode = self.electrodes @ whitened
        channels = np.abs(by_electrode).argmax(0)
        jump = by_electrode[channels, np.arange(len(times))]
        near = np.clip(times[:, None] + lag * _AROUND, 0, steps.shape[1] - 1)
        around = np.einsum("ji,ijk->jk", self.electrodes[channels] @ self.white, steps[:, near])
        found = (
            is_one_electrode(jump**2, energy(whitened), len(x))
            & is_lone(jump, around)
            & (np.abs(jump) > least * self.lengths[channels])
        )
        return times[found], channels[found]
