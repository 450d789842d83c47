"""Checks of parameter values, and the documentation that all estimators share."""

import re
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Rule(NamedTuple):
    """A test of a value and the words for what passes it."""

    accepts: Callable[[Any], bool]
    wording: str

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(
            lambda value: self.accepts(value) or other.accepts(value),
            f"{self.wording} or {other.wording}",
        )


def _finite(value: Any) -> bool:
    return bool(np.isfinite(value))


def _is_number(value: Any, kind: type = Real) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and _finite(value)


def one_of(*options: Any) -> Rule:
    """Accept the listed values."""
    return Rule(
        lambda value: (value is None or np.isscalar(value)) and value in options,
        " or ".join(map(repr, options)),
    )


def whole(least: int) -> Rule:
    """Accept integers from `least` on."""
    return Rule(lambda v: _is_number(v, Integral) and v >= least, f"an integer from {least} on")


NUMBER = Rule(_is_number, "a number")
POSITIVE = Rule(lambda value: _is_number(value) and value > 0, "a positive number")
NOT_NEGATIVE = Rule(lambda value: _is_number(value) and value >= 0, "a number from 0 on")
BOOLEAN = one_of(True, False)
CALLABLE = Rule(callable, "a function")
JOBS = one_of(None) | Rule(lambda v: _is_number(v, Integral) and v != 0, "an integer other than 0")

_OUTPUT = """output : {"same", "array"}
        ``"same"`` returns the input's kind of object. ``"array"`` returns an ndarray of the
        picked channels, laid out like the input."""
_INPUT = """picks : str | list | slice | None
        Channel types, names or indices to work on. None takes the good EEG channels.
    sfreq : float | None
        Sampling rate in Hz of arrays and DataFrames. MNE objects bring their own.
    info : mne.Info | None
        Rate, channel names and types of arrays and DataFrames.
    channel_axis : {"auto", 0, 1}
        Where a 2-D array keeps its channels. ``"auto"`` takes the shorter axis at ``fit``.
    n_jobs : int | None
        Threads that share a long recording. The result does not depend on it.
    verbose : bool | str | int | None
        MNE's log level during a call."""
_REPAIR = """detect : bool | list of str
        Which faults to find, beyond NaN and what is marked: any of ``"glitches"``, ``"flat"``
        (clipping and dropouts), ``"pops"`` and ``"bursts"``. True is all, False none.
    reject_by_annotation : bool
        Whether samples under ``BAD`` annotations, also channel-specific ones, are imputed.
    max_gap : float
        The longest gap in a channel that is filled, in seconds. Windows are twice as long."""
_ATTRIBUTES = """ch_names_ : list of str
        The channels worked on: the picked ones that are not flat.
    sfreq_ : float
        The sampling rate in Hz.
    channel_axis_ : int | None
        The channel axis of the 2-D array given to ``fit``.
    n_features_in_ : int
        The number of channels given to ``fit``, of all types.
    feature_names_in_ : ndarray of str
        Their names, if they had any."""
_RANK = """rank_ : int
        The number of independent channels."""


def documented(cls: type) -> set[str]:
    """Return the fitted attributes in the docstrings of a class and its bases."""
    lines = re.findall(r"(?m)^ *(\w[\w, ]*_) : ", "".join(c.__doc__ or "" for c in cls.__mro__))
    return {name for line in lines for name in line.split(", ")}


def fill_doc(cls: type[T]) -> type[T]:
    """Insert the shared parameters and attributes into a class's docstring."""
    # From Python 3.13 on, docstrings arrive without their indentation.
    doc = cls.__doc__ or ""
    indent = "\n    " if "\n    Parameters" in doc else "\n"
    for key, text in {
        "%(cleaner_parameters)s": f"{_OUTPUT}\n    {_INPUT}",
        "%(repair_parameters)s": _REPAIR,
        "%(input_parameters)s": _INPUT,
        "%(cleaner_attributes)s": f"{_RANK}\n    {_ATTRIBUTES}",
        "%(input_attributes)s": _ATTRIBUTES,
    }.items():
        doc = doc.replace(key, text.replace("\n    ", indent))
    cls.__doc__ = doc
    return cls
