"""What is known of the eyes after a fit."""

from dataclasses import dataclass, field

import numpy as np

from ..._typing import Array
from ..base import Value
from .denoising import OcularFilter
from .limits import LIMITS
from .view import View


@dataclass(frozen=True, eq=False)
class FittedEyes(Value):
    """Patterns and covariances are stored by channel, followed by `leads` on the EEG's scale.

    `covariances` are what the filters are to block, and are empty if nothing was found. The fields
    named `blink_` are the `Template` of the first component's blinks, which are sought with the
    filter that blocks `blink_covariance`. Its other events are removed as far as its topography is
    `decisive`. `saccade_wave` is the usual saccade, and `saccade_noise` the steps between them.
    On a full cap there are no templates, and each component is subtracted from the power in
    `thresholds` on. The components usually leave `unexplained_power` of the data.
    `shares` are set by `weighted` alone.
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
    thresholds: Array = field(default_factory=lambda: np.empty(0))
    unexplained_power: float = 0.0
    shares: Array | float = 1.0

    def filter(self, view: View) -> OcularFilter:
        """Return the components' filters."""
        # No eye channel holds more brain signal than the EEG does.
        count = len(view.shown)
        brain = np.median(np.diagonal(self.covariances, 0, 1, 2)[:, view.rows[:count]], axis=1)
        ceilings = brain[:, None] / (1 + LIMITS.cortex) / (view.at_leads**2 + 1e-100)
        levels = self.level / np.maximum(np.abs(view.shown).max(0), view.at_leads)
        return OcularFilter(
            view.patterns, self.weights, view.roles, view.covariances, levels, ceilings
        )
