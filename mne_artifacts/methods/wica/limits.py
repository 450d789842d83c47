"""The thresholds of wavelet-enhanced ICA that are not parameters."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Of these, the paper gives only `agree`."""

    blocks: int = 10  # per frame, whose variances BGSEP compares
    samples_per_source: int = 40  # a frame supports no more sources than that allows
    sources: int = 24  # the most; artifacts are strong, so the weakest directions are left out
    own_ica: float = 0.4  # share of a frame that a stretch needs for an ICA of its own
    fit_frames: int = 8  # frames that the components for shorter stretches are learnt from
    ordinary: float = 0.9  # quantile of power up to which a sample is ordinary, for eq. 13
    level: float = 2.5  # robust deviations of a wavelet level, above which is artifact
    hold: float = 0.4  # seconds around a peak that are changed
    fade: float = 0.75  # seconds of fade beyond
    agree: float = 2.0  # ratio of distances up to which three partitions agree, as in the paper
    outvoted: float = 0.01  # their least weight, so one takes over where the chosen changes frames
    one_event: float = 2.0  # seconds; less holds one artifact, which is its principal component
    events: int = 4  # the most sources in any other short stretch


LIMITS = Limits()
