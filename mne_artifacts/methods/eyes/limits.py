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
    induced: float = 0.03  # share of the blinks' power that must differ between epochs
    doubt: float = 0.15  # a rating this near to 1 gives a weight between 0 and 1
    typical: float = 1.5  # power, over the median event's, beyond which one is weighted down
    recurrence: float = 4.0  # power of an average, over that by chance, from which it is real
    epochs: int = 15  # fewer give too noisy an evoked response to subtract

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
    glance: float = 0.4  # share of the peak that both signs reach in a sideways field

    # The filters.
    ridge: float = 0.08  # of the median variance: each blink's field differs from the mean
    calm: float = 4.0  # power along a field, over its lower quantile, that is still rest
    evoked: float = 1.5  # power of the cortical fields to block, over that of the resting activity
    evoked_radius: float = 0.05  # metres; the width of those fields
    lead_glitch: float = 10.0  # an eye channel's step, in heights of its blinks, that is a fault

    # What is subtracted.
    event_size: float = 1.2  # on the strongest channel; removing less gains nothing
    brain_share: float = 0.15  # the brain's most along the blink field, over all other directions
    spare_dimensions: int = 3  # with fewer beside the eyes', they do not bound that share
    over: float = 1.5  # power, over that at rest, from which a share is subtracted
    core: tuple[float, float] = (0.1, 0.15)  # seconds held and faded: all bands go
    flank: tuple[float, float] = (0.3, 0.6)  # the same for slow bands: a high-pass spreads a blink
    one_sided: tuple[float, float] = (0.15, 0.4)  # the same in data without a high-pass


LIMITS = Limits()
