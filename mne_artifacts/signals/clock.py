"""Conversions between MNE's clocks.

Everything is converted to and from *acquisition time*: seconds since the amplifier's sample 0.
A Raw's first sample lies at ``raw.first_time``, which cropping raises. Joined Raws continue on the
clock of the first one.

============================================  ==================================================
Times                                         Count from
============================================  ==================================================
``raw.annotations``, ``epochs.annotations``   sample 0, with or without a measurement date
``events[:, 0]``                              sample 0, at the rate at which the Epochs were cut
Other annotations with an ``orig_time``       that date; sample 0 lies at ``info["meas_date"]``
Undated annotations that are given to a Raw   the Raw's first sample
Undated annotations that are given to Epochs  sample 0
============================================  ==================================================
"""

import copy
from datetime import datetime

import mne
import numpy as np

from .._typing import Array

_SAME_ONSET = 1e-5  # s; MNE rounds onsets to microseconds when it crops annotations
_LONG_AGO = 1e6  # s before sample 0, where the annotation that covers all epochs starts


def seconds_into_raw(raw: mne.io.BaseRaw, times: Array) -> Array:
    """Convert acquisition times to seconds since the Raw's first sample."""
    return times - raw.first_time


def samples_at_times(raw: mne.io.BaseRaw, times: Array) -> Array:
    """Convert acquisition times to the nearest indices into the Raw's data, without clipping."""
    return np.round(seconds_into_raw(raw, times) * raw.info["sfreq"]).astype(int)


def samples_at_events(raw: mne.io.BaseRaw, event_samples: Array) -> Array:
    """Convert ``events[:, 0]`` to indices into the Raw's data."""
    return event_samples - raw.first_samp


def times_at_samples(raw: mne.io.BaseRaw, samples: Array | int) -> Array:
    """Convert indices into the Raw's data to acquisition times."""
    return samples / raw.info["sfreq"] + raw.first_time


def onsets_to_set(raw: mne.io.BaseRaw, samples: Array) -> tuple[Array, datetime | None]:
    """Return the onsets and ``orig_time`` that ``raw.set_annotations`` puts at these indices."""
    origin = raw.annotations.orig_time
    if origin is None:
        return samples / raw.info["sfreq"], None
    return times_at_samples(raw, samples), origin


def times_of_dated(notes: mne.Annotations, meas_date: datetime | None) -> Array:
    """Return the acquisition times of annotations. If a date is lacking, the onsets are those."""
    if notes.orig_time is None or meas_date is None:
        return notes.onset
    return notes.onset + (notes.orig_time - meas_date).total_seconds()


def times_given_to_raw(raw: mne.io.BaseRaw, notes: mne.Annotations) -> Array:
    """Return the acquisition times of annotations that the user passes along with a Raw.

    Undated annotations count from the first sample, as in ``raw.set_annotations``, unless they were
    taken from ``raw.annotations``. MNE does not record that, so they are compared with the Raw's.
    """
    if notes.orig_time is not None:
        return times_of_dated(notes, raw.info["meas_date"])
    from_first_sample = notes.onset + raw.first_time
    samples = samples_at_times(raw, notes.onset)
    n_inside = np.count_nonzero((samples >= 0) & (samples < raw.n_times))
    n_own = _count_among(raw.annotations, notes.onset, notes.description)
    # Evenly spaced annotations can match in both readings, and then the better match decides.
    n_own_if_shifted = _count_among(raw.annotations, from_first_sample, notes.description)
    if n_own > n_inside / 2 and n_own >= n_own_if_shifted:
        return notes.onset
    return from_first_sample


def _count_among(own: mne.Annotations, times: Array, labels: Array) -> int:
    """Count the times at which `own` has an annotation with the same label."""
    first = np.searchsorted(own.onset, times - _SAME_ONSET)
    last = np.searchsorted(own.onset, times + _SAME_ONSET)
    found = zip(labels, first, last, strict=True)
    return sum(label in own.description[low:high].tolist() for label, low, high in found)


def times_as_cut(epochs: mne.BaseEpochs) -> Array:
    """Return the time of each sample after its event, whatever ``shift_time`` has called it since.

    ``shift_time`` changes ``epochs.times`` but neither the events nor the annotations. ``decimate``
    rebuilds the times as they were cut. A shift before resampling or saving cannot be recovered.
    """
    probe = copy.copy(epochs)
    probe.info = epochs.info.copy()
    return probe.decimate(1, verbose="error").times


def epoch_starts(epochs: mne.BaseEpochs) -> Array:
    """Return the acquisition time of the first sample of each loaded epoch.

    After decimation or resampling, the events still count at the original rate, which MNE does not
    publish. It does tell how long before each event an annotation starts.
    """
    probe = copy.copy(epochs)
    probe.set_annotations(mne.Annotations([-_LONG_AGO], [1e9], ["probe"]), verbose="error")
    before_event = np.array([notes[0][0] for notes in probe.get_annotations_per_epoch()])
    return -_LONG_AGO - before_event + times_as_cut(epochs)[0]


def origin_of_epochs(epochs: mne.BaseEpochs) -> datetime | None:
    """Return the ``orig_time`` for new annotations of Epochs, whose onsets are acquisition time."""
    if epochs.annotations is None:
        return epochs.info["meas_date"]
    return epochs.annotations.orig_time
