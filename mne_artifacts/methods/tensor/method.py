"""The repair by tensor completion, with either fold."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ..._typing import Array
from ..._wording import in_words
from ..base import Description
from ..block import Layout
from ..causes import FAULTY, REPAIRED, UNREPAIRED
from ..gaps.filling import Solver, unknown_subspaces
from ..gaps.method import RepairMethod, RepairModel
from ..parameters import TensorParameters
from .joining import joined
from .lags import complete_bounded, complete_lags
from .paper import complete_rows

_JOIN_DECAY = 0.1  # seconds over which the step at a fill's end is faded


@dataclass(frozen=True, eq=False)
class TensorModel(RepairModel):
    """Each window is completed from itself, so the solver has nothing to learn."""

    method: "TensorMethod"

    def describe(self) -> Description:
        if self.method.fold == "lags":
            sentence = (
                "Faulty samples were imputed by the library's own low-rank completion of a Hankel "
                "tensor, which takes only the idea of tensor completion from Li et al."
            )
        else:
            sentence = "Faulty samples were imputed by low-rank tensor completion, after Li et al."
            additions = []
            if self.method.detect:
                additions.append("an automatic detection of faults")
            if self.method.join:
                additions.append("a smooth transition at the ends of each gap")
            if additions:
                sentence += f", extended by {in_words(additions)}"
        return Description(
            sentence,
            (REPAIRED, UNREPAIRED, FAULTY),
            "Li, J., Li, C., Thakor, N., Cichocki, A., and Bezerianos, A. A new perspective of "
            "noise removal from EEG.",
            "repairs",
            target="faulty samples",
        )

    def solver(self, layout: Layout) -> Solver:
        method = self.method
        if method.join and method.fold == "rows":
            return joined(method.solve, _JOIN_DECAY * self.sfreq)
        return method.solve


@dataclass(eq=False)
class TensorMethod(TensorParameters, RepairMethod):
    """See `TensorCompletionRepair`."""

    model_type = TensorModel
    adjustable = (*RepairMethod.adjustable, "join", "penalty", "max_iter", "tol", "fold", "n_lags")

    @property
    def guides_long_gaps(self) -> bool:
        return self.fold == "lags"

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        return TensorModel(self, **usual)

    def solve(self, x: Array, mask: Array, projector: Array | None) -> Array:
        """Fill one window."""
        settings = self.penalty, self.max_iter, self.tol
        if self.fold == "lags":
            complete = partial(
                complete_lags,
                penalty=self.penalty,
                max_iter=self.max_iter,
                tol=self.tol,
                n_lags=self.n_lags,
            )
            filled, converged = complete_bounded(complete, x, mask, projector)
        else:
            unknown = [] if projector is None else unknown_subspaces(mask, projector)
            filled, converged = complete_rows(x, mask, *settings, unknown)
        if not converged:
            warnings.warn(
                f"Tensor completion did not converge in {self.max_iter} steps. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return filled
