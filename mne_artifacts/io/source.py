"""An opened recording, with what its file says of it beyond what MNE keeps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import mne

from ..signals.channels import Channels

_VOLTS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_UNSAID = ("", "n/a", "na", "none", "-", "?")
VOLTAGES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio")


def volts(unit: str) -> float | None:
    """Return how many volts a unit is, however it is spelt; None if it is no voltage."""
    text = re.sub(r"\xc2?[\xb5\u03bc]|\x83\xca", "u", unit.strip()).lower()
    found = re.fullmatch(r"(\w*?) ?v(?:olts?)?", text)
    return _VOLTS.get(found[1]) if found else None


def is_said(unit: str) -> bool:
    """Tell whether a unit's field was filled in."""
    return unit.strip().lower() not in _UNSAID


class Stored(NamedTuple):
    """How a file holds a channel. A value in `unit`, times `factor`, is the value that MNE gives.

    The rest is EDF's: the channel's own rate, its physical and digital limits, and two remarks.
    """

    unit: str
    factor: float = 1.0
    sfreq: float | None = None
    limits: tuple[float, float, int, int] | None = None
    transducer: str = ""
    prefiltering: str | None = None


class Options(NamedTuple):
    """What the user says of a file. See `read_recording`."""

    sfreq: float | None = None
    unit: str | None = None
    ch_names: Sequence[str] | Mapping[str, str] | None = None
    stream: str | None = None


@dataclass
class Source:
    """A Raw or Epochs and the `files` that it is read from.

    `identity` is EDF's patient and recording field. `unread` says what else the file holds.
    """

    inst: Any
    files: list[Path]
    stored: dict[str, Stored] = field(default_factory=dict)
    identity: tuple[str, str] | None = None
    unread: list[str] = field(default_factory=list)

    def storage(self, info: mne.Info) -> list[Stored]:
        """Return how each channel was held or, where that is unknown, how it should be."""
        kinds = Channels.from_info(info).kinds
        return [
            self.stored.get(ch["ch_name"]) or _usual(kind, ch["unit"])
            for ch, kind in zip(info["chs"], kinds, strict=True)
        ]


def _usual(kind: str, unit: int) -> Stored:
    constants = mne.io.constants.FIFF
    if unit == constants.FIFF_UNIT_V and kind != "stim":
        return Stored("µV", 1e-6)
    return Stored({constants.FIFF_UNIT_CEL: "°C", constants.FIFF_UNIT_S: "S"}.get(unit, ""))
