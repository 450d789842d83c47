"""The base class of the estimators that change samples, which are all but the scorer.

It adds ``transform``, ``annotate`` and ``skip_by_annotation`` to `Estimator`. The work is done by
the engine's `Runner`. After a transform, `review` warns of artifacts that were left in.
"""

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


def _is_valid_skip(prefixes: Any) -> bool:
    """Tell whether a value is None, a string that is not empty, or a list of such strings."""
    if prefixes is None:
        return True
    if isinstance(prefixes, str):
        prefixes = [prefixes]
    if not isinstance(prefixes, list | tuple):
        return False
    return all(isinstance(prefix, str) and prefix for prefix in prefixes)


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class Cleaner(Estimator):
    """An estimator that returns cleaned data. Its method is an `EditingMethod`."""

    skip_by_annotation: str | Sequence[str] | None = None

    @property
    def method(self) -> Method:
        """A new method with this estimator's parameters. Invalid values raise a ValueError."""
        if not _is_valid_skip(self.skip_by_annotation):
            raise ValueError(
                f"{type(self).__name__}: skip_by_annotation must be the start of an annotation's "
                f"description, or a list of them, got {self.skip_by_annotation!r}."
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
            They can be added to the annotations of the Raw, or of the Raw that the Epochs were cut
            from. For epochs that came from no Raw, times count as if they were laid end to end.
        """
        run = Runner([self]).find(inst)
        return run.before.annotations(run.marks)

    def _runner(self, arguments: dict[str, Any]) -> Runner:
        """Return a runner for this estimator. `arguments` holds a call's mask or reference."""
        new_output = picked_array if self.output == "array" else same_kind
        return Runner([self], [arguments], new_output, review=review)

    def _transform(self, X: Any, **arguments: Any) -> Any:
        run = self._runner(arguments).transform(X)
        return self.wrap_output(run.result, run, X)

    def _fit_transform(self, X: Any, y: Any, **arguments: Any) -> Any:
        # This raises a TypeError for an argument that `fit` does not take.
        inspect.signature(self.fit).bind(X, y, **arguments)
        if is_runs(X):
            return self.fit(X, y, **arguments).transform(X)
        run = self._runner(arguments).fit_transform(X, y)
        return self.wrap_output(run.result, run, X)
