"""Tell whether a harmonic stands out of the spectrum, in any channel and for any period."""

import numpy as np
from scipy import ndimage

from ...dsp.filters import samples
from ...dsp.linalg import divide, quantile
from ...dsp.line_noise import folded, prominence, spectrum
from ..sample import Sample

WINDOW_DURATION = 2.0  # s
# Steady line noise is sought in the median of so many spectra. More would find only harmonics
# that do not matter.
N_STEADY_WINDOWS = 16
# In that median, chance does not reach this multiple of the power at neighbouring frequencies.
MIN_STEADY_PROMINENCE = 4.0
# Passing line noise is sought in each run of so many windows. The pairs give the length of a run
# and the prominence of its mean spectrum that chance does not reach in a whole sample.
MIN_PASSING_PROMINENCES = ((1, 100.0), (3, 15.0), (8, 7.0))
BATCH_SIZE = 16  # windows that are transformed at once, which bounds the memory
PEAK_WIDTH = 0.5  # Hz on either side of a harmonic
NEIGHBOURS = (2.0, 10.0)  # Hz from a harmonic


class HarmonicSearch:
    """The spectra of a sample's consecutive windows, in which harmonics are looked up."""

    def __init__(self, sample: Sample):
        self.sfreq = sample.sfreq
        # The spectrum is that of the differences, which are one fewer than the samples.
        size = min(samples(WINDOW_DURATION, sample.sfreq) + 1, sample.longest)
        windows = [x[:, start : start + size] for x, start in sample.windows(size)]
        batches = [
            spectrum(windows[first : first + BATCH_SIZE], sample.sfreq)
            for first in range(0, len(windows), BATCH_SIZE)
        ]
        self.freqs = batches[0][0]
        self.powers = np.concatenate([power for _, power in batches])  # windows, channels, freqs
        some = self.powers[:: max(1, len(windows) // N_STEADY_WINDOWS)]
        self.median_power = np.median(some, axis=0)
        # Few windows make a noisy median.
        self.min_steady = MIN_STEADY_PROMINENCE * max(1, N_STEADY_WINDOWS / len(some))

    def strength(self, harmonic: float) -> float:
        """Return a harmonic's prominence over its detection threshold. From 1, it is present."""
        freq = min(folded(harmonic, self.sfreq), 0.4999 * self.sfreq)
        steady = prominence(self.freqs, self.median_power, freq, self.sfreq) / self.min_steady
        return max(steady, self._passing_strength(freq))

    def _passing_strength(self, freq: float) -> float:
        """Return the `strength` in the channel and run of windows where it is largest."""
        distance = np.abs(self.freqs - freq)
        is_neighbour = (distance > NEIGHBOURS[0]) & (distance < NEIGHBOURS[1])
        sides = [is_neighbour & (self.freqs < freq), is_neighbour & (self.freqs > freq)]
        sides = [side for side in sides if side.any()]
        if not sides:
            return 0.0
        # The higher side counts, so that the slope of a filter is no peak.
        around = np.max([self.powers[..., side].mean(axis=-1) for side in sides], axis=0)
        # The few neighbours of one window can be low by chance, or because the channel is flat.
        around = np.maximum(around, quantile(around.T, 0.5).T)
        around = np.maximum(around, 1e-12 * around.max())
        peak = self.powers[..., distance <= max(PEAK_WIDTH, distance.min())]
        ratios = divide(peak, around[..., None])
        strengths = [
            ndimage.uniform_filter1d(ratios, length, axis=0, mode="constant").max() / threshold
            for length, threshold in MIN_PASSING_PROMINENCES
        ]
        return float(max(strengths))
