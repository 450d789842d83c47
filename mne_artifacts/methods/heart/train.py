"""Find the train of heartbeats, in a lead or in the EEG itself."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import decimate, samples, smooth
from ...dsp.linalg import TINY, deviations, divide, energy, ramp
from ...dsp.trains import between_samples, locked, peaks
from ..shared.sources import Likelihood, SourceModel
from .search import MatchedFilter, levelled_components, peaky_sources

_RATE = 100.0  # Hz, about; the QRS complex lies below half of it

# This much data is enough to measure a plain heartbeat. A fit uses all of its sample.
HEARTBEAT_CHECK_DURATION = 60.0  # s

# The QRS complex lies within this time on either side of a beat.
QRS_HALF_WIDTH = 0.05  # s


class Limits(NamedTuple):
    """What makes a train a heart's. Evidence is a log-likelihood ratio."""

    band: tuple[float, float] = (0.025, 0.09)  # seconds of the two means that leave 8 to 30 Hz
    interval: tuple[float, float] = (0.3, 1.6)  # seconds; from a newborn's to an athlete's
    height: float = 3.0  # deviations of its source; lower peaks are noise
    beats: int = 10  # fewer show no rhythm
    in_step: float = 0.2  # share by which an interval may differ from those around it
    regular: tuple[float, float] = (0.3, 0.6)  # share of the time that they fill: least, and enough
    jitter: float = 0.003  # seconds by which intervals differ; a stimulus keeps better time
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
    fast = smooth(x, LIMITS.band[0] * sfreq / factor)
    slow = smooth(x, LIMITS.band[1] * sfreq / factor)
    return fast - smooth(slow, LIMITS.band[0] * sfreq / factor), factor


def beats(source: Array, rate: float, height: float = LIMITS.height) -> Array:
    """Return the samples of the peaks that could be beats.

    They exceed `height` standard deviations and half the usual beat, which a T wave does not.
    """
    times = peaks(source, LIMITS.interval[0] * rate, height * float(deviations(source)))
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
    half = samples(QRS_HALF_WIDTH, sfreq)
    average = np.median(locked(source, times, np.arange(-3 * half, 4 * half)), axis=0)
    sharp = (average - smooth(average, 2 * half))[2 * half : 4 * half + 1]
    whole = energy(average - average[: 2 * half].mean()) + TINY
    brief = ramp(energy(sharp) / whole, *LIMITS.brief)
    free = ramp(deviations(intervals - np.median(intervals)) / sfreq / LIMITS.jitter, 0.5, 1)
    return float(np.interp(brief * free, (0, 1), LIMITS.course))


# A search starts from the topographies that explain most of the heart's potentials.
N_EXPECTED_TOPOGRAPHIES = 4
N_CANDIDATES = 3  # the most regular sources, which are sharpened
N_SHARPENING_ROUNDS = 3
# Lower peaks than `LIMITS.height` are often noise, but on average they still show the beat.
MIN_LEARNING_HEIGHT = 2.5  # standard deviations
PLAIN_REGULARITY = 0.9  # sharpening gains nothing beyond it
OUT_OF_STEP_WEIGHT = 0.2  # of a peak in the average; each neighbour in step adds 1


def rhythm_weights(times: Array) -> Array:
    """Return each peak's weight in the average beat. A peak that is out of step is often noise."""
    intervals = np.diff(times)
    in_step = np.abs(intervals / np.median(intervals) - 1) < LIMITS.in_step
    return OUT_OF_STEP_WEIGHT + np.r_[in_step, 0] + np.r_[0, in_step]


def sharpened(source: Array, matched: MatchedFilter, edges: Array, rate: float) -> Array:
    """Return a source's beats, in samples, after learning a matched filter from them in turn."""
    best = beats(source, rate)
    best_regularity = regularity(best, edges, rate)
    for _ in range(N_SHARPENING_ROUNDS):
        if best_regularity > PLAIN_REGULARITY:
            break
        times = beats(source, rate, MIN_LEARNING_HEIGHT)
        if len(times) < LIMITS.beats:
            break
        source = matched.source(times, rhythm_weights(times))
        times = beats(source, rate)
        share = regularity(times, edges, rate)
        if share > best_regularity:
            best = times
            best_regularity = share
    return best


def candidate_trains(band: Array, edges: Array, rate: float, model: SourceModel) -> Iterator[Array]:
    """Yield the peaks' samples for the most regular sources of `band`, (n_dims, n_times)."""
    components, white = levelled_components(band, rate)
    expected = np.linalg.eigh(model.heart)[1].T[-N_EXPECTED_TOPOGRAPHIES:]
    sources = peaky_sources(components, expected @ white.T)
    shares = [regularity(beats(s, rate, MIN_LEARNING_HEIGHT), edges, rate) for s in sources]
    chosen = np.argsort(np.negative(shares), kind="stable")[:N_CANDIDATES]
    matched = MatchedFilter(components, rate)
    for source in sources[chosen]:
        yield sharpened(source, matched, edges, rate)


def main_topography(band: Array, times: Array, rate: float) -> Array:
    """Return the topography, shape (n_dims,), that explains most of the average QRS complex.

    The topography of one instant would depend on where in the complex a source has its peak.
    Beats that coincide with another artifact count less.
    """
    half = samples(QRS_HALF_WIDTH, rate)
    complexes = locked(band, times, np.arange(-half, half + 1))
    power = energy(complexes, 2).sum(axis=0)
    weights = rhythm_weights(times) * divide(np.median(power), np.maximum(power, np.median(power)))
    average = np.einsum("dbl,b->dl", complexes, weights)
    return np.linalg.svd(average, full_matrices=False)[0][:, 0]


# One channel's share of a topography's power, from which the peaks may be that electrode's own.
CONFINED_SHARE = (0.25, 0.5)


def topography_evidence(topography: Array, model: SourceModel) -> float:
    """Return the evidence for the heart against the cortex, the eyes and one electrode.

    One electrode counts only as far as the peaks are confined to its channel. The heart often
    enters through the reference, and a bad electrode can lack a beat that all others show.
    """
    evidence = model.evidence(topography, model.heart)
    if not model.placed:
        return evidence
    against_cortex = Likelihood(model.cortex).of(model.heart)(topography[None])[0] - model.allowance
    powers = (model.basis @ topography) ** 2
    confined = ramp(powers.max() / powers.sum(), *CONFINED_SHARE)
    evidence = confined * evidence + (1 - confined) * against_cortex
    return float(evidence - max(model.evidence(topography, model.eyes), 0.0))


# The evidence, for or against, within which a beat is subtracted in part. It is wider than for
# other artifacts, because a few beats more or fewer change the evidence of a weak train by 1.
DOUBT = 3.0


def find_train(
    x: Array,
    edges: Array,
    sfreq: float,
    model: SourceModel | None,
    filtered: tuple[Array, int] | None = None,
) -> Train | None:
    """Find the likeliest train of heartbeats, from all of the data.

    Parameters
    ----------
    x : ndarray, shape (n_dims, n_times)
        Zero-mean EEG, or one ECG lead.
    edges : ndarray, shape (n_pieces + 1,)
        The bounds of the pieces, such as epochs, that `x` is made of.
    sfreq : float
        The sampling rate in Hz.
    model : SourceModel | None
        The sources that the EEG can show. None for an ECG, whose peaks need only be regular.
    filtered : tuple | None
        The result of `qrs_band` for `x`, if the caller has it already.

    Returns
    -------
    train : Train | None
        None if nothing speaks for a heartbeat. The weight rises from 0 with the evidence.
    """
    if x.shape[1] < LIMITS.beats * LIMITS.interval[0] * sfreq:
        return None
    band, factor = filtered or qrs_band(x, sfreq)
    rate = sfreq / factor
    band_edges = edges / factor
    candidates: Iterable[Array]
    if model is None or len(band) == 1:
        candidates = [beats(band[0], rate), beats(-band[0], rate)]
    else:
        candidates = candidate_trains(band, band_edges, rate, model)
    best_score = 0.0
    found = None
    for times in candidates:
        share = regularity(times, band_edges, rate)
        if share <= max(best_score, LIMITS.regular[0]):
            continue
        weight = float(ramp(share, *LIMITS.regular))
        beat_times = (times + 0.5) * factor - 0.5
        intervals = intervals_of(beat_times, edges)
        if model is not None:
            topography = main_topography(band, times, rate)
            evidence = topography_evidence(topography, model)
            evidence += course_evidence(topography @ x, beat_times, intervals, sfreq)
            weight *= float(ramp(evidence, -DOUBT, DOUBT))
        if weight * share > best_score:
            best_score = weight * share
            found = Train(beat_times, float(np.median(intervals)), weight)
        if model is not None and weight == 1:
            break
    return found
