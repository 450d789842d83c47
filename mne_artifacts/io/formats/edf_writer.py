"""Write EDF and BDF through edfio, each channel in its own unit and, if it can, its own steps."""

from pathlib import Path
from types import ModuleType
from typing import Any

import mne
import numpy as np

from ..._typing import Array
from ...signals.channels import Channels
from ..source import Source, Stored
from ..units import in_ascii, volts

Limits = tuple[float, float, int, int]  # physical and digital, lowest first

_ON_STEP = 1e-3  # of a step; what floating point adds is far less
_WIDEST = 1e7  # of a limit, which has eight characters
_YEARS = (1985, 2084)  # that the header can hold


def _digital(values: Array, limits: Limits) -> Array | None:
    """Return values as digital steps, if they all are such steps."""
    low, high, first, last = limits
    if low == high or first >= last:
        return None
    steps = (values - low) / (high - low) * (last - first) + first
    whole = np.round(steps)
    exact = np.abs(steps - whole).max() < _ON_STEP and first <= whole.min() <= whole.max() <= last
    return whole if exact else None


def _exact_limits(values: Array, stored: Stored, top: int) -> list[Limits]:
    """Return the limits that may hold values exactly: those of whole numbers, and their file's."""
    least = float(np.round(values.min()))
    found = [(-top - 1, top, -top - 1, top), (least, least + 2 * top + 1, -top - 1, top)]
    own = stored.limits is not None and -top - 1 <= stored.limits[2] and stored.limits[3] <= top
    return [stored.limits, *found] if own and stored.limits else [*found]


def _ascii(text: str) -> str:
    plain = text.replace("µ", "u").replace("\u03bc", "u").replace("°", "deg")
    return "".join(letter if " " <= letter <= "~" else "?" for letter in plain)


def _signal(kind: Any, values: Array, stored: Stored, is_trigger: bool, **fields: Any) -> Any:
    bits = 24 if kind.__name__.startswith("Bdf") else 16
    if np.abs(values).max() / stored.factor >= _WIDEST and volts(stored.unit):
        stored = Stored("V")  # as .set and .fif call whatever they do not know
    values = values / stored.factor
    if is_trigger and np.allclose(values, values.round(), rtol=1e-6, atol=0):
        values = values.round()
    fields |= {
        "physical_dimension": _ascii(in_ascii(stored.unit))[:8],
        "transducer_type": _ascii(stored.transducer),
    }
    # MNE reads a trigger's digital values from a BDF, and cuts off the fractions of an EDF's.
    own = stored._replace(limits=None) if is_trigger else stored
    for limits in _exact_limits(values, own, 2 ** (bits - 1) - 1):
        fits = all(len(f"{limit:.12g}") <= 8 for limit in limits)
        if fits and (steps := _digital(values, limits)) is not None:
            digital = steps.astype(np.int32 if bits == 24 else np.int16)
            return kind.from_digital(
                digital, physical_range=limits[:2], digital_range=limits[2:], **fields
            )
    return kind(values, **fields)  # its own range, so that no offset eats the resolution


def _patient(edfio: ModuleType, person: dict[str, Any]) -> Any:
    names = (person.get(f"{part}_name") for part in ("first", "middle", "last"))
    return edfio.Patient(
        code=_ascii(person.get("his_id") or "X").replace(" ", "_"),
        sex={1: "M", 2: "F"}.get(person.get("sex") or 0, "X"),
        birthdate=person.get("birthday"),
        name=_ascii("_".join(filter(None, names)) or "X").replace(" ", "_"),
        additional=[f"{k}={person[k]}" for k in ("height", "weight", "hand") if person.get(k)],
    )


def _annotations(edfio: ModuleType, notes: mne.Annotations) -> list[Any]:
    """MNE reads a channel's name from behind ``@@``."""
    return [
        edfio.EdfAnnotation(note["onset"], note["duration"], text)
        for note in notes
        for text in [f"{note['description']}@@{name}" for name in note.get("ch_names", ())]
        or [note["description"]]
    ]


def write_edf(edfio: ModuleType, raw: mne.io.BaseRaw, path: Path, source: Source) -> None:
    """Write a Raw that starts at sample 0, in records of about a second. The last is padded."""
    info, is_bdf = raw.info, path.suffix == ".bdf"
    size = max(1, int(info["sfreq"]))
    duration, padding = round(size / info["sfreq"], 6), -raw.n_times % size
    filters = f"HP:{info['highpass']:g}Hz LP:{info['lowpass']:g}Hz"
    signals = [
        _signal(
            edfio.BdfSignal if is_bdf else edfio.EdfSignal,
            np.pad(raw[row, :][0][0], (0, padding), "edge"),
            stored,
            kind == "stim",
            sampling_frequency=size / duration,
            label=raw.ch_names[row],
            prefiltering=filters if stored.prefiltering is None else _ascii(stored.prefiltering),
        )
        for row, (stored, kind) in enumerate(
            zip(source.storage(info), Channels.from_info(info).kinds, strict=True)
        )
    ]
    notes, date = _annotations(edfio, raw.annotations), info["meas_date"]
    if padding:
        end, length = np.array([raw.n_times, padding]) / info["sfreq"]
        notes.append(edfio.EdfAnnotation(end, length, "BAD_ACQ_SKIP"))
    date = date if date is not None and _YEARS[0] <= date.year <= _YEARS[1] else None
    file = (edfio.Bdf if is_bdf else edfio.Edf)(
        signals,
        patient=_patient(edfio, info["subject_info"] or {}),
        recording=edfio.Recording(startdate=date and date.date()),
        starttime=date and date.time(),
        data_record_duration=duration,
        annotations=notes,
    )
    # Plain EDF has free text in these two fields, which EDF+ readers would refuse.
    if source.identity is not None and source.identity[1].startswith("Startdate "):
        file.local_patient_identification = _ascii(source.identity[0])
        file.local_recording_identification = _ascii(source.identity[1])
    file.write(path)
