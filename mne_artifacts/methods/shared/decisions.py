"""What a fit decided about each component and why, and what the user made of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array
from ..._wording import counted
from ..base import Candidate, Value

_UNKNOWN = "The release that fitted this cleaner did not record the evidence."


@dataclass(frozen=True, eq=False, kw_only=True)
class Decisions(Value):
    """`evidence` has an entry for each removed component, and `kept_evidence` for `kept_patterns`.

    `chosen` are the user's weights, or empty. The user marked `n_marked` events for the fit.
    """

    evidence: tuple[str, ...] = ()
    kept_patterns: Array = field(default_factory=lambda: np.empty(0))
    kept_evidence: tuple[str, ...] = ()
    chosen: Array = field(default_factory=lambda: np.empty(0))
    n_marked: int = 0

    def applied(self, fitted: Array) -> Array:
        """Return the weights that count, given those of the fit."""
        return self.chosen if self.chosen.size else fitted

    def told(
        self, names: Sequence[str], labels: Sequence[str], patterns: Array, fitted: Array
    ) -> dict[str, Any]:
        """Return the `components` and `overruled` of a `Description`."""
        evidence = self.evidence or [_UNKNOWN] * len(names)
        rows = zip(
            names,
            labels,
            patterns,
            self.applied(fitted).tolist(),
            fitted.tolist(),
            evidence,
            strict=True,
        )
        found = [Candidate(*row) for row in rows]
        overruled = [
            f"the weight of component {index} ({one.name}) was set from {one.fitted:.2g} to "
            f"{one.weight:.2g}"
            for index, one in enumerate(found)
            if one.weight != one.fitted
        ]
        if self.n_marked:
            overruled.append(
                f"the artifact was learnt from {counted(self.n_marked, 'marked event')}"
            )
        kept = zip(self.kept_patterns, self.kept_evidence, strict=True)
        found += [Candidate("", "", pattern, 0.0, 0.0, why) for pattern, why in kept]
        return {"components": tuple(found), "overruled": tuple(overruled)}
