"""The conditional mean of missing values under a vector autoregressive model."""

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

_ROWS_PER_PARAMETER, _MIN_ROWS = 12, 4000
_ROUNDS, _WINDOW = 6, 1024  # of filling and fitting in turn; samples filled at a time
_LOUD = 4.0  # a sample of more than this multiple of the median power is weighted down
_UNCERTAIN = 0.05  # ridge per share of filled values, in powers of a step
_MAX_LAGGED_CHANNELS = 10_000  # channels times lags, whose covariance then takes 0.8 GB
_WHOLE = 0.5  # this share of the time without gaps is enough to fit on
_RIDGE, _SHORT_RIDGE = 1e-7, 0.02  # in powers of a step: always, and with a row per parameter


def lagged_covariance(pieces: list[Array], usable: list[Array], order: int) -> Array:
    """Return the covariance of ``[x(t), x(t-1), ..., x(t-order)]`` over the usable times."""
    n = pieces[0].shape[-2]
    size, enough = n * (order + 1), max(_MIN_ROWS, _ROWS_PER_PARAMETER * n * (order + 1))
    usable = [good & (np.arange(good.shape[-1]) >= order) for good in usable]
    stride = max(1, sum(map(np.count_nonzero, usable)) // enough)
    times = np.flatnonzero(
        joined([good & ((good.cumsum(-1) - 1) % stride == 0) for good in usable])
    )
    x = joined(pieces)
    rows = np.vstack([x.take(times - lag, axis=1) for lag in range(order + 1)])
    if not rows.size:
        return np.eye(size)
    power = energy(rows)
    # The larger an artifact, the less it counts; if merely capped, it would still blur the model.
    rows /= np.maximum(divide(power, _LOUD * np.median(power)), 1)
    covariance = rows @ rows.T / rows.shape[1]
    # A short recording gets a ridge on the scale of its sample-to-sample changes.
    now, last = slice(n), slice(n, 2 * n)
    step = np.trace(covariance[now, now] + covariance[last, last] - 2 * covariance[now, last]) / n
    ridge = _RIDGE + _SHORT_RIDGE * (size / rows.shape[1]) ** 2
    return covariance + step * ridge * np.eye(size)


def process_precision(covariance: Array, n_channels: int) -> Array:
    """Return the `lag_precision` of the autoregression behind a `lagged_covariance`."""
    n = n_channels
    weights = np.linalg.solve(covariance[n:, n:], covariance[n:, :n]).T
    noise = covariance[:n, :n] - weights @ covariance[n:, :n]
    taps = whitener(noise) @ np.hstack([np.eye(n), -weights])
    return lag_precision(taps.T @ taps, n)


def fit_with_gaps(pieces: list[Array], masks: list[Array], order: int) -> Array:
    """Return the `lagged_covariance` of data with a first guess in their gaps.

    Whole segments are used if there are enough. Otherwise filling and fitting alternate.
    """
    n = pieces[0].shape[-2]
    whole = [~dilate(np.any(mask, axis=-2, keepdims=True), order) for mask in masks]
    share = sum(w.sum() for w in whole) / sum(w.size for w in whole)
    if share > _WHOLE or sum(w.sum() for w in whole) > _ROWS_PER_PARAMETER * n * order:
        return lagged_covariance(pieces, whole, order)
    windows: list[tuple[Array, Array]] = []
    budget = max(_MIN_ROWS, _ROWS_PER_PARAMETER * n * order)
    for x, mask in zip(singly(pieces), singly(masks), strict=True):
        for start in range(0, x.shape[1], _WINDOW):
            if sum(w.shape[1] for w, _ in windows) < budget:
                windows.append((x[:, start : start + _WINDOW], mask[:, start : start + _WINDOW]))
    filled, usable = (
        [x for x, _ in windows],
        [~np.all(mask, axis=0, keepdims=True) for _, mask in windows],
    )
    ridge = _UNCERTAIN * np.mean([mask.mean() for _, mask in windows])
    for _ in range(_ROUNDS):
        # Filled values fit the model too well; the ridge substitutes for their uncertainty.
        covariance = lagged_covariance(filled, usable, order)
        step = np.trace(covariance[:n, :n] - covariance[:n, n : 2 * n]) / n
        covariance += ridge * abs(step) * np.eye(len(covariance))
        precision = process_precision(covariance, n)
        filled = [conditional_mean(precision, x, mask) for x, mask in windows]
    return covariance


@dataclass(frozen=True, eq=False)
class AutoregressiveModel(RepairModel):
    """`lagged_covariance` determines the autoregression, for any subset of the channels."""

    lagged_covariance: Array

    def describe(self) -> Description:
        return Description(
            "Faulty samples were imputed with a vector autoregressive model",
            (REPAIRED, UNREPAIRED, FAULTY),
            figure="repairs",
            target="faulty samples",
        )

    def solver(self, layout: Layout) -> Solver:
        @cache  # most recordings have no gap and never need it
        def precision() -> Array:
            starts = np.arange(0, len(self.lagged_covariance), len(self.step_sizes))
            index = (starts[:, None] + layout.rows).ravel()
            return process_precision(
                self.lagged_covariance[index[:, None], index], len(layout.rows)
            )

        return lambda x, mask, projector: conditional_mean(precision(), x, mask, projector)


@dataclass(eq=False)
class AutoregressiveMethod(AutoregressiveParameters, RepairMethod):
    """See `AutoregressiveRepair`."""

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
        lagged = fit_with_gaps(detrended, masks, self.order)
        return AutoregressiveModel(self, **usual, lagged_covariance=lagged)
