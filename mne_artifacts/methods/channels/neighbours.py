"""Predict each channel from the others, and measure the evidence that it is faulty.

A channel's *prediction residual* is what the sound channels cannot predict of it. A channel is
faulty in a window if that residual is large, is much larger than the other channels' residuals, and
makes up most of its signal. The brain and the eyes fail the last test, because they reach the
neighbours. The *evidence* is the smallest of these three ratios to their thresholds, so 1 is on the
border. The thresholds were chosen on the motor imagery cohort, with planted faults.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ...dsp.linalg import TINY, divide, quantile, ramp, whitener
from ...dsp.runs import distinct_columns

Rows = tuple[int, ...]

# A faulty channel's residual reaches this multiple of the background amplitude,
MIN_RESIDUAL_SIZE = 1.0
# this multiple of the median channel's residual in the same window,
MIN_RESIDUAL_OVER_OTHERS = 4.0
# and this share of the channel's whole amplitude.
MIN_RESIDUAL_SHARE = 0.6
# Interpolation fades in between these two values of the evidence.
EVIDENCE_RANGE = (0.9, 1.5)
# A fault fills this many windows. Blinks, pops and movements are over sooner.
MIN_FAULT_WINDOWS = 3
# This share of the median variance is added to each, so that no prediction rests on rounding noise.
RIDGE = 0.003


class Neighbours:
    """The predictions of a set of channels from each other.

    Parameters
    ----------
    covariance : ndarray, shape (n_channels, n_channels)
        The channels' covariance while all of them are sound.
    basis : ndarray, shape (n_channels, rank)
        The subspace of the data.
    """

    def __init__(self, covariance: Array, basis: Array):
        ridge = RIDGE * quantile(np.diag(covariance), 0.5)[0] + TINY
        whitening = basis @ whitener(basis.T @ covariance @ basis + ridge * np.eye(basis.shape[1]))
        self.precision = whitening @ whitening.T
        self.projector = basis @ basis.T
        self.error_filters = lru_cache(self._error_filters)
        self.residual_filters = lru_cache(self._residual_filters)

    def _error_filters(self, bad: Rows) -> Array:
        """Return the filters, (n_bad, n_channels), that give what is wrong in each bad channel."""
        rows = list(bad)
        among_bad = self.precision[np.ix_(rows, rows)]
        return np.linalg.pinv(among_bad, rcond=1e-9, hermitian=True) @ self.precision[rows]

    def _residual_filters(self, bad: Rows) -> tuple[Array, Array]:
        """Return the filters for the prediction residuals that do not use the bad channels.

        Returns
        -------
        filters : ndarray, shape (n_channels, n_channels)
        precisions : ndarray, shape (n_channels,)
            The inverse of each residual's usual variance; 0 for the bad channels.
        """
        precision = self.precision - self.precision[:, list(bad)] @ self.error_filters(bad)
        precisions = np.diag(precision).copy()
        is_predicted = precisions >= 1e-6 * np.diag(self.precision).max()
        filters = precision / np.where(is_predicted, precisions, np.inf)[:, None]
        return filters, precisions * is_predicted

    def evidence(self, windows: Array, level: float, known: Array, threshold: float) -> Array:
        """Return the evidence that each channel is faulty in each window.

        A bad channel spoils the prediction of its neighbours. So the worst channel of a window is
        set aside, and the others are judged again without it, until none is suspect.

        Parameters
        ----------
        windows : ndarray, shape (n_channels, n_windows, n_times)
        level : float
            The background amplitude.
        known : ndarray of bool, shape (n_channels, n_windows)
            The faults that are known already. Their evidence is infinite.
        threshold : float
            Scales the size that a residual must reach.

        Returns
        -------
        evidence : ndarray, shape (n_channels, n_windows)
            0 where a channel is not suspect.
        """
        evidence = np.where(known, np.inf, 0.0)
        amplitudes = _amplitudes(windows)
        open_windows = np.arange(windows.shape[1])
        for _ in range(max(1, len(windows) // 2)):  # The sound channels must be half of all.
            bad_sets, set_of_window = distinct_columns(evidence[:, open_windows] > 0)
            still_open = []
            for index, is_bad in enumerate(bad_sets):
                some = open_windows[set_of_window == index]
                filters, precisions = self.residual_filters(tuple(np.flatnonzero(is_bad).tolist()))
                residuals = _amplitudes(np.tensordot(filters, windows[:, some], 1))
                ratios = _ratios(residuals, amplitudes[:, some], level, threshold, is_bad)
                surprise = (ratios > EVIDENCE_RANGE[0]) * residuals**2 * precisions[:, None]
                columns = np.flatnonzero(surprise.any(axis=0))
                worst = surprise[:, columns].argmax(axis=0)
                evidence[worst, some[columns]] = ratios[worst, columns]
                still_open.append(some[columns])
            open_windows = np.concatenate(still_open)
            if not len(open_windows):
                break
        return evidence


# A window's standard deviation counts up to this multiple of its robust one. Noise stays below it.
MAX_DEVIATION_RATIO = 1.5
# The mean of the smaller half of the absolute values of Gaussian noise, in standard deviations.
GAUSSIAN_LOWER_HALF_MEAN = 0.325


def _amplitudes(windows: Array) -> Array:
    """Return the amplitude of each window, shape (n_channels, n_windows).

    The standard deviation is steadier than the robust one, but a single blink would raise it.
    """
    distances = np.sort(np.abs(windows - np.median(windows, axis=2, keepdims=True)), axis=2)
    lower_half = distances[..., : max(1, windows.shape[2] // 2)]
    robust = lower_half.mean(axis=2) / GAUSSIAN_LOWER_HALF_MEAN
    return np.minimum(windows.std(axis=2), MAX_DEVIATION_RATIO * robust)


def _ratios(
    residuals: Array, amplitudes: Array, level: float, threshold: float, is_bad: Array
) -> Array:
    """Return the smallest ratio of a residual to its thresholds, shape (n_channels, n_windows)."""
    others = np.median(residuals[~is_bad], axis=0) if not is_bad.all() else 0.0
    size = threshold * np.maximum(MIN_RESIDUAL_SIZE * level, MIN_RESIDUAL_OVER_OTHERS * others)
    # The share can hardly exceed 1, so its plain ratio would give little evidence even for a
    # channel that is all noise. Squaring it lets such a channel reach full evidence.
    share = np.minimum(divide(residuals, MIN_RESIDUAL_SHARE * amplitudes), 2) ** 2
    return np.minimum(divide(residuals, size), share)


def interpolation_weights(evidence: Array) -> Array:
    """Return how far, from 0 to 1, a channel is to be interpolated in each window.

    Evidence counts only if it lasts, and brief pauses within a fault count as part of it. Both are
    done with running minima and maxima, so a small change of the evidence never causes a jump.

    Parameters
    ----------
    evidence : ndarray, shape (..., n_windows)
    """
    weights = ramp(evidence, *EVIDENCE_RANGE)
    if weights.shape[-1] <= MIN_FAULT_WINDOWS:
        return np.broadcast_to(weights.min(axis=-1, keepdims=True), weights.shape)
    size = MIN_FAULT_WINDOWS
    lasting = ndimage.maximum_filter1d(
        ndimage.minimum_filter1d(weights, size, mode="constant"), size
    )
    # Brief evidence counts too if it lies close to a lasting fault.
    nearby = ndimage.maximum_filter1d(lasting, 2 * size + 1)
    faults = np.minimum(weights, nearby)
    # A pause at either end of the data is closed as well.
    widened = ndimage.maximum_filter1d(faults, size, mode="constant", cval=1.0)
    return np.minimum(ndimage.minimum_filter1d(widened, size), nearby)
