"""What a model is given to edit in a stream: a window of the newest samples.

A stream has no future samples to filter with. So the engine removes offset, drift and line noise
with estimates from the past (see `engine/live.py`), and the model gets the result as a `Window`.
Only a short part near the window's end is used for the output.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._typing import Array
from ..dsp.copies import project
from .block import Block, Edit


class WindowShape(NamedTuple):
    """The layout of a stream's windows.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    size : int
        The number of samples in a window.
    used : slice
        The samples whose edit reaches the output. The others are context.
    hop : int
        The number of samples from one window to the next.
    """

    sfreq: float
    size: int
    used: slice
    hop: int


@lru_cache(maxsize=8)
def taper(size: int, rise: int) -> Array:
    """Return a taper of unit power, shape (size,), that rises over `rise` samples and stays level.

    It need not fall again. The discrete cosine transform (DCT) mirrors a signal at its end, so the
    newest samples lie in the middle of a symmetric frame, where the taper does not weaken them.
    """
    weights = np.sin(np.pi / 2 * np.minimum((np.arange(size) + 0.5) / rise, 1))
    return weights / np.sqrt(np.mean(weights**2))


# For windows of up to this many samples, a matrix product is faster than a call of the FFT.
_MAX_MATRIX_SIZE = 160


@lru_cache(maxsize=8)
def _transform_matrices(size: int, rise: int) -> tuple[Array, Array]:
    """Return the matrices of the tapered DCT and of its inverse, each of shape (size, size)."""
    cosines = fft.dct(np.eye(size), norm="ortho")
    weights = taper(size, rise)
    return weights[:, None] * cosines, np.ascontiguousarray(cosines.T / weights)


@dataclass(frozen=True)
class Window(Block):
    """A block whose data and leads are already free of offset, drift and line noise.

    Attributes
    ----------
    rise : int
        The number of samples over which the `taper` of `spectra` rises.
    """

    rise: int = 1

    is_conditioned = True

    def without_drift(self, x: Array) -> Array:
        return x

    def detrended(self, basis: Array, mains: tuple[float, ...]) -> Array:
        return project(basis, self.data)

    @cached_property
    def spectra(self) -> Array:
        """The DCT coefficients of the tapered window, shape (n_channels, n_times)."""
        if self.n_times <= _MAX_MATRIX_SIZE:
            forward, _ = _transform_matrices(self.n_times, self.rise)
            return self.data @ forward
        return fft.dct(self.data * taper(self.n_times, self.rise), norm="ortho")

    def from_spectra(self, spectra: Array) -> Array:
        """Turn DCT coefficients, shape (n_rows, n_times), back into samples without the taper."""
        if self.n_times <= _MAX_MATRIX_SIZE:
            _, inverse = _transform_matrices(self.n_times, self.rise)
            return spectra @ inverse
        return fft.idct(spectra, norm="ortho") / taper(self.n_times, self.rise)


# A stream reports an artifact where it exceeds this many background amplitudes in some channel.
_MIN_REPORTED_AMPLITUDE = 0.5


def subtracted_from_window(window: Block, artifact: Array, label: str, level: float) -> Edit:
    """Return the edit that subtracts an artifact, shape (n_channels, n_times), from a window.

    The edit's mask, under `label`, leaves out changes that are small beside `level`, which is the
    EEG's background amplitude.
    """
    is_reported = np.abs(artifact).max(0) > _MIN_REPORTED_AMPLITUDE * level
    return Edit(window.data - artifact, {label: is_reported})
