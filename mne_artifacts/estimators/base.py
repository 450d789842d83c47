"""The base class of all estimators.

An estimator is the scikit-learn interface to three inner objects:

- The *method* is the algorithm together with its parameters. It is built anew from the estimator's
  parameters whenever it is needed.
- The *model* is what the method learnt in ``fit``. It is immutable. The estimator shows copies of
  its fields as attributes, such as ``patterns_``.
- The *setup* describes the data given to ``fit``: their channels, sampling rate and rank.

Parameters can be set after the fit. Some, such as a threshold, apply to the existing model. Others
make the model *stale*, and the estimator then refuses to work until it is fitted again.

Files and pickles hold the fields of the model and the setup as plain values, so that inner classes
can be renamed without breaking them.
"""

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

# Every call reads these parameters anew, so changing them never makes a model stale.
_PER_CALL_PARAMETERS = ("sfreq", "info", "output", "n_jobs", "verbose", "skip_by_annotation")


def _for_method(value: Any) -> Any:
    """Return a parameter as a method takes it. Methods know nothing of MNE's objects."""
    if isinstance(value, mne.Annotations):
        return Marked(value, frozenset(value.description))
    return value


def _plain_fields(value: Any) -> Any:
    """Convert a model or a setup to nested dicts and tuples, for a file or a pickle.

    A model's method is left out, because it can be rebuilt from the estimator's parameters.
    """
    if isinstance(value, Value):
        names = [field.name for field in fields(value) if field.name != "method"]
        return {name: _plain_fields(getattr(value, name)) for name in names}
    if isinstance(value, tuple):
        return tuple(map(_plain_fields, value))
    return value


def _snapshot(value: Any) -> Any:
    """Return a record of a parameter's value that can be compared with ``==``.

    Lists and arrays are hashed, so that the record does not change if they are edited in place.
    """
    if isinstance(value, Estimator):
        value = {"class": type(value), **value.get_params(deep=False)}
    if isinstance(value, mne.Annotations):
        value = [value.onset, value.duration, list(value.description), str(value.orig_time)]
    if isinstance(value, dict):
        return {
            key: _snapshot(item) for key, item in value.items() if key not in _PER_CALL_PARAMETERS
        }
    return joblib.hash(value) if isinstance(value, list | tuple | np.ndarray) else value


def _fitted_names(estimator: "Estimator") -> list[str]:
    """Return the names of the attributes that `fit` has set."""
    private_names = ("_model", "_fitted_with")
    return [name for name in vars(estimator) if name.endswith("_") or name in private_names]


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class Estimator(NamedFeatures, Step):
    """The base class of all estimators.

    A subclass inherits its parameters from a class in `methods.parameters`, sets `_method_type` to
    the class of its method, and implements `_set_attributes`.

    The methods that `Step` declares, and `wrap_output`, are the interface for the rest of the
    library. They are not public.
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
            Passed to ``fit``, if that takes further arguments such as ``reference``.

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

        wICA, the repairers and the scorer cannot work live, and raise a ValueError that says why.

        Parameters
        ----------
        delay : float
            The longest time in seconds by which the output may lag behind the input. A longer
            delay lets the cleaner see more of an artifact, and so remove more of it. No more than
            0.4 s is used.

        Returns
        -------
        stream : Stream
            It has a state of its own, and later changes to the estimator do not reach it.
        """
        method = self.current_model().method if self.__sklearn_is_fitted__() else self.method
        reason = method.why_not_live
        if reason:
            raise NotLiveError(f"{type(self).__name__} cannot clean a stream: {reason}.")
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

        self.current_model()  # This raises an error if there is no model, or a stale one.
        write_estimator(self, fname, overwrite)

    @property
    def method(self) -> Method:
        """A new method with this estimator's parameters. Invalid values raise a ValueError."""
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
        """Return the fitted model with the current parameters. A stale one raises a ValueError."""
        check_is_fitted(self)
        stale = self._stale_parameters()
        if stale:
            raise ValueError(
                f"{type(self).__name__}: {listing(stale)} changed after the fit, which depends on "
                "that. Fit it again, or set the old value back."
            )
        _ = self.method  # Building the method checks the values that were set after the fit.
        return self._updated_model()

    def set_fit(self, setup: Setup, model: Any) -> None:
        """Store the result of a fit, and set the fitted attributes from it."""
        self.setup_ = setup
        self._fitted_with = _snapshot(self.get_params(deep=False))
        self.picks_ = list(setup.picks)
        self.ch_names_ = list(setup.ch_names)
        self.sfreq_ = setup.sfreq
        self.channel_axis_ = setup.channel_axis
        self.n_features_in_ = setup.n_features_in
        self.rank_ = setup.rank
        names = setup.input_names if setup.columns is None else setup.columns
        if names:
            self.feature_names_in_ = np.array(names, dtype=object)
        self._model = model
        self._set_attributes(model)

    def clear_fit(self) -> None:
        """Delete everything that `fit` has set."""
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
        return self._in_container(out, given, rows_are_channels=run.before.channel_axis != 1)

    def _build_method(self) -> Method:
        values = {field.name: getattr(self, field.name) for field in fields(self._method_type)}
        return self._method_type(**{name: _for_method(value) for name, value in values.items()})

    def _set_attributes(self, model: Any) -> None:
        """Set the attributes that the subclass documents."""

    def _stale_parameters(self) -> list[str]:
        """Return the parameters that were changed after the fit and need a new fit."""
        current = _snapshot(self.get_params(deep=False))
        changed = [name for name in current if current[name] != self._fitted_with.get(name, ())]
        method = self._model.method
        return [name for name in changed if not method.applies_after_fit(name, getattr(self, name))]

    def _updated_model(self) -> Any:
        """Return the model with the current parameters, and with the user's edits of attributes.

        An array attribute such as ``patterns_`` replaces the model's field of the same name.
        ``weights_`` is the exception: `Referenced` checks it and stores it in another field.
        """
        arrays = {}
        for name in vars(self._model):
            attribute = vars(self).get(f"{name}_")
            if name != "weights" and isinstance(attribute, np.ndarray):
                arrays[name] = attribute
        return replace(self._model, method=self._build_method(), **arrays)

    def _stored_model(self) -> dict[str, Any]:
        """Return the model in the form in which it is saved."""
        return _plain_fields(self._updated_model())

    def _restore(self, setup: Setup, stored: dict[str, Any]) -> None:
        """Rebuild the fitted state from the result of `_stored_model`."""
        model = self._method_type.model_type.restored(self._build_method(), stored)
        self.set_fit(setup, model)

    def __getstate__(self) -> dict[str, Any]:
        """Return parameters and plain fields, so that a pickle names no inner class."""
        fitted_names = _fitted_names(self)
        state = {name: value for name, value in vars(self).items() if name not in fitted_names}
        if self.__sklearn_is_fitted__():
            state["setup"] = _plain_fields(self.setup_)
            state["model"] = self._stored_model()
            state["stale"] = self._stale_parameters()
        state["format_version"] = FORMAT_VERSION
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(migrated(state, self._method_type.model_type))
        setup = state.pop("setup", ())
        model = state.pop("model", ())
        stale = state.pop("stale", ())
        version = state.pop("format_version", 1)
        self.__dict__.update(state)
        if setup:
            self._restore(Setup(**setup), model)
            # A parameter that was stale when the estimator was saved must remain stale.
            for name in stale:
                self._fitted_with.pop(name, None)
            warn_if_changed(type(self).__name__, self._model, version)

    def __sklearn_is_fitted__(self) -> bool:
        return "setup_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
