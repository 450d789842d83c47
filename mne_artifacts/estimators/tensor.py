"""TensorCompletionRepair."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ..methods.gaps.solvers import TensorMethod
from .parameters import BOOLEAN, POSITIVE, Rule, fill_doc, whole
from .repairer import RULES, Repairer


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

    _method_type = TensorMethod
    _rules: ClassVar[dict[str, Rule]] = {
        **RULES,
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
