"""Count the saccades that the EEG alone shows, however small and frequent they are."""

import numpy as np

from ...._typing import Array
from ....dsp.linalg import unmixing, winsorised_covariance
from ....dsp.trains import locked
from ..sources import SourceModel
from .course import outstanding, steps
from .limits import LIMITS
from .stack import loaded

_ROUNDS = 3


def saccade_times(source: Array, rate: float, least: float) -> Array:
    """Return where a slow source steps by more than `least`, and stays there."""
    curve, half = steps(source, rate), int(LIMITS.saccade * rate)
    times, heights = outstanding(curve, rate, least, LIMITS.height, LIMITS.saccade)
    around = locked(source, times, np.arange(half // 2, 2 * half) * np.array([[[1]], [[-1]]]))
    stays = np.subtract(*around.mean(2)) / curve[times] > LIMITS.stays
    return times[stays & (heights > 1)]


def saccade_filter(
    x: Array, rate: float, least: float, electrodes: Array, basis: Array
) -> Array | None:
    """Return the filter for horizontal saccades in a slow copy; None if it shows none."""
    changes = steps(x, rate)
    baseline = loaded(winsorised_covariance(changes))
    model = SourceModel(electrodes, basis, baseline)
    if not model.placed:
        return None
    pattern = model.eye_movements()[1]
    for _ in range(_ROUNDS):
        peak = np.abs(basis @ pattern).max()
        if not peak:
            return None
        weights = unmixing(pattern[:, None] / peak, baseline)[0]
        times = saccade_times(weights @ x, rate, least)
        pattern = changes[:, times] @ np.sign(weights @ changes[:, times])
    return weights if len(times) and model.evidence(pattern, model.eyes) > 0 else None
