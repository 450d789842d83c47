"""Call any cleaner in one way, whether it is a transformer, a Pipeline or a function.

`signal_recovery` and `artifact_confound` also judge the cleaners of other libraries. Those differ
in how they show that they are fitted, in whether they take MNE objects, and in the layout of the
arrays that they expect. `Adapter` hides these differences.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from ..engine.step import Step
from ..signals.channels import Channels
from .steps import steps_of

# These libraries take 2-D arrays as (n_channels, n_times). scikit-learn puts the samples first.
_CHANNELS_FIRST_LIBRARIES = ("mne", "meegkit", "pyriemann")
# What another library's code raises when it gets arguments of a kind that it does not expect.
_WRONG_INPUT_ERRORS = (TypeError, ValueError, AttributeError, IndexError)


def is_fitted(cleaner: Any) -> bool:
    """Tell whether every step has been fitted, or needs no fit."""
    for step in steps_of(cleaner):  # a Pipeline would ask its last step alone
        if isinstance(step, BaseEstimator):
            try:
                check_is_fitted(step)
            except NotFittedError:
                return False
        elif hasattr(step, "fit") and not _has_new_fitted_attributes(step):
            return False
    return True


def _has_new_fitted_attributes(step: Any) -> bool:
    """Tell whether a step that is no scikit-learn estimator has been fitted.

    Some libraries set fitted attributes in ``__init__``, so the step is compared with a new one.
    """
    try:
        initial = _fitted_attributes(type(step)())
    except _WRONG_INPUT_ERRORS:
        initial = set()
    return bool(_fitted_attributes(step) - initial)


def _fitted_attributes(step: Any) -> set[str]:
    """Return the names of the public attributes that end in an underscore and hold something."""
    names = set()
    for name, value in vars(step).items():
        is_empty = value is None or (isinstance(value, list | dict) and not value)
        if name.endswith("_") and not name.startswith("_") and not is_empty:
            names.add(name)
    return names


class Adapter:
    """Make a cleaner callable, so that ``adapter(inst)`` returns the cleaned data.

    Parameters
    ----------
    cleaner : transformer | Pipeline | callable
        An unfitted transformer is cloned for each fit, so the user's object never changes. A fitted
        transformer or a function is used as it is.
    """

    def __init__(self, cleaner: Any):
        if isinstance(cleaner, type) or not (hasattr(cleaner, "transform") or callable(cleaner)):
            raise TypeError(
                "cleaner must be a transformer, such as AutoCleaner(), or a function, got "
                f"{cleaner!r}. For an MNE ICA, pass its apply method."
            )
        self.cleaner = cleaner
        self.is_function = not hasattr(cleaner, "transform")
        self.needs_fit = not (self.is_function or is_fitted(cleaner))
        self.first_step = next(iter(steps_of(cleaner)), None)

    def fitted_on(self, inst: Any) -> "Adapter":
        """Return an adapter of a clone that is fitted on `inst`, or this one if it needs no fit."""
        if not self.needs_fit:
            return self
        fitted = Adapter(clone(self.cleaner, safe=False))
        fitted.needs_fit = False
        self._call_on_object_or_array(fitted.cleaner.fit, inst)
        return fitted

    def __call__(self, inst: Any) -> Any:
        """Clean data, which the cleaner may overwrite. It is fitted on them if need be."""
        if self.is_function:
            return self.cleaner(inst)
        if not self.needs_fit:
            return self._call_on_object_or_array(self.cleaner.transform, inst)
        if isinstance(self.cleaner, BaseEstimator) and hasattr(self.cleaner, "fit_transform"):
            return self._call_on_object_or_array(
                lambda data: clone(self.cleaner).fit_transform(data), inst
            )
        return self.fitted_on(inst)(inst)

    def _call_on_object_or_array(self, method: Callable[[Any], Any], inst: Any) -> Any:
        """Call a method of the cleaner on `inst` or, if that is refused, on the good EEG's array.

        The array is laid out as the cleaner's library expects. An array that comes back keeps that
        layout, and the caller recognises it by its shape.
        """
        if isinstance(self.first_step, Step) or not hasattr(inst, "get_data"):
            return method(inst)
        # The data are read first, because a failing call may already have overwritten `inst`.
        data = inst.get_data(Channels.from_info(inst.info).of_kind("eeg"))
        with suppress(*_WRONG_INPUT_ERRORS):
            return method(inst)
        channels_first = self._expects_channels_first()
        try:
            result = method(data if channels_first or data.ndim == 3 else data.T)
        except _WRONG_INPUT_ERRORS as error:
            raise ValueError(
                f"{type(self.first_step).__name__} takes neither the {type(inst).__name__} nor its "
                f"EEG as an array ({error}). Pass a function that calls it as it expects."
            ) from error
        if channels_first and np.size(result) == data.size:
            return result.reshape(data.shape)
        return result

    def _expects_channels_first(self) -> bool:
        if not isinstance(self.first_step, BaseEstimator):
            return True
        library = type(self.first_step).__module__.partition(".")[0]
        return library in _CHANNELS_FIRST_LIBRARIES
