"""Any transformer, pipeline or function as something that cleans MNE objects and arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from ..engine.step import Step
from ..signals.channels import Channels
from .steps import steps_of

_CHANNELS_FIRST = ("mne", "meegkit", "pyriemann")  # scikit-learn puts the samples first
_REFUSED = (TypeError, ValueError, AttributeError, IndexError)


def is_fitted(cleaner: Any) -> bool:
    """Tell whether every step has been fitted, or needs no fit."""
    for step in steps_of(cleaner):  # a Pipeline would ask its last step alone
        if isinstance(step, BaseEstimator):
            try:
                check_is_fitted(step)
            except NotFittedError:
                return False
        elif hasattr(step, "fit") and not _has_learnt(step):
            return False
    return True


def _has_learnt(step: Any) -> bool:
    """Some libraries set fitted attributes beforehand, so it is compared with a new instance."""
    try:
        beforehand = _filled(type(step)())
    except _REFUSED:
        beforehand = set()
    return bool(_filled(step) - beforehand)


def _filled(step: Any) -> set[str]:
    named = {k: v for k, v in vars(step).items() if k.endswith("_") and not k.startswith("_")}
    return {
        k for k, v in named.items() if v is not None and not (isinstance(v, list | dict) and not v)
    }


class Adapter:
    """A transformer that is not fitted is cloned for each fit. Anything else is used as it is."""

    def __init__(self, cleaner: Any):
        if isinstance(cleaner, type) or not (hasattr(cleaner, "transform") or callable(cleaner)):
            raise TypeError(
                "cleaner must be a transformer, such as AutoCleaner(), or a function, got "
                f"{cleaner!r}. For an MNE ICA, pass its apply method."
            )
        self.cleaner, self.is_function = cleaner, not hasattr(cleaner, "transform")
        self.needs_fit = not (self.is_function or is_fitted(cleaner))
        self.first = next(iter(steps_of(cleaner)), None)

    def fitted_on(self, inst: Any) -> "Adapter":
        """Return the cleaner as fitted on some data; itself if it needs no fit."""
        if not self.needs_fit:
            return self
        fitted = Adapter(clone(self.cleaner, safe=False))
        fitted.needs_fit = False
        self._either_way(fitted.cleaner.fit, inst)
        return fitted

    def __call__(self, inst: Any) -> Any:
        """Clean data, which the cleaner may overwrite. It is fitted on them if need be."""
        if self.is_function:
            return self.cleaner(inst)
        if not self.needs_fit:
            return self._either_way(self.cleaner.transform, inst)
        if isinstance(self.cleaner, BaseEstimator) and hasattr(self.cleaner, "fit_transform"):
            return self._either_way(lambda data: clone(self.cleaner).fit_transform(data), inst)
        return self.fitted_on(inst)(inst)

    def _either_way(self, work: Callable[[Any], Any], inst: Any) -> Any:
        """Give a transformer that refuses MNE objects their good EEG, laid out as it expects."""
        if isinstance(self.first, Step) or not hasattr(inst, "get_data"):
            return work(inst)
        data = inst.get_data(Channels.from_info(inst.info).of_kind("eeg"))
        library = type(self.first).__module__.partition(".")[0]
        channels_first = library in _CHANNELS_FIRST or not isinstance(self.first, BaseEstimator)
        try:
            return work(inst)
        except _REFUSED:
            pass
        try:
            out = work(data if channels_first or data.ndim == 3 else data.T)
        except _REFUSED as error:
            raise ValueError(
                f"{type(self.first).__name__} takes neither the {type(inst).__name__} nor its EEG "
                f"as an array ({error}). Pass a function that calls it as it expects."
            ) from error
        return out.reshape(data.shape) if channels_first and np.size(out) == data.size else out
