"""Find line noise, and take it out of the copies from which artifacts are estimated."""

from functools import lru_cache

import numpy as np
from scipy import fft, signal

from .._typing import Array
from .linalg import divide

LINE_FREQS = (50.0, 60.0)  # Hz
_PEAK, _AROUND = 0.5, (2.0, 10.0)  # Hz from a harmonic: its own bins, and its neighbours


def spectrum(windows: list[Array], sfreq: float) -> tuple[Array, Array]:
    """Return frequencies and the power of equally long windows, (n_windows, n_rows, n_freqs)."""
    steps = np.diff(windows)  # rids them of offsets, and flattens the EEG's slope
    taper = signal.windows.blackmanharris(steps.shape[-1], sym=False)
    return fft.rfftfreq(steps.shape[-1], 1 / sfreq), np.abs(fft.rfft(steps * taper)) ** 2


def folded(freq: float, sfreq: float) -> float:
    """Return the frequency at which a harmonic appears after sampling."""
    return float(abs(freq - sfreq * round(freq / sfreq)))


def line_harmonics(line_freq: float, sfreq: float) -> tuple[float, ...]:
    """Return the first two multiples of a frequency, as far as they lie below Nyquist."""
    return tuple(float(k * line_freq) for k in (1, 2) if k * line_freq < sfreq / 2)


def prominence(freqs: Array, power: Array, harmonic: float, sfreq: float) -> float:
    """Return a harmonic's power over that of its neighbours, in the row where that is largest."""
    apart = np.abs(freqs - harmonic)
    peak, around = apart <= max(_PEAK, apart.min()), (apart > _AROUND[0]) & (apart < _AROUND[1])
    if harmonic >= sfreq / 2 or not around.any():
        return 0.0
    return float((divide(power[:, peak].max(1), np.median(power[:, around], 1))).max())


def find_line_noise(
    freqs: Array, power: Array, sfreq: float, least: float, line_freq: float | None = None
) -> tuple[float, ...]:
    """Return the harmonics of the line if, in some row, it is `least` times its neighbours.

    Without a `line_freq`, the line is the stronger of 50 and 60 Hz.
    """
    lines = [line_freq] if line_freq else LINE_FREQS
    height, harmonic = max((prominence(freqs, power, line, sfreq), line) for line in lines)
    return line_harmonics(harmonic, sfreq) if height > least else ()


@lru_cache(maxsize=32)
def _design(n_times: int, harmonics: tuple[float, ...], sfreq: float) -> tuple[Array, Array]:
    ramp, phase = np.linspace(-1, 1, n_times), 2 * np.pi * np.arange(n_times) / sfreq
    waves = [wave(harmonic * phase) for harmonic in harmonics for wave in (np.cos, np.sin)]
    design = np.array([ramp**0, ramp, *(wave * ramp**k for wave in waves for k in range(3))])
    return design, np.linalg.pinv(design)


def without_sinusoids(x: Array, harmonics: tuple[float, ...], sfreq: float, detrend: bool) -> Array:
    """Subtract sinusoids that may drift in amplitude and phase and, if asked, offset and slope."""
    design, inverse = _design(x.shape[-1], harmonics, sfreq)
    first = 0 if detrend else 2
    return x - (x @ inverse[:, first:]) @ design[first:]


def without_line_noise(x: Array, harmonics: tuple[float, ...], sfreq: float, offset: int) -> Array:
    """Subtract line noise second by second. Unlike a notch filter, this does not ring."""
    size, n_times = round(sfreq), x.shape[-1]
    if not harmonics or n_times < size // 4:
        return x
    first = -offset % size + size
    count = (n_times - first) // size - 1
    if count < 1:
        return without_sinusoids(x, harmonics, sfreq, False)
    last = first + count * size
    seconds = x[..., first:last].reshape(*x.shape[:-1], count, size)
    head, body, tail = (
        without_sinusoids(part, harmonics, sfreq, False)
        for part in (x[..., :first], seconds, x[..., last:])
    )
    return np.concatenate([head, body.reshape(*x.shape[:-1], -1), tail], axis=-1)
