"""The thresholds by which the defaults subtract ocular components."""

from typing import NamedTuple


class Limits(NamedTuple):
    """None of these is the paper's."""

    varies: float = 0.3  # one blink differs from the template by this share of its amplitude
    faint: float = 6.0  # many blinks are missed if they reach fewer standard deviations
    cortex: float = 1.5  # filters block modelled cortical sources of this power, in baselines
    glitch: float = 10.0  # an EOG's step of so many blinks' heights is a fault
    calm: float = 4.0  # a component is at its baseline up to this multiple of its usual power
    doubt: float = 0.15  # an event within this share of a limit is removed in part
    restless: float = 1.5  # eyes that move continually mostly exceed so many standard deviations
    over: float = 1.5  # nothing is subtracted below this multiple of the baseline's power
    hold: tuple[float, float] = (0.1, 0.15)  # all bands go for so many seconds, and then fade
    flank: tuple[float, float] = (0.3, 0.6)  # the same for slow bands: a high-pass spreads a blink
    extent: float = 0.2  # a blink gets its slow part back down to this share of its peak


LIMITS = Limits()
