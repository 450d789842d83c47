"""The estimator for tensor completion after Li et al. See `methods.tensor`."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._docs import fill_doc
from ..methods.parameters import TensorParameters
from ..methods.tensor.method import TensorMethod
from .published import Published
from .repairer import Repairer


@fill_doc
@dataclass(eq=False, repr=False)
class TensorCompletionRepair(TensorParameters, Published, Repairer):
    """Delete faulty samples and impute them by low-rank tensor completion.

    A window around each gap is rearranged (*folded*) into a tensor with three axes. EEG is
    correlated across channels and time, so this tensor is nearly of low rank. The gap is filled
    with the values that keep the rank lowest. ``fit`` learns only what is needed to detect faults.

    Parameters
    ----------
    %(repair_parameters)s
    join : bool
        Used with ``fold="rows"``, whose imputed values may not meet the samples beside the gap.
        If True, the values in longer gaps are adjusted so that there is no step at either end.
        ``fold="lags"`` leaves no such steps.
    penalty : float
        The positive strength of the regularisation. Larger values keep fewer components, and so
        impute a simpler signal. With ``fold="lags"``, it is the power that counts as noise, as a
        share of the power of the difference between successive samples. With ``fold="rows"``, it
        is the weight of the nuclear norms (sums of singular values) for data of unit power.
    max_iter : int
        The maximum number of iterations for each window. Raise it if a warning says that the
        completion did not converge.
    tol : float
        The iteration has converged when the imputed values change by less than this share of the
        data's amplitude.
    fold : {"lags", "rows"}
        How a window is folded. ``"lags"`` stacks time-shifted copies of the channels, which gives
        a tensor of channels by lags by time. ``"rows"`` follows the paper, and cuts each channel
        into rows of about 64 samples. Use ``"rows"`` to reproduce the paper.
    n_lags : int
        The number of time-shifted copies with ``fold="lags"``, 2 or more. More copies capture more
        of the time course, and take longer. Windows that are short for their number of channels
        use fewer.
    %(cleaner_parameters)s

    Attributes
    ----------
    %(level)s
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.AutoregressiveRepair : Imputes gaps from a model of the whole recording.
    mne_artifacts.viz.plot_repair : Shows the imputed gaps.

    Notes
    -----
    ``published()`` folds by rows, and fills only the gaps that it is given: ``fold="rows"``,
    ``join=False``, ``detect=False`` and ``max_gap=2``.

    References
    ----------
    J. Li, C. Li, N. Thakor, A. Cichocki and A. Bezerianos. A new perspective of noise removal from
    EEG.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import TensorCompletionRepair, simulate
    >>> raw = simulate.make_eeg(8, 30)
    >>> raw["C3", 1000:1100] = np.nan
    >>> repaired = TensorCompletionRepair().fit_transform(raw)
    >>> print(repaired.annotations.description[0], np.isnan(repaired.get_data()).any())
    repaired False
    """

    _method_type = TensorMethod
    _published: ClassVar[dict[str, Any]] = {
        "detect": False,
        "max_gap": 2.0,
        "join": False,
        "fold": "rows",
    }

    def _set_attributes(self, model: Any) -> None:
        self.level_ = model.level
