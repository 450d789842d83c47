"""HeartbeatRemover."""

from dataclasses import dataclass

from ..methods.heart.pulse import PulseMethod
from .cleaner import Cleaner
from .parameters import fill_doc


@fill_doc
@dataclass(eq=False, repr=False)
class HeartbeatRemover(Cleaner):
    """Remove the heartbeat without an ECG channel.

    It acts only on a clear train of sharp peaks in continuous data: regular but not clocked, with
    a field from outside the head and no slow wave. The average beat is subtracted at each peak.

    Parameters
    ----------
    %(cleaner_parameters)s

    Attributes
    ----------
    rate_ : float
        Beats per minute; 0 if no train was found.
    patterns_ : ndarray, shape (n_fields, n_channels)
        The fields of the average beat.
    waves_ : ndarray, shape (n_fields, n_times)
        Their waveforms, in the data's unit.
    %(cleaner_attributes)s
    """

    _method_type = PulseMethod
