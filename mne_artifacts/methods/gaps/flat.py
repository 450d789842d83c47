"""Find flat runs, and keep the imputed values of a clipped channel beyond its clipping level.

A channel repeats one value either when the signal drops out, or when it exceeds the amplifier's
range and is clipped. The clipping level is called a *rail*. A dropout says nothing about the true
signal, whereas a clipped sample is known to lie beyond the rail.
"""

import numpy as np
from scipy import ndimage, special

from ..._typing import Array
from ...dsp.filters import dilate
from ...dsp.linalg import divide
from ...dsp.runs import run_lengths, runs_touching
from .suspects import FAULT_REACH, detect_near

# Smooth data at a high sampling rate repeat values by chance, but for less than this.
MIN_FLAT_DURATION = 0.02  # s


def find_flat_runs(x: Array, min_length: int, sfreq: float) -> Array:
    """Return the mask of the samples that are clipped or have dropped out.

    Parameters
    ----------
    x : ndarray, shape (..., n_channels, n_times)
        The data.
    min_length : int
        The number of equal samples that the recording's quantisation does not give by chance.
    sfreq : float
        The sampling rate in Hz.
    """
    min_length = max(min_length, round(MIN_FLAT_DURATION * sfreq))
    reach = FAULT_REACH * sfreq
    starts = _begins_run(np.diff(x) == 0, min_length - 1)
    return detect_near(
        starts, x, lambda part: _flat_runs(part, min_length, reach), 2 * reach + min_length
    )


def _begins_run(mask: Array, count: int) -> Array:
    """Tell where `count` true values in a row begin. The last axis gets `count - 1` shorter."""
    length = 1
    while length < count:  # Each pass doubles the length that has been tested.
        shift = min(length, count - length)
        mask = mask[..., shift:] & mask[..., :-shift]
        length += shift
    return mask


def _flat_runs(x: Array, min_length: int, reach: float) -> Array:
    """Mark runs of `min_length` equal samples, and touches of their rail within `reach` samples."""
    is_flat = np.zeros(x.shape, dtype=bool)
    repeats = x[..., 1:] == x[..., :-1]
    rows = np.any(_begins_run(repeats, min_length - 1), axis=-1)
    if not rows.any():
        return is_flat
    long_repeats = run_lengths(repeats[rows]) >= min_length - 1
    in_long_run = np.pad(long_repeats, ((0, 0), (1, 0))) | np.pad(long_repeats, ((0, 0), (0, 1)))
    is_flat[rows] = in_long_run
    # A long run at a local extreme shows the rail, so briefer runs at that value are clipped too.
    for signed in (x[rows], -x[rows]):
        rail = dilate(np.where(in_long_run, signed, -np.inf), reach)
        is_extreme = signed == dilate(signed, reach)
        is_flat[rows] |= is_extreme & (signed == rail)
    return is_flat


# A channel reaches a rail at its own pace, whereas it jumps into a dropout. A jump is a step of
# this multiple of both the preceding step and the channel's usual step.
MIN_DROPOUT_JUMP = 3.0
# The standard error of an imputed value next to an unclipped sample. It grows with the square
# root of the distance from that sample, as in a random walk.
IMPUTATION_ERROR = 1.0  # usual steps


def move_beyond_rails(
    imputed: Array, x: Array, detected: Array, usual_steps: Array, sfreq: float
) -> None:
    """Replace the imputed values of clipped samples by their expectation beyond the rail.

    Parameters
    ----------
    imputed : ndarray, shape (n_channels, n_times)
        The data after imputation. It is changed in place.
    x : ndarray, shape (n_channels, n_times)
        The data before imputation.
    detected : ndarray of bool, shape (n_channels, n_times)
        The faults of every kind. The clipped samples are sought among them.
    usual_steps : ndarray, shape (n_channels,)
        The robust standard deviation of each channel's steps.
    sfreq : float
        The sampling rate in Hz.
    """
    for row in np.flatnonzero(detected.any(1)):
        if not np.any(detected[row, 1:] & (x[row, 1:] == x[row, :-1])):
            continue
        steps = np.abs(np.diff(x[row], prepend=x[row, [0, 0]]))
        repeats = steps[1:] == 0
        jumps = steps[1:] > MIN_DROPOUT_JUMP * np.maximum(steps[:-1], usual_steps[row])
        for sign in (1, -1):  # The lower rail is the upper rail of the negated signal.
            signed = sign * x[row]
            is_extreme = detected[row] & (signed == dilate(signed, FAULT_REACH * sfreq))
            is_plateau = runs_touching(is_extreme[None], repeats[None])[0]
            is_dropout = runs_touching(is_plateau[None], jumps[None])[0]
            clipped = is_extreme & np.isin(signed, signed[is_plateau]) & ~is_dropout
            # SciPy gives a distance of -1 if every sample is clipped.
            distance = np.abs(ndimage.distance_transform_cdt(clipped)[clipped])
            error = IMPUTATION_ERROR * usual_steps[row] * np.sqrt(distance)
            expected = _truncated_normal_mean(sign * imputed[row, clipped], error, signed[clipped])
            imputed[row, clipped] = sign * expected


def _truncated_normal_mean(mean: Array, deviation: Array, lower_bound: Array) -> Array:
    """Return the expectation of normal variables that are known to exceed `lower_bound`."""
    # An estimate below the bound is known to be wrong, so the bound takes its place.
    mean = np.maximum(mean, lower_bound)
    z_score = np.maximum(divide(lower_bound - mean, deviation), -30)  # erfcx overflows below
    return mean + deviation * np.sqrt(2 / np.pi) / special.erfcx(z_score / 2**0.5)
