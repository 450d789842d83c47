"""Which components of a frame exceed the baseline covariance, and how much of each goes?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.copies import expand
from ...dsp.filters import smooth
from ...dsp.frames import Background, Frames, PastFrames, band_slices, frequencies
from ...dsp.linalg import TINY, energy, leading_eigen, ramp, unit_rows, whitener, wiener_gain
from . import rhythm
from .contacts import rotation_to_contact

REACH = 4.0  # seconds
AROUND = 4  # frames on either side that show whether activity goes on
_FRAME_RATE = 2.0  # frames per second

# The most components that are removed from one frame. More would take brain signal.
MAX_COMPONENTS = 4

# Rhythms are sought above this frequency. The tail of a pop or a movement lies below it.
MIN_RHYTHM_FREQ = 2.5  # Hz


class Limits(NamedTuple):
    """An excess is a whitened power, over the Marchenko-Pastur bound on what chance reaches."""

    excess: tuple[float, float] = (2.2, 3.0)  # from which a component counts in part, and in full
    over: float = 2.0  # power, over the baseline's, from which a share is subtracted
    bins: int = 5  # coefficients over which that power is averaged


LIMITS = Limits()


class Components(NamedTuple):
    """The strongest components in and beside some `frames`, along the axes (frame, component).

    `filters` give their sources, and `topographies` have unit length once whitened. `size` is the
    peak on the strongest channel, in background amplitudes. `swell` is the power of the ordinary
    components over the baseline's. `alone` is 0 for a wave of a rhythm, and 1 for a single event.
    """

    frames: Array
    filters: Array
    topographies: Array
    excess: Array
    size: Array
    swell: Array
    alone: Array


# Returns the share of each component that may go, and the topography along which it goes.
Judge = Callable[[Components], tuple[Array, Array]]


def _with_neighbours(values: Array, frames: Frames) -> Array:
    """Add to each frame's value those of the two beside it."""
    rows = values.reshape(-1, frames.per_epoch)
    sums = rows.astype(float)
    sums[:, 1:] += rows[:, :-1]
    sums[:, :-1] += rows[:, 1:]
    return sums.ravel()


class SubspaceFilter:
    """Seeks components in the coefficients of the mask `evidence`, and takes them from `reach`.

    It works in `basis`, of shape (n_channels, n_dims). `level` is the background amplitude. A
    frame is judged together with the two beside it, which hold the flanks of its events.
    `Components.swell` is measured only if `swells`. `contacts`, of shape (n_contacts, n_dims), are
    the topographies of single electrodes, whose faults are then kept apart from other events.
    """

    def __init__(
        self,
        background: Background,
        sfreq: float,
        basis: Array,
        level: float,
        evidence: Array,
        reach: Array,
        swells: bool = False,
        contacts: Array | None = None,
    ):
        self.swells = swells
        self.basis, self.level, self.size = basis, level, len(background.bands)
        self.bins, self.baseline = np.flatnonzero(evidence), background.pooled(evidence)
        self.freqs, self.white = frequencies(self.size, sfreq)[evidence], whitener(self.baseline)
        self.contacts = None if contacts is None else unit_rows(contacts @ self.white)
        self.chance = (np.sqrt(len(self.white)) + np.sqrt(3 * len(self.bins))) ** 2
        self.precisions = [
            (bins, np.linalg.inv(background.covariances[band]))
            for band, bins in band_slices(np.where(reach, background.bands, -1))
            if band >= 0
        ]

    def artifact(self, frames: Frames, least: float, judge: Judge) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size).

        Frames in which no channel reaches `least` background amplitudes are passed over.
        """
        coefficients = frames.coefficients(self.bins)
        none = np.empty((0, len(self.white), self.size))
        whitened = self.white @ coefficients
        large = (
            _with_neighbours(energy(whitened, 2).sum(1), frames) > LIMITS.excess[0] * self.chance
        )
        large[large] = self._reaches(expand(self.basis, coefficients[large]), least)
        which = frames.first + np.flatnonzero(_with_neighbours(large, frames)[frames.first :])
        if not len(which):
            return which, none
        if (found := self._components(whitened, which, frames)) is None:
            return which[:0], none
        which = found.frames
        shares, topographies = judge(found)
        clear = ramp(found.excess / self._repeated(frames, which), *LIMITS.excess)
        shares = shares * clear
        if not (used := np.any(shares, axis=1)).any():
            return which[used], none
        some = np.ix_(used, np.any(shares, axis=0))
        sources = self._sources(frames.spectra(which[used]), topographies[some], shares[some])
        return which[used], topographies[some].swapaxes(1, 2) @ sources

    def _repeated(self, frames: Frames, which: Array) -> Array:
        """Return how much further chance reaches at the data's ends, where frames repeat them."""
        seen = np.minimum(frames.seen(which), 2.0)[:, None]
        bounds = [
            (1 + np.sqrt(len(self.white) / len(self.bins) / count)) ** 2 for count in (seen, 2)
        ]
        return bounds[0] / bounds[1]

    def _reaches(self, coefficients: Array, least: float) -> Array:
        """Tell in which frames some channel peaks above `least`. Mostly the strongest shows it."""
        bounds = np.abs(coefficients).sum(2) / np.sqrt(self.size) / self.level
        found = self._peaks(coefficients[np.arange(len(bounds)), bounds.argmax(1)]) > least
        doubtful = (bounds > least) & ~found[:, None]
        found[np.nonzero(doubtful)[0][self._peaks(coefficients[doubtful]) > least]] = True
        return found

    def _peaks(self, coefficients: Array) -> Array:
        """Return the peak over time of band-limited signals, in background amplitudes."""
        count = 2 * coefficients.shape[-1]
        course = fft.idct(coefficients, n=count, norm="ortho")
        return np.abs(course).max(-1) * np.sqrt(count / 2 / self.size) / self.level

    def _components(self, whitened: Array, which: Array, frames: Frames) -> Components | None:
        """Return the principal components of some whitened frames, by the smaller decomposition.

        In a stream the newest frame stands for the next one too. Frames that hold no excess
        are left out; None if all are.
        """
        padded = np.concatenate([whitened, np.zeros_like(whitened[:1])])
        beside = frames.around(which, np.array([-1, 0, not isinstance(frames, PastFrames)]))
        wide = np.concatenate([padded[at] for at in beside.T], axis=2)
        fewer, more = sorted(wide.shape[1:])
        by_dims = wide.shape[1] == fewer
        gram = wide @ wide.swapaxes(1, 2) if by_dims else wide.swapaxes(1, 2) @ wide
        # A Schatten norm bounds the largest eigenvalue, at a small part of the cost.
        square = gram @ gram / (LIMITS.excess[0] * self.chance) ** 2
        if not (some := energy(square, 2).sum(1) > 1).any():
            return None
        which, wide = which[some], wide[some]
        count = max(MAX_COMPONENTS, self.swells * (1 + fewer // 2))
        power, axes = leading_eigen(gram[some], count)
        # The divisor is the median eigenvalue of a Wishart matrix.
        median = power[:, -1 - fewer // 2, None] if self.swells else 0.0
        swell = np.maximum(median / (more - fewer / 3), 1)
        strongest = slice(None, -MAX_COMPONENTS - 1, -1)
        power, axes = power[:, strongest], axes[..., strongest]
        if not by_dims:
            axes = wide @ axes / np.sqrt(np.maximum(power, TINY))[:, None]
        axes = axes.swapaxes(1, 2)
        if self.contacts is not None:
            counts = ramp(power / (self.chance * swell), 1, LIMITS.excess[0])
            rotation = rotation_to_contact(axes, counts, self.contacts)
            axes = rotation @ axes
            power = np.einsum("fij,fj->fi", rotation**2, power)
        filters, sources = axes @ self.white, (axes @ wide).reshape(*power.shape, 3, -1)
        topographies = filters @ self.baseline
        size = self._peaks(sources).max(2) * np.abs(topographies @ self.basis.T).max(2)
        if (fast := self.freqs >= MIN_RHYTHM_FREQ).all():
            alone = rhythm.is_broadband(energy(sources, 2), self.freqs)
        else:
            padded, beside = padded[..., fast], frames.around(which, np.arange(-AROUND, AROUND + 1))
            near = [energy(axes @ padded[at], 2) for at in beside.T]
            lasting = rhythm.ongoing(np.stack(near, axis=2), _FRAME_RATE)[..., AROUND]
            alone = rhythm.stands_alone(power, lasting - fast.sum())
        return Components(which, filters, topographies, power / self.chance, size, swell, alone)

    def _sources(self, spectra: Array, topographies: Array, shares: Array) -> Array:
        """Return the spectra along topographies, less the baseline's part, band by band."""
        sources, noise = np.zeros((*shares.shape, self.size)), np.ones((*shares.shape, self.size))
        # As far as a component stays in, the filters of the others need not block it.
        root, identity = np.sqrt(shares)[..., None], np.eye(shares.shape[1])
        for bins, precision in self.precisions:
            filters = topographies @ precision
            gram = filters @ topographies.swapaxes(1, 2)
            gram = gram * (root * root.swapaxes(1, 2) * (1 - identity) + (1 + 1e-6) * identity)
            spread = root * np.linalg.inv(gram + TINY * identity) * root.swapaxes(1, 2)
            sources[..., bins] = spread @ filters @ spectra[..., bins]
            noise[..., bins] = (shares * np.diagonal(spread, 0, 1, 2) + TINY)[..., None]
        return sources * wiener_gain(smooth(sources**2 / noise, LIMITS.bins), LIMITS.over)
