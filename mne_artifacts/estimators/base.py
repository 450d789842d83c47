"""What every estimator is: parameters, and after `fit` a model and the attributes that show it."""

import os
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, Self

import joblib
import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._docs import fill_doc
from .._errors import NotLiveError
from .._migration import FORMAT_VERSION, migrated, warn_if_changed
from .._validation import JOBS, OUTPUT, check_parameters, one_of, parameter
from ..engine.record import Run
from ..engine.runner import Runner, unwrap_to_fit
from ..engine.setup import Setup
from ..engine.step import Step
from ..engine.stream import Stream
from ..methods.base import Method, Value
from ..methods.shared.references import Marked
from ..signals.channels import listing
from ..signals.runs import is_runs
from .features import NamedFeatures

# Read anew by every call.
_APPLIED = ("sfreq", "info", "output", "n_jobs", "verbose", "skip_by_annotation")


def _for_method(value: Any) -> Any:
    """Return a parameter as a method takes it. Methods know nothing of MNE's objects."""
    if isinstance(value, mne.Annotations):
        return Marked(value, frozenset(value.description))
    return value


def _stored(value: Any) -> Any:
    """Return a model or a setup as plain fields; a model's method follows from the parameters."""
    if isinstance(value, Value):
        return {
            f.name: _stored(getattr(value, f.name)) for f in fields(value) if f.name != "method"
        }
    return tuple(map(_stored, value)) if isinstance(value, tuple) else value


def _snapshot(value: Any) -> Any:
    """Return a parameter in a form that can be compared, and that later edits do not reach."""
    if isinstance(value, Estimator):
        value = {"class": type(value), **value.get_params(deep=False)}
    if isinstance(value, mne.Annotations):
        value = [value.onset, value.duration, list(value.description), str(value.orig_time)]
    if isinstance(value, dict):
        return {key: _snapshot(item) for key, item in value.items() if key not in _APPLIED}
    return joblib.hash(value) if isinstance(value, list | tuple | np.ndarray) else value


def _fitted_names(estimator: "Estimator") -> list[str]:
    return [n for n in vars(estimator) if n.endswith("_") or n in ("_model", "_fitted_with")]


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class Estimator(NamedFeatures, Step):
    """Base of all estimators. A subclass inherits its parameters, and names its `_method_type`.

    The methods of `Step`, and `wrap_output`, are how the rest of the library sees an estimator.
    They are not public.
    """

    picks: Any = None
    sfreq: float | None = None
    info: mne.Info | None = None
    channel_axis: int | str = parameter("auto", one_of("auto", 0, 1, -1))
    output: str = parameter("same", OUTPUT)
    n_jobs: int | None = parameter(None, JOBS)
    verbose: bool | str | int | None = None

    _method_type: ClassVar[type[Method]]

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        %(fit_data)s

        %(fitted)s
        """
        Runner([self]).fit(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit on a recording and transform it.

        Parameters
        ----------
        %(fit_data)s
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        out : Raw | list of Raw | Epochs | ndarray | DataFrame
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
        method = self.current_model().method if self.__sklearn_is_fitted__() else self.method
        why = method.why_not_live
        if why:
            raise NotLiveError(f"{type(self).__name__} cannot clean a stream: {why}.")
        check_is_fitted(self)
        if isinstance(delay, bool) or not (isinstance(delay, Real) and 0 <= delay < np.inf):
            raise ValueError(f"delay must be a time in seconds, 0 or more, got {delay!r}.")
        return Stream(self.current_model(), self.setup_, float(delay))

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted estimator to a file for :func:`mne_artifacts.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.npz``. It is written whole or not at all.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        from ..io.saved import write_estimator

        self.current_model()  # it must be fitted, and with these parameters
        write_estimator(self, fname, overwrite)

    @property
    def method(self) -> Method:
        """The method with this estimator's parameters, which are checked."""
        check_parameters(self)
        return self._build_method()

    def method_for_fit(self, reference: Any = None) -> Method:
        """Return the method, with the reference that was passed to `fit` if there is one."""
        if reference is None:
            return self.method
        if not isinstance(reference, mne.Annotations):
            if np.asarray(reference).dtype.kind not in "fiub":
                raise ValueError(
                    "fit takes reference curves or Annotations; give channel names to the "
                    "constructor."
                )
            reference = np.asarray(reference, dtype=float)
        return replace(self.method, reference=_for_method(reference))  # type: ignore[call-arg]

    def current_model(self) -> Any:
        """Return the fitted model. Parameters set after the fit apply to it, or are refused."""
        check_is_fitted(self)
        stale = self._stale()
        if stale:
            raise ValueError(
                f"{type(self).__name__}: {listing(stale)} changed after the fit, which depends on "
                "that. Fit it again, or set the old value back."
            )
        _ = self.method  # a value that is set after the fit is checked too
        return self._held()

    def set_fit(self, setup: Setup, model: Any) -> None:
        """Become fitted."""
        self.setup_, self._fitted_with = setup, _snapshot(self.get_params(deep=False))
        self.picks_, self.ch_names_ = list(setup.picks), list(setup.ch_names)
        self.sfreq_ = setup.sfreq
        self.channel_axis_, self.n_features_in_ = setup.channel_axis, setup.n_features_in
        self.rank_ = setup.rank
        names = setup.input_names if setup.columns is None else setup.columns
        if names:
            self.feature_names_in_ = np.array(names, dtype=object)
        self._model = model
        self._set_attributes(model)

    def clear_fit(self) -> None:
        """Become unfitted."""
        for name in _fitted_names(self):
            delattr(self, name)

    def fitted_parts(self) -> list["Estimator"]:
        """Return the fitted estimators that do the work, in order."""
        check_is_fitted(self)
        return [self]

    def _fit_transform(self, X: Any, y: Any) -> Any:
        if is_runs(X):
            return self.fit(X).transform(X)
        self.clear_fit()
        check_parameters(self)
        recording = unwrap_to_fit(self, X, y)
        return self.fit(recording).transform(recording)

    def wrap_output(self, out: Any, run: Run, given: Any) -> Any:
        """Return the result of a run in the container that `set_output` asked for."""
        return self._contained(out, given, run.before.channel_axis != 1)

    def _build_method(self) -> Method:
        values = {field.name: getattr(self, field.name) for field in fields(self._method_type)}
        return self._method_type(**{name: _for_method(value) for name, value in values.items()})

    def _set_attributes(self, model: Any) -> None:
        """Set the attributes that the subclass documents."""

    def _stale(self) -> list[str]:
        """Return the parameters that changed after the fit, and that its model cannot follow."""
        now, method = _snapshot(self.get_params(deep=False)), self._model.method
        changed = (name for name, value in now.items() if value != self._fitted_with.get(name, ()))
        return [name for name in changed if not method.applies_after_fit(name, getattr(self, name))]

    def _held(self) -> Any:
        """Return the model with today's parameters, and with any edits of its attributes."""
        shown = {
            name: vars(self).get(f"{name}_") for name in vars(self._model) if name != "weights"
        }
        arrays = {name: value for name, value in shown.items() if isinstance(value, np.ndarray)}
        return replace(self._model, method=self._build_method(), **arrays)

    def _stored_model(self) -> dict[str, Any]:
        return _stored(self._held())

    def _restore(self, setup: Setup, stored: dict[str, Any]) -> None:
        self.set_fit(setup, self._method_type.model_type.restored(self._build_method(), stored))

    def __getstate__(self) -> dict[str, Any]:
        """Return parameters and plain fields, so that a pickle names no inner class."""
        state = {k: v for k, v in vars(self).items() if k not in _fitted_names(self)}
        if self.__sklearn_is_fitted__():
            state |= {"setup": _stored(self.setup_), "model": self._stored_model()}
            state["stale"] = self._stale()
        return state | {"format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(migrated(state, self._method_type.model_type))
        setup, model, stale = (state.pop(key, ()) for key in ("setup", "model", "stale"))
        version = state.pop("format_version", 1)
        self.__dict__.update(state)
        if setup:
            self._restore(Setup(**setup), model)
            self._fitted_with = {k: v for k, v in self._fitted_with.items() if k not in stale}
            warn_if_changed(type(self).__name__, self._model, version)

    def __sklearn_is_fitted__(self) -> bool:
        return "setup_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
