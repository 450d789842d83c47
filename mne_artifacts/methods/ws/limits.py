"""The settings of the Ws score that are not parameters."""

from typing import NamedTuple


class Limits(NamedTuple):
    """They adapt it to recordings that differ from the paper's."""

    substitute: float = 0.075  # metres; about the distance between neighbours on a 10-20 cap
    top: float = 0.475  # of the rate; above it a wavelet is cut off by Nyquist
    sure_top: float = 25.0  # Hz up to which data are taken not to be low-passed
    filtered: float = 1e-3  # power, over that below `sure_top`, under which a filter has acted
    high_left: int = 10  # Hz of the high band that must be left, or lower ones replace it
    frequencies: int = 5  # fewer make no band
    line_noise: float = 6.0  # power of line noise over its neighbours from which it is subtracted
    line_width: float = 2.0  # Hz on either side of it that are left out
    rise: float = 0.25  # log10 Ws that the upper band must reach for a site to be marked
    quiet: float = 2.0  # fast power of a baseline window, over that of the lower quartile


LIMITS = Limits()
