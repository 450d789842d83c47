"""Runs of true values along the rows of a mask."""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .batches import flagged

ALONG_ROWS = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])


def label_runs(mask: Array) -> Array:
    """Number the true runs of each row from 1 on."""
    return ndimage.label(mask.reshape(-1, mask.shape[-1]), ALONG_ROWS)[0].reshape(mask.shape)


def run_lengths(mask: Array) -> Array:
    """Return for each true value the length of its run, else 0."""
    lengths, rows = np.zeros(mask.shape, dtype=int), mask.any(-1)
    if rows.any():
        labels = label_runs(mask[rows])
        lengths[rows] = np.bincount(labels.ravel())[labels] * mask[rows]
    return lengths


def runs_touching(mask: Array, seeds: Array) -> Array:
    """Return the runs of `mask` that hold a seed."""
    labels = label_runs(mask)
    return np.isin(labels, labels[seeds & mask]) & mask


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
