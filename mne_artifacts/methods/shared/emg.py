"""Where in the spectrum muscle shows."""

from typing import NamedTuple

import numpy as np

from ..._errors import UnsuitableDataError
from ..._typing import Array
from ...dsp.frames import GAMMA, HIGH_BETA, LINE, Background

# Muscle is recognised in this band, which lies above most brain rhythms.
EMG_BAND = (24.0, 120.0)  # Hz

# Muscle has next to no power below this frequency.
EMG_LOWEST_FREQ = 4.0  # Hz

# Below this frequency, the power of muscle falls with the square of the frequency.
EMG_KNEE_FREQ = 20.0  # Hz


class Limits(NamedTuple):
    """Bursts and tonic EMG have the same spectrum."""

    sfreq: float = 80.0  # Hz; below it too little of the evidence band is left
    fast_if_filtered: float = 16.0  # Hz; where it starts in data that were low-passed near 30 Hz
    filtered: float = 0.15  # baseline gamma over beta, below which they were


LIMITS = Limits()


def rate_obstacle(sfreq: float) -> str | None:
    """Say why a rate cannot show muscle, if it cannot."""
    if sfreq < LIMITS.sfreq:
        return f"a rate of {sfreq:g} Hz is below the {LIMITS.sfreq:g} Hz needed"
    return None


def check_rate(sfreq: float) -> None:
    """Refuse such a rate."""
    if obstacle := rate_obstacle(sfreq):
        raise UnsuitableDataError(
            f"Muscle cannot be told from brain: {obstacle}. Clean before resampling."
        )


def evidence_bins(background: Background, freqs: Array) -> Array:
    """Tell which coefficients show whether there is a burst."""
    beta, gamma = np.trace(background.covariances[[HIGH_BETA, GAMMA]], axis1=1, axis2=2)
    lowest = EMG_BAND[0] if gamma > LIMITS.filtered * beta else LIMITS.fast_if_filtered
    return (freqs >= lowest) & (freqs < EMG_BAND[1]) & (background.bands != LINE)
