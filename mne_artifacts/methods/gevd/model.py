"""What is known of the eyes after a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.baseline import without_drift
from ...dsp.copies import slow_factor, with_common_gain
from ...dsp.filters import GAZE_REACH, RESTORE_REACH, decimate, follow_gaze, interpolate, smooth
from ...dsp.glitches import without_glitches
from ...dsp.linalg import divide, in_basis, ramp, unmixing
from ..base import Description, EditingModel, Traits
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import EYES
from ..shared import rhythm
from ..shared.eyes.course import blink_shape
from ..shared.eyes.limits import LIMITS as SEARCH
from ..shared.template import Events, Template
from ..window import Shape, taken
from .denoising import N_LEVELS, REACH, OcularFilter
from .limits import LIMITS
from .live import LiveOcularFilter
from .paper import ocular_part

if TYPE_CHECKING:
    from .method import EyeMethod


class _View(NamedTuple):
    """The model, for the channels and leads that a block has."""

    leads: list[str]
    rows: Array  # among the fitted channels, followed by the fitted leads
    inward: Array  # from those rows to the dimensions of the patterns and covariances
    patterns: Array  # (n_dims, n_components)
    covariances: Array
    blink_covariance: Array
    at_leads: Array  # each component's largest value at a lead, in the data's unit
    shown: Array  # (n_channels, n_components)


def _larger_at_leads(view: _View, rate: float) -> Callable[[Array], Array]:
    """Return the function that tells where an EOG exceeds each component's strongest EEG channel.

    No brain source does that. Eyes that move continually are as lasting as a seizure, so the
    rhythm test cannot part them.
    """
    rows = np.r_[np.abs(view.shown).argmax(0), len(view.shown) : len(view.rows)]
    outward = np.linalg.pinv(view.inward)[rows]

    def larger(x: Array) -> Array:
        power = smooth((outward @ x) ** 2, rhythm.LIMITS.seconds * rate)
        eeg, leads = np.split(power, [view.shown.shape[1]])
        return ramp(divide(leads.max(0), np.abs(eeg)), 1, 2)

    return larger


@dataclass(frozen=True, eq=False)
class EyeModel(EditingModel):
    """Patterns and covariances are stored by channel, followed by `leads` on the EEG's scale.

    `covariances` are what the filters are to block; `means` serve ``denoise="null"``. Both are
    empty if nothing was found. The fields named `blink_` are the `Template` of the first
    component's blinks, which are sought with the filter that blocks `blink_covariance`. Its other
    events are removed as far as its topography is `decisive`.
    """

    method: "EyeMethod"
    sfreq: float
    level: float
    unfiltered: bool
    patterns: Array
    weights: Array
    eigenvalues: Array
    leads: tuple[str, ...]
    lead_patterns: Array
    lead_scales: Array
    glitch_limits: Array
    common_gain: float
    decisive: float = 1.0
    blink_waves: Array = field(default_factory=lambda: np.empty(0))
    blink_taps: Array = field(default_factory=lambda: np.empty(0))
    blink_noise: float = 0.0
    blink_height: float = 0.0
    blink_covariance: Array = field(default_factory=lambda: np.empty(0))
    covariances: Array = field(default_factory=lambda: np.empty(0))
    means: Array = field(default_factory=lambda: np.empty(0))

    @property
    def reach(self) -> float:
        if self.method.denoise == "null":
            return 0.0
        return (
            REACH
            + self.method.window
            + max(self.unfiltered * RESTORE_REACH, bool(self.leads) * GAZE_REACH)
        )

    def describe(self) -> Description:
        how = "removed throughout"
        if self.method.denoise != "null":
            how = "subtracted around blinks and saccades, by a Wiener filter in each octave"
            how += " and a template of the blink" if self.blink_waves.size else ""
        chosen = ", chosen by topography and time course," * (self.method.n_components == "auto")
        return Description(
            f"Ocular components were found by generalised eigenvalue decomposition{chosen} "
            f"and {how}",
            (EYES,),
            "Gouy-Pailler, Sameni, Congedo and Jutten (2009). Iterative subspace decomposition "
            "for ocular artifact removal from EEG recordings. ICA 2009, 419-426.",
            "eyes",
            found=bool(len(self.patterns)),
        )

    def editor(self, layout: Layout) -> Editor:
        if not len(self.patterns):
            return unchanged
        build = self._nulling if self.method.denoise == "null" else self._around_events
        return self._by_leads(layout, build)

    @property
    def traits(self) -> Traits:
        leads = dict(zip(self.leads, self.level / self.lead_scales, strict=True))
        blink_filter = self._blink_filter if self.blink_waves.size else None
        return Traits(leads=leads if len(self.patterns) else {}, blink_filter=blink_filter)

    def _blink_filter(self, layout: Layout) -> Array:
        view, wave = self._view(layout, []), self.blink_waves[0]
        weights = unmixing(view.patterns[:, :1], view.blink_covariance)[0] @ view.inward
        return np.sign(wave[np.abs(wave).argmax()]) * weights

    def live_editor(self, layout: Layout, shape: Shape) -> Editor:
        if self.method.denoise == "null" or not len(self.patterns):
            return replace(self, means=np.zeros_like(self.means)).editor(layout)
        return self._by_leads(layout, lambda view: self._live(view, shape))

    def _by_leads(self, layout: Layout, build: Callable[[_View], Editor]) -> Editor:
        """Return an editor that is built for whichever leads a block has."""

        @cache
        def with_leads(present: tuple[int, ...]) -> Editor:
            return build(self._view(layout, list(present)))

        return lambda block: with_leads(
            tuple(index for index, name in enumerate(self.leads) if name in block.leads)
        )(block)

    def _view(self, layout: Layout, present: list[int]) -> _View:
        rows = np.r_[layout.rows, self.patterns.shape[1] + np.array(present, dtype=int)]
        basis = block_diag(layout.basis, np.eye(len(present)))
        topographies = np.hstack([self.patterns, self.lead_patterns])[:, rows].T
        patterns = basis.T @ topographies
        return _View(
            leads=[self.leads[index] for index in present],
            rows=rows,
            inward=basis.T * np.r_[np.ones(len(layout.rows)), self.lead_scales[present]],
            patterns=patterns,
            covariances=in_basis(self.covariances, rows, basis),
            blink_covariance=in_basis(self.blink_covariance, rows, basis)
            if self.blink_waves.size
            else np.empty(0),
            at_leads=np.abs(self.lead_patterns / self.lead_scales)[:, present].max(1, initial=0),
            shown=(basis @ patterns)[: len(layout.rows)],
        )

    def _nulling(self, view: _View) -> Editor:
        filters = unmixing(view.patterns, view.covariances[0]) @ view.inward

        def edit(block: Block) -> Edit:
            x = np.concatenate([block.data, block.lead_rows(view.leads)], axis=-2)
            x -= self.means[view.rows, None]
            return subtracted(block, ocular_part(x, filters, view.shown), EYES.label)

        return edit

    def _filter(self, view: _View) -> OcularFilter:
        # No eye channel holds more brain signal than the EEG does.
        count = len(view.shown)
        brain = np.median(np.diagonal(self.covariances, 0, 1, 2)[:, view.rows[:count]], axis=1)
        ceilings = brain[:, None] / (1 + LIMITS.cortex) / (view.at_leads**2 + 1e-100)
        levels = self.level / np.maximum(np.abs(view.shown).max(0), view.at_leads)
        return OcularFilter(view.patterns, self.weights, view.covariances, levels, ceilings)

    def _live(self, view: _View, shape: Shape) -> Editor:
        wave = np.zeros(1) if self.decisive > 0.5 else self.blink_height * self.blink_waves[0]
        method, peak = self.method, wave[np.abs(wave).argmax()]
        ocular = LiveOcularFilter(self._filter(view), shape, method.threshold, method.window, peak)

        def edit(window: Block) -> Edit:
            x = with_common_gain(window.data @ ocular.inward, self.common_gain)
            if view.leads:
                x = np.vstack([x, window.lead_rows(view.leads) @ ocular.inward])
            sources = ocular.sources(view.inward @ x)
            if sources is None:
                return Edit(window.data)
            return taken(window, view.shown @ sources, EYES.label, self.level)

        return edit

    def _around_events(self, view: _View) -> Editor:
        factor, method = slow_factor(self.sfreq), self.method
        rate = self.sfreq / factor
        ocular, blinks = self._filter(view), self._blink_finder(view, rate)
        at_leads = _larger_at_leads(view, rate) if view.leads else None

        def edit(block: Block) -> Edit:
            whole, offset = view.inward @ self._decimated(block, view), block.offset // factor
            x = without_drift(whole, rate, offset, block.drift_free)
            bands = pyramid.analyse(x, N_LEVELS, offset)
            events, explained = ocular.events(bands, offset, rate, method.threshold, method.window)
            events[..., 0, :] *= self.decisive
            course = blinks(x, explained)
            if not (events.any() or course.any()):
                return Edit(block.data)
            usual = pyramid.analyse(course, N_LEVELS, offset)
            bands = [band - view.patterns @ part for band, part in zip(bands, usual, strict=True)]
            restore = self.unfiltered and not block.short
            sources = ocular.sources(bands, events, course, offset, rate, restore)
            if at_leads is not None and not block.short:
                gate = (
                    (ocular.filters[-1] @ x) ** 2 > LIMITS.restless**2 * ocular.noise[-1]
                ) * explained
                gate *= at_leads(x)
                gate[0] *= self.decisive
                sources = follow_gaze(sources, ocular.filters[-1] @ whole, gate, rate, offset)
            sources = interpolate(sources, factor, block.n_times, block.offset)
            return subtracted(block, view.shown @ sources, EYES.label, sources)

        return edit

    def _blink_finder(self, view: _View, rate: float) -> Callable[[Array, Array], Array]:
        """Return the function that gives each component's usual blinks in a slow copy."""
        if not self.blink_waves.size:
            return lambda x, _: np.zeros((*x.shape[:-2], len(self.patterns), x.shape[-1]))
        weights = unmixing(view.patterns[:, :1], view.blink_covariance)[0]
        # With fewer channels than at the fit, the filter lets more through.
        pattern = np.r_[self.patterns[0], self.lead_patterns[0]]
        gain = pattern @ np.linalg.pinv(self.blink_covariance, 1e-10, hermitian=True) @ pattern
        noise = self.blink_noise * np.sqrt(gain * (weights @ view.blink_covariance @ weights))
        template = Template(self.blink_waves, self.blink_taps, noise, self.blink_height)
        shape, strictness = blink_shape(rate), self.method.threshold / SEARCH.height

        def course(x: Array, explained: Array) -> Array:
            times, heights, epochs = template.find(source := weights @ x, shape, strictness)
            heights = heights * ramp(heights / self.level / strictness, SEARCH.size, SEARCH.notable)
            at = times.clip(0, x.shape[-1] - 1) + epochs * x.shape[-1]
            heights = heights * np.interp(at, np.arange(explained.size), explained.ravel())
            return template.course(Events(times, heights, epochs), shape, source)

        return course

    def _decimated(self, block: Block, view: _View) -> Array:
        """Return a block and its leads at the rate of the slow copy, without glitches."""
        parts = block.data, block.lead_rows(view.leads)
        limits = np.split(self.glitch_limits[view.rows], [len(view.shown)])
        eeg, *leads = (
            decimate(without_glitches(x, most, self.sfreq), slow_factor(self.sfreq), block.offset)
            for x, most in zip(parts, limits, strict=True)
            if x.size
        )
        return np.concatenate([with_common_gain(eeg, self.common_gain), *leads], axis=-2)
