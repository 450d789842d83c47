"""Recognise a list of Raws, and let the methods that take one recording take such a list too."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import mne

Method = TypeVar("Method", bound=Callable[..., Any])


def is_runs(data: Any) -> bool:
    """Tell whether the user passed a list of Raws."""
    if not isinstance(data, list | tuple):
        return False
    is_raw = [isinstance(item, mne.io.BaseRaw) for item in data]
    if any(is_raw) and not all(is_raw):
        other = type(data[is_raw.index(False)]).__name__
        raise TypeError(f"A list of runs must hold only Raws, but it also holds a {other}.")
    return any(is_raw)


def for_each_run(method: Method) -> Method:
    """Apply a fitted estimator's method to each Raw of a list, and return the list of results."""
    data_name = method.__code__.co_varnames[1]

    @wraps(method)
    def applied(self: Any, *args: Any, **kwargs: Any) -> Any:
        if not args and data_name in kwargs:
            args = (kwargs.pop(data_name),)
        if not args or not is_runs(args[0]):
            return method(self, *args, **kwargs)
        if any(value is not None for value in (*args[1:], *kwargs.values())):
            raise ValueError(
                "A mask belongs to one recording, but a list of Raws was given. Transform the "
                "runs one by one, each with its own mask."
            )
        return [method(self, run) for run in args[0]]

    return cast(Method, applied)
