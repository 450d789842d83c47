"""SteadyMuscleRemover."""

from dataclasses import dataclass
from typing import ClassVar

from ..methods.tone import ToneMethod
from .cleaner import Cleaner
from .parameters import POSITIVE, Rule, fill_doc


@fill_doc
@dataclass(eq=False, repr=False)
class SteadyMuscleRemover(Cleaner):
    """Remove muscle activity that never lets up.

    Such a muscle is a source whose resting spectrum is as strong from 24 Hz up as in theta and
    alpha. Its broad spectrum is subtracted; peaks in it, such as beta and gamma rhythms, stay.

    Parameters
    ----------
    threshold : float
        Scales the size that a muscle must reach. Lower values remove more.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_sources, n_channels)
        The muscles' fields.
    %(cleaner_attributes)s
    """

    threshold: float = 1.0

    _method_type = ToneMethod
    _rules: ClassVar[dict[str, Rule]] = {"threshold": POSITIVE}
