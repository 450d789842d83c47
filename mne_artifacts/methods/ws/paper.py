"""Vialatte, Solé-Casals and Cichocki, section 3: the windowed wavelet deviation Ws."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..._typing import Array
from . import morlet

SITES = ("Fp1", "Fp2", "T7", "T8", "Oz")
LOW, HIGH = (10, 35), (60, 90)  # the bands, in Hz
LOW_WIDTH, HIGH_WIDTH = 0.180, 0.053  # seconds of the window that slides over each
BASELINES = 50  # clean signals
FLOOR = 1e-6  # the score of a flat window


def log_ws(
    x: Array, core: slice, sfreq: float, bands: Sequence[tuple[Array, int, Array, Array]]
) -> Array:
    """Return log10 of eq. 6 and 7 in the window `core` of `x`, shape (n_sites, n_bands).

    Ws is their maximum (eq. 5). A band is its frequencies, the samples of its sliding window, and
    its baseline: the average of the `moments` of some clean signals (eq. 3 and 4).
    """
    scores = []
    for freqs, width, mean, sd in bands:
        moduli, step = morlet.modulus(x, core, tuple(freqs), sfreq)
        scores.append(deviation(moduli, step, core.stop - core.start, mean, sd, width))
    return np.log10(scores).T


def moments(x: Array, core: slice, sfreq: float, freqs: Array) -> Array:
    """Return the moduli's mean and standard deviation over time, shape (2, n_sites, n_freqs)."""
    moduli, step = morlet.modulus(x, core, tuple(freqs), sfreq)
    weights = morlet.averager(moduli.shape[2], step, core.stop - core.start)
    mean = moduli @ weights
    return np.array([mean, np.sqrt(np.maximum(moduli**2 @ weights - mean**2, 0))])


def deviation(moduli: Array, step: int, n_times: int, mean: Array, sd: Array, width: int) -> Array:
    """Return eq. 6 or 7 per site: the variance of the z-scores (eq. 2) in a sliding window.

    The z-scores and their squares are summed over the frequencies first, on the moduli's grid.
    """
    width = min(width, n_times)
    scale, shift = 1 / sd, mean / sd
    linear = np.stack([scale, 2 * scale * shift], axis=1) @ moduli
    first = linear[:, 0] - shift.sum(1, keepdims=True)
    second = (scale[:, None] ** 2 @ np.square(moduli, out=moduli))[:, 0] - linear[:, 1]
    second += (shift**2).sum(1, keepdims=True)
    sums = np.zeros((2, len(moduli), n_times + 1))
    np.cumsum(
        morlet.every_sample(np.array([first, second]), step, n_times), axis=2, out=sums[..., 1:]
    )
    first, second = sums[..., width:] - sums[..., :-width]
    count = moduli.shape[1] * width
    return np.maximum((second - first**2 / count).mean(1) / max(count - 1, 1), FLOOR)


def drop_noisiest(groups: list[Array], alpha: float) -> tuple[Array, Array]:
    """Return what remains once a Kolmogorov-Smirnov test no longer tells two groups apart."""
    keep = [np.ones(len(group), dtype=bool) for group in groups]
    while True:
        test = stats.ks_2samp(groups[0][keep[0]], groups[1][keep[1]])
        if test.pvalue > alpha:
            break
        noisier = int(test.statistic_sign > 0)
        if keep[noisier].sum() <= max(3, len(keep[noisier]) // 10):
            raise ValueError(
                "The groups differ throughout, not by a few noisy signals, so dropping "
                "cannot match them. Clean the noisier group, or use the score as a covariate."
            )
        keep[noisier][np.where(keep[noisier], groups[noisier], -np.inf).argmax()] = False
    return keep[0], keep[1]
