"""Adapt the sites and bands of the Ws score to a recording."""

import numpy as np

from ..._typing import Array
from ...signals.channels import Channels, site
from ...signals.head import standard_positions
from .morlet import Band

SITES = ("Fp1", "Fp2", "T7", "T8", "Oz")
_LOW, _HIGH = (10, 35), (60, 90)  # Hz
_LOW_WIDTH, _HIGH_WIDTH = 0.180, 0.053  # seconds
_STAND_IN = 0.075  # metres


def choose_sites(channels: Channels, picked: list[str]) -> tuple[list[str], list[str]]:
    """Return the paper's five sites or their nearest stand-ins, else all; and what was adapted."""
    positions, chosen, notes = channels.positions(picked), [], []
    for wanted in SITES:
        if exact := [name for name in picked if site(name) == wanted.upper()]:
            chosen.append(exact[0])
            continue
        distance = np.linalg.norm(positions - standard_positions()[wanted.upper()], axis=1)
        if (distance < _STAND_IN).any():
            chosen.append(picked[int(np.nanargmin(distance))])
            notes.append(f"{chosen[-1]!r} stands in for {wanted}")
        else:
            notes.append(f"no channel lies near {wanted}")
    if len(set(chosen)) < 2:
        return picked, [f"all {len(picked)} channels are scored, for lack of the usual sites"]
    return list(dict.fromkeys(chosen)), notes


def choose_bands(
    freqs: Array, power: Array, sfreq: float, lowpass: float, mains: tuple[float, ...]
) -> tuple[list[Band], list[str]]:
    """Return what the data hold of 10-35 and 60-90 Hz, and what was adapted."""
    top, notes = min(lowpass, 0.475 * sfreq), []
    # Arrays and many files do not say that they were low-passed.
    power = np.median(power, axis=0)
    usual = (freqs >= _LOW[0]) & (freqs <= 25)
    if usual.any() and (alive := freqs[power > 1e-3 * np.median(power[usual])]).size:
        top = min(top, alive.max() + freqs[1])
    top = int(top)
    ranges = [(_LOW[0], min(top, _LOW[1]), _LOW_WIDTH)]
    low = _HIGH[0] if top >= _HIGH[0] + 10 else max(_LOW[1] + 1, top - 30)
    high = min(top, _HIGH[1])
    ranges.append((low, high, _HIGH_WIDTH * sum(_HIGH) / max(low + high, 1)))
    bands = []
    for (low, high, width), paper in zip(ranges, (_LOW, _HIGH), strict=True):
        kept = [float(f) for f in range(low, high + 1) if all(abs(f - tone) > 2 for tone in mains)]
        if len(kept) >= 5:
            bands.append(Band(tuple(kept), max(2, round(width * sfreq))))
        if (low, high) != paper:
            used = f"{low}-{high} Hz" if len(kept) >= 5 else "nothing"
            notes.append(
                f"the data end at {top} Hz, so {used} stands in for {paper[0]}-{paper[1]} Hz"
            )
    if mains:
        notes.append(f"mains at {mains[0]:g} Hz is subtracted and stepped round")
    return bands, notes
