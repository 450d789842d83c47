"""The complex Morlet wavelet transform of the paper's eq. 1, computed on a coarse time grid.

Ws needs only the *moduli* (absolute values) of the wavelet coefficients. A wavelet passes a narrow
band, so its modulus changes slowly, and need not be computed at every sample. `modulus` multiplies
the signal's spectrum by each wavelet's, keeps only the bins around the wavelet's frequency, and
transforms those back. The short inverse FFT gives the moduli at every `step`-th sample: the *grid*.

`every_sample` interpolates from the grid to all samples, and `averager` averages over all samples
without that interpolation.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.filters import mirror

# The width of a wavelet, as 2 pi f sigma, where sigma is its Gaussian's deviation in time (eq. 1).
CYCLES = 7.0
# The Gaussian is taken to end this many standard deviations from its centre, in time and frequency.
N_DEVIATIONS = 4.0


def reach(lowest_freq: float, sfreq: float) -> int:
    """Return half the length of the longest wavelet, in samples."""
    return int(np.ceil(N_DEVIATIONS * CYCLES / (2 * np.pi * lowest_freq) * sfreq))


def grid_step(freqs: tuple[float, ...], sfreq: float) -> int:
    """Return the step of the grid in samples, which the widest passband determines."""
    bandwidth = 2 * N_DEVIATIONS * freqs[-1] / CYCLES  # Hz
    return max(1, int(sfreq / bandwidth))


def modulus(data: Array, core: slice, freqs: tuple[float, ...], sfreq: float) -> tuple[Array, int]:
    """Compute the moduli of the wavelet coefficients in a window.

    Parameters
    ----------
    data : ndarray, shape (n_sites, n_times)
        The window with the samples around it. Where those are lacking, the data are mirrored.
    core : slice
        The window within `data`.
    freqs : tuple of float
        The wavelets' frequencies in Hz, ascending.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    moduli : ndarray, shape (n_sites, n_freqs, n_points)
        The moduli on the grid. It starts one step before the window and has two points after it,
        as cubic interpolation needs.
    step : int
        The step of the grid, in samples.
    """
    step = grid_step(freqs, sfreq)
    n_margin_points = math.ceil(reach(freqs[0], sfreq) / step) + 2
    margin = n_margin_points * step
    start = max(0, core.start - margin)
    stop = min(data.shape[1], core.stop + margin)
    padded = mirror(data[:, start:stop], margin - (core.start - start), margin - (stop - core.stop))
    n_fft = step * fft.next_fast_len(math.ceil(padded.shape[1] / step), real=True)
    bins, wavelet_spectra = _wavelet_spectra(freqs, sfreq, n_fft)

    n_points = (core.stop - core.start - 1) // step + 4
    grid = slice(n_margin_points - 1, n_margin_points - 1 + n_points)
    moduli = np.empty((len(data), len(freqs), n_points))
    # One site at a time is faster, because its arrays fit into the processor's cache.
    for spectrum, site_moduli in zip(fft.fft(padded, n_fft), moduli, strict=True):
        filtered = spectrum.take(bins)
        filtered *= wavelet_spectra
        coefficients = fft.ifft(filtered, overwrite_x=True)
        np.abs(coefficients[:, grid], out=site_moduli)
    return moduli, step


@lru_cache(maxsize=16)
def _wavelet_spectra(freqs: tuple[float, ...], sfreq: float, n_fft: int) -> tuple[Array, Array]:
    """Return the FFT bins around each wavelet's frequency, and the wavelet's spectrum in them.

    Both have the shape (n_freqs, n_bins). The spectra are real. The wavelets are not normalised,
    because the z-scores of eq. 2 cancel any factor.
    """
    times = fft.fftfreq(n_fft) * n_fft / sfreq
    centre_freqs = np.array(freqs)[:, None]
    phases = 2 * np.pi * centre_freqs * times
    wavelets = np.exp(-0.5 * (phases / CYCLES) ** 2 + 1j * phases)
    n_bins = n_fft // grid_step(freqs, sfreq)
    centre_bins = np.rint(centre_freqs * n_fft / sfreq).astype(int)
    bins = (centre_bins + np.arange(n_bins) - n_bins // 2) % n_fft
    spectra = np.take_along_axis(fft.fft(wavelets).real, bins, axis=1)
    return bins, spectra * n_bins / n_fft


@lru_cache(maxsize=16)
def _cubic_weights(step: int) -> Array:
    """Return the weights, (4, step), that interpolate between the middle two of four points."""
    grid_powers = np.vander(np.arange(-1.0, 3))
    sample_powers = np.vander(np.arange(step) / step, 4)
    return np.linalg.solve(grid_powers.T, sample_powers.T)


def every_sample(values: Array, step: int, n_times: int) -> Array:
    """Interpolate values on the grid, (..., n_points), to the window's samples, (..., n_times)."""
    n_intervals = values.shape[-1] - 3
    neighbours = np.stack([values[..., k : k + n_intervals] for k in range(4)], axis=-1)
    interpolated = neighbours.reshape(-1, 4) @ _cubic_weights(step)
    return interpolated.reshape(*values.shape[:-1], -1)[..., :n_times]


@lru_cache(maxsize=16)
def averager(n_points: int, step: int, n_times: int) -> Array:
    """Return weights, (n_points,), that turn values on the grid into the mean of `every_sample`."""
    n_intervals = n_points - 3
    is_in_window = np.arange(n_intervals * step).reshape(-1, step) < n_times
    # The weight that each interval gives to each of its four neighbouring points.
    weights = is_in_window @ _cubic_weights(step).T / n_times
    return np.sum([np.pad(weights[:, k], (k, 3 - k)) for k in range(4)], axis=0)
