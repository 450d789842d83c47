"""BadChannelRepair."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.channels.method import ChannelMethod
from ..methods.parameters import ThresholdParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class BadChannelRepair(ThresholdParameters, Cleaner):
    """Find electrodes that are flat, off or noisy, and interpolate them from the others.

    A channel is bad while, for three seconds or a whole epoch, the other channels fail to predict
    most of its signal, and that prediction residual is large. Interpolated spans are annotated
    ``repaired``. With fewer than four good channels, faults are only annotated ``faulty_channel``.

    Parameters
    ----------
    threshold : float
        Scales the size that a prediction residual must reach. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    bad_channels_ : list of str
        The channels that were bad at any time of the fit.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.AutoregressiveRepair : Imputes gaps from a model of the whole recording.
    mne.io.Raw.interpolate_bads : Interpolates channels that you have marked as bad.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import BadChannelRepair, simulate
    >>> raw = simulate.make_eeg(19, 30)
    >>> raw["C3", :] = np.random.default_rng(0).normal(0, 2e-4, raw.n_times)
    >>> cleaner = BadChannelRepair().fit(raw)
    >>> cleaner.bad_channels_
    ['C3']
    >>> clean = cleaner.transform(raw)
    """

    _method_type = ChannelMethod

    def _set_attributes(self, model: Any) -> None:
        self.bad_channels_ = list(model.bad_channels)
