"""Write BrainVision through pybv, with every marker on its own sample and under its own type."""

import warnings
from pathlib import Path
from types import ModuleType

import mne

from ..source import Source, Stored
from ..units import volts


def unit_of(stored: Stored) -> str:
    """Return the unit in which a channel is written. The format prefers µV for voltages."""
    if volts(stored.unit) == stored.factor:
        return "µV"
    return stored.unit.replace(",", ".") or "n/a"


def _marker(annotation: dict, raw: mne.io.BaseRaw) -> str:
    """Return an annotation as a marker: type, description, first sample, length and channel.

    MNE reads a marker as ``type/description``, so an annotation without a slash is a comment.
    Samples and channels count from 1, and channel 0 means all.
    """
    text = " ".join(annotation["description"].splitlines())
    text = text.replace(",", r"\1")  # the format's escape for a comma
    kind, description = text.split("/", 1) if "/" in text else ("Comment", text)
    onset = min(round(annotation["onset"] * raw.info["sfreq"]), raw.n_times - 1)
    length = round(annotation["duration"] * raw.info["sfreq"])
    names = annotation.get("ch_names", ())
    channel = raw.ch_names.index(names[0]) + 1 if len(names) == 1 else 0
    return f"{kind},{description},{onset + 1},{length},{channel}"


def _append_markers(raw: mne.io.BaseRaw, path: Path) -> None:
    """Add the annotations to the marker file that pybv has written."""
    markers = [_marker(annotation, raw) for annotation in raw.annotations]
    # The first marker opens the recording. pybv writes it only if there is a date to put in it.
    if raw.info["meas_date"] is None:
        markers.insert(0, "New Segment,,1,1,0")
        first_number = 1
    else:
        first_number = 2
    with path.open("a", encoding="utf-8") as stream:
        for number, marker in enumerate(markers, start=first_number):
            stream.write(f"Mk{number}={marker}\n")


def write_brainvision(pybv: ModuleType, raw: mne.io.BaseRaw, path: Path, source: Source) -> None:
    """Write a Raw that starts at sample 0, as 32-bit floats."""
    storage = source.storage(raw.info)
    units = [unit_of(stored) for stored in storage]
    data = raw.get_data()
    for row, unit in enumerate(units):
        # pybv takes voltages in volts, and anything else in the unit that is written.
        if unit not in ("µV", "uV", "mV", "nV", "V"):
            data[row] /= storage[row].factor
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported")
        pybv.write_brainvision(
            data=data,
            sfreq=raw.info["sfreq"],
            ch_names=raw.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            resolution=1.0,
            unit=units,
            fmt="binary_float32",
            meas_date=raw.info["meas_date"],
        )
    _append_markers(raw, path.with_suffix(".vmrk"))
