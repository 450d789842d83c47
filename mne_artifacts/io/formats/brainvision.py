"""Write BrainVision through pybv, with every marker on its own sample and under its own type."""

import warnings
from pathlib import Path
from types import ModuleType

import mne
import numpy as np

from ..source import Source, Stored
from ..units import volts


def unit_of(stored: Stored) -> str:
    """Return the unit that a channel is written in. The format asks for µV, of the voltages."""
    if volts(stored.unit) == stored.factor:
        return "µV"
    return stored.unit.replace(",", ".") or "n/a"


def _marker(note: dict, raw: mne.io.BaseRaw) -> str:
    """MNE calls a marker ``type/description``. One that names no type is a comment."""
    text = " ".join(note["description"].splitlines()).replace(",", r"\1")
    kind, description = text.split("/", 1) if "/" in text else ("Comment", text)
    onset, length = (round(note[key] * raw.info["sfreq"]) for key in ("onset", "duration"))
    names = note.get("ch_names", ())
    channel = raw.ch_names.index(names[0]) + 1 if len(names) == 1 else 0
    return f"{kind},{description},{min(onset, raw.n_times - 1) + 1},{length},{channel}"


def write_brainvision(pybv: ModuleType, raw: mne.io.BaseRaw, path: Path, source: Source) -> None:
    """Write a Raw that starts at sample 0, as 32-bit floats."""
    stored, data = source.storage(raw.info), raw.get_data()
    units = list(map(unit_of, stored))
    # pybv takes voltages in volts, and anything else in its unit.
    data /= np.array(
        [
            [1.0 if unit in ("µV", "uV", "mV", "nV", "V") else one.factor]
            for unit, one in zip(units, stored, strict=True)
        ]
    )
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
    # The first marker opens the recording. pybv writes it only to hold a date.
    dated = raw.info["meas_date"] is not None
    markers = ["New Segment,,1,1,0"] * (not dated) + [_marker(n, raw) for n in raw.annotations]
    with path.with_suffix(".vmrk").open("a", encoding="utf-8") as stream:
        stream.writelines(f"Mk{k}={text}\n" for k, text in enumerate(markers, start=1 + dated))
