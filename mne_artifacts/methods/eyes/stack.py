"""The EEG and eye channels of a sample as one signal, and the search for ocular fields in it."""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp.filters import decimate, samples
from ...dsp.linalg import quantile, unit_rows
from ...dsp.trains import piece_edges
from ...signals.head import cortical_fields
from ..block import Block
from ..sample import Sample
from . import estimate
from .course import Course, emphasised
from .gevd import Decomposition, ranked_components
from .limits import LIMITS
from .search import OcularSearch
from .sites import EyeSites, is_flat
from .template import fit_waves
from .usual import BlinkFit, RoughBlinks, UsualBlink, evoked_responses, field_of

_LARGER = 0.8  # the quantile of the larger blinks
_TALL = 0.998  # the quantile that large events reach and glitches do not move


def _slowest(pieces: list[Array]) -> list[Array]:
    return [decimate(decimate(x, 2), 2) for x in pieces]


def _heights(pieces: list[Array]) -> Array:
    """Return the height of each row's large events, glitches aside."""
    return quantile(np.abs(np.hstack(pieces)[:, ::2]), _TALL)[:, 0] + 1e-150


class EyeStack:
    """Stacks the reference channels that are not picked (`leads`) under the EEG, on its scale.

    `chosen` tells that the references are the user's own choice, and `rough` that no waveform is
    to be learnt. Patterns and covariances are in the coordinates of `basis`.
    """

    def __init__(
        self,
        sample: Sample,
        names: list[str],
        curves: list[Array] | None,
        chosen: bool,
        rough: bool,
    ):
        self.rough = rough
        self.sample, self.curves, self.sites = sample, curves, EyeSites(sample.positions)
        self.trusted = curves is not None or (chosen and bool(names))
        self.leads = [name for name in names if name not in sample.names]
        self.rows = [[*sample.names, *self.leads].index(name) for name in names]
        self.basis = block_diag(sample.basis, np.eye(len(self.leads)))
        self.heights, self.scales, slow = np.empty(0), np.empty(0), sample.slow
        if self.leads:
            extra = [b.slow_of(b.lead_rows(self.leads)) for b in sample.blocks]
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
        return np.hstack(
            [
                b.without_drift(inward @ x)
                for b, x in zip(self.sample.blocks, self.recorded, strict=True)
            ]
        )

    def fields(self, patterns: Array) -> tuple[Array, Array]:
        """Return patterns as rows over the EEG, with a peak of 1, and over the leads."""
        eeg, leads = np.hsplit((self.basis @ patterns).T, [len(self.sample.names)])
        peaks = eeg[np.arange(len(eeg)), np.abs(eeg).argmax(1), None]
        return eeg / peaks, leads / peaks

    @cached_property
    def _blink_fit(self) -> BlinkFit:
        own = [row for row in self.rows if row < len(self.sample.names)]
        believed = np.eye(len(self.sample.names))[own].mean(0) if self.trusted and own else None
        return BlinkFit(self.sample, self.sites, believed)

    @cached_property
    def field_tells(self) -> bool:
        """Whether the brain cannot have the blinks' field. If it can, only their course tells."""
        if (found := self._blink_fit.found) is None or self.leads or self.curves is not None:
            return True
        field = found.pattern * np.quantile(found.heights, _LARGER) / self.sample.level
        return not is_flat(field) and self.sites.rate(field, np.empty(0), False) > 1

    @cached_property
    def blink(self) -> UsualBlink | RoughBlinks | None:
        """The usual blink, if the EEG shows blinks by their time course."""
        found = self._blink_fit.found
        if self.rough:
            return found and self._blink_fit.rough(found)
        return found and self._blink_fit.usual(found, self.field_tells)

    def _on_stack(self, pattern: Array, course: Array) -> Array:
        """Extend the blinks' field over the EEG to the leads, and express it in the basis."""
        leads = self.basis[len(pattern) :] @ np.hstack(self.pieces)
        rate = self.sample.sfreq / self.sample.factor
        return self.basis.T @ np.r_[pattern, field_of(emphasised(leads, rate), course, rate, None)]

    @cached_property
    def calm_pieces(self) -> list[Array]:
        """`pieces` without the usual blink, so that frequent blinks leave some rest."""
        if (blink := self.blink) is None:
            return self.pieces
        courses = np.split(blink.course, piece_edges(self.pieces)[1:-1])
        pattern = self._on_stack(blink.pattern, blink.course)
        return [x - np.outer(pattern, c) for x, c in zip(self.pieces, courses, strict=True)]

    def search(self, window: float, threshold: float, n_iter: int) -> OcularSearch:
        """Look for recurring ocular components in the band below 6 Hz, the blinks first."""
        parts, factor = _slowest(self.pieces), self.sample.factor * 2**estimate.SLOW_LEVEL
        x, edges, blink = np.hstack(parts), piece_edges(parts), self.blink
        evoked = evoked_responses(self.sample, factor, edges)
        calm = x if blink is None else np.hstack(_slowest(self.calm_pieces))
        width = samples(window, self.sample.sfreq / factor) | 1
        search = OcularSearch(
            x, x if evoked is None else evoked.removed(x), calm, width, threshold, n_iter
        )
        if blink is not None:
            starts = piece_edges(self.pieces)
            piece = np.searchsorted(starts, blink.times, side="right") - 1
            events = edges[piece] + (blink.times - starts[piece]) // 2**estimate.SLOW_LEVEL
            search.start_with(self._on_stack(blink.pattern, blink.course), events)
        if self.field_tells:
            search.run(
                self._seeds(search),
                self._rate,
                lambda pattern: self.sites.rate_correction(self._on_channels(pattern)[0]),
            )
        return search

    def _seeds(self, search: OcularSearch) -> list[Array | None]:
        """Return the references: the user's, or also the sites' for what is not yet found."""
        x = search.x
        seeds: list[Array | None] = list(self.basis[self.rows] @ x)
        if self.curves is not None:
            curves = list(map(Block.slow_of, self.sample.blocks, self.curves))
            seeds += list(np.hstack(_slowest(curves)))
        if self.blink is not None and seeds:  # the one that follows the blinks has done its work
            source = np.linalg.pinv(search.patterns)[0] @ x
            likeness = np.abs(unit_rows(np.array(seeds)) @ unit_rows(source))
            if likeness.max() > LIMITS.same:
                del seeds[likeness.argmax()]
        sites = [] if self.trusted else self.sites.seeds()[self.blink is not None :]
        return seeds + [None if w is None else w @ self.basis[: len(w)] @ x for w in sites]

    def _rate(self, pattern: Array, weights: Array) -> float:
        """Rate a component by its field and, where that says too little, its time course.

        It does if it is flat, and on a few channels on which the eyes have not yet shown.
        """
        eeg, leads = self._on_channels(pattern)
        sparse = self.sites.placed and self.sites.far.sum() < LIMITS.far_channels
        if not self.trusted and (is_flat(np.r_[eeg, leads]) or (sparse and self.blink is None)):
            source = np.hstack([weights @ x for x in self.pieces])
            if not Course(source, self.sample.sfreq / self.sample.factor).is_blinking():
                return 0.0
        return self.sites.rate(eeg, leads, self.trusted)

    def _on_channels(self, pattern: Array) -> tuple[Array, Array]:
        """Return a pattern's values at the EEG and at the leads, in background amplitudes."""
        eeg, leads = np.split(self.basis @ pattern / self.sample.level, [len(self.sample.names)])
        return eeg, leads / self.scales

    def ranked(self, window: float, threshold: float, n_iter: int) -> Decomposition | None:
        """Run the paper's single decomposition; None if the eyes are never active."""
        x, sfreq = self.broadband, self.sample.sfreq
        if self.curves is not None:
            references = np.hstack(list(map(Block.without_drift, self.sample.blocks, self.curves)))
        elif self.rows:
            references = self.basis[self.rows] @ x
        elif self.sites.placed:
            references = self.sites.vertical()[None] @ self.basis @ x
        else:
            references = self.basis[[_heights(self.sample.slow).argmax()]] @ x
        return ranked_components(x, references, samples(window, sfreq), threshold, n_iter)

    def covariances(self, search: OcularSearch, patterns: Array) -> Array:
        """Return what the filters are to block: per octave, and last in the band of the search."""
        rate, eeg = self.sample.sfreq / self.sample.factor, self.basis[: len(self.sample.names)]
        octaves = estimate.octave_covariances(self.calm_pieces, rate, patterns)
        rest = np.array([*octaves, estimate.calm_covariance(search.rest, patterns)])
        powers = np.trace(rest, axis1=1, axis2=2)[:, None, None]
        # Evoked responses are too small to show at rest, yet must not pass. Nor must a change
        # of field within the blink, which a sharp filter would amplify.
        evoked = eeg.T @ cortical_fields(self.sample.positions, LIMITS.evoked_radius) @ eeg
        return rest + powers * (LIMITS.evoked * evoked + search.variation / powers[-1])

    def blink_waves(self, blink: UsualBlink, filters: Array) -> Array:
        """Return the usual blink's waveform in each component: its field changes as it unfolds."""
        rest, edges = filters @ np.hstack(self.calm_pieces), piece_edges(self.pieces)
        rate = self.sample.sfreq / self.sample.factor
        waves = fit_waves(rest, blink.times, blink.heights, edges, rate, blink.evoked)
        waves[0] += (
            np.linalg.norm(self._on_stack(blink.pattern, blink.course)) * blink.template.wave
        )
        return waves
