"""The thresholds of the transient method."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Sizes are peaks on the strongest channel, in background amplitudes.

    An excess is a whitened power, over the largest that chance gives.
    """

    # What counts as an event.
    slow: float = 7.0  # Hz; the evidence ends below alpha and spindles
    excess: float = 3.0  # below it, a direction is no outlier
    size: float = 3.5  # below it, removing a foreign field costs more than it gains
    no_brain_size: float = 25.0  # beyond it, any field counts
    evidence: float = 400.0  # excess times size squared: small events must be the more unusual
    fade: float = 0.3  # share past the limits for whole removal; a hard limit is unstable
    swell: float = 1.2  # ratio by which resting power varies without being a burst
    rhythm: float = 2.5  # Hz; the tail of a pop or a movement lies below
    lasting: int = 5  # frames that a rhythm fills, and one event does not: three seconds
    over_rhythm: float = 100.0  # an event's power over the least of a rhythm that goes on
    over_own_rhythm: float = 10.0  # the same for one electrode, whose faults come in runs

    # What makes a field foreign.
    dimensions: int = 4  # with fewer, every brain source looks like one electrode
    one_electrode: float = 0.88  # share of an event that an electrode explains to be blamed alone
    rough: float = 0.7  # likelihood ratio; brain fields lie near 0.2, random ones above 1
    smooth: float = 3.0  # power of smooth cortical fields over that at rest: K-complexes are large
    radius: float = 0.07  # metres; the width of those fields

    # A jump of one electrode.
    jump_time: float = 0.006  # seconds; nothing in the brain rises so fast
    jump_size: float = 6.0  # background amplitudes
    lone: float = 60.0  # its power over that of the steps around it; muscle steps time after time

    # What is subtracted.
    per_frame: int = 3  # fields sought in a frame
    neighbours: int = 2  # frames on either side that hold an event's flanks
    kept: float = 0.5  # seconds for which a stream does the like
    per_neighbourhood: int = 4  # fields removed from a frame; more would take brain signal
    new: float = 0.3  # share of a field's power that those already chosen must leave
    over: float = 2.0  # power, over that at rest, from which a share is subtracted
    core: float = 0.25  # share of the nearby peak down to which an event gets its slow part back
    hold: float = 0.15  # seconds around that core
    flank: float = 0.3  # seconds of fade beyond


LIMITS = Limits()
