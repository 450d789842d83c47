"""The EEG and eye channels of a sample as one signal, and the search for ocular fields in it."""

from functools import cached_property
from itertools import compress

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp.copies import slow_copy
from ...dsp.filters import decimate, highpass, samples
from ...dsp.linalg import quantile
from ...signals.head import cortical_fields
from ..sample import Sample
from . import estimate
from .gevd import Decomposition, ranked_components
from .limits import LIMITS
from .search import OcularSearch
from .sites import EyeSites

_TALL = 0.998  # the quantile that large events reach and glitches do not move


def _slowest(pieces: list[Array]) -> list[Array]:
    return [decimate(decimate(x, 2), 2) for x in pieces]


def _heights(pieces: list[Array]) -> Array:
    """Return the height of each row's large events, glitches aside."""
    return quantile(np.abs(np.hstack(pieces)[:, ::2]), _TALL)[:, 0] + 1e-150


class EyeStack:
    """Stacks the reference channels that are not picked (`leads`) under the EEG, on its scale.

    `chosen` tells that the references are the user's own choice. Patterns and covariances are
    in the coordinates of `basis`.
    """

    def __init__(self, sample: Sample, names: list[str], curves: list[Array] | None, chosen: bool):
        self.sample, self.curves, self.sites = sample, curves, EyeSites(sample.positions)
        self.trusted = curves is not None or (chosen and bool(names))
        self.leads = [name for name in names if name not in sample.names]
        self.rows = [[*sample.names, *self.leads].index(name) for name in names]
        self.basis = block_diag(sample.basis, np.eye(len(self.leads)))
        self.heights, self.scales, slow = np.empty(0), np.empty(0), sample.slow
        if self.leads:
            extra = [slow_copy(b.lead_rows(self.leads), sample.sfreq, 0) for b in sample.blocks]
            self.heights = _heights(extra)
            self.scales = _heights(slow).max() / self.heights
            slow = [
                np.vstack([x, e * self.scales[:, None]]) for x, e in zip(slow, extra, strict=True)
            ]
        self.pieces = [self.basis.T @ x for x in slow]

    @cached_property
    def recorded(self) -> list[Array]:
        """The blocks of all channels as they came."""
        return [np.vstack([b.data, b.lead_rows(self.leads)]) for b in self.sample.blocks]

    @cached_property
    def broadband(self) -> Array:
        """The signal at its full rate."""
        inward = self.basis.T * np.r_[np.ones(len(self.sample.names)), self.scales]
        return np.hstack([highpass(inward @ x, self.sample.sfreq) for x in self.recorded])

    def fields(self, patterns: Array) -> tuple[Array, Array]:
        """Return patterns as rows over the EEG, with a peak of 1, and over the leads."""
        eeg, leads = np.hsplit((self.basis @ patterns).T, [len(self.sample.names)])
        peaks = eeg[np.arange(len(eeg)), np.abs(eeg).argmax(1), None]
        return eeg / peaks, leads / peaks

    def search(self, window: float, threshold: float, n_iter: int) -> OcularSearch:
        """Look for recurring ocular components in the band below 6 Hz."""
        parts, sfreq = _slowest(self.pieces), self.sample.sfreq
        x = np.hstack(parts)
        width = samples(window, sfreq / self.sample.factor / 2**estimate.SLOW_LEVEL) | 1
        seeds: list[Array | None] = list(self.basis[self.rows] @ x)
        if self.curves is not None:
            seeds += list(
                np.hstack(_slowest([slow_copy(curve, sfreq, 0) for curve in self.curves]))
            )
        if not self.trusted:
            seeds += [
                None if w is None else w @ self.basis[: len(w)] @ x for w in self.sites.seeds()
            ]
        search = OcularSearch(x, self._induced(parts, x), width, threshold, n_iter)
        search.run(
            seeds,
            lambda pattern: self.sites.rate(*self._on_channels(pattern), self.trusted),
            lambda pattern: self.sites.rate_correction(self._on_channels(pattern)[0]),
        )
        return search

    def _on_channels(self, pattern: Array) -> tuple[Array, Array]:
        """Return a pattern's values at the EEG and at the leads, in background amplitudes."""
        eeg, leads = np.split(self.basis @ pattern / self.sample.level, [len(self.sample.names)])
        return eeg, leads / self.scales

    def _induced(self, parts: list[Array], joined: Array) -> Array:
        """Subtract the average from whole epochs, if there are enough of them."""
        whole = [b.data.shape[1] == self.sample.epoch_size for b in self.sample.blocks]
        if sum(whole) < LIMITS.epochs:
            return joined
        evoked = np.mean(list(compress(parts, whole)), axis=0)
        return np.hstack([x - evoked if full else x for x, full in zip(parts, whole, strict=True)])

    def ranked(self, window: float, threshold: float, n_iter: int) -> Decomposition | None:
        """Run the paper's single decomposition; None if the eyes are never active."""
        x, sfreq = self.broadband, self.sample.sfreq
        if self.curves is not None:
            references = np.hstack([highpass(curve, sfreq) for curve in self.curves])
        elif self.rows:
            references = self.basis[self.rows] @ x
        elif (frontal := self.sites.seeds()[0]) is not None:
            references = frontal[None] @ self.basis @ x
        else:
            references = self.basis[[_heights(self.sample.slow).argmax()]] @ x
        return ranked_components(x, references, samples(window, sfreq), threshold, n_iter)

    def covariances(self, search: OcularSearch, patterns: Array) -> Array:
        """Return what the filters are to block: per octave, and last in the band of the search."""
        rate, eeg = self.sample.sfreq / self.sample.factor, self.basis[: len(self.sample.names)]
        octaves = estimate.octave_covariances(self.pieces, rate, patterns)
        rest = np.array([*octaves, estimate.calm_covariance(search.rest, patterns)])
        powers = np.trace(rest, axis1=1, axis2=2)[:, None, None]
        # Evoked responses are too small to show at rest, yet must not pass. Nor must a change
        # of field within the blink, which a sharp filter would amplify.
        evoked = eeg.T @ cortical_fields(self.sample.positions, LIMITS.evoked_radius) @ eeg
        return rest + powers * (LIMITS.evoked * evoked + search.variation / powers[-1])
