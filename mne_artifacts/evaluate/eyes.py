"""Measure the blinks and the gaze in a recording, before and after cleaning.

The check for blinks shares no filter and no decision with any fit, so it also sees the blinks that
a fit missed. Where the channels have positions, it looks along the head model's blink topography:
first for events with a blink's waveform and an ocular topography, then for large events of any
waveform, whose topography must be more clearly ocular. If both fail, or without positions, it looks
for the waveform of a blink in the single channels.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..dsp.batches import joined, singly
from ..dsp.copies import with_common_gain
from ..dsp.filters import dilate, samples
from ..dsp.linalg import deviations, divide, unmixing, winsorised_covariance
from ..dsp.trains import locked
from ..methods.eyes import course
from ..methods.eyes.evidence import cap_topography_evidence, sees_the_eyes
from ..methods.eyes.fit import search_in_eeg
from ..methods.eyes.limits import (
    BLINK_BAND_WINDOWS,
    EVIDENCE_AGAINST_EYES,
    MIN_BLINK_CORRELATION,
    MIN_EVENT_HEIGHT,
    MIN_EVENT_SIZE,
)
from ..methods.eyes.placing import electrodes_of
from ..methods.eyes.saccades import find_saccades, jumps, step_noise
from ..methods.eyes.stack import with_diagonal_loading
from ..methods.sample import Sample
from ..methods.shared.sources import SourceModel
from .comparison import Amount, BeforeAndAfter, share_left

# An event is still there if this share of its height is left.
MIN_SHARE_LEFT = 0.35
# A blink lies within this time on either side of its peak.
BLINK_REACH = 0.3  # s
# Blinks are plain if there are so many, with faint ones counted in part.
MIN_BLINKS = 2.5
# Events are blinks by their waveform alone if this share of the large ones has a blink's shape.
MIN_BLINK_SHARE = 0.7
# No more events than this are averaged, which bounds the memory.
MAX_AVERAGED_EVENTS = 200
# The eyes move continually if their horizontal component has this multiple of the EEG's amplitude.
MIN_CONTINUAL_GAZE = 1.0
# They then also make at least so many plain saccades a minute.
MIN_CONTINUAL_SACCADE_RATE = 12.0
# Gaze after a cue is measured in this window, against the time before the cue.
GAZE_WINDOW = (0.3, 1.0)  # s
GAZE_BASELINE = 0.3  # s
# A condition needs so many trials to be compared with another.
MIN_GAZE_TRIALS = 8


class Blinks(NamedTuple):
    """The blinks that a recording holds.

    Attributes
    ----------
    number : Amount
        Their number before and after cleaning, and the share that is left of their average.
    size_left : float
        The peak of their average after cleaning, in multiples of the background amplitude.
    samples : ndarray of int, shape (n_blinks,)
        Where they lie in the recording.
    channel : str
        The channel at which they are largest.
    """

    number: Amount
    size_left: float = 0.0
    samples: Array = np.empty(0, dtype=int)
    channel: str = ""


class CuedGaze(NamedTuple):
    """The horizontal gaze that differs most clearly between two conditions.

    Attributes
    ----------
    conditions : (str, str)
        Their names.
    left : float
        The difference after cleaning, as a share of that before.
    t_before, t_after : float
        Welch's t of that difference, before and after cleaning.
    """

    conditions: tuple[str, str]
    left: float
    t_before: float
    t_after: float


def head_model_of(sample: Sample) -> SourceModel | None:
    """Return the source model of a sample's channels; None if it cannot show the eyes."""
    if "head model by channel" not in sample.memo:
        sample.memo["head model by channel"] = _new_head_model(sample)
    return sample.memo["head model by channel"]


def _new_head_model(sample: Sample) -> SourceModel | None:
    electrodes = electrodes_of(sample)
    if sample.channels.not_one_scalp(sample.names) or not sees_the_eyes(electrodes):
        return None
    identity = np.eye(len(sample.names))
    model = SourceModel(electrodes, identity, identity)
    return model if model.placed else None


def _slow_pairs(pair: BeforeAndAfter) -> Iterator[tuple[Array, Array, Array]]:
    """Yield slow copies before and after, (n_channels, n_times), and where their samples lie."""
    gain = pair.sample.common_gain
    for before, after in pair.blocks():
        steps = pair.sample.factor * np.arange(before.slow.shape[-1])
        places = np.add.outer(before.start, steps).ravel()
        old, new = (with_common_gain(joined([block.slow]), gain) for block in (before, after))
        yield old, new, places


def _blink_filter(sample: Sample, rate: float) -> tuple[Array, bool] | None:
    """Return channel weights that show the blinks upward, and whether they have the usual shape.

    The weights are scaled so that a blink has its height at the strongest channel. Returns None if
    the sample holds no plain blinks.
    """
    slow = joined(sample.slow)
    threshold = MIN_EVENT_SIZE * sample.level
    model = head_model_of(sample)
    if model is not None:
        expected = model.eye_movements()[0]
        baseline = with_diagonal_loading(winsorised_covariance(slow))
        blocked = baseline + np.trace(baseline) * model.cortex
        weights = unmixing(expected[:, None], blocked)[0] * np.abs(expected).max()
        source = weights @ slow
        by_shape = course.blinks_in(source, rate, threshold, MIN_EVENT_HEIGHT)
        for sign in (1, -1):  # Some amplifiers invert the signal.
            if by_shape[sign].number >= MIN_BLINKS and by_shape[sign].share >= MIN_BLINK_SHARE:
                topography = _topography(slow, by_shape[sign].events.times, rate)
                if cap_topography_evidence(model, topography) > 0:
                    return sign * weights, True
        events = course.large_events(source, rate, threshold, MIN_EVENT_HEIGHT, upward=True)
        if events.number >= MIN_BLINKS:
            topography = _topography(slow, events.events.times, rate)
            if cap_topography_evidence(model, topography) > 2 * EVIDENCE_AGAINST_EYES:
                return weights, False
    weights, candidates = course.plainest_blinks(slow, rate)
    if candidates.number >= MIN_BLINKS and candidates.share >= MIN_BLINK_SHARE:
        return weights, True
    return None


def _topography(slow: Array, times: Array, rate: float) -> Array:
    """Return the median topography, (n_channels,), of the peaks at some samples."""
    half = samples(BLINK_REACH, rate)
    events = locked(slow, times[:MAX_AVERAGED_EVENTS], np.arange(-half, half + 1))
    return np.median(events[..., half] - events.mean(-1), axis=1)


def measure_blinks(pair: BeforeAndAfter) -> Blinks:
    """Find the blinks before cleaning, and measure what is left at the same times."""
    sample = pair.sample
    rate = pair.rate
    blink_filter = _blink_filter(sample, rate)
    if blink_filter is None:
        return Blinks(Amount(0, 0))
    weights, have_usual_shape = blink_filter
    threshold = MIN_EVENT_SIZE * sample.level
    lags = np.arange(-samples(BLINK_REACH, rate), samples(BLINK_REACH, rate))
    n_left = 0
    places: list[int] = []
    averaged = []
    for old, new, block_places in _slow_pairs(pair):
        source = weights @ old
        if have_usual_shape:
            detected = course.blinks_in(source, rate, threshold, MIN_EVENT_HEIGHT)[1]
        else:
            detected = course.large_events(source, rate, threshold, MIN_EVENT_HEIGHT, upward=True)
        events = detected.events
        bumps_left = course.bumps(weights @ new, rate)
        heights_left = dilate(bumps_left, BLINK_BAND_WINDOWS[0] * rate)[events.times]
        is_left = heights_left >= np.maximum(MIN_SHARE_LEFT * events.heights, threshold)
        n_left += int(is_left.sum())
        if len(places) < MAX_AVERAGED_EVENTS:
            averaged.append(
                [locked(x, events.times[:MAX_AVERAGED_EVENTS], lags) for x in (old, new)]
            )
        places += block_places[events.times].tolist()
    if not places:
        return Blinks(Amount(0, 0))
    before, after = np.concatenate(averaged, axis=2)
    return Blinks(
        number=Amount(len(places), n_left, share_left(before, after)),
        size_left=float(np.ptp(np.median(after, axis=1), axis=1).max() / sample.level),
        samples=np.array(places),
        channel=sample.names[np.ptp(before.mean(1), axis=1).argmax()],
    )


def gaze_filter(model: SourceModel) -> Array:
    """Return channel weights that give horizontal gaze its size at the strongest channel."""
    pattern = model.eye_movements()[1]
    return divide(pattern * np.abs(pattern).max(), pattern @ pattern)


def may_hold_continual_gaze(pair: BeforeAndAfter) -> bool:
    """Tell, without a search, whether continual saccades could be left after cleaning."""
    model = head_model_of(pair.sample)
    if model is None:
        return False
    weights = gaze_filter(model)[None]
    source = joined([weights @ block.slow for block in pair.cleaned.blocks])[0]
    if deviations(source) <= MIN_CONTINUAL_GAZE * pair.sample.level:
        return False
    # A noisy electrode beside the eyes is as large, but it makes few steps that stay.
    shares = find_saccades(source, pair.rate, MIN_EVENT_HEIGHT * step_noise(source, pair.rate))[1]
    return bool(60 * shares.sum() * pair.rate / len(source) > MIN_CONTINUAL_SACCADE_RATE)


def measure_saccades(pair: BeforeAndAfter) -> tuple[Amount, Amount]:
    """Count the horizontal saccades, and measure those that never stop.

    Returns
    -------
    count : Amount
        The number of plain saccades.
    continual : Amount
        The amplitude of the horizontal eye movements over the EEG's; 0 unless they go on.
    """
    sample = pair.sample
    rate = pair.rate
    component = None
    if head_model_of(sample) is not None:
        search = search_in_eeg(sample, electrodes_of(sample), n_iter=1)
        component = search.saccades(search.blinks())
    if component is None:
        return Amount(0, 0), Amount(0, 0)
    weights = sample.basis @ component.filter
    sources = np.hstack([[weights @ old, weights @ new] for old, new, _ in _slow_pairs(pair)])
    before, after = sources
    events, shares = find_saccades(before, rate, MIN_EVENT_HEIGHT * step_noise(before, rate))
    is_plain = shares > 0.5
    left = jumps(after, rate)[np.rint(events.times).astype(int)] / events.heights
    count = Amount(int(is_plain.sum()), int((left[is_plain] > MIN_SHARE_LEFT).sum()))
    sizes = deviations(sources) / sample.level
    return count, Amount(*np.where(sizes > MIN_CONTINUAL_GAZE, sizes, 0.0).tolist())


def measure_cued_gaze(pair: BeforeAndAfter, conditions: Sequence[str]) -> CuedGaze | None:
    """Compare the horizontal gaze after the events of different conditions.

    A lateralised brain response also differs between conditions. So a difference counts only if,
    before cleaning, it is larger at the front of the head than anywhere else.

    Parameters
    ----------
    pair : BeforeAndAfter
        The data.
    conditions : list of str
        The condition of each epoch of the recording. A Raw's conditions are its events.

    Returns
    -------
    gaze : CuedGaze | None
        None if no two conditions have enough trials, or none differ in that way.
    """
    before = _trial_shifts(pair.sample, conditions)
    model = head_model_of(pair.sample) if len(before) > 1 else None
    if model is None:
        return None
    weights = gaze_filter(model)
    first, second = max(
        combinations(before, 2),
        key=lambda names: abs(_welch_t(*(before[name] @ weights for name in names))),
    )
    topography = before[first].mean(0) - before[second].mean(0)
    expected = model.eye_movements()[1]
    if abs(np.corrcoef(topography, expected)[0, 1]) < MIN_BLINK_CORRELATION:
        return None
    after = _trial_shifts(pair.cleaned, conditions)
    left = divide((after[first].mean(0) - after[second].mean(0)) @ weights, topography @ weights)
    t_before, t_after = (_welch_t(x[first] @ weights, x[second] @ weights) for x in (before, after))
    return CuedGaze((first, second), float(left), abs(t_before), abs(t_after))


def _trial_shifts(sample: Sample, conditions: Sequence[str]) -> dict[str, Array]:
    """Return, by condition, how far each channel has moved after the cue: (n_trials, n_channels).

    An epoch does not say where its cue lies, so its second half is compared with its start.
    """
    rate = sample.sfreq / sample.factor
    shifts: dict[str, list[Array]] = {}
    pieces = singly([block.decimated for block in sample.blocks])
    for span, x in zip(sample.spans, pieces, strict=True):
        n_times = x.shape[1]
        if sample.epoch_size:
            if span[1] - span[0] == sample.epoch_size:
                shift = x[:, n_times // 2 :].mean(1) - x[:, : n_times // 8 + 1].mean(1)
                shifts.setdefault(conditions[span[0] // sample.epoch_size], []).append(shift)
            continue
        baseline = np.arange(-samples(GAZE_BASELINE, rate), 0)
        window = np.arange(*(samples(seconds, rate) for seconds in GAZE_WINDOW))
        for name, onsets in sample.events(span).items():
            cues = onsets // sample.factor
            cues = cues[(cues + baseline[0] >= 0) & (cues + window[-1] < n_times)]
            shift = locked(x, cues, window).mean(2) - locked(x, cues, baseline).mean(2)
            shifts.setdefault(name, []).extend(shift.T)
    return {name: np.array(rows) for name, rows in shifts.items() if len(rows) >= MIN_GAZE_TRIALS}


def _welch_t(first: Array, second: Array) -> float:
    variance = first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second)
    return float(divide(first.mean() - second.mean(), np.sqrt(variance)))
