"""Find sources in the EEG that may show the heartbeat, and sharpen them with a matched filter.

A heartbeat is often too weak to see in any channel. `levelled_components` whitens the EEG and
attenuates its other artifacts. `peaky_sources` then seeks the spatial filters whose output has
tall, one-sided peaks. Once some beats are known, a `MatchedFilter` shows the others more clearly.
`train.py` decides whether the peaks are heartbeats.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from ..._typing import Array
from ...dsp.filters import samples, smooth
from ...dsp.linalg import divide, energy, unit_rows, whitener, winsorised_covariance
from ...dsp.trains import locked

# Only the strongest components are searched. Among more, noise alone can be made peaky.
MAX_COMPONENTS = 32
# The power is levelled over this time. A QRS complex is briefer and keeps its height, whereas
# blinks and bursts of alpha or muscle are brought down to the background.
LEVELLING_DURATION = 0.25  # s


def levelled_components(band: Array, rate: float) -> tuple[Array, Array]:
    """Whiten the EEG, and attenuate the periods in which its power is above the median.

    Parameters
    ----------
    band : ndarray, shape (n_dims, n_times)
        Zero-mean EEG in the band of the QRS complex.
    rate : float
        Its sampling rate in Hz.

    Returns
    -------
    components : ndarray, shape (n_components, n_times)
        Uncorrelated, with unit variance.
    whitening : ndarray, shape (n_components, n_dims)
        Takes a topography to the components.
    """
    variances, axes = np.linalg.eigh(winsorised_covariance(band))
    whitening = (axes / np.sqrt(variances)).T[-MAX_COMPONENTS:]
    components = whitening @ band
    power = smooth(energy(components), LEVELLING_DURATION * rate)
    components /= np.sqrt(np.maximum(divide(power, np.median(power)), 1))
    covariance = components @ components.T / components.shape[1]
    rewhitening = whitener(covariance + 1e-9 * np.eye(len(covariance)))
    return rewhitening @ components, rewhitening @ whitening


N_SAMPLE_STARTS = 8  # starting points that are taken from the data
N_PURSUIT_ROUNDS = 6
MAX_PEAK = 5.0  # standard deviations; a taller peak counts no more than this
SAME_SOURCE = 0.9  # correlation from which two searches have found the same source


def peaky_sources(components: Array, expected: Array) -> Array:
    """Find distinct sources that are skewed upwards, by projection pursuit.

    Parameters
    ----------
    components : ndarray, shape (n_components, n_times)
        Whitened EEG.
    expected : ndarray, shape (n_expected, n_components)
        Topographies from which the search starts, with either sign. It also starts from large
        samples, so that it needs no electrode positions.

    Returns
    -------
    sources : ndarray, shape (n_sources, n_times)
        The peakiest comes first.
    """
    power = energy(components)
    parts = np.array_split(np.arange(len(power)), N_SAMPLE_STARTS)
    largest = [part[power[part].argmax()] for part in parts]
    starts = np.vstack([expected, -expected, components[:, largest].T])
    filters = unit_rows(starts)
    for _ in range(N_PURSUIT_ROUNDS):
        peaks = np.clip(filters @ components, 0, MAX_PEAK)
        # A fixed-point step as in FastICA, for the fourth moment of the positive part.
        gradient = (peaks * peaks * peaks) @ components.T - 3 * energy(peaks, 1)[:, None] * filters
        filters = unit_rows(gradient)
    sources = filters @ components
    order = np.argsort(-energy(np.clip(sources, 0, MAX_PEAK) ** 2, 1))
    is_repeat = np.tril(filters[order] @ filters[order].T > SAME_SOURCE, -1).any(axis=1)
    return sources[order[~is_repeat]]


# The matched filter has so many taps on either side, which together span a QRS complex.
N_SIDE_TAPS = 3
TAP_SPACING = 0.0125  # s
RIDGE = 0.01  # of the components' variance
N_FOLDS = 5


class MatchedFilter:
    """The filter in space and time that best shows a recurring waveform.

    A spatial filter sees one instant of a beat. This one also uses the waveform and the turning
    of the heart's dipole, and so shows beats that are otherwise lost in the EEG.

    Parameters
    ----------
    components : ndarray, shape (n_components, n_times)
        Whitened EEG.
    rate : float
        Its sampling rate in Hz.
    """

    def __init__(self, components: Array, rate: float):
        self.components = components
        self.lags = samples(TAP_SPACING, rate) * np.arange(-N_SIDE_TAPS, N_SIDE_TAPS + 1)
        n_times = components.shape[1]
        self.folds = np.linspace(0, n_times, N_FOLDS + 1).astype(int)
        self.padded = np.pad(components, ((0, 0), (self.lags[-1], self.lags[-1])))
        self.shifts = self.lags - self.lags[0]

    @cached_property
    def factor(self) -> tuple[Array, bool]:
        """The Cholesky factor of the covariance of all components at all lags."""
        components = self.components
        n_times = components.shape[1]
        lagged = [components[:, k:] @ components[:, : n_times - k].T for k in self.shifts]
        taps = range(len(self.lags))
        blocks = [[lagged[i - j] if i >= j else lagged[j - i].T for j in taps] for i in taps]
        covariance = np.block(blocks) / n_times
        return linalg.cho_factor(covariance + RIDGE * np.eye(len(covariance)))

    def source(self, times: Array, weights: Array) -> Array:
        """Return the filtered EEG, shape (n_times,), given some beats and a weight for each.

        `times` are in samples. Each fold of the data is filtered with the average beat of the
        other folds. Otherwise the filter would find any peaks again that it was given.
        """
        beats = locked(self.components, times, self.lags)
        beats = beats.transpose(2, 0, 1).reshape(-1, len(times))
        fold_of_beat = np.searchsorted(self.folds, times, side="right") - 1
        shares = weights[:, None] * (fold_of_beat[:, None] != np.arange(N_FOLDS))
        averages = beats @ divide(shares, shares.sum(axis=0))
        filters = linalg.cho_solve(self.factor, averages, check_finite=False)
        filters = filters.T.reshape(N_FOLDS, len(self.lags), -1)
        source = np.zeros(self.folds[-1])
        for taps, start, stop in zip(filters, self.folds[:-1], self.folds[1:], strict=True):
            outputs = taps @ self.padded[:, start : stop + self.shifts[-1]]
            for output, shift in zip(outputs, self.shifts, strict=True):
                source[start:stop] += output[shift : shift + stop - start]
        return source
