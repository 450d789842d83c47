"""Repair one block, given its faults and a solver."""

import numpy as np
from scipy.linalg import null_space

from ..._typing import Array
from ...dsp.filters import DRIFT_REACH, dilate, samples
from ...dsp.glitches import Norms
from ...dsp.runs import runs_touching
from ...signals.spans import runs
from ..block import Block, Edit, by_epoch
from ..causes import FAULTY, REPAIRED, UNREPAIRED
from . import filling
from .faults import beyond_rails
from .limits import LIMITS


class Repair:
    """For channels that span `basis`. Gaps of up to `max_gap` seconds are filled.

    If `guided`, the other channels give a long gap its drift. The rows in the mask `failing` are
    marked throughout.
    """

    def __init__(
        self,
        solve: filling.Solver,
        basis: Array,
        norms: Norms,
        max_gap: float,
        sfreq: float,
        guided: bool,
        failing: Array,
    ):
        self.guided, self.failing = guided, failing
        self.solve, self.basis, self.norms, self.sfreq = solve, basis, norms, sfreq
        self.null = null_space(basis.T) if basis.shape[1] < len(basis) else basis[:, :0]
        self.max_gap = samples(max_gap, sfreq)

    def __call__(self, block: Block, bridged: Array, missing: Array, found: Array) -> Edit:
        """Impute what is `missing`, where `bridged` holds straight lines, and what was `found`."""
        edit = by_epoch(
            block,
            np.any(missing | found, axis=(-2, -1)),
            lambda k: self._repaired(block.epochs(k), bridged[k], missing[k], found[k]),
        )

        if self.failing.any():
            edit.masks[FAULTY.label] = np.broadcast_to(self.failing[:, None], found.shape)
        return edit

    def _repaired(self, block: Block, bridged: Array, missing: Array, found: Array) -> Edit:
        x, faulty, found = bridged, missing | found, found & ~missing
        lost = filling.beyond_repair(faulty, self.max_gap, self.sfreq)
        spread = found & ~lost & self._went_through_reference(x, faulty, found)
        given, taken = block.data, None
        if spread.any():
            x = self._fill(x, spread, spread, self.basis @ self.basis.T, block.offset)
            # What went through the reference is subtracted from every channel, so it is guarded.
            taken = bridged - x
            given = block.data - taken
        plain = faulty & ~spread
        if (wanted := plain & ~lost).any():
            before, x = x, self._fill(x, plain, wanted, None, block.offset)
            np.copyto(x, before, where=~wanted)
            beyond_rails(x, bridged, found & plain, self.norms.steps, self.sfreq)
            if self.null.size:
                filling.keep_dependencies(x, wanted, self.null)
            lost |= (back := self._came_back(x, block.data, plain))
            if self.null.size and back.any():
                x[back] = given[back]
                filling.keep_dependencies(x, wanted & ~back, self.null)
        done = faulty & ~lost
        if taken is not None:
            done |= spread.any(0) & (x != block.data)
        reach, finite = LIMITS.scattered * self.sfreq, np.isfinite(block.data)
        shown, rows = np.zeros_like(done), done.any(1)
        shown[rows] = ~dilate(~dilate(done[rows], reach), reach) & ~lost[rows]
        masks = {REPAIRED.label: shown, UNREPAIRED.label: lost}
        if lost.any():
            x = np.where(lost & finite, given, x)
        return Edit(x, masks, lost & ~finite, x if taken is None else x + taken)

    def _fill(
        self, x: Array, mask: Array, wanted: Array, projector: Array | None, offset: int
    ) -> Array:
        """Work only on the parts of a block that bear on the gaps."""
        times, size, out = np.any(wanted, axis=0), 2 * self.max_gap, x.copy()
        if self.guided:  # what cannot be restored matters only beside what can
            mask = mask & dilate(times, LIMITS.blackout * self.sfreq)
        for start, stop in runs(dilate(times, size + DRIFT_REACH * self.sfreq)):
            part = np.s_[..., start:stop]
            how = self.solve, projector, size, self.sfreq, offset + start, self.guided
            out[part] = filling.fill(x[part], mask[part], times[part], *how)
        return out

    def _came_back(self, filled: Array, given: Array, gaps: Array) -> Array:
        """Tell which gaps hold their old values, as they do where the others dictate them."""
        differs = np.zeros_like(gaps)
        differs[gaps] = ~(np.abs(filled[gaps] - given[gaps]) < LIMITS.unchanged * self.norms.level)
        return gaps & ~runs_touching(gaps, differs)

    def _went_through_reference(self, x: Array, faulty: Array, found: Array) -> Array:
        """Tell which detected faults leave the channels' dependencies intact."""
        if not self.null.size or not found.any():
            return np.zeros_like(found)
        violation = np.abs(filling.violation(x, faulty, self.null)).max(0)
        broken = violation > LIMITS.broken * self.norms.level
        dependent = np.linalg.norm(self.null, axis=1, keepdims=True) > LIMITS.dependent
        return dependent & ~runs_touching(found, found & broken)
