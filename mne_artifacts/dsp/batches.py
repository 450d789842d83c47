"""Treat continuous data and batches of epochs alike.

A *piece* is an array of shape (n_rows, n_times), or a *batch* of equally long epochs of shape
(n_epochs, n_rows, n_times). Fits are given lists of pieces, and often lay them end to end.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array


def stacked(x: Array) -> Array:
    """Return a view of a piece with the shape (n_epochs, n_rows, n_times)."""
    return x if x.ndim == 3 else x[None]


def singly(pieces: Sequence[Array]) -> list[Array]:
    """Split batches into their epochs, and return views of shape (n_rows, n_times)."""
    return [epoch for piece in pieces for epoch in stacked(piece)]


def flagged(mask: Array) -> list[tuple[int, ...]]:
    """Return the index of each true value. For a mask without axes that is the empty index."""
    return [tuple(index) for index in np.argwhere(mask).tolist()]


def selection(mask: Array) -> Any:
    """Return an index for the epochs in a mask. If all are selected, the index makes no copy."""
    return ... if mask.all() else mask


def piece_edges(pieces: Sequence[Array]) -> Array:
    """Return the sample at which each epoch starts in `joined(pieces)`, and the total length."""
    lengths = [piece.shape[-1] for piece in pieces for _ in range(len(stacked(piece)))]
    return np.cumsum([0, *lengths])


def joined(pieces: Sequence[Array]) -> Array:
    """Lay pieces end to end, shape (n_rows, n_times). A single 2-D piece is not copied."""
    parts = []
    for batch in map(stacked, pieces):
        n_epochs, n_rows, n_times = batch.shape
        parts.append(batch.swapaxes(0, 1).reshape(n_rows, n_epochs * n_times))
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def unjoined(x: Array, like: Sequence[Array]) -> list[Array]:
    """Undo `joined`: cut `x`, shape (n_rows, n_times), into views as long as the pieces `like`.

    `x` may have another number of rows than those pieces.
    """
    ends = np.cumsum([len(stacked(piece)) * piece.shape[-1] for piece in like])
    return [
        np.moveaxis(part.reshape(len(x), *piece.shape[:-2], piece.shape[-1]), 0, -2)
        for part, piece in zip(np.hsplit(x, ends[:-1]), like, strict=True)
    ]


def leading(pieces: Sequence[Array], n_times: int) -> list[Array]:
    """Return the batches that hold the first `n_times` samples of `joined(pieces)`."""
    kept = []
    n_missing = n_times
    for batch in map(stacked, pieces):
        n_whole_epochs, n_extra_samples = divmod(max(n_missing, 0), batch.shape[2])
        kept.append(batch[:n_whole_epochs])
        kept.append(batch[n_whole_epochs : n_whole_epochs + 1, :, :n_extra_samples])
        n_missing -= len(batch) * batch.shape[2]
    return [batch for batch in kept if batch.size]
