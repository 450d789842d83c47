"""The base of estimators that change samples."""

import inspect
from dataclasses import dataclass
from typing import Any

import mne

from .._docs import fill_doc
from . import running
from .base import Estimator


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class Cleaner(Estimator):
    """An estimator whose method is an `EditingMethod`."""

    def transform(self, X: Any) -> Any:
        """Return a cleaned copy of a recording.

        Parameters
        ----------
        %(data)s

        %(cleaned)s
        """
        return self._delivered(running.transform(self, X, self._new_output()), X)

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
        return self._delivered(
            running.fit_transform(self, X, y, self._new_output(), **fit_params), X
        )
