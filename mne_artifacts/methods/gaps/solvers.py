"""The two repair methods: by autoregression, and by tensor completion."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._typing import Array
from ...dsp.filters import highpass
from ..base import Description
from ..block import Layout
from ..causes import REPAIRED, UNREPAIRED
from .autoregression import Autoregression, fit_with_gaps
from .completion import complete
from .filling import Solver, joined
from .limits import LIMITS
from .method import RepairMethod, RepairModel


@dataclass(frozen=True, eq=False)
class AutoregressiveModel(RepairModel):
    """`lagged_covariance` determines the autoregression, for any subset of the channels."""

    lagged_covariance: Array

    def describe(self) -> Description:
        return Description(
            "Faulty samples were set to their conditional mean under a vector autoregressive model",
            (REPAIRED, UNREPAIRED),
            figure="repairs",
        )

    def solver(self, layout: Layout) -> Solver:
        @cache  # most recordings have no gap and never need it
        def process() -> Autoregression:
            starts = np.arange(0, len(self.lagged_covariance), len(self.step_sizes))
            index = (starts[:, None] + layout.rows).ravel()
            return Autoregression(self.lagged_covariance[index[:, None], index], len(layout.rows))

        return lambda x, mask, projector: process().fill(x, mask, projector)


@dataclass(frozen=True, eq=False)
class AutoregressiveMethod(RepairMethod):
    """See `AutoregressiveRepair`."""

    order: int

    model_type = AutoregressiveModel

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        steady = [highpass(x, usual["sfreq"]) for x in pieces]
        lagged = fit_with_gaps(steady, masks, self.order)
        return AutoregressiveModel(self, **usual, lagged_covariance=lagged)


@dataclass(frozen=True, eq=False)
class TensorModel(RepairModel):
    """Each window is completed from itself, so the solver has nothing to learn."""

    method: "TensorMethod"

    def describe(self) -> Description:
        return Description(
            "Faulty samples were refilled by convex tensor completion",
            (REPAIRED, UNREPAIRED),
            "Li, Li, Thakor, Cichocki and Bezerianos. A new perspective of noise removal from EEG.",
            "repairs",
        )

    def solver(self, layout: Layout) -> Solver:
        solve = self.method.solve
        return joined(solve, LIMITS.join_decay * self.sfreq) if self.method.join else solve


@dataclass(frozen=True, eq=False)
class TensorMethod(RepairMethod):
    """See `TensorCompletionRepair`."""

    join: bool
    penalty: float
    max_iter: int
    tol: float

    model_type = TensorModel

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        return TensorModel(self, **usual)

    def solve(self, x: Array, mask: Array, projector: Array | None) -> Array:
        """Fill one window."""
        filled, converged = complete(x, mask, projector, self.penalty, self.max_iter, self.tol)
        if not converged:
            warnings.warn(
                f"Tensor completion still moved after {self.max_iter} steps. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return filled
