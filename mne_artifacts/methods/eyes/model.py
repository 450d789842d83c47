"""Choose how the fitted ocular components are subtracted from the channels that are usable."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp.copies import with_common_gain
from ...dsp.filters import GAZE_REACH, RESTORE_REACH
from ...dsp.linalg import divide, in_basis, unmixing
from ..base import Traits
from ..block import Block, Edit, Editor, Layout, unchanged
from ..causes import EYES
from ..window import WindowShape, taken
from . import cap_subtraction
from .cap_subtraction import CapSubtraction
from .denoising import REACH
from .evidence import OTHER, SACCADE
from .fitted import FittedEyes
from .limits import LIMITS, MIN_EVENT_HEIGHT
from .live import LiveOcularFilter
from .stack import loaded
from .subtraction import Subtraction
from .view import View


@dataclass(frozen=True, eq=False)
class Eyes(FittedEyes):
    """The fitted ocular components, with the editors that subtract them."""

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
    def is_full_cap(self) -> bool:
        """Whether the components are subtracted by their power alone, without templates."""
        return bool(self.thresholds.size)

    @property
    def reach(self) -> float:
        """How far an editor looks, in seconds, beside its window."""
        if self.is_full_cap:
            return cap_subtraction.REACH
        gaze = bool(self.leads or self.unfiltered or SACCADE in self.roles) * GAZE_REACH
        return REACH + max(gaze, self.unfiltered * RESTORE_REACH)

    def describe_subtraction(self, all_gaze: bool) -> str:
        """Say how the components are subtracted, as the end of a sentence about them."""
        if self.is_full_cap:
            how = "subtracted wherever the signal exceeded the expected brain activity"
        else:
            how = "subtracted around blinks and saccades, by a Wiener filter in each octave"
            if self.blink_waves.size:
                how += " and a template of the blink"
        if all_gaze and SACCADE in self.roles:
            how += ", except for the horizontal component, which was removed throughout"
        return how

    def around_events(
        self,
        layout: Layout,
        all_gaze: bool,
        threshold: float = MIN_EVENT_HEIGHT,
        window: float = LIMITS.window,
    ) -> Editor:
        """Return the function that subtracts the eyes from a block.

        With `all_gaze`, the saccade component is subtracted throughout. `threshold` and `window`
        are the parameters of `GEVDOcularRemover`.
        """
        if self.is_full_cap:
            thresholds = (threshold / MIN_EVENT_HEIGHT) ** 2 * self.thresholds
            return self.by_leads(
                layout,
                lambda view: CapSubtraction(
                    view, thresholds, self.unexplained_power, window, all_gaze
                ),
            )
        return self.by_leads(
            layout, lambda view: Subtraction(self, view, threshold, window, all_gaze)
        )

    def live(
        self,
        layout: Layout,
        shape: WindowShape,
        all_gaze: bool,
        threshold: float = MIN_EVENT_HEIGHT,
        window: float = LIMITS.window,
    ) -> Editor:
        """Return the same for a stream's windows."""
        if self.is_full_cap:
            return self.around_events(layout, all_gaze, threshold, window)
        return self.by_leads(
            layout, lambda view: self._live(view, shape, threshold, window, all_gaze)
        )

    @property
    def traits(self) -> Traits:
        """The EOG channels that take part in the filters, with their usual amplitudes."""
        leads = dict(zip(self.leads, self.level / self.lead_scales, strict=True))
        return Traits(leads=leads if len(self.patterns) else {})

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
        covariances, blink_covariance = (
            in_basis(cov, rows, basis) if cov.size else cov
            for cov in (self.covariances, self.blink_covariance)
        )
        shown = (basis @ patterns)[: len(layout.rows)]
        return View(
            leads=[self.leads[index] for index in present],
            rows=rows,
            inward=basis.T * np.r_[np.ones(len(layout.rows)), self.lead_scales[present]],
            patterns=patterns,
            covariances=covariances,
            blink_covariance=blink_covariance,
            weights=self.weights,
            shares=self.shares,
            roles=np.array(self.roles or [OTHER] * len(self.weights)),
            at_leads=np.abs(self.lead_patterns / self.lead_scales)[:, present].max(1, initial=0),
            shown=shown,
            glitch_limits=self.glitch_limits[rows],
            common_gain=self.common_gain,
        )

    def _live(
        self, view: View, shape: WindowShape, threshold: float, window: float, all_gaze: bool
    ) -> Editor:
        wave = np.zeros(1) if self.decisive > 0.5 else self.blink_height * self.blink_waves[0]
        peak = wave[np.abs(wave).argmax()]
        ocular = LiveOcularFilter(self.filter(view), shape, threshold, window, peak)
        is_whole = (view.roles == SACCADE) & all_gaze

        def edit(window: Block) -> Edit:
            x = with_common_gain(window.data @ ocular.inward, self.common_gain)
            if view.leads:
                x = np.vstack([x, window.lead_rows(view.leads) @ ocular.inward])
            sources = ocular.sources(view.inward @ x)
            if is_whole.any():
                sources = np.zeros((len(is_whole), window.n_times)) if sources is None else sources
                filters = ocular.known.between[-1, is_whole]
                sources[is_whole] = filters @ view.inward @ x @ ocular.outward
            if sources is None:
                return Edit(window.data)
            return taken(window, view.removed @ sources, EYES.label, self.level)

        return edit
