"""Find the line frequency of a recording, and those of its harmonics that show.

A harmonic's *prominence* is its power over that of the neighbouring frequencies. It shows if it is
prominent in any channel, either steadily or in passing. A harmonic above the Nyquist frequency is
sought at its alias, where it must also keep its phase to the fundamental.
"""

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.filters import samples
from ...dsp.linalg import divide, energy, quantile
from ...dsp.line_noise import LINE_FREQS, folded, prominence, spectrum
from ..block import Block
from ..sample import Sample
from .amplitudes import joined_amplitudes
from .separation import FLOOR_DISTANCE

MAX_ORDER = 24  # Amplifiers pass no higher harmonics.
MIN_ALIAS_FREQ = 20.0  # Hz; a lower alias cannot be separated from the brain's rhythms


def find_harmonics(
    sample: Sample, blocks: list[Block], line_freq: float | None
) -> tuple[float | None, list[float]]:
    """Find the line noise in a sample.

    Parameters
    ----------
    sample : Sample
        The data.
    blocks : list of Block
        Those of its blocks that are long enough to measure amplitudes in.
    line_freq : float | None
        The line frequency in Hz, if it is known. Otherwise the stronger of 50 and 60 Hz is taken.

    Returns
    -------
    fundamental : float | None
        The line frequency in Hz, or None if it does not show.
    harmonics : list of float
        Its multiples that show, itself included, at their true frequencies before any aliasing.
    """
    sfreq = sample.sfreq
    search = HarmonicSearch(sample)
    candidates = [line_freq] if line_freq else [f for f in LINE_FREQS if f <= sfreq / 2]
    fundamental = max(candidates, key=search.strength, default=None)
    if fundamental is None or search.strength(fundamental) < 1:
        return None, []
    harmonics = [float(fundamental)]
    for order in range(2, MAX_ORDER + 1):
        harmonic = order * fundamental
        apparent = folded(harmonic, sfreq)
        distance = min(abs(apparent - folded(other, sfreq)) for other in harmonics)
        if distance < FLOOR_DISTANCE or apparent < MIN_ALIAS_FREQ or search.strength(harmonic) < 1:
            continue
        if harmonic <= sfreq / 2 or _is_phase_locked(
            joined_amplitudes(blocks, fundamental), joined_amplitudes(blocks, harmonic), order
        ):
            harmonics.append(float(harmonic))
    return float(fundamental), harmonics


# From this phase-locking value beyond chance, an alias is no brain response (empirical).
MIN_PHASE_LOCKING = 0.3


def _is_phase_locked(fundamental: Array, alias: Array, order: int) -> bool:
    """Tell whether, in any channel, an alias keeps its phase to `order` times the fundamental's.

    Both are complex amplitudes of shape (n_channels, n_amplitudes).
    """
    strongest = fundamental[energy(np.abs(fundamental), 1).argmax()]
    phase_differences = np.angle(alias) - order * np.angle(strongest)
    phase_locking = np.abs(np.exp(1j * phase_differences).mean(1))
    chance = 2 / np.sqrt(alias.shape[1])
    return bool(phase_locking.max() > MIN_PHASE_LOCKING + chance)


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
NEIGHBOURS = (2.0, 10.0)  # Hz; the distances from a harmonic of its neighbouring frequencies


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
        steady_powers = self.powers[:: max(1, len(windows) // N_STEADY_WINDOWS)]
        self.median_power = np.median(steady_powers, axis=0)
        # Few windows make a noisy median.
        self.min_steady = MIN_STEADY_PROMINENCE * max(1, N_STEADY_WINDOWS / len(steady_powers))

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
        background = np.max([self.powers[..., side].mean(axis=-1) for side in sides], axis=0)
        # The few neighbours of one window can be low by chance, or because the channel is flat.
        background = np.maximum(background, quantile(background.T, 0.5).T)
        background = np.maximum(background, 1e-12 * background.max())
        peak = self.powers[..., distance <= max(PEAK_WIDTH, distance.min())]
        ratios = divide(peak, background[..., None])
        strengths = [
            ndimage.uniform_filter1d(ratios, length, axis=0, mode="constant").max() / threshold
            for length, threshold in MIN_PASSING_PROMINENCES
        ]
        return float(max(strengths))
