"""The thresholds of the repairers. Those for glitches are shared, in `dsp.glitches`."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Sizes are in background amplitudes."""

    # Faults.
    flat: float = 0.02  # seconds; smooth data at a high rate repeat values for less
    dropout: float = 3.0  # a step into a flat run, over the one before; a rail is reached smoothly
    burst: float = 12.0  # a channel's steps over its usual ones; muscle mostly stays below
    burst_flank: float = 4.0  # the same, down to which a burst is followed
    burst_time: float = 0.06  # seconds over which steps are averaged
    least_step: float = 0.2  # background amplitudes that a smooth channel's usual step counts as
    pop_channels: int = 4  # fewer do not predict each other
    pop_size: tuple[float, float] = (7.0, 0.7)  # at its peak, and down to which it is followed
    pop_surprise: tuple[float, float] = (8.0, 2.0)  # the same, in the baseline's prediction errors
    pop_alone: float = 0.85  # share of all that is unusual; brain events reach several channels
    spread: tuple[float, float] = (0.15, 2.0)  # the share and size of a channel that follows
    gradual: float = 0.75  # no sample of a blink rises by this share of its height
    pop_time: float = 0.05  # seconds over which the error is averaged
    margin: float = 0.02  # seconds deleted beyond a fault's flanks

    # An electrode fails throughout if this share of its seconds, and so many, hold pops or bursts.
    failing: tuple[float, float] = (0.3, 20.0)
    # Filling.
    intact: float = 0.25  # share of the channels that a fill needs to go by
    long: float = 0.15  # seconds from which a gap shifts the estimate of the drift
    guides: int = 12  # channels from which its first guess is made
    ridge: float = 0.02  # share of their power that counts as noise in it
    blackout: float = 0.1  # seconds that can be bridged with fewer: a cycle of alpha
    dependent: float = 0.02  # a channel's weight in a dependency, below which it takes no part
    broken: float = 0.05  # size by which a dependency fails beyond rounding
    unchanged: float = 1e-3  # size below which a fill is the old value
    scattered: float = 0.03  # seconds on either side within which repairs are one segment
    doubt: float = 1.0  # a fill beside a rail errs by so many usual steps, and more further in


LIMITS = Limits()
