"""Test whether the EEG shares more with a reference than chance would give.

The ICA returns a source for any reference, even for a loose ECG lead that holds only noise, and
subtracting that source would remove brain signal. Neighbouring samples are not independent, so
the usual test of a correlation does not apply. Two other tests are used, and either is enough:

1. A *steady* artifact, such as the heartbeat, has the same topography in every part of the data.
2. A *rare* artifact fits the reference far better than it fits time-shifted copies of it.
"""

import numpy as np

from ..._typing import Array

# The data are cut into this many parts, in each of which the topography is estimated.
N_PARTS = 48


def is_shared(data: Array, curves: Array, whitening: Array) -> bool:
    """Tell whether some data follow the curves of a reference more than by chance.

    Parameters
    ----------
    data : ndarray, shape (n_dims, n_times)
        The EEG, with zero mean.
    curves : ndarray, shape (n_curves, n_times)
        The reference: one curve, or several that are uncorrelated and of equal power.
    whitening : ndarray, shape (n_dims, n_dims)
        The matrix that whitens `data`.
    """
    n_parts = min(N_PARTS, data.shape[1])
    products = _cut(data, n_parts) @ _cut(curves, n_parts).swapaxes(1, 2)
    topographies = (whitening @ products).reshape(n_parts, -1)
    return _is_steady(topographies) or _exceeds_shifted(topographies, data, curves, whitening)


def _cut(rows: Array, n_parts: int) -> Array:
    """Cut (n_rows, n_times) into equal parts, (n_parts, n_rows, part_size)."""
    part_size = rows.shape[1] // n_parts
    return rows[:, : n_parts * part_size].reshape(len(rows), n_parts, part_size).swapaxes(0, 1)


# The topographies of different parts must agree by this many standard errors.
MIN_AGREEMENT_Z_SCORE = 7.0


def _is_steady(topographies: Array) -> bool:
    """Tell whether the parts' topographies, (n_parts, n_dims * n_curves), point the same way."""
    inner_products = topographies @ topographies.T
    np.fill_diagonal(inner_products, 0)
    standard_error = np.sqrt(2 * (inner_products**2).sum())
    return bool(inner_products.sum() > MIN_AGREEMENT_Z_SCORE * standard_error)


# The curves are rotated in time by 2/17, 3/17, ... 15/17 of their length.
SHIFT_NUMERATORS = range(2, 16)
SHIFT_DENOMINATOR = 17
# The reference must explain this multiple of the power that its shifted copies explain.
MIN_POWER_OVER_CHANCE = 6.0
# Chance varies more if there are few coefficients. So this term, divided by their number, is
# added to that multiple.
FEW_COEFFICIENTS_TERM = 30.0


def _exceeds_shifted(topographies: Array, data: Array, curves: Array, whitening: Array) -> bool:
    """Tell whether the curves explain far more power than their time-shifted copies do."""
    chance_powers = []
    for numerator in SHIFT_NUMERATORS:
        shift = data.shape[1] * numerator // SHIFT_DENOMINATOR
        coefficients = whitening @ (data @ np.roll(curves, shift, axis=1).T)
        chance_powers.append((coefficients**2).sum())
    explained_power = (topographies.sum(axis=0) ** 2).sum()
    min_ratio = MIN_POWER_OVER_CHANCE + FEW_COEFFICIENTS_TERM / topographies.shape[1]
    return bool(explained_power > min_ratio * np.mean(chance_powers))
