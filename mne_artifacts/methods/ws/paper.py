"""Match two groups of signals in their muscle activity (Vialatte et al.)."""

import numpy as np
from scipy import stats

from ..._typing import Array


def drop_noisiest(groups: list[Array], alpha: float) -> tuple[Array, Array]:
    """Return what remains once a Kolmogorov-Smirnov test no longer tells two groups apart."""
    keep = [np.ones(len(group), dtype=bool) for group in groups]
    while (test := stats.ks_2samp(groups[0][keep[0]], groups[1][keep[1]])).pvalue <= alpha:
        noisier = int(test.statistic_sign > 0)
        if keep[noisier].sum() <= max(3, len(keep[noisier]) // 10):
            raise ValueError(
                "The groups differ throughout, not by a few noisy signals, so dropping "
                "cannot match them. Clean the noisier group, or use the score as a covariate."
            )
        keep[noisier][np.where(keep[noisier], groups[noisier], -np.inf).argmax()] = False
    return keep[0], keep[1]
