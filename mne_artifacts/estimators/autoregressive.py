"""AutoregressiveRepair."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ..methods.tensor.method import AutoregressiveMethod
from .parameters import Rule, fill_doc, whole
from .repairer import RULES, Repairer


@fill_doc
@dataclass(eq=False, repr=False)
class AutoregressiveRepair(Repairer):
    """Delete faulty samples and impute them with their expected value.

    ``fit`` learns a vector autoregressive model. A gap gets its conditional mean given the
    other channels and the samples on both sides.

    Parameters
    ----------
    %(repair_parameters)s
    order : int
        The number of past samples in the model.
    %(cleaner_parameters)s

    Attributes
    ----------
    level_ : float
        The background amplitude, in the data's unit.
    lagged_covariance_ : ndarray, shape (n_channels * (order + 1), n_channels * (order + 1))
        The covariance of the channels at lags 0 to ``order``, which determines the model.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.TensorCompletionRepair : Imputes gaps from the window around them.
    mne_artifacts.BadChannelRepair : Interpolates bad channels.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import AutoregressiveRepair, simulate
    >>> raw = simulate.make_eeg(8, 30)
    >>> raw["C3", 1000:1100] = np.nan
    >>> repaired = AutoregressiveRepair().fit_transform(raw)
    >>> print(repaired.annotations.description[0], np.isnan(repaired.get_data()).any())
    repaired False
    """

    order: int = 4

    _method_type = AutoregressiveMethod
    _rules: ClassVar[dict[str, Rule]] = {**RULES, "order": whole(1)}

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator set up like ``TensorCompletionRepair.published``.

        The method has no paper of its own; these settings make the two comparable.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : AutoregressiveRepair
            Not yet fitted.
        """
        return cls(**{"detect": False, "max_gap": 2.0, **params})
