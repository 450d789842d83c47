"""Bring an opened recording's voltages to volts, and notice those that cannot be."""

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
from .units import is_said, symbol, volts

_STEPS = (1e-9, 0.05)  # volts from sample to sample, between which every EEG lies
_LOOKED_AT = 10_000  # samples


class _Scaled:
    """Reads a Raw that is not loaded, with a factor for each channel."""

    def __init__(self, raw: mne.io.BaseRaw, factors: Array):
        self.raw, self.factors = raw, factors

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it is only read

    def read(self, rows: Sequence[int], start: int, stop: int) -> Array:
        return self.raw[np.array(rows), start:stop][0] * self.factors[rows, None]


def to_volts(source: Source, unit: str | None) -> None:
    """Scale the channels whose unit MNE did not know. EEG without a voltage is in `unit`."""
    raw, factors = source.inst, np.ones(source.inst.info["nchan"])
    channels = Channels.from_info(raw.info)
    has_voltage = any(volts(one.unit) for one in source.stored.values())
    for row, (name, kind) in enumerate(zip(channels.names, channels.kinds, strict=True)):
        if (stored := source.stored.get(name)) is None or kind == "stim":
            continue
        if unit and kind == "eeg" and not (is_said(stored.unit) and has_voltage):
            stored = stored._replace(unit=unit)
        if factor := volts(stored.unit):
            factors[row] = factor / stored.factor
            source.stored[name] = stored._replace(unit=symbol(stored.unit), factor=factor)
    if (factors != 1).any():
        source.inst = StoredRaw(raw, _Scaled(raw, factors))


def check_scale(path: Path, source: Source, unit: str | None) -> None:
    """Warn if the EEG is far too large or too small for its unit, or if `unit` was not used."""
    eeg = [n for n in Channels.from_info(source.inst.info).of_kind("eeg") if n in source.stored]
    if not eeg:
        return
    own = source.stored[eeg[0]].unit
    if unit and volts(own) != volts(unit):
        warn(f"{path} says that its EEG is in {own}, so the {unit} given were not used.")
    rows = np.array([source.inst.ch_names.index(name) for name in eeg])
    steps = np.abs(np.diff(source.inst[rows, :_LOOKED_AT][0]))
    size = np.median(steps[steps > 0]) if (steps > 0).any() else _STEPS[0]
    if not _STEPS[0] <= size <= _STEPS[1]:
        how, likely = ("faint", "V") if size < _STEPS[0] else ("large", "uV")
        warn(
            f"The EEG of {path} is too {how} to be in {own if volts(own) else 'V'}. If its "
            f"header names no unit, or it is XDF, give the right one: --unit {likely} (unit=)."
        )
