"""The thresholds of wavelet-enhanced ICA that are not parameters."""

from typing import NamedTuple


class Limits(NamedTuple):
    """None of these is the paper's."""

    samples_per_source: int = 40  # a frame needs so many samples for each source
    sources: int = 24  # no more are separated; artifacts are strong, so the weakest are left out
    excessive: int = 6  # by default, only among so many components that exceed the baseline most
    strongest: int = 4  # and so many that are strongest
    settled: float = 0.01  # its iteration then ends once no source leaks more into another
    cortex: float = 10.0  # the blinks' filter blocks modelled cortex of this power, in baselines
    peak: float = 0.08  # seconds over which a blink's peak is measured
    doubt: float = 0.2  # one within this share of the least amplitude is removed in part
    channels: int = 9  # on fewer, a rhythm cannot be told from a run of blinks or movements
    usual: float = 3.0  # up to this multiple of the baseline's power, what goes on is no rhythm
    rebound: float = 0.5  # seconds around it that hold its troughs
    upward: tuple[float, float] = (1.1, 1.4)  # its height over their depth
    own_ica: float = 0.4  # a segment needs this share of a frame for an ICA of its own
    max_filled_duration: float = 60.0  # seconds up to which noise fills a shorter segment
    ordinary: float = 0.9  # samples up to this quantile of power are ordinary, for eq. 13
    over: float = 1.5  # nothing is taken from a level below this multiple of the brain's power
    hold: float = 0.3  # seconds around a peak that are changed
    fade: float = 0.75  # seconds beyond those, over which the change fades
    outvoted: float = 0.01  # an outvoted partition keeps this weight, to bridge the others' joins

    # Evidence that a component is an artifact, as a log-likelihood ratio. That of a topography is
    # in units of the source model's allowance, which grows with the number of channels.
    excess: float = 88.0  # this multiple of the baseline's power is as likely the brain's as not
    by_excess: float = 2.0  # evidence per natural logarithm of that multiple
    eyes: float = 1.35  # added for the eyes, whose topography a few seconds give only roughly
    fault: float = 0.2  # the most for an electrode fault; a source can lie right under one
    muscle: float = 4.0  # evidence for a component whose power is mostly fast and broadband
    fast: tuple[float, float] = (0.4, 0.6)  # share of power above 20 Hz: it may be muscle, and is


LIMITS = Limits()
