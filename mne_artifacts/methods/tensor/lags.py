"""Impute missing samples by completing a Hankel tensor of channels, lags and time.

A Hankel tensor holds time-shifted copies of each channel. Unfolded, it is the *lagged matrix*, with
a row for each channel and lag, and a column for each time. EEG is predictable from its own past and
from neighbouring channels, so that matrix is nearly low in rank. The missing samples are chosen to
minimise the sum of the logarithms of its singular values, by iteratively reweighted least squares:

1. Compute the covariance of the lagged matrix, with the current guess in the gaps.
2. Choose the missing samples that are most likely under that covariance. This is a banded linear
   system (`gaps/banded.py`).
3. Extrapolate from the last few guesses (Anderson acceleration), and repeat until they settle.

On a large cap, `complete_in_groups` applies this to a few channels at a time.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from ..gaps.banded import Unknowns, lag_precision
from ..gaps.filling import best_predictors

# The lagged matrix needs this many columns per row. With fewer, any guess would look low in rank.
MIN_COLUMNS_PER_ROW = 8
# The next guess is extrapolated from the latest result and up to this many earlier ones.
N_EARLIER_RESULTS = 5


def complete_lags(
    data: Array,
    mask: Array,
    projector: Array | None,
    penalty: float,
    max_iter: int,
    tol: float,
    n_lags: int,
) -> tuple[Array, bool]:
    """Impute the masked samples of a window.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_times)
        The window, with zero mean and a first guess in the gaps.
    mask : ndarray of bool, shape (n_channels, n_times)
        The samples to impute.
    projector : ndarray, shape (n_channels, n_channels) | None
        A projection, such as an average reference, that has spread each fault to all channels.
        The unknown is then the amplitude of the faulty electrode's column of this matrix.
    penalty : float
        The power below which a component of the lagged matrix counts as noise, in units of the
        mean squared difference between consecutive samples.
    max_iter : int
        The most iterations.
    tol : float
        The iteration ends when the imputed samples change by less than this share of the data's
        root mean square.
    n_lags : int
        The number of shifted copies of each channel. A short window gets fewer.

    Returns
    -------
    filled : ndarray, shape (n_channels, n_times)
    converged : bool
    """
    n_channels, n_times = data.shape
    n_lags = min(n_lags, max(2, n_times // (MIN_COLUMNS_PER_ROW * n_channels)), n_times)
    difference_power = np.mean(np.diff(data, prepend=data[:, :1]) ** 2)
    if not difference_power:
        return data, True
    n_rows = n_channels * n_lags
    n_columns = n_times - n_lags + 1
    # The second term regularises a covariance that is estimated from few columns.
    ridge = difference_power * (penalty + (n_rows / n_columns) ** 2)
    unknowns = Unknowns(mask, n_lags - 1)

    # Only the columns that hold a missing sample change from one iteration to the next.
    has_gap = np.convolve(mask.any(axis=0), np.ones(n_lags), "valid") > 0
    changing_columns = np.flatnonzero(has_gap)
    fixed_part = _lagged_matrix(data, np.flatnonzero(~has_gap), n_lags)
    fixed_products = fixed_part @ fixed_part.T

    guess = data
    results: list[Array] = []
    updates: list[Array] = []
    for _ in range(max_iter):
        changing_part = _lagged_matrix(guess, changing_columns, n_lags)
        covariance = (fixed_products + changing_part @ changing_part.T) / n_columns
        precision = _inverse(covariance + ridge * np.eye(n_rows))
        filled = unknowns.solve(lag_precision(precision, n_channels), guess, projector)
        update = filled[mask] - guess[mask]
        if np.mean(update**2) < tol**2 * np.mean(filled**2):
            return filled, True
        if updates and update @ update > updates[-1] @ updates[-1]:
            # The extrapolation overshot, so it starts afresh.
            results = []
            updates = []
        results = [*results[-N_EARLIER_RESULTS:], filled]
        updates = [*updates[-N_EARLIER_RESULTS:], update]
        guess = _extrapolated(results, updates)
    return filled, False


def _lagged_matrix(data: Array, columns: Array, n_lags: int) -> Array:
    """Return some columns of the lagged matrix, (n_lags * n_channels, n), latest samples first."""
    return np.vstack([data.take(columns + n_lags - 1 - lag, axis=1) for lag in range(n_lags)])


def _inverse(covariance: Array) -> Array:
    """Invert a positive definite matrix by its Cholesky factor."""
    inverse_factor, _ = lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)
    return inverse_factor.T @ inverse_factor


def _extrapolated(results: list[Array], updates: list[Array]) -> Array:
    """Return the combination of the last results whose updates cancel best (Anderson acceleration).

    The guess in a long gap makes up much of the covariance from which the next guess is computed,
    so the plain iteration converges slowly. Each result has the shape (n_channels, n_times), and
    its update, the change of the imputed samples in that iteration, has the shape (n_missing,).
    """
    weights = np.linalg.lstsq(np.diff(updates, axis=0).T, updates[-1], rcond=1e-8)[0]
    correction = sum(
        weight * (later - earlier)
        for weight, (earlier, later) in zip(weights, pairwise(results), strict=True)
    )
    return results[-1] - correction


# The most channels in one tensor, which bounds the cost. Up to half of them are being imputed.
MAX_GROUP_CHANNELS = 24
# The channels that predict those are chosen from a subsample of at least this many times.
N_SAMPLES_FOR_CHOICE = 1000


def complete_in_groups(
    complete: Callable[[Array, Array, Array | None], tuple[Array, bool]],
    data: Array,
    mask: Array,
    projector: Array | None,
) -> tuple[Array, bool]:
    """Impute a few faulty channels at a time, together with the channels that predict them best.

    The cost then grows with the number of faulty channels, and not with the size of the cap.
    `complete` is `complete_lags` with its settings. The other arguments and the results are as for
    that function.
    """
    if len(data) <= MAX_GROUP_CHANNELS:
        return complete(data, mask, projector)
    subsample = data[:, :: max(1, data.shape[1] // N_SAMPLES_FOR_CHOICE)]
    covariance = subsample @ subsample.T
    faulty_rows = np.flatnonzero(mask.any(axis=1))
    n_groups = math.ceil(len(faulty_rows) / (MAX_GROUP_CHANNELS // 2))
    filled = data.copy()
    all_converged = True
    for targets in np.array_split(faulty_rows, n_groups):
        rows = _with_predictors(targets, covariance, mask)
        group_projector = None if projector is None else projector[np.ix_(rows, rows)]
        group, converged = complete(data[rows], mask[rows], group_projector)
        all_converged &= converged
        if projector is None:
            filled[targets] = group[: len(targets)]
        else:
            # The fault of an electrode is in all channels. So its amplitude is recovered from the
            # group's change, and the correction is applied to the whole cap.
            faulty_in_group = rows[mask[rows].any(axis=1)]
            topographies = projector[np.ix_(rows, faulty_in_group)]
            amplitudes = np.linalg.pinv(topographies) @ (group - data[rows])
            filled += projector[:, targets] @ amplitudes[: len(targets)]
    return filled, all_converged


# A channel is no predictor if it is missing for this share of the time that the targets are,
# unless most channels are missing as much.
MAX_SHARED_GAP = 0.5


def _with_predictors(targets: Array, covariance: Array, mask: Array) -> Array:
    """Return the rows of one group: the `targets`, then the channels that predict them best."""
    missing_shares = mask[:, mask[targets].any(axis=0)].mean(axis=1)
    is_allowed = missing_shares < max(MAX_SHARED_GAP, np.median(missing_shares) + 1e-9)
    is_allowed[targets] = False
    predictors = best_predictors(covariance, targets, is_allowed, MAX_GROUP_CHANNELS - len(targets))
    return np.r_[targets, predictors].astype(int)
