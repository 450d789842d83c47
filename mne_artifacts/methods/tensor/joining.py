"""Take the steps out of the ends of a fill, which the paper's fold leaves there."""

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate
from ...dsp.runs import run_lengths
from ...signals.spans import runs_by_row
from ..gaps.filling import Solver

_SHORTEST = 8  # samples; a shorter fill meets its neighbours anyway


def joined(solve: Solver, decay: float) -> Solver:
    """Make a solver's fills meet their neighbours.

    Longer gaps are solved one sample wider. The error at those two known samples is then
    taken off the fill, fading over `decay` samples.
    """

    def solve_and_join(x: Array, mask: Array, projector: Array | None) -> Array:
        long = run_lengths(mask) >= _SHORTEST
        if projector is not None or not long.any():
            return solve(x, mask, projector)
        wide = mask | dilate(long, 1)
        filled = solve(x, wide, None)
        error = x - filled
        for row, start, stop in runs_by_row(long, np.zeros(len(long), dtype=int)):
            times, count = slice(start, stop), stop - start
            steps = np.arange(1, count + 1)
            fade = (1 - steps / (count + 1)) * np.exp(-steps / decay)
            if times.start > 0:
                filled[row, times] += error[row, times.start - 1] * fade
            if times.stop < x.shape[1]:
                filled[row, times] += error[row, times.stop] * fade[::-1]
        return np.where(mask, filled, x)

    return solve_and_join
