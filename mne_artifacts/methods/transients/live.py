"""Estimate transients in a stream: each frame is judged once, when it is the newest."""

from collections import deque

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.frames import Frames
from ...dsp.linalg import wiener_gain
from .estimate import GAIN_BINS, TransientFilter
from .fields import Found, best_offers, find_fields
from .limits import LIMITS


class LiveTransientFilter:
    """A field that `known` finds is kept for `count` frames, as its event fades."""

    def __init__(self, known: TransientFilter, count: int):
        self.known, self.kept = known, deque[Found | None](maxlen=count)

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the newest frame if it holds an artifact, and that artifact's spectra."""
        known, newest, size = self.known, frames.count - 1, len(self.known.bands)
        slow = frames.coefficients(known.slow_bins)
        found = find_fields(slow, known.yardstick, size, threshold, newest)
        known.add_jumps(found, frames, threshold)
        self.kept.append(Found(*(v[newest:] for v in found)) if found.energies.any() else None)
        if not (kept := [one for one in self.kept if one is not None]):
            return np.empty(0, dtype=int), np.empty((0, slow.shape[1], size))
        offers = Found(*(np.concatenate(parts, axis=1) for parts in zip(*kept, strict=True)))
        fields, weights = (v[0] for v in best_offers(offers, known.yardstick.white))
        fields, weights, which = fields[weights > 0], weights[weights > 0], np.array([newest])
        sources = self._sources(frames.spectra(which)[0], fields) * weights[:, None]
        return which, (fields.T @ sources)[None]

    def _sources(self, spectrum: Array, fields: Array) -> Array:
        """Return the spectra along fields, less the resting share; all bands in one go."""
        weighted, bands = fields @ self.known.precisions, self.known.bands
        spread = np.linalg.inv(weighted @ fields.T)
        sources = np.einsum("bkn,nb->kb", (spread @ weighted)[bands], spectrum)
        noise = np.diagonal(spread, axis1=1, axis2=2)[bands].T
        return sources * wiener_gain(smooth(sources**2 / noise, GAIN_BINS), LIMITS.over)
