"""Write EDF and BDF through edfio, without losing more precision than is necessary.

These formats store *digital* values, integers of 16 (EDF) or 24 bits (BDF). Each channel's header
maps a digital range linearly onto a *physical* range in the channel's unit. A channel that cleaning
did not change still lies on its input file's digital steps, and triggers are whole numbers. Such
channels are written exactly. Any other channel is spread over the whole digital range.
"""

from pathlib import Path
from types import ModuleType
from typing import Any

import mne
import numpy as np

from ..._typing import Array
from ...signals.channels import Channels
from ..source import Source, Stored
from ..units import in_ascii, volts

# The physical minimum and maximum, then the digital minimum and maximum.
Ranges = tuple[float, float, int, int]

# A value lies on a digital step if it is nearer than this share of a step. The rounding errors of
# floating point are far smaller.
_STEP_TOLERANCE = 1e-3
# The header's fields for a limit and for a unit have eight characters, including any sign.
_FIELD_WIDTH = 8
_MAX_PHYSICAL_VALUE = 1e7
# The header holds the year in two digits, which the standard defines for these years.
_FIRST_YEAR = 1985
_LAST_YEAR = 2084


def _exact_digital_values(values: Array, ranges: Ranges) -> Array | None:
    """Convert physical `values`, shape (n_times,), to digital ones, or None if that is inexact."""
    physical_min, physical_max, digital_min, digital_max = ranges
    if physical_min == physical_max or digital_min >= digital_max:
        return None
    shares = (values - physical_min) / (physical_max - physical_min)
    digital = shares * (digital_max - digital_min) + digital_min
    rounded = np.round(digital)
    is_on_steps = np.abs(digital - rounded).max() < _STEP_TOLERANCE
    is_in_range = digital_min <= rounded.min() and rounded.max() <= digital_max
    return rounded if is_on_steps and is_in_range else None


def _candidate_ranges(values: Array, original: Ranges | None, n_bits: int) -> list[Ranges]:
    """Return the ranges that might hold `values` exactly and that fit into the header.

    These are the input file's `original` ranges, and two with a step of 1 for whole numbers: one
    around zero, and one that starts at the smallest value.
    """
    digital_min = -(2 ** (n_bits - 1))
    digital_max = 2 ** (n_bits - 1) - 1
    candidates: list[Ranges] = []
    if original is not None and digital_min <= original[2] and original[3] <= digital_max:
        candidates.append(original)
    smallest = float(np.round(values.min()))
    candidates.append((digital_min, digital_max, digital_min, digital_max))
    candidates.append((smallest, smallest + digital_max - digital_min, digital_min, digital_max))
    return [
        ranges
        for ranges in candidates
        if all(len(f"{limit:.12g}") <= _FIELD_WIDTH for limit in ranges)
    ]


def _ascii(text: str) -> str:
    """Return text in printable ASCII, as the header demands."""
    plain = text.replace("µ", "u").replace("\u03bc", "u").replace("°", "deg")
    return "".join(letter if " " <= letter <= "~" else "?" for letter in plain)


def _signal(
    edfio: ModuleType, is_bdf: bool, values: Array, stored: Stored, is_trigger: bool, **fields: Any
) -> Any:
    """Return one channel as a signal of edfio, in the unit in which it was `stored`.

    `values`, shape (n_times,), are as the Raw holds them. `fields` are passed on to edfio.
    """
    signal_class = edfio.BdfSignal if is_bdf else edfio.EdfSignal
    if np.abs(values).max() / stored.factor >= _MAX_PHYSICAL_VALUE and volts(stored.unit):
        stored = Stored("V")  # .set and .fif files say volts for any unit that they do not know
    values = values / stored.factor
    if is_trigger and np.allclose(values, values.round(), rtol=1e-6, atol=0):
        values = values.round()
    fields["physical_dimension"] = _ascii(in_ascii(stored.unit))[:_FIELD_WIDTH]
    fields["transducer_type"] = _ascii(stored.transducer)
    # A trigger needs a step of 1: MNE reads its digital values from a BDF file, and cuts off the
    # fractions of its physical values in an EDF file.
    original = None if is_trigger else stored.limits
    for ranges in _candidate_ranges(values, original, n_bits=24 if is_bdf else 16):
        digital = _exact_digital_values(values, ranges)
        if digital is not None:
            digital = digital.astype(np.int32 if is_bdf else np.int16)
            return signal_class.from_digital(
                digital, physical_range=ranges[:2], digital_range=ranges[2:], **fields
            )
    # edfio takes the range of the values themselves, so an offset costs no resolution.
    return signal_class(values, **fields)


def _patient(edfio: ModuleType, subject: dict[str, Any]) -> Any:
    """Convert MNE's ``subject_info`` to the patient field of EDF+, where X means unknown."""
    names = (subject.get(f"{part}_name") for part in ("first", "middle", "last"))
    details = [f"{key}={subject[key]}" for key in ("height", "weight", "hand") if subject.get(key)]
    return edfio.Patient(
        code=_ascii(subject.get("his_id") or "X").replace(" ", "_"),
        sex={1: "M", 2: "F"}.get(subject.get("sex") or 0, "X"),
        birthdate=subject.get("birthday"),
        name=_ascii("_".join(filter(None, names)) or "X").replace(" ", "_"),
        additional=details,
    )


def _annotations(edfio: ModuleType, annotations: mne.Annotations) -> list[Any]:
    """Convert annotations. One with channels is written once for each, as ``text@@channel``."""
    converted = []
    for annotation in annotations:
        description = annotation["description"]
        texts = [f"{description}@@{name}" for name in annotation.get("ch_names", ())]
        for text in texts or [description]:
            converted.append(edfio.EdfAnnotation(annotation["onset"], annotation["duration"], text))
    return converted


def write_edf(edfio: ModuleType, raw: mne.io.BaseRaw, path: Path, source: Source) -> None:
    """Write a Raw that starts at sample 0, in data records of about a second.

    The last record is padded with the last sample, and the padding is annotated ``BAD_ACQ_SKIP``.
    """
    info = raw.info
    sfreq = info["sfreq"]
    is_bdf = path.suffix == ".bdf"
    record_samples = max(1, int(sfreq))
    record_seconds = round(record_samples / sfreq, 6)
    n_padding = -raw.n_times % record_samples
    filters = f"HP:{info['highpass']:g}Hz LP:{info['lowpass']:g}Hz"

    signals = []
    kinds = Channels.from_info(info).kinds
    for row, stored in enumerate(source.storage(info)):
        values = np.pad(raw[row, :][0][0], (0, n_padding), "edge")
        signal = _signal(
            edfio,
            is_bdf,
            values,
            stored,
            is_trigger=kinds[row] == "stim",
            sampling_frequency=record_samples / record_seconds,
            label=raw.ch_names[row],
            prefiltering=filters if stored.prefiltering is None else _ascii(stored.prefiltering),
        )
        signals.append(signal)

    annotations = _annotations(edfio, raw.annotations)
    if n_padding:
        padding = edfio.EdfAnnotation(raw.n_times / sfreq, n_padding / sfreq, "BAD_ACQ_SKIP")
        annotations.append(padding)
    start = info["meas_date"]
    has_date = start is not None and _FIRST_YEAR <= start.year <= _LAST_YEAR
    file_class = edfio.Bdf if is_bdf else edfio.Edf
    file = file_class(
        signals,
        patient=_patient(edfio, info["subject_info"] or {}),
        recording=edfio.Recording(startdate=start.date() if has_date else None),
        starttime=start.time() if has_date else None,
        data_record_duration=record_seconds,
        annotations=annotations,
    )
    # Only fields of EDF+ are copied. Plain EDF has free text here, which EDF+ readers would refuse.
    if source.identity is not None and source.identity[1].startswith("Startdate "):
        file.local_patient_identification = _ascii(source.identity[0])
        file.local_recording_identification = _ascii(source.identity[1])
    file.write(path)
