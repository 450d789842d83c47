"""Work with boolean masks of shape (..., n_times), such as those of gaps and faults.

A *run* is a sequence of successive true values along the last axis.
"""

import numpy as np

from .._typing import Array
from .batches import flagged


def _lengths(mask: Array) -> Array:
    """Return the length of each run, row by row, shape (n_runs,)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def run_lengths(mask: Array) -> Array:
    """Return, for each true value, the length of its run, and 0 for each false value."""
    lengths = _lengths(mask)
    length_at_sample = np.zeros(mask.shape, dtype=np.int32)
    length_at_sample[mask] = np.repeat(lengths, lengths)
    return length_at_sample


def runs_touching(mask: Array, seeds: Array) -> Array:
    """Return the mask of those runs of `mask` in which `seeds` is true at least once."""
    lengths = _lengths(mask)
    touching = np.zeros(mask.shape, dtype=bool)
    if len(lengths):
        seeds_in_runs = np.broadcast_to(seeds, mask.shape)[mask]
        has_seed = np.logical_or.reduceat(seeds_in_runs, lengths.cumsum() - lengths)
        touching[mask] = np.repeat(has_seed, lengths)
    return touching


def bridge(x: Array, mask: Array) -> Array:
    """Return a copy of `x` whose masked samples are interpolated linearly.

    A row that is masked throughout becomes zero.
    """
    filled = x.copy()
    times = np.arange(x.shape[-1])
    for row in flagged(np.any(mask, axis=-1)):
        is_gap = mask[row]
        if is_gap.all():
            filled[row] = 0.0
        else:
            filled[row][is_gap] = np.interp(times[is_gap], times[~is_gap], x[row][~is_gap])
    return filled


def bridged(x: Array, mask: Array) -> Array:
    """Apply `bridge`, but return `x` itself instead of a copy if nothing is masked."""
    return bridge(x, mask) if mask.any() else x


def distinct_columns(mask: Array) -> tuple[Array, Array]:
    """Group the columns of a mask, shape (n_rows, n_times), that are equal.

    Returns
    -------
    distinct : ndarray of bool, shape (n_distinct, n_rows)
        Each distinct column, as a row.
    labels : ndarray of int, shape (n_times,)
        The index in `distinct` of each column.
    """
    # Comparing each column as one string of bytes is much faster than `np.unique` along an axis.
    packed = np.ascontiguousarray(np.packbits(mask, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first_columns, labels = np.unique(keys, return_index=True, return_inverse=True)
    return mask.T[first_columns], labels
