"""Wavelet estimates of the artifact in a component."""

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.frames import Background, frequencies
from ...dsp.linalg import energy, wiener_gain
from ..shared import rhythm, subspace
from .limits import LIMITS

_SLOW_LEVELS = 5
_LEAK = 0.1  # share of the slow band's power that a running mean lets into the fast one


def depth(sfreq: float) -> int:
    """Return the number of levels that leaves about 0 to 0.5 Hz: seven at 128 Hz."""
    return max(1, round(np.log2(sfreq)))


def decompose(sources: Array, wavelet: str, n_levels: int) -> list[Array]:
    """Return the coefficients of each row, coarsest first, however short the rows are."""
    details = []
    for _ in range(n_levels):
        sources, detail = pywt.dwt(sources, wavelet)
        details.append(detail)
    return [sources, *details[::-1]]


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


def universal_estimate(coefficients: list[Array], wavelet: str, n_frame: int) -> Array:
    """Soft-threshold unit-variance sources as the paper does; the approximation is kept whole."""
    limit = np.sqrt(2 * np.log(n_frame))
    details = [np.sign(c) * np.maximum(np.abs(c) - limit, 0) for c in coefficients[1:]]
    return pywt.waverec([coefficients[0], *details], wavelet)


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
        if rate / 2 >= subspace.LIMITS.rhythm:
            usual = np.maximum(usual, rhythm.ongoing(level**2, rate))
        part = level * wiener_gain(smooth(level**2, 3), LIMITS.over * usual)
        share = (part * shown).sum(1) / (energy(part, 1) + 1e-300)
        kept.append(part * share.clip(0, 1)[:, None])
    return pywt.waverec(kept, wavelet)
