"""Extract ocular components one by one.

A reference's time course gives the active periods, a generalised eigenvalue decomposition gives
the topography that stands out in them, and the evidence that it is ocular gives its weight.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from ..._log import warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.batches import joined
from ...dsp.filters import smooth
from ...dsp.linalg import (
    TINY,
    divide,
    energy,
    ramp,
    span,
    unit_rows,
    unmixing,
    whitener,
    winsorised_covariance,
)
from ...dsp.quiet import relative_power
from ...dsp.trains import locked, peaks
from ...signals.spans import runs
from ..gevd.paper import gevd
from ..shared.rhythm import ongoing
from ..shared.sources import SourceModel, credence
from ..shared.template import Events
from .course import Found, blink_band, bumps, plainest_blinks, recurring
from .evidence import (
    BLINK,
    FAINT,
    OTHER,
    PHASE,
    SACCADE,
    Verdict,
    judge,
    topography_evidence,
    topography_in_words,
)
from .limits import EVIDENCE_AGAINST_EYES, LIMITS, MIN_BLINK_CORRELATION, MIN_EVENT_HEIGHT
from .model import Eyes
from .saccades import SaccadeSearch
from .stack import EyeStack, loaded


class Component(NamedTuple):
    """A topography whose largest EEG value has size 1, its filter and its `active` periods.

    If those are `locked` to the stimuli, the brain's responses could not be kept out of it. One
    that was regressed from `steps` holds them, and the curve of the saccades among them.
    """

    pattern: Array
    filter: Array
    active: Array
    locked: bool
    verdict: Verdict
    role: str = OTHER
    steps: tuple[Array, Array] | None = None

    @property
    def is_extracted(self) -> bool:
        """Whether the component came from the decomposition of its own active periods."""
        return self.steps is None and self.role == OTHER

    @classmethod
    def given(cls, pattern: Array) -> Self:
        """Return a component that is removed whole, whatever it is."""
        none, reason = (
            np.empty(0),
            "It is among the n_components that stand out most in active periods.",
        )
        return cls(
            pattern,
            none,
            none,
            False,
            Verdict(1.0, 1.0, 1, Found(Events(none, none), 0, 0), reason),
        )


class Result(NamedTuple):
    """The components to remove, the blinks first, and those that were tried and are `kept`.

    `interference` is the covariance of other large sources, which the spatial filters must block.
    """

    found: list[Component]
    kept: list[Component]
    interference: Array | float = 0.0


class Seed(NamedTuple):
    """A reference to start from; None stands for the commonest outlier.

    With `upward`, only the bumps that a blink would make in it count.
    """

    curve: Array | None
    upward: bool = False


class OcularSearch(ABC):
    """Works in the band of blinks and saccades. The parameters are the estimator's."""

    def __init__(
        self,
        stack: EyeStack,
        electrodes: Array,
        window: float = LIMITS.window,
        threshold: float = MIN_EVENT_HEIGHT,
        n_iter: int = 2,
    ):
        self.stack, self.threshold, self.n_iter = stack, threshold, n_iter
        self.width, self.x = window * stack.rate, blink_band(stack.x, stack.rate)
        self.induced = self.x if stack.evoked is None else stack.evoked.removed(self.x)
        self.baseline = loaded(winsorised_covariance(self.x))
        self.white, basis = whitener(self.baseline), stack.sample.basis
        eeg = self.baseline[: basis.shape[1], : basis.shape[1]]
        self.model = SourceModel(electrodes, basis, eeg)
        self.window = window
        self._rejected_firsts: list[Component] = []
        leads = (0, len(stack.leads))
        self.cortex = np.pad(self.model.cortex, leads)
        self.expected = (
            np.pad(self.model.eye_movements(), ((0, 0), leads))
            if self.model.placed
            else np.empty(0)
        )
        self.power = energy(self.white @ self.x)

    @abstractmethod
    def run(
        self,
        curves: Array | None = None,
        trusted: bool = False,
        saccades: bool | str = True,
        marked: Component | None = None,
    ) -> Result:
        """Return the ocular components.

        Parameters
        ----------
        curves : ndarray, shape (n_curves, n_times) | None
            References that run alongside the stack. None takes the stack's reference channels.
        trusted : bool
            Whether the user named the references, so that whatever follows them is ocular.
        saccades : bool | "all"
            The estimator's parameter.
        marked : Component | None
            The component of the events that the user marked, which is ocular.
        """

    @abstractmethod
    def learn_subtraction(self, result: Result, saccades: bool | str) -> Eyes:
        """Return what is needed to subtract the components that a search found."""

    def candidates(
        self, curves: Array | None, trusted: bool, marked: Component | None
    ) -> list[Component]:
        """Extract and judge components one by one, starting with the likeliest to be the blinks.

        The parameters are those of `run`.
        """
        references = [Seed(curve) for curve in (self.stack.curves if curves is None else curves)]
        further = [] if trusted else self.further_seeds()
        if marked:
            candidates = [marked]
            if not marked.verdict.is_blink:
                further = self._vertical_seeds()[:1] + further
        else:
            seeds = references if trusted else references + self._vertical_seeds()
            firsts = []
            for seed in seeds:
                firsts.append((self._component(seed, [], trusted), seed))
                if self.is_conclusive(firsts[-1][0]):
                    break
            first, used = max(firsts, key=lambda pair: pair[0].verdict.merit)
            candidates = [first]
            references = [seed for seed in references if seed is not used]
            self._rejected_firsts = [component for component, _ in firsts]
            if first.verdict.weight < 0.5 and trusted:  # The blinks may show elsewhere.
                self._rejected_firsts += [
                    self._component(seed, [], False) for seed in self._vertical_seeds()
                ]
        for seed in references + further:
            if len(candidates) < len(self.x):
                candidates.append(self._component(seed, candidates, trusted))
        return candidates

    def is_conclusive(self, first: Component) -> bool:
        """Tell whether a first component is so plainly the blinks that no other seed is tried."""
        return False

    def further_seeds(self) -> list[Seed]:
        """Return the references from which the components after the first are sought."""
        if self.model.placed:
            return [Seed(np.linalg.solve(self.baseline, self.expected[1]) @ self.stack.x)]
        return [Seed(None), Seed(None)]

    def find_blink(self, candidates: list[Component]) -> Component | None:
        """Return the first candidate that holds the blinks. Warn if they are too faint for that."""
        for candidate in candidates:
            if candidate.verdict.weight and candidate.verdict.is_blink:
                return candidate._replace(role=BLINK)
        is_faint = any(first.verdict.is_faint for first in self._rejected_firsts)
        if is_faint and candidates[0].verdict.weight < 0.5:
            warn(FAINT)
        return None

    def with_late_phase(
        self, found: list[Component], candidates: list[Component]
    ) -> list[Component]:
        """Return the components with the blink's late phase, which joins the `candidates` too."""
        has_blink = bool(found) and found[0].role == BLINK
        # Vertical eye movements can give the blink component without a single blink to average.
        if not has_blink or not len(found[0].verdict.blinks.events.times):
            return found
        # What else stands out in blinks that are locked to a stimulus may be the response to it.
        if found[0].locked or len(found) >= len(self.x) - 1:
            return found
        late_phase = self._later_phase(found)
        candidates.append(late_phase)
        return [*found, late_phase]

    def result(self, found: list[Component], candidates: list[Component]) -> Result:
        """Sort the candidates into those that are removed and those that are kept."""
        found = [one for one in found if one.verdict.weight][: max(1, len(self.x) - 1)]
        kept = [
            candidate
            for candidate in candidates
            if not candidate.verdict.weight
            and candidate.pattern.any()
            and not any(self.are_alike(candidate, removed) for removed in found)
        ]
        return Result(found, kept)

    def bare_eyes(self, found: list[Component]) -> Eyes:
        """Return the components by channel, without anything that is needed to subtract them."""
        stack = self.stack
        sample = stack.sample
        topographies = np.reshape([one.pattern for one in found], (-1, len(stack.x)))
        topographies = topographies @ stack.basis.T
        eeg = topographies[:, : len(sample.names)]
        topographies = topographies / np.take_along_axis(eeg, np.abs(eeg).argmax(1)[:, None], 1)
        at_eeg, at_leads = np.hsplit(topographies, [len(sample.names)])
        return Eyes(
            sfreq=sample.sfreq,
            level=sample.level,
            unfiltered=sample.unfiltered,
            patterns=at_eeg,
            weights=np.array([one.verdict.weight for one in found]),
            roles=tuple(one.role for one in found),
            leads=tuple(stack.leads),
            lead_patterns=at_leads,
            lead_scales=stack.scales,
            glitch_limits=np.r_[stack.glitch_limits, LIMITS.glitch * stack.heights],
            common_gain=sample.common_gain,
        )

    def warn_if_locked(self, blink: Component) -> None:
        """Warn if the brain's responses could not be kept out of the blink component."""
        if blink.locked:
            warn(
                "Blinks come at the same moment of nearly every trial, so part of a brain response "
                "at that moment is removed with them. To keep more of it, fit on a run without the "
                "task."
            )

    def topography_evidence(self, pattern: Array) -> float:
        """Return the log-likelihood ratio with which a topography, (n_dims,), is ocular."""
        return topography_evidence(self.stack, self.model, pattern)

    def saccade_prior(self, awake: bool) -> float:
        """Return the evidence for saccades before their topography is seen."""
        return 0.0 if awake else -EVIDENCE_AGAINST_EYES

    def judge(
        self, pattern: Array, spatial: Array, explained: Array, has_blinks: bool, trusted: bool
    ) -> Verdict:
        """Decide how much of a component to remove. The parameters are those of `judge`."""
        return judge(
            self.stack,
            self.model,
            pattern,
            self.topography_evidence(pattern),
            spatial,
            explained,
            self.threshold,
            has_blinks,
            trusted,
        )

    def marked(self, periods: Array) -> Component:
        """Return what stands out in the periods that the user marked, refined on its other events.

        It is removed whatever the evidence, which `decisive` and `is_blink` still show.
        """
        pattern, spatial = self._leading(self.x[:, periods], self.white)
        found = self._component(Seed(spatial @ self.stack.x), [], False)
        if not self.are_alike(found, found._replace(pattern=pattern)):  # larger events drew it away
            unjudged = Verdict(0.0, 0.0, 1, Found(Events(pattern[:0], pattern[:0]), 0, 0))
            return Component(pattern, spatial, 1.0 * periods, False, unjudged)
        return found

    def believed(self, one: Component, periods: Array) -> Component:
        """Return a `marked` component that goes whole. If in doubt, the marks are its blinks."""
        verdict = one.verdict._replace(
            weight=1.0, reason=f"You marked its events. {one.verdict.reason}".strip()
        )
        if not verdict.is_blink and verdict.decisive < 0.5:
            curve = bumps(one.filter @ self.stack.x, self.stack.rate)
            times = np.array([a + np.abs(curve[a:b]).argmax() for a, b in runs(periods)])
            sign = np.sign(curve[times].sum())
            verdict = verdict._replace(
                blinks=Found(Events(times, np.abs(curve[times])), len(times), 1.0)
            )
            one = one._replace(pattern=sign * one.pattern, filter=sign * one.filter)
        return one._replace(verdict=verdict)

    def blinks(self) -> Component | None:
        """Return the blinks' component alone, if it is plain."""
        first = max(
            (self._component(s, [], False) for s in self._vertical_seeds()),
            key=lambda c: c.verdict.merit,
        )
        return first if first.verdict.is_blink and first.verdict.weight > 0.5 else None

    def saccades(self, blink: Component | None) -> Component | None:
        """Return the horizontal saccades' component alone, if it is plain."""
        if not self.model.placed or len(self.x) <= 2:
            return None
        found = self.saccades_by_steps(self.saccade_search([blink] if blink else []), bool(blink))
        return found if found.verdict.weight > 0.5 else None

    def saccade_search(self, blinks: list[Component]) -> SaccadeSearch:
        known = [(one.pattern, one.active) for one in blinks]
        return SaccadeSearch(self.stack, self.cortex, self.baseline, *known)

    def _vertical_seeds(self) -> list[Seed]:
        """Return the references from which blinks are sought in the EEG."""
        if not self.model.placed:
            slow = joined(self.stack.sample.slow)
            return [Seed(plainest_blinks(slow, self.stack.rate)[0] @ slow, True), Seed(None)]
        filtered = np.linalg.solve(self.baseline, self.expected[0]) @ self.stack.x
        return [Seed(filtered), Seed(self.expected[0] @ self.stack.x, True)]

    def with_saccades(
        self,
        others: list[Component],
        blinks: list[Component],
        trusted: bool,
        tried: list[Component],
    ) -> list[Component]:
        """Put first the component that shows saccades best.

        It may be one that only steps show, which is then added to those `tried`.
        """
        saccades = self.saccade_search(blinks)
        # Eyes that blink are open, and open eyes move.
        rivals = [one for one in others if one.verdict.weight > 0.5 and (blinks or self.stack.rows)]
        # The faults of a loose EOG are steps too.
        if self.model.placed and not trusted and not self.stack.leads:
            rivals.append(self.saccades_by_steps(saccades, bool(blinks)))
            tried.append(rivals[-1])
        rivals = [one for one in rivals if one.verdict.weight]
        if not rivals:
            return others
        best = max(rivals, key=lambda one: one.verdict.weight * saccades.tally(one.pattern).power)
        return [
            best._replace(role=SACCADE),
            *(one for one in others if not self.are_alike(one, best)),
        ]

    def saccades_by_steps(self, saccades: SaccadeSearch, awake: bool) -> Component:
        """Return the horizontal saccades, of which most are too small to make active periods."""
        changes, curve = saccades.curve(self.expected)
        pattern = self.normalised(changes @ curve)
        tally = saccades.tally(pattern)
        decisive = float(credence(self.topography_evidence(pattern) + self.saccade_prior(awake)))
        weight = ramp(tally.votes, *LIMITS.votes[awake]) * ramp(tally.number, *LIMITS.present)
        if not awake:  # the flanks of discharges are steps too, but they do not stay
            weight *= ramp(tally.held, *LIMITS.held)
        number = counted(round(tally.number), "plain saccade")
        reason = f"{topography_in_words(self.model, decisive)} It shows {number}."
        verdict = Verdict(
            float(decisive * weight), decisive, 1, Found(tally.events, 0.0, 0.0), reason
        )
        return Component(
            pattern, tally.filter, tally.active, False, verdict, steps=(changes, curve)
        )

    def normalised(self, pattern: Array) -> Array:
        """Scale a pattern so that its largest value in the EEG has size 1."""
        return divide(pattern, np.abs(self.stack.on_channels(pattern)[0]).max())

    def are_alike(self, one: Component, other: Component) -> bool:
        """Tell whether two components are too alike for a filter to part them."""
        first, second = unit_rows(np.array([one.pattern, other.pattern]) @ self.white)
        return bool(abs(first @ second) > MIN_BLINK_CORRELATION)

    def _later_phase(self, known: list[Component]) -> Component:
        """Return what else the blinks have in common, for lid and eyeball do not move together."""
        blink, stack = known[0], self.stack
        half = int(1.5 * LIMITS.core * stack.rate)
        x = stack.x if stack.evoked is None else stack.evoked.removed(stack.x)
        x = smooth(x, LIMITS.saccade / 2 * stack.rate)
        taken = span(np.array([one.pattern for one in known]).T)
        blinks = locked(
            x - taken @ (taken.T @ x), blink.verdict.blinks.events.times, np.arange(-half, half)
        )
        pattern = np.linalg.svd(np.median(blinks, axis=1), full_matrices=False)[0][:, 0]
        pattern = self.normalised(pattern)
        spatial = unmixing(np.c_[pattern, taken], self.baseline)[0]
        waves = np.tensordot(spatial, blinks, 1)
        # The t test of their average, for what they share must not be chance's.
        ratio = divide(len(waves) * energy(waves.mean(0)), waves.var(0).sum()) * (
            len(waves) > LIMITS.recurs
        )
        # The brain responds to a blink too, so the topography must show that this is the eyes.
        evidence = self.topography_evidence(pattern)
        ocular = credence(evidence - EVIDENCE_AGAINST_EYES)
        weight = blink.verdict.weight * ramp(ratio, *LIMITS.phase) * ocular
        reason = (
            f"{topography_in_words(self.model, float(credence(evidence)))} It recurs with the "
            f"blinks, at {ratio:.0f} times the power that chance gives."
        )
        verdict = blink.verdict._replace(weight=float(weight), reason=reason)
        return Component(pattern, spatial, blink.active, False, verdict, PHASE)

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
            active = ramp(np.sqrt(power / least), LIMITS.active, 1)
            times = np.flatnonzero(active)
            # Each moment counts by the reference's power, however large the rest of it is.
            weights = np.sqrt(active[times] * np.minimum(power[times], larger) / overall[times])
            whole = self.x[:, times] * weights
            pattern, spatial = self._leading(whole, white)
            if rounds_left:
                new = spatial @ stack.x
                source = new if source is None or new @ source >= 0 else -new
                power = self._power(source, seed.upward)
        induced = self.induced[:, times] * weights
        locked = bool(energy(spatial @ induced) < LIMITS.induced * energy(spatial @ whole))
        if not locked:
            pattern, spatial = self._leading(induced, white)
        has_blinks = any(one.verdict.weight and one.verdict.is_blink for one in known)
        own, rest = self.own_and_other_power(pattern, spatial, white, overall)
        explained = divide(own, own + (rest - np.median(rest)).clip(0))
        verdict = self.judge(pattern, spatial, explained, has_blinks, trusted)
        if stack.leads:  # the faults of a loose EOG fit the EEG only by chance
            t_value = self._t_value(pattern, spatial, whole, active.sum() / self.width)
            shown = float(ramp(t_value, *LIMITS.significant))
            doubt = " The EEG hardly follows the EOG in them." * (shown < 1)
            verdict = verdict._replace(weight=verdict.weight * shown, reason=verdict.reason + doubt)
        return Component(verdict.sign * pattern, verdict.sign * spatial, active, locked, verdict)

    def own_and_other_power(
        self, pattern: Array, spatial: Array, white: Array, overall: Array
    ) -> tuple[Array, Array]:
        """Return the sliding power, (n_times,), of a component and of everything else.

        `white` is the whitener that leaves out the earlier components, and `overall` is the sliding
        power of the data behind it.
        """
        own = smooth((unit_rows(white @ pattern) @ white @ self.x) ** 2, self.width).clip(0)
        return own, overall - own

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
        pattern = self.normalised(covariance @ spatial)
        return pattern, divide(spatial, spatial @ pattern)
