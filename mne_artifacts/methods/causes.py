"""The causes of changes and marks: their labels in annotations, and their wording in reports."""

from typing import NamedTuple

from ..signals import recording


class Cause(NamedTuple):
    """A kind of artifact or fault.

    Attributes
    ----------
    label : str
        The description of its annotations, and the key of its masks in an `Edit`.
    wording : str
        Its name in reports.
    throughout : bool
        Whether it is present all the time, so that it is not reported as single events.
    """

    label: str
    wording: str
    throughout: bool = False


EYES = Cause("eyes", "Blinks and eye movements")
HEART = Cause("heart", "Heartbeat", throughout=True)
MUSCLE = Cause("muscle", "Muscle bursts")
TRANSIENT = Cause("transient", "Pops and movements")
REPAIRED = Cause(recording.REPAIRED, "Faulty samples that were imputed")
LINE_NOISE = Cause("mains", "Line noise", throughout=True)
TONIC_EMG = Cause("steady_muscle", "Tonic EMG", throughout=True)
EXCESS = Cause("excess", "Other large activity that was damped")
# Its label does not start with BAD, which would reject every epoch.
FAULTY = Cause("faulty_channel", "Bad channels that were not interpolated")
NOT_EEG = Cause("BAD_not_eeg", "Data that are not EEG, and were marked")
UNREPAIRED = Cause("BAD_unrepaired", "Faulty samples that could not be restored")

# The labels of the causes that are present throughout.
LASTING = frozenset(cause.label for cause in (HEART, LINE_NOISE, TONIC_EMG))
