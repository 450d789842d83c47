"""Arrays of shape (..., n_rows, n_times): one piece of data, or a batch of epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array


def stacked(x: Array) -> Array:
    """Return a view with exactly one leading axis."""
    return x if x.ndim == 3 else x[None]


def singly(pieces: Sequence[Array]) -> list[Array]:
    """Return a view of each epoch, or other piece, of shape (n_rows, n_times)."""
    return [one for x in pieces for one in stacked(x)]


def flagged(mask: Array) -> list[tuple[int, ...]]:
    """Return the index of each true value. For a mask without axes that is the empty index."""
    return list(map(tuple, np.argwhere(mask).tolist()))


def selection(mask: Array) -> Any:
    """Return the index of the epochs in a mask; if it holds them all, one that makes no copy."""
    return ... if mask.all() else mask


def piece_edges(pieces: Sequence[Array]) -> Array:
    """Return where pieces that lie end to end begin, and where the last one ends."""
    return np.cumsum([0, *(x.shape[-1] for x in pieces for _ in range(len(stacked(x))))])


def joined(pieces: Sequence[Array]) -> Array:
    """Lay pieces end to end, shape (n_rows, n_times). A single one is not copied."""
    rows = [x.swapaxes(0, 1).reshape(x.shape[1], len(x) * x.shape[2]) for x in map(stacked, pieces)]
    return rows[0] if len(rows) == 1 else np.hstack(rows)


def unjoined(x: Array, like: Sequence[Array]) -> list[Array]:
    """Cut rows that run alongside some `joined` pieces into views of those pieces' lengths."""
    ends = np.cumsum([len(stacked(piece)) * piece.shape[-1] for piece in like])
    return [
        np.moveaxis(part.reshape(len(x), *piece.shape[:-2], piece.shape[-1]), 0, -2)
        for part, piece in zip(np.hsplit(x, ends[:-1]), like, strict=True)
    ]


def leading(pieces: Sequence[Array], n_times: int) -> list[Array]:
    """Return as much of some pieces as makes up their first `n_times` samples."""
    kept = []
    for x in map(stacked, pieces):
        whole, rest = divmod(max(n_times, 0), x.shape[2])
        kept += [x[:whole], x[whole : whole + 1, :, :rest]]
        n_times -= len(x) * x.shape[2]
    return [x for x in kept if x.size]
