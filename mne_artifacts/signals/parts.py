"""A bounded part of a recording as an MNE object, for cleaners that are not this library's."""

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

_CANDIDATES = 41  # places at which the part of a Raw may start


def _best_span(raw: mne.io.BaseRaw, size: int, events: Array | None) -> Span:
    """Return the span with the most events or, without any, the least BAD nearest the middle."""
    notes = raw.annotations
    edges = clock.samples_at_times(raw, np.c_[notes.onset, notes.onset + notes.duration])
    bad = [tuple(span) for span, text in zip(edges, notes.description, strict=True) if is_bad(text)]

    def merit(start: int) -> tuple[float, float]:
        good = total(subtract([(start, start + size)], bad))
        held = good if events is None else ((events >= start) & (events < start + size)).sum()
        return held, -abs(2 * start + size - raw.n_times)

    start = max(np.linspace(0, raw.n_times - size, _CANDIDATES).astype(int).tolist(), key=merit)
    return start, start + size


def _of_raw(raw: mne.io.BaseRaw, seconds: float, events: Array | None) -> tuple[Any, Array | None]:
    recording, sfreq = unwrap(raw), raw.info["sfreq"]
    events = None if events is None else clock.samples_at_events(raw, events)
    start, stop = _best_span(raw, min(raw.n_times, round(seconds * sfreq)), events)
    data = recording.read_across(range(raw.info["nchan"]), start, stop)
    part, notes = mne.io.RawArray(data, raw.info.copy()), mne.Annotations([], [], [])
    append_notes(notes, raw.annotations, -float(clock.times_at_samples(raw, start)))
    part.set_annotations(notes, emit_warning=False)
    return part, None if events is None else events - start


def _of_epochs(epochs: Any, seconds: float, events: Array | None) -> tuple[Any, Array | None]:
    count = min(
        len(epochs.events), int(np.ceil(seconds * epochs.info["sfreq"] / len(epochs.times)))
    )
    part = epochs[np.arange(count) * len(epochs.events) // max(count, 1)].load_data()
    if events is None:
        return part, None
    zero = round(-part.tmin * part.info["sfreq"])
    return part, np.flatnonzero(np.isin(part.events[:, 0], events)) * len(part.times) + zero


def bounded_part(inst: Any, seconds: float, events: Array | None) -> tuple[Any, Array | None]:
    """Return a copy of up to so many seconds, and where MNE's event samples lie in it.

    Of a Raw it is one span, and of Epochs some that are evenly spread.
    """
    if isinstance(inst, mne.io.BaseRaw):
        return _of_raw(inst, seconds, events)
    if isinstance(inst, list | tuple) and inst and isinstance(inst[0], mne.BaseEpochs):
        inst = EpochsRecording(inst, False).joined()
    if not isinstance(inst, mne.BaseEpochs):
        raise TypeError(
            f"Expected a Raw or Epochs, got {type(inst).__name__}. Wrap an array in "
            "mne.io.RawArray or mne.EpochsArray."
        )
    return _of_epochs(inst, seconds, events)


def as_mne(recording: Recording) -> Any:
    """Return a recording as a Raw or Epochs, which may be the user's own."""
    if isinstance(recording, RawRecording):
        return recording.raw
    if isinstance(recording, EpochsRecording):
        return recording.parts[0] if len(recording.parts) == 1 else recording.joined()
    channels, info = recording.channels, recording.info
    if info is None or info["ch_names"] != channels.names:
        info = mne.create_info(channels.names, recording.sfreq, channels.kinds)
        info["bads"] = sorted(channels.bads)
    data = recording.read_across(range(len(channels.names)), 0, recording.n_times)
    if recording.epoch_size:
        return mne.EpochsArray(recording.to_layout(data), info, proj=False, verbose="error")
    return mne.io.RawArray(data, info, verbose="error")


def with_added(part: Any, names: Sequence[str], added: Array) -> Any:
    """Return a copy of a part plus (n_channels, n_times) in some channels, on its baseline."""
    recording = unwrap(part)
    output, rows = recording.output(), recording.channels.rows(names)
    for start, stop in recording.segments:
        old = recording.read(rows, start, stop)
        new = old + added[:, start:stop]
        output.write(
            rows, start, new if recording.baseline is None else recording.keep_baseline(old, new)
        )
    return output.finish(Changes())


def cleaned_rows(result: Any, given: Recording, names: Sequence[str]) -> Array:
    """Return some channels of whatever a cleaner made of a part, shape (n_channels, n_times)."""
    if isinstance(result, mne.io.BaseRaw | mne.BaseEpochs):
        out = unwrap(result)
    else:
        good = given.channels.of_kind("eeg")
        out = unwrap(np.asarray(result), given.sfreq)
        for known in (given.channels.names, good, names):
            if len(known) == len(out.channels.names):
                out.alias(known)
                break
    lacking = [name for name in names if name not in out.channels.names]
    if lacking or out.n_times != given.n_times:
        raise ValueError(
            f"The cleaner returned {len(out.channels.names)} channels and {out.n_times} samples "
            f"for {len(given.channels.names)} and {given.n_times}. It must keep every good EEG "
            "channel, sample and epoch: crop, resample and reject before or after."
        )
    return out.read_across(out.channels.rows(names), 0, out.n_times)
