"""Find the train of heartbeats, in an ECG lead or in the EEG itself.

A *train* is the series of the beats' times. `find_train` takes these steps:

1. Band-pass the data to 8 to 30 Hz, where the QRS complex stands out.
2. Collect candidate trains: the peaks of a lead with either sign, or those of the EEG's peakiest
   sources (`search.py`).
3. Measure each candidate's *regularity*: the share of the time that steady intervals fill.
4. In the EEG, add the *evidence*, a log-likelihood ratio, that the topography and the waveform are
   a heart's. Blinks, epileptiform discharges and stimuli can be regular too.
5. Return the best candidate, with a weight from 0 to 1 that says how surely it is a heartbeat.
   In the EEG, the search stops at the first candidate of weight 1, so later ones are not compared.

Data may be made of pieces, such as epochs, that lie end to end; `edges` are their bounds in
samples. Thresholds are empirical unless their comment gives a reason; docs/benchmarks.md lists the
recordings on which they were chosen.
"""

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

# The search decimates the data to about this rate. The QRS complex lies below half of it.
_SEARCH_RATE = 100.0  # Hz

# This much data is enough to measure a plain heartbeat. A fit uses all of its sample.
HEARTBEAT_CHECK_DURATION = 60.0  # s

# The QRS complex lies within this time on either side of a beat.
QRS_HALF_WIDTH = 0.05  # s

# The intervals between beats range from a newborn's to a resting athlete's.
MIN_BEAT_INTERVAL = 0.3  # s
MAX_BEAT_INTERVAL = 1.6  # s
# Fewer beats show no rhythm.
MIN_BEATS = 10


class Train(NamedTuple):
    """A series of heartbeats.

    Attributes
    ----------
    times : ndarray, shape (n_beats,)
        The time of each QRS complex in samples, which may be fractional.
    interval : float
        The median interval between beats, in samples.
    weight : float
        From 0 to 1; it is 1 if the beats are surely a heart's.
    """

    times: Array
    interval: float
    weight: float


# The difference between moving averages of these durations leaves about 8 to 30 Hz.
_SHORT_AVERAGE = 0.025  # s
_LONG_AVERAGE = 0.09  # s


def qrs_band(x: Array, sfreq: float) -> tuple[Array, int]:
    """Return `x`, (..., n_times), band-passed and decimated, and the factor of decimation."""
    factor = max(1, int(sfreq / _SEARCH_RATE))
    x = decimate(x, factor)
    fast = smooth(x, _SHORT_AVERAGE * sfreq / factor)
    slow = smooth(x, _LONG_AVERAGE * sfreq / factor)
    return fast - smooth(slow, _SHORT_AVERAGE * sfreq / factor), factor


MIN_PEAK_HEIGHT = 3.0  # robust standard deviations of the source; lower peaks are often noise


def beat_peaks(source: Array, rate: float, min_height: float = MIN_PEAK_HEIGHT) -> Array:
    """Return the fractional samples of the peaks in a source, (n_times,), that could be beats.

    They exceed `min_height` standard deviations and half the usual beat, which a T wave does not.
    """
    times = peaks(source, MIN_BEAT_INTERVAL * rate, min_height * float(deviations(source)))
    if len(times) < MIN_BEATS:
        return times[:0]
    # Even the slowest heart beats this often, so this many of the tallest peaks should be beats.
    n_tallest = int(len(source) / rate / MAX_BEAT_INTERVAL) + 1
    usual_height = np.median(np.sort(source[times])[-n_tallest:])
    return between_samples(source, times[source[times] > usual_height / 2])


def intervals_of(times: Array, edges: Array) -> Array:
    """Return the intervals between beats, less those that cross one of the pieces' `edges`."""
    return np.diff(times)[np.diff(np.searchsorted(edges, times)) == 0]


# A steady interval differs by less than this share from the median of the intervals around it.
MAX_INTERVAL_DEVIATION = 0.2
N_LOCAL_INTERVALS = 9  # in that median


def regularity(times: Array, edges: Array, rate: float) -> float:
    """Return the share of the time, from 0 to 1, that is filled by steady intervals."""
    intervals = intervals_of(times, edges)
    # Pieces that hide most intervals would show the shortest alone.
    if len(intervals) < max(MIN_BEATS, len(times) / 2):
        return 0.0
    local_median = ndimage.median_filter(intervals, N_LOCAL_INTERVALS, mode="mirror")
    is_steady = np.abs(intervals - local_median) < MAX_INTERVAL_DEVIATION * local_median
    is_steady &= local_median < MAX_BEAT_INTERVAL * rate
    # The intervals that cannot be seen are taken to be like the others.
    filled_share = intervals[is_steady].sum() / len(intervals) * len(times) / edges[-1]
    return float(min(filled_share, is_steady.mean()))


# The share of the average waveform's energy that is as brief as a QRS complex. The waveform is
# wrong below the first share, and right from the second.
BRIEF_ENERGY_SHARE = (0.2, 0.4)
# A heart's intervals have at least this standard deviation. A stimulus keeps better time.
MIN_INTERVAL_JITTER = 0.003  # s
# The evidence of a wrong time course, and of a right one.
TIME_COURSE_EVIDENCE = (-7.0, 4.0)


def time_course_evidence(source: Array, times: Array, intervals: Array, sfreq: float) -> float:
    """Return the evidence that the peaks of a broadband source, (n_times,), are QRS complexes.

    A blink is blunt, a discharge has a slow wave, and a stimulus keeps time like a clock.
    `times` and `intervals` are in samples.
    """
    half = samples(QRS_HALF_WIDTH, sfreq)
    average = np.median(locked(source, times, np.arange(-3 * half, 4 * half)), axis=0)
    qrs = (average - smooth(average, 2 * half))[2 * half : 4 * half + 1]
    total_energy = energy(average - average[: 2 * half].mean()) + TINY
    briefness = ramp(energy(qrs) / total_energy, *BRIEF_ENERGY_SHARE)
    jitter = deviations(intervals - np.median(intervals)) / sfreq
    variability = ramp(jitter / MIN_INTERVAL_JITTER, 0.5, 1)
    return float(np.interp(briefness * variability, (0, 1), TIME_COURSE_EVIDENCE))


# A search starts from the topographies that explain most of the heart's potentials.
N_EXPECTED_TOPOGRAPHIES = 4
N_CANDIDATES = 3  # the most regular sources, which are sharpened
N_SHARPENING_ROUNDS = 3
# Lower peaks than `MIN_PEAK_HEIGHT` are often noise, but on average they still show the beat.
MIN_LEARNING_HEIGHT = 2.5  # standard deviations
PLAIN_REGULARITY = 0.9  # sharpening gains nothing beyond it
OUT_OF_STEP_WEIGHT = 0.2  # of a peak in the average; each neighbour in step adds 1


def rhythm_weights(times: Array) -> Array:
    """Return each peak's weight in the average beat. A peak that is out of step is often noise."""
    intervals = np.diff(times)
    in_step = np.abs(intervals / np.median(intervals) - 1) < MAX_INTERVAL_DEVIATION
    return OUT_OF_STEP_WEIGHT + np.r_[in_step, 0] + np.r_[0, in_step]


def sharpened(source: Array, matched: MatchedFilter, edges: Array, rate: float) -> Array:
    """Return the most regular beats, in samples, that a source leads to.

    Each round learns a matched filter from the peaks of the source, (n_times,), and takes the
    filter's output as the next source.
    """
    best = beat_peaks(source, rate)
    best_regularity = regularity(best, edges, rate)
    for _ in range(N_SHARPENING_ROUNDS):
        if best_regularity > PLAIN_REGULARITY:
            break
        times = beat_peaks(source, rate, MIN_LEARNING_HEIGHT)
        if len(times) < MIN_BEATS:
            break
        source = matched.source(times, rhythm_weights(times))
        times = beat_peaks(source, rate)
        new_regularity = regularity(times, edges, rate)
        if new_regularity > best_regularity:
            best = times
            best_regularity = new_regularity
    return best


def candidate_trains(band: Array, edges: Array, rate: float, model: SourceModel) -> Iterator[Array]:
    """Yield the peaks' samples for the most regular sources of `band`, (n_dims, n_times)."""
    components, whitening = levelled_components(band, rate)
    expected = np.linalg.eigh(model.heart)[1].T[-N_EXPECTED_TOPOGRAPHIES:]
    sources = peaky_sources(components, expected @ whitening.T)
    regularities = [
        regularity(beat_peaks(source, rate, MIN_LEARNING_HEIGHT), edges, rate) for source in sources
    ]
    chosen = np.argsort(np.negative(regularities), kind="stable")[:N_CANDIDATES]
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
DOUBTFUL_EVIDENCE = 3.0
# A train counts in part from the first regularity, and in full from the second.
MIN_REGULARITY = 0.3
FULL_REGULARITY = 0.6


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
    if x.shape[1] < MIN_BEATS * MIN_BEAT_INTERVAL * sfreq:
        return None
    band, factor = filtered or qrs_band(x, sfreq)
    rate = sfreq / factor
    band_edges = edges / factor
    candidates: Iterable[Array]
    if model is None or len(band) == 1:
        candidates = [beat_peaks(band[0], rate), beat_peaks(-band[0], rate)]
    else:
        candidates = candidate_trains(band, band_edges, rate, model)
    best_score = 0.0
    best_train = None
    for times in candidates:
        regular_share = regularity(times, band_edges, rate)
        if regular_share <= max(best_score, MIN_REGULARITY):
            continue
        weight = float(ramp(regular_share, MIN_REGULARITY, FULL_REGULARITY))
        beat_times = (times + 0.5) * factor - 0.5  # undoes the decimation
        intervals = intervals_of(beat_times, edges)
        if model is not None:
            topography = main_topography(band, times, rate)
            evidence = topography_evidence(topography, model)
            evidence += time_course_evidence(topography @ x, beat_times, intervals, sfreq)
            weight *= float(ramp(evidence, -DOUBTFUL_EVIDENCE, DOUBTFUL_EVIDENCE))
        if weight * regular_share > best_score:
            best_score = weight * regular_share
            best_train = Train(beat_times, float(np.median(intervals)), weight)
        if model is not None and weight == 1:
            break
    return best_train
