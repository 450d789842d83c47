"""An opened recording, with the facts about its file that MNE does not keep.

The writers need these facts, such as each channel's unit and resolution, to store the channels that
were not cleaned exactly as the input held them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from .._typing import Array
from ..signals.channels import Channels

# The MNE channel types that measure a voltage.
VOLTAGES = ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio")
# A channel holds codes if more than this share of its samples repeat the previous value.
_MIN_REPEATED_SHARE = 0.5


def holds_codes(values: Array) -> bool:
    """Tell whether a channel holds codes, such as triggers or sleep stages, and no signal."""
    return bool(np.count_nonzero(values[1:] == values[:-1]) > _MIN_REPEATED_SHARE * len(values))


class Stored(NamedTuple):
    """How a file stores one channel.

    Attributes
    ----------
    unit : str
        The unit of the values in the file.
    factor : float
        A value in `unit`, times this factor, is the value in the Raw.
    sfreq : float | None
        The channel's own rate in Hz (EDF only).
    limits : tuple | None
        The physical minimum and maximum, then the digital minimum and maximum (EDF only).
    transducer, prefiltering : str
        The header's free text about the sensor and the filters (EDF only).
    """

    unit: str
    factor: float = 1.0
    sfreq: float | None = None
    limits: tuple[float, float, int, int] | None = None
    transducer: str = ""
    prefiltering: str | None = None


class Options(NamedTuple):
    """The user's options for opening a file, which `read_recording` documents."""

    sfreq: float | None = None
    unit: str | None = None
    ch_names: Sequence[str] | Mapping[str, str] | None = None
    stream: str | None = None
    data_format: str | None = None


@dataclass
class Source:
    """An opened recording.

    Attributes
    ----------
    inst : mne.io.Raw | mne.Epochs
        The data, which need not be loaded.
    files : list of Path
        The files that it is read from. No output may replace them.
    stored : dict
        How the file stores each channel, by name, where that is known.
    identity : tuple of str | None
        The patient field and the recording field of an EDF header.
    unread : list of str
        Phrases for what else the file holds, such as "the ICA decomposition".
    renamed : bool
        Whether the user's channel names have been applied already, as to a table's columns.
    """

    inst: Any
    files: list[Path]
    stored: dict[str, Stored] = field(default_factory=dict)
    identity: tuple[str, str] | None = None
    unread: list[str] = field(default_factory=list)
    renamed: bool = False

    def storage(self, info: mne.Info) -> list[Stored]:
        """Return how each channel of `info` was stored, or a default where that is unknown."""
        kinds = Channels.from_info(info).kinds
        return [
            self.stored.get(ch["ch_name"]) or _default_storage(kind, ch["unit"])
            for ch, kind in zip(info["chs"], kinds, strict=True)
        ]


def _default_storage(kind: str, unit: int) -> Stored:
    constants = mne.io.constants.FIFF
    if unit == constants.FIFF_UNIT_V and kind != "stim":
        return Stored("µV", 1e-6)
    return Stored({constants.FIFF_UNIT_CEL: "°C", constants.FIFF_UNIT_S: "S"}.get(unit, ""))
