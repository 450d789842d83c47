"""The windowed wavelet deviation Ws (Vialatte et al.), one window at a time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._typing import Array
from .filters import mirror
from .linalg import energy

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


@lru_cache(maxsize=16)
def _wavelet_spectra(freqs: tuple[float, ...], sfreq: float, n_fft: int) -> Array:
    """Return the spectra of eq. 1, which are real. The norm is left out: z-scores cancel it."""
    times, column = fft.fftfreq(n_fft) * n_fft / sfreq, np.array(freqs)[:, None]
    waves = np.exp(-0.5 * (2 * np.pi * column * times / CYCLES) ** 2 + 2j * np.pi * column * times)
    return np.ascontiguousarray(fft.fft(waves).real)


def modulus(x: Array, core: slice, freqs: tuple[float, ...], sfreq: float) -> Array:
    """Return ``|c_ft|``, shape (n_sites, n_freqs, n_core), for the `core` of a padded window."""
    half, count = reach(freqs[0], sfreq), core.stop - core.start
    low, high = max(0, core.start - half), min(x.shape[1], core.stop + half)
    x = mirror(x[:, low:high], half - (core.start - low), half - (high - core.stop))
    n_fft = fft.next_fast_len(x.shape[1], real=True)
    spectra, wavelets = fft.fft(x, n_fft), _wavelet_spectra(freqs, sfreq, n_fft)
    out = np.empty((len(x), len(freqs), count))
    for spectrum, site in zip(spectra, out, strict=True):  # one site at a time stays in cache
        np.abs(fft.ifft(wavelets * spectrum, overwrite_x=True)[:, half : half + count], out=site)
    return out


def moments(moduli: Array) -> Array:
    """Return the mean and the standard deviation over time, shape (2, n_sites, n_freqs)."""
    mean = moduli.mean(2)
    return np.array([mean, np.sqrt(np.maximum(energy(moduli, 2) / moduli.shape[2] - mean**2, 0))])


def deviation(moduli: Array, mean: Array, sd: Array, width: int) -> Array:
    """Return eq. 6 or 7 per site: the z-scores' variance in a sliding window, averaged."""
    _, n_freqs, n_times = moduli.shape
    width = min(width, n_times)
    scale, shift = 1 / sd, mean / sd
    linear = np.stack([scale, 2 * scale * shift], axis=1) @ moduli
    first = linear[:, 0] - shift.sum(1, keepdims=True)
    second = (scale[:, None] ** 2 @ np.square(moduli, out=moduli))[:, 0] - linear[:, 1]
    second += (shift**2).sum(1, keepdims=True)
    sums = np.zeros((2, len(moduli), n_times + 1))
    np.cumsum([first, second], axis=2, out=sums[..., 1:])
    first, second = sums[..., width:] - sums[..., :-width]
    count = n_freqs * width
    return np.maximum((second - first**2 / count).mean(1) / max(count - 1, 1), FLOOR)
