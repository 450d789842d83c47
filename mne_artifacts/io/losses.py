"""Find what a file format failed to keep, by comparing a recording with the file written from it.

No format but FIF holds all of an MNE object. Instead of listing each format's limits, the writer
reads its file back. Each ``of_*`` function compares one aspect of the `original` with what was
`reread`, and yields a phrase for each loss. The phrase continues a sentence whose subject is the
format: ".edf" + " does not keep the projectors".
"""

from collections.abc import Iterator, Mapping
from typing import Any

import mne
import numpy as np

from .._typing import Array
from .._wording import counted
from ..signals.channels import Channels, listing
from ..signals.containers import unwrap
from ..signals.spans import split
from .source import VOLTAGES, Source
from .units import in_ascii, is_stated, volts


def _not_kept(is_lost: Mapping[str, object]) -> Iterator[str]:
    for what, lost in is_lost.items():
        if lost:
            yield f"does not keep the {what}"


def _types_by_name(info: mne.Info) -> dict[str, str]:
    return dict(zip(info.ch_names, info.get_channel_types(), strict=True))


def of_channels(original: mne.Info, reread: mne.Info, skip_types: bool = False) -> Iterator[str]:
    """Yield what was lost of the channels' names and types."""
    old = _types_by_name(original)
    new = _types_by_name(reread)
    missing = [name for name in old if name not in new]
    if missing:
        yield f"dropped or renamed the channels {listing(missing)}"
    retyped = [name for name, kind in old.items() if new.get(name, kind) != kind]
    if retyped and not skip_types:
        yield f"does not keep the channel type of {listing(retyped)}"


def of_storage(source: Source, original: mne.Info, reread: Source) -> Iterator[str]:
    """Yield what was lost of the units and rates that the channels had in the input, `source`."""
    old = dict(zip(original.ch_names, source.storage(original), strict=True))
    new = dict(zip(reread.inst.ch_names, reread.storage(reread.inst.info), strict=True))
    kinds = _types_by_name(original)
    sfreq = original["sfreq"]
    relabelled = []
    resampled = []
    for name, stored in old.items():
        # A voltage may be converted to another unit without loss, and a trigger needs no unit.
        needs_unit = is_stated(stored.unit) and not volts(stored.unit) and kinds[name] != "stim"
        if needs_unit and name in new and in_ascii(new[name].unit) != in_ascii(stored.unit):
            relabelled.append(f"{name} ({stored.unit})")
        if stored.sfreq and not np.isclose(stored.sfreq, sfreq):
            resampled.append(f"{name} ({stored.sfreq:g} Hz)")
    if relabelled:
        yield f"does not keep the unit of {listing(relabelled)}"
    if resampled:
        yield f"was written with one rate, {sfreq:g} Hz, also for {listing(resampled)}"


def _subject_fields(info: mne.Info) -> set[str]:
    """Return the fields of ``subject_info`` that are filled in. EDF writes X for unknown."""
    subject = dict(info["subject_info"] or {})
    return {key for key, value in subject.items() if value not in ("X", 0, None, "")}


def of_header(original: mne.Info, reread: mne.Info) -> Iterator[str]:
    """Yield what was lost of the rest of an Info."""
    nyquist = original["sfreq"] / 2
    is_filtered = original["highpass"] > 0 or original["lowpass"] < 0.999 * nyquist
    old_band = [original["highpass"], original["lowpass"]]
    new_band = [reread["highpass"], reread["lowpass"]]
    is_lost = {
        "marks of bad channels": set(original["bads"]) - set(reread["bads"]),
        "projectors": original["projs"] and not reread["projs"],
        "electrode positions": original["dig"] and not reread["dig"],
        "filter settings": is_filtered and not np.allclose(old_band, new_band, rtol=1e-4),
        "line frequency": original["line_freq"] and not reread["line_freq"],
        "subject's details": _subject_fields(original) - _subject_fields(reread),
        "description": original["description"] and not reread["description"],
    }
    yield from _not_kept(is_lost)


def _start_time(inst: Any) -> float | None:
    """Return the time of the first sample in seconds since 1970, if the date is known."""
    date = inst.info["meas_date"]
    return None if date is None else date.timestamp() + getattr(inst, "first_time", 0)


def of_time(original: Any, reread: Any) -> Iterator[str]:
    """Yield what was lost of the length, the rate and the start of a Raw or Epochs."""
    n_added = unwrap(reread).n_times - unwrap(original).n_times
    if n_added:
        yield f"holds whole records only: the length changed by {n_added:+} samples"
    old_sfreq = original.info["sfreq"]
    new_sfreq = reread.info["sfreq"]
    if not np.isclose(new_sfreq, old_sfreq, rtol=1e-7):
        yield f"turned the rate of {old_sfreq:.8g} Hz into {new_sfreq:.8g} Hz"
    first_samp = getattr(original, "first_samp", 0)
    if first_samp != getattr(reread, "first_samp", 0):
        yield f"counts the samples from 0, not from {first_samp}"
    old_start = _start_time(original)
    new_start = _start_time(reread)
    # Fractions of a second do not count, because EDF's header has none.
    if old_start is not None and (new_start is None or abs(new_start - old_start) >= 1):
        yield "cannot hold the measurement date"


def _annotation_samples(raw: mne.io.BaseRaw) -> Array:
    """Return the annotations' onsets and lengths in samples, shape (2, n), each row sorted."""
    annotations = raw.annotations
    sfreq = raw.info["sfreq"]
    onsets = np.minimum(np.round((annotations.onset - raw.first_time) * sfreq), raw.n_times - 1)
    return np.sort([onsets, np.round(annotations.duration * sfreq)], axis=1)


def _extra_fields(annotations: mne.Annotations) -> set[str]:
    return {key for extras in annotations.extras for key in extras}


def of_annotations(original: mne.io.BaseRaw, reread: mne.io.BaseRaw) -> Iterator[str]:
    """Yield what was lost of the annotations. That of an EDF's padding is deleted from `reread`."""
    old = original.annotations
    new = reread.annotations
    if any(old.ch_names) and not any(new.ch_names):
        yield "does not keep the channels of annotations"
    lost_extras = sorted(_extra_fields(old) - _extra_fields(new))
    if lost_extras:
        yield f"does not keep the annotations' extras {listing(lost_extras)}"
    changed = sorted(set(old.description) - set(new.description))
    if changed:
        yield f"changes the text of the annotations {listing(changed)}"
    if reread.n_times > original.n_times:
        new.delete(np.flatnonzero(new.description == "BAD_ACQ_SKIP")[-1:])
    if len(new) != len(old):
        yield f"gives back {counted(len(new), 'annotation')} for {len(old)}"
        return
    shift = int(np.abs(_annotation_samples(original) - _annotation_samples(reread)).max(initial=0))
    if shift:
        yield f"moves the start or the end of annotations by up to {counted(shift, 'sample')}"


def of_epochs(original: mne.BaseEpochs, reread: mne.BaseEpochs) -> Iterator[str]:
    """Yield what was lost of the attributes that only Epochs have."""
    is_lost = {
        "events' times and codes": not np.array_equal(original.events, reread.events),
        "events' names": original.event_id.keys() != reread.event_id.keys(),
        "metadata": original.metadata is not None and reread.metadata is None,
        "baseline": original.baseline is not None and reread.baseline is None,
        "log of dropped epochs": any(original.drop_log) and not any(reread.drop_log),
        "annotations": len(original.annotations or ()) > len(reread.annotations or ()),
    }
    yield from _not_kept(is_lost)


# The samples are compared in blocks of about this many values, to limit the memory.
_BLOCK_VALUES = 2**20
# A rounding error is reported if it exceeds this share of the channel's median change from sample
# to sample, which is measured at the start of each block.
_MAX_ERROR_PER_CHANGE = 0.01
_N_SAMPLES_FOR_CHANGE = 2000
# For a mostly constant channel, the limit is this share of its largest value: a little more than
# the rounding of 32-bit floats.
_MAX_ERROR_PER_VALUE = 1e-6


def _tolerated_error(block: Array) -> Array:
    """Return the negligible error of each channel of a `block`, shape (n_channels, n_times)."""
    change = np.median(np.abs(np.diff(block[:, :_N_SAMPLES_FOR_CHANGE])), axis=1)
    largest = np.abs(block).max(axis=1)
    return np.where(change == 0, _MAX_ERROR_PER_VALUE * largest, _MAX_ERROR_PER_CHANGE * change)


def of_values(original: Any, reread: Any) -> Iterator[str]:
    """Yield what was lost of the samples. Triggers are truncated to integers, as MNE reads them."""
    old = unwrap(original)
    new = unwrap(reread)
    names = [name for name in old.channels.names if name in new.channels.names]
    if not names:
        return
    old_rows = old.channels.rows(names)
    new_rows = new.channels.rows(names)
    kinds = np.array(Channels.from_info(original.info).kinds)[old_rows]

    errors = np.zeros(len(names))
    summed_tolerances = np.zeros(len(names))
    is_recoded = np.zeros(len(names), dtype=bool)
    block_size = _BLOCK_VALUES // (len(names) + 1) + 2
    spans = list(split((0, min(old.n_times, new.n_times)), block_size))
    for span in spans:
        before = np.nan_to_num(old.read_across(old_rows, *span))
        after = np.nan_to_num(new.read_across(new_rows, *span))
        errors = np.maximum(errors, np.abs(after - before).max(axis=1))
        summed_tolerances += _tolerated_error(before)
        has_codes = (kinds == "stim") & (before == np.trunc(before)).all(axis=1)
        is_recoded[has_codes] |= (np.trunc(after[has_codes]) != before[has_codes]).any(axis=1)

    # The largest error is compared with the mean tolerance of the blocks.
    is_rounded = (errors * len(spans) > summed_tolerances) & ~is_recoded
    is_voltage = np.isin(kinds, VOLTAGES)
    if is_recoded.any():
        yield f"changes the trigger codes of {listing(np.array(names)[is_recoded])}"
    if (is_rounded & is_voltage).any():
        yield f"rounds the samples by up to {1e6 * errors[is_rounded & is_voltage].max():.2g} µV"
    for row in np.flatnonzero(is_rounded & ~is_voltage):
        yield f"changes the values of {names[row]!r} by up to {errors[row]:.2g}"
