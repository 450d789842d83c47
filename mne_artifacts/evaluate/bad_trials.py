"""Find the trials that MNE's `reject_by_annotation` rejects."""

from collections.abc import Sequence

import mne
import numpy as np

from .._typing import Array, Span
from ..signals.epochs import EpochsRecording
from ..signals.raw import RawRecording
from ..signals.recording import Recording, is_bad

# The times of Epochs carry rounding errors, which must not move a mark across a trial's edge.
_TOLERANCE = 1e-8  # s


def rejected_by_annotation(recording: Recording, spans: Sequence[Span]) -> Array:
    """Tell which trials overlap a BAD annotation.

    Times are compared in seconds, as MNE compares them. So an annotation that covers no sample
    counts too, such as a point or the "BAD boundary" between two joined recordings.

    Parameters
    ----------
    recording : Recording
        The data, with their annotations.
    spans : sequence of (int, int)
        The trials' samples in the recording. For Epochs, these are their segments.

    Returns
    -------
    is_rejected : ndarray of bool, shape (n_trials,)
        All False if the data cannot hold annotations.
    """
    if isinstance(recording, RawRecording):
        starts, stops = np.array(spans).T / recording.sfreq
        return _overlap(recording.raw.annotations, recording.raw.first_time, starts, stops)
    if not isinstance(recording, EpochsRecording) or recording.onsets is None:
        return np.zeros(len(spans), dtype=bool)
    duration = recording.size / recording.sfreq
    part_ends = np.cumsum([len(part.events) for part in recording.parts])
    onsets_by_part = np.split(recording.onsets, part_ends[:-1])
    rejected = [
        _overlap(part.annotations, 0.0, onsets + _TOLERANCE, onsets + duration - _TOLERANCE)
        for part, onsets in zip(recording.parts, onsets_by_part, strict=True)
    ]
    return np.concatenate(rejected)


def _overlap(notes: mne.Annotations | None, origin: float, starts: Array, stops: Array) -> Array:
    """Tell which intervals, in seconds from `origin`, overlap any BAD annotation."""
    if notes is None:
        return np.zeros(len(starts), dtype=bool)
    bad = [index for index, text in enumerate(notes.description) if is_bad(text)]
    onsets = notes.onset[bad] - origin
    ends = onsets + notes.duration[bad]
    n_begun = np.searchsorted(np.sort(onsets), stops, side="left")
    n_ended = np.searchsorted(np.sort(ends), starts, side="right")
    return n_begun > n_ended
