"""Scale an opened recording's voltages to volts, and warn if the result cannot be EEG.

MNE scales only the units that it knows by their exact spelling. A channel in ``microvolts``, or
without a unit, would otherwise be a million times too large.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from .._log import warn
from .._typing import Array
from ..signals.channels import Channels
from ..signals.scratch import StoredRaw
from .source import Source
from .units import is_stated, symbol, volts

# The median change from one sample to the next, in volts. Every EEG lies well within these limits,
# and EEG that is off by a factor of a million lies outside them.
_MIN_CHANGE_VOLTS = 1e-9
_MAX_CHANGE_VOLTS = 0.05
_N_INSPECTED_SAMPLES = 10_000


class _ScaledReader:
    """Reads a Raw that is not loaded, with a factor for each channel."""

    def __init__(self, raw: mne.io.BaseRaw, factors: Array):
        self.raw = raw
        self.factors = factors  # shape (n_channels,)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is only read

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.raw[np.array(rows), start:stop][0] * self.factors[rows, None]


def to_volts(source: Source, unit: str | None) -> None:
    """Scale the channels whose unit MNE did not know, by replacing the Raw in `source`.

    The user's `unit` applies to EEG that states no unit, and to all EEG if no channel of the file
    states a voltage.
    """
    raw = source.inst
    factors = np.ones(raw.info["nchan"])
    channels = Channels.from_info(raw.info)
    has_voltage = any(volts(stored.unit) for stored in source.stored.values())
    for row, (name, kind) in enumerate(zip(channels.names, channels.kinds, strict=True)):
        if name not in source.stored or kind == "stim":
            continue
        stored = source.stored[name]
        if unit and kind == "eeg" and not (is_stated(stored.unit) and has_voltage):
            stored = stored._replace(unit=unit)
        factor = volts(stored.unit)
        if factor:
            factors[row] = factor / stored.factor
            source.stored[name] = stored._replace(unit=symbol(stored.unit), factor=factor)
    if (factors != 1).any():
        source.inst = StoredRaw(raw, _ScaledReader(raw, factors))


def check_scale(path: Path, source: Source, unit: str | None) -> None:
    """Warn if the EEG is far too large or too small for its unit, or if `unit` was not used."""
    channels = Channels.from_info(source.inst.info)
    eeg = [name for name in channels.of_kind("eeg") if name in source.stored]
    if not eeg:
        return
    file_unit = source.stored[eeg[0]].unit
    if unit and volts(file_unit) != volts(unit):
        warn(f"{path} says that its EEG is in {file_unit}, so the {unit} given were not used.")
    rows = np.array([source.inst.ch_names.index(name) for name in eeg])
    changes = np.abs(np.diff(source.inst[rows, :_N_INSPECTED_SAMPLES][0]))
    changes = changes[changes > 0]
    if not len(changes):
        return
    typical_change = np.median(changes)
    if _MIN_CHANGE_VOLTS <= typical_change <= _MAX_CHANGE_VOLTS:
        return
    is_faint = typical_change < _MIN_CHANGE_VOLTS
    fault = "faint" if is_faint else "large"
    likely_unit = "V" if is_faint else "uV"
    assumed_unit = file_unit if volts(file_unit) else "V"
    warn(
        f"The EEG of {path} is too {fault} to be in {assumed_unit}. If its header names no unit, "
        f"or it is XDF, give the right one: --unit {likely_unit} (unit=)."
    )
