"""Pass data to any cleaner, also one from outside this library, and read its result back.

To measure how much brain signal a cleaner keeps, a known signal is added to a *part* of the user's
recording, and the part is cleaned with and without it. Such a cleaner takes MNE objects, and not
a `Recording`. `bounded_part` cuts out the part, `with_added` adds the signal, and `cleaned_rows`
reads whatever the cleaner returns.
"""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._typing import Array, Span
from . import clock
from .containers import unwrap
from .epochs import EpochsRecording
from .raw import RawRecording
from .recording import Changes, Recording, append_notes, is_bad
from .spans import subtract, total

# The part of a Raw starts at one of this many evenly spaced samples. The number is odd, so that one
# candidate lies in the middle of the recording.
_N_CANDIDATE_STARTS = 41


def _best_span(raw: mne.io.BaseRaw, size: int, events: Array | None) -> Span:
    """Return the span of `size` samples that holds the most events.

    If `events` is None, it is the span with the fewest samples under ``BAD`` annotations. Of spans
    that are equally good, the one nearest to the middle of the recording is taken.
    """
    notes = raw.annotations
    edges = clock.samples_at_times(raw, np.c_[notes.onset, notes.onset + notes.duration])
    bad = [tuple(span) for span, text in zip(edges, notes.description, strict=True) if is_bad(text)]

    def merit(start: int) -> tuple[float, float]:
        stop = start + size
        if events is None:
            n_usable = total(subtract([(start, stop)], bad))
        else:
            n_usable = int(np.count_nonzero((events >= start) & (events < stop)))
        distance_from_middle = abs(start + stop - raw.n_times)
        return n_usable, -distance_from_middle

    candidates = np.linspace(0, raw.n_times - size, _N_CANDIDATE_STARTS).astype(int).tolist()
    start = max(candidates, key=merit)
    return start, start + size


def _part_of_raw(
    raw: mne.io.BaseRaw, seconds: float, events: Array | None
) -> tuple[Any, Array | None]:
    recording = unwrap(raw)
    if events is not None:
        events = clock.samples_at_events(raw, events)
    size = min(raw.n_times, round(seconds * raw.info["sfreq"]))
    start, stop = _best_span(raw, size, events)
    data = recording.read_across(range(raw.info["nchan"]), start, stop)
    part = mne.io.RawArray(data, raw.info.copy())
    notes = mne.Annotations([], [], [])
    append_notes(notes, raw.annotations, shift=-float(clock.times_at_samples(raw, start)))
    part.set_annotations(notes, emit_warning=False)
    return part, None if events is None else events - start


def _part_of_epochs(epochs: Any, seconds: float, events: Array | None) -> tuple[Any, Array | None]:
    n_epochs = len(epochs.events)
    n_wanted = int(np.ceil(seconds * epochs.info["sfreq"] / len(epochs.times)))
    n_kept = min(n_epochs, n_wanted)
    part = epochs[np.arange(n_kept) * n_epochs // max(n_kept, 1)].load_data()
    if events is None:
        return part, None
    epochs_with_event = np.flatnonzero(np.isin(part.events[:, 0], events))
    sample_at_time_zero = round(-part.tmin * part.info["sfreq"])
    return part, epochs_with_event * len(part.times) + sample_at_time_zero


def bounded_part(inst: Any, seconds: float, events: Array | None) -> tuple[Any, Array | None]:
    """Copy a part of a recording, of about a given duration at most.

    Parameters
    ----------
    inst : Raw | Epochs | list of Epochs
        The data. A Raw gives one continuous span, and Epochs give evenly spread epochs.
    seconds : float
        The duration of the part.
    events : ndarray of int, shape (n_events,) | None
        Event samples, as in the first column of MNE's events.

    Returns
    -------
    part : Raw | Epochs
        The loaded copy.
    events : ndarray of int | None
        The events as indices into the part, with epochs laid end to end. For a Raw, some of them
        may lie outside the part.
    """
    if isinstance(inst, mne.io.BaseRaw):
        return _part_of_raw(inst, seconds, events)
    if isinstance(inst, list | tuple) and inst and isinstance(inst[0], mne.BaseEpochs):
        inst = EpochsRecording(inst, labelled=False).joined()
    if not isinstance(inst, mne.BaseEpochs):
        raise TypeError(
            f"Expected a Raw or Epochs, got {type(inst).__name__}. Wrap an array in "
            "mne.io.RawArray or mne.EpochsArray."
        )
    return _part_of_epochs(inst, seconds, events)


def as_mne(recording: Recording) -> Any:
    """Return a recording as a Raw or Epochs. It may be the user's object, so do not change it."""
    if isinstance(recording, RawRecording):
        return recording.raw
    if isinstance(recording, EpochsRecording):
        return recording.parts[0] if len(recording.parts) == 1 else recording.joined()
    channels = recording.channels
    info = recording.info
    if info is None or info["ch_names"] != channels.names:
        info = mne.create_info(channels.names, recording.sfreq, channels.kinds)
        info["bads"] = sorted(channels.bads)
    data = recording.read_across(range(len(channels.names)), 0, recording.n_times)
    if recording.epoch_size:
        return mne.EpochsArray(recording.to_layout(data), info, proj=False, verbose="error")
    return mne.io.RawArray(data, info, verbose="error")


def with_added(part: Any, names: Sequence[str], added: Array) -> Any:
    """Return a copy of a Raw or Epochs with a signal added to the named channels.

    `added` has shape (n_names, n_times), with epochs laid end to end. Epochs that were
    baseline-corrected remain so.
    """
    recording = unwrap(part)
    output = recording.output()
    rows = recording.channels.rows(names)
    for start, stop in recording.segments:
        old = recording.read(rows, start, stop)
        new = old + added[:, start:stop]
        if recording.baseline is not None:
            new = recording.keep_baseline(old, new)
        output.write(rows, start, new)
    return output.finish(Changes())


def cleaned_rows(result: Any, given: Recording, names: Sequence[str]) -> Array:
    """Return the named channels of a cleaner's result, shape (n_names, n_times).

    `given` is the recording that the cleaner was given, and `result` is an MNE object or an array.
    """
    if isinstance(result, mne.io.BaseRaw | mne.BaseEpochs):
        cleaned = unwrap(result)
    else:
        cleaned = unwrap(np.asarray(result), given.sfreq)
        # An array has no names. Its number of channels tells which ones the cleaner returned.
        for candidate_names in (given.channels.names, given.channels.of_kind("eeg"), names):
            if len(candidate_names) == len(cleaned.channels.names):
                cleaned.alias(candidate_names)
                break
    missing = [name for name in names if name not in cleaned.channels.names]
    if missing or cleaned.n_times != given.n_times:
        raise ValueError(
            f"The cleaner returned {len(cleaned.channels.names)} channels and {cleaned.n_times} "
            f"samples for {len(given.channels.names)} and {given.n_times}. It must keep every good "
            "EEG channel, sample and epoch: crop, resample and reject before or after."
        )
    return cleaned.read_across(cleaned.channels.rows(names), 0, cleaned.n_times)
