"""The copies of a signal that estimates are made on. None of them reaches the output."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from .baseline import without_drift
from .batches import joined, piece_edges
from .filters import DRIFT_REACH, decimate, samples
from .linalg import divide

DETREND_REACH = DRIFT_REACH + 1  # seconds
SLOW_RATE = 64.0  # Hz; eye artifacts and most of the EEG's power lie well below half of it
_LAG = 0.045  # seconds; a difference over it passes alpha and blocks drift
_ENOUGH, _ENOUGH_PER_DIM = 2000, 20  # differences


def project(basis: Array, x: Array) -> Array:
    """Express channels in a basis. A square one is always the identity."""
    return x if basis.shape[0] == basis.shape[1] else basis.T @ x


def expand(basis: Array, x: Array) -> Array:
    """Undo `project`."""
    return x if basis.shape[0] == basis.shape[1] else basis @ x


def with_common_gain(x: Array, gain: float) -> Array:
    """Scale the channels' mean, and leave their differences."""
    return x if gain == 1 else x - (1 - gain) * x.mean(-2, keepdims=True)


def slow_factor(sfreq: float) -> int:
    """Return the decimation that brings a rate near `SLOW_RATE`."""
    return samples(1 / SLOW_RATE, sfreq)


def slow_copy(x: Array, sfreq: float, offset: int, drift_free: float) -> Array:
    """Decimate to about `SLOW_RATE` and remove offset and drift."""
    factor = slow_factor(sfreq)
    return without_drift(decimate(x, factor, offset), sfreq / factor, offset // factor, drift_free)


def differences(arrays: Sequence[Array], sfreq: float) -> Array:
    """Return a few thousand short-lag differences: the data's dimensions without its offsets."""
    n_values = piece_edges(arrays)[-1]
    stride = max(1, n_values // max(_ENOUGH, _ENOUGH_PER_DIM * arrays[0].shape[-2]))
    lags = [min(samples(_LAG, sfreq), max(1, x.shape[-1] // 4)) for x in arrays]
    with np.errstate(invalid="ignore"):  # inf is a gap like NaN
        pairs = zip(arrays, lags, strict=True)
        steps = joined([x[..., lag::stride] - x[..., :-lag:stride] for x, lag in pairs])
    steps[np.isinf(steps)] = np.nan
    return steps


def normalised_scatter(steps: Array) -> Array:
    """Return the scatter of `differences` cut to unit length, so that no glitch can decide."""
    units = divide(steps, np.linalg.norm(steps, axis=0))
    return units @ units.T
