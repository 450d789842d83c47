"""Build the editor, the function that subtracts the fitted ocular components from a block.

The data to clean may lack channels that the fit had. So the components are first restricted to the
channels at hand (`View`). The editor is then one of three: `CapSubtraction` on a full cap, and on
fewer channels `Subtraction` for recordings or `LiveOcularFilter` for streams.
"""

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
from ..window import WindowShape, subtracted_from_window
from . import cap_subtraction
from .cap_subtraction import CapSubtraction
from .denoising import REACH
from .evidence import OTHER, SACCADE
from .fitted import FittedEyes
from .limits import MIN_EVENT_HEIGHT, POWER_WINDOW
from .live import LiveOcularFilter
from .stack import with_diagonal_loading
from .subtraction import Subtraction
from .view import View

# If the user raises a component's weight, its template grows by at most this factor.
MAX_TEMPLATE_GAIN = 1e3


@dataclass(frozen=True, eq=False)
class Eyes(FittedEyes):
    """The fitted ocular components, with the editors that subtract them."""

    def weighted(self, chosen: Array) -> Self:
        """Return the eyes with the user's weights, `chosen`, of shape (n_components,).

        A higher weight changes the spatial filters. A lower one only lowers the share that is
        subtracted, so that the other components' filters still block that component.
        """
        if np.array_equal(chosen, self.weights):
            return self
        weights = np.maximum(chosen, self.weights)
        waves = self.blink_waves
        if waves.size:
            waves = divide(weights, self.weights).clip(0, MAX_TEMPLATE_GAIN)[:, None] * waves
        return replace(self, weights=weights, blink_waves=waves, shares=divide(chosen, weights))

    def source_filters(self, layout: Layout) -> Array:
        """Return filters, (n_components, n_channels), that show each component in the EEG alone."""
        if not len(self.patterns):
            return self.patterns
        view = self._view(layout, [])
        return unmixing(view.patterns, with_diagonal_loading(view.covariances[-1])) @ view.inward

    @property
    def is_full_cap(self) -> bool:
        """Whether the components are subtracted by their power alone, without templates."""
        return bool(self.thresholds.size)

    @property
    def reach(self) -> float:
        """How far to either side, in seconds, the result at one sample depends on the data."""
        if self.is_full_cap:
            return cap_subtraction.REACH
        if self.unfiltered:
            return REACH + max(GAZE_REACH, RESTORE_REACH)
        if self.leads or SACCADE in self.roles:
            return REACH + GAZE_REACH
        return REACH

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
        window: float = POWER_WINDOW,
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
        window: float = POWER_WINDOW,
    ) -> Editor:
        """Return the editor for a stream's windows of some `shape`, as `around_events` does."""
        if self.is_full_cap:
            return self.around_events(layout, all_gaze, threshold, window)
        return self.by_leads(
            layout, lambda view: self._live_editor(view, shape, threshold, window, all_gaze)
        )

    @property
    def traits(self) -> Traits:
        """The EOG channels that take part in the filters, with their usual amplitudes."""
        leads = dict(zip(self.leads, self.level / self.lead_scales, strict=True))
        return Traits(leads=leads if len(self.patterns) else {})

    def by_leads(self, layout: Layout, build: Callable[[View], Editor]) -> Editor:
        """Return an editor that calls `build` once for each set of leads that its blocks have."""
        if not len(self.patterns) or not np.any(self.shares):
            return unchanged

        @cache
        def with_leads(present: tuple[int, ...]) -> Editor:
            return build(self._view(layout, list(present)))

        def edit(block: Block) -> Edit:
            present = tuple(index for index, name in enumerate(self.leads) if name in block.leads)
            return with_leads(present)(block)

        return edit

    def _view(self, layout: Layout, present: list[int]) -> View:
        """Restrict the components to a layout's EEG channels, and to the leads `present`."""
        n_fitted_channels = self.patterns.shape[1]
        rows = np.r_[layout.rows, n_fitted_channels + np.array(present, dtype=int)]
        basis = block_diag(layout.basis, np.eye(len(present)))
        topographies = np.hstack([self.patterns, self.lead_patterns])[:, rows].T
        patterns = basis.T @ topographies

        def restricted(covariance: Array) -> Array:
            return in_basis(covariance, rows, basis) if covariance.size else covariance

        return View(
            leads=[self.leads[index] for index in present],
            rows=rows,
            inward=basis.T * np.r_[np.ones(len(layout.rows)), self.lead_scales[present]],
            patterns=patterns,
            covariances=restricted(self.covariances),
            blink_covariance=restricted(self.blink_covariance),
            weights=self.weights,
            shares=self.shares,
            roles=np.array(self.roles or [OTHER] * len(self.weights)),
            lead_peaks=np.abs(self.lead_patterns / self.lead_scales)[:, present].max(1, initial=0),
            eeg_patterns=(basis @ patterns)[: len(layout.rows)],
            glitch_limits=self.glitch_limits[rows],
            common_gain=self.common_gain,
        )

    def _live_editor(
        self, view: View, shape: WindowShape, threshold: float, window: float, all_gaze: bool
    ) -> Editor:
        """Return the editor for a stream of few channels."""
        blink_peak = 0.0
        if self.decisive <= 0.5:  # The brain could have the blink's topography too.
            usual_blink = self.blink_height * self.blink_waves[0]
            blink_peak = usual_blink[np.abs(usual_blink).argmax()]
        ocular = self.filter(view)
        live = LiveOcularFilter(ocular, shape, threshold, window, blink_peak)
        is_removed_throughout = (view.roles == SACCADE) & all_gaze

        def edit(block: Block) -> Edit:
            channels = with_common_gain(block.data @ live.downsample, self.common_gain)
            if view.leads:
                channels = np.vstack([channels, block.lead_rows(view.leads) @ live.downsample])
            sources = live.sources(view.inward @ channels)
            if is_removed_throughout.any():
                if sources is None:
                    sources = np.zeros((len(view.roles), block.n_times))
                gaze_filter = ocular.filters_between_blinks[-1, is_removed_throughout]
                gaze = gaze_filter @ view.inward @ channels
                sources[is_removed_throughout] = gaze @ live.upsample
            if sources is None:
                return Edit(block.data)
            return subtracted_from_window(block, view.removed @ sources, EYES.label, self.level)

        return edit
