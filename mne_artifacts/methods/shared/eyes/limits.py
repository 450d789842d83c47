"""The thresholds of the eye method."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Sizes are in background amplitudes, and evidence is a log-likelihood ratio."""

    # Active periods.
    band: tuple[float, float] = (0.085, 0.6)  # seconds of the two means that leave 1 to 6 Hz
    active: float = 0.6  # share of the threshold from which a period counts in part
    recurs: int = 3  # times; no event counts for more than the smallest of so many largest
    minor: float = 0.3  # share of that one's height below which an event has no say
    relax: float = 0.9  # of the threshold in each of the paper's iterations
    notable: float = 2.3  # of an event that counts as evidence; evoked responses are smaller
    size: float = 1.2  # of an event on its strongest channel; removing less gains nothing
    height: float = 3.5  # deviations that the background seldom reaches

    # Evidence that a component is ocular.
    frontal: float = 0.125  # metres from Fpz; behind the FC row the eyes do not show
    prior: float = 3.0  # against it, beforehand
    eog: float = 8.0  # per natural logarithm of its size at an EOG over that on the scalp
    course: tuple[float, float] = (8.0, 22.0)  # if all its events are blinks, or saccades
    alone: tuple[float, float] = (0.55, 0.8)  # a blink's share of all that stands out at the time
    many: tuple[float, float] = (5.0, 15.0)  # events from which a lower share is no coincidence
    significant: tuple[float, float] = (2.0, 4.0)  # t value with which the EEG follows an EOG
    present: tuple[float, float] = (1.0, 2.5)  # events from which it counts in part, and in full
    blinking: float = 0.25  # surplus of blinks among its events from which the usual one is learnt
    width: tuple[float, float] = (0.07, 0.35)  # seconds for which a blink is above half its height
    saccade: float = 0.09  # seconds within which one is over
    fixation: float = 0.25  # seconds for which the eyes then rest
    abrupt: float = 0.6  # share of the range in that time which a saccade makes up
    stays: float = 0.4  # share of it that stays for all that time, even after a high-pass
    alike: float = 0.5  # correlation of a blink's topography with the expected one
    plain: float = 2.4  # thresholds from which an event is counted in full
    enough: float = 1.5  # thresholds by which events must exceed one, in sum, to half convince
    headband: int = 6  # the most channels of a headband, on which blinks can be negative

    # Responses to stimuli, which are kept out of topographies and waveforms.
    kinds: int = 4  # of events, the commonest first
    trials: int = 15  # fewer give too noisy an average
    response: tuple[float, float] = (1.0, 4.0)  # seconds after an event; at most, of an epoch
    induced: float = 0.25  # share of the blinks' power that must differ between trials

    # The usual blink.
    core: float = 0.2  # seconds on either side of its peak
    tail: float = 1.5  # the same for what a high-pass spreads of it
    spread: float = 0.4  # deviation of the blinks' heights, over their mean
    odds: float = 3.0  # logarithm of the odds that a peak of their source is no blink
    varies: float = 0.3  # share of its amplitude by which one blink differs from the usual
    faint: float = 6.0  # deviations below which many blinks are missed

    # The spatial filters, and what is subtracted.
    ridge: float = 0.08  # of the median variance: each blink's topography differs from the mean
    cortex: float = 1.5  # power of the cortical sources to block, over that of the baseline
    glitch: float = 10.0  # an EOG's step, in heights of its blinks, that is a fault
    calm: float = 4.0  # a component's power, over its lower quantile, that is still baseline
    doubt: float = 0.15  # an event this near to a limit is removed in part
    restless: float = (
        1.5  # deviations that an eye channel mostly exceeds if the eyes move continually
    )
    over: float = 1.5  # power, over the baseline's, from which a share is subtracted
    hold: tuple[float, float] = (0.1, 0.15)  # seconds held and faded: all bands go
    flank: tuple[float, float] = (0.3, 0.6)  # the same for slow bands: a high-pass spreads a blink
    extent: float = 0.2  # share of a blink's peak down to which it gets its slow part back


LIMITS = Limits()
