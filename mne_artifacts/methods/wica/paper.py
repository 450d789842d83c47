"""Zima, Tichavský and Krajča (2010), sections 4 to 6. Signals are zero-mean rows of full rank."""

import warnings
from collections.abc import Callable
from functools import partial
from threading import Lock

import numpy as np
import pywt

from ..._typing import Array
from ...dsp.linalg import TINY, divide, energy
from . import partitions
from .bgsep import separate

_AGREE = 2.0  # the factor in eq. 12 and 13
_FILTERS = Lock()  # threads share the warning filters


def find_artifacts(
    x: Array,
    in_frames: Callable[[Array], Array],
    size: int,
    segment: int,
    power: Array,
    offset: int,
) -> Array:
    """Return the artifacts in a long signal (section 6).

    `in_frames` is `wica` with its settings. It is run on three staggered partitions into frames
    of `size`, whose results are combined by their `votes` in each `segment`. `power` is that of
    each row in an ordinary segment, and `offset` is where `x` starts in its recording.
    """
    fade = max(1, min(segment, size // 3) // 4)
    three, weights = partitions.staggered(x, in_frames, size, fade, offset)
    if all(np.array_equal(three[0], other) for other in three[1:]):
        return three[0]
    usual = segment * np.resize(power, x.size // x.shape[-1])
    vote = partial(votes, usual_energy=usual)
    return partitions.combined(x, three, weights, vote, _AGREE * usual / 4, segment, offset)


def wica(
    frames: Array,
    n_blocks: int,
    is_sparse: Callable[[Array], Array],
    wavelet: str,
    n_levels: int,
    n_frame: int,
) -> Array:
    """Return the artifacts in frames of shape (n_frames, n_rows, n_times) (section 4.3)."""
    filters, patterns = separate(frames, n_blocks)
    sources = filters @ frames
    sparse = is_sparse(sources.reshape(-1, sources.shape[2])).reshape(sources.shape[:2])
    artifacts = np.zeros_like(sources)  # a(t) in eq. 10
    if sparse.any():
        artifacts[sparse] = denoised(sources[sparse], wavelet, n_levels, n_frame)
    return patterns @ artifacts


def sparsity(sources: Array) -> Array:
    """Return eq. 11 for each row."""
    size, deviation = np.abs(sources), sources.std(-1) + TINY
    return size.max(-1) / deviation * np.log(divide(deviation, np.median(size, axis=-1)))


def denoised(sources: Array, wavelet: str, n_levels: int, n_frame: int) -> Array:
    """Soft-threshold sources of unit variance at the universal threshold (section 4.2)."""
    approximation, *details = transform(sources, wavelet, n_levels)
    limit = np.sqrt(2 * np.log(n_frame))
    details = [level - level.clip(-limit, limit) for level in details]
    return pywt.waverec([approximation, *details], wavelet)[:, : sources.shape[1]]


def transform(sources: Array, wavelet: str, n_levels: int) -> list[Array]:
    """Return the wavelet coefficients of each row (eq. 8), coarsest first."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Level value"
        )  # the coarsest wavelets may outlast a frame
        return pywt.wavedec(sources, wavelet, level=n_levels)


def depth(sfreq: float) -> int:
    """Return the number of levels that leaves about 0 to 0.5 Hz: seven at 128 Hz."""
    return max(1, round(np.log2(sfreq)))


def votes(candidates: Array, usual_energy: Array) -> Array:
    """Tell which of three reconstructions, (3, n_dims, n_segments, size), to average.

    All three if they agree (eq. 13) or are equally far apart (eq. 12). Otherwise the closest
    pair, unless the odd one has the smallest peak: it is then taken to be the only clean one.
    """
    apart = np.array(
        [energy(candidates[(k + 1) % 3] - candidates[(k + 2) % 3], 2) for k in range(3)]
    )
    odd = np.arange(3)[:, None, None] == apart.argmin(0)
    peaks = np.abs(candidates).max(3)
    alone = (peaks * odd).sum(0) < np.where(odd, np.inf, peaks).min(0)
    agree = apart.max(0) <= _AGREE * np.maximum(apart.min(0), usual_energy[:, None])
    return agree | (odd == alone)
