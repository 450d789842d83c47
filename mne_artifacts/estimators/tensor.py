"""TensorCompletionRepair."""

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

    Each window around a gap is folded into a tensor, and the missing values are those that
    make it as low in rank as possible. Nothing is learnt beforehand but what counts as a fault.

    Parameters
    ----------
    %(repair_parameters)s
    join : bool
        With ``fold="rows"``, whether longer fills are bent to meet their neighbours without a
        step. The other fold makes no steps.
    penalty : float
        With ``fold="lags"``, the power that counts as noise, over that of a step between two
        samples. With ``fold="rows"``, the weight of the nuclear norms for data of unit power.
    max_iter : int
        The most iterations per window.
    tol : float
        The change per iteration, relative to the data's amplitude, at which it has converged.
    fold : {"lags", "rows"}
        ``"lags"`` makes a tensor of channels, lags and time, and reweights its singular values.
        ``"rows"`` is the paper's: each channel is cut into rows of about 64 samples.
    n_lags : int
        With ``fold="lags"``, the number of successive samples that are stacked. Windows that
        are short for their number of channels use fewer.
    %(cleaner_parameters)s

    Attributes
    ----------
    level_ : float
        The background amplitude, in the data's unit.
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
