"""Add up the evidence that a component is ocular: that of its topography and its time course."""

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....dsp.linalg import TINY, ramp, unit_rows
from ....signals.head import forehead_distance
from ..sources import SourceModel, credence
from .course import Found, blinks_in, saccades_in
from .limits import LIMITS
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
    evidence in words.
    """

    weight: float
    decisive: float
    sign: int
    blinks: Found
    reason: str = ""

    @property
    def is_blink(self) -> bool:
        """Whether enough of the events are blinks to learn the usual one from them."""
        return self.blinks.share > LIMITS.blinking

    @property
    def is_faint(self) -> bool:
        """Whether it shows recurring blinks that stand out too little to be removed."""
        recurring = self.is_blink and len(self.blinks.events.times) > LIMITS.recurs
        return recurring and self.weight < 0.5 < self.decisive

    @property
    def merit(self) -> float:
        """How good a first component it makes."""
        return self.weight * (1 + self.blinks.number * self.blinks.share)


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
        elif np.ptp(eeg) > LIMITS.alike:
            alike = expected @ unit_rows(eeg - eeg.mean())
        else:  # without a gradient only the sign is left to go by
            alike = eeg[0]
        return tuple(sign for sign in (1, -1) if sign * alike > LIMITS.alike)
    return (
        (1, -1) if 2 < len(eeg) <= LIMITS.headband else (int(np.sign(eeg[np.abs(eeg).argmax()])),)
    )


def topography_evidence(stack: EyeStack, model: SourceModel, pattern: Array) -> float:
    """Return the evidence of a pattern's values at the EEG and at any EOG."""
    evidence = model.evidence(pattern[: len(model.eyes)], model.eyes)
    # No brain source is larger at an EOG than anywhere on the scalp.
    at_leads = np.abs(stack.on_channels(pattern)[1]).max(initial=TINY)
    return max(evidence, float(LIMITS.eog * np.log(at_leads)))


def judge(
    stack: EyeStack,
    model: SourceModel,
    pattern: Array,
    spatial: Array,
    explained: Array,
    threshold: float,
    has_blinks: bool,
    trusted: bool,
) -> Verdict:
    """Judge a pattern with its filter, in a recording that `has_blinks` already or not.

    `explained` is its share, at each time, of all that exceeds the baseline. References that the
    user gave are `trusted`.
    """
    eeg, leads = stack.on_channels(pattern)
    # An event must be notable on some channel, which may be an EOG, and worth removing in the EEG.
    least = stack.sample.level * max(LIMITS.notable / np.abs(leads).max(initial=1), LIMITS.size)
    limits, source = (stack.rate, least, threshold), spatial @ stack.x
    either = blinks_in(source, *limits)
    blinks = either[sign := max(either, key=lambda sign: either[sign].share)]
    saccades, signs = saccades_in(source, *limits, stack.edges), blink_signs(model, eeg)
    upright = sign in signs
    shares = blinks.share * (upright and not has_blinks), saccades.share
    by_blinks, by_saccades = np.multiply(LIMITS.course, np.square(shares))
    if not model.placed and len(model.eyes) >= LIMITS.cap:  # many channels show any discharges
        by_blinks = LIMITS.course[0] * ramp(shares[0], *LIMITS.mostly)
    by_course, discharges = max(by_blinks, by_saccades), 0.0
    if by_blinks:
        # A blink is one source. Bumps that come with other sources time after time are
        # discharges, and so their evidence turns against the eyes.
        own = explained[blinks.events.times]
        discharges = float(ramp(len(own), *LIMITS.many) * (1 - ramp(np.median(own), *LIMITS.alone)))
        discharges *= float(ramp(60 * len(own) * stack.rate / len(source), *LIMITS.periodic))
        by_course -= 2 * discharges * by_blinks
    by_topography = topography_evidence(stack, model, pattern) - LIMITS.prior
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
    return Verdict(float(weight), decisive, sign, blinks, reason)


def topography_in_words(model: SourceModel, decisive: float) -> str:
    """Say what a topography shows."""
    if decisive > 0.75:
        return "Its topography is that of the eyes."
    if not model.placed:
        return "Without positions, its topography cannot show that it is ocular."
    if decisive > 0.25:
        return "Its topography fits the eyes and the brain alike."
    return "The brain or one electrode could have its topography."
