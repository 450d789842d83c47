"""What a change or a mark is put down to."""

from typing import NamedTuple

from ..signals import recording


class Cause(NamedTuple):
    """An annotation's label and the words for it. What is there `throughout` has no spans."""

    label: str
    wording: str
    throughout: bool = False


EYES = Cause("eyes", "Blinks and eye movements")
HEART = Cause("heart", "Heartbeat", throughout=True)
MUSCLE = Cause("muscle", "Muscle bursts")
TRANSIENT = Cause("transient", "Pops and movements")
REPAIRED = Cause(recording.REPAIRED, "Faulty samples, refilled")
MAINS = Cause("mains", "Mains", throughout=True)
TONE = Cause("steady_muscle", "Steady muscle", throughout=True)
EXCESS = Cause("excess", "Other large activity, damped")
FAULTY = Cause("faulty_channel", "Bad channels, marked only")  # BAD would reject every epoch
NOT_EEG = Cause("BAD_not_eeg", "Not EEG, marked only")
UNREPAIRED = Cause("BAD_unrepaired", "Faulty samples that could not be restored")
