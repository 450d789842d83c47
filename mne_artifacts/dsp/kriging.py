"""Interpolate the scalp's potential between electrodes by ordinary kriging.

The potential is taken to be a smooth random function of position, with a Matérn covariance. The
weights of each prediction sum to 1, so the result does not depend on the reference.
"""

import numpy as np

from .._typing import Array

# The distance over which the scalp's potential changes. It was chosen on the motor imagery cohort.
CORRELATION_LENGTH = 0.08  # m
# The share of an electrode's power that no neighbour has.
ELECTRODE_NOISE = 0.01


def kriging_weights(wanted: Array, known: Array) -> Array:
    """Return the weights that predict the potential at some positions from that at others.

    Parameters
    ----------
    wanted : ndarray, shape (n_wanted, 3)
    known : ndarray, shape (n_known, 3)
        Positions in metres. A position of NaN is taken to be far from all others.

    Returns
    -------
    weights : ndarray, shape (n_wanted, n_known)
    """
    targets = np.column_stack([_covariance(wanted, known), np.ones(len(wanted))])
    return np.linalg.solve(_system(known), targets.T)[:-1].T


def residual_filters(positions: Array) -> tuple[Array, Array]:
    """Return the filters that subtract from each electrode what all the others predict of it.

    Parameters
    ----------
    positions : ndarray, shape (n_channels, 3)
        In metres.

    Returns
    -------
    filters : ndarray, shape (n_channels, n_channels)
        Each row gives one electrode's prediction residual.
    expected : ndarray, shape (n_channels,)
        The relative amplitude that each residual should have. It is larger at the cap's edge.
    """
    precision = np.linalg.inv(_system(positions))[:-1, :-1]
    diagonal = np.diag(precision)
    return precision / diagonal[:, None], diagonal**-0.5


def _covariance(first: Array, second: Array) -> Array:
    distances = np.linalg.norm(first[:, None] - second, axis=2)
    scaled = np.sqrt(3) * distances / CORRELATION_LENGTH
    return np.nan_to_num((1 + scaled) * np.exp(-scaled))


def _system(known: Array) -> Array:
    """Return the electrodes' covariance, bordered by the constraint that the weights sum to 1."""
    covariance = _covariance(known, known)
    np.fill_diagonal(covariance, 1 + ELECTRODE_NOISE)
    return np.block([[covariance, np.ones((len(known), 1))], [np.ones(len(known)), 0]])
