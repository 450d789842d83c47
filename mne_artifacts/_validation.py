"""Declare the parameters of estimators, and check their values.

A parameter is a dataclass field that carries a `Rule`. Rules combine with ``|``, and each one has
the words with which an error says what it accepts. As scikit-learn demands, values are checked when
an estimator is used, and not when it is made.
"""

from collections.abc import Callable
from dataclasses import field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np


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
    return bool(-np.inf < value < np.inf)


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
    return Rule(
        lambda value: _is_number(value, Integral) and value >= least, f"an integer from {least} on"
    )


def at_most(rule: Rule, seconds: float) -> Rule:
    """Accept the durations that pass a `rule` and do not exceed some `seconds`."""
    return Rule(
        lambda value: rule.accepts(value) and value <= seconds,
        f"{rule.wording} (at most {seconds:g} s)",
    )


NUMBER = Rule(_is_number, "a number")
POSITIVE = Rule(lambda value: _is_number(value) and value > 0, "a positive number")
NOT_NEGATIVE = Rule(lambda value: _is_number(value) and value >= 0, "a number from 0 on")
DURATION = at_most(POSITIVE, 1e12)  # its number of samples must fit into 64 bits
BOOLEAN = one_of(True, False)
OUTPUT = one_of("same", "array")
CALLABLE = Rule(callable, "a function")
JOBS = one_of(None) | Rule(lambda v: _is_number(v, Integral) and v != 0, "an integer other than 0")


def parameter(default: Any, rule: Rule | None = None) -> Any:
    """Declare a parameter of an estimator, with its default and the rule for its values."""
    return field(default=default, metadata={"rule": rule})


def check_parameters(estimator: Any) -> None:
    """Raise a ValueError that names the first parameter whose value breaks its rule."""
    for declared in fields(estimator):
        rule = declared.metadata.get("rule")
        value = getattr(estimator, declared.name)
        if rule is not None and not rule.accepts(value):
            raise ValueError(
                f"{type(estimator).__name__}: {declared.name} must be {rule.wording}, "
                f"got {value!r}."
            )
