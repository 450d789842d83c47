"""Any transformer, pipeline or function as a function that cleans an MNE object."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from ..signals.channels import Channels
from .base import Estimator
from .sequence import steps_of


def as_function(cleaner: Any) -> Callable[[Any], Any]:
    """Return the function. A transformer that is not fitted is cloned and fitted on each call."""
    if isinstance(cleaner, type) or not (hasattr(cleaner, "transform") or callable(cleaner)):
        raise TypeError(
            "cleaner must be a transformer, such as AutoCleaner(), or a function, got "
            f"{cleaner!r}. For an MNE ICA, pass its apply method."
        )
    if not hasattr(cleaner, "transform"):
        return cleaner
    try:
        for step in steps_of(cleaner):  # a Pipeline would ask its last step alone
            if step not in (None, "passthrough"):
                check_is_fitted(step)
        work = cleaner.transform
    except NotFittedError:
        work = partial(_fit_a_clone, cleaner)
    return work if isinstance(steps_of(cleaner)[0], Estimator) else partial(_or_on_array, work)


def _fit_a_clone(cleaner: Any, data: Any) -> Any:
    return clone(cleaner).fit_transform(data)


def _or_on_array(work: Callable[[Any], Any], inst: Any) -> Any:
    """Give a transformer that refuses MNE objects their good EEG, laid out as it expects."""
    data = inst.get_data(Channels.from_info(inst.info).of_kind("eeg"))
    try:
        return work(inst)
    except (TypeError, ValueError, AttributeError):
        return work(data.T if data.ndim == 2 else data)
