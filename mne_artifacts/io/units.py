"""Recognise units however files and streams spell them. No other module knows their spellings."""

import re

_PREFIXES = {"": "", "m": "m", "milli": "m", "u": "µ", "micro": "µ", "n": "n", "nano": "n"}
_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
_UNITS_BY_EXPONENT = {"0": "V", "-3": "mV", "-6": "µV", "-9": "nV"}
_PLACEHOLDERS = ("", "n/a", "na", "none", "-", "?")
# The micro sign and the Greek letter; then UTF-8 and Shift JIS, misread as Latin-1.
_MICRO = re.compile(r"\xc2?[\xb5\u03bc]|\xce\xbc|\x83\xca")


def symbol(unit: str) -> str:
    """Return a voltage as V, mV, µV or nV, however it is spelt; any other unit as it is."""
    unit = _MICRO.sub("µ", unit.strip())
    voltage = re.fullmatch(r"(\w*?)[ -]?v(?:olts?)?", unit.replace("µ", "u").lower())
    if voltage and voltage[1] in _PREFIXES:
        return f"{_PREFIXES[voltage[1]]}V"
    return unit


def volts(unit: str) -> float | None:
    """Return how many volts a unit is, or None if it is not a voltage."""
    return _VOLTS.get(symbol(unit))


def is_stated(unit: str) -> bool:
    """Tell whether a header's field holds a unit, and not a placeholder such as ``n/a``."""
    return unit.strip().lower() not in _PLACEHOLDERS


def stream_unit(unit: str) -> str:
    """Return the unit in an LSL description, or an empty string. mne-lsl gives a power of ten."""
    if re.fullmatch(r"-?\d", unit):
        return _UNITS_BY_EXPONENT.get(unit, "")
    return symbol(unit) if is_stated(unit) else ""


def in_ascii(unit: str) -> str:
    """Spell a unit as EDF does."""
    return symbol(unit).replace("µ", "u").replace("°", "deg")


def applied_by_mne(unit: str, is_edf: bool) -> float:
    """Return the factor by which MNE scales a channel of an EDF or a BrainVision file.

    MNE knows only a few exact spellings, and leaves a channel in any other unit unscaled.
    """
    factors = {"µV": 1e-6, "uV": 1e-6, "mV": 1e-3}
    if is_edf:
        factors["\x83\xcaV"] = 1e-6
    else:
        factors |= {"nV": 1e-9, "µS": 1e-6, "uS": 1e-6}
    return factors.get(unit, 1.0)
