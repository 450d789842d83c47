"""Interpolate channels while they are faulty.

The data are judged in windows of a second. Where a channel is faulty, the part of it that the sound
channels cannot predict is subtracted, in proportion to the evidence. That includes a channel that
is flat for a while. One that is flat throughout never reaches the editor: `engine/editing.py` fills
it from the edited channels, with the weights from `interpolators`.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array
from ...dsp.batches import joined, selection
from ...dsp.copies import DETREND_REACH, slow_factor
from ...dsp.filters import decimate, dilate, samples, smooth, soft_gate
from ...dsp.kriging import kriging_weights
from ...dsp.linalg import deviations, ramp
from ...dsp.runs import distinct_columns
from ..base import Description, EditingModel, Traits
from ..block import Block, Edit, Editor, Layout
from ..causes import FAULTY, REPAIRED
from ..window import WindowShape
from .neighbours import (
    EVIDENCE_RANGE,
    MIN_FAULT_WINDOWS,
    MIN_RESIDUAL_OVER_OTHERS,
    Neighbours,
    interpolation_weights,
)

WINDOW_DURATION = 1.0  # s
# The cross-fade between a channel and its interpolation.
FADE_DURATION = 0.1  # s
# A channel is flat in a window below this share of its usual amplitude.
MAX_FLAT_AMPLITUDE = 0.05
# An interpolation needs this many sound channels.
MIN_SOUND_CHANNELS = 4
# In a stream, a fault starts when this share of the last seconds looks faulty, and ends below this.
LIVE_START_SHARE = 0.7
LIVE_END_SHARE = 0.3


def window_starts(block: Block) -> tuple[Array, int]:
    """Return where windows start in a block's slow copy, on the segment's grid, and their size."""
    factor = slow_factor(block.sfreq)
    n_bins = block.slow.shape[-1]
    size = min(samples(WINDOW_DURATION, block.sfreq / factor), n_bins)
    first = -(block.offset // factor) % size
    if first + size > n_bins:
        first = 0
    return np.arange(first, n_bins - size + 1, size), size


def windows_of(block: Block) -> Array:
    """Return a block's slow copy as windows, shape (n_channels, n_windows, n_times)."""
    starts, size = window_starts(block)
    whole = joined([block.slow[..., starts[0] : starts[-1] + size]])
    return np.ascontiguousarray(whole.reshape(len(whole), -1, size)[..., ::2])


def can_interpolate(is_faulty: Array) -> Array:
    """Tell whether enough channels are sound. The channels are the first axis."""
    n_sound = len(is_faulty) - is_faulty.sum(axis=0)
    return (n_sound >= MIN_SOUND_CHANNELS) & (n_sound >= len(is_faulty) / 2)


@dataclass(frozen=True, eq=False)
class ChannelModel(EditingModel):
    """How the channels relate to each other when all of them are sound.

    Attributes
    ----------
    level : float
        The background amplitude.
    amplitudes : ndarray, shape (n_channels,)
        Each channel's usual amplitude, at most `level`.
    positions : ndarray, shape (n_channels, 3)
        In metres; NaN where unknown.
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of the channels without their faults.
    never_good : ndarray of bool, shape (n_channels,)
        The channels that were bad throughout the fit. They are always interpolated.
    sites : tuple of str
        All EEG channels that could be interpolated if they went flat.
    site_positions : ndarray, shape (n_sites, 3)
    bad_channels : tuple of str
        The channels that were faulty at any time of the fit.
    """

    method: Any  # The `ChannelMethod` that fitted it, which imports this module.
    level: float
    amplitudes: Array
    positions: Array
    covariance: Array
    never_good: Array
    sites: tuple[str, ...]
    site_positions: Array
    bad_channels: tuple[str, ...]

    reach = DETREND_REACH + WINDOW_DURATION * (3 * MIN_FAULT_WINDOWS + 2)

    def describe(self) -> Description:
        return Description(
            "Channels were interpolated from the others while they were flat, detached or noisy",
            (REPAIRED, FAULTY),
            target="bad channels",
        )

    @property
    def traits(self) -> Traits:
        return Traits(interpolators=self.interpolators)

    def interpolators(self, layout: Layout, flat: Sequence[str]) -> dict[str, Array]:
        """Return, for the flat channels that can be interpolated, the weights of the others."""
        known = self.positions[layout.rows]
        if np.isfinite(known[:, 0]).sum() < max(MIN_SOUND_CHANNELS, len(flat)):
            return {}
        names = [name for name in flat if name in self.sites]
        wanted = self.site_positions[[self.sites.index(name) for name in names]]
        return dict(zip(names, kriging_weights(wanted, known), strict=True))

    def evidence(self, windows: Array, neighbours: Neighbours, rows: Array) -> Array:
        """Return the evidence of a fault, shape (n_channels, n_windows), for some `rows`."""
        is_flat = deviations(windows) < MAX_FLAT_AMPLITUDE * self.amplitudes[rows, None]
        is_flat &= is_flat.mean(axis=0) < 0.5  # If most are flat, it is no electrode's fault.
        known = self.never_good[rows, None] | is_flat
        return neighbours.evidence(windows, self.level, known, self.method.threshold)

    def editor(self, layout: Layout) -> Editor:
        rows, basis = layout
        neighbours = Neighbours(self.covariance[rows[:, None], rows], basis)

        def edit(block: Block) -> Edit:
            evidence = self.evidence(windows_of(block), neighbours, rows)
            evidence = evidence.reshape(len(rows), *block.data.shape[:-2], -1)
            weights = interpolation_weights(evidence)
            if not weights.any():
                return Edit(block.data)
            # A fault starts and ends somewhere within the windows beside its own.
            weights = dilate(weights, 1)
            is_possible = can_interpolate(weights > 0)
            data, is_changed = _interpolated(block, weights * is_possible, evidence, neighbours)
            is_left = _by_sample(block, (weights > 0.5) & ~is_possible)
            return Edit(data, {REPAIRED.label: is_changed, FAULTY.label: is_left})

        return edit

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        rows, basis = layout
        neighbours = Neighbours(self.covariance[rows[:, None], rows], basis)
        hops_per_test = max(1, shape.size // 2 // shape.hop)
        n_remembered = round(
            MIN_FAULT_WINDOWS * WINDOW_DURATION * shape.sfreq / (hops_per_test * shape.hop)
        )
        recent_tests = deque[Array](maxlen=n_remembered)
        hops = itertools.count()
        is_faulty = self.never_good[rows]

        def edit(window: Block) -> Edit:
            nonlocal is_faulty
            if next(hops) % hops_per_test == 0:
                slow = decimate(window.data, slow_factor(shape.sfreq))[:, None, ::2]
                recent_tests.append(self.evidence(slow, neighbours, rows)[:, 0] > 1)
                share = np.sum(recent_tests, axis=0) / n_remembered
                needed = np.where(is_faulty, LIVE_END_SHARE, LIVE_START_SHARE)
                is_faulty = self.never_good[rows] | (share > needed)
            if not is_faulty.any():
                return Edit(window.data)
            if not can_interpolate(is_faulty):
                return Edit(window.data, {FAULTY.label: np.ones(shape.size, dtype=bool)})
            bad = np.flatnonzero(is_faulty)
            errors = neighbours.error_filters(tuple(bad.tolist())) @ window.data
            return Edit(window.data - neighbours.projector[:, bad] @ errors)

        return edit


def _window_of_sample(block: Block) -> Array:
    """Return the index of the window in which each sample of a block lies."""
    factor = slow_factor(block.sfreq)
    starts = window_starts(block)[0][1:] * factor - block.offset % factor
    return np.searchsorted(starts, np.arange(block.n_times), side="right")


def _by_sample(block: Block, by_window: Array) -> Array:
    """Expand values of shape (n_channels, ..., n_windows) to (..., n_channels, n_times)."""
    return by_window.swapaxes(0, -2)[..., _window_of_sample(block)]


def _interpolated(
    block: Block, weights: Array, evidence: Array, neighbours: Neighbours
) -> tuple[Array, Array]:
    """Return a block's samples without their faults, and a mask of where they were interpolated.

    `weights` and `evidence` have the shape (n_channels, ..., n_windows). In a window that has a
    weight only because it lies beside a fault, the samples themselves must show the fault.
    """
    is_changed = np.zeros(block.data.shape, dtype=bool)
    rows = np.flatnonzero(weights.reshape(len(weights), -1).any(axis=1))
    if not len(rows):
        return block.data, is_changed
    errors = _errors(block, weights > 0, rows, neighbours)

    width = WINDOW_DURATION * block.sfreq / 4
    usual_precisions = np.diag(neighbours.precision)[rows, None]
    sizes = np.sqrt(np.maximum(smooth(errors**2, width), 0) * usual_precisions)
    shown = ramp(sizes / MIN_RESIDUAL_OVER_OTHERS, *EVIDENCE_RANGE)
    shown[np.diff(block.data[..., rows, :], prepend=np.nan) == 0] = 1  # The channel is stuck.
    shown = np.maximum(
        dilate(shown, width), _by_sample(block, ramp(evidence[rows], *EVIDENCE_RANGE))
    )
    gains = np.minimum(_by_sample(block, weights[rows]), shown)

    half_fade = int(FADE_DURATION * block.sfreq) // 2
    gains = smooth(dilate(gains, half_fade), 2 * half_fade + 1)
    gains[gains < 1e-9] = 0  # Running sums leave rounding residue.
    is_changed[..., rows, :] = gains > 0
    return block.data - neighbours.projector[:, rows] @ (gains * errors), is_changed


def _errors(block: Block, is_faulty: Array, rows: Array, neighbours: Neighbours) -> Array:
    """Return what is wrong in the channels `rows`, shape (..., n_rows, n_times).

    Each window is predicted from the channels that are sound in it, and the windows are
    cross-faded. `is_faulty` has the shape (n_channels, ..., n_windows).
    """
    bad_sets, set_of_window = distinct_columns(is_faulty.reshape(len(is_faulty), -1))
    set_of_window = set_of_window.reshape(*is_faulty.shape[1:-1], 1, -1)
    window_of_sample = _window_of_sample(block)
    errors = np.zeros(block.data[..., rows, :].shape)
    total_gate = np.zeros_like(errors[..., :1, :])
    for index, is_bad in enumerate(bad_sets):
        epochs = selection(np.any(set_of_window == index, axis=(-2, -1)))
        is_in_set = (set_of_window[epochs] == index)[..., window_of_sample]
        gate = soft_gate(is_in_set, FADE_DURATION * block.sfreq)
        total_gate[epochs] += gate
        if is_bad.any():
            filters = neighbours.error_filters(tuple(np.flatnonzero(is_bad).tolist()))
            # The offsets of different electrodes have nothing to do with each other.
            error = block.without_drift(filters @ block.data[epochs])
            errors[epochs] += np.eye(len(rows))[:, is_bad[rows]] @ (gate * error)
    return errors / total_gate
