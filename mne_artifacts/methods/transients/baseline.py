"""Keep the recurring pops of one electrode out of the baseline covariance.

The baseline is estimated from the frames whose total power is low. On a full cap, a pop adds little
to that total, so an electrode that pops often gets a large baseline, and its pops no longer exceed
it. The prediction residual of that electrode shows them plainly.
"""

import numpy as np

from ..._typing import Array
from ...dsp.frames import Background, Frames, frequencies, noise_floor, quiet_frames
from ...dsp.linalg import divide, energy, quantile, ramp, shrunk_covariance

# A frame is left out in part if an electrode's prediction residual has this multiple of its
# lower-quartile power, and completely from twice as much.
_MAX_POWER_RATIO = 10.0
# At least this share of all frames is kept, or as many frames as the data have dimensions,
# whichever is more.
_MIN_SHARE_KEPT = 0.2
# The residuals get more exact as the pops leave the covariance.
_N_ROUNDS = 3


def without_recurring_pops(
    background: Background, pieces: list[Array], contacts: Array, sfreq: float, max_freq: float
) -> Array:
    """Return the baseline covariances, without the frames in which one electrode stands out.

    Parameters
    ----------
    background : Background
        The baseline of `pieces`.
    pieces : list of ndarray, shape (..., n_dims, n_times)
        Data without drift.
    contacts : ndarray, shape (n_contacts, n_dims)
        The topography of each electrode, the reference included.
    sfreq : float
        The sampling rate in Hz.
    max_freq : float
        The bands below this frequency, in Hz, are corrected.

    Returns
    -------
    covariances : ndarray, shape (n_bands, n_dims, n_dims)
        Those of `background`, with the bands below `max_freq` estimated again.
    """
    size = len(background.bands)
    bins = np.flatnonzero(frequencies(size, sfreq) < max_freq)
    framed = (Frames(piece, size) for piece in pieces)
    coefficients = np.concatenate([frames.coefficients(bins)[frames.inner(1)] for frames in framed])
    quiet = quiet_frames(coefficients.swapaxes(0, 1))
    min_kept = max(int(_MIN_SHARE_KEPT * len(quiet)), contacts.shape[1])
    if quiet.sum() <= min_kept:
        return background.covariances

    bands = background.bands[bins]
    covariances = background.covariances.copy()
    floor = noise_floor(covariances)
    for _ in range(_N_ROUNDS):
        # Each filter gives one electrode's prediction residual, up to a scale that cancels.
        filters = np.linalg.solve(covariances[bands].mean(0), contacts.T).T
        power = energy(filters @ coefficients, 2).T
        ratios = divide(power, quantile(power, 0.25)).max(0)[quiet]
        limit = max(_MAX_POWER_RATIO, np.sort(ratios)[min_kept])
        weights = 1 - ramp(ratios, limit, 2 * limit)
        kept = weights > 0
        gains = np.sqrt(weights[kept] / weights[kept].mean())
        weighted = coefficients[quiet][kept] * gains[:, None, None]
        for band in np.unique(bands):
            covariances[band] = shrunk_covariance(np.hstack(weighted[..., bands == band])) + floor
    return covariances
