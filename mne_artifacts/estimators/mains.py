"""MainsRemover."""

from dataclasses import dataclass
from typing import ClassVar

from ..methods.mains import MainsMethod
from .cleaner import Cleaner
from .parameters import POSITIVE, Rule, fill_doc, one_of


@fill_doc
@dataclass(eq=False, repr=False)
class MainsRemover(Cleaner):
    """Remove mains hum and its harmonics, without a notch.

    Each tone is followed as its frequency and size wander, and is lowered to the spectrum around
    it. A harmonic that sampling has folded back is removed if it keeps its phase to the
    fundamental, which a steady response of the brain does not.

    Parameters
    ----------
    line_freq : float | None
        The mains frequency in Hz. None finds 50 or 60 Hz. Give it if it exceeds half the rate.
    %(cleaner_parameters)s

    Attributes
    ----------
    line_freq_ : float | None
        The frequency in Hz; None if no mains was found.
    tones_ : ndarray, shape (n_tones,)
        The multiples of it that are removed, in Hz before any folding.
    %(cleaner_attributes)s
    """

    line_freq: float | None = None

    _method_type = MainsMethod
    _rules: ClassVar[dict[str, Rule]] = {"line_freq": one_of(None) | POSITIVE}
