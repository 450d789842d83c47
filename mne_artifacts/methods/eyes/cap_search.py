"""Find the ocular components on a full cap, where the topography decides.

Every amplifier's filters shape a blink differently, but none of them changes its topography. So a
component is removed if its topography is decisively that of the eyes and its events recur,
whatever their waveform. The waveform adds evidence only for topographies that the brain could also
have, and where the electrodes have no positions. Spikes count against such a topography.

The search has four steps:

1. Find the blinks, starting from the references and from the head model's vertical topography.
2. Find the two largest sources that show in the horizontal filter. Those that are not ocular,
   such as a recurring discharge under F7, are blocked by the spatial filters.
3. Find the horizontal saccades.
4. Find the blink's late phase, for lid and eyeball do not move together.

The constants were chosen on the recordings that `cap_subtraction.py` names.
"""

from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.linalg import divide, energy, quantile, ramp, unmixing, winsorised_covariance
from ...dsp.trains import peaks
from ..shared.sources import credence
from .cap_subtraction import ComponentFilters
from .course import Detections, large_events, recurring
from .evidence import (
    BLINK,
    SACCADE,
    Verdict,
    cap_topography_evidence,
    is_vertical,
    judge,
    min_event_amplitude,
    topography_in_words,
)
from .limits import EVENT_COUNT_RANGE, EVIDENCE_AGAINST_EYES
from .model import Eyes
from .saccades import SPIKE_TO_WAVE_DURATION, nearby_spike_size
from .search import Component, OcularSearch, SearchResult, Seed

# The filters block modelled cortical sources that have this multiple of the baseline's power.
# Evoked responses are too small to show in the baseline covariance, but they must be kept.
CORTEX_POWER = 15.0
# Diagonal loading of the filters, as a share of the median variance. It lets a blink pass whose
# topography differs a little from the usual one.
DIAGONAL_LOADING = 0.1
# A recurring source that is not ocular is blocked as if it had this multiple of its events' power.
INTERFERENCE_POWER = 4.5
# Activity counts as large in part from the first of these multiples of its baseline power on, and
# fully from the second.
LARGE_ACTIVITY_POWER = (7.0, 14.0)
# Without positions, the baseline stands for the cortex, with this share of independent noise.
UNPLACED_NOISE_SHARE = 0.1
# The range of the blink component's threshold, as shares of the power of the larger blinks.
BLINK_THRESHOLD_RANGE = (0.05, 0.1)
# Events are spikes if a sharp transient makes up this share of their height: in part, and fully.
SPIKE_SHARE = (0.65, 0.9)
# The evidence against the eyes that spikes give. A decisive topography outweighs it.
SPIKE_EVIDENCE = 7.0


class CapSearch(OcularSearch):
    """The search on a full cap. The parameters are those of `OcularSearch`."""

    def run(
        self,
        curves: Array | None = None,
        trusted: bool = False,
        saccades: bool | str = True,
        marked: Component | None = None,
    ) -> SearchResult:
        candidates = self.candidates(curves, trusted, marked)
        blink = self.find_blink(candidates)
        chosen = [blink] if blink else []
        # The blink component holds the vertical eye movements too.
        others = [
            candidate
            for candidate in candidates
            if candidate.verdict.weight and not (blink and self.are_alike(candidate, blink))
        ]
        if not saccades:
            chosen += [candidate for candidate in others if candidate is marked]
        elif trusted or any(other is marked for other in others) or not self.model.placed:
            chosen += self.with_saccade_first(others, blink, trusted, candidates)
        else:
            saccade = self.find_saccade(blink, others, always=saccades == "all")
            candidates.append(saccade)
            chosen.append(saccade)
        chosen = [component for component in chosen if component.verdict.weight]
        chosen = self.with_late_phase(chosen, candidates)
        return self.result(chosen, candidates)._replace(interference=self._interference(candidates))

    def is_conclusive(self, first: Component) -> bool:
        verdict = first.verdict
        return verdict.is_blink and verdict.weight == 1 and verdict.decisive == 1

    def further_seeds(self) -> list[Seed]:
        seeds = super().further_seeds()
        # The horizontal filter can show two large sources: the saccades, and one to be blocked.
        return 2 * seeds if self.model.placed else seeds

    def find_saccade(
        self, blink: Component | None, ocular: list[Component], always: bool
    ) -> Component:
        """Return the component of the horizontal saccades, whose weight may be 0.

        Parameters
        ----------
        blink : Component | None
            The blinks, if there are any. Eyes that blink are open, and open eyes move.
        ocular : list of Component
            The other candidates that are ocular. They show that the eyes move, even where an
            amplifier's high-pass has taken away the saccades' shape.
        always : bool
            Whether the user asked to remove horizontal gaze throughout, so that a component is
            needed even if no saccade was seen.
        """
        saccade = self.saccades_by_steps(self.saccade_search(blink), has_blinks=blink is not None)
        horizontal = [other for other in ocular if not is_vertical(self.model, other.pattern)]
        if horizontal:
            best = max(horizontal, key=lambda component: component.verdict.weight)
            verdict = saccade.verdict
            if verdict.decisive > 0.5 or self.are_alike(best, saccade):
                weight = max(verdict.weight, best.verdict.weight)
                saccade = saccade._replace(verdict=verdict._replace(weight=weight))
            elif best.verdict.decisive > 0.5 and best.verdict.weight > verdict.weight:
                saccade = best
        if always and saccade.verdict.weight < 1:
            saccade = self._assumed_saccade(saccade)
        return saccade._replace(role=SACCADE)

    def _assumed_saccade(self, measured: Component) -> Component:
        """Return saccades to remove in full. The head model makes up for a doubtful topography."""
        expected = self.normalised(self.expected[1])
        expected = expected * np.sign(expected @ measured.pattern)
        trust = measured.verdict.decisive
        reason = f"{measured.verdict.reason} You asked to remove all horizontal gaze."
        return measured._replace(
            pattern=self.normalised(trust * measured.pattern + (1 - trust) * expected),
            verdict=measured.verdict._replace(weight=1.0, reason=reason),
        )

    def topography_evidence(self, pattern: Array) -> float:
        return cap_topography_evidence(self.model, pattern)

    def saccade_prior(self, has_blinks: bool) -> float:
        return EVIDENCE_AGAINST_EYES if has_blinks else -EVIDENCE_AGAINST_EYES

    def split_power(
        self, pattern: Array, spatial_filter: Array, white: Array, remaining_power: Array
    ) -> tuple[Array, Array]:
        # Whitening many channels magnifies every small difference between two blinks, which would
        # pass for other sources. So the power is that on the scalp.
        source = spatial_filter @ self.x
        component_power = energy(pattern) * source**2
        other_power = energy(self.x) - 2 * source * (pattern @ self.x) + component_power
        return smooth(component_power, self.width).clip(0), smooth(other_power, self.width)

    def judge(
        self,
        pattern: Array,
        spatial_filter: Array,
        explained: Array,
        has_blinks: bool,
        trusted: bool,
    ) -> Verdict:
        """Judge a component by its topography first, and by its waveform only if that leaves doubt.

        The parameters are as for `evidence.judge`.
        """
        source = spatial_filter @ self.stack.x
        min_amplitude = min_event_amplitude(self.stack, pattern)
        events = large_events(source, self.stack.rate, min_amplitude, self.threshold)
        evidence = self.topography_evidence(pattern)
        evidence -= SPIKE_EVIDENCE * self._spikiness(source)
        decisive = float(credence(evidence - EVIDENCE_AGAINST_EYES))
        weight = float(ramp(events.number, *EVENT_COUNT_RANGE)) * decisive
        verdict = Verdict(0.0, decisive, 1, events._replace(share=0.0), evidence=evidence)
        if weight < 1:  # The waveform may add what the topography lacks.
            verdict = judge(
                self.stack,
                self.model,
                pattern,
                evidence,
                spatial_filter,
                explained,
                self.threshold,
                has_blinks,
                trusted,
            )
        if weight <= verdict.weight and (verdict.is_blink or decisive < 0.5):
            return verdict
        # The topography decides. If it is vertical, the large upward events count as blinks.
        reason = f"{topography_in_words(self.model, decisive)} Its events recur."
        verdict = verdict._replace(weight=max(weight, verdict.weight), reason=reason)
        if has_blinks or not is_vertical(self.model, pattern):
            return verdict
        sign = 1 if pattern @ self.expected[0] > 0 else -1
        upward = large_events(
            sign * source, self.stack.rate, min_amplitude, self.threshold, upward=True
        )
        return verdict._replace(
            sign=sign, blinks=Detections(upward.events, upward.number, decisive)
        )

    def _spikiness(self, source: Array) -> float:
        """Tell, from 0 to 1, whether the largest events of a source, (n_times,), are spikes."""
        reach = SPIKE_TO_WAVE_DURATION * self.stack.rate
        size = np.abs(source)
        times = peaks(size, 2 * reach)
        times = times[size[times] > recurring(size[times]) / 2]
        if not len(times):
            return 0.0
        spikes = nearby_spike_size(source, self.stack.rate)[times]
        return float(ramp(np.median(divide(spikes, size[times])), *SPIKE_SHARE))

    def _interference(self, candidates: list[Component]) -> Array:
        """Return the covariance, (n_dims, n_dims), of the recurring sources that are not ocular."""
        covariance = np.zeros_like(self.baseline)
        for candidate in candidates:
            verdict = candidate.verdict
            share = (1 - verdict.weight) * (1 - credence(verdict.evidence + EVIDENCE_AGAINST_EYES))
            if share and candidate.is_extracted:
                source = candidate.filter @ self.stack.x
                power = divide(source**2 @ candidate.active, candidate.active.sum())
                covariance += share * power * np.outer(candidate.pattern, candidate.pattern)
        return INTERFERENCE_POWER * covariance

    def learn_subtraction(self, result: SearchResult, saccades: bool | str) -> Eyes:
        stack = self.stack
        eyes = self.bare_eyes(result.found)
        if result.found[0].role == BLINK:
            self.warn_if_locked(result.found[0])
        patterns = stack.basis.T @ eyes.patterns.T
        roles = np.array(eyes.roles)
        covariance = self._blocked_covariance(patterns) + result.interference
        filters = ComponentFilters(patterns, eyes.weights, roles, covariance)
        covariance = covariance + self._large_activity(filters)
        filters = ComponentFilters(patterns, eyes.weights, roles, covariance)
        cortex = self.cortex if self.model.placed else None
        thresholds = filters.thresholds(stack.x, stack.rate, self.window, cortex)
        if eyes.roles[0] == BLINK:
            thresholds[0] = self._blink_threshold(filters, thresholds[0], bool(saccades))
        unexplained_power = filters.unexplained_power(stack.x, stack.rate, self.window)
        return replace(
            eyes,
            covariances=(stack.basis @ covariance @ stack.basis.T)[None],
            # A doubtful component is subtracted only where it is very large.
            thresholds=thresholds / eyes.weights**2,
            unexplained_power=float(np.median(unexplained_power)),
        )

    def _blink_threshold(
        self, filters: ComponentFilters, threshold: float, saccades: bool
    ) -> float:
        """Keep the blink component's threshold in proportion to the blinks.

        Without positions the threshold rests on the quiet level, which very frequent blinks raise
        to their own size. If the user wants blinks only, the threshold is raised above small
        vertical eye movements.
        """
        rate = self.stack.rate
        power = filters.component_power(filters.filters @ self.stack.x, rate, self.window)[0]
        blink_power = recurring(power[peaks(power, rate)])
        lowest, highest = np.multiply(BLINK_THRESHOLD_RANGE, blink_power)
        if not self.model.placed:
            threshold = min(threshold, highest)
        return float(threshold if saccades else max(threshold, lowest))

    def _large_activity(self, filters: ComponentFilters) -> Array:
        """Return the covariance of large activity that is not ocular, such as a seizure.

        It is measured where the power that the components leave is far above its baseline, and
        exceeds the components' own power. It counts as much as the modelled cortex does.
        """
        x = self.stack.x
        component_power = filters.component_power(filters.filters @ x, self.stack.rate, self.window)
        unexplained = filters.unexplained_power(x, self.stack.rate, self.window)[0]
        excess = divide(unexplained, quantile(unexplained, 0.25))
        ocular_share = divide(component_power.sum(0), unexplained)
        weights = ramp(excess, *LARGE_ACTIVITY_POWER) * (1 - ramp(ocular_share, 0.5, 1))
        # No moment counts for more than the usual one among them, however large it is.
        large = np.flatnonzero(weights)
        if not len(large):
            return np.zeros_like(self.baseline)
        weights = weights[large] / np.maximum(excess[large] / np.median(excess[large]), 1)
        return CORTEX_POWER * (x[:, large] * weights) @ x[:, large].T / x.shape[1]

    def _blocked_covariance(self, patterns: Array) -> Array:
        """Return the covariance of the brain activity that the filters are to block.

        The eyes are never quiet, so the baseline is measured on what the components leave of the
        data. The head model adds the cortical sources that are too small to show in it.
        """
        identity = np.eye(len(patterns))
        baseline = winsorised_covariance(self.stack.x)
        first_guess = baseline + CORTEX_POWER * np.trace(baseline) * self.cortex
        residual = identity - patterns @ unmixing(patterns, first_guess)
        baseline = residual @ baseline @ residual.T
        cortex = self.cortex
        if not self.model.placed:
            cortex = baseline / np.trace(baseline) + UNPLACED_NOISE_SHARE * identity / len(identity)
        covariance = baseline + CORTEX_POWER * np.trace(baseline) * cortex
        return covariance + DIAGONAL_LOADING * quantile(np.diag(covariance), 0.5)[0] * identity
