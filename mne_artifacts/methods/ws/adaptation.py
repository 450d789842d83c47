"""Adapt the sites and bands of the Ws score to a recording."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...signals.channels import Channels, site
from ...signals.head import standard_positions
from .limits import LIMITS
from .paper import HIGH, HIGH_WIDTH, LOW, LOW_WIDTH, SITES


class Band(NamedTuple):
    """Frequencies in Hz, and the length in samples of the window that slides over them."""

    freqs: tuple[float, ...]
    width: int


def choose_sites(channels: Channels, picked: list[str]) -> tuple[list[str], list[str]]:
    """Return the paper's five sites or their substitutes, else all; and what was adapted."""
    positions, chosen, notes = channels.positions(picked), [], []
    for wanted in SITES:
        exact = [name for name in picked if site(name) == wanted.upper()]
        if exact:
            chosen.append(exact[0])
            continue
        distance = np.linalg.norm(positions - standard_positions()[wanted.upper()], axis=1)
        if (distance < LIMITS.substitute).any():
            chosen.append(picked[int(np.nanargmin(distance))])
            notes.append(f"{chosen[-1]!r} substitutes for {wanted}")
        else:
            notes.append(f"no channel lies near {wanted}")
    if len(set(chosen)) < 2:
        return picked, ["every channel is scored, for lack of the usual sites"]
    return list(dict.fromkeys(chosen)), notes


def highest_frequency(freqs: Array, power: Array, sfreq: float, lowpass: float) -> int:
    """Return where the data end, in Hz. Arrays and many files do not say they were low-passed."""
    top, power = min(lowpass, LIMITS.top * sfreq), np.median(power, axis=0)
    usual = (freqs >= LOW[0]) & (freqs <= LIMITS.sure_top)
    if usual.any():
        alive = freqs[power > LIMITS.filtered * np.median(power[usual])]
        top = min(top, alive.max() + freqs[1]) if alive.size else top
    return int(top)


def _ranges(top: int) -> list[tuple[int, int, float]]:
    """Return each band's ends and its window, which keeps its number of cycles."""
    (low, high), (slow_low, slow_high) = HIGH, LOW
    if top < low + LIMITS.high_left:
        low = max(slow_high + 1, top - (high - low))
    high = min(top, high)
    width = HIGH_WIDTH * sum(HIGH) / max(low + high, 1)
    return [(slow_low, min(top, slow_high), LOW_WIDTH), (low, high, width)]


def choose_bands(
    freqs: Array, power: Array, sfreq: float, lowpass: float, mains: tuple[float, ...]
) -> tuple[list[Band], list[str]]:
    """Return what the data hold of 10-35 and 60-90 Hz, and what was adapted."""
    top, bands, notes = highest_frequency(freqs, power, sfreq, lowpass), [], []
    for (low, high, width), paper in zip(_ranges(top), (LOW, HIGH), strict=True):
        kept = [
            float(freq)
            for freq in range(low, high + 1)
            if all(abs(freq - harmonic) > LIMITS.line_width for harmonic in mains)
        ]
        enough = len(kept) >= LIMITS.frequencies
        if enough:
            bands.append(Band(tuple(kept), max(2, round(width * sfreq))))
        if (low, high) != paper:
            used = f"{low}-{high} Hz" if enough else "nothing"
            notes.append(
                f"the data end at {top} Hz, so {used} substitutes for {paper[0]}-{paper[1]} Hz"
            )
    if mains:
        notes.append(
            f"line noise at {mains[0]:g} Hz is subtracted, and its frequencies are not scored"
        )
    return bands, notes
