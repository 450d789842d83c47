"""Decide whether a component is ocular, by adding up the evidence for it.

Evidence is a log-likelihood ratio, positive in favour of the eyes. It has two sources:

1. The topography: the head model compares the eyes with the cortex and with single electrodes, and
   an EOG shows whether the component is larger beside the eyes than on the scalp.
2. The waveform: the share of the component's events that are shaped like blinks or saccades.

The sum gives the component's weight, which is the share of it to remove. The weight is lower if
the component has very few events.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._log import warn
from ..._typing import Array
from ...dsp.linalg import TINY, ramp, unit_rows
from ...signals.head import forehead_distance
from ..shared.sources import SourceModel, credence
from .course import MAX_HEADBAND_CHANNELS, MIN_RECURRENCES, Detections, blinks_in, saccades_in
from .limits import (
    EVENT_COUNT_RANGE,
    EVIDENCE_AGAINST_EYES,
    MIN_BLINK_CORRELATION,
    MIN_EVENT_SIZE,
    MIN_REMOVED_SIZE,
)
from .stack import MIN_CAP_RANK, EyeStack

# The roles of a component. A blink needs a second component for its late phase, because lid and
# eyeball do not move together.
BLINK = "blink"
PHASE = "later phase"
SACCADE = "saccade"
OTHER = "other"

# What the evidence of a component counts if it was found by its steps. A model recognises such a
# component by these words, and saved models hold them, so they must not change.
PLAIN_SACCADE = "plain saccade"

FAINT_BLINKS_WARNING = (
    "Blinks barely stand out from the brain on these channels, so the smaller ones stay in. "
    "Record Fp1, Fp2 or an EOG channel to remove them all."
)

# The eyes show only at electrodes within this distance of Fpz, which reaches the FC row.
MAX_DISTANCE_TO_FPZ = 0.125  # m
# The evidence per natural logarithm of a component's size at an EOG over its size on the scalp.
EOG_EVIDENCE = 8.0
# The evidence if all of a component's events are shaped like blinks.
BLINK_WAVEFORM_EVIDENCE = 8.0
# The evidence if all of them are shaped like saccades.
SACCADE_WAVEFORM_EVIDENCE = 22.0
# On a cap without positions, the blinks' evidence fades in between these shares of the events.
UNPLACED_BLINK_SHARE_RANGE = (0.35, 0.7)
# A component holds the blinks if more than this share of its events are blinks.
MIN_BLINK_SHARE = 0.25

# Bumps are taken for epileptic discharges as far as they meet three conditions. They are numerous:
DISCHARGE_COUNT_RANGE = (5.0, 15.0)
# They are frequent:
DISCHARGE_RATE_RANGE = (6.0, 15.0)  # per minute
# Their component explains less than a blink's does of all that stands out with them:
BLINK_EXPLAINED_RANGE = (0.55, 0.8)


class Verdict(NamedTuple):
    """The decision about one component.

    Attributes
    ----------
    weight : float
        The share of the component to remove, from 0 to 1.
    decisive : float
        From 0 to 1, how far the topography alone shows that the component is ocular.
    sign : int
        1 or -1: the factor that turns its blinks upward.
    blinks : Detections
        Its events that are blinks.
    reason : str
        The evidence in words, for the user.
    evidence : float
        The evidence of the topography.
    """

    weight: float
    decisive: float
    sign: int
    blinks: Detections
    reason: str = ""
    evidence: float = 0.0

    @property
    def is_blink(self) -> bool:
        """Whether enough of the events are blinks to learn the usual one from them."""
        return self.blinks.share > MIN_BLINK_SHARE

    @property
    def is_ocular(self) -> bool:
        """Whether the data themselves show the eyes, by the blinks' shape or by the topography."""
        return self.is_blink or self.decisive > 0.5

    @property
    def is_faint(self) -> bool:
        """Whether the component has recurring blinks that stand out too little to be removed."""
        blinks_recur = self.is_blink and len(self.blinks.events.times) > MIN_RECURRENCES
        return blinks_recur and self.weight < 0.5 < self.decisive

    @property
    def merit(self) -> float:
        """The score by which the first component is chosen. Many clear blinks raise it."""
        return self.weight * (1 + self.blinks.number * self.blinks.share)


def warn_if_no_saccade(roles: Sequence[str]) -> None:
    """Warn that ``saccades="all"`` has no effect, unless one of the components is the saccades."""
    if SACCADE not in roles:
        warn(
            'saccades="all" cannot remove horizontal gaze, because no saccade component was found. '
            "Give the channels their 10-20 names or a montage, or record a horizontal EOG."
        )


def sees_the_eyes(electrodes: Array) -> bool:
    """Tell whether any electrode or reference, shape (n_channels, 2, 3), may be near the eyes."""
    distances = forehead_distance(electrodes.reshape(-1, 3))
    return bool(np.isnan(distances).all() or np.nanmin(distances) < MAX_DISTANCE_TO_FPZ)


# A topography is nearly flat if its values span at most this share of its largest absolute value.
MAX_FLAT_RANGE = 0.5


def blink_signs(model: SourceModel, topography: Array) -> tuple[int, ...]:
    """Return the signs (none, one or both) with which a topography could be a blink's.

    A blink makes the front of the head positive, whereas a K-complex or a spike makes it negative.
    `topography` has the shape (n_channels,), and its largest absolute value is 1.
    """
    if not model.placed:
        if 2 < len(topography) <= MAX_HEADBAND_CHANNELS:  # The reference may lie at the front.
            return (1, -1)
        return (int(np.sign(topography[np.abs(topography).argmax()])),)
    expected = unit_rows(model.basis @ model.eye_movements()[0])
    is_reference_known = model.known[:, 1].all()
    if is_reference_known:
        correlation = expected @ unit_rows(topography)
    elif np.ptp(topography) > MAX_FLAT_RANGE:
        correlation = expected @ unit_rows(topography - topography.mean())
    else:  # The topography is nearly flat, so only its sign can be judged.
        correlation = topography[0]
    return tuple(sign for sign in (1, -1) if sign * correlation > MIN_BLINK_CORRELATION)


def topography_evidence(stack: EyeStack, model: SourceModel, pattern: Array) -> float:
    """Return the evidence of a pattern, shape (n_dims,), whose largest EEG value has size 1."""
    n_eeg_dims = len(model.eyes)
    by_head_model = model.evidence(pattern[:n_eeg_dims], model.eyes)
    # No brain source is larger at an EOG than anywhere on the scalp.
    lead_peak = np.abs(stack.on_channels(pattern)[1]).max(initial=TINY)
    return max(by_head_model, float(EOG_EVIDENCE * np.log(lead_peak)))


def cap_topography_evidence(model: SourceModel, pattern: Array) -> float:
    """Return the evidence that a topography of a full cap, shape (n_dims,), is ocular.

    A focal source beside the eyes can resemble them more than the cortex at large does, so one
    cortical dipole is a further alternative. A real topography is only roughly that of the
    modelled eyes, and a dipole near them can follow its errors. So the dipole counts only as far
    as it wins by more than those errors explain.
    """
    evidence = model.evidence(pattern, model.eyes)
    if not model.placed:
        return evidence
    return evidence - max(0.0, model.dipole_evidence(pattern) - 2 * model.allowance)


def is_vertical(model: SourceModel, pattern: Array) -> bool:
    """Tell whether a topography, shape (n_dims,), is more like a blink's than a saccade's."""
    topographies = np.vstack([pattern, model.eye_movements()]) @ model.basis.T
    centred = unit_rows(topographies - topographies.mean(1, keepdims=True))
    vertical, horizontal = np.abs(centred[1:] @ centred[0])
    return bool(vertical > max(horizontal, MIN_BLINK_CORRELATION))


def min_event_amplitude(stack: EyeStack, pattern: Array) -> float:
    """Return the amplitude, in the data's unit, from which a component's event is evidence.

    The event must be notable on some channel, which may be an EOG, and worth removing in the EEG.
    """
    pattern_peak = np.abs(stack.on_channels(pattern)[1]).max(initial=1)
    return float(stack.sample.level * max(MIN_EVENT_SIZE / pattern_peak, MIN_REMOVED_SIZE))


def judge(
    stack: EyeStack,
    model: SourceModel,
    pattern: Array,
    evidence: float,
    spatial_filter: Array,
    explained: Array,
    threshold: float,
    has_blinks: bool,
    trusted: bool,
) -> Verdict:
    """Add the evidence of a component's waveform to that of its topography, and decide.

    Parameters
    ----------
    stack : EyeStack
        The data.
    model : SourceModel
        The head model of its EEG channels.
    pattern, spatial_filter : ndarray, shape (n_dims,)
        The component's topography and filter.
    evidence : float
        The evidence of the topography.
    explained : ndarray, shape (n_times,)
        The component's share of all the power that exceeds the baseline.
    threshold : float
        The detection threshold in standard deviations.
    has_blinks : bool
        Whether an earlier component holds the blinks. Blink-like events are then no evidence.
    trusted : bool
        Whether the component follows a reference that the user named. It then needs no evidence,
        but its events must still recur.
    """
    source = spatial_filter @ stack.x
    min_amplitude = min_event_amplitude(stack, pattern)
    blinks_by_sign = blinks_in(source, stack.rate, min_amplitude, threshold)
    sign = 1 if blinks_by_sign[1].share >= blinks_by_sign[-1].share else -1
    blinks = blinks_by_sign[sign]
    saccades = saccades_in(source, stack.rate, min_amplitude, threshold, stack.edges)
    possible_signs = blink_signs(model, stack.on_channels(pattern)[0])
    has_blink_polarity = sign in possible_signs

    blink_share = blinks.share if has_blink_polarity and not has_blinks else 0.0
    by_blinks = BLINK_WAVEFORM_EVIDENCE * blink_share**2
    by_saccades = SACCADE_WAVEFORM_EVIDENCE * saccades.share**2
    if not model.placed and len(model.eyes) >= MIN_CAP_RANK:
        # So many channels would reveal discharges (see below), so a lower share is enough.
        by_blinks = BLINK_WAVEFORM_EVIDENCE * float(ramp(blink_share, *UNPLACED_BLINK_SHARE_RANGE))
        if by_blinks > by_saccades:
            # Without positions, a blink can look as focal as the fault of one electrode.
            evidence = max(evidence, -EVIDENCE_AGAINST_EYES)
    by_waveform = max(by_blinks, by_saccades)
    discharge_likeness = 0.0
    if by_blinks:
        # The evidence of bumps that are discharges turns against the eyes.
        discharge_likeness = _discharge_likeness(blinks.events.times, explained, stack.rate)
        by_waveform -= 2 * discharge_likeness * by_blinks
    by_topography = evidence - EVIDENCE_AGAINST_EYES

    n_blinks = blinks.number if possible_signs else 0.0
    weight = ramp(max(n_blinks, saccades.number), *EVENT_COUNT_RANGE)
    if not trusted:
        weight *= credence(by_topography + by_waveform)

    if not possible_signs:
        blinks = blinks._replace(share=0.0)
    elif not has_blink_polarity:
        # Some amplifiers invert the signal. Inverted blinks count from 2/3 of the events on.
        blinks = blinks._replace(share=max(0.0, 3 * blinks.share - 2))

    decisive = float(credence(by_topography))
    reason = (
        f"{topography_in_words(model, decisive)} Of its events, {len(blinks.events.times)} have "
        f"the shape of a blink and {len(saccades.events.times)} that of a saccade."
    )
    if discharge_likeness > 0.5:
        reason += " They recur together with other sources, as discharges do."
    if trusted:
        reason += " It follows your reference."
    return Verdict(float(weight), decisive, sign, blinks, reason, evidence)


def _discharge_likeness(times: Array, explained: Array, rate: float) -> float:
    """Tell, from 0 to 1, whether the bumps at some samples are discharges and not blinks.

    A blink is a single source, whereas discharges come with other sources time after time.
    `explained` is as for `judge`.
    """
    are_numerous = ramp(len(times), *DISCHARGE_COUNT_RANGE)
    come_with_others = 1 - ramp(np.median(explained[times]), *BLINK_EXPLAINED_RANGE)
    per_minute = 60 * len(times) * rate / len(explained)
    return float(are_numerous * come_with_others * ramp(per_minute, *DISCHARGE_RATE_RANGE))


def topography_in_words(model: SourceModel, decisive: float) -> str:
    """Tell the user what a topography shows. `decisive` is as in `Verdict`."""
    if decisive > 0.75:
        return "Its topography is that of the eyes."
    if not model.placed:
        return "Without positions, its topography cannot show that it is ocular."
    if decisive > 0.25:
        return "Its topography fits the eyes and the brain alike."
    return "The brain or one electrode could have its topography."
