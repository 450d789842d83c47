"""TensorCompletionRepair."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sklearn.exceptions import ConvergenceWarning

from .._typing import Array
from ..methods.gaps import filling as gaps
from ..methods.gaps.completion import complete
from .cleaner import Layout
from .parameters import BOOLEAN, POSITIVE, Rule, fill_doc, whole
from .repairer import Repairer

_JOIN_DECAY = 0.1  # seconds


@fill_doc
@dataclass(eq=False, repr=False)
class TensorCompletionRepair(Repairer):
    """Delete faulty samples and refill them by low-rank tensor completion.

    Each window around a gap is folded into a tensor, and the missing values are those that
    make its three unfoldings as low in rank as possible. On real EEG,
    :class:`AutoregressiveRepair` is more accurate.

    Parameters
    ----------
    %(repair_parameters)s
    join : bool
        Whether longer fills are bent to meet their neighbours without a step.
    penalty : float
        The weight of the nuclear norms, for data scaled to unit power.
    max_iter : int
        The most ADMM steps per window.
    tol : float
        The change per step, relative to the data's amplitude, at which it has converged.
    %(cleaner_parameters)s

    Attributes
    ----------
    level_ : float
        The background amplitude, in the data's unit.
    %(cleaner_attributes)s

    References
    ----------
    Li, Li, Thakor, Cichocki and Bezerianos. A new perspective of noise removal from EEG.
    """

    join: bool = True
    penalty: float = 0.01
    max_iter: int = 500
    tol: float = 1e-3

    _rules: ClassVar[dict[str, Rule]] = {
        **Repairer._rules,
        "join": BOOLEAN,
        "penalty": POSITIVE,
        "max_iter": whole(1),
        "tol": POSITIVE,
    }

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings: given gaps, 4-second windows.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : TensorCompletionRepair
            Not yet fitted.
        """
        return cls(**{"detect": False, "max_gap": 2.0, "join": False, **params})

    def _solver(self, layout: Layout) -> gaps.Solver:
        def solve(x: Array, mask: Array, projector: Array | None) -> Array:
            filled, converged = complete(x, mask, projector, self.penalty, self.max_iter, self.tol)
            if not converged:
                warnings.warn(
                    f"Tensor completion still moved after {self.max_iter} steps. "
                    "Raise max_iter or tol.",
                    ConvergenceWarning,
                    stacklevel=2,
                )
            return filled

        return gaps.joined(solve, _JOIN_DECAY * self.sfreq_) if self.join else solve
