"""The base of estimators that change samples."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne

from .._docs import fill_doc
from ..methods.base import Method
from . import running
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

    def transform(self, X: Any) -> Any:
        """Return a cleaned copy of a recording.

        Parameters
        ----------
        %(data)s

        %(cleaned)s
        """
        return self.deliver_(running.transform(self, X, self._new_output()), X)

    def annotate(self, inst: Any) -> mne.Annotations:
        """Return the spans that ``transform`` would change, described by their cause.

        Parameters
        ----------
        inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        annotations : mne.Annotations
            In seconds, on the clock of the Raw that the data are or came from. Epochs without
            such a clock count as laid end to end.
        """
        found = running.find(self, inst)
        return found.recording.annotations(found.marks)

    def _new_output(self) -> running.NewOutput:
        return running.picked_array if self.output == "array" else running.same_kind

    def _fit_transform(self, X: Any, y: Any, **fit_params: Any) -> Any:
        inspect.signature(self.fit).bind(X, y, **fit_params)  # refuses what `fit` does not take
        return self.deliver_(running.fit_transform(self, X, y, self._new_output(), **fit_params), X)
