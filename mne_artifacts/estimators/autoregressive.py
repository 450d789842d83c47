"""AutoregressiveRepair."""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from .._typing import Array
from ..dsp.filters import highpass
from ..methods.gaps import filling as gaps
from ..methods.gaps.autoregression import Autoregression, fit_with_gaps
from .cleaner import Layout
from .parameters import Rule, fill_doc, whole
from .repairer import Repairer
from .sample import Sample


@fill_doc
@dataclass(eq=False, repr=False)
class AutoregressiveRepair(Repairer):
    """Delete faulty samples and refill them with their expected value.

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
    """

    order: int = 4

    _rules: ClassVar[dict[str, Rule]] = {**Repairer._rules, "order": whole(1)}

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

    def _fit_solver(self, sample: Sample, masks: list[Array]) -> None:
        pieces = [highpass(block.data, sample.sfreq) for block in sample.blocks]
        self.lagged_covariance_ = fit_with_gaps(pieces, masks, self.order)

    def _solver(self, layout: Layout) -> gaps.Solver:
        @cache  # most recordings have no gap and never need it
        def model() -> Autoregression:
            starts = np.arange(0, len(self.lagged_covariance_), len(self.ch_names_))
            index = (starts[:, None] + layout.rows).ravel()
            return Autoregression(self.lagged_covariance_[index[:, None], index], len(layout.rows))

        return lambda x, mask, projector: model().fill(x, mask, projector)
