"""What is known of the eyes after a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from ...._typing import Array
from ....dsp.copies import with_common_gain
from ....dsp.filters import (
    GAZE_REACH,
    RESTORE_REACH,
)
from ....dsp.linalg import divide, in_basis, unmixing
from ...base import Traits, Value
from ...block import Block, Edit, Editor, Layout, unchanged
from ...causes import EYES
from ...window import Shape, taken
from .denoising import REACH, OcularFilter
from .evidence import OTHER
from .limits import LIMITS
from .live import LiveOcularFilter
from .stack import loaded
from .subtraction import Subtraction


class View(NamedTuple):
    """The model, for the channels and leads that a block has."""

    leads: list[str]
    rows: Array  # among the fitted channels, followed by the fitted leads
    inward: Array  # from those rows to the dimensions of the patterns and covariances
    patterns: Array  # (n_dims, n_components)
    covariances: Array
    blink_covariance: Array
    cortex: Array
    at_leads: Array  # each component's largest value at a lead, in the data's unit
    shown: Array  # (n_channels, n_components)
    removed: Array  # the same, times the share of each component that the user lets go


@dataclass(frozen=True, eq=False)
class Eyes(Value):
    """Patterns and covariances are stored by channel, followed by `leads` on the EEG's scale.

    `covariances` are what the filters are to block, and are empty if nothing was found. The fields
    named `blink_` are the `Template` of the first component's blinks, which are sought with the
    filter that blocks `blink_covariance`. Its other events are removed as far as its topography is
    `decisive`. `saccade_wave` is the usual saccade, and `saccade_noise` the steps between them.
    `cortex` is the head model's covariance if the channels are a full cap. With `continual`, the
    blink's component is removed between blinks too. `shares` are set by `weighted` alone.
    """

    sfreq: float
    level: float
    unfiltered: bool
    patterns: Array
    weights: Array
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
    roles: tuple[str, ...] = ()
    saccade_wave: Array = field(default_factory=lambda: np.empty(0))
    saccade_noise: float = 0.0
    cortex: Array = field(default_factory=lambda: np.empty(0))
    continual: bool = False
    shares: Array | float = 1.0

    def weighted(self, chosen: Array) -> Self:
        """Return the eyes with the user's weights.

        A component that is to stay is still estimated, so that the others' filters block it.
        """
        if np.array_equal(chosen, self.weights):
            return self
        weights = np.maximum(chosen, self.weights)
        gains = divide(weights, self.weights).clip(0, 1e3)[:, None]
        waves = gains * self.blink_waves if self.blink_waves.size else self.blink_waves
        return replace(self, weights=weights, blink_waves=waves, shares=divide(chosen, weights))

    def source_filters(self, layout: Layout) -> Array:
        """Return filters, (n_components, n_channels), that show each component in the EEG alone."""
        if not len(self.patterns):
            return self.patterns
        view = self._view(layout, [])
        return unmixing(view.patterns, loaded(view.covariances[-1])) @ view.inward

    @property
    def reach(self) -> float:
        """How far an editor looks, in seconds, beside its window."""
        gaze = bool(self.leads or self.unfiltered) * GAZE_REACH
        restored = self.unfiltered * RESTORE_REACH
        return REACH + (gaze + restored if self.continual else max(gaze, restored))

    def around_events(
        self, layout: Layout, threshold: float = LIMITS.height, window: float = LIMITS.window
    ) -> Editor:
        """Return the function that subtracts the eyes from a block."""
        return self.by_leads(layout, lambda view: Subtraction(self, view, threshold, window))

    def live(
        self,
        layout: Layout,
        shape: Shape,
        threshold: float = LIMITS.height,
        window: float = LIMITS.window,
    ) -> Editor:
        """Return the same for a stream's windows."""
        return self.by_leads(layout, lambda view: self._live(view, shape, threshold, window))

    @property
    def traits(self) -> Traits:
        """The leads, and the blink's filter."""
        leads = dict(zip(self.leads, self.level / self.lead_scales, strict=True))
        blink_filter = self._blink_filter if self.blink_waves.size else None
        return Traits(leads=leads if len(self.patterns) else {}, blink_filter=blink_filter)

    def _blink_filter(self, layout: Layout) -> Array:
        view, wave = self._view(layout, []), self.blink_waves[0]
        weights = unmixing(view.patterns[:, :1], view.blink_covariance)[0] @ view.inward
        return np.sign(wave[np.abs(wave).argmax()]) * weights

    def by_leads(self, layout: Layout, build: Callable[[View], Editor]) -> Editor:
        """Return an editor that is built for whichever leads a block has."""
        if not len(self.patterns) or not np.any(self.shares):
            return unchanged

        @cache
        def with_leads(present: tuple[int, ...]) -> Editor:
            return build(self._view(layout, list(present)))

        return lambda block: with_leads(
            tuple(index for index, name in enumerate(self.leads) if name in block.leads)
        )(block)

    def _view(self, layout: Layout, present: list[int]) -> View:
        rows = np.r_[layout.rows, self.patterns.shape[1] + np.array(present, dtype=int)]
        basis = block_diag(layout.basis, np.eye(len(present)))
        topographies = np.hstack([self.patterns, self.lead_patterns])[:, rows].T
        patterns = basis.T @ topographies
        covariances, blink_covariance, cortex = (
            in_basis(cov, rows, basis) if cov.size else cov
            for cov in (self.covariances, self.blink_covariance, self.cortex)
        )
        shown = (basis @ patterns)[: len(layout.rows)]
        return View(
            leads=[self.leads[index] for index in present],
            rows=rows,
            inward=basis.T * np.r_[np.ones(len(layout.rows)), self.lead_scales[present]],
            patterns=patterns,
            covariances=covariances,
            blink_covariance=blink_covariance,
            cortex=cortex,
            at_leads=np.abs(self.lead_patterns / self.lead_scales)[:, present].max(1, initial=0),
            shown=shown,
            removed=shown * self.shares,
        )

    def filter(self, view: View) -> OcularFilter:
        """Return the components' filters."""
        # No eye channel holds more brain signal than the EEG does.
        count = len(view.shown)
        brain = np.median(np.diagonal(self.covariances, 0, 1, 2)[:, view.rows[:count]], axis=1)
        ceilings = brain[:, None] / (1 + LIMITS.cortex) / (view.at_leads**2 + 1e-100)
        levels = self.level / np.maximum(np.abs(view.shown).max(0), view.at_leads)
        roles = np.array(self.roles or [OTHER] * len(self.weights))
        return OcularFilter(
            view.patterns, self.weights, roles, view.covariances, levels, ceilings, view.cortex
        )

    def _live(self, view: View, shape: Shape, threshold: float, window: float) -> Editor:
        wave = np.zeros(1) if self.decisive > 0.5 else self.blink_height * self.blink_waves[0]
        peak = wave[np.abs(wave).argmax()]
        ocular = LiveOcularFilter(self.filter(view), shape, threshold, window, peak)

        def edit(window: Block) -> Edit:
            x = with_common_gain(window.data @ ocular.inward, self.common_gain)
            if view.leads:
                x = np.vstack([x, window.lead_rows(view.leads) @ ocular.inward])
            sources = ocular.sources(view.inward @ x)
            if sources is None:
                return Edit(window.data)
            return taken(window, view.removed @ sources, EYES.label, self.level)

        return edit
