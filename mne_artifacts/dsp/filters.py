"""Filters of finite reach, so that a block with a margin gives the same result as the whole.

``offset`` is the position of a block's first sample in its segment. It pins every grid to the
segment rather than to the block.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from .._typing import Array

DRIFT_REACH = 6.0  # seconds on either side that `drift` looks at
_RESTORE_ROUNDS, _RESTORE_WIDTH, _RESTORE_HOLD = 5, 2.2, 0.15
_MEDIAN_SECONDS, _FLANK = 6.0, 0.5  # above that running median, a flank shows less than this share
RESTORE_REACH = _RESTORE_ROUNDS * _RESTORE_WIDTH + _MEDIAN_SECONDS / 2 + 2
_CORE, _CORE_SECONDS = 0.25, 2.0  # an event reaches down to that share of the peak within that time
SLOW_PART_REACH = RESTORE_REACH + _CORE_SECONDS
_GAZE_SECONDS, _GAZE_SCALE = 10.0, 5
_GAZE_OPEN = (
    0.45,
    0.65,
)  # share of that time from which the eyes move continually: in doubt, and sure
GAZE_REACH = _GAZE_SCALE * DRIFT_REACH
SLOW_WAVE_SECONDS = 16.0  # shorter data do not show whether they were high-passed
_SLOW_BAND, _USUAL_BAND = (
    (0.16, 0.22),
    (1.0, 2.0),
)  # Hz; a high-pass takes the first, not the second
_SLOW_SHARE = 0.9  # power of the first over the second; without a high-pass, 1/f keeps it above 1
_DRIFT_RATE = 8.0
_DRIFT_CUTOFF = 0.25
_BATCH = 2**15  # per batch, so that temporaries stay in the processor's cache
_SMALL = 2000  # values below which the number of calls decides the time
_TILE = 16  # low-rate samples per matrix product
_PHASES = 5  # length of the resampling filter, in low-rate samples


def samples(seconds: float, sfreq: float) -> int:
    """Convert a duration to a whole number of samples, at least one."""
    return max(1, round(seconds * sfreq))


def smooth(x: Array, width: float) -> Array:
    """Average over a centred window of about `width` samples."""
    size = int(width) | 1
    # The reflected signal repeats, so whole periods on both sides of a window only add the mean.
    two_periods = 4 * x.shape[-1]
    if size > two_periods > 0:
        remainder = size % two_periods
        mean = x.mean(axis=-1, keepdims=True)
        return (mean + (smooth(x, remainder) - mean) * (remainder / size)).astype(x.dtype)
    if size == 3 and x.size > _SMALL and x.shape[-1] > 2 and x.dtype == float:
        return _mean_of_three(x)
    return ndimage.uniform_filter1d(x, size, axis=-1, mode="reflect")


def _mean_of_three(x: Array) -> Array:
    """Return `smooth` for a window of three samples, for which adding them is twice as fast."""
    total = np.empty(x.shape)
    np.add(x[..., :-1], x[..., 1:], out=total[..., 1:])
    total[..., 0] = 2 * x[..., 0]
    total[..., :-1] += x[..., 1:]
    total[..., -1] += x[..., -1]
    total /= 3
    return total


def dilate(mask: Array, reach: float) -> Array:
    """Return the largest value within `reach` samples, which extends a mask's true runs."""
    size = 2 * (reach := min(int(reach), mask.shape[-1])) + 1
    if mask.size < _SMALL or not reach:
        return ndimage.maximum_filter1d(mask, size, axis=-1, mode="nearest")
    # Doubling the window takes a few vectorised passes, and is several times faster.
    out, done = mirror(mask, reach, reach), 1
    while step := min(done, size - done):
        out, done = np.maximum(out[..., :-step], out[..., step:]), done + step
    return out


def lasting(power: Array, n_samples: float) -> Array:
    """Return a power without those of its peaks that are shorter than `n_samples`."""
    return dilate(-dilate(-power, n_samples / 2), n_samples / 2)


def correlate(x: Array, taps: Array) -> Array:
    """Slide centred taps along the last axis, beyond which the last values hold."""
    half, n_times = len(taps) // 2, x.shape[-1]
    padded = x.take(np.arange(-half, n_times + half), axis=-1, mode="clip")
    return _slide(padded, _tiled(taps[:, None], 1, 2 * _TILE), 2 * _TILE, n_times)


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


def _tiled(kernel: Array, hop: int, count: int) -> Array:
    """Repeat a kernel of shape (n_in, n_out) `count` times, `hop` inputs apart."""
    n_in, n_out = kernel.shape
    matrix = np.zeros((n_in + hop * (count - 1), n_out * count))
    for k in range(count):
        matrix[k * hop : k * hop + n_in, k * n_out : (k + 1) * n_out] = kernel
    return matrix


def _slide(x: Array, matrix: Array, hop: int, n_out: int) -> Array:
    """Apply a `_tiled` filter along rows. As one matrix product it is many times faster."""
    shape, x = x.shape[:-1], x.reshape(-1, x.shape[-1])
    count = -(-n_out // matrix.shape[1])
    whole = min(count, max(0, (x.shape[1] - len(matrix)) // hop + 1))
    strides = (x.strides[0], hop * x.strides[1], x.strides[1])
    view = np.lib.stride_tricks.as_strided(x, (len(x), whole, len(matrix)), strides)
    batch = int(np.clip(_BATCH // (count * len(matrix)), 1, max(len(x), 1)))
    tiles, out = np.zeros((batch, count, len(matrix))), np.empty((len(x), count * matrix.shape[1]))
    for row in range(0, len(x), batch):
        rows, part = slice(row, row + batch), tiles[: len(x) - row]
        part[:, :whole] = view[rows]
        for k in range(whole, count):
            rest = x[rows, k * hop :]
            part[:, k, : rest.shape[1]] = rest
        np.matmul(part.reshape(-1, len(matrix)), matrix, out[rows].reshape(-1, matrix.shape[1]))
    return out.reshape(*shape, out.shape[1])[..., :n_out]


@lru_cache(maxsize=16)
def _drift_matrix(rate: float) -> Array:
    return _tiled(_drift_taps(rate)[:, None], 1, _TILE)


@lru_cache(maxsize=16)
def _line_matrix(step: int) -> Array:
    fraction = (np.arange(step) + step // 2 - (step - 1) / 2) / step
    return _tiled(np.array([1 - fraction, fraction]), 1, _TILE // 8)


def drift(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return what lies below about 0.25 Hz. Offsets and linear trends are caught exactly."""
    n, step = x.shape[-1], samples(1 / _DRIFT_RATE, sfreq)
    first = -offset % step
    n_bins = (n - first) // step
    if n_bins < 3 or not x.size:
        return np.repeat(x.mean(-1, keepdims=True), n, axis=-1)
    bins = x[..., first : first + n_bins * step].reshape(*x.shape[:-1], n_bins, step)
    means = (bins @ np.full(step, 1 / step)).reshape(-1, n_bins)
    taps = _drift_taps(sfreq / step)
    half, known = len(taps) // 2, min(n_bins, len(taps) // 2 + 8)
    onward = _extrapolator(known, half + 2, 2 if n_bins >= len(taps) else 1)
    before, after = (means[:, :known][:, ::-1] @ onward)[:, ::-1], means[:, -known:] @ onward
    slow = _slide(np.hstack([before, means, after]), _drift_matrix(sfreq / step), _TILE, n_bins + 4)
    # Straight lines between the bin centres; slow[:, 2] is the first whole bin.
    start = 2 * step - first - step // 2
    return _slide(slow, _line_matrix(step), _TILE // 8, start + n)[:, start:].reshape(x.shape)


def highpass(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return `x` of shape (..., n_times) without offset and drift."""
    slow = drift(x, sfreq, offset)
    return np.subtract(x, slow, out=slow)


def running_median(x: Array, seconds: float, sfreq: float, offset: int = 0) -> Array:
    """Return the slow running median of rows, shape (n_rows, n_times), over some seconds."""
    step = samples(1 / _DRIFT_RATE, sfreq)
    size = samples(seconds, sfreq / step) | 1
    medians = [
        ndimage.median_filter(row, size, mode="reflect") for row in decimate(x, step, offset)
    ]
    return interpolate(np.array(medians), step, x.shape[-1], offset)


def _is_flank(artifact: Array, whole: Array, sfreq: float, offset: int) -> Array:
    """Tell where the data, as they came, show next to nothing of a high-passed artifact.

    A high-pass gives a long event flanks that are as large as itself. A running median does not.
    """
    step = samples(1 / _DRIFT_RATE, sfreq)
    size = samples(_MEDIAN_SECONDS, sfreq / step) | 1
    taken, given = decimate(artifact, step, offset), decimate(whole, step, offset)
    given = given - [ndimage.median_filter(row, size, mode="nearest") for row in given]
    shown, power = ((taken * x).sum(0, keepdims=True) for x in (given, taken))
    flank = np.abs(smooth(shown, 3)) < _FLANK * smooth(power, 3)
    return flank.take((offset % step + np.arange(artifact.shape[1])) // step, axis=1)


def restore_drift(artifact: Array, whole: Array, events: Array, sfreq: float, offset: int) -> Array:
    """Give an artifact, which is 0 beyond its `events`, the slow part that `highpass` took.

    Blinks and pops go one way only, so they lose a third of themselves to the high-pass. `whole`
    are the same rows of the data before it.
    """
    events = events * ~_is_flank(artifact, whole, sfreq, offset)
    gate = soft_gate(dilate(events, _RESTORE_HOLD * sfreq), 2 * _RESTORE_HOLD * sfreq)
    step = samples(1 / _DRIFT_RATE, sfreq)
    width = _RESTORE_WIDTH * sfreq / step  # two such means in a row mimic `drift` at less reach
    gated = gate * artifact
    known, inside = decimate(gated, step, offset), decimate(np.atleast_2d(gate), step, offset)
    slow = np.zeros_like(known)
    for _ in range(_RESTORE_ROUNDS):
        slow = smooth(smooth(known + inside * slow, width), width)
    gated += gate * interpolate(slow, step, artifact.shape[1], offset)
    return gated


def with_slow_part(artifact: Array, whole: Array, sfreq: float, offset: int) -> Array:
    """Confine artifacts to where they are large, and `restore_drift` there."""
    power = (artifact**2).sum(0)
    core = power > _CORE**2 * dilate(power, _CORE_SECONDS * sfreq)
    return restore_drift(artifact, whole, core, sfreq, offset)


def follow_gaze(artifact: Array, whole: Array, gate: Array, sfreq: float, offset: int = 0) -> Array:
    """Turn an artifact into its `whole` source down to 0.05 Hz, where its `gate` hardly closes.

    Eyes that move continually leave no baseline between events, and half of their power is slower
    than the usual high-pass.
    """
    share = np.interp(smooth(gate, _GAZE_SECONDS * sfreq), _GAZE_OPEN, (0, 1))
    if not share.any():
        return artifact
    return artifact + share * (highpass(whole, _GAZE_SCALE * sfreq, offset) - artifact)


def slow_band(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return what `highpass` takes, less the electrodes' drift: 0.05 to 0.25 Hz."""
    return drift(x, sfreq, offset) - slowest(x, sfreq, offset)


def slowest(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return what lies below 0.05 Hz."""
    return drift(x, _GAZE_SCALE * sfreq, offset)


def keeps_slow_waves(pieces: list[Array], sfreq: float) -> bool:
    """Tell whether data were not high-passed near 1 Hz, which gives their artifacts zero mean.

    The test band lies above electrode drift. Pieces too short to tell count as high-passed.
    """
    step = samples(1 / _DRIFT_RATE, sfreq)
    rate, windows = sfreq / step, []
    size = samples(SLOW_WAVE_SECONDS, rate)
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
        for band in ((freqs > low) & (freqs < high) for low, high in (_SLOW_BAND, _USUAL_BAND))
    )
    return bool((slow > _SLOW_SHARE * usual).any())


@lru_cache(maxsize=32)
def _polyphase(factor: int) -> Array:
    taps = signal.firwin(_PHASES * factor, 0.8 / factor, window=("kaiser", 5.0))
    phases = taps.reshape(_PHASES, factor)
    return phases / phases.sum(0) / factor  # each phase passes a constant unchanged


@lru_cache(maxsize=32)
def _resamplers(factor: int) -> tuple[Array, Array]:
    phases = _polyphase(factor)
    return _tiled(phases.reshape(-1, 1), factor, _TILE), _tiled(factor * phases[::-1], 1, _TILE)


def decimate(x: Array, factor: int, offset: int = 0) -> Array:
    """Low-pass and keep one sample per bin of `factor`; bin 0 holds the first sample."""
    if factor == 1:
        return x
    lead, wing = offset % factor, _PHASES // 2 * factor
    n_bins = -(-(x.shape[-1] + lead) // factor)
    padded = mirror(x, lead + wing, n_bins * factor - x.shape[-1] - lead + wing)
    return _slide(padded, _resamplers(factor)[0], _TILE * factor, n_bins)


def interpolate(low: Array, factor: int, n_times: int, offset: int = 0) -> Array:
    """Undo `decimate`."""
    if factor == 1:
        return low
    padded, lead = mirror(low, _PHASES // 2, _PHASES // 2), offset % factor
    return _slide(padded, _resamplers(factor)[1], _TILE, lead + n_times)[..., lead:]
