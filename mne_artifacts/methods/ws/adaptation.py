"""Adapt the sites and frequency bands of the Ws score to a recording.

The paper scores five electrode sites (Fp1, Fp2, T7, T8 and Oz) in two bands (10-35 and 60-90 Hz).
Many recordings lack some of those sites, are low-passed below 90 Hz, or hold line noise. The
functions here choose the nearest substitutes. Each also returns *notes*, which tell the user what
was changed, because the scores are then no longer comparable with the paper's.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...signals.channels import Channels, site
from ...signals.head import standard_positions
from .paper import HIGH, HIGH_WIDTH, LOW, LOW_WIDTH, SITES


class Band(NamedTuple):
    """A band's frequencies in Hz, and the length in samples of its sliding window."""

    freqs: tuple[float, ...]
    width: int


# A channel may substitute for a site within about the distance between neighbours on a 10-20 cap.
MAX_SUBSTITUTE_DISTANCE = 0.075  # m


def choose_sites(channels: Channels, picked: list[str]) -> tuple[list[str], list[str]]:
    """Return the channels to score among those `picked`, and notes on the choice.

    They are the paper's sites or their nearest substitutes. If that gives fewer than two channels,
    all picked channels are scored.
    """
    positions = channels.positions(picked)
    chosen = []
    notes = []
    for wanted in SITES:
        matches = [name for name in picked if site(name) == wanted.upper()]
        if matches:
            chosen.append(matches[0])
            continue
        distances = np.linalg.norm(positions - standard_positions()[wanted.upper()], axis=1)
        if (distances < MAX_SUBSTITUTE_DISTANCE).any():
            nearest = picked[int(np.nanargmin(distances))]
            chosen.append(nearest)
            notes.append(f"{nearest!r} substitutes for {wanted}")
        else:
            notes.append(f"no channel lies near {wanted}")
    distinct = list(dict.fromkeys(chosen))
    if len(distinct) < 2:
        return picked, ["every channel is scored, for lack of the usual sites"]
    return distinct, notes


# Frequencies this close to a harmonic of the line noise are not scored.
LINE_NOISE_MARGIN = 2.0  # Hz
# A band with fewer frequencies than this, at steps of 1 Hz, is dropped.
MIN_FREQS_PER_BAND = 5


def choose_bands(
    freqs: Array, power: Array, sfreq: float, lowpass: float, mains: tuple[float, ...]
) -> tuple[list[Band], list[str]]:
    """Fit the paper's two bands to the frequencies that the data hold.

    Parameters
    ----------
    freqs : ndarray, shape (n_freqs,)
        The frequencies of `power`, in Hz.
    power : ndarray, shape (n_sites, n_freqs)
        The PSD of each site.
    sfreq, lowpass : float
        The sampling rate and the low-pass frequency that the recording states, in Hz.
    mains : tuple of float
        The harmonics of the line noise, in Hz.

    Returns
    -------
    bands : list of Band
        Up to two bands, the lower one first.
    notes : list of str
        How they differ from the paper's.
    """
    max_freq = highest_frequency(freqs, power, sfreq, lowpass)
    bands = []
    notes = []
    for (low, high, window), published in zip(_band_ranges(max_freq), (LOW, HIGH), strict=True):
        band_freqs = tuple(
            float(freq)
            for freq in range(low, high + 1)
            if all(abs(freq - harmonic) > LINE_NOISE_MARGIN for harmonic in mains)
        )
        is_usable = len(band_freqs) >= MIN_FREQS_PER_BAND
        if is_usable:
            bands.append(Band(band_freqs, max(2, round(window * sfreq))))
        if (low, high) != published:
            substitute = f"{low}-{high} Hz" if is_usable else "nothing"
            notes.append(
                f"the data end at {max_freq} Hz, so {substitute} substitutes for "
                f"{published[0]}-{published[1]} Hz"
            )
    if mains:
        notes.append(
            f"line noise at {mains[0]:g} Hz is subtracted, and its frequencies are not scored"
        )
    return bands, notes


# Above this share of the sampling rate, a wavelet's passband is cut off by the Nyquist frequency.
MAX_SHARE_OF_SFREQ = 0.475
# The data are assumed not to be low-passed below this frequency.
ASSUMED_PASSBAND_END = 25.0  # Hz
# A frequency has been filtered out if it has less than this share of that passband's power.
MAX_STOPBAND_POWER = 1e-3


def highest_frequency(freqs: Array, power: Array, sfreq: float, lowpass: float) -> int:
    """Return the highest frequency in Hz that the data hold. The arguments are `choose_bands`'s.

    Arrays and many files do not say that they were low-passed, so the PSD is checked too.
    """
    max_freq = min(lowpass, MAX_SHARE_OF_SFREQ * sfreq)
    median_power = np.median(power, axis=0)
    is_in_passband = (freqs >= LOW[0]) & (freqs <= ASSUMED_PASSBAND_END)
    if is_in_passband.any():
        passband_power = np.median(median_power[is_in_passband])
        present_freqs = freqs[median_power > MAX_STOPBAND_POWER * passband_power]
        if present_freqs.size:
            resolution = freqs[1]
            max_freq = min(max_freq, present_freqs.max() + resolution)
    return int(max_freq)


# If the data hold less than this of the upper band, that band moves down.
MIN_UPPER_BANDWIDTH = 10  # Hz


def _band_ranges(max_freq: int) -> list[tuple[int, int, float]]:
    """Return each band's first and last frequency in Hz, and its sliding window in seconds."""
    lower_start, lower_end = LOW
    upper_start, upper_end = HIGH
    if max_freq < upper_start + MIN_UPPER_BANDWIDTH:
        # The band takes the highest frequencies that there are, but stays above the lower band.
        bandwidth = upper_end - upper_start
        upper_start = max(lower_end + 1, max_freq - bandwidth)
    upper_end = min(max_freq, upper_end)
    # The window keeps the paper's number of cycles at the centre of the band.
    upper_window = HIGH_WIDTH * sum(HIGH) / max(upper_start + upper_end, 1)
    return [
        (lower_start, min(max_freq, lower_end), LOW_WIDTH),
        (upper_start, upper_end, upper_window),
    ]
