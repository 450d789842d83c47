"""The record of why a fit removes or keeps each component, and of the user's changes to that.

The GEVD and ICARC models inherit these fields. Reports and the methods text are made from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array
from ..._wording import counted
from ..base import Candidate, Value

_UNKNOWN_EVIDENCE = "The release that fitted this cleaner did not record the evidence."


@dataclass(frozen=True, eq=False, kw_only=True)
class Decisions(Value):
    """The decisions about a model's components.

    Attributes
    ----------
    evidence : tuple of str
        Why each removed component was taken for an artifact. Older saved cleaners have none.
    kept_patterns : ndarray, shape (n_kept, n_channels)
        The topographies of the components that were examined and kept.
    kept_evidence : tuple of str
        Why each of those was kept.
    chosen : ndarray, shape (n_components,) or (0,)
        The weights that the user set, if any. A weight is the share of a component to subtract.
    n_marked : int
        The number of events that the user marked for the fit.
    """

    evidence: tuple[str, ...] = ()
    kept_patterns: Array = field(default_factory=lambda: np.empty(0))
    kept_evidence: tuple[str, ...] = ()
    chosen: Array = field(default_factory=lambda: np.empty(0))
    n_marked: int = 0

    def applied(self, fitted: Array) -> Array:
        """Return the user's weights if there are any, and else the `fitted` weights."""
        return self.chosen if self.chosen.size else fitted

    def description_fields(
        self, names: Sequence[str], labels: Sequence[str], patterns: Array, fitted: Array
    ) -> dict[str, Any]:
        """Return the fields `components` and `overruled` of the model's `Description`.

        The arguments have one entry per removed component: its name, the label of its kind of
        artifact, its topography and its fitted weight. The kept components are listed after those.
        """
        evidence = self.evidence or [_UNKNOWN_EVIDENCE] * len(names)
        weights = self.applied(fitted).tolist()
        rows = zip(names, labels, patterns, weights, fitted.tolist(), evidence, strict=True)
        removed = [Candidate(*row) for row in rows]
        kept = [
            Candidate("", "", pattern, 0.0, 0.0, reason)
            for pattern, reason in zip(self.kept_patterns, self.kept_evidence, strict=True)
        ]
        overruled = [
            f"the weight of component {index} ({component.name}) was set from "
            f"{component.fitted:.2g} to {component.weight:.2g}"
            for index, component in enumerate(removed)
            if component.weight != component.fitted
        ]
        if self.n_marked:
            overruled.append(
                f"the artifact was learnt from {counted(self.n_marked, 'marked event')}"
            )
        return {"components": (*removed, *kept), "overruled": tuple(overruled)}
