"""The thresholds of wavelet-enhanced ICA that are not parameters."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Of these, the paper gives only `agree`."""

    blocks: int = 10  # per frame, whose variances BGSEP compares; the default has twice as many
    samples_per_source: int = 40  # a frame supports no more sources than that allows
    sources: int = 24  # the most; artifacts are strong, so the weakest components are left out
    own_ica: float = 0.4  # share of a frame that a segment needs for an ICA of its own
    ordinary: float = 0.9  # quantile of power up to which a sample is ordinary, for eq. 13
    over: float = 1.5  # power in a wavelet level, over the brain's, from which a share goes
    hold: float = 0.3  # seconds around a peak that are changed
    fade: float = 0.75  # seconds of fade beyond
    agree: float = 2.0  # ratio of distances up to which three partitions agree, as in the paper
    outvoted: float = 0.01  # their least weight, so one takes over where the chosen changes frames

    # Evidence that a component is an artifact, as a log-likelihood ratio. That of a topography is
    # in units of the source model's allowance, which grows with the number of channels.
    excess: float = 88.0  # power, over the baseline's, that is as likely the brain's as not
    by_excess: float = 2.0  # evidence per natural logarithm of it
    eyes: float = 1.35  # added for the eyes, whose topography a few seconds give only roughly
    fault: float = 0.2  # the most for a fault; a source can lie right under one electrode
    muscle: float = 4.0  # for a component whose power is mostly fast and broadband
    fast: tuple[float, float] = (0.4, 0.6)  # share of it above 20 Hz: in doubt, and sure


LIMITS = Limits()
