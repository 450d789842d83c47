"""`make_cleaner`, which chains estimators into a scikit-learn Pipeline that is a cleaner itself.

An ordinary Pipeline calls its steps one after another, and each step reads, copies and reviews the
whole recording. `CleaningPipeline` keeps the Pipeline's interface, but hands all its steps to one
`Runner`, which shares that work between them.
"""

import inspect
import os
from itertools import combinations
from typing import Any, Self

import mne
import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.validation import check_memory

from .._docs import fill_doc
from .._errors import NotLiveError
from .._log import warn
from .._typing import Array
from ..engine.chain import chained
from ..engine.record import Run
from ..engine.runner import Runner, picked_array
from ..engine.stream import Stream
from ..evaluate.review import review
from ..evaluate.steps import own_steps, running_steps, steps_of
from ..methods.causes import EYES
from ..signals.channels import listing
from ..signals.recording import Changes
from ..signals.runs import for_each_run, is_runs
from ..signals.spans import merge_marks

Params = dict[str, Any]


def make_cleaner(*steps: Any) -> "CleaningPipeline":
    """Chain estimators into a scikit-learn Pipeline that is a cleaner itself.

    Each step is fitted on the output of the steps before it. A scorer in the chain adds its
    annotations and passes the data on. The result is the same kind of object as the input, or an
    array if the last cleaner has ``output="array"``. Warnings about artifacts that remain are
    given once, after the last step.

    Parameters
    ----------
    *steps : estimator | Pipeline
        This library's estimators, or Pipelines of them. They are named as by ``make_pipeline``.

    Returns
    -------
    chain : CleaningPipeline
        A Pipeline that also has the methods ``annotate``, ``save`` and ``stream``.

    See Also
    --------
    mne_artifacts.trial_log : Says what a chain did to each trial.
    mne_artifacts.AutoCleaner : A chain whose steps are chosen for you.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, WICARemover, make_cleaner, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> chain = make_cleaner(GEVDOcularRemover(), WICARemover()).fit(raw)
    >>> "eyes" in chain.annotate(raw).description
    True
    """
    chain = CleaningPipeline(make_pipeline(*steps).steps)
    own_steps(chain)  # This raises an error if a step is not from this library.
    return chain


def _params_by_step(cleaner: Any, params: Params) -> list[Params]:
    """Split parameters such as ``step__mask`` into one dict for each of ``steps_of(cleaner)``."""
    if not isinstance(cleaner, Pipeline):
        return [params] * len(steps_of(cleaner))
    by_name: dict[str, Params] = {name: {} for name, _ in cleaner.steps}
    for key, value in params.items():
        name, _, parameter = key.partition("__")
        if name not in by_name or not parameter:
            raise ValueError(
                f"A chain takes no {key!r}. Put one of {listing(by_name)} before it, as in "
                f"{next(iter(by_name))}__{parameter or name}."
            )
        by_name[name][parameter] = value
    by_step = []
    for name, step in cleaner.steps:
        by_step += _params_by_step(step, by_name[name])
    return by_step


@fill_doc
class CleaningPipeline(Pipeline):
    """The Pipeline that :func:`make_cleaner` returns.

    See Also
    --------
    mne_artifacts.make_cleaner : Makes one.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, WICARemover, make_cleaner
    >>> make_cleaner(GEVDOcularRemover(), WICARemover())[0]
    GEVDOcularRemover()
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit each step on the output of the steps before it.

        Parameters
        ----------
        %(fit_data)s
        **params : dict
            For the steps' ``fit``, as in ``gevdocularremover__reference=marks``.

        %(fitted)s
        """
        if own_steps(self):
            runner, n_fitted = self._runner_for_fit("fit", X, y, params)
            runner.fit(X, y, n_fitted)
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit the steps and clean a recording.

        Parameters
        ----------
        %(fit_data)s
        **params : dict
            As for ``fit``.

        %(cleaned)s
        """
        if not own_steps(self):
            return X
        runner, n_fitted = self._runner_for_fit("fit_transform", X, y, params)
        if is_runs(X):
            runner.fit(X, y, n_fitted)
            return self.transform(X)
        return self._final_output(runner.fit_transform(X, y, n_fitted), X)

    @for_each_run
    def transform(self, X: Any, **params: Any) -> Any:
        """Return a cleaned copy of a recording.

        Parameters
        ----------
        %(data)s
        **params : dict
            A repairer's mask, as in ``tensorcompletionrepair__mask=mask``.

        %(cleaned)s
        """
        steps = own_steps(self)
        if not steps:
            return X
        runner = Runner(steps, self._arguments("transform", params), review=review)
        return self._final_output(runner.transform(X), X)

    @for_each_run
    def annotate(self, inst: Any) -> mne.Annotations:
        """Return the spans that any of the steps would change or flag.

        Parameters
        ----------
        inst : Raw | list of Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        annotations : mne.Annotations
            Described by their cause, in seconds on the clock of the Raw.
        """
        run = Runner(running_steps(self)).find(inst)
        return run.before.annotations(merge_marks(run.marks, run.before.epoch_size))

    def stream(self, delay: float = 0.25) -> Stream:
        """Return the fitted chain in a form that takes a live signal, if every step can work live.

        Parameters
        ----------
        delay : float
            The longest time in seconds by which the output of the whole chain may lag.

        Returns
        -------
        stream : Stream
            It has a state of its own, and later changes to the steps do not reach it.
        """
        steps = running_steps(self)
        for step in steps:
            step.stream(delay)  # This raises an error with the reason if the step cannot work live.
        setup = steps[0].setup_
        if any(step.ch_names_ != steps[0].ch_names_ for step in steps):
            raise NotLiveError(
                "The steps of a stream must work on the same channels. Give them the same picks."
            )
        return Stream(chained([step.current_model() for step in steps]), setup, float(delay))

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted chain to a file for :func:`mne_artifacts.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.npz``. It is written whole or not at all.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        from ..io.saved import write_estimator

        for step in running_steps(self):
            step.current_model()  # This raises an error if there is no model, or a stale one.
        write_estimator(self, fname, overwrite)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output's channels or columns.

        Parameters
        ----------
        input_features : array-like of str | None
            The names of the input's. They must be ``feature_names_in_``, if that is defined.

        Returns
        -------
        names : ndarray of str, shape (n_features_out,)
            Every step hands on all channels, so only the last cleaner's ``output`` counts.
        """
        steps = running_steps(self)
        cleaners = [step for step in steps if step.changes_samples]
        if cleaners:
            return np.asarray(cleaners[-1].get_feature_names_out(input_features))
        return np.asarray(steps[0].input_feature_names(input_features), dtype=object)

    def _arguments(self, call: str, params: Params) -> list[Params]:
        """Return what a call passes to each running step, by prefix or by metadata routing."""
        if not get_config()["enable_metadata_routing"]:
            return _params_by_step(self, params)
        routed = process_routing(self, call, **params)
        arguments = []
        for name, step in self.steps:
            step_arguments = {
                key: value
                for by_method in routed.get(name, {}).values()
                for key, value in by_method.items()
            }
            arguments += [step_arguments] * len(steps_of(step))
        return arguments

    def _runner_for_fit(self, call: str, X: Any, y: Any, params: Params) -> tuple[Runner, int]:
        """Return the runner of a fit, and the number of leading steps that `memory` has fitted."""
        steps = running_steps(self)
        arguments = self._arguments(call, params)
        for step, step_arguments in zip(steps, arguments, strict=True):
            # This raises a TypeError for an argument that the step's `fit` does not take.
            inspect.signature(step.fit).bind(None, **step_arguments)
        _warn_of_overridden_saccades(steps)
        n_fitted = 0
        if self.memory is not None and len(steps) > 1:
            n_fitted = len(steps) - 1
            fit_cached = check_memory(self.memory).cache(_fit_steps)
            cached = fit_cached(clone(steps[:-1]), arguments[:-1], X, y)
            for step, fitted in zip(steps, cached, strict=False):
                step.set_fit(fitted.setup_, fitted.current_model())
        return Runner(steps, arguments, review=review), n_fitted

    def _final_output(self, run: Run, given: Any) -> Any:
        """Return the result in the form that the last cleaner asks for."""
        cleaners = [step for step in own_steps(self) if step.changes_samples]
        if not cleaners:
            return run.result
        last = cleaners[-1]
        out = run.result
        if last.output == "array":
            out = picked_array(run.after, last.setup_).finish(Changes())
        return last.wrap_output(out, run, given)


def _fit_steps(steps: list[Any], arguments: list[Params], X: Any, y: Any) -> list[Any]:
    """Fit some steps and return them. This is the function that `memory` caches."""
    Runner(steps, arguments).fit(X, y)
    return steps


def _warn_of_overridden_saccades(steps: list[Any]) -> None:
    """Warn if an earlier step removes the saccades in another way than a later one is set to."""
    eye_steps = []
    for step in steps:
        method = step.method
        # The method of an AutoCleaner is itself a chain of methods.
        parts = method.steps.values() if hasattr(method, "steps") else [method]
        for part in parts:
            if EYES.label in part.claims and hasattr(part, "saccades"):
                eye_steps.append((type(step).__name__, part.removes_saccades))
    for (earlier, earlier_setting), (later, later_setting) in combinations(eye_steps, 2):
        if earlier_setting and earlier_setting != later_setting:
            warn(
                f"{later} is set to saccades={later_setting!r}, but {earlier} comes before it and "
                f"has removed the eyes already, with saccades={earlier_setting!r}. Give both the "
                f"same value, or use {earlier}(eyes=False)."
            )


def as_chain(cleaner: Any) -> CleaningPipeline:
    """Return one of this library's estimators, or any Pipeline of them, as a chain."""
    return cleaner if isinstance(cleaner, CleaningPipeline) else make_cleaner(cleaner)
