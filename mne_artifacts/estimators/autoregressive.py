"""The estimator that imputes faulty samples with an autoregressive model. See `methods.gaps`."""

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

    ``fit`` learns a vector autoregressive model, which predicts each sample of every channel from
    the preceding samples of all channels. ``transform`` fills a gap with the values that this
    model expects, given the other channels and the samples on both sides of the gap.

    Parameters
    ----------
    %(repair_parameters)s
    order : int
        The number of preceding samples that the model uses, 1 or more. A higher order follows
        rhythms more closely, but it is slower and needs more data to fit.
    %(cleaner_parameters)s

    Attributes
    ----------
    %(level)s
    lagged_covariance_ : ndarray, shape (n_channels * (order + 1), n_channels * (order + 1))
        The covariance of the channels at lags 0 to ``order``, which determines the model.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.TensorCompletionRepair : Imputes gaps from the window around them.
    mne_artifacts.BadChannelRepair : Interpolates bad channels.

    Notes
    -----
    This method has no paper. Its ``published()`` sets ``detect=False`` and ``max_gap=2``, as that
    of :class:`TensorCompletionRepair` does, so that the two can be compared on the same gaps.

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
        self.level_ = model.level
        self.lagged_covariance_ = model.lagged_covariance.copy()
