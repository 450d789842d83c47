"""BadChannelRepair."""

from dataclasses import dataclass
from typing import ClassVar

from ..methods.channels.method import ChannelMethod
from .cleaner import Cleaner
from .parameters import POSITIVE, Rule, fill_doc


@fill_doc
@dataclass(eq=False, repr=False)
class BadChannelRepair(Cleaner):
    """Find electrodes that are flat, off or noisy, and refill them from the others.

    A channel is faulty while, for three seconds or a whole epoch, most of its signal is its own:
    large, and not predicted by the other channels. Refills are annotated ``repaired``. With
    fewer than four good channels, faults are only annotated ``faulty_channel``.

    Parameters
    ----------
    threshold : float
        Scales the size that a channel's own signal must reach. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    bad_channels_ : list of str
        The channels that were faulty at any time of the fit.
    %(cleaner_attributes)s
    """

    threshold: float = 1.0

    _method_type = ChannelMethod
    _rules: ClassVar[dict[str, Rule]] = {"threshold": POSITIVE}
