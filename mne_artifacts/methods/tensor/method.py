"""Impute faulty samples by low-rank tensor completion.

`methods/gaps` finds the faulty samples, and cuts a window around each gap. This module supplies
the *solver* that fills one window. The window is *folded* into a three-way tensor, and the missing
values are chosen so that the tensor's rank is low. There are two folds:

- ``fold="rows"`` is the paper's. It cuts each channel into rows (`paper.py`). With ``join=True``,
  the steps that it leaves at the ends of a gap are smoothed (`joining.py`).
- ``fold="lags"`` is the default. It stacks time-shifted copies of the channels (`lags.py`).
"""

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
from .joining import with_smooth_ends
from .lags import complete_in_groups, complete_lags
from .paper import complete_rows

# The time constant with which the correction of a step decays into the gap.
JOIN_DECAY = 0.1  # s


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
            return with_smooth_ends(method.solve, JOIN_DECAY * self.sfreq)
        return method.solve


@dataclass(eq=False)
class TensorMethod(TensorParameters, RepairMethod):
    """The fit of `TensorCompletionRepair`, whose docstring describes the parameters."""

    model_type = TensorModel
    adjustable = (*RepairMethod.adjustable, "join", "penalty", "max_iter", "tol", "fold", "n_lags")

    @property
    def guides_long_gaps(self) -> bool:
        """Whether long gaps start from the other channels' prediction, and are solved twice.

        See `guided` in `gaps.filling.fill`. The paper's fold, "rows", does without this addition.
        """
        return self.fold == "lags"

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        return TensorModel(self, **usual)

    def solve(self, x: Array, mask: Array, projector: Array | None) -> Array:
        """Return a window `x`, shape (n_channels, n_times), with the samples in `mask` imputed.

        `lags.complete_lags` describes the arguments.
        """
        if self.fold == "lags":
            complete = partial(
                complete_lags,
                penalty=self.penalty,
                max_iter=self.max_iter,
                tol=self.tol,
                n_lags=self.n_lags,
            )
            filled, converged = complete_in_groups(complete, x, mask, projector)
        else:
            unknown = [] if projector is None else unknown_subspaces(mask, projector)
            filled, converged = complete_rows(
                x, mask, self.penalty, self.max_iter, self.tol, unknown
            )
        if not converged:
            warnings.warn(
                f"Tensor completion did not converge in {self.max_iter} steps. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return filled
