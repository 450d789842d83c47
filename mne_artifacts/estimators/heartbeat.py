"""HeartbeatRemover."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.heart.method import PulseMethod
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class HeartbeatRemover(Cleaner):
    """Remove the heartbeat without an ECG channel.

    It looks for a regular train of sharp peaks whose topography comes from outside the head, and
    subtracts the average beat at each. The topographies are those of the QRS complex, so most of
    the brain's response to the beat stays. Epochs must hold two intervals between beats.

    The evidence is gathered from all the data of the fit. Where it is weak, only a part of the
    average beat is subtracted.

    Parameters
    ----------
    %(cleaner_parameters)s

    Attributes
    ----------
    rate_ : float
        Beats per minute; 0 if no train was found.
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies of the average beat.
    waves_ : ndarray, shape (n_components, n_times)
        Their waveforms in the data's unit, decimated by a whole factor to no less than 200 Hz.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.ICARCRemover : Removes what follows an ECG, an EOG or another reference.

    Examples
    --------
    >>> from mne_artifacts import HeartbeatRemover, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(19, 30), "heart")
    >>> cleaner = HeartbeatRemover().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = PulseMethod

    def _set_attributes(self, model: Any) -> None:
        self.rate_ = model.rate
        self.patterns_, self.waves_ = model.patterns.copy(), model.waves.copy()
