"""What a fit has learnt about the eyes. These fields are what a saved estimator holds."""

from dataclasses import dataclass, field

import numpy as np

from ..._typing import Array
from ..base import Value
from .denoising import CORTEX_POWER, OcularFilter
from .view import View


@dataclass(frozen=True, eq=False)
class FittedEyes(Value):
    """The ocular components, stored by channel so that filters can be made for any subset.

    `n_stacked` counts the EEG channels, followed by the leads on the EEG's scale. An array that
    does not apply is empty: a full cap has no templates, and few channels have no `thresholds`.

    Attributes
    ----------
    sfreq : float
        The recording's sampling rate in Hz.
    level : float
        The EEG's background amplitude, in the data's unit.
    unfiltered : bool
        Whether the recording had no high-pass, so that its artifacts still have their slow part.
    patterns : ndarray, shape (n_components, n_channels)
        The topographies, the blink first. The largest value of each is 1.
    weights : ndarray, shape (n_components,)
        The share of each component that its filter passes, from 0 to 1.
    leads : tuple of str
        The EOG channels that take part in the spatial filters.
    lead_patterns : ndarray, shape (n_components, n_leads)
        The topographies at the leads, on the EEG's scale.
    lead_scales : ndarray, shape (n_leads,)
        The factors that bring the leads to that scale.
    glitch_limits : ndarray, shape (n_stacked,)
        The step between two samples from which it is a glitch, in each channel's own unit.
    common_gain : float
        The gain that the fit gave to the mean of the EEG channels.
    decisive : float
        From 0 to 1, how far the blink's topography alone shows that it is ocular. Its events that
        do not match the template are removed only to that degree.
    blink_waves, blink_taps, blink_noise, blink_height
        The fields of the blink's `Template`: its waveform in each component, its matched filter,
        and that filter's output between blinks and at the usual blink.
    blink_covariance : ndarray, shape (n_stacked, n_stacked)
        The activity that is blocked by the spatial filter in whose output blinks are sought.
    covariances : ndarray, shape (n_bands, n_stacked, n_stacked)
        The activity that the components' filters block. A full cap has a single band.
    roles : tuple of str
        What each component is: `BLINK`, `PHASE`, `SACCADE` or `OTHER`.
    saccade_wave : ndarray, shape (n_lags,)
        The waveform of a saccade of height 1.
    saccade_noise : float
        The standard deviation of the steps between saccades, in the whitened data.
    thresholds : ndarray, shape (n_components,)
        On a full cap, the power from which each component is subtracted.
    unexplained_power : float
        On a full cap, the usual power of what the components leave of the data.
    shares : ndarray, shape (n_components,) | float
        The share of each filter's output that is subtracted. Only `Eyes.weighted` changes it.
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
        """Return the components' filters on few channels, for the channels of a view."""
        eeg_rows = view.rows[: len(view.eeg_patterns)]
        eeg_variances = np.diagonal(self.covariances, 0, 1, 2)[:, eeg_rows]
        # The covariances include the modelled cortex, which is taken out again here.
        brain_power = np.median(eeg_variances, axis=1)[:, None] / (1 + CORTEX_POWER)
        # No eye channel holds more brain signal than the EEG does.
        max_noise_power = brain_power / (view.lead_peaks**2 + 1e-100)
        pattern_peaks = np.maximum(np.abs(view.eeg_patterns).max(0), view.lead_peaks)
        return OcularFilter(
            view.patterns,
            self.weights,
            view.roles,
            view.covariances,
            background_amplitudes=self.level / pattern_peaks,
            max_noise_power=max_noise_power,
        )
