"""Runs of true values along the rows of a mask."""

import numpy as np

from .._typing import Array
from .batches import flagged


def _lengths(mask: Array) -> Array:
    """Return the length of each true run along the rows, in the order in which they come."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def run_lengths(mask: Array) -> Array:
    """Return for each true value the length of its run, else 0."""
    out, lengths = np.zeros(mask.shape, dtype=np.int32), _lengths(mask)
    out[mask] = np.repeat(lengths, lengths)
    return out


def runs_touching(mask: Array, seeds: Array) -> Array:
    """Return the runs of `mask` that hold a seed."""
    out, lengths = np.zeros(mask.shape, dtype=bool), _lengths(mask)
    if len(lengths):
        held = np.logical_or.reduceat(
            np.broadcast_to(seeds, mask.shape)[mask], lengths.cumsum() - lengths
        )
        out[mask] = np.repeat(held, lengths)
    return out


def bridge(x: Array, mask: Array) -> Array:
    """Return a copy with straight lines through the gaps."""
    out, times = x.copy(), np.arange(x.shape[-1])
    for row in flagged(np.any(mask, axis=-1)):
        gap = mask[row]
        out[row][gap] = 0.0 if gap.all() else np.interp(times[gap], times[~gap], x[row][~gap])
    return out


def distinct_columns(mask: Array) -> tuple[Array, Array]:
    """Return the distinct columns of a mask as rows, and which of them each column is."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return mask.T[first], which


def bridged(x: Array, mask: Array) -> Array:
    """Return `x` with straight lines through its gaps; itself if it has none."""
    return bridge(x, mask) if mask.any() else x
