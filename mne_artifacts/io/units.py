"""Units as files and streams spell them. This is the one place that knows them."""

import re

_PREFIXES = {"": "", "m": "m", "milli": "m", "u": "µ", "micro": "µ", "n": "n", "nano": "n"}
_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
_POWERS = {"0": "V", "-3": "mV", "-6": "µV", "-9": "nV"}
_UNSAID = ("", "n/a", "na", "none", "-", "?")
# The micro sign and the Greek letter; then UTF-8 and Shift JIS, misread as Latin-1.
_MICRO = re.compile(r"\xc2?[\xb5\u03bc]|\xce\xbc|\x83\xca")


def symbol(unit: str) -> str:
    """Return a voltage as V, mV, µV or nV, however it is spelt; any other unit as it is."""
    unit = _MICRO.sub("µ", unit.strip())
    found = re.fullmatch(r"(\w*?)[ -]?v(?:olts?)?", unit.replace("µ", "u").lower())
    return f"{_PREFIXES[found[1]]}V" if found and found[1] in _PREFIXES else unit


def volts(unit: str) -> float | None:
    """Return how many volts a unit is; None if it is no voltage."""
    return _VOLTS.get(symbol(unit))


def is_said(unit: str) -> bool:
    """Tell whether a unit's field was filled in."""
    return unit.strip().lower() not in _UNSAID


def of_stream(unit: str) -> str:
    """Return the unit in an LSL description, where mne-lsl gives a power of ten; empty if none."""
    return _POWERS.get(unit, "") if re.fullmatch(r"-?\d", unit) else symbol(unit) * is_said(unit)


def in_ascii(unit: str) -> str:
    """Spell a unit as EDF does."""
    return symbol(unit).replace("µ", "u").replace("°", "deg")


def applied_by_mne(unit: str, is_edf: bool) -> float:
    """Return what MNE multiplies a channel of an EDF or a BrainVision file by."""
    own = {"\x83\xcaV": 1e-6} if is_edf else {"nV": 1e-9, "µS": 1e-6, "uS": 1e-6}
    return ({"µV": 1e-6, "uV": 1e-6, "mV": 1e-3} | own).get(unit, 1.0)
