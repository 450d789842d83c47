"""The windowed wavelet deviation Ws (Vialatte et al.), one window at a time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.filters import mirror

CYCLES = 7.0  # 2 pi f sigma
_DEVIATIONS = 4.0  # of the Gaussian, kept on either side
FLOOR = 1e-6  # the score of a flat window


class Band(NamedTuple):
    """Frequencies in Hz, and the length in samples of the window that slides over them."""

    freqs: tuple[float, ...]
    width: int


def reach(lowest: float, sfreq: float) -> int:
    """Return half the length of the longest wavelet, in samples."""
    return int(np.ceil(_DEVIATIONS * CYCLES / (2 * np.pi * lowest) * sfreq))


def stride(freqs: tuple[float, ...], sfreq: float) -> int:
    """Return how far apart in samples the moduli may be computed.

    A wavelet passes a narrow band, so its modulus changes slowly.
    """
    return max(1, int(sfreq / (2 * _DEVIATIONS * freqs[-1] / CYCLES)))


@lru_cache(maxsize=16)
def _wavelet_spectra(freqs: tuple[float, ...], sfreq: float, n_fft: int) -> tuple[Array, Array]:
    """Return, per wavelet of eq. 1, the bins around its frequency and its spectrum there.

    The spectra are real. The norm is left out, for z-scores cancel it.
    """
    times, column = fft.fftfreq(n_fft) * n_fft / sfreq, np.array(freqs)[:, None]
    waves = np.exp(-0.5 * (2 * np.pi * column * times / CYCLES) ** 2 + 2j * np.pi * column * times)
    count = n_fft // stride(freqs, sfreq)
    bins = (np.rint(column * n_fft / sfreq).astype(int) + np.arange(count) - count // 2) % n_fft
    return bins, np.take_along_axis(fft.fft(waves).real, bins, axis=1) * count / n_fft


def modulus(x: Array, core: slice, freqs: tuple[float, ...], sfreq: float) -> Array:
    """Return ``|c_ft|``, shape (n_sites, n_freqs, n), at every `stride` of a window's `core`.

    The grid starts one step before the core and ends after it, so that it can be interpolated.
    """
    step = stride(freqs, sfreq)
    lead = -(-reach(freqs[0], sfreq) // step) + 2
    half, count = lead * step, (core.stop - core.start - 1) // step + 4
    low, high = max(0, core.start - half), min(x.shape[1], core.stop + half)
    x = mirror(x[:, low:high], half - (core.start - low), half - (high - core.stop))
    n_fft = step * fft.next_fast_len(-(-x.shape[1] // step), real=True)
    bins, wavelets = _wavelet_spectra(freqs, sfreq, n_fft)
    out = np.empty((len(x), len(freqs), count))
    for spectrum, site in zip(fft.fft(x, n_fft), out, strict=True):  # one at a time stays in cache
        passed = spectrum.take(bins)
        passed *= wavelets
        np.abs(fft.ifft(passed, overwrite_x=True)[:, lead - 1 : lead - 1 + count], out=site)
    return out


@lru_cache(maxsize=16)
def _cubic(step: int) -> Array:
    """Return the weights, (4, step), that interpolate between the middle two of four points."""
    return np.linalg.solve(np.vander(np.arange(-1.0, 3)).T, np.vander(np.arange(step) / step, 4).T)


def _every_sample(values: Array, step: int, n_times: int) -> Array:
    near = np.stack([values[..., k : values.shape[-1] - 3 + k] for k in range(4)], axis=-1)
    return (near.reshape(-1, 4) @ _cubic(step)).reshape(*values.shape[:-1], -1)[..., :n_times]


@lru_cache(maxsize=16)
def _averager(n_points: int, step: int, n_times: int) -> Array:
    """Return the weights that give the mean over all samples from values on the grid."""
    covered = np.arange((n_points - 3) * step).reshape(-1, step) < n_times
    shares = covered @ _cubic(step).T / n_times
    return np.sum([np.pad(shares[:, k], (k, 3 - k)) for k in range(4)], axis=0)


def moments(moduli: Array, step: int, n_times: int) -> Array:
    """Return the mean and the standard deviation over time, shape (2, n_sites, n_freqs)."""
    weights = _averager(moduli.shape[2], step, n_times)
    mean = moduli @ weights
    return np.array([mean, np.sqrt(np.maximum(moduli**2 @ weights - mean**2, 0))])


def deviation(moduli: Array, step: int, n_times: int, mean: Array, sd: Array, width: int) -> Array:
    """Return eq. 6 or 7 per site: the z-scores' variance in a sliding window, averaged."""
    width = min(width, n_times)
    scale, shift = 1 / sd, mean / sd
    linear = np.stack([scale, 2 * scale * shift], axis=1) @ moduli
    first = linear[:, 0] - shift.sum(1, keepdims=True)
    second = (scale[:, None] ** 2 @ np.square(moduli, out=moduli))[:, 0] - linear[:, 1]
    second += (shift**2).sum(1, keepdims=True)
    sums = np.zeros((2, len(moduli), n_times + 1))
    np.cumsum(_every_sample(np.array([first, second]), step, n_times), axis=2, out=sums[..., 1:])
    first, second = sums[..., width:] - sums[..., :-width]
    count = moduli.shape[1] * width
    return np.maximum((second - first**2 / count).mean(1) / max(count - 1, 1), FLOOR)
