"""Wavelet estimates of the artifact in a component."""

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.frames import Background, frequencies
from ...dsp.linalg import divide, energy, wiener_gain
from ..shared import rhythm
from ..shared.subspace import MIN_RHYTHM_FREQ
from .limits import LIMITS
from .paper import depth

_SLOW_LEVELS = 5
_LEAK = 0.1  # share of the slow band's power that a running mean lets into the fast one


def level_covariances(background: Background, sfreq: float) -> Array:
    """Return the baseline covariance of each level's coefficients, coarsest first."""
    freqs = frequencies(len(background.bands), sfreq)
    edges = np.r_[0, sfreq / 2 ** np.arange(depth(sfreq) + 1, 0, -1)]
    # A coefficient stands for the frequencies up to the next one.
    overlaps = np.minimum(edges[1:, None], freqs + freqs[1]) - np.maximum(edges[:-1, None], freqs)
    return np.array([background.pooled(weights) for weights in overlaps.clip(0)])


def excess(sources: Array, noise: Array, sfreq: float) -> Array:
    """Return the sources' sliding power over the baseline's, below or above about 8 Hz.

    `noise` is the baseline's power per coefficient, shape (n_levels, ..., n_sources).
    """
    widths = 2.0 ** (np.arange(len(noise)).clip(1) - len(noise))  # each level's share of all
    low, high = (part.sum(0)[..., None] for part in np.split((noise.T * widths).T, [_SLOW_LEVELS]))
    slow = smooth(sources, 2.0 ** (len(noise) - _SLOW_LEVELS))
    power = np.maximum(slow**2 / low, (sources - slow) ** 2 / (high + _LEAK * low))
    return smooth(power, LIMITS.hold / 2 * sfreq)


def robust_estimate(
    coefficients: list[Array], seen: list[Array], wavelet: str, noise: Array, sfreq: float
) -> Array:
    """Keep of each level what exceeds its `noise`, (n_levels, n_sources), and any rhythm in it.

    A filter can let in another channel's EMG, so a level goes only as far as it is `seen` in a
    least-squares fit of the same topographies.
    """
    kept = []
    for index, (level, shown, usual) in enumerate(
        zip(coefficients, seen, noise[..., None], strict=True)
    ):
        rate = sfreq / 2 ** (len(coefficients) - max(index, 1))
        if rate / 2 >= MIN_RHYTHM_FREQ:
            usual = np.maximum(usual, rhythm.ongoing(level**2, rate))
        part = level * wiener_gain(smooth(level**2, 3), LIMITS.over * usual)
        share = divide((part * shown).sum(1), energy(part, 1))
        kept.append(part * share.clip(0, 1)[:, None])
    return pywt.waverec(kept, wavelet)
