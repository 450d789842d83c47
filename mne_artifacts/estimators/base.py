"""What every estimator is: parameters, and after `fit` a model whose fields it shows."""

import os
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, Self

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._errors import NotLiveError
from ..engine.setup import Setup
from ..engine.stream import Stream
from ..methods.base import Method, Value
from . import running
from .features import NamedFeatures
from .migration import FORMAT_VERSION, migrated
from .parameters import JOBS, Rule, documented, one_of

_SHARED_RULES = {
    "channel_axis": one_of("auto", 0, 1, -1),
    "output": one_of("same", "array"),
    "n_jobs": JOBS,
}


def _stored(value: Value | None) -> dict[str, Any]:
    """Return the fields of a model or a setup; a model's method follows from the parameters."""
    names = [] if value is None else [f.name for f in fields(value) if f.name != "method"]
    return {name: getattr(value, name) for name in names}


def _shown(value: Any) -> Any:
    """Return a field as the user's own list or array."""
    if isinstance(value, tuple):
        return [_shown(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray) else value


@dataclass(eq=False, repr=False, kw_only=True)
class Estimator(NamedFeatures):
    """Base of all estimators. A subclass names its `_method_type` and its parameters' `_rules`.

    `method`, `model_`, `setup_`, `parts_` and `reviewed` are how the rest of the library sees an
    estimator. They are not part of the public interface.
    """

    picks: Any = None
    sfreq: float | None = None
    info: mne.Info | None = None
    channel_axis: int | str = "auto"
    output: str = "same"
    n_jobs: int | None = None
    verbose: bool | str | int | None = None

    reviewed: ClassVar[bool] = False  # whether a `Review` of each result warns of what is left
    _method_type: ClassVar[type[Method]]
    _rules: ClassVar[dict[str, Rule]] = {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, in any unit. Arrays have shape (n_channels, n_times),
            (n_times, n_channels) or (n_epochs, n_channels, n_times).
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        running.fit(self, X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit on a recording and transform it.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, as for ``fit``.
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        out : Raw | Epochs | ndarray | DataFrame
            As from ``transform``.
        """
        return self._fit_transform(X, y, **fit_params)

    def transform(self, X: Any) -> Any:
        raise NotImplementedError

    def stream(self, delay: float = 0.25) -> Stream:
        """Return the fitted cleaner in a form that takes a live signal, chunk by chunk.

        wICA, the repairers and the scorer have none, and raise a ValueError that says why.

        Parameters
        ----------
        delay : float
            The most that the output may lag, in seconds. More removes more, up to 0.4 s; no longer
            delay is used.

        Returns
        -------
        stream : Stream
            It has a state of its own, and later changes to the estimator do not reach it.
        """
        method = self.model_.method if self.__sklearn_is_fitted__() else self.method
        if why := method.why_not_live:
            raise NotLiveError(f"{type(self).__name__} cannot clean a stream: {why}.")
        check_is_fitted(self)
        if isinstance(delay, bool) or not (isinstance(delay, Real) and 0 <= delay < np.inf):
            raise ValueError(f"delay must be a time in seconds, 0 or more, got {delay!r}.")
        return Stream(self.model_, self.setup_, float(delay))

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted estimator to a file for :func:`mne_artifacts.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.npz``. It is written whole or not at all.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        from ..io.saved import write_estimator  # the one import against the layers

        check_is_fitted(self)
        write_estimator(self, fname, overwrite)

    @property
    def method(self) -> Method:
        """The method with this estimator's parameters, which are checked."""
        for name, rule in {**_SHARED_RULES, **self._rules}.items():
            if not rule.accepts(value := getattr(self, name)):
                raise ValueError(
                    f"{type(self).__name__}: {name} must be {rule.wording}, got {value!r}."
                )
        return self._build_method()

    @property
    def model_(self) -> Any:
        """The fitted model. Parameters that were set after the fit apply to it."""
        return self._held()

    @model_.setter
    def model_(self, model: Any) -> None:
        self._hold(model)

    @model_.deleter
    def model_(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_") or name == "_model"]:
            delattr(self, name)

    @property
    def parts_(self) -> list["Estimator"]:
        """The fitted estimators that do the work, in order."""
        check_is_fitted(self)
        return [self]

    def _fit_transform(self, X: Any, y: Any) -> Any:
        _, recording = running.unwrap_to_fit(self, X, y)
        return self.fit(recording).transform(recording)

    def _delivered(self, result: running.Result, given: Any) -> Any:
        """Return a result in the container that `set_output` asked for."""
        return self._contained(result.output, given, result.recording.channel_axis != 1)

    def _build_method(self) -> Method:
        names = {f.name for f in fields(self._method_type)} & {f.name for f in fields(self)}
        return self._method_type(**{name: getattr(self, name) for name in names})

    def _hold(self, model: Any) -> None:
        self._model: Any = model

    def _held(self) -> Any:
        return replace(self._model, method=self._build_method())

    def _store_model(self, state: dict[str, Any]) -> dict[str, Any]:
        """Take the model out of a copy of the attributes, and return its fields."""
        return _stored(state.pop("_model"))

    def _restore_model(self, stored: dict[str, Any]) -> None:
        self._model = self._method_type.model_type(self._build_method(), **stored)

    def __getattr__(self, name: str) -> Any:
        """Show a field or property ``x`` of the model, or else of the setup, as ``x_``."""
        if name.endswith("_") and not name.startswith("_"):
            for holder in (vars(self).get("_model"), vars(self).get("setup_")):
                if hasattr(holder, name[:-1]) and not callable(value := getattr(holder, name[:-1])):
                    return _shown(value)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """Let an assignment to a shown field reach the model, rather than hide the field."""
        if name.endswith("_") and name[:-1] in _stored(vars(self).get("_model")):
            name, value = "_model", replace(self._model, **{name[:-1]: value})
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        """List, of the fitted attributes, only those that the docstring documents."""
        fitted = [name for name in documented(type(self)) if hasattr(self, name)]
        others = (n for n in super().__dir__() if n.startswith("_") or not n.endswith("_"))
        return sorted({*fitted, *others} - {"method", "reviewed"})

    def __getstate__(self) -> dict[str, Any]:
        """Return parameters and plain fields, so that a pickle names no inner class."""
        state = {**vars(self), "format_version": FORMAT_VERSION}
        if self.__sklearn_is_fitted__():
            state["setup"], state["model"] = _stored(state.pop("setup_")), self._store_model(state)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(migrated(state, self._method_type.model_type))
        setup, model, _ = (state.pop(key, None) for key in ("setup", "model", "format_version"))
        self.__dict__.update(state)
        if setup is not None:
            self.setup_ = Setup(**setup)
            self._restore_model(model)

    def __sklearn_is_fitted__(self) -> bool:
        return "setup_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
