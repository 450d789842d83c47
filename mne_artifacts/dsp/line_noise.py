"""Detect line noise, and remove it from the copies on which other artifacts are estimated.

Line noise shows as a narrow peak in the PSD. It is removed by fitting sinusoids to each second of
data. The user's own data are cleaned of it by `methods/line_noise/`, not by this module.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, signal

from .._typing import Array
from .linalg import divide

LINE_FREQS = (50.0, 60.0)  # Hz


def spectrum(windows: list[Array], sfreq: float) -> tuple[Array, Array]:
    """Return the power spectra of the first differences of windows of shape (n_rows, n_times).

    Differencing removes offsets and flattens the slope of the EEG's spectrum.

    Returns
    -------
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    power : ndarray, shape (n_windows, n_rows, n_freqs)
        On an arbitrary scale.
    """
    steps = np.diff(windows)
    taper = signal.windows.blackmanharris(steps.shape[-1], sym=False)
    return fft.rfftfreq(steps.shape[-1], 1 / sfreq), np.abs(fft.rfft(steps * taper)) ** 2


def folded(freq: float, sfreq: float) -> float:
    """Return the frequency at which a sinusoid appears after sampling, which may alias it."""
    return float(abs(freq - sfreq * round(freq / sfreq)))


def line_harmonics(line_freq: float, sfreq: float) -> tuple[float, ...]:
    """Return the first two multiples of a frequency, as far as they lie below Nyquist."""
    return tuple(float(k * line_freq) for k in (1, 2) if k * line_freq < sfreq / 2)


# A harmonic's peak is sought within the first distance, and compared with the bins between the
# other two. The values are empirical.
_PEAK_HALF_WIDTH = 0.5  # Hz
_MIN_NEIGHBOUR_DISTANCE = 2.0  # Hz
_MAX_NEIGHBOUR_DISTANCE = 10.0  # Hz


def prominence(freqs: Array, power: Array, harmonic: float, sfreq: float) -> float:
    """Return a harmonic's power over that of nearby bins, in the row where this is largest.

    `power` has the shape (n_rows, n_freqs), and the other arguments are in Hz.
    """
    distances = np.abs(freqs - harmonic)
    is_peak = distances <= max(_PEAK_HALF_WIDTH, distances.min())
    is_neighbour = (distances > _MIN_NEIGHBOUR_DISTANCE) & (distances < _MAX_NEIGHBOUR_DISTANCE)
    if harmonic >= sfreq / 2 or not is_neighbour.any():
        return 0.0
    ratios = divide(power[:, is_peak].max(1), np.median(power[:, is_neighbour], 1))
    return float(ratios.max())


def find_line_noise(
    freqs: Array, power: Array, sfreq: float, least: float, line_freq: float | None = None
) -> tuple[float, ...]:
    """Return the line's harmonics in Hz if its `prominence` exceeds `least`, and else none.

    `power` has the shape (n_rows, n_freqs). Without a `line_freq`, the more prominent of 50 and
    60 Hz is taken.
    """
    candidates = [line_freq] if line_freq else LINE_FREQS
    ratio, best_freq = max((prominence(freqs, power, freq, sfreq), freq) for freq in candidates)
    return line_harmonics(best_freq, sfreq) if ratio > least else ()


@lru_cache(maxsize=32)
def _regressors(n_times: int, harmonics: tuple[float, ...], sfreq: float) -> tuple[Array, Array]:
    """Return regressors, shape (n_regressors, n_times), and their pseudo-inverse.

    The first two are an offset and a slope. The others are each harmonic's cosine and sine, times
    1, t and t², which lets the amplitude and the phase change slowly.
    """
    times = np.linspace(-1, 1, n_times)
    phase_at_1_hz = 2 * np.pi * np.arange(n_times) / sfreq
    rows = [np.ones(n_times), times]
    for harmonic in harmonics:
        for wave in (np.cos(harmonic * phase_at_1_hz), np.sin(harmonic * phase_at_1_hz)):
            rows += [wave * times**degree for degree in range(3)]
    regressors = np.array(rows)
    return regressors, np.linalg.pinv(regressors)


def without_sinusoids(x: Array, harmonics: tuple[float, ...], sfreq: float, detrend: bool) -> Array:
    """Subtract sinusoids of slowly changing amplitude and phase from `x`, shape (..., n_times).

    `harmonics` are their frequencies in Hz. With `detrend`, offset and slope are subtracted too.
    """
    regressors, inverse = _regressors(x.shape[-1], harmonics, sfreq)
    first = 0 if detrend else 2
    return x - (x @ inverse[:, first:]) @ regressors[first:]


def without_line_noise(x: Array, harmonics: tuple[float, ...], sfreq: float, offset: int) -> Array:
    """Subtract line noise from each second of `x`, shape (..., n_times).

    Unlike a notch filter, this does not ring. The seconds are counted from the start of the
    segment, in which the first sample has the position `offset`.
    """
    size = round(sfreq)
    n_times = x.shape[-1]
    if not harmonics or n_times < size // 4:
        return x
    # An incomplete second at either end is fitted together with the second beside it.
    start = -offset % size + size
    n_seconds = (n_times - start) // size - 1
    if n_seconds < 1:
        return without_sinusoids(x, harmonics, sfreq, detrend=False)
    stop = start + n_seconds * size
    seconds = x[..., start:stop].reshape(*x.shape[:-1], n_seconds, size)
    head = without_sinusoids(x[..., :start], harmonics, sfreq, detrend=False)
    body = without_sinusoids(seconds, harmonics, sfreq, detrend=False)
    tail = without_sinusoids(x[..., stop:], harmonics, sfreq, detrend=False)
    return np.concatenate([head, body.reshape(*x.shape[:-1], -1), tail], axis=-1)
