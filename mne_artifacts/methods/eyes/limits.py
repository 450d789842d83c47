"""The thresholds by which ocular components are found and subtracted."""

from typing import NamedTuple

# The lengths of two running means. Their difference passes 1 to 6 Hz, where blinks lie.
BLINK_BAND_WINDOWS = (0.085, 0.6)  # s

# An event is evidence from this multiple of the background on. Evoked responses are smaller.
MIN_EVENT_SIZE = 2.3

# The background seldom reaches this many of its standard deviations.
MIN_EVENT_HEIGHT = 3.5

# The log-odds against a component being ocular before anything is seen.
EVIDENCE_AGAINST_EYES = 3.0

# A blink's topography correlates at least this well with that of the head model.
MIN_BLINK_CORRELATION = 0.5


class Limits(NamedTuple):
    """Sizes are in background amplitudes, and evidence is a log-likelihood ratio."""

    # Active periods.
    window: float = 0.25  # seconds of the sliding power, unless the user sets others
    active: float = 0.6  # a period counts in part from this share of the threshold on
    recurs: int = 3  # events must reach a size this often for it to be no accident
    minor: float = 0.3  # an event under this share of that recurring size is ignored
    size: float = 1.2  # an event that is smaller on every channel is not worth removing
    ridge: float = 0.08  # diagonal loading, as a share of the median variance

    # Evidence that a component is ocular.
    frontal: float = 0.125  # metres from Fpz; behind the FC row the eyes do not show
    eog: float = 8.0  # evidence per natural logarithm of its size at an EOG over that on the scalp
    course: tuple[float, float] = (8.0, 22.0)  # evidence if all its events are blinks, or saccades
    alone: tuple[float, float] = (0.55, 0.8)  # a blink is this share of all that stands out with it
    many: tuple[float, float] = (5.0, 15.0)  # with so many events, a lower share means discharges
    periodic: tuple[float, float] = (6.0, 15.0)  # if they also come so many times a minute
    mostly: tuple[float, float] = (0.35, 0.7)  # on a cap without positions, this share is plenty
    phase: tuple[float, float] = (7.0, 12.0)  # a later phase has this multiple of chance's power
    significant: tuple[float, float] = (3.0, 5.0)  # the t value with which the EEG follows an EOG
    present: tuple[float, float] = (1.0, 2.5)  # it needs so many events to go in part, and in full
    blinking: float = 0.25  # a template is learnt if this share of its events are blinks
    width: tuple[float, float] = (0.07, 0.35)  # seconds for which a blink is above half its height
    saccade: float = 0.09  # a saccade is over within so many seconds
    fixation: float = 0.25  # the eyes then rest for so many seconds
    abrupt: float = 0.6  # a saccade makes up this share of the signal's range in that time
    stays: float = 0.4  # this share of its step stays for all that time, even after a high-pass
    plain: float = 2.4  # an event counts in full at this multiple of the threshold
    enough: float = 1.5  # added to the events' total vote, so that a few faint ones decide nothing
    headband: int = 6  # up to so many channels may be a headband, on which blinks are negative

    # Responses to stimuli, which are kept out of topographies and waveforms.
    kinds: int = 4  # only so many kinds of event are modelled, the commonest first
    trials: int = 15  # a kind with fewer trials gives too noisy an average
    response: tuple[float, float] = (1.0, 4.0)  # seconds that one lasts: in a Raw, and at most
    induced: float = 0.25  # blinks are locked to events if less of their power varies by trial

    # The blink's template.
    core: float = 0.2  # a blink lasts so many seconds on either side of its peak
    tail: float = 1.5  # a high-pass spreads it over so many seconds
    spread: float = 0.4  # the standard deviation of the blinks' heights, over their mean
    odds: float = 3.0  # the logarithm of the odds that a peak of their source is no blink

    # Saccades.
    span: float = 0.16  # their topography is taken from the changes within so many seconds
    spike: tuple[float, float] = (0.15, 0.4)  # a spike of this share of a step shows a discharge
    spike_time: float = 0.13  # seconds of the running median that a spike stands out from
    wave: float = 0.3  # seconds after a spike, or before it, within which its wave lies
    own: float = 5.0  # the weight with which their filter blocks each electrode's own noise
    step: float = 3.0  # a step of so many standard deviations is as likely one as not
    unsure: float = 0.25  # a step within this share of that limit is subtracted in part
    steep: float = 2.0  # it must also be this multiple of the steps around it
    staying: tuple[float, float] = (0.1, 0.4)  # this share of it stays through the next fixation
    held: tuple[float, float] = (0.6, 0.75)  # and this share of the usual one, if nobody blinks
    # The votes from which they are removed in part, and in full: without blinks, and with them.
    votes: tuple[tuple[float, float], ...] = ((6.0, 9.0), (1.0, 3.0))
    after: float = 0.8  # what their template leaves is sought for so many seconds after each

    # The spatial filters, and what is subtracted.
    varies: float = 0.3  # one blink differs from the template by this share of its amplitude
    faint: float = 6.0  # many blinks are missed if they reach fewer standard deviations
    cortex: float = 1.5  # filters block modelled cortical sources of this power, in baselines
    glitch: float = 10.0  # an EOG's step of so many blinks' heights is a fault
    doubt: float = 0.15  # an event within this share of a limit is removed in part
    restless: float = 1.5  # eyes that move continually mostly exceed so many standard deviations
    over: float = 1.5  # nothing is subtracted below this multiple of the baseline's power
    hold: tuple[float, float] = (0.1, 0.15)  # all bands go for so many seconds, and then fade
    flank: tuple[float, float] = (0.3, 0.6)  # the same for slow bands: a high-pass spreads a blink
    extent: float = 0.2  # a blink gets its slow part back down to this share of its peak

    # On a full cap.
    cap: int = 14  # it has at least so many independent channels
    pole: float = 0.06  # one of them lies within so many metres of Fpz
    never_rest: float = 3.0  # an EOG of this usual amplitude takes part in the filters all the same
    cap_cortex: float = 3.0  # takes the place of `cortex` in the search for saccades
    rest: float = 1.5  # the other components are at their baseline up to this multiple of its power


LIMITS = Limits()
