"""Find the trials that are still bad after cleaning, and say why."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._typing import Array, Span
from .._wording import in_words
from ..engine.record import Run
from ..signals.epochs import EpochsRecording
from ..signals.raw import RawRecording
from ..signals.recording import Recording, is_bad
from ..signals.spans import MarkIndex
from .trial_data import trial_samples

Limits = dict[str, Any] | None  # MNE's `reject` or `flat`
Reasons = tuple[str, ...]  # of one trial

# Without a scorer or `reject`, a trial is bad at this multiple of a channel's usual range.
MAX_RANGE_RATIO = 4.0
MAX_PRINTED_REASONS = 8
# The times of Epochs carry rounding errors, which must not move a mark across a trial's edge.
_TOLERANCE = 1e-8  # s


def annotation_reasons(run: Run, spans: Sequence[Span]) -> list[Reasons]:
    """Return the labels of the BAD annotations that touch each trial after cleaning.

    The run's own marks are included, because an array cannot hold them as annotations.
    """
    not_mended = set(run.before.marks) & set(run.after.marks)
    index = MarkIndex([*not_mended, *(mark for mark in run.marks if is_bad(mark.label))])
    annotated = _annotation_labels(run.after, spans)
    return [
        (*labels, *(mark.label for mark in index.near(span)))
        for span, labels in zip(spans, annotated, strict=True)
    ]


def _annotation_labels(recording: Recording, spans: Sequence[Span]) -> list[Reasons]:
    """Return the labels for which MNE's `reject_by_annotation` rejects each trial.

    Times are compared in seconds, as MNE compares them. So an annotation that covers no sample
    counts too, such as a point or the "BAD boundary" between two joined recordings.
    """
    if isinstance(recording, RawRecording):
        starts, stops = np.array(spans).T / recording.sfreq
        return _overlapping(recording.raw.annotations, recording.raw.first_time, starts, stops)
    if not isinstance(recording, EpochsRecording) or recording.onsets is None:
        return [()] * len(spans)
    duration = recording.size / recording.sfreq
    part_ends = np.cumsum([len(part.events) for part in recording.parts])
    onsets_by_part = np.split(recording.onsets, part_ends[:-1])
    labels = []
    for part, onsets in zip(recording.parts, onsets_by_part, strict=True):
        stops = onsets + duration - _TOLERANCE
        labels += _overlapping(part.annotations, 0.0, onsets + _TOLERANCE, stops)
    return labels


def _overlapping(
    notes: mne.Annotations | None, origin: float, starts: Array, stops: Array
) -> list[Reasons]:
    """Return the labels of the BAD annotations in each interval, in seconds from `origin`."""
    if notes is None:
        return [()] * len(starts)
    bad = [index for index, text in enumerate(notes.description) if is_bad(text)]
    labels = notes.description[bad]
    onsets = notes.onset[bad] - origin
    ends = onsets + notes.duration[bad]
    return [
        tuple(labels[(onsets < stop) & (ends > start)].tolist())
        for start, stop in zip(starts, stops, strict=True)
    ]


def outlier_reasons(ranges: Array, names: Sequence[str]) -> list[Reasons]:
    """Name the channels that far exceed their usual range in each trial.

    `ranges` are peak-to-peak amplitudes of shape (n_trials, n_channels).
    """
    usual = np.median(ranges, axis=0)
    is_outlying = ranges > MAX_RANGE_RATIO * np.maximum(usual, np.median(usual))
    return [
        tuple(f"large amplitude at {names[row]}" for row in np.flatnonzero(channels).tolist())
        for channels in is_outlying
    ]


def limit_reasons(
    run: Run, trials: Recording, spans: Sequence[Span], reject: Limits, flat: Limits
) -> list[Reasons]:
    """Return the `drop_log` that MNE's `drop_bad` gives the cleaned trials."""
    epochs = _cleaned_epochs(run, trials, spans)
    return list(epochs.drop_bad(reject, flat, verbose="error").drop_log)


def _cleaned_epochs(run: Run, trials: Recording, spans: Sequence[Span]) -> mne.BaseEpochs:
    """Return the cleaned trials as new Epochs, which have no rejection limits yet."""
    if not isinstance(trials, EpochsRecording):
        channels = run.after.channels
        info = trials.info or mne.create_info(channels.names, trials.sfreq, channels.kinds)
        data = run.after.read_batch(range(len(channels.names)), spans)
        shape = len(spans), len(channels.names), -1
        return mne.EpochsArray(data.reshape(shape), info, proj=False, verbose="error")

    given = trials.parts[0]
    is_cut_here = run.after.is_continuous
    epochs = mne.EpochsArray(
        _cut_like(trials, run.after, spans),
        given.info,
        tmin=given.tmin,
        proj=is_cut_here and given.proj,
        verbose="error",
    )
    if is_cut_here and trials.baseline is not None:
        start, stop = epochs.times[trials.baseline][[0, -1]]
        epochs.apply_baseline((start, stop), verbose="error")
    epochs.reject_tmin = given.reject_tmin
    epochs.reject_tmax = given.reject_tmax
    return epochs


def _cut_like(trials: EpochsRecording, cleaned: Recording, spans: Sequence[Span]) -> Array:
    """Cut, detrend and decimate as MNE did for `trials`; shape (n_trials, n_channels, n_times).

    A channel that the cleaned recording lacks keeps the samples that it has in `trials`.
    """
    given = trials.parts[0]
    names = [name for name in given.ch_names if name in cleaned.channels.names]
    rows = trials.channels.rows(names)
    detrended = []
    if cleaned.is_continuous and given.detrend is not None:
        data_types = given.get_channel_types(unique=True, only_data_chs=True)
        types = given.get_channel_types(rows)
        detrended = [row for row, kind in enumerate(types) if kind in data_types]
    data = np.array(trials.data, dtype=float)
    for trial, span in zip(data, spans, strict=True):
        samples = cleaned.read_across(cleaned.channels.rows(names), *span)
        if detrended:
            samples[detrended] = mne.filter.detrend(samples[detrended], given.detrend)
        trial[rows] = samples[:, trial_samples(trials, cleaned.sfreq, samples.shape[1])]
    return data


def reason_sentences(reasons: Sequence[Reasons], ch_names: Sequence[str]) -> list[str]:
    """Count the trials that have each reason, the most frequent first."""
    counts = Counter(reason for of_trial in reasons for reason in of_trial)
    if not counts:
        return []
    phrases = []
    for reason, count in counts.most_common(MAX_PRINTED_REASONS):
        words = f"reject or flat at {reason}" if reason in ch_names else reason
        phrases.append(f"{words} ({count})")
    if len(counts) > MAX_PRINTED_REASONS:
        phrases.append(f"and {len(counts) - MAX_PRINTED_REASONS} more in log.reasons")
    return [f"Trials are still bad because of: {', '.join(phrases)}."]


def limit_sentences(reject: Limits, flat: Limits, is_in_volts: bool) -> list[str]:
    """State the user's limits for the methods paragraph."""
    criteria = []
    for side, limits in (("above", reject), ("below", flat)):
        for kind, limit in (limits or {}).items():
            if callable(limit):
                criteria.append(f"a user-supplied test of the {kind.upper()}")
                continue
            has_microvolts = is_in_volts and kind in ("eeg", "eog", "ecg", "emg")
            amount = f"{1e6 * limit:g} µV" if has_microvolts else f"{limit:g}"
            criteria.append(f"a peak-to-peak {kind.upper()} amplitude {side} {amount}")
    if not criteria:
        return []
    return [f"The criteria for a bad trial after cleaning included {in_words(criteria)}."]
