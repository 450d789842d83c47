"""Refill channels while they are faulty."""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from ...dsp.copies import STEADY_REACH, slow_factor
from ...dsp.filters import decimate, dilate, samples, smooth, soft_gate
from ...dsp.linalg import deviations
from ..base import Description, EditingModel
from ..block import Block, Edit, Editor, Layout
from ..causes import FAULTY, REPAIRED
from ..window import Shape
from .limits import LIMITS
from .neighbours import Neighbours, by_position, lasting

if TYPE_CHECKING:
    from .method import ChannelMethod

_FADE = 0.1  # seconds between a channel and its refill
_LIVE_SHARES = (0.3, 0.7)  # of the last seconds, with a fault: it ends below, and starts above


def window_starts(block: Block) -> tuple[Array, int]:
    """Return where windows start in a block's slow copy, on the segment's grid, and their size."""
    factor, n_bins = slow_factor(block.sfreq), block.slow.shape[1]
    size = min(samples(LIMITS.window, block.sfreq / factor), n_bins)
    first = -(block.offset // factor) % size
    return np.arange(first if first + size <= n_bins else 0, n_bins - size + 1, size), size


def windows_of(block: Block) -> Array:
    """Return a block's slow copy as windows, shape (n_channels, n_windows, n_times)."""
    starts, size = window_starts(block)
    whole = block.slow[:, starts[0] : starts[-1] + size]
    return whole.reshape(len(whole), len(starts), size)[..., ::2]


def can_refill(faults: Array) -> Array:
    """Tell, along the first axis, whether enough channels are good."""
    good = len(faults) - faults.sum(0)
    return (good >= LIMITS.good) & (good >= len(faults) / 2)


@dataclass(frozen=True, eq=False)
class ChannelModel(EditingModel):
    """`covariance` is that of the channels without their faults; `never_good` are always refilled.

    `sites` are all EEG channels that could be interpolated if they went flat, at `site_positions`.
    `bad_channels` names those that were faulty at any time of the fit.
    """

    method: "ChannelMethod"
    level: float
    amplitudes: Array
    positions: Array
    covariance: Array
    never_good: Array
    sites: tuple[str, ...]
    site_positions: Array
    bad_channels: tuple[str, ...]

    reach = STEADY_REACH + LIMITS.window * (3 * LIMITS.lasting + 2)

    def describe(self) -> Description:
        named = f" ({', '.join(self.bad_channels)})" if self.bad_channels else ""
        return Description(
            f"Channels that were flat, off or noisy{named} were refilled from the others",
            (REPAIRED, FAULTY),
        )

    def stand_ins(self, layout: Layout, flat: Sequence[str]) -> dict[str, Array]:
        known = self.positions[layout.rows]
        if np.isfinite(known[:, 0]).sum() < max(LIMITS.good, len(flat)):
            return {}
        names = [name for name in flat if name in self.sites]
        wanted = self.site_positions[[self.sites.index(name) for name in names]]
        return dict(zip(names, by_position(wanted, known), strict=True))

    def faults(self, windows: Array, neighbours: Neighbours, rows: Array) -> Array:
        """Tell which channels look faulty in each window."""
        flat = deviations(windows) < LIMITS.flat * self.amplitudes[rows, None]
        known = self.never_good[rows, None] | (flat & (flat.mean(0) < 0.5))
        return neighbours.faults(windows, self.level, known, self.method.threshold)

    def editor(self, layout: Layout) -> Editor:
        rows, basis = layout
        neighbours = Neighbours(self.covariance[rows[:, None], rows], basis)

        def edit(block: Block) -> Edit:
            found = self.faults(windows_of(block), neighbours, rows)
            if not (faults := lasting(found)).any():
                return Edit(block.data)
            factor, n_times = slow_factor(block.sfreq), block.data.shape[1]
            starts = window_starts(block)[0][1:] * factor - block.offset % factor
            window = np.searchsorted(starts, np.arange(n_times), side="right")
            faults = dilate(faults, 1)  # a fault starts and ends within the windows beside its own
            mended = faults & can_refill(faults)
            data, where = _refilled(block, mended, found, window, neighbours)
            masks = {REPAIRED.label: where, FAULTY.label: (faults & ~mended)[:, window]}
            return Edit(data, masks)

        return edit

    def live_editor(self, layout: Layout, shape: Shape) -> Editor:
        rows, basis = layout
        neighbours = Neighbours(self.covariance[rows[:, None], rows], basis)
        every, factor = max(1, shape.size // 2 // shape.hop), slow_factor(shape.sfreq)
        count = round(LIMITS.lasting * LIMITS.window * shape.sfreq / (every * shape.hop))
        past, hops, faults = deque[Array](maxlen=count), itertools.count(), self.never_good[rows]

        def edit(window: Block) -> Edit:
            nonlocal faults
            if not next(hops) % every:
                slow = decimate(window.data, factor)[:, None, ::2]
                past.append(self.faults(slow, neighbours, rows)[:, 0])
                share = np.sum(past, axis=0) / count
                faults = self.never_good[rows] | (share > np.where(faults, *_LIVE_SHARES))
            if not faults.any():
                return Edit(window.data)
            where = np.ones(shape.size, dtype=bool)
            if not can_refill(faults):
                return Edit(window.data, {FAULTY.label: where})
            bad = np.flatnonzero(faults)
            errors = neighbours.errors(tuple(bad.tolist())) @ window.data
            return Edit(window.data - neighbours.projector[:, bad] @ errors)

        return edit


def _refilled(
    block: Block, faults: Array, found: Array, window: Array, neighbours: Neighbours
) -> tuple[Array, Array]:
    """Return a block's samples without their `faults`, by window, and where they were refilled.

    Where a fault was not `found` but is only near, it must show in the samples.
    """
    where, rows = np.zeros(block.data.shape, dtype=bool), np.flatnonzero(faults.any(1))
    if not len(rows):
        return block.data, where
    sets, which = np.unique(faults, axis=1, return_inverse=True)
    errors, total = np.zeros((len(rows), len(window))), np.zeros(len(window))
    for index, bad in enumerate(sets.T):
        gate = soft_gate(which.ravel()[window] == index, _FADE * block.sfreq)
        total += gate
        if bad.any():
            error = neighbours.errors(tuple(np.flatnonzero(bad).tolist())) @ block.data
            # Electrodes' offsets have nothing to do with each other.
            errors[bad[rows]] += gate * block.without_drift(error)
    errors /= total
    width, usual = LIMITS.window * block.sfreq / 4, np.diag(neighbours.precision)[rows, None]
    shows = smooth(errors**2, width) * usual > LIMITS.odd**2
    shows |= np.diff(block.data[rows], prepend=np.nan) == 0
    sure = (found & faults)[rows][:, window] | (dilate(shows, width) & faults[rows][:, window])
    errors *= soft_gate(sure, _FADE * block.sfreq)
    where[rows] = errors != 0
    return block.data - neighbours.projector[:, rows] @ errors, where
