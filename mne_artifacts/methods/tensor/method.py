"""The two repair methods: by autoregression, and by tensor completion."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._typing import Array
from ...dsp.filters import highpass
from ..autoregression import fit_with_gaps, process_precision
from ..base import Description
from ..block import Layout
from ..causes import REPAIRED, UNREPAIRED
from ..shared.gaps.banded import conditional_mean
from ..shared.gaps.filling import Solver, joined
from ..shared.gaps.limits import LIMITS
from ..shared.gaps.method import RepairMethod, RepairModel
from .paper import complete_lags, complete_rows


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
        def precision() -> Array:
            starts = np.arange(0, len(self.lagged_covariance), len(self.step_sizes))
            index = (starts[:, None] + layout.rows).ravel()
            return process_precision(
                self.lagged_covariance[index[:, None], index], len(layout.rows)
            )

        return lambda x, mask, projector: conditional_mean(precision(), x, mask, projector)


@dataclass(frozen=True, eq=False)
class AutoregressiveMethod(RepairMethod):
    """See `AutoregressiveRepair`."""

    order: int

    model_type = AutoregressiveModel

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        detrended = [highpass(x, usual["sfreq"]) for x in pieces]
        lagged = fit_with_gaps(detrended, masks, self.order)
        return AutoregressiveModel(self, **usual, lagged_covariance=lagged)


@dataclass(frozen=True, eq=False)
class TensorModel(RepairModel):
    """Each window is completed from itself, so the solver has nothing to learn."""

    method: "TensorMethod"

    def describe(self) -> Description:
        return Description(
            "Faulty samples were imputed by low-rank tensor completion",
            (REPAIRED, UNREPAIRED),
            "Li, Li, Thakor, Cichocki and Bezerianos. A new perspective of noise removal from EEG.",
            "repairs",
        )

    def solver(self, layout: Layout) -> Solver:
        method = self.method
        if method.join and method.fold == "rows":
            return joined(method.solve, LIMITS.join_decay * self.sfreq)
        return method.solve


@dataclass(frozen=True, eq=False)
class TensorMethod(RepairMethod):
    """See `TensorCompletionRepair`."""

    join: bool
    penalty: float
    max_iter: int
    tol: float
    fold: str
    n_lags: int

    model_type = TensorModel

    @property
    def solves_twice(self) -> bool:
        return self.fold == "lags"

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        return TensorModel(self, **usual)

    def solve(self, x: Array, mask: Array, projector: Array | None) -> Array:
        """Fill one window."""
        given = x, mask, projector, self.penalty, self.max_iter, self.tol
        filled, converged = (
            complete_lags(*given, self.n_lags) if self.fold == "lags" else complete_rows(*given)
        )
        if not converged:
            warnings.warn(
                f"Tensor completion did not converge in {self.max_iter} steps. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return filled
