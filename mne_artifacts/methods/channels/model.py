"""Interpolate channels while they are faulty."""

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
from ...dsp.linalg import deviations
from ...dsp.runs import distinct_columns
from ..base import Description, EditingModel, Traits
from ..block import Block, Edit, Editor, Layout
from ..causes import FAULTY, REPAIRED
from ..window import Shape
from .limits import LIMITS
from .neighbours import Neighbours, by_position, lasting

_FADE = 0.1  # seconds between a channel and its interpolation
_LIVE_SHARES = (0.3, 0.7)  # of the last seconds, with a fault: it ends below, and starts above


def window_starts(block: Block) -> tuple[Array, int]:
    """Return where windows start in a block's slow copy, on the segment's grid, and their size."""
    factor, n_bins = slow_factor(block.sfreq), block.slow.shape[-1]
    size = min(samples(LIMITS.window, block.sfreq / factor), n_bins)
    first = -(block.offset // factor) % size
    return np.arange(first if first + size <= n_bins else 0, n_bins - size + 1, size), size


def windows_of(block: Block) -> Array:
    """Return a block's slow copy as windows, shape (n_channels, n_windows, n_times)."""
    starts, size = window_starts(block)
    whole = joined([block.slow[..., starts[0] : starts[-1] + size]])
    return np.ascontiguousarray(whole.reshape(len(whole), -1, size)[..., ::2])


def can_interpolate(faults: Array) -> Array:
    """Tell, along the first axis, whether enough channels are good."""
    good = len(faults) - faults.sum(0)
    return (good >= LIMITS.good) & (good >= len(faults) / 2)


@dataclass(frozen=True, eq=False)
class ChannelModel(EditingModel):
    """`covariance` is that of the channels without their faults; `never_good` are bad throughout.

    `sites` are all EEG channels that could be interpolated if they went flat, at `site_positions`.
    `bad_channels` names those that were faulty at any time of the fit.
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

    reach = DETREND_REACH + LIMITS.window * (3 * LIMITS.lasting + 2)

    def describe(self) -> Description:
        named = f" ({', '.join(self.bad_channels)})" if self.bad_channels else ""
        return Description(
            f"Channels that were flat, off or noisy{named} were interpolated from the others",
            (REPAIRED, FAULTY),
        )

    @property
    def traits(self) -> Traits:
        return Traits(interpolators=self.interpolators)

    def interpolators(self, layout: Layout, flat: Sequence[str]) -> dict[str, Array]:
        """Return, for the flat channels that can be interpolated, the weights of the others."""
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
            found = found.reshape(len(rows), *block.data.shape[:-2], -1)
            if not (faults := lasting(found)).any():
                return Edit(block.data)
            factor, n_times = slow_factor(block.sfreq), block.n_times
            starts = window_starts(block)[0][1:] * factor - block.offset % factor
            window = np.searchsorted(starts, np.arange(n_times), side="right")
            faults = dilate(faults, 1)  # a fault starts and ends within the windows beside its own
            mended = faults & can_interpolate(faults)
            data, where = _interpolated(block, mended, found, window, neighbours)
            left = (faults & ~mended).swapaxes(0, -2)[..., window]
            masks = {REPAIRED.label: where, FAULTY.label: left}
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
            if not can_interpolate(faults):
                return Edit(window.data, {FAULTY.label: where})
            bad = np.flatnonzero(faults)
            errors = neighbours.errors(tuple(bad.tolist())) @ window.data
            return Edit(window.data - neighbours.projector[:, bad] @ errors)

        return edit


def _interpolated(
    block: Block, faults: Array, found: Array, window: Array, neighbours: Neighbours
) -> tuple[Array, Array]:
    """Return a block's samples without their `faults`, by window, and where they were interpolated.

    These have the shape (n_channels, ..., n_windows). Where a fault was not `found` but is only
    near, it must show in the samples.
    """
    where, flat = np.zeros(block.data.shape, dtype=bool), faults.reshape(len(faults), -1)
    if not len(rows := np.flatnonzero(flat.any(1))):
        return block.data, where
    (sets, which), given = distinct_columns(flat), block.data[..., rows, :]
    which = which.reshape(*faults.shape[1:-1], 1, -1)
    errors, total = np.zeros(given.shape), np.zeros_like(given[..., :1, :])
    for index, bad in enumerate(sets):
        some = selection(np.any(which == index, axis=(-2, -1)))
        gate = soft_gate((which[some] == index)[..., window], _FADE * block.sfreq)
        total[some] += gate
        if bad.any():
            error = neighbours.errors(tuple(np.flatnonzero(bad).tolist())) @ block.data[some]
            # Electrodes' offsets have nothing to do with each other.
            errors[some] += np.eye(len(rows))[:, bad[rows]] @ (gate * block.without_drift(error))
    errors /= total
    width, usual = LIMITS.window * block.sfreq / 4, np.diag(neighbours.precision)[rows, None]
    shows = smooth(errors**2, width) * usual > LIMITS.odd**2
    shows |= np.diff(given, prepend=np.nan) == 0
    found, faults = (mask[rows].swapaxes(0, -2)[..., window] for mask in (found, faults))
    errors *= soft_gate(faults & (found | dilate(shows, width)), _FADE * block.sfreq)
    where[..., rows, :] = errors != 0
    return block.data - neighbours.projector[:, rows] @ errors, where
