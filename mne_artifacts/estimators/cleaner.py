"""The base of estimators that change samples."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne

from .._docs import fill_doc
from ..engine.runner import Runner, picked_array, same_kind
from ..evaluate.review import review
from ..methods.base import Method
from ..signals.runs import for_each_run, is_runs
from .base import Estimator


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class Cleaner(Estimator):
    """An estimator whose method is an `EditingMethod`."""

    skip_by_annotation: str | Sequence[str] | None = None

    @property
    def method(self) -> Method:
        """The method with this estimator's parameters, which are checked."""
        given = self.skip_by_annotation
        names = [given] if isinstance(given, str) else () if given is None else given
        if not (isinstance(names, list | tuple) and all(isinstance(n, str) and n for n in names)):
            raise ValueError(
                f"{type(self).__name__}: skip_by_annotation must be the start of an annotation's "
                f"description, or a list of them, got {given!r}."
            )
        return super().method

    @for_each_run
    def transform(self, X: Any) -> Any:
        """Return a cleaned copy of a recording.

        Parameters
        ----------
        %(data)s

        %(cleaned)s
        """
        return self._transform(X)

    @for_each_run
    def annotate(self, inst: Any) -> mne.Annotations:
        """Return the spans that ``transform`` would change, described by their cause.

        Parameters
        ----------
        inst : Raw | list of Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        annotations : mne.Annotations
            In seconds, on the clock of the Raw that the data are or came from. Epochs without
            such a clock count as laid end to end.
        """
        run = Runner([self]).find(inst)
        return run.before.annotations(run.marks)

    def _runner(self, arguments: dict[str, Any]) -> Runner:
        new_output = picked_array if self.output == "array" else same_kind
        return Runner([self], [arguments], new_output, review=review)

    def _transform(self, X: Any, **arguments: Any) -> Any:
        run = self._runner(arguments).transform(X)
        return self.wrap_output(run.result, run, X)

    def _fit_transform(self, X: Any, y: Any, **arguments: Any) -> Any:
        inspect.signature(self.fit).bind(X, y, **arguments)  # refuses what `fit` does not take
        if is_runs(X):
            return self.fit(X, y, **arguments).transform(X)
        run = self._runner(arguments).fit_transform(X, y)
        return self.wrap_output(run.result, run, X)
