"""The Morlet transform of eq. 1, made fast: its moduli are computed on a coarse grid."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.filters import mirror

CYCLES = 7.0  # 2 pi f sigma
_DEVIATIONS = 4.0  # of the Gaussian, kept on either side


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


def modulus(x: Array, core: slice, freqs: tuple[float, ...], sfreq: float) -> tuple[Array, int]:
    """Return ``|c_ft|``, shape (n_sites, n_freqs, n), in a window's `core`, and their `stride`.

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
    return out, step


@lru_cache(maxsize=16)
def _cubic(step: int) -> Array:
    """Return the weights, (4, step), that interpolate between the middle two of four points."""
    return np.linalg.solve(np.vander(np.arange(-1.0, 3)).T, np.vander(np.arange(step) / step, 4).T)


def every_sample(values: Array, step: int, n_times: int) -> Array:
    near = np.stack([values[..., k : values.shape[-1] - 3 + k] for k in range(4)], axis=-1)
    return (near.reshape(-1, 4) @ _cubic(step)).reshape(*values.shape[:-1], -1)[..., :n_times]


@lru_cache(maxsize=16)
def averager(n_points: int, step: int, n_times: int) -> Array:
    """Return the weights that give the mean over all samples from values on the grid."""
    covered = np.arange((n_points - 3) * step).reshape(-1, step) < n_times
    shares = covered @ _cubic(step).T / n_times
    return np.sum([np.pad(shares[:, k], (k, 3 - k)) for k in range(4)], axis=0)
