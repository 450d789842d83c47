"""What is known of the eyes after a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp import pyramid
from ...dsp.copies import slow_factor, with_common_gain
from ...dsp.filters import RESTORE_REACH, interpolate
from ...dsp.glitches import without_glitches
from ...dsp.linalg import in_basis, unmixing
from ...dsp.trains import laid_out
from ..base import Description, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import EYES
from ..window import Shape, taken
from .estimate import N_LEVELS, REACH, OcularFilter
from .limits import LIMITS
from .live import LiveOcularFilter
from .template import Template, match

if TYPE_CHECKING:
    from .method import EyeMethod


class _View(NamedTuple):
    """The model, for the channels and leads that a block has."""

    leads: list[str]
    rows: Array  # among the fitted channels, followed by the fitted leads
    inward: Array  # from those rows to the dimensions in which the rest is given
    patterns: Array  # (n_dims, n_components)
    covariances: Array
    peaks: Array  # each component's largest value
    shown: Array  # (n_channels, n_components)


@dataclass(frozen=True, eq=False)
class EyeModel(EditingModel):
    """Fields and covariances are stored by channel, followed by `leads` on the EEG's scale.

    `covariances` are what the filters are to block; `means` serve ``denoise="null"``. Both
    are empty if nothing was found. The fields named `blink_` are those of a `UsualBlink`, with
    a waveform per component in `blink_waves`; unless `field_tells`, nothing else is sought.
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
    field_tells: bool = True
    blink_wave: Array = field(default_factory=lambda: np.empty(0))
    blink_waves: Array = field(default_factory=lambda: np.empty(0))
    blink_taps: Array = field(default_factory=lambda: np.empty(0))
    blink_noise: float = 0.0
    blink_height: float = 0.0
    blink_misfit: Array = field(default_factory=lambda: np.empty(0))
    blink_covariance: Array = field(default_factory=lambda: np.empty(0))
    covariances: Array = field(default_factory=lambda: np.empty(0))
    means: Array = field(default_factory=lambda: np.empty(0))

    @property
    def n_components(self) -> int:
        """The number of components removed."""
        return len(self.patterns)

    @property
    def reach(self) -> float:
        if self.method.denoise == "null":
            return 0.0
        return REACH + self.method.window + self.unfiltered * RESTORE_REACH

    def describe(self) -> Description:
        return Description(
            "Ocular components were found by generalised eigenvalue decomposition and subtracted",
            (EYES,),
            "Gouy-Pailler, Sameni, Congedo and Jutten (2009). Iterative subspace decomposition "
            "for ocular artifact removal from EEG recordings. ICA 2009, 419-426.",
            "eyes",
            found=bool(self.n_components),
        )

    def wanted_leads(self) -> list[str]:
        return list(self.leads) if self.n_components else []

    def editor(self, layout: Layout) -> Editor:
        if not self.n_components:
            return unchanged
        build = self._nulling if self.method.denoise == "null" else self._around_events
        return self._by_leads(layout, build)

    def lead_sizes(self) -> dict[str, float]:
        return dict(zip(self.wanted_leads(), self.level / self.lead_scales, strict=False))

    def live_editor(self, layout: Layout, shape: Shape) -> Editor:
        if self.method.denoise == "null" or not self.n_components:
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
        fields = np.hstack([self.patterns, self.lead_patterns])[:, rows].T
        patterns = basis.T @ fields
        return _View(
            leads=[self.leads[index] for index in present],
            rows=rows,
            inward=basis.T * np.r_[np.ones(len(layout.rows)), self.lead_scales[present]],
            patterns=patterns,
            covariances=in_basis(self.covariances, rows, basis),
            peaks=np.abs(fields).max(0),
            shown=(basis @ patterns)[: len(layout.rows)],
        )

    def _nulling(self, view: _View) -> Editor:
        filters = unmixing(view.patterns, view.covariances[0]) @ view.inward

        def edit(block: Block) -> Edit:
            sources = filters @ np.vstack([block.data, block.lead_rows(view.leads)])
            sources -= filters @ self.means[view.rows, None]
            return subtracted(block, view.shown @ sources, EYES.label)

        return edit

    def _filter(self, view: _View) -> OcularFilter:
        rate, levels = self.sfreq / slow_factor(self.sfreq), self.level / view.peaks
        return OcularFilter(view.patterns, self.weights, view.covariances, levels, rate)

    def _live(self, view: _View, shape: Shape) -> Editor:
        wave = np.zeros(1) if self.field_tells else self.blink_height * self.blink_waves[0]
        method, peak = self.method, wave[np.abs(wave).argmax()]
        ocular = LiveOcularFilter(self._filter(view), shape, method.threshold, method.window, peak)

        def edit(window: Block) -> Edit:
            x = with_common_gain(window.data @ ocular.inward, self.common_gain)
            if view.leads:
                x = np.vstack([x, window.lead_rows(view.leads) @ ocular.inward])
            if (sources := ocular.sources(view.inward @ x)) is None:
                return Edit(window.data)
            return taken(window, view.shown @ sources, EYES.label, self.level)

        return edit

    def _around_events(self, view: _View) -> Editor:
        factor, method = slow_factor(self.sfreq), self.method
        rate = self.sfreq / factor
        ocular, blinks = self._filter(view), self._blink_finder(view, rate)

        def edit(block: Block) -> Edit:
            x, offset = self._slow(block, view), block.offset // factor
            course, bands = blinks(x), pyramid.analyse(view.inward @ x, N_LEVELS, offset)
            events = (
                ocular.events(bands, offset, method.threshold, method.window) & self.field_tells
            )
            if not (events.any() or course.any()):
                return Edit(block.data)
            usual = pyramid.analyse(course, N_LEVELS, offset)
            bands = [band - view.patterns @ part for band, part in zip(bands, usual, strict=True)]
            restore = self.unfiltered and not block.short
            sources = ocular.sources(bands, events, course, offset, restore)
            sources = interpolate(sources, factor, block.data.shape[1], block.offset)
            return subtracted(block, view.shown @ sources, EYES.label, np.any(sources, axis=0))

        return edit

    def _blink_finder(self, view: _View, rate: float) -> Callable[[Array], Array]:
        """Return the function that gives each component's course of usual blinks in a slow copy."""
        rows = view.rows[: len(view.shown)]
        if not self.blink_wave.size:
            return lambda x: np.zeros((self.n_components, x.shape[1]))
        pattern, covariance = self.patterns[0, rows], self.blink_covariance[rows[:, None], rows]
        weights, scale = (
            unmixing(pattern[:, None], covariance)[0],
            self.method.threshold / LIMITS.clear,
        )
        # With fewer channels the filter lets more through.
        every = unmixing(self.patterns[:1].T, self.blink_covariance)[0]
        noisier = np.sqrt(weights @ covariance @ weights / (every @ self.blink_covariance @ every))
        template = Template(
            self.blink_wave,
            self.blink_taps,
            noisier * self.blink_noise,
            self.blink_height,
            self.blink_misfit[rows],
        )

        def course(x: Array) -> Array:
            eeg = x[: len(rows)]
            times, heights = match(template, eeg, weights @ eeg, pattern, rate, scale)
            return np.array([laid_out(times, heights, w, x.shape[1]) for w in self.blink_waves])

        return course

    def _slow(self, block: Block, view: _View) -> Array:
        """Return the slow copy of a block and its leads, without glitches."""
        eeg_limits, lead_limits = np.split(self.glitch_limits[view.rows], [len(block.data)])
        x = block.holding(without_glitches(block.data, eeg_limits)).slow
        x = with_common_gain(x, self.common_gain)
        if view.leads:
            leads = without_glitches(block.lead_rows(view.leads), lead_limits)
            x = np.vstack([x, block.slow_of(leads)])
        return x
