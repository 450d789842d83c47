"""``--set NAME=VALUE``: read the values, and hand each to the step that it names."""

import ast
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from ..estimators.auto import AutoCleaner

PRESETS = ("auto", "full")
_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}
# An AutoCleaner gives these to its steps, whatever the steps are set to.
_SHARED_BY_PRESET = ("picks", "sfreq", "info")


def parse_value(text: str) -> Any:
    """Return a Python literal as its value, words with commas as a list, and the rest as text."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        if text.startswith(("[", "(", "{")):
            raise ValueError(
                f"Cannot read the value {text}. Write a list as Fp1,Fp2, or in Python's way with "
                "quotes around each name."
            ) from None
    if "," in text:
        return [parse_value(part) for part in text.split(",") if part.strip()]
    return text


def set_parameters(names: Sequence[str], steps: Sequence[Any], settings: Sequence[str]) -> None:
    """Apply each ``NAME=VALUE`` to the unfitted `steps`, whose `names` are those of ``--steps``."""
    # A step is switched on before its own parameters are set, whatever the order of the options.
    for setting in sorted(settings, key=lambda text: text.partition("=")[0].count("__")):
        key, _, text = setting.partition("=")
        try:
            owner, parameter = _owner(key, names)
            for name, step in zip(names, steps, strict=True):
                if name == owner:
                    _set(step, parameter, parse_value(text), name in PRESETS)
        except (ValueError, TypeError) as error:
            raise ValueError(f"--set {setting}: {error}") from error
    if not settings:
        return
    # Values are checked once all are set, since one may be valid only together with another.
    for step in steps:
        try:
            _ = step.method
        except (ValueError, TypeError) as error:
            raise ValueError(f"--set {' --set '.join(settings)}: {error}") from error


def _owner(key: str, names: Sequence[str]) -> tuple[str, str]:
    """Return the step of ``--steps`` that a key is for, and the parameter's name in that step."""
    prefix, _, rest = key.partition("__")
    if rest and prefix in names:
        return prefix, rest
    candidates = [name for name in names if name in PRESETS] or names
    if len(set(candidates)) > 1 or (rest and candidates[0] not in PRESETS):
        raise ValueError(
            f"Start the name with one of the steps ({', '.join(names)}), as in "
            f"{candidates[0]}__{rest or key}."
        )
    return candidates[0], key


def _set(step: Any, parameter: str, value: Any, is_preset: bool) -> None:
    """Set one parameter. Raise if it does not exist or would have no effect."""
    name, _, inner_name = parameter.partition("__")
    _check_exists(step, name)
    if inner_name:
        inner_step = _default_step(name) if is_preset else None
        if inner_step is None:
            raise ValueError(f"{name} is not a step, and has no parameters of its own.")
        if getattr(step, name) is False:
            raise ValueError(f"The {name} step is off. Switch it on with --set {name}=True.")
        if inner_name in _SHARED_BY_PRESET:
            raise ValueError(f"All steps share {inner_name}. Leave out {name}__.")
        _check_exists(inner_step, inner_name)
    step.set_params(**{parameter: value})


def _default_step(name: str) -> Any:
    """Return the estimator that an AutoCleaner runs under a name; None if it is not a step's."""
    try:
        # Naming a parameter of a step makes the AutoCleaner hold that step as an estimator.
        preset = AutoCleaner.full().set_params(**{f"{name}__verbose": None})
    except AttributeError:
        return None
    return getattr(preset, name)


def _check_exists(step: Any, name: str) -> None:
    known = sorted(step.get_params(deep=False))
    if name not in known:
        close = get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"It has {', '.join(known)}."
        raise ValueError(f"{type(step).__name__} has no parameter {name!r}. {hint}")
