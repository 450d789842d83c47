"""The thresholds of ICA with a reference curve, and of the regression on a lead."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Powers are ratios."""

    # Whether the EEG shares a reference.
    steady: float = 7.0  # deviations by which its topography agrees between blocks
    rare: tuple[float, float] = (6.0, 30.0)  # power over chance: a + b / n, as few values scatter
    copy: float = 0.99  # correlation from which a curve is one of the channels

    # Sources.
    event: float = 3.0  # baseline amplitudes from which a channel holds an event
    event_time: float = 0.2  # seconds over which that is measured, and faded
    strayed: float = 0.8  # correlation with the least-squares source below which it is another
    new: float = 0.1  # length of a unit source that the earlier ones must leave
    over: float = 4.0  # a source is subtracted where its power is this many times its noise
    brain: float = 0.5  # without a lead, the most brain activity in it, over a channel's power
    missed: float = 1.5  # the most that is spared, over the power that its reference misses
    beat_time: float = 0.05  # seconds over which the heart's power is taken: a QRS complex
    slow_time: float = 0.25  # the same for other sources: a blink

    # Regression.
    lag_step: float = 0.004  # seconds; finer lags add nothing below 100 Hz
    sharp_time: float = 0.02  # seconds; what is briefer is a lead's sharp part
    sharp_over: float = 1.5  # power of that part, over its noise, from which it counts
    fault: float = 4.0  # usual beats; what is taller is a fault of the lead
    fault_time: float = 0.1  # seconds muted around it
    flatten: float = 0.8  # share of the previous sample taken off, against the EEG's slope
    excess: float = 8.0  # of a component's power over the largest that chance gives


LIMITS = Limits()
