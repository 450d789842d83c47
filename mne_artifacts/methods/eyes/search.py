"""Extract ocular components one by one: what the searches on many and on few channels share.

Each component starts from a *seed*, a time course that is likely to show the eyes. It may be an
EOG, or the output of a spatial filter that the head model gives. Then:

1. The seed's sliding power gives the *active periods*, in which the artifact is present.
2. A generalised eigenvalue decomposition (GEVD) of the covariance in those periods against the
   baseline covariance gives the component that stands out most in them. The earlier components are
   projected out first.
3. That component's time course replaces the seed, and steps 1 and 2 are repeated `n_iter` times.
4. The evidence that the component is ocular gives its weight (`evidence.py`).

Two components are found in other ways. The saccades may come from a regression on the data's steps
(`saccades.py`), and the blink's late phase comes from the average blink.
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
from .course import (
    BLINK_HALF_DURATION,
    MIN_RECURRENCES,
    MINOR_EVENT_SHARE,
    SACCADE_DURATION,
    Detections,
    blink_band,
    bumps,
    no_detections,
    plainest_blinks,
    recurring,
)
from .evidence import (
    BLINK,
    FAINT_BLINKS_WARNING,
    OTHER,
    PHASE,
    PLAIN_SACCADE,
    SACCADE,
    Verdict,
    judge,
    topography_evidence,
    topography_in_words,
)
from .limits import (
    EVENT_COUNT_RANGE,
    EVIDENCE_AGAINST_EYES,
    MIN_EVENT_HEIGHT,
    POWER_WINDOW,
)
from .model import Eyes
from .saccades import SaccadeSearch
from .stack import EyeStack, with_diagonal_loading

# A moment is active in part from this share of the threshold's amplitude on.
PARTLY_ACTIVE_SHARE = 0.6
# Events are locked to the stimuli if less than this share of their power varies between trials.
MIN_INDUCED_SHARE = 0.25
# A component is removed in part, and fully, if the EEG follows the EOG with these t values.
EOG_T_VALUE_RANGE = (3.0, 5.0)
# A step between two samples of an EOG is a glitch from this multiple of its blinks' height on.
LEAD_GLITCH_FACTOR = 10.0
# A spatial filter can separate two whitened topographies that correlate up to this much.
MAX_SEPARABLE_CORRELATION = 0.5

# The late phase is sought this far to either side of a blink's peak.
LATE_PHASE_HALF_DURATION = 1.5 * BLINK_HALF_DURATION  # s
# It is removed in part, and fully, if its average has these multiples of the power of chance.
LATE_PHASE_POWER_RANGE = (7.0, 12.0)

# Saccades are removed in part, and fully, from these `SaccadeTally.votes` on, if there are blinks.
SACCADE_VOTES_WITH_BLINKS = (1.0, 3.0)
# The same without blinks, when the eyes may be closed.
SACCADE_VOTES_WITHOUT_BLINKS = (6.0, 9.0)
# Without blinks, these shares of the usual step must also stay through the next fixation.
STAYING_SHARE_WITHOUT_BLINKS = (0.6, 0.75)


class Component(NamedTuple):
    """A candidate for removal.

    Attributes
    ----------
    pattern : ndarray, shape (n_dims,)
        Its topography, whose largest value at an EEG channel has size 1.
    filter : ndarray, shape (n_dims,)
        The spatial filter that gives its time course.
    active : ndarray, shape (n_times,)
        Its active periods, from 0 to 1.
    locked : bool
        Whether those are locked to the stimuli, so that the brain's responses could not be kept
        out of the topography.
    verdict : Verdict
        Whether it is ocular, and how much of it to remove.
    role : str
        `BLINK`, `PHASE`, `SACCADE` or `OTHER`.
    steps : tuple of ndarray | None
        For saccades that were found by regression, the result of `SaccadeSearch.regression_data`.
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

    @property
    def has_blinks_to_remove(self) -> bool:
        """Whether the component holds blinks, and is removed at least in part."""
        return bool(self.verdict.weight) and self.verdict.is_blink

    @classmethod
    def given(cls, pattern: Array) -> Self:
        """Return a component that is removed completely, without being judged."""
        reason = "It is among the n_components that stand out most in active periods."
        verdict = Verdict(weight=1.0, decisive=1.0, sign=1, blinks=no_detections(), reason=reason)
        return cls(pattern, filter=np.empty(0), active=np.empty(0), locked=False, verdict=verdict)


class SearchResult(NamedTuple):
    """The outcome of a search.

    Attributes
    ----------
    found : list of Component
        The components to remove, the blinks first.
    kept : list of Component
        The candidates that were rejected, and so stay in the data.
    interference : ndarray, shape (n_dims, n_dims) | float
        The covariance of other large sources, which the spatial filters must block.
    """

    found: list[Component]
    kept: list[Component]
    interference: Array | float = 0.0


class Seed(NamedTuple):
    """The time course from which the extraction of a component starts.

    Attributes
    ----------
    curve : ndarray, shape (n_times,) | None
        None starts from the moments at which the data as a whole are largest.
    upward : bool
        Whether only upward bumps, such as blinks make, count as active.
    """

    curve: Array | None
    upward: bool = False


class OcularSearch(ABC):
    """The steps from which `CapSearch` and `TemplateSearch` build their searches.

    Parameters
    ----------
    stack : EyeStack
        The data.
    electrodes : ndarray, shape (n_channels, 2, 3)
        The position of each channel's electrode and of its reference; NaN where unknown.
    window : float
        The length in seconds of the sliding window in which power is measured.
    threshold : float
        The detection threshold in standard deviations.
    n_iter : int
        How often a component's active periods are refined.

    Attributes
    ----------
    width : float
        `window` in samples.
    x : ndarray, shape (n_dims, n_times)
        The data in the band of blinks and saccades, 1 to 6 Hz.
    induced : ndarray, shape (n_dims, n_times)
        The same without the responses that are evoked by stimuli.
    baseline, white : ndarray, shape (n_dims, n_dims)
        The baseline covariance of `x`, and the matrix that whitens it.
    whitened_power : ndarray, shape (n_times,)
        The power of the whitened `x`, summed over the dimensions.
    model : SourceModel
        The head model of the EEG channels.
    cortex : ndarray, shape (n_dims, n_dims)
        Its covariance of cortical sources, which is 0 at the leads.
    expected : ndarray, shape (2, n_dims)
        Its topographies of vertical and of horizontal eye movements; empty without positions.
    """

    def __init__(
        self,
        stack: EyeStack,
        electrodes: Array,
        window: float = POWER_WINDOW,
        threshold: float = MIN_EVENT_HEIGHT,
        n_iter: int = 2,
    ):
        self.stack = stack
        self.window = window
        self.threshold = threshold
        self.n_iter = n_iter
        self.width = window * stack.rate
        self.x = blink_band(stack.x, stack.rate)
        self.n_dims = len(self.x)
        self.induced = self.x if stack.evoked is None else stack.evoked.removed(self.x)
        self.baseline = with_diagonal_loading(winsorised_covariance(self.x))
        self.white = whitener(self.baseline)
        self.whitened_power = energy(self.white @ self.x)

        eeg_basis = stack.sample.basis
        eeg_rank = eeg_basis.shape[1]
        self.model = SourceModel(electrodes, eeg_basis, self.baseline[:eeg_rank, :eeg_rank])
        lead_padding = (0, len(stack.leads))
        self.cortex = np.pad(self.model.cortex, lead_padding)
        self.expected = np.empty(0)
        if self.model.placed:
            self.expected = np.pad(self.model.eye_movements(), ((0, 0), lead_padding))
        # All that was tried as the first component, to tell the user if blinks were too faint.
        self._first_attempts: list[Component] = []

    @abstractmethod
    def run(
        self,
        curves: Array | None = None,
        trusted: bool = False,
        saccades: bool | str = True,
        marked: Component | None = None,
    ) -> SearchResult:
        """Return the ocular components.

        Parameters
        ----------
        curves : ndarray, shape (n_curves, n_times) | None
            Reference signals with the stack's samples. None takes the stack's reference channels.
        trusted : bool
            Whether the user named the references, so that whatever follows them is ocular.
        saccades : bool | "all"
            The estimator's parameter.
        marked : Component | None
            The component of the events that the user marked, which is ocular.
        """

    @abstractmethod
    def learn_subtraction(self, result: SearchResult, saccades: bool | str) -> Eyes:
        """Return what is needed to subtract the components that a search found."""

    # The candidates, and the choice among them.

    def candidates(
        self, curves: Array | None, trusted: bool, marked: Component | None
    ) -> list[Component]:
        """Extract and judge components one by one, starting with the likeliest to be the blinks.

        The parameters are those of `run`.
        """
        if curves is None:
            curves = self.stack.curves
        reference_seeds = [Seed(curve) for curve in curves]
        further_seeds = [] if trusted else self.further_seeds()
        if marked:
            candidates = [marked]
            if not marked.verdict.is_blink:
                further_seeds = self._vertical_seeds()[:1] + further_seeds
        else:
            first, used_seed = self._first_component(reference_seeds, trusted)
            candidates = [first]
            reference_seeds = [seed for seed in reference_seeds if seed is not used_seed]
        for seed in reference_seeds + further_seeds:
            if len(candidates) < self.n_dims:
                candidates.append(self._extract(seed, candidates, trusted))
        return candidates

    def _first_component(
        self, reference_seeds: list[Seed], trusted: bool
    ) -> tuple[Component, Seed]:
        """Try the seeds that may show blinks, and return the best component with its seed."""
        seeds = reference_seeds if trusted else reference_seeds + self._vertical_seeds()
        attempts = []
        for seed in seeds:
            attempts.append(self._extract(seed, [], trusted))
            if self.is_conclusive(attempts[-1]):
                break
        best = np.argmax([attempt.verdict.merit for attempt in attempts])
        if trusted and attempts[best].verdict.weight < 0.5:
            # The reference shows no clear blinks, but the EEG may show faint ones. These attempts
            # are never returned. They only let `find_blink` warn that such blinks stay in.
            attempts += [self._extract(seed, [], trusted=False) for seed in self._vertical_seeds()]
        self._first_attempts = attempts
        return attempts[best], seeds[best]

    def is_conclusive(self, first: Component) -> bool:
        """Tell whether a first component is so plainly the blinks that no other seed is tried."""
        return False

    def _vertical_seeds(self) -> list[Seed]:
        """Return the seeds from which blinks are sought in the EEG."""
        if not self.model.placed:
            eeg = joined(self.stack.sample.slow)
            channel_weights, _ = plainest_blinks(eeg, self.stack.rate)
            return [Seed(channel_weights @ eeg, upward=True), Seed(None)]
        vertical = self.expected[0]
        beamformer = np.linalg.solve(self.baseline, vertical)
        return [Seed(beamformer @ self.stack.x), Seed(vertical @ self.stack.x, upward=True)]

    def further_seeds(self) -> list[Seed]:
        """Return the seeds from which the components after the first are sought."""
        if not self.model.placed:
            return [Seed(None), Seed(None)]
        horizontal_beamformer = np.linalg.solve(self.baseline, self.expected[1])
        return [Seed(horizontal_beamformer @ self.stack.x)]

    def find_blink(self, candidates: list[Component]) -> Component | None:
        """Return the first candidate that holds the blinks. Warn if they are too faint for that."""
        for candidate in candidates:
            if candidate.has_blinks_to_remove:
                return candidate._replace(role=BLINK)
        is_faint = any(attempt.verdict.is_faint for attempt in self._first_attempts)
        if is_faint and candidates[0].verdict.weight < 0.5:
            warn(FAINT_BLINKS_WARNING)
        return None

    def blinks(self) -> Component | None:
        """Search the EEG for the blink component alone. Return None unless it is clear."""
        attempts = [self._extract(seed, [], trusted=False) for seed in self._vertical_seeds()]
        best = max(attempts, key=lambda attempt: attempt.verdict.merit)
        return best if best.verdict.is_blink and best.verdict.weight > 0.5 else None

    def result(self, chosen: list[Component], candidates: list[Component]) -> SearchResult:
        """Return the chosen components that have a weight, and the candidates that are kept."""
        max_removed = max(1, self.n_dims - 1)
        removed = [component for component in chosen if component.verdict.weight][:max_removed]
        kept = [
            candidate
            for candidate in candidates
            if not candidate.verdict.weight
            and candidate.pattern.any()
            and not any(self.are_alike(candidate, component) for component in removed)
        ]
        return SearchResult(removed, kept)

    def bare_eyes(self, found: list[Component]) -> Eyes:
        """Return the components by channel, without covariances, templates or thresholds."""
        stack = self.stack
        sample = stack.sample
        patterns = np.reshape([component.pattern for component in found], (-1, self.n_dims))
        topographies = patterns @ stack.basis.T
        eeg = topographies[:, : len(sample.names)]
        signed_peaks = np.take_along_axis(eeg, np.abs(eeg).argmax(1)[:, None], 1)
        at_eeg, at_leads = np.hsplit(topographies / signed_peaks, [len(sample.names)])
        return Eyes(
            sfreq=sample.sfreq,
            level=sample.level,
            unfiltered=sample.unfiltered,
            patterns=at_eeg,
            weights=np.array([component.verdict.weight for component in found]),
            roles=tuple(component.role for component in found),
            leads=tuple(stack.leads),
            lead_patterns=at_leads,
            lead_scales=stack.scales,
            glitch_limits=np.r_[stack.glitch_limits, LEAD_GLITCH_FACTOR * stack.lead_heights],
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

    # The extraction of one component.

    def _extract(self, seed: Seed, earlier: list[Component], trusted: bool) -> Component:
        """Alternate between active periods and the component that stands out in them; judge it."""
        stack = self.stack
        white, earlier_filters = self._deflated_whitener(earlier)
        remaining_power = self.whitened_power - energy(earlier_filters @ self.x)
        remaining_power = smooth(remaining_power, self.width).clip(0) + TINY
        # What is left of a blink would draw every further search back to it.
        blink_periods = [other.active for other in earlier if other.has_blinks_to_remove]
        outside_blinks = 1 - np.max(blink_periods, axis=0) if blink_periods else 1.0

        source = seed.curve
        if source is None:
            # Attribute all of the excess power to a single dimension.
            excess = (remaining_power / np.median(remaining_power) - 1).clip(0)
            power = 1 + excess * self.n_dims
        else:
            earlier_sources = earlier_filters @ stack.x
            coefficients = np.linalg.lstsq(earlier_sources.T, source, rcond=None)[0]
            source = source - coefficients @ earlier_sources
            power = self._source_power(source, seed.upward)

        for iteration in range(self.n_iter + 1):
            active, times, weights = self._active_periods(power * outside_blinks, remaining_power)
            active_data = self.x[:, times] * weights
            pattern, spatial_filter = self._leading_component(active_data, white)
            if iteration < self.n_iter:
                refined = spatial_filter @ stack.x
                if source is not None and refined @ source < 0:  # Keep the seed's polarity.
                    refined = -refined
                source = refined
                power = self._source_power(source, seed.upward)

        # Keep evoked responses out of the topography, unless the events are themselves evoked.
        induced_data = self.induced[:, times] * weights
        induced_power = energy(spatial_filter @ induced_data)
        is_locked = bool(induced_power < MIN_INDUCED_SHARE * energy(spatial_filter @ active_data))
        if not is_locked:
            pattern, spatial_filter = self._leading_component(induced_data, white)

        component_power, other_power = self.split_power(
            pattern, spatial_filter, white, remaining_power
        )
        other_excess = (other_power - np.median(other_power)).clip(0)
        explained = divide(component_power, component_power + other_excess)
        verdict = self.judge(pattern, spatial_filter, explained, bool(blink_periods), trusted)
        if stack.leads:
            n_windows = active.sum() / self.width
            t_value = self._t_value(pattern, spatial_filter, active_data, n_windows)
            verdict = _discounted_for_loose_eog(verdict, t_value)
        sign = verdict.sign
        return Component(sign * pattern, sign * spatial_filter, active, is_locked, verdict)

    def _deflated_whitener(self, earlier: list[Component]) -> tuple[Array, Array]:
        """Split the whitener in two, so that a search does not find the earlier components again.

        Returns
        -------
        white : ndarray, shape (n_dims, n_dims)
            Whitens the data, and projects the earlier components out.
        earlier_filters : ndarray, shape (n_earlier, n_dims)
            Gives the whitened data within the subspace that was projected out.
        """
        patterns = np.reshape([component.pattern for component in earlier], (-1, self.n_dims))
        subspace = span(self.white @ patterns.T)
        earlier_filters = subspace.T @ self.white
        return self.white - subspace @ earlier_filters, earlier_filters

    def _source_power(self, source: Array, upward: bool) -> Array:
        """Return the sliding power of a source, shape (n_times,), in multiples of its baseline.

        An ongoing rhythm counts as baseline. `upward` is as in `Seed`.
        """
        rate = self.stack.rate
        if upward:
            curve = bumps(source, rate)
            is_positive = smooth(curve, self.width) > 0
            power = np.where(is_positive, relative_power(curve, self.width), 0.0)
        else:
            power = relative_power(blink_band(source, rate), self.width)
        return power.clip(0) / np.maximum(ongoing(power, rate), 1)

    def _active_periods(self, power: Array, remaining_power: Array) -> tuple[Array, Array, Array]:
        """Find the samples at which a source is active, and weight them for their covariance.

        Parameters
        ----------
        power : ndarray, shape (n_times,)
            The source's sliding power in multiples of its baseline.
        remaining_power : ndarray, shape (n_times,)
            The sliding power of the whitened data, without the earlier components.

        Returns
        -------
        active : ndarray, shape (n_times,)
            From 0 to 1.
        times : ndarray of int, shape (n_active,)
            The samples at which `active` is not 0.
        weights : ndarray, shape (n_active,)
            With them, a sample counts by the source's power, however large the rest of it is.
        """
        # The threshold follows the larger events, as faint or ceaseless ones reach no fixed one.
        large_power = recurring(power[peaks(power, 2 * self.width)])
        minor_power = MINOR_EVENT_SHARE**2 * large_power
        threshold = np.clip(self.threshold**2, minor_power, large_power / 2) + TINY
        active = ramp(np.sqrt(power / threshold), PARTLY_ACTIVE_SHARE, 1)
        times = np.flatnonzero(active)
        winsorised_power = np.minimum(power[times], large_power)
        weights = np.sqrt(active[times] * winsorised_power / remaining_power[times])
        return active, times, weights

    def _leading_component(self, active_data: Array, white: Array) -> tuple[Array, Array]:
        """Return the first pattern and filter of the GEVD of some samples against the baseline.

        `active_data` has the shape (n_dims, n_active). The components that the whitener `white`
        projects out take no part. The filter passes the pattern with a gain of 1.
        """
        covariance = active_data @ active_data.T + 1e-12 * self.baseline
        deflation = self.baseline @ self.white @ white
        spatial_filter = gevd(deflation @ covariance @ deflation.T, self.baseline).filters[0]
        pattern = self.normalised(covariance @ spatial_filter)
        return pattern, divide(spatial_filter, spatial_filter @ pattern)

    def split_power(
        self, pattern: Array, spatial_filter: Array, white: Array, remaining_power: Array
    ) -> tuple[Array, Array]:
        """Return the sliding power, shape (n_times,), of a component and of everything else.

        `white` is the whitener that projects out the earlier components, and `remaining_power` is
        the sliding power of its output.
        """
        whitened_source = unit_rows(white @ pattern) @ white @ self.x
        component_power = smooth(whitened_source**2, self.width).clip(0)
        return component_power, remaining_power - component_power

    def _t_value(
        self, pattern: Array, spatial_filter: Array, active_data: Array, n_windows: float
    ) -> float:
        """Return Student's t for the regression of a component's strongest EEG channel on it.

        `active_data`, shape (n_dims, n_active), counts as `n_windows` independent observations.
        """
        strongest = np.abs(self.stack.on_channels(pattern)[0]).argmax()
        filters = np.array([spatial_filter, self.stack.basis[strongest]])
        source, channel = unit_rows(filters @ active_data)
        r_squared = (source @ channel) ** 2
        return float(np.sqrt(n_windows * r_squared / max(1 - r_squared, 1e-12)))

    def topography_evidence(self, pattern: Array) -> float:
        """Return the log-likelihood ratio with which a topography, (n_dims,), is ocular."""
        return topography_evidence(self.stack, self.model, pattern)

    def judge(
        self,
        pattern: Array,
        spatial_filter: Array,
        explained: Array,
        has_blinks: bool,
        trusted: bool,
    ) -> Verdict:
        """Decide how much of a component to remove. The parameters are as for `evidence.judge`."""
        return judge(
            self.stack,
            self.model,
            pattern,
            self.topography_evidence(pattern),
            spatial_filter,
            explained,
            self.threshold,
            has_blinks,
            trusted,
        )

    def normalised(self, pattern: Array) -> Array:
        """Scale a pattern so that its largest value in the EEG has size 1."""
        return divide(pattern, np.abs(self.stack.on_channels(pattern)[0]).max())

    def are_alike(self, first: Component, second: Component) -> bool:
        """Tell whether two topographies are too alike for a spatial filter to separate them."""
        whitened = unit_rows(np.array([first.pattern, second.pattern]) @ self.white)
        return bool(abs(whitened[0] @ whitened[1]) > MAX_SEPARABLE_CORRELATION)

    # Events that the user marked.

    def marked(self, periods: Array) -> Component:
        """Return the component that stands out in the marked `periods`, a mask of shape (n_times,).

        It is refined on its unmarked events, and judged like any other.
        """
        pattern, spatial_filter = self._leading_component(self.x[:, periods], self.white)
        unjudged = Verdict(weight=0.0, decisive=0.0, sign=1, blinks=no_detections())
        from_marks = Component(pattern, spatial_filter, periods.astype(float), False, unjudged)
        refined = self._extract(Seed(spatial_filter @ self.stack.x), [], trusted=False)
        # Larger events of another kind can draw the refinement away from the marked ones.
        return refined if self.are_alike(refined, from_marks) else from_marks

    def trust_marks(self, component: Component, periods: Array) -> Component:
        """Give the result of `marked` the full weight, whatever its evidence.

        If the data do not show it to be ocular, the peak of each marked period counts as a blink.
        """
        reason = f"You marked its events. {component.verdict.reason}".strip()
        verdict = component.verdict._replace(weight=1.0, reason=reason)
        if verdict.is_blink or verdict.decisive >= 0.5:
            return component._replace(verdict=verdict)
        curve = bumps(component.filter @ self.stack.x, self.stack.rate)
        size = np.abs(curve)
        times = np.array([start + size[start:stop].argmax() for start, stop in runs(periods)])
        blinks = Detections(Events(times, size[times]), number=len(times), share=1.0)
        sign = np.sign(curve[times].sum())
        return component._replace(
            pattern=sign * component.pattern,
            filter=sign * component.filter,
            verdict=verdict._replace(blinks=blinks),
        )

    # Saccades.

    def saccades(self, blink: Component | None) -> Component | None:
        """Search for the horizontal saccades' component alone. Return None unless it is clear."""
        if not self.model.placed or self.n_dims <= 2:
            return None
        saccade = self.saccades_by_steps(self.saccade_search(blink), has_blinks=blink is not None)
        return saccade if saccade.verdict.weight > 0.5 else None

    def saccade_search(self, blink: Component | None) -> SaccadeSearch:
        """Prepare the search for saccades between the blinks."""
        pattern_and_periods = (blink.pattern, blink.active) if blink else None
        return SaccadeSearch(self.stack, self.cortex, self.baseline, pattern_and_periods)

    def saccade_prior(self, has_blinks: bool) -> float:
        """Return the evidence for saccades before their topography is seen.

        Eyes that blink are open, and open eyes move.
        """
        return 0.0 if has_blinks else -EVIDENCE_AGAINST_EYES

    def saccades_by_steps(self, search: SaccadeSearch, has_blinks: bool) -> Component:
        """Return the horizontal saccades, of which most are too small to make active periods."""
        changes, regressor = search.regression_data(self.expected)
        pattern = self.normalised(changes @ regressor)
        tally = search.tally(pattern)
        evidence = self.topography_evidence(pattern) + self.saccade_prior(has_blinks)
        decisive = float(credence(evidence))
        weight = ramp(tally.number, *EVENT_COUNT_RANGE)
        if has_blinks:
            weight *= ramp(tally.votes, *SACCADE_VOTES_WITH_BLINKS)
        else:
            weight *= ramp(tally.votes, *SACCADE_VOTES_WITHOUT_BLINKS)
            # The flanks of discharges are steps too, but they do not stay.
            weight *= ramp(tally.staying_share, *STAYING_SHARE_WITHOUT_BLINKS)
        number = counted(round(tally.number), PLAIN_SACCADE)
        verdict = Verdict(
            weight=float(decisive * weight),
            decisive=decisive,
            sign=1,
            blinks=Detections(tally.events, number=0.0, share=0.0),
            reason=f"{topography_in_words(self.model, decisive)} It shows {number}.",
        )
        return Component(
            pattern, tally.filter, tally.active, False, verdict, steps=(changes, regressor)
        )

    def with_saccade_first(
        self,
        others: list[Component],
        blink: Component | None,
        trusted: bool,
        candidates: list[Component],
    ) -> list[Component]:
        """Give the role `SACCADE` to the component that shows saccades best, and put it first.

        Parameters
        ----------
        others : list of Component
            The ocular components apart from the blink. Those that resemble the saccade component
            are dropped.
        blink : Component | None
            The blinks, if there are any.
        trusted : bool
            As for `run`.
        candidates : list of Component
            If the result of `saccades_by_steps` competes too, it is appended to this list.
        """
        search = self.saccade_search(blink)
        rivals = []
        # Either blinks show that the eyes are open, or a reference channel shows that they move.
        if blink or self.stack.rows:
            rivals = [component for component in others if component.verdict.weight > 0.5]
        # There is no regression on steps with an EOG, because the faults of a loose one are steps.
        if self.model.placed and not trusted and not self.stack.leads:
            by_steps = self.saccades_by_steps(search, has_blinks=blink is not None)
            candidates.append(by_steps)
            if by_steps.verdict.weight:
                rivals.append(by_steps)
        if not rivals:
            return others
        best = max(
            rivals, key=lambda rival: rival.verdict.weight * search.tally(rival.pattern).power
        )
        distinct = [component for component in others if not self.are_alike(component, best)]
        return [best._replace(role=SACCADE), *distinct]

    # The blink's late phase.

    def with_late_phase(
        self, chosen: list[Component], candidates: list[Component]
    ) -> list[Component]:
        """Return the chosen components and the blink's late phase, which joins `candidates` too."""
        if not chosen or chosen[0].role != BLINK:
            return chosen
        blink = chosen[0]
        # Vertical eye movements can give the blink component without a single blink to average.
        if not len(blink.verdict.blinks.events.times):
            return chosen
        # What else stands out in blinks that are locked to a stimulus may be the response to it.
        if blink.locked or len(chosen) >= self.n_dims - 1:
            return chosen
        late_phase = self._late_phase(chosen)
        candidates.append(late_phase)
        return [*chosen, late_phase]

    def _late_phase(self, chosen: list[Component]) -> Component:
        """Return the largest component of the median blink, apart from the `chosen` ones.

        One topography cannot describe a whole blink, because lid and eyeball do not move together.
        The first of `chosen` is the blink.
        """
        blink = chosen[0]
        stack = self.stack
        data = stack.x if stack.evoked is None else stack.evoked.removed(stack.x)
        data = smooth(data, SACCADE_DURATION / 2 * stack.rate)
        subspace = span(np.array([component.pattern for component in chosen]).T)
        residual = data - subspace @ (subspace.T @ data)
        half = int(LATE_PHASE_HALF_DURATION * stack.rate)
        # The shape is (n_dims, n_blinks, n_lags).
        around_blinks = locked(residual, blink.verdict.blinks.events.times, np.arange(-half, half))
        topographies, _, _ = np.linalg.svd(np.median(around_blinks, axis=1), full_matrices=False)
        pattern = self.normalised(topographies[:, 0])
        spatial_filter = unmixing(np.c_[pattern, subspace], self.baseline)[0]

        # As in a t test, compare the power of the average with what chance would give it.
        waves = np.tensordot(spatial_filter, around_blinks, 1)
        power_ratio = 0.0
        if len(waves) > MIN_RECURRENCES:
            power_ratio = float(divide(len(waves) * energy(waves.mean(0)), waves.var(0).sum()))
        # The brain responds to a blink too, so the topography must show that this is the eyes.
        evidence = self.topography_evidence(pattern)
        is_ocular = credence(evidence - EVIDENCE_AGAINST_EYES)
        weight = blink.verdict.weight * ramp(power_ratio, *LATE_PHASE_POWER_RANGE) * is_ocular
        reason = (
            f"{topography_in_words(self.model, float(credence(evidence)))} It recurs with the "
            f"blinks, at {power_ratio:.0f} times the power that chance gives."
        )
        verdict = blink.verdict._replace(weight=float(weight), reason=reason)
        return Component(pattern, spatial_filter, blink.active, False, verdict, PHASE)


def _discounted_for_loose_eog(verdict: Verdict, t_value: float) -> Verdict:
    """Lower a component's weight unless the EEG follows it significantly.

    The faults of a loose EOG electrode are large events too, but they fit the EEG only by chance.
    """
    significance = float(ramp(t_value, *EOG_T_VALUE_RANGE))
    reason = verdict.reason
    if significance < 1:
        reason += " The EEG hardly follows the EOG in them."
    return verdict._replace(weight=verdict.weight * significance, reason=reason)
