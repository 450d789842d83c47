"""The thresholds by which ocular components are found."""

from typing import NamedTuple


class Limits(NamedTuple):
    """Sizes are in background amplitudes, and evidence is a log-likelihood ratio."""

    # Active periods.
    band: tuple[float, float] = (0.085, 0.6)  # seconds of two running means; 1 to 6 Hz lie between
    active: float = 0.6  # a period counts in part from this share of the threshold on
    recurs: int = 3  # events must reach a size this often for it to be no accident
    minor: float = 0.3  # an event under this share of that recurring size is ignored
    notable: float = 2.3  # an event is evidence from this size on; evoked responses are smaller
    size: float = 1.2  # an event that is smaller on every channel is not worth removing
    height: float = 3.5  # the background seldom reaches this many standard deviations
    ridge: float = 0.08  # diagonal loading, as a share of the median variance

    # Evidence that a component is ocular.
    frontal: float = 0.125  # metres from Fpz; behind the FC row the eyes do not show
    prior: float = 3.0  # the evidence against it before anything is seen
    eog: float = 8.0  # evidence per natural logarithm of its size at an EOG over that on the scalp
    course: tuple[float, float] = (8.0, 22.0)  # evidence if all its events are blinks, or saccades
    alone: tuple[float, float] = (0.55, 0.8)  # a blink is this share of all that stands out with it
    many: tuple[float, float] = (5.0, 15.0)  # with so many events, a lower share means discharges
    significant: tuple[float, float] = (2.0, 4.0)  # the t value with which the EEG follows an EOG
    present: tuple[float, float] = (1.0, 2.5)  # it needs so many events to go in part, and in full
    blinking: float = 0.25  # a template is learnt if this share of its events are blinks
    width: tuple[float, float] = (0.07, 0.35)  # seconds for which a blink is above half its height
    saccade: float = 0.09  # a saccade is over within so many seconds
    fixation: float = 0.25  # the eyes then rest for so many seconds
    abrupt: float = 0.6  # a saccade makes up this share of the signal's range in that time
    stays: float = 0.4  # this share of its step stays for all that time, even after a high-pass
    alike: float = 0.5  # a blink's topography correlates this well with the head model's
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


LIMITS = Limits()
