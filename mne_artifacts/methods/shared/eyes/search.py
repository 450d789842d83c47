"""Extract ocular components one by one.

A reference's time course gives the active periods, a generalised eigenvalue decomposition gives
the topography that stands out in them, and the evidence that it is ocular gives its weight.
"""

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....dsp.filters import smooth
from ....dsp.linalg import (
    TINY,
    divide,
    energy,
    ramp,
    span,
    unit_rows,
    whitener,
    wiener_gain,
    winsorised_covariance,
)
from ....dsp.quiet import relative_power
from ....dsp.trains import peaks
from ...gevd.paper import gevd
from ..rhythm import ongoing
from ..sources import SourceModel, credence
from .course import blink_band, bumps, recurring
from .evidence import Verdict, judge, topography_evidence
from .limits import LIMITS
from .stack import EyeStack, loaded


class Component(NamedTuple):
    """A topography whose largest EEG value has size 1, its filter and its `active` periods.

    If those are `locked` to the stimuli, the brain's responses could not be kept out of it.
    """

    pattern: Array
    filter: Array
    active: Array
    locked: bool
    verdict: Verdict


class Seed(NamedTuple):
    """A reference to start from; None stands for the commonest outlier.

    With `upward`, only the bumps that a blink would make in it count.
    """

    curve: Array | None
    upward: bool = False


def _without_gaze(covariance: Array, stack: EyeStack) -> Array:
    """Take out of a baseline what the eye channels hold beyond any brain signal.

    In reading or free viewing the eyes move continually, and would not stand out from it otherwise.
    """
    count = len(stack.leads)
    if not count:
        return covariance
    brain = np.median(np.diag(stack.basis @ covariance @ stack.basis.T)[:-count])
    shared = covariance[:, -count:] / stack.scales
    powers, axes = np.linalg.eigh(shared[-count:] / stack.scales[:, None])
    return covariance - (shared @ axes * wiener_gain(powers, brain) / powers) @ (shared @ axes).T


class OcularSearch:
    """Works in the band of blinks and saccades. The parameters are the estimator's."""

    def __init__(self, stack: EyeStack, window: float, threshold: float, n_iter: int):
        self.stack, self.threshold, self.n_iter = stack, threshold, n_iter
        self.width, self.x = window * stack.rate, blink_band(stack.x, stack.rate)
        self.induced = self.x if stack.evoked is None else stack.evoked.removed(self.x)
        self.baseline = loaded(_without_gaze(winsorised_covariance(self.x), stack))
        self.white, basis = whitener(self.baseline), stack.sample.basis
        eeg = self.baseline[: basis.shape[1], : basis.shape[1]]
        self.model = SourceModel(stack.sample.electrodes, basis, eeg)
        self.power = energy(self.white @ self.x)
        self.faint = False  # whether the last run saw blinks that it could not take

    def run(self, curves: Array | None = None, trusted: bool = False) -> list[Component]:
        """Return the ocular components, the blinks first. `trusted` references are ocular."""
        stack = self.stack
        given = list(map(Seed, stack.basis[stack.rows] @ stack.x if curves is None else curves))
        if self.model.placed:
            expected = np.pad(self.model.eye_movements(), ((0, 0), (0, len(stack.leads))))
            up, sideways = np.linalg.solve(self.baseline, expected.T).T @ stack.x
            vertical, others = [Seed(up), Seed(expected[0] @ stack.x, True)], [Seed(sideways)]
        else:
            vertical, others = [Seed(None)], [Seed(None)] * 2
        own, others = ([], []) if trusted else (vertical, others)
        firsts = [(self._component(seed, [], trusted), seed) for seed in given + own]
        first, used = max(firsts, key=lambda pair: pair[0].verdict.merit)
        if first.verdict.weight < 0.5:
            if trusted:  # the blinks may show elsewhere than in the reference
                firsts += [(self._component(seed, [], False), seed) for seed in vertical]
            self.faint = any(one.verdict.is_faint for one, _ in firsts)
        tried = [first]
        for seed in [seed for seed in given if seed is not used] + others:
            if len(tried) < len(self.x):
                tried.append(self._component(seed, tried, trusted))
        # What else stands out in blinks that are locked to a stimulus may be the response to it.
        blinking = first.verdict.weight and first.verdict.is_blink and not first.locked
        if blinking and len(tried) < len(self.x) - 1:
            tried.append(self._later_phase(first, tried))
        found = [one for one in tried if one.verdict.weight][: max(1, len(self.x) - 1)]
        return sorted(found, key=lambda one: not one.verdict.is_blink)

    def _later_phase(self, blink: Component, known: list[Component]) -> Component:
        """Return what else stands out in the blinks, for lid and eyeball do not move together."""
        white, times = self._blind_to(known)[0], np.flatnonzero(blink.active)
        active, power = self.induced[:, times], smooth(self.power, self.width)[times]
        pattern, spatial = self._leading(
            active * np.sqrt(blink.active[times] / np.maximum(power, np.median(power))), white
        )
        evidence = topography_evidence(self.stack, self.model, pattern) - LIMITS.prior
        verdict = blink.verdict._replace(weight=blink.verdict.weight * float(credence(evidence)))
        return blink._replace(pattern=pattern, filter=spatial, verdict=verdict)

    def _blind_to(self, known: list[Component]) -> tuple[Array, Array]:
        """Return the whitener that leaves some components out, and the filters of their span."""
        taken = span(self.white @ np.reshape([one.pattern for one in known], (-1, len(self.x))).T)
        return self.white - taken @ (taken.T @ self.white), taken.T @ self.white

    def _power(self, source: Array, upward: bool) -> Array:
        """Return a slow source's sliding power over its baseline, or over activity that goes on."""
        rate = self.stack.rate
        curve = bumps(source, rate) if upward else blink_band(source, rate)
        power = relative_power(curve, self.width)
        if upward:
            power *= smooth(curve, self.width) > 0
        return power.clip(0) / np.maximum(ongoing(power, rate), 1)

    def _component(self, seed: Seed, known: list[Component], trusted: bool) -> Component:
        """Alternate between active periods and the component that stands out in them."""
        stack, source = self.stack, seed.curve
        white, taken = self._blind_to(known)
        overall = smooth(self.power - energy(taken @ self.x), self.width).clip(0) + TINY
        # What is left of a blink would draw every further search back to it.
        blinks = [one.active for one in known if one.verdict.weight and one.verdict.is_blink]
        outside = 1 - np.max(blinks, axis=0) if blinks else 1.0
        if source is None:
            power = 1 + (overall / np.median(overall) - 1).clip(0) * len(white)
        else:
            others = taken @ stack.x
            source = source - np.linalg.lstsq(others.T, source, rcond=None)[0] @ others
            power = self._power(source, seed.upward)
        for rounds_left in reversed(range(self.n_iter + 1)):
            power = power * outside
            # The larger events always count, for faint or ceaseless ones reach no threshold.
            larger = recurring(power[peaks(power, 2 * self.width)])
            least = np.clip(self.threshold**2, LIMITS.minor**2 * larger, larger / 2) + TINY
            times = np.flatnonzero(active := ramp(np.sqrt(power / least), LIMITS.active, 1))
            # Each moment counts by the reference's power, however large the rest of it is.
            weights = np.sqrt(active[times] * np.minimum(power[times], larger) / overall[times])
            pattern, spatial = self._leading(whole := self.x[:, times] * weights, white)
            if rounds_left:
                new = spatial @ stack.x
                source = new if source is None or new @ source >= 0 else -new
                power = self._power(source, seed.upward)
        induced = self.induced[:, times] * weights
        locked = bool(energy(spatial @ induced) < LIMITS.induced * energy(spatial @ whole))
        if not locked:
            pattern, spatial = self._leading(induced, white)
        has_blinks = any(one.verdict.weight and one.verdict.is_blink for one in known)
        own = smooth((unit_rows(white @ pattern) @ white @ self.x) ** 2, self.width).clip(0)
        rest = overall - own
        explained = divide(own, own + (rest - np.median(rest)).clip(0))
        verdict = judge(
            stack, self.model, pattern, spatial, explained, self.threshold, has_blinks, trusted
        )
        if stack.leads:  # the faults of a loose EOG fit the EEG only by chance
            t_value = self._t_value(pattern, spatial, whole, active.sum() / self.width)
            shown = float(ramp(t_value, *LIMITS.significant))
            verdict = verdict._replace(weight=verdict.weight * shown)
        return Component(verdict.sign * pattern, verdict.sign * spatial, active, locked, verdict)

    def _t_value(self, pattern: Array, spatial: Array, active: Array, n_windows: float) -> float:
        """Return Student's t for the regression of a component's strongest EEG channel on it.

        `active` holds the weighted samples of its periods. Each window counts as one observation.
        """
        strongest = np.abs(self.stack.on_channels(pattern)[0]).argmax()
        pair = np.array([spatial, self.stack.basis[strongest]]) @ active
        shared = np.dot(*unit_rows(pair)) ** 2
        return float(np.sqrt(n_windows * shared / max(1 - shared, 1e-12)))

    def _leading(self, active: Array, white: Array) -> tuple[Array, Array]:
        """Return the first pattern and filter of the GEVD of some samples against the baseline.

        What `white` leaves out is deflated first.
        """
        covariance = active @ active.T + 1e-12 * self.baseline
        deflate = self.baseline @ self.white @ white
        spatial = gevd(deflate @ covariance @ deflate.T, self.baseline).filters[0]
        pattern = covariance @ spatial
        pattern = divide(pattern, np.abs(self.stack.on_channels(pattern)[0]).max())
        return pattern, divide(spatial, spatial @ pattern)
