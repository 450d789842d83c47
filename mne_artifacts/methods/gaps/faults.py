"""Find the samples that are not signal: flat runs, glitches, bursts and pops.

Flat runs (`flat.py`) and glitches (`dsp/glitches.py`) are unmistakable, so they are found first and
bridged with straight lines. Bursts and pops (`pops.py`) are then sought in what is left. An
electrode that has them all the time is *failing*: it needs to be interpolated as a whole, so its
bursts and pops are not repaired one by one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.filters import samples
from ...dsp.glitches import Norms, glitch_limits, glitches
from ...dsp.runs import bridged
from .flat import find_flat_runs
from .pops import find_bursts, find_pops


class FaultMasks(NamedTuple):
    """The faulty samples, and the pops and bursts among them. Both have the shape of the data."""

    faulty: Array
    pops_and_bursts: Array


def seeks_pops_or_bursts(kinds: tuple[str, ...]) -> bool:
    """Tell whether some kinds of fault include those that a failing electrode has."""
    return "pops" in kinds or "bursts" in kinds


def detect(
    x: Array,
    kinds: tuple[str, ...],
    norms: Norms,
    precision: Array,
    sfreq: float,
    offset: int,
    is_failing: Array,
) -> FaultMasks:
    """Find the faulty samples of a block.

    Parameters
    ----------
    x : ndarray, shape (..., n_channels, n_times)
        The data, without NaN.
    kinds : tuple of str
        Any of "flat", "glitches", "bursts" and "pops".
    norms : Norms
        The usual amplitude, steps and runs of equal values.
    precision : ndarray, shape (n_channels, n_channels)
        The inverse covariance of artifact-free data. It is used only to find pops.
    sfreq : float
        The sampling rate in Hz.
    offset : int
        The position of the first sample in its segment.
    is_failing : ndarray of bool, shape (n_channels,)
        The channels in which no pops or bursts are sought.
    """
    faulty = np.zeros(x.shape, dtype=bool)
    if "flat" in kinds:
        faulty |= find_flat_runs(x, norms.run, sfreq)
    if "glitches" in kinds:
        faulty |= glitches(np.diff(x), glitch_limits(norms), sfreq)
    pops_and_bursts = np.zeros_like(faulty)
    if not seeks_pops_or_bursts(kinds):
        return FaultMasks(faulty, pops_and_bursts)

    x = bridged(x, faulty)
    searched = ~is_failing[:, None]
    if "bursts" in kinds:
        pops_and_bursts |= find_bursts(x, norms, sfreq, searched)
    if "pops" in kinds:
        pops_and_bursts |= find_pops(x, precision, norms.level, sfreq, offset, searched)
    return FaultMasks(faulty | pops_and_bursts, pops_and_bursts)


# An electrode is failing if more than this share of its seconds, and more than this number of
# them, hold a pop or a burst.
MIN_FAILING_SHARE = 0.3
MIN_FAILING_SECONDS = 20.0
# If a larger share of the electrodes seems to be failing, the cause is not the electrodes.
MAX_FAILING_CHANNEL_SHARE = 0.25


def failing_electrodes(pops_and_bursts: Sequence[Array], sfreq: float) -> Array:
    """Return the rows of the electrodes that have pops or bursts throughout.

    `pops_and_bursts` holds a mask of shape (..., n_channels, n_times) for each block.
    """
    mask = joined(pops_and_bursts)
    n_channels, n_times = mask.shape
    second = samples(1.0, sfreq)
    by_second = mask[:, : n_times // second * second].reshape(n_channels, -1, second)
    n_faulty_seconds = by_second.any(2).sum(1)
    threshold = max(MIN_FAILING_SHARE * n_times / second, MIN_FAILING_SECONDS)
    rows = np.flatnonzero(n_faulty_seconds > threshold)
    if len(rows) > MAX_FAILING_CHANNEL_SHARE * n_channels:
        return np.empty(0, dtype=int)
    return rows
