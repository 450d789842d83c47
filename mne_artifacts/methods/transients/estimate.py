"""Estimate transients along their fields: what stands above the resting level, band by band."""

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, restore_drift, smooth, soft_gate
from ...dsp.frames import Background, Frames, band_slices, frequencies
from ...dsp.linalg import energy, wiener_gain
from .fields import Found, Yardstick, find_fields, offer_to_neighbours
from .jumps import JumpFinder
from .limits import LIMITS

REACH = 5.0  # seconds
GAIN_BINS = 5  # coefficients over which a source's power is averaged
_PEAK_REACH = 2.0  # seconds within which an event's peak is sought


class TransientFilter:
    """The arguments are those of a `Yardstick`."""

    def __init__(
        self,
        background: Background,
        sfreq: float,
        basis: Array,
        level: float,
        spared: Array,
        smooth_fields: Array,
    ):
        self.bands = background.bands
        slow = frequencies(len(self.bands), sfreq) < LIMITS.slow
        self.slow_bins = np.flatnonzero(slow)
        self.yardstick = Yardstick(background.pooled(slow), smooth_fields, spared, basis, level)
        self.precisions = np.linalg.inv(background.covariances + self.yardstick.blind)
        self.jumps = JumpFinder(background, sfreq, basis)

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        slow = frames.coefficients(self.slow_bins)
        found = find_fields(slow, self.yardstick, len(self.bands), threshold)
        self.add_jumps(found, frames, threshold)
        which, fields, weights = offer_to_neighbours(found, self.yardstick.white)
        sources = self._sources(frames.spectra(which), fields) * weights[..., None]
        return which, fields.swapaxes(1, 2) @ sources

    def add_jumps(self, found: Found, frames: Frames, threshold: float) -> None:
        """Give a frame's last slot to an electrode that jumped, as the first to be chosen."""
        yardstick = self.yardstick
        times, channels = self.jumps.find(frames.x, LIMITS.jump_size * threshold * yardstick.level)
        if not len(times):
            return
        slot = frames.holding(times), -1
        found.fields[slot] = yardstick.normalised(yardstick.basis[channels])
        found.energies[slot], found.weights[slot] = 2 * found.energies.max() or 1.0, 1.0

    def _sources(self, spectra: Array, fields: Array) -> Array:
        """Return the spectra along fields, (n_frames, n_slots, n_dims), less the resting share."""
        sources, noise = np.zeros((2, *fields.shape[:2], len(self.bands)))
        unused = np.eye(fields.shape[1]) * ~np.any(fields, axis=2)[:, None]
        for band, bins in band_slices(self.bands) if len(fields) else ():
            weighted = fields @ self.precisions[band]
            spread = np.linalg.inv(weighted @ fields.swapaxes(1, 2) + unused)
            sources[..., bins] = spread @ weighted @ spectra[..., bins]
            noise[..., bins] = np.diagonal(spread, axis1=1, axis2=2)[..., None]
        return sources * wiener_gain(smooth(sources**2 / noise, GAIN_BINS), LIMITS.over)


def one_sided(artifact: Array, sfreq: float, offset: int) -> Array:
    """Confine artifacts to where they are large, and give them back their slow part."""
    power = energy(artifact)
    core = (power > LIMITS.core**2 * dilate(power, _PEAK_REACH * sfreq)) & (power > 0)
    gate = soft_gate(dilate(core, LIMITS.hold * sfreq), LIMITS.flank * sfreq)
    return restore_drift(artifact, gate, sfreq, offset)
