"""MuscleRemover."""

from dataclasses import dataclass
from typing import ClassVar

from ..methods.muscle import MuscleMethod
from .cleaner import Cleaner
from .parameters import POSITIVE, Rule, fill_doc


@fill_doc
@dataclass(eq=False, repr=False)
class MuscleRemover(Cleaner):
    """Remove bursts of muscle activity.

    A burst is a set of fields that stand far above the resting activity from 24 Hz up, and are
    spread out in frequency and time, unlike brain rhythms and spikes. A multichannel Wiener
    filter for these fields is applied in each band down to 4 Hz. Muscle tone that never lets up
    is part of the resting activity, and stays.

    Parameters
    ----------
    threshold : float
        Scales the size that a burst must reach. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    level_ : float
        The background amplitude, in the data's unit.
    covariances_ : ndarray, shape (n_bands, n_channels, n_channels)
        The baseline covariance of each band.
    %(cleaner_attributes)s
    """

    threshold: float = 1.0

    _method_type = MuscleMethod
    _rules: ClassVar[dict[str, Rule]] = {"threshold": POSITIVE}
