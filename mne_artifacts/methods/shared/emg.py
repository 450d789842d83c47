"""Where in the spectrum muscle activity (EMG) shows, and whether the data reach that far.

The methods for bursts and for tonic EMG share these facts, as both kinds have the same spectrum.
"""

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

# At a lower sampling rate, too little of `EMG_BAND` lies below Nyquist.
_MIN_SFREQ = 80.0  # Hz


def rate_obstacle(sfreq: float) -> str | None:
    """Say why a sampling rate is too low to show muscle, or return None if it is high enough."""
    if sfreq < _MIN_SFREQ:
        return f"a rate of {sfreq:g} Hz is below the {_MIN_SFREQ:g} Hz needed"
    return None


def check_rate(sfreq: float) -> None:
    """Raise an error if the sampling rate is too low to show muscle."""
    obstacle = rate_obstacle(sfreq)
    if obstacle:
        raise UnsuitableDataError(
            f"Muscle cannot be told from brain: {obstacle}. Clean before resampling."
        )


# Data count as low-passed near 30 Hz if their baseline PSD in gamma is at most this share of that
# in high beta. Muscle is then sought from a lower frequency. Both values are empirical.
_MAX_LOWPASSED_GAMMA_SHARE = 0.15
_LOWPASSED_BAND_START = 16.0  # Hz


def evidence_bins(background: Background, freqs: Array) -> Array:
    """Return the mask of the bins in which muscle is sought, given their frequencies in Hz."""
    beta_power = np.trace(background.covariances[HIGH_BETA])
    gamma_power = np.trace(background.covariances[GAMMA])
    holds_gamma = gamma_power > _MAX_LOWPASSED_GAMMA_SHARE * beta_power
    lowest_freq = EMG_BAND[0] if holds_gamma else _LOWPASSED_BAND_START
    return (freqs >= lowest_freq) & (freqs < EMG_BAND[1]) & (background.bands != LINE)
