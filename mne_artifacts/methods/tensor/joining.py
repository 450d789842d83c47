"""Make the imputed samples meet the known samples at the ends of a gap.

The paper's completion knows nothing of continuity in time, so it leaves a step at each end of a
gap. To measure that step, the gap is widened by one known sample on either side, and those samples
are imputed too. Their errors are then added to the imputed values, with a weight that decays into
the gap.
"""

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate
from ...dsp.runs import run_lengths
from ...signals.spans import runs_by_row
from ..gaps.filling import Solver

# The imputed values of a shorter gap meet their neighbours without a correction.
MIN_CORRECTED_GAP = 8  # samples


def with_smooth_ends(solve: Solver, decay: float) -> Solver:
    """Wrap a solver so that it leaves no steps. `decay` is the time constant in samples.

    A fault that went through a projector, such as an average reference, is in every channel, and
    gets no correction.
    """

    def solve_and_join(data: Array, mask: Array, projector: Array | None) -> Array:
        in_long_gap = run_lengths(mask) >= MIN_CORRECTED_GAP
        if projector is not None or not in_long_gap.any():
            return solve(data, mask, projector)
        widened_mask = mask | dilate(in_long_gap, 1)
        filled = solve(data, widened_mask, None)
        errors = data - filled
        for row, start, stop in runs_by_row(in_long_gap, np.zeros(len(data), dtype=int)):
            gap_size = stop - start
            distances = np.arange(1, gap_size + 1)
            # The linear factor brings the correction to zero at the gap's other end.
            weights = (1 - distances / (gap_size + 1)) * np.exp(-distances / decay)
            if start > 0:
                filled[row, start:stop] += errors[row, start - 1] * weights
            if stop < data.shape[1]:
                filled[row, start:stop] += errors[row, stop] * weights[::-1]
        return np.where(mask, filled, data)

    return solve_and_join
