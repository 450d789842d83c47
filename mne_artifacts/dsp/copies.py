"""Working copies of a signal, on which artifacts are estimated.

A copy may be projected on the data's subspace, decimated or differenced. Only the estimated
artifact is subtracted from the user's data, so none of these changes reaches the output.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from .baseline import without_drift
from .batches import joined, piece_edges
from .filters import DRIFT_REACH, decimate, samples
from .linalg import divide

# How far to either side a detrended copy depends on the data.
DETREND_REACH = DRIFT_REACH + 1  # s


def project(basis: Array, x: Array) -> Array:
    """Express channels, shape (..., n_channels, n_times), in a basis (n_channels, n_dims).

    The basis is orthonormal. A square basis must be the identity, as `linalg.subspace` ensures.
    """
    return x if basis.shape[0] == basis.shape[1] else basis.T @ x


def expand(basis: Array, x: Array) -> Array:
    """Undo `project`: turn an array of shape (..., n_dims, n_times) into channels."""
    return x if basis.shape[0] == basis.shape[1] else basis @ x


def with_common_gain(x: Array, gain: float) -> Array:
    """Scale the mean over the channels by `gain`, and keep the differences between channels."""
    return x if gain == 1 else x - (1 - gain) * x.mean(-2, keepdims=True)


# Eye artifacts and most of the EEG's power lie well below half of this rate.
SLOW_RATE = 64.0  # Hz


def slow_factor(sfreq: float) -> int:
    """Return the decimation factor that brings a sampling rate near `SLOW_RATE`."""
    return samples(1 / SLOW_RATE, sfreq)


def slow_copy(x: Array, sfreq: float, offset: int, drift_free: float) -> Array:
    """Decimate to about `SLOW_RATE`, then apply `without_drift`, which explains the arguments."""
    factor = slow_factor(sfreq)
    return without_drift(decimate(x, factor, offset), sfreq / factor, offset // factor, drift_free)


# Half a cycle of alpha: a difference over this lag passes alpha and blocks drift.
_DIFFERENCE_LAG = 0.045  # s
# Long data are thinned out to about the larger of these numbers of differences.
_N_DIFFERENCES = 2000
_N_DIFFERENCES_PER_ROW = 20


def differences(arrays: Sequence[Array], sfreq: float) -> Array:
    """Return a few thousand differences over a short lag, shape (n_rows, n_differences).

    `arrays` have the shape (..., n_rows, n_times). The differences span the same subspace as the
    data, but are free of offsets. They are NaN where the data are not finite.
    """
    n_times = piece_edges(arrays)[-1]
    n_wanted = max(_N_DIFFERENCES, _N_DIFFERENCES_PER_ROW * arrays[0].shape[-2])
    stride = max(1, n_times // n_wanted)
    parts = []
    for x in arrays:
        lag = min(samples(_DIFFERENCE_LAG, sfreq), max(1, x.shape[-1] // 4))
        with np.errstate(invalid="ignore"):  # inf is a gap like NaN
            parts.append(x[..., lag::stride] - x[..., :-lag:stride])
    steps = joined(parts)
    steps[np.isinf(steps)] = np.nan
    return steps


def normalised_scatter(steps: Array) -> Array:
    """Return the scatter matrix, shape (n_rows, n_rows), of `differences` scaled to unit length.

    Every time point counts equally, so a glitch cannot dominate the result.
    """
    normalised = divide(steps, np.linalg.norm(steps, axis=0))
    return normalised @ normalised.T
