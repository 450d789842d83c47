"""Hold a file that was written against what was sent, and say what did not come back."""

from collections.abc import Iterator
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

_PIECE_VALUES = 2**20
_ROUNDING = 0.01  # of a channel's usual step, from which an error is worth a word
_FLOAT = 1e-6  # of its largest value, where it has no usual step


def of_channels(sent: mne.Info, back: mne.Info, skip_types: bool = False) -> Iterator[str]:
    """Yield what was lost of the channels' names and types."""
    old, new = (dict(zip(i.ch_names, i.get_channel_types(), strict=True)) for i in (sent, back))
    if gone := [name for name in old if name not in new]:
        yield f"dropped or renamed the channels {listing(gone)}"
    retyped = [name for name, kind in old.items() if new.get(name, kind) != kind]
    if retyped and not skip_types:
        yield f"does not keep the channel type of {listing(retyped)}"


def of_storage(source: Source, sent: mne.Info, back: Source) -> Iterator[str]:
    """Yield what was lost of the way in which the first file held the channels."""
    old = dict(zip(sent.ch_names, source.storage(sent), strict=True))
    new = dict(zip(back.inst.ch_names, back.storage(back.inst.info), strict=True))
    kinds = dict(zip(sent.ch_names, sent.get_channel_types(), strict=True))

    relabelled = [
        f"{name} ({one.unit})"
        for name, one in old.items()
        if is_stated(one.unit) and not volts(one.unit) and kinds[name] != "stim"
        if name in new and in_ascii(new[name].unit) != in_ascii(one.unit)
    ]
    if relabelled:
        yield f"does not keep the unit of {listing(relabelled)}"
    rates = {name: one.sfreq for name, one in old.items() if one.sfreq}
    if slower := [f"{n} ({f:g} Hz)" for n, f in rates.items() if not np.isclose(f, sent["sfreq"])]:
        yield f"was written with one rate, {sent['sfreq']:g} Hz, also for {listing(slower)}"


def _person(info: mne.Info) -> dict[str, Any]:
    known = dict(info["subject_info"] or {})
    return {key: value for key, value in known.items() if value not in ("X", 0, None, "")}


def of_header(sent: mne.Info, back: mne.Info) -> Iterator[str]:
    """Yield what was lost of the rest of an Info."""
    filtered = sent["highpass"] > 0 or sent["lowpass"] < 0.999 * sent["sfreq"] / 2
    old, new = ([info["highpass"], info["lowpass"]] for info in (sent, back))
    for what, lost in {
        "marks of bad channels": set(sent["bads"]) - set(back["bads"]),
        "projectors": sent["projs"] and not back["projs"],
        "electrode positions": sent["dig"] and not back["dig"],
        "filter settings": filtered and not np.allclose(old, new, rtol=1e-4),
        "line frequency": sent["line_freq"] and not back["line_freq"],
        "subject's details": _person(sent).keys() - _person(back).keys(),
        "description": sent["description"] and not back["description"],
    }.items():
        if lost:
            yield f"does not keep the {what}"


def of_time(sent: Any, back: Any) -> Iterator[str]:
    """Yield what was lost of the length, the rate and the start."""
    old, new = sent.info, back.info
    if change := unwrap(back).n_times - unwrap(sent).n_times:
        yield f"holds whole records only: the length changed by {change:+} samples"
    if not np.isclose(new["sfreq"], old["sfreq"], rtol=1e-7):
        yield f"turned the rate of {old['sfreq']:.8g} Hz into {new['sfreq']:.8g} Hz"
    if (first := getattr(sent, "first_samp", 0)) != getattr(back, "first_samp", 0):
        yield f"counts the samples from 0, not from {first}"
    if old["meas_date"] is not None:
        starts = [
            r.info["meas_date"].timestamp() + getattr(r, "first_time", 0)
            for r in (sent, back)
            if r.info["meas_date"]
        ]
        if len(starts) < 2 or abs(starts[1] - starts[0]) >= 1:
            yield "cannot hold the measurement date"


def _on_samples(raw: mne.io.BaseRaw) -> Array:
    """Return the annotations' first samples and lengths, each in ascending order."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    first = np.minimum(np.round((notes.onset - raw.first_time) * sfreq), raw.n_times - 1)
    return np.sort([first, np.round(notes.duration * sfreq)], axis=1)


def of_annotations(sent: mne.io.BaseRaw, back: mne.io.BaseRaw) -> Iterator[str]:
    """Yield what was lost of the annotations. That of an EDF's padding does not count."""
    old, new = sent.annotations, back.annotations
    if any(old.ch_names) and not any(new.ch_names):
        yield "does not keep the channels of annotations"
    if extras := {key for e in old.extras for key in e} - {key for e in new.extras for key in e}:
        yield f"does not keep the annotations' extras {listing(sorted(extras))}"
    if changed := sorted(set(old.description) - set(new.description)):
        yield f"changes the text of the annotations {listing(changed)}"
    if back.n_times > sent.n_times:
        new.delete(np.flatnonzero(new.description == "BAD_ACQ_SKIP")[-1:])
    if len(new) != len(old):
        yield f"gives back {counted(len(new), 'annotation')} for {len(old)}"
    elif moved := int(np.abs(_on_samples(sent) - _on_samples(back)).max(initial=0)):
        yield f"moves the start or the end of annotations by up to {counted(moved, 'sample')}"


def of_epochs(sent: mne.BaseEpochs, back: mne.BaseEpochs) -> Iterator[str]:
    """Yield what was lost of that which only Epochs have."""
    for what, lost in {
        "events' times and codes": not np.array_equal(sent.events, back.events),
        "events' names": sent.event_id.keys() != back.event_id.keys(),
        "metadata": sent.metadata is not None and back.metadata is None,
        "baseline": sent.baseline is not None and back.baseline is None,
        "log of dropped epochs": any(sent.drop_log) and not any(back.drop_log),
        "annotations": len(sent.annotations or ()) > len(back.annotations or ()),
    }.items():
        if lost:
            yield f"does not keep the {what}"


def of_values(sent: Any, back: Any) -> Iterator[str]:
    """Yield what was lost of the samples. A trigger's code is what MNE makes of it: whole."""
    old, new = unwrap(sent), unwrap(back)
    names = [name for name in old.channels.names if name in new.channels.names]
    kinds = np.array(Channels.from_info(sent.info).kinds)[old.channels.rows(names)]
    errors, allowed = np.zeros((2, len(names)))
    recoded, pieces = np.zeros(len(names), dtype=bool), 0
    size = _PIECE_VALUES // (len(names) + 1) + 2
    for span in split((0, min(old.n_times, new.n_times)), size) if names else ():
        x, y = (np.nan_to_num(r.read_across(r.channels.rows(names), *span)) for r in (old, new))
        errors = np.maximum(errors, np.abs(y - x).max(1))
        usual = np.median(np.abs(np.diff(x[:, :2000])), axis=1)
        allowed += np.maximum(_ROUNDING * usual, _FLOAT * np.abs(x).max(1) * (usual == 0))
        codes = (kinds == "stim") & (x == np.trunc(x)).all(1)
        recoded[codes] |= (np.trunc(y[codes]) != x[codes]).any(1)
        pieces += 1
    rounded, is_voltage = (errors * pieces > allowed) & ~recoded, np.isin(kinds, VOLTAGES)
    if recoded.any():
        yield f"changes the trigger codes of {listing(np.array(names)[recoded])}"
    if (rounded & is_voltage).any():
        yield f"rounds the samples by up to {1e6 * errors[rounded & is_voltage].max():.2g} µV"
    for row in np.flatnonzero(rounded & ~is_voltage):
        yield f"changes the values of {names[row]!r} by up to {errors[row]:.2g}"
