"""Wavelet estimates of the artifact in a component."""

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.linalg import MAD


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


def level_deviations(coefficients: list[Array]) -> Array:
    """Return robust deviations, shape (n_levels + 1, n_sources)."""
    return np.array([np.median(np.abs(level), axis=1) / MAD for level in coefficients])


def universal_estimate(coefficients: list[Array], wavelet: str, n_frame: int) -> Array:
    """Soft-threshold unit-variance sources as the paper does; the approximation is kept whole."""
    limit = np.sqrt(2 * np.log(n_frame))
    details = [np.sign(c) * np.maximum(np.abs(c) - limit, 0) for c in coefficients[1:]]
    return pywt.waverec([coefficients[0], *details], wavelet)


def robust_estimate(coefficients: list[Array], wavelet: str, limits: Array) -> Array:
    """Keep the coefficients above their own level's limit, so slow brain waves stay."""
    pairs = zip(coefficients, limits, strict=True)
    return pywt.waverec([c * (np.abs(c) > limit[:, None]) for c, limit in pairs], wavelet)
