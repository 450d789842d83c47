"""Estimate transients in a stream: each frame is judged once, when it is the newest."""

from collections import deque

import numpy as np

from ..._typing import Array
from ...dsp.filters import smooth
from ...dsp.frames import Frames
from ...dsp.linalg import wiener_gain
from .estimate import GAIN_BINS, TransientFilter
from .fields import Found, best_offers, find_fields, slow_waves
from .limits import LIMITS

_NEAR = 0.7  # share of a limit that a channel must show, as a field is measured with less noise


class LiveTransientFilter:
    """A field that `known` finds is kept for `count` frames, as its event fades."""

    def __init__(self, known: TransientFilter, count: int):
        self.known, self.kept = known, deque[Found | None](maxlen=count)
        self.visible = known.yardstick.basis @ known.yardstick.visible
        self.waves = slow_waves(len(known.slow_bins), len(known.bands))

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the newest frame if it holds an artifact, and that artifact's spectra."""
        known, newest, size = self.known, frames.count - 1, len(self.known.bands)
        self.kept.append(self._found(frames, threshold))
        if not (kept := [one for one in self.kept if one is not None]):
            return np.empty(0, dtype=int), np.empty((0, len(frames.x), size))
        offers = Found(*(np.concatenate(parts, axis=1) for parts in zip(*kept, strict=True)))
        fields, weights = (v[0] for v in best_offers(offers, known.yardstick.white))
        fields, weights, which = fields[weights > 0], weights[weights > 0], np.array([newest])
        sources = self._sources(frames.spectra(which)[0], fields) * weights[:, None]
        return which, (fields.T @ sources)[None]

    def _found(self, frames: Frames, threshold: float) -> Found | None:
        """Search the newest frame, unless no channel comes near the size of an artifact."""
        known, yardstick, newest = self.known, self.known.yardstick, frames.count - 1
        slow, lag = frames.coefficients(known.slow_bins), known.jumps.lag
        steps = yardstick.basis @ (frames.x[:, lag:] - frames.x[:, :-lag])
        near = _NEAR * threshold * yardstick.level
        may_jump = np.abs(steps).max() > near * LIMITS.jump_size
        if not may_jump and np.abs(self.visible @ slow[-1] @ self.waves).max() < near * LIMITS.size:
            return None
        found = find_fields(slow, yardstick, len(known.bands), threshold, newest)
        if may_jump:
            known.add_jumps(found, frames, threshold)
        return Found(*(v[newest:] for v in found)) if found.energies.any() else None

    def _sources(self, spectrum: Array, fields: Array) -> Array:
        """Return the spectra along fields, less the resting share; all bands in one go."""
        weighted, bands = fields @ self.known.precisions, self.known.bands
        spread = np.linalg.inv(weighted @ fields.T)
        sources = np.einsum("bkn,nb->kb", (spread @ weighted)[bands], spectrum)
        noise = np.diagonal(spread, axis1=1, axis2=2)[bands].T
        return sources * wiener_gain(smooth(sources**2 / noise, GAIN_BINS), LIMITS.over)
