"""The thresholds of the eye method."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Sizes are in background amplitudes; distances in metres from the nearer eye."""

    # Events, in multiples of the user's threshold.
    seed: float = 0.5  # for a first guess from a reference, which is noisier than a component
    relax: float = 0.9  # for refinements, as in the paper
    believe: float = 1.6  # what the first component's larger events must reach
    follow: float = 1.15  # the same for later ones, once the eyes are known to be active

    # The search.
    clear: float = 3.5  # resting amplitudes; a lower threshold would let noise shape the fields
    outlier: float = 1.2  # resting amplitudes of all channels together, which vary little
    events: int = 3  # fewer do not recur
    minor: float = 0.2  # power, beside the larger events, below which one does not shape a field
    sharp_rest: float = 12.0  # turns a source's small steps, squared, into its sharp part's power
    induced: float = 0.25  # share of the blinks' power that must differ between trials
    doubt: float = 0.15  # a rating this near to 1 gives a weight between 0 and 1
    typical: float = 1.5  # power, over the median event's, beyond which one is weighted down
    same: float = 0.6  # correlation from which a reference shows the blinks
    recurrence: float = 4.0  # power of an average, over that by chance, from which it is real
    epochs: int = 15  # fewer give too noisy an evoked response to subtract
    kinds: int = 4  # of events, the commonest first, whose responses are kept out of the fields
    response: float = 1.0  # seconds that one lasts after an event of a Raw
    longest: float = 4.0  # seconds of an epoch that hold one

    # Fields.
    near: float = 0.056  # Fp1, Fpz, AF7 and F7 lie within it
    far: float = 0.085  # Fz and T7 lie beyond it
    mid_frontal: float = 0.107  # the distance of Fz, where frontal brain waves peak
    alike: float = 0.01  # metres; electrodes that differ by less lie equally near, or midway
    far_channels: int = 3  # fewer do not show how a field falls off
    unplaced_channels: int = 4  # fewer, without sites, do not show how narrow it is
    size: float = 2.0  # of a component's larger events
    correction_size: float = 0.5  # of a correction to the blink's field
    no_evoked_size: float = 4.0  # a blink-locked average this large is no brain response
    at_lead: float = 0.7  # an ocular field at an eye channel, over its peak on the scalp
    narrow: float = 0.4  # share of channels above half the peak; brain fields are broader
    steep: float = 1.3  # the field near the eyes over the field far from them
    steep_correction: float = 0.8  # the same for a correction, which is noisier
    sparse_cap: float = 1.5  # the most that a far channel's distance counts, over `mid_frontal`
    both_eyes: float = 0.2  # second largest near value over the largest; less is one electrode
    frontal: float = 0.125  # metres from Fpz; blinks cannot be told from brain behind the FC row
    behind: float = 0.03  # metres behind the nearest electrode from which a blink is much smaller
    gradient: float = 0.4  # of a field's peak; one that differs less between channels is flat
    fallen: float = 0.8  # the most that is left of a blink behind, over its rise from the back
    hollow: float = 0.5  # a dip at the back, over the rise in front; deeper is a spike's focus
    odd: float = 0.1  # share of the electrodes behind that may show more; few caps are flawless
    falloff: float = 0.06  # metres over which a blink falls to a third
    both_ears: float = 0.75  # a blink behind one ear over that behind the other
    front_peak: float = 0.65  # a blink at the front over its largest, both against the back
    shared: float = 0.35  # of its peak, that a blink reaches at a second electrode
    headband: int = 6  # the most channels of a headband, whose reference lies at the eyes
    glance: float = 0.4  # share of the peak that both signs reach in a sideways field

    # The filters.
    ridge: float = 0.08  # of the median variance: each blink's field differs from the mean
    calm: float = 4.0  # power along a field, over its lower quantile, that is still rest
    evoked: float = 1.5  # power of the cortical fields to block, over that of the resting activity
    evoked_radius: float = 0.05  # metres; the width of those fields
    lead_glitch: float = 10.0  # an eye channel's step, in heights of its blinks, that is a fault

    # What is subtracted.
    over_rhythm: float = 48.0  # an event's peak power over the least of a rhythm that goes on
    event_size: float = 1.2  # on the strongest channel; removing less gains nothing
    brain_share: float = 0.15  # the brain's most along the blink field, over all other directions
    spare_dimensions: int = 3  # with fewer beside the eyes', they do not bound that share
    over: float = 1.5  # power, over that at rest, from which a share is subtracted
    extent: float = 0.2  # share of a blink's peak down to which its course counts as the event
    core: tuple[float, float] = (0.1, 0.15)  # seconds held and faded: all bands go
    flank: tuple[float, float] = (0.3, 0.6)  # the same for slow bands: a high-pass spreads a blink
    one_sided: tuple[float, float] = (0.15, 0.4)  # the same in data without a high-pass


LIMITS = Limits()


class Shape(NamedTuple):
    """What a blink looks like in time. Heights are in deviations of its source at rest."""

    smooth: float = 0.085  # seconds of smoothing, against alpha and muscle
    baseline: float = 0.6  # seconds of running median; a blink fills less than half
    width: tuple[float, float] = (0.07, 0.35)  # seconds at half its height
    share: float = 0.7  # of a source's tallest events that are blinks, if it is the eyes'
    kin: float = 0.7  # share of their height from which a slower wave is of their kind
    onset: float = 0.45  # the trough before the usual one, over its height; a high-pass makes less
    apart: float = 0.2  # seconds between two blinks, at least
    rebound: float = 0.5  # seconds within which a deeper trough makes a peak its rebound
    around: float = 1.5  # seconds on either side that show whether it is alone
    peer: float = 0.4  # share of its height from which another peak there counts
    crowd: int = 5  # so many of those are a rhythm: nobody blinks twice a second for long
    unrest: float = 1.5  # how far the deviation there varies by chance
    swell: float = 2.5  # amplitude of all else there, over its usual one, that makes it a burst
    seed: float = 3.0  # height for a first guess
    height: float = 3.5  # height that noise seldom reaches
    size: float = 1.8  # background amplitudes at the peak; evoked responses are smaller
    most: float = 12.0  # evidence, which is height beyond that of noise, that one bump can give
    one_way: float = 1.5  # weight of the troughs' evidence, which counts against
    evidence: float = 8.0  # from which there are blinks: one plain one, or a dozen faint
    alike: float = 0.75  # cosine between the fields of two blinks
    vote: float = 6.0  # the most that one outlier counts in a vote on fields
    ridge: float = 0.05  # of the median variance: each blink's field differs from the mean


SHAPE = Shape()


class Match(NamedTuple):
    """How a person's usual blink is learnt and found again. Heights are in deviations at rest."""

    wave: float = 1.5  # seconds on either side; a high-pass spreads a blink that far
    taps: float = 0.5  # seconds on either side that the filter sees
    core: float = 0.2  # seconds on either side that hold the blink itself
    tail: float = 0.1  # seconds of smoothing beyond that
    ridge: float = 0.05  # in blinks; it tells apart those that follow each other like clockwork
    white: float = 0.02  # share of white noise; a sharper filter would miss blinks that differ
    odds: float = 3.0  # logarithm of the odds that a peak of a source is no blink
    sure: float = 4.5  # a height that noise does not reach
    fade: float = 0.4  # heights this near to the limit are removed in part
    spread: float = 0.4  # deviation of blinks' heights, over the usual one; faint ones lean on it
    typical: float = 0.8  # their mean over that of those found, which are the taller ones
    faint: float = 6.0  # usual height below which many blinks stay under the limit
    ringing: float = 0.4  # share of a larger event close by that a peak must reach
    unexplained: float = 0.8  # energy that a blink may leave, over its own
    unusual: float = 5.0  # energy, over the median moment's, from which something else is going on


MATCH = Match()


class Live(NamedTuple):
    """What differs in a stream."""

    steep: float = 6.0  # order of the octaves' edges; steeper ones ring, and need to look ahead
    gain_time: float = 0.08  # seconds over which the finest octave's power is averaged
    flank: tuple[float, float] = (0.3, 0.6)  # as `Limits.flank`
    blink: float = 0.5  # share of the usual blink's height from which a wave is taken for one


LIVE = Live()
