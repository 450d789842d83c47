"""The estimator that finds and interpolates bad channels. See `methods.channels`."""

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

    Each channel is predicted from the other channels. The part of its signal that they fail to
    predict is the *prediction residual*. A channel counts as bad while this residual is large and
    makes up most of its signal, for three seconds or for a whole epoch.

    Interpolated spans are annotated ``repaired``. With fewer than four good channels nothing is
    interpolated, and faults are annotated ``faulty_channel``.

    Parameters
    ----------
    threshold : float
        A positive factor on the size that a prediction residual must reach. Values below 1
        interpolate more, and values above 1 less.
    %(cleaner_parameters)s

    Attributes
    ----------
    bad_channels_ : list of str
        The channels that were bad at any time in the data given to ``fit``.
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
