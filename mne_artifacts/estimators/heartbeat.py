"""The estimator that removes the heartbeat without an ECG. See `methods.heart`."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.heart.method import PulseMethod
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class HeartbeatRemover(Cleaner):
    """Remove the heartbeat without an ECG channel.

    ``fit`` looks for a regular train of sharp peaks whose topography points to a source outside
    the head. ``transform`` subtracts the average beat at each peak. Only the topographies of the
    QRS complex (the sharp peak of the ECG) are subtracted, so most of the brain's response to the
    heartbeat is kept. Epochs must be long enough to hold two intervals between beats.

    The evidence for a heartbeat is gathered from all the data given to ``fit``. If the evidence is
    weak, only a part of the average beat is subtracted.

    Parameters
    ----------
    %(cleaner_parameters)s

    Attributes
    ----------
    rate_ : float
        The heart rate in beats per minute, or 0 if no heartbeat was found.
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies of the components that make up the average beat.
    waves_ : ndarray, shape (n_components, n_times)
        The waveform of each component during one beat, in the data's unit. High sampling rates
        are decimated by a whole factor, to no less than 200 Hz.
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
        self.patterns_ = model.patterns.copy()
        self.waves_ = model.waves.copy()
