"""Find the train of heartbeats, in a lead or in the EEG itself."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import decimate, samples, smooth
from ...dsp.linalg import (
    TINY,
    deviations,
    divide,
    energy,
    ramp,
    unit_rows,
    whitener,
    winsorised_covariance,
)
from ...dsp.trains import between_samples, locked, peaks
from ..shared.sources import SourceModel, credence

_RATE = 100.0  # Hz, about; the QRS complex lies below half of it
_STARTS, _ROUNDS = 12, 6  # of the search for a peaky source
_DIMENSIONS = 32  # the strongest; among more, noise alone can be made peaky
_ENOUGH = 6000  # samples for that search


class Limits(NamedTuple):
    """What makes a train a heart's. Evidence is a log-likelihood ratio."""

    search: float = 60.0  # seconds in which it is sought
    band: tuple[float, float] = (0.025, 0.09)  # seconds of the two means that leave 8 to 30 Hz
    interval: tuple[float, float] = (0.3, 1.6)  # seconds; from a newborn's to an athlete's
    height: float = 3.0  # deviations of its source; lower peaks are noise
    beats: int = 10  # fewer show no rhythm
    in_step: float = 0.2  # share by which an interval may differ from those around it
    regular: tuple[float, float] = (0.3, 0.5)  # share of the time that they fill: least, and enough
    jitter: float = 0.003  # seconds by which intervals differ; a stimulus keeps better time
    qrs: float = 0.05  # seconds on either side of a beat that hold its QRS complex
    brief: tuple[float, float] = (0.2, 0.4)  # share of the energy around it that is as brief
    course: tuple[float, float] = (-7.0, 4.0)  # evidence of the wrong waveform, and of the right


LIMITS = Limits()


class Train(NamedTuple):
    """Beats and their usual interval, in samples. `weight` is 1 if they are surely a heart's."""

    times: Array
    interval: float
    weight: float


def qrs_band(x: Array, sfreq: float) -> tuple[Array, int]:
    """Return the band in which a beat stands out, and by how much it is decimated."""
    factor = max(1, int(sfreq / _RATE))
    x = decimate(x, factor)
    fast, slow = (smooth(x, seconds * sfreq / factor) for seconds in LIMITS.band)
    return fast - smooth(slow, LIMITS.band[0] * sfreq / factor), factor


def beats(source: Array, rate: float) -> Array:
    """Return the peaks that could be beats: a T wave is less than half as tall."""
    times = peaks(source, LIMITS.interval[0] * rate, LIMITS.height * float(deviations(source)))
    if len(times) < LIMITS.beats:
        return times[:0]
    usual = np.median(np.sort(source[times])[-int(len(source) / rate / LIMITS.interval[1]) - 1 :])
    return between_samples(source, times[source[times] > usual / 2])


def intervals_of(times: Array, edges: Array) -> Array:
    """Return the intervals between beats, less those that cross one of the pieces' `edges`."""
    return np.diff(times)[np.diff(np.searchsorted(edges, times)) == 0]


def regularity(times: Array, edges: Array, rate: float) -> float:
    """Return the share of the time that is filled by intervals like their neighbours."""
    # Pieces that hide most intervals would show the shortest alone.
    intervals = intervals_of(times, edges)
    if len(intervals) < max(LIMITS.beats, len(times) / 2):
        return 0.0
    usual = ndimage.median_filter(intervals, 9, mode="mirror")
    alike = np.abs(intervals - usual) < LIMITS.in_step * usual
    alike &= usual < LIMITS.interval[1] * rate
    # The intervals that cannot be seen are taken to be like the others.
    filled = intervals[alike].sum() / len(intervals) * len(times) / edges[-1]
    return float(min(filled, alike.mean()))


def course_evidence(source: Array, times: Array, intervals: Array, sfreq: float) -> float:
    """Return the evidence that a source's peaks are QRS complexes.

    A blink is blunt, a discharge has a slow wave, and a stimulus keeps time like a clock.
    """
    half = samples(LIMITS.qrs, sfreq)
    average = np.median(locked(source, times, np.arange(-3 * half, 4 * half)), axis=0)
    sharp = (average - smooth(average, 2 * half))[2 * half : 4 * half + 1]
    whole = energy(average - average[: 2 * half].mean()) + TINY
    brief = ramp(energy(sharp) / whole, *LIMITS.brief)
    free = ramp(deviations(intervals - np.median(intervals)) / sfreq / LIMITS.jitter, 0.5, 1)
    return float(np.interp(brief * free, (0, 1), LIMITS.course))


def peaky_filters(band: Array, rate: float, expected: Array) -> Array:
    """Return filters, one per row, whose outputs are skewed upwards (projection pursuit).

    The search starts from `expected` topographies, given as rows, and from large samples.
    """
    band = band[:, :_ENOUGH]
    values, axes = np.linalg.eigh(winsorised_covariance(band))
    white = (axes / np.sqrt(values)).T[-_DIMENSIONS:]
    power = smooth(energy(white @ band), rate)
    band = band / np.sqrt(np.maximum(divide(power, np.median(power)), 1))
    white = whitener(np.cov(white @ band) + 1e-9 * np.eye(len(white))) @ white
    z = white @ band
    power = energy(z)
    # Every part of the data holds a beat, and its largest sample is likely to be one.
    parts = np.array_split(np.arange(z.shape[1]), 4 * _STARTS)[::4]
    seen = z[:, [part[power[part].argmax()] for part in parts]].T
    vectors = unit_rows(np.vstack([seen, expected @ white.T, -expected @ white.T]))
    for _ in range(_ROUNDS):
        sources = np.clip(vectors @ z, 0, 2 * LIMITS.height)
        vectors = unit_rows(sources**3 @ z.T - 3 * energy(sources, 1)[:, None] * vectors)
    return vectors @ white


def find_train(x: Array, edges: Array, sfreq: float, model: SourceModel | None) -> Train | None:
    """Return the likeliest train of beats in zero-mean EEG or, without a `model`, in an ECG.

    `edges` are the ends of the pieces, such as epochs, that `x` is made of.
    """
    x = x[:, : samples(LIMITS.search, sfreq)]
    edges = np.minimum(edges, x.shape[1])
    if x.shape[1] < LIMITS.beats * LIMITS.interval[0] * sfreq:
        return None
    band, factor = qrs_band(x, sfreq)
    rate, filters = sfreq / factor, np.array([[1.0], [-1.0]])
    if model is not None and len(band) > 1:
        filters = peaky_filters(band, rate, np.linalg.eigh(model.heart)[1].T[-4:])
    best, found = 0.0, None
    for source in filters @ band:
        times = beats(source, rate)
        share = regularity(times, edges / factor, rate)
        if share <= max(best, LIMITS.regular[0]):
            continue
        at, weight = (times + 0.5) * factor - 0.5, float(ramp(share, *LIMITS.regular))
        intervals = intervals_of(at, edges)
        if model is not None:
            topography = np.median(locked(band, times, np.zeros(1, dtype=int))[..., 0], axis=1)
            evidence = model.evidence(topography, model.heart)
            evidence += course_evidence(topography @ x, at, intervals, sfreq)
            weight *= float(credence(evidence))
        if weight * share > best:
            best, found = weight * share, Train(at, float(np.median(intervals)), weight)
    return found
