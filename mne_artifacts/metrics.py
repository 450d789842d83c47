"""Measures of cleaning quality, for data whose truth is known.

Signals are arrays of the same shape and unit, (..., n_channels, n_times). A Raw or Epochs
stands for its good EEG channels.
"""

from typing import Any

import mne
import numpy as np

from ._typing import Array
from .methods.wica import paper as wica
from .signals.channels import Channels

__all__ = [
    "amari_distance",
    "correlation",
    "error_reduction",
    "performance_index",
    "relative_error",
    "sparsity",
]


def _as_array(signal: Any) -> Array:
    if isinstance(signal, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        return signal.get_data(Channels.from_info(signal.info).of_kind("eeg"))
    return np.asarray(signal, dtype=float)


def _arrays(*signals: Any) -> list[Array]:
    """Return the signals as arrays, and raise unless they have the same shape."""
    arrays = [_as_array(signal) for signal in signals]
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

    See Also
    --------
    mne_artifacts.metrics.relative_error : The error's size over the truth's.
    mne_artifacts.signal_recovery : Measures what a cleaner keeps of the brain signal.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import metrics
    >>> truth, artifact = np.zeros((1, 4)), np.array([[1.0, -1.0, 2.0, -2.0]])
    >>> round(metrics.error_reduction(truth, artifact, artifact / 10), 6)
    20.0
    """
    truth, dirty, cleaned = _arrays(truth, dirty, cleaned)
    before = np.linalg.norm(dirty - truth)
    after = np.linalg.norm(cleaned - truth)
    with np.errstate(divide="ignore"):
        return 0.0 if before == after else float(20 * np.log10(before / after))


def relative_error(truth: Any, estimate: Any, mask: Array | None = None) -> float:
    """Return the norm of the error over the norm of the truth.

    Li et al. call this RSEa, or RSEr if a mask selects the repaired values.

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

    See Also
    --------
    mne_artifacts.metrics.error_reduction : The fall of the error in dB.
    mne_artifacts.metrics.correlation : The correlation with the truth.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import metrics
    >>> truth = np.array([[3.0, -4.0]])
    >>> metrics.relative_error(truth, truth / 2)
    0.5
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

    See Also
    --------
    mne_artifacts.metrics.relative_error : The error's size over the truth's.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import metrics
    >>> truth = np.array([[1.0, 2.0, 4.0]])
    >>> round(metrics.correlation(truth, -truth), 6)
    -1.0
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

    See Also
    --------
    mne_artifacts.metrics.error_reduction : The fall of the error in dB.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import metrics
    >>> truth, error = np.zeros((1, 4)), np.array([[1.0, -1.0, 2.0, -2.0]])
    >>> round(metrics.performance_index(truth, error / 10, error), 6)
    -20.0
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

    See Also
    --------
    mne_artifacts.WICARemover : Removes brief, large artifacts of any kind.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import metrics
    >>> sources = np.random.default_rng(0).standard_normal((2, 2000))
    >>> sources[1, 500:520] += 20
    >>> (metrics.sparsity(sources) > 2).tolist()
    [False, True]
    """
    return wica.sparsity(*_arrays(sources))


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

    See Also
    --------
    mne_artifacts.metrics.correlation : The correlation with the truth.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import metrics
    >>> mixing = np.array([[1.0, 0.5], [0.2, 1.0]])
    >>> round(metrics.amari_distance(np.linalg.inv(mixing), mixing), 6)
    0.0
    """
    gain = np.abs(np.asarray(unmixing) @ np.asarray(mixing))
    # A perfect separation leaves one entry in each row and column. The others are leakage.
    leak = sum((gain.sum(axis) / gain.max(axis) - 1).sum() for axis in (0, 1))
    return float(leak / max(2 * len(gain) * (len(gain) - 1), 1))
