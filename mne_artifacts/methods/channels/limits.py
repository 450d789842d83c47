"""The thresholds of the repair of bad channels."""

from typing import NamedTuple


class Limits(NamedTuple):
    """A channel's prediction residual is what the good channels cannot predict of it."""

    window: float = 1.0  # seconds that are judged together
    lasting: int = 3  # windows that a fault fills; blinks, pops and movements are over sooner
    size: float = 1.0  # background amplitudes that a faulty channel's prediction residual reaches
    odd: float = 4.0  # its prediction residual over that of the median channel at the time
    own: float = (
        0.6  # its prediction residual over its whole; the brain and the eyes reach the neighbours
    )
    flat: float = 0.05  # a channel's amplitude over its usual one
    throughout: float = 0.7  # share of the time from which a channel is never trusted
    good: int = 4  # channels that an interpolation needs
    rounds: int = 2  # of interpolating and learning the covariance anew
    ridge: float = 0.003  # of the median variance, so that no interpolation hangs on rounding noise
    reach: float = 0.08  # metres over which the scalp's potential changes
    noise: float = 0.01  # share of an electrode's power that no neighbour has


LIMITS = Limits()
