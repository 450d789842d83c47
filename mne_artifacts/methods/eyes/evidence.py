"""Add up the evidence that a component is ocular: that of its topography and its time course."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._log import warn
from ..._typing import Array
from ...dsp.linalg import TINY, ramp, unit_rows
from ...signals.head import forehead_distance
from ..shared.sources import SourceModel, credence
from .course import Found, blinks_in, saccades_in
from .limits import EVIDENCE_AGAINST_EYES, LIMITS, MIN_BLINK_CORRELATION, MIN_EVENT_SIZE
from .stack import EyeStack

# What a component is. The later phase is what else moves in a blink.
BLINK, PHASE, SACCADE, OTHER = "blink", "later phase", "saccade", "other"


FAINT = (
    "Blinks barely stand out from the brain on these channels, so the smaller ones stay in. "
    "Record Fp1, Fp2 or an EOG channel to remove them all."
)


class Verdict(NamedTuple):
    """`weight` is the share of a component to remove, and `sign` turns its `blinks` upward.

    `decisive` tells how far the topography alone shows that it is ocular, and `reason` gives the
    evidence in words. `evidence` is that of the topography, as a log-likelihood ratio.
    """

    weight: float
    decisive: float
    sign: int
    blinks: Found
    reason: str = ""
    evidence: float = 0.0

    @property
    def is_blink(self) -> bool:
        """Whether enough of the events are blinks to learn the usual one from them."""
        return self.blinks.share > LIMITS.blinking

    @property
    def is_ocular(self) -> bool:
        """Whether the data themselves show the eyes, by the blinks' shape or by the topography."""
        return self.is_blink or self.decisive > 0.5

    @property
    def is_faint(self) -> bool:
        """Whether it shows recurring blinks that stand out too little to be removed."""
        recurring = self.is_blink and len(self.blinks.events.times) > LIMITS.recurs
        return recurring and self.weight < 0.5 < self.decisive

    @property
    def merit(self) -> float:
        """How good a first component it makes."""
        return self.weight * (1 + self.blinks.number * self.blinks.share)


def warn_if_no_saccade(roles: Sequence[str]) -> None:
    """Warn that ``saccades="all"`` has no effect, unless one of the components is the saccades."""
    if SACCADE not in roles:
        warn(
            'saccades="all" cannot remove horizontal gaze, because no saccade component was found. '
            "Give the channels their 10-20 names or a montage, or record a horizontal EOG."
        )


def sees_the_eyes(electrodes: Array) -> bool:
    """Tell whether some electrodes lie far enough forward, or may do so."""
    distances = forehead_distance(electrodes.reshape(-1, 3))
    return bool(np.isnan(distances).all() or np.nanmin(distances) < LIMITS.frontal)


def blink_signs(model: SourceModel, eeg: Array) -> tuple[int, ...]:
    """Return the signs with which a topography could be a blink's.

    A blink makes the front of the head positive; a K-complex or a spike makes it negative. On a
    headband the reference lies at the front.
    """
    if model.placed:
        expected = unit_rows(model.basis @ model.eye_movements()[0])
        if model.known[:, 1].all():
            alike = expected @ unit_rows(eeg)
        elif np.ptp(eeg) > MIN_BLINK_CORRELATION:
            alike = expected @ unit_rows(eeg - eeg.mean())
        else:  # without a gradient only the sign is left to go by
            alike = eeg[0]
        return tuple(sign for sign in (1, -1) if sign * alike > MIN_BLINK_CORRELATION)
    return (
        (1, -1) if 2 < len(eeg) <= LIMITS.headband else (int(np.sign(eeg[np.abs(eeg).argmax()])),)
    )


def topography_evidence(stack: EyeStack, model: SourceModel, pattern: Array) -> float:
    """Return the evidence of a pattern's values at the EEG and at any EOG."""
    evidence = model.evidence(pattern[: len(model.eyes)], model.eyes)
    # No brain source is larger at an EOG than anywhere on the scalp.
    at_leads = np.abs(stack.on_channels(pattern)[1]).max(initial=TINY)
    return max(evidence, float(LIMITS.eog * np.log(at_leads)))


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


def least_event_size(stack: EyeStack, pattern: Array) -> float:
    """Return the amplitude, in the data's unit, from which a component's event is evidence.

    The event must be notable on some channel, which may be an EOG, and worth removing in the EEG.
    """
    at_leads = np.abs(stack.on_channels(pattern)[1]).max(initial=1)
    return float(stack.sample.level * max(MIN_EVENT_SIZE / at_leads, LIMITS.size))


def judge(
    stack: EyeStack,
    model: SourceModel,
    pattern: Array,
    evidence: float,
    spatial: Array,
    explained: Array,
    threshold: float,
    has_blinks: bool,
    trusted: bool,
) -> Verdict:
    """Judge a pattern with its filter, in a recording that `has_blinks` already or not.

    `evidence` is that of its topography. `explained` is its share, at each time, of all that
    exceeds the baseline. References that the user gave are `trusted`.
    """
    eeg, least = stack.on_channels(pattern)[0], least_event_size(stack, pattern)
    limits, source = (stack.rate, least, threshold), spatial @ stack.x
    either = blinks_in(source, *limits)
    blinks = either[sign := max(either, key=lambda sign: either[sign].share)]
    saccades, signs = saccades_in(source, *limits, stack.edges), blink_signs(model, eeg)
    upright = sign in signs
    shares = blinks.share * (upright and not has_blinks), saccades.share
    by_blinks, by_saccades = np.multiply(LIMITS.course, np.square(shares))
    if not model.placed and len(model.eyes) >= LIMITS.cap:  # many channels show any discharges
        by_blinks = LIMITS.course[0] * ramp(shares[0], *LIMITS.mostly)
        if by_blinks > by_saccades:
            # Without positions, a blink can look as focal as the fault of one electrode.
            evidence = max(evidence, -EVIDENCE_AGAINST_EYES)
    by_course, discharges = max(by_blinks, by_saccades), 0.0
    if by_blinks:
        # A blink is one source. Bumps that come with other sources time after time are
        # discharges, and so their evidence turns against the eyes.
        own = explained[blinks.events.times]
        discharges = float(ramp(len(own), *LIMITS.many) * (1 - ramp(np.median(own), *LIMITS.alone)))
        discharges *= float(ramp(60 * len(own) * stack.rate / len(source), *LIMITS.periodic))
        by_course -= 2 * discharges * by_blinks
    by_topography = evidence - EVIDENCE_AGAINST_EYES
    weight = ramp(max(blinks.number * bool(signs), saccades.number), *LIMITS.present)
    weight *= 1.0 if trusted else credence(by_topography + by_course)
    if not upright:  # some amplifiers invert the signal
        blinks = blinks._replace(share=max(0.0, 3 * blinks.share - 2) * bool(signs))
    decisive = float(credence(by_topography))
    reason = (
        f"{topography_in_words(model, decisive)} Of its events, {len(blinks.events.times)} have "
        f"the shape of a blink and {len(saccades.events.times)} that of a saccade."
    )
    if discharges > 0.5:
        reason += " They recur together with other sources, as discharges do."
    if trusted:
        reason += " It follows your reference."
    return Verdict(float(weight), decisive, sign, blinks, reason, evidence)


def topography_in_words(model: SourceModel, decisive: float) -> str:
    """Say what a topography shows."""
    if decisive > 0.75:
        return "Its topography is that of the eyes."
    if not model.placed:
        return "Without positions, its topography cannot show that it is ocular."
    if decisive > 0.25:
        return "Its topography fits the eyes and the brain alike."
    return "The brain or one electrode could have its topography."
