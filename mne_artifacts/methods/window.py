"""What a model is given to edit in a stream: the last moments, of which one part is used."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._typing import Array
from ..dsp.copies import project
from .block import Block, Edit

_SHOWN = 0.5  # background amplitudes from which an artifact is reported
_SMALL = 160  # samples up to which a matrix product is faster than a call of the FFT


class WindowShape(NamedTuple):
    """A window's `size`, the part of it that is `used`, and the `hop` to the next; in samples."""

    sfreq: float
    size: int
    used: slice
    hop: int


@lru_cache(maxsize=8)
def taper(size: int, rise: int) -> Array:
    """Return a window of unit power that rises and then stays.

    Cosines mirror it at its end, so the newest samples lie in the middle of a frame.
    """
    window = np.sin(np.pi / 2 * np.minimum((np.arange(size) + 0.5) / rise, 1))
    return window / np.sqrt(np.mean(window**2))


@lru_cache(maxsize=8)
def _matrices(size: int, rise: int) -> tuple[Array, Array]:
    cosines = fft.dct(np.eye(size), norm="ortho")
    return taper(size, rise)[:, None] * cosines, np.ascontiguousarray(cosines.T / taper(size, rise))


@dataclass(frozen=True)
class Window(Block):
    """A block whose samples and leads are already rid of offset, drift and line noise."""

    rise: int = 1

    is_conditioned = True

    def without_drift(self, x: Array) -> Array:
        return x

    def detrended(self, basis: Array, mains: tuple[float, ...]) -> Array:
        return project(basis, self.data)

    @cached_property
    def spectra(self) -> Array:
        """The coefficients of the window as one frame, shape (n_channels, size)."""
        if (size := self.data.shape[1]) <= _SMALL:
            return self.data @ _matrices(size, self.rise)[0]
        return fft.dct(self.data * taper(size, self.rise), norm="ortho")

    def from_spectra(self, spectra: Array) -> Array:
        """Undo `spectra`."""
        if (size := self.data.shape[1]) <= _SMALL:
            return spectra @ _matrices(size, self.rise)[1]
        return fft.idct(spectra, norm="ortho") / taper(size, self.rise)


def taken(window: Block, artifact: Array, label: str, level: float) -> Edit:
    """Take an artifact from a window, and report it where it matters."""
    return Edit(window.data - artifact, {label: np.abs(artifact).max(0) > _SHOWN * level})
