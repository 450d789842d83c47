"""Measures of cleaning quality, for data whose truth is known.

Signals are arrays of the same shape and unit, (..., n_channels, n_times). A Raw or Epochs
stands for its good EEG channels.
"""

from typing import Any

import mne
import numpy as np

from ._typing import Array
from .methods.wica.denoiser import peak_sparsity
from .signals.channels import Channels

__all__ = [
    "amari_distance",
    "correlation",
    "error_reduction",
    "performance_index",
    "relative_error",
    "sparsity",
]


def _arrays(*signals: Any) -> list[Array]:
    arrays = [
        x.get_data(Channels.from_info(x.info).of_kind("eeg"))
        if isinstance(x, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)
        else np.asarray(x, dtype=float)
        for x in signals
    ]
    if len({x.shape for x in arrays}) > 1:
        raise ValueError(
            f"The signals have shapes {[x.shape for x in arrays]}. "
            "Pass the same channels and times."
        )
    return arrays


def error_reduction(truth: Any, dirty: Any, cleaned: Any) -> float:
    """Return by how much cleaning lowered the error against the truth.

    Parameters
    ----------
    truth, dirty, cleaned : ndarray | Raw | Epochs
        The signal without artifacts, with them, and after cleaning.

    Returns
    -------
    gain : float
        In dB: 0 for no change, negative for harm, infinite for a perfect result.
    """
    truth, dirty, cleaned = _arrays(truth, dirty, cleaned)
    before, after = np.linalg.norm(dirty - truth), np.linalg.norm(cleaned - truth)
    with np.errstate(divide="ignore"):
        return 0.0 if before == after else float(20 * np.log10(before / after))


def relative_error(truth: Any, estimate: Any, mask: Array | None = None) -> float:
    """Return the norm of the error over the norm of the truth: RSEa, or RSEr with a mask.

    Parameters
    ----------
    truth, estimate : ndarray | Raw | Epochs
        The signals.
    mask : ndarray of bool | None
        The values to compare, shaped like the signals. None takes all.

    Returns
    -------
    error : float
        0 is perfect; an estimate of zeros gives 1.
    """
    truth, estimate = (x if mask is None else x[mask] for x in _arrays(truth, estimate))
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def correlation(truth: Any, estimate: Any, mask: Array | None = None) -> float:
    """Return Pearson's correlation over all values.

    Parameters
    ----------
    truth, estimate : ndarray | Raw | Epochs
        The signals.
    mask : ndarray of bool | None
        The values to compare, shaped like the signals. None takes all.

    Returns
    -------
    correlation : float
        From -1 to 1.
    """
    pair = [x.ravel() if mask is None else x[mask] for x in _arrays(truth, estimate)]
    return float(np.corrcoef(pair)[0, 1])


def performance_index(truth: Any, first: Any, second: Any) -> float:
    """Return the index Q of Gouy-Pailler et al.: the mean ratio of two error variances.

    Parameters
    ----------
    truth, first, second : ndarray | Raw | Epochs
        The signal without artifacts, and after each of two methods.

    Returns
    -------
    q : float
        In dB; negative where the first method is better.
    """
    truth, first, second = _arrays(truth, first, second)
    return float(10 * np.log10(np.mean((first - truth).var(-1) / (second - truth).var(-1))))


def sparsity(sources: Any) -> Array:
    """Return the sparsity of Zima et al. (eq. 11), which is large for brief, tall events.

    Parameters
    ----------
    sources : ndarray, shape (..., n_times)
        Signals with zero mean.

    Returns
    -------
    sparsity : ndarray, shape (...)
        About 1.5 for 2000 samples of Gaussian noise.
    """
    return peak_sparsity(*_arrays(sources))


def amari_distance(unmixing: Array, mixing: Array) -> float:
    """Return how far a separation is from perfect, whatever the order and scale of its sources.

    Parameters
    ----------
    unmixing : ndarray, shape (n_sources, n_channels)
        The estimated filters.
    mixing : ndarray, shape (n_channels, n_sources)
        The true patterns.

    Returns
    -------
    distance : float
        From 0 (perfect) to 1.
    """
    gain = np.abs(np.asarray(unmixing) @ np.asarray(mixing))
    leak = sum((gain.sum(axis) / gain.max(axis) - 1).sum() for axis in (0, 1))
    return float(leak / max(2 * len(gain) * (len(gain) - 1), 1))
