"""An opened recording, with what its file says of it beyond what MNE keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from .._typing import Array
from ..signals.channels import Channels

VOLTAGES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio")
_HELD = 0.5  # share of a channel's steps that repeat its value, from which it holds codes


def holds_codes(values: Array) -> bool:
    """Tell whether a channel holds codes, such as triggers or sleep stages, and no signal."""
    return bool(np.count_nonzero(values[1:] == values[:-1]) > _HELD * len(values))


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
    data_format: str | None = None


@dataclass
class Source:
    """A Raw or Epochs and the `files` that it is read from.

    `identity` is EDF's patient and recording field. `unread` says what else the file holds.
    If `renamed`, the user's list of names has been applied to a table's columns.
    """

    inst: Any
    files: list[Path]
    stored: dict[str, Stored] = field(default_factory=dict)
    identity: tuple[str, str] | None = None
    unread: list[str] = field(default_factory=list)
    renamed: bool = False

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
