"""Find the train of heartbeats, in a lead or in the EEG itself."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import decimate, dilate, samples, smooth
from ...dsp.linalg import deviations, energy, shrunk_covariance, unit_rows, whitener

_RATE = 100.0  # Hz, about; the QRS complex lies below half of it
_STARTS, _ROUNDS = 8, 6  # of the search for a peaky source
_DIMENSIONS = 32  # the strongest; among more, noise alone can be made peaky
_ENOUGH = 6000  # samples for that search


class Limits(NamedTuple):
    """What makes a train a heart's."""

    band: tuple[float, float] = (0.025, 0.09)  # seconds of the two means that leave 8 to 30 Hz
    loud: float = 2.0  # a second's power, over the median, beyond which it is weighted down
    interval: tuple[float, float] = (0.3, 1.6)  # seconds; from a newborn's to an athlete's
    height: float = 3.0  # deviations of its source; lower peaks are noise
    peer: float = 0.5  # share of the usual beat's height that a beat reaches, and a T wave does not
    beats: int = 10  # fewer show no rhythm
    in_step: float = 0.2  # share by which an interval may differ from those around it
    regular: float = 0.7  # share of the time that such intervals must fill
    jitter: float = 0.005  # seconds by which intervals differ; a stimulus keeps better time
    far_field: float = 0.85  # share of its field that a plane explains: the heart is far away
    placed: int = 8  # electrodes; a plane fits fewer by chance
    brief: float = 0.05  # seconds on either side of a beat that hold its QRS complex
    sharp: float = 0.15  # share of the energy around a beat that is as brief; a blink has less
    slow_wave: float = 1.5  # energy after that over the energy within; a discharge has more


LIMITS = Limits()


class Train(NamedTuple):
    """The beats in samples, the filter that shows them upright in `qrs_band`, and their height."""

    times: Array
    filter: Array
    height: float


def qrs_factor(sfreq: float) -> int:
    """Return the decimation of `qrs_band`."""
    return max(1, int(sfreq / _RATE))


def qrs_band(x: Array, sfreq: float, offset: int = 0) -> Array:
    """Return the band in which a beat stands out, decimated."""
    x = decimate(x, factor := qrs_factor(sfreq), offset)
    fast, slow = (smooth(x, seconds * sfreq / factor) for seconds in LIMITS.band)
    return fast - smooth(slow, LIMITS.band[0] * sfreq / factor)


def tops(source: Array, least: float, rate: float) -> Array:
    """Return a source's peaks above `least`, a shortest interval apart, between samples."""
    highest = source >= dilate(source, LIMITS.interval[0] * rate)
    times = 1 + np.flatnonzero((highest & (source > least))[1:-1])
    before, at, after = source[times - 1], source[times], source[times + 1]
    return times + (after - before) / (2 * (2 * at - before - after) + 1e-300)


def beats(source: Array, rate: float) -> tuple[Array, float]:
    """Return the peaks that could be beats, and their usual height."""
    times = tops(source, LIMITS.height * float(deviations(source)), rate)
    if len(times) < LIMITS.beats:
        return times[:0], 0.0
    heights = source[np.rint(times).astype(int)]
    height = float(np.median(np.sort(heights)[-int(len(source) / rate / LIMITS.interval[1]) - 1 :]))
    return times[heights > LIMITS.peer * height], height


def regularity(times: Array, n_times: int, rate: float, limits: Limits = LIMITS) -> float:
    """Return the share of the time that is filled by intervals like their neighbours."""
    if len(times) < limits.beats:
        return 0.0
    intervals = np.diff(times)
    usual = ndimage.median_filter(intervals, 9, mode="mirror")
    alike = (np.abs(intervals - usual) < limits.in_step * usual) & (
        usual < limits.interval[1] * rate
    )
    return float(intervals[alike].sum() / n_times)


def is_clocked(times: Array, rate: float, least: float = LIMITS.jitter) -> bool:
    """Tell whether a train keeps time better than a heart does."""
    intervals = np.diff(times)
    return bool(deviations(intervals - np.median(intervals)) < least * rate)


def is_far_field(field: Array, positions: Array, limits: Limits = LIMITS) -> bool:
    """Tell whether a field may come from outside the head; with few placed channels, any may."""
    placed = np.isfinite(positions[:, 0])
    if placed.sum() < limits.placed:
        return True
    plane, values = np.c_[np.ones(placed.sum()), positions[placed]], field[placed]
    missed = values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0]
    return bool(energy(missed) < (1 - limits.far_field) * energy(values - values.mean()))


def locked(x: Array, times: Array, lags: Array) -> Array:
    """Return the stretches around some samples, shape (n_rows, n_times, n_lags)."""
    return x.take(np.rint(times).astype(int)[:, None] + lags, axis=1, mode="clip")


def has_slow_wave(
    x: Array, times: Array, field: Array, sfreq: float, limits: Limits = LIMITS
) -> bool:
    """Tell whether the peaks are followed at once by a wave with their field, as discharges are."""
    half = samples(limits.brief, sfreq)
    average = np.median(locked((field @ x)[None], times, np.arange(-3 * half, 4 * half))[0], axis=0)
    average -= average[: 2 * half].mean()
    return bool(
        energy(average[4 * half :]) > limits.slow_wave * energy(average[2 * half : 4 * half])
    )


def is_blunt(x: Array, times: Array, field: Array, sfreq: float, limits: Limits = LIMITS) -> bool:
    """Tell whether the peaks are the tips of slower waves, as those of regular blinks are."""
    half = samples(limits.brief, sfreq)
    lags = np.arange(-3 * half, 3 * half + 1)
    average = np.median(locked((field @ x)[None], times, lags)[0], axis=0)
    sharp = average - smooth(average, 2 * half)
    return bool(energy(sharp) < limits.sharp * energy(average - average.mean()))


def peaky_filters(band: Array, rate: float) -> Array:
    """Return filters, one per row, whose outputs are skewed upwards."""
    band = band[:, :_ENOUGH]
    if len(band) > _DIMENSIONS:
        axes = np.linalg.eigh(band @ band.T)[1][:, -_DIMENSIONS:].T
        return peaky_filters(axes @ band, rate) @ axes
    white = whitener(shrunk_covariance(band))
    power = smooth(energy(white @ band), rate)
    band = band / np.sqrt(np.maximum(power / (LIMITS.loud * np.median(power) + 1e-300), 1))
    z = (white := whitener(shrunk_covariance(band))) @ band
    # Every part of the data holds a beat, and its largest sample is likely to be one.
    parts = np.array_split(np.arange(z.shape[1]), 4 * _STARTS)[::4]
    power = energy(z)
    directions = unit_rows(z[:, [part[power[part].argmax()] for part in parts]].T)
    for _ in range(_ROUNDS):
        sources = np.clip(directions @ z, 0, 2 * LIMITS.height)
        directions = unit_rows(
            sources**3 @ z.T - 3 * (sources**2).sum(1, keepdims=True) * directions
        )
    return directions @ white


def regular_train(band: Array, rate: float) -> Train | None:
    """Return the most regular train of peaks in a `qrs_band`, if one is regular enough."""
    if band.shape[1] < LIMITS.beats * LIMITS.interval[0] * rate:
        return None
    best, found = LIMITS.regular, None
    filters = peaky_filters(band, rate) if len(band) > 1 else np.array([[1.0], [-1.0]])
    for weights, source in zip(filters, filters @ band, strict=True):
        times, height = beats(source, rate)
        if (share := regularity(times, len(source), rate)) > best:
            best, found = share, Train(times, weights, height)
    return found


def find_train(x: Array, sfreq: float, positions: Array | None) -> Train | None:
    """Return the heart's train in zero-mean EEG or, with `positions` None, in an ECG lead."""
    factor, band = qrs_factor(sfreq), qrs_band(x, sfreq)
    if (found := regular_train(band, sfreq / factor)) is None:
        return None
    times = (found.times + 0.5) * factor - 0.5
    if positions is not None:
        field = np.median(locked(band, found.times, np.zeros(1, dtype=int))[..., 0], axis=1)
        cerebral = not is_far_field(field, positions) or has_slow_wave(x, times, field, sfreq)
        if cerebral or is_clocked(times, sfreq) or is_blunt(x, times, field, sfreq):
            return None
    return found._replace(times=times)
