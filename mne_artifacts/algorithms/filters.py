"""Filters of finite reach, so that a block with a margin gives the same result as the whole.

``offset`` is the position of a block's first sample in its segment. It pins every grid to the
segment rather than to the block.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from .._typing import Array

DRIFT_REACH = 6.0  # seconds on either side that `drift` looks at
_RESTORE_ROUNDS = 5
RESTORE_REACH = _RESTORE_ROUNDS * DRIFT_REACH
_DRIFT_RATE = 8.0
_DRIFT_CUTOFF = 0.25
_PHASES = 5  # length of the resampling filter, in low-rate samples


def samples(seconds: float, sfreq: float) -> int:
    """Convert a duration to a whole number of samples, at least one."""
    return max(1, round(seconds * sfreq))


def smooth(x: Array, width: float) -> Array:
    """Average over a centred window of about `width` samples."""
    return ndimage.uniform_filter1d(x, int(width) | 1, axis=-1, mode="reflect")


def dilate(mask: Array, reach: float) -> Array:
    """Return the largest value within `reach` samples, which extends a mask's true runs."""
    return ndimage.maximum_filter1d(mask, 2 * int(reach) + 1, axis=-1, mode="nearest")


def soft_gate(mask: Array, ramp: float) -> Array:
    """Return 1 on `mask` and exactly 0 beyond `ramp` samples from it, with a smooth slope."""
    half = int(ramp) // 2
    line = smooth(dilate(mask, half).astype(float), 2 * half + 1)
    line[line < 1e-9] = 0.0  # running sums leave rounding residue
    return line * line * (3 - 2 * line)


def mirror(x: Array, left: int, right: int) -> Array:
    """Extend the last axis by reflection."""
    n = x.shape[-1]
    if max(left, right) > n:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(left, right)], mode="symmetric")
    return np.concatenate([x[..., :left][..., ::-1], x, x[..., n - right :][..., ::-1]], axis=-1)


@lru_cache(maxsize=256)
def _extrapolator(n_known: int, n_new: int, degree: int) -> Array:
    """Return the matrix that continues a series by its trend plus its mirrored residual."""
    powers = np.vander(np.arange(n_known + n_new) / n_known, degree + 1)
    trend = powers @ np.linalg.pinv(powers[:n_known])
    residual = mirror((np.eye(n_known) - trend[:n_known]).T, 0, n_new)
    return trend[n_known:].T + residual[:, n_known:]


@lru_cache(maxsize=16)
def _drift_taps(rate: float) -> Array:
    cutoff = min(_DRIFT_CUTOFF, rate / 4)
    return signal.firwin(2 * int(5 * rate) + 1, cutoff, window=("kaiser", 6.0), fs=rate)


def drift(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return what lies below about 0.25 Hz. Offsets and linear trends are caught exactly."""
    n, step = x.shape[-1], samples(1 / _DRIFT_RATE, sfreq)
    first = -offset % step
    n_bins = (n - first) // step
    if n_bins < 3 or not len(x):
        return np.repeat(x.mean(-1, keepdims=True), n, axis=-1)
    bins = x[:, first : first + n_bins * step].reshape(len(x), n_bins, step)
    means = bins @ np.full(step, 1 / step)
    taps = _drift_taps(sfreq / step)
    half, known = len(taps) // 2, min(n_bins, len(taps) // 2 + 8)
    onward = _extrapolator(known, half + 2, 2 if n_bins >= len(taps) else 1)
    before, after = (means[:, :known][:, ::-1] @ onward)[:, ::-1], means[:, -known:] @ onward
    slow = ndimage.correlate1d(np.hstack([before, means, after]), taps)[:, half:-half]
    # Straight lines between the bin centres; slow[:, 2] is the first whole bin.
    fraction = (np.arange(step) + step // 2 - (step - 1) / 2) / step
    start = 2 * step - first - step // 2
    ends = np.stack([slow[:, :-1], slow[:, 1:]], axis=-1).reshape(-1, 2)
    return (ends @ np.array([1 - fraction, fraction])).reshape(len(x), -1)[:, start : start + n]


def highpass(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return `x` of shape (n_signals, n_times) without offset and drift."""
    slow = drift(x, sfreq, offset)
    return np.subtract(x, slow, out=slow)


def restore_drift(artifact: Array, gate: Array, sfreq: float, offset: int = 0) -> Array:
    """Give an artifact back the slow part that `highpass` took, knowing it is 0 outside `gate`.

    Blinks and pops go one way only, so they lose a third of themselves to the high-pass.
    """
    whole = gate * artifact
    for _ in range(_RESTORE_ROUNDS):
        whole = gate * (artifact + drift(whole, sfreq, offset))
    return whole


def keeps_slow_waves(pieces: list[Array], sfreq: float) -> bool:
    """Tell whether data were not high-passed near 1 Hz, which gives their artifacts zero mean.

    The test band lies above electrode drift. Pieces too short to tell count as high-passed.
    """
    step = samples(1 / _DRIFT_RATE, sfreq)
    rate, windows = sfreq / step, []
    size = samples(16.0, rate)
    for x in pieces:
        means = x[:, : x.shape[1] // step * step].reshape(len(x), -1, step) @ np.full(
            step, 1 / step
        )
        steps = np.diff(means, 2)
        windows += [steps[:, t : t + size] for t in range(0, steps.shape[1] - size + 1, size // 2)]
    if not windows or rate < 6:
        return False
    freqs = np.fft.rfftfreq(size, 1 / rate)
    power = np.abs(np.fft.rfft(np.array(windows) * np.hanning(size))) ** 2
    slow, usual = (
        np.mean(power[..., band] / np.sin(np.pi * freqs[band] / rate) ** 4, axis=(0, 2))
        for band in ((freqs > 0.16) & (freqs < 0.22), (freqs > 1) & (freqs < 2))
    )
    return bool((slow > 0.9 * usual).any())


@lru_cache(maxsize=32)
def _polyphase(factor: int) -> Array:
    taps = signal.firwin(_PHASES * factor, 0.8 / factor, window=("kaiser", 5.0))
    phases = taps.reshape(_PHASES, factor)
    return phases / phases.sum(0) / factor  # each phase passes a constant unchanged


def decimate(x: Array, factor: int, offset: int = 0) -> Array:
    """Low-pass and keep one sample per bin of `factor`; bin 0 holds the first sample."""
    if factor == 1:
        return x
    lead, wing = offset % factor, _PHASES // 2 * factor
    n_bins = -(-(x.shape[1] + lead) // factor)
    padded = mirror(x, lead + wing, n_bins * factor - x.shape[1] - lead + wing)
    parts = _polyphase(factor) @ padded.reshape(-1, factor).T
    parts = parts.reshape(_PHASES, len(x), n_bins + _PHASES - 1)
    out = parts[0, :, :n_bins].copy()
    for phase in range(1, _PHASES):
        out += parts[phase, :, phase : phase + n_bins]
    return out


def interpolate(low: Array, factor: int, n_times: int, offset: int = 0) -> Array:
    """Undo `decimate`."""
    if factor == 1:
        return low
    padded = mirror(low, _PHASES // 2, _PHASES // 2)
    near = np.lib.stride_tricks.sliding_window_view(padded, _PHASES, axis=1).reshape(-1, _PHASES)
    lead = offset % factor
    full = near @ (factor * _polyphase(factor)[::-1])
    return full.reshape(len(low), -1)[:, lead : lead + n_times]
