"""Impute gaps with a vector autoregressive (VAR) model.

A VAR model predicts all channels at time t from their last `order` samples.

1. The fit estimates the *lagged covariance*, which is the covariance of the stacked vector
   ``[x(t), x(t-1), ..., x(t-order)]``. It determines the model for any subset of the channels.
2. The Yule-Walker equations turn that covariance into the precision of the process.
3. Each gap gets its conditional mean under that precision (`banded.py`), which uses the other
   channels and the samples on both sides of the gap.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..._typing import Array
from ...dsp.batches import joined, singly
from ...dsp.filters import dilate, highpass
from ...dsp.linalg import divide, energy, whitener
from ..base import Description
from ..block import Layout
from ..causes import FAULTY, REPAIRED, UNREPAIRED
from ..parameters import AutoregressiveParameters
from .banded import conditional_mean, lag_precision
from .filling import Solver
from .method import RepairMethod, RepairModel

# To save time, long data are thinned to this many observations for each coefficient of a
# channel's prediction, but to no fewer than the second number.
_OBSERVATIONS_PER_COEFFICIENT = 12
_MIN_OBSERVATIONS = 4000
# An observation with more than this multiple of the median power is weighted down.
_MAX_POWER_RATIO = 4.0
# Two ridges, as shares of the variance of the differences between consecutive samples. The first
# is always added. The second is added in full when there is only one observation per dimension.
_MIN_RIDGE = 1e-7
_SHORT_DATA_RIDGE = 0.02


def lagged_covariance(pieces: list[Array], usable: list[Array], order: int) -> Array:
    """Return a robust covariance of ``[x(t), x(t-1), ..., x(t-order)]``.

    Parameters
    ----------
    pieces : list of ndarray, shape (..., n_channels, n_times)
        Zero-mean data.
    usable : list of ndarray of bool, shape (..., 1, n_times)
        The times t of each piece that may be used.
    order : int
        The largest lag in samples.

    Returns
    -------
    covariance : ndarray, shape (n_channels * (order + 1), n_channels * (order + 1))
    """
    n_channels = pieces[0].shape[-2]
    size = n_channels * (order + 1)
    n_wanted = max(_MIN_OBSERVATIONS, _OBSERVATIONS_PER_COEFFICIENT * size)
    usable = [mask & (np.arange(mask.shape[-1]) >= order) for mask in usable]
    stride = max(1, sum(map(np.count_nonzero, usable)) // n_wanted)
    thinned = [mask & ((mask.cumsum(-1) - 1) % stride == 0) for mask in usable]
    times = np.flatnonzero(joined(thinned))
    x = joined(pieces)
    stacked = np.vstack([x.take(times - lag, axis=1) for lag in range(order + 1)])
    if not stacked.size:
        return np.eye(size)

    # The larger an artifact, the less it counts. If merely capped, it would still blur the model.
    power = energy(stacked)
    stacked /= np.maximum(divide(power, _MAX_POWER_RATIO * np.median(power)), 1)
    covariance = stacked @ stacked.T / len(times)

    lag0 = slice(n_channels)
    lag1 = slice(n_channels, 2 * n_channels)
    step_covariance = covariance[lag0, lag0] + covariance[lag1, lag1] - 2 * covariance[lag0, lag1]
    step_variance = np.trace(step_covariance) / n_channels
    ridge = _MIN_RIDGE + _SHORT_DATA_RIDGE * (size / len(times)) ** 2
    return covariance + step_variance * ridge * np.eye(size)


def process_precision(covariance: Array, n_channels: int) -> Array:
    """Return the `lag_precision`, (order + 1, n_channels, n_channels), of a `lagged_covariance`."""
    present = slice(n_channels)
    past = slice(n_channels, None)
    coefficients = np.linalg.solve(covariance[past, past], covariance[past, present]).T
    error_covariance = covariance[present, present] - coefficients @ covariance[past, present]
    # This filter turns the stacked vector into white prediction errors.
    error_filter = whitener(error_covariance) @ np.hstack([np.eye(n_channels), -coefficients])
    return lag_precision(error_filter.T @ error_filter, n_channels)


# If more than this share of the time is free of gaps, that time alone is fitted on.
_MIN_COMPLETE_SHARE = 0.5


def fit_with_gaps(pieces: list[Array], masks: list[Array], order: int) -> Array:
    """Return the `lagged_covariance` of data that have gaps.

    Parameters
    ----------
    pieces : list of ndarray, shape (..., n_channels, n_times)
        Zero-mean data, with a first guess in the gaps.
    masks : list of ndarray of bool, shape (..., n_channels, n_times)
        The gaps.
    order : int
        The largest lag in samples.
    """
    complete = [~dilate(np.any(mask, axis=-2, keepdims=True), order) for mask in masks]
    n_complete = sum(times.sum() for times in complete)
    complete_share = n_complete / sum(times.size for times in complete)
    n_needed = _OBSERVATIONS_PER_COEFFICIENT * pieces[0].shape[-2] * order
    if complete_share > _MIN_COMPLETE_SHARE or n_complete > n_needed:
        return lagged_covariance(pieces, complete, order)
    windows = _first_windows(pieces, masks, max(_MIN_OBSERVATIONS, n_needed))
    return _fit_and_impute_in_turn(windows, order)


_WINDOW_LENGTH = 1024  # samples that are imputed at a time, which bounds the size of the system


def _first_windows(
    pieces: list[Array], masks: list[Array], n_wanted: int
) -> list[tuple[Array, Array]]:
    """Cut (data, mask) windows from the start of the pieces, until they hold `n_wanted` samples."""
    windows: list[tuple[Array, Array]] = []
    n_collected = 0
    for x, mask in zip(singly(pieces), singly(masks), strict=True):
        for start in range(0, x.shape[1], _WINDOW_LENGTH):
            if n_collected >= n_wanted:
                return windows
            stop = min(start + _WINDOW_LENGTH, x.shape[1])
            windows.append((x[:, start:stop], mask[:, start:stop]))
            n_collected += stop - start
    return windows


_N_ROUNDS = 6
# Imputed values fit the model too well, so a ridge stands for their uncertainty. It is this
# factor, times the share of imputed values, times the autocovariance's drop from lag 0 to lag 1.
_IMPUTATION_RIDGE = 0.05


def _fit_and_impute_in_turn(windows: list[tuple[Array, Array]], order: int) -> Array:
    """Return the `lagged_covariance` of (data, mask) windows in which most times have a gap."""
    imputed = [x for x, _ in windows]
    n_channels = len(imputed[0])
    lag0 = slice(n_channels)
    lag1 = slice(n_channels, 2 * n_channels)
    usable = [~np.all(mask, axis=0, keepdims=True) for _, mask in windows]
    ridge = _IMPUTATION_RIDGE * np.mean([mask.mean() for _, mask in windows])
    for _ in range(_N_ROUNDS):
        covariance = lagged_covariance(imputed, usable, order)
        drop = np.trace(covariance[lag0, lag0] - covariance[lag0, lag1]) / n_channels
        covariance += ridge * abs(drop) * np.eye(len(covariance))
        precision = process_precision(covariance, n_channels)
        imputed = [conditional_mean(precision, x, mask) for x, mask in windows]
    return covariance


@dataclass(frozen=True, eq=False)
class AutoregressiveModel(RepairModel):
    """A `RepairModel` that imputes with a VAR model.

    Attributes
    ----------
    lagged_covariance : ndarray, shape (n_channels * (order + 1), n_channels * (order + 1))
        The covariance of ``[x(t), x(t-1), ..., x(t-order)]``.
    """

    lagged_covariance: Array

    def describe(self) -> Description:
        return Description(
            "Faulty samples were imputed with a vector autoregressive model",
            (REPAIRED, UNREPAIRED, FAULTY),
            figure="repairs",
            target="faulty samples",
        )

    def solver(self, layout: Layout) -> Solver:
        @cache  # Most recordings have no gap, and never need the precision.
        def precision() -> Array:
            n_fitted_channels = len(self.step_sizes)
            lag_starts = np.arange(0, len(self.lagged_covariance), n_fitted_channels)
            index = (lag_starts[:, None] + layout.rows).ravel()
            covariance = self.lagged_covariance[index[:, None], index]
            return process_precision(covariance, len(layout.rows))

        return lambda x, mask, projector: conditional_mean(precision(), x, mask, projector)


_MAX_LAGGED_CHANNELS = 10_000  # channels times lags, whose covariance then takes 0.8 GB


@dataclass(eq=False)
class AutoregressiveMethod(AutoregressiveParameters, RepairMethod):
    """Fits an `AutoregressiveModel`. See `AutoregressiveRepair` for the parameters."""

    model_type = AutoregressiveModel

    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        n_channels = pieces[0].shape[-2]
        max_order = _MAX_LAGGED_CHANNELS // n_channels - 1
        if self.order > max_order:
            raise ValueError(
                f"order={self.order} needs too much memory with {n_channels} channels. Lower it "
                f"to {max_order} at most; a few lags are usually enough."
            )
        detrended = [highpass(x, usual["sfreq"]) for x in pieces]
        covariance = fit_with_gaps(detrended, masks, self.order)
        return AutoregressiveModel(self, **usual, lagged_covariance=covariance)
