"""AutoregressiveRepair."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._docs import fill_doc
from ..methods.gaps.autoregression import AutoregressiveMethod
from ..methods.parameters import AutoregressiveParameters
from .published import Published
from .repairer import Repairer


@fill_doc
@dataclass(eq=False, repr=False)
class AutoregressiveRepair(AutoregressiveParameters, Published, Repairer):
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

    Notes
    -----
    ``published()`` fills only the gaps that it is given, as the tensor's does. There is no paper.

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

    _method_type = AutoregressiveMethod
    _published: ClassVar[dict[str, Any]] = {"detect": False, "max_gap": 2.0}

    def _set_attributes(self, model: Any) -> None:
        self.level_, self.lagged_covariance_ = model.level, model.lagged_covariance.copy()
