"""The thresholds of ICA with a reference curve, and of the regression on a lead."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Powers are ratios."""

    # Whether the EEG shares a reference.
    steady: float = 7.0  # its topography agrees between blocks by so many standard errors
    rare: tuple[float, float] = (6.0, 30.0)  # or it explains a + b / n times what chance does
    copy: float = 0.99  # a curve that correlates this well with a channel is that channel

    # Sources.
    event: float = 3.0  # a channel holds an event from so many baseline amplitudes on
    event_time: float = 0.2  # seconds over which that is measured, and faded
    accident: float = (
        4.0  # what has this multiple of the largest recurring power is not learnt from
    )
    accident_time: float = 1.0  # nor are so many seconds on either side of it
    strayed: float = 0.8  # a source that correlates less with the least-squares fit is another one
    new: float = 0.1  # a source is dropped if the earlier ones leave less of its amplitude
    over: float = 4.0  # a source is subtracted where it has this many times the brain's power in it
    brain: float = 0.5  # without a lead, that power is at most this share of a channel's
    missed: float = 1.5  # at most this multiple of the power that its reference misses is spared
    beat_time: float = 0.05  # seconds over which the heart's power is taken: a QRS complex
    slow_time: float = 0.25  # the same for other sources: a blink

    # Regression.
    lag_step: float = 0.004  # seconds between lags; finer ones add nothing below 100 Hz
    sharp_time: float = 0.02  # what is briefer than so many seconds is a lead's sharp part
    sharp_over: float = 1.5  # that part is muted below this multiple of its noise power
    fault: float = 4.0  # what is so many times as tall as the usual beat is a fault of the lead
    fault_time: float = 0.1  # seconds that are muted around a fault
    flatten: float = 0.8  # pre-emphasis: this share of the previous sample is subtracted
    excess: float = 8.0  # a component must have this multiple of the most power that chance gives


LIMITS = Limits()
