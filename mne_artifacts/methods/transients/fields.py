"""Peel the strongest directions off each frame, and judge whether they are artifacts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.linalg import energy, unit_rows, whitener
from .limits import LIMITS, Limits

BLIND = 1e3  # variance, over the whole resting power, that hides a direction
_OVERSAMPLING = 4  # of a slow source, to find its peak


class Yardstick:
    """What a slow field is held against. It works in `basis`, of shape (n_channels, n_dims).

    `rest` is the resting covariance and `smooth_fields` one, of unit trace, of further fields
    that count as brain. The orthonormal directions in `spared` are ignored.
    """

    def __init__(
        self, rest: Array, smooth_fields: Array, spared: Array, basis: Array, level: float
    ):
        self.basis, self.level = basis, level
        self.visible = np.eye(len(rest)) - spared @ spared.T
        self.blind = BLIND * np.trace(rest) * spared @ spared.T
        self.white = whitener(rest + self.blind)
        self.electrodes = unit_rows(basis @ self.white)
        self.variances, self.axes = np.linalg.eigh(rest)
        brain = rest + LIMITS.smooth * np.trace(rest) * smooth_fields
        # The likelihood ratio, per dimension, of a random field against a brain-like one.
        scale = np.exp(np.linalg.slogdet(brain)[1] / len(rest))
        self.roughness = np.linalg.inv(brain + self.blind) * scale

    def is_rough(self, fields: Array, least: float = LIMITS.rough) -> Array:
        """Tell which fields, (n, n_dims), vary more between electrodes than the brain's do."""
        return ((fields @ self.roughness) * fields).sum(1) > least * energy(
            fields @ self.visible, 1
        )

    def without_brain(self, fields: Array) -> Array:
        """Take out of fields the brain activity that happened to follow the same course."""
        spread = energy(fields, 1)[:, None] / fields.shape[1]
        return ((fields @ self.axes) * spread / (spread + 2 * self.variances)) @ self.axes.T

    def normalised(self, fields: Array) -> Array:
        """Scale fields to unit length in the whitened space."""
        return fields / (np.linalg.norm(fields @ self.white, axis=1, keepdims=True) + 1e-300)

    def peak(self, fields: Array) -> Array:
        """Return each field's value on its strongest channel, in background amplitudes."""
        return np.abs(fields @ self.visible @ self.basis.T).max(1) / self.level


class Candidates(NamedTuple):
    """Each frame's leading field, its whitened power, and whether it is foreign to the brain."""

    fields: Array
    power: Array
    swell: Array
    foreign: Array
    single: Array


class Found(NamedTuple):
    """Per frame and slot: a field, its energy (0 for none), and the share of it to remove."""

    fields: Array
    energies: Array
    weights: Array


def is_one_electrode(
    along: Array, power: Array, n_dims: int, share: float = LIMITS.one_electrode
) -> Array:
    """Tell whether the whitened power `along` one electrode explains all that exceeds chance."""
    return along > share * (power - 2 * n_dims)


def swell(spectrum: Array, n_dims: int, n_bins: int, usual: float = LIMITS.swell) -> Array:
    """Return how far a frame's ordinary directions stand above rest, given ascending powers.

    In a burst of brain activity all directions swell, and the yardstick with them.
    """
    fewer, more = sorted((n_dims, n_bins))
    expected = more - fewer / 3  # the median of a Wishart matrix's spectrum
    return np.maximum(spectrum[:, -1 - fewer // 2] / (usual * expected), 1)


def strongest(slow: Array, whitened: Array, yardstick: Yardstick) -> Candidates:
    """Return the leading direction of frames of shape (n_frames, n_dims, n_bins)."""
    _, n_dims, n_bins = slow.shape
    spectrum, courses = np.linalg.eigh(whitened.swapaxes(1, 2) @ whitened)
    power, fields = spectrum[:, -1], (slow @ courses[:, :, -1:])[..., 0]
    by_electrode = energy(yardstick.electrodes @ whitened, 2)
    single = is_one_electrode(by_electrode.max(1), power, n_dims)
    foreign = (single | yardstick.is_rough(fields)) & (n_dims >= LIMITS.dimensions)
    fields = yardstick.without_brain(fields)
    fields[single] = yardstick.basis[by_electrode.argmax(1)[single]]
    return Candidates(
        yardstick.normalised(fields), power, swell(spectrum, n_dims, n_bins), foreign, single
    )


@lru_cache(maxsize=16)
def slow_waves(n_bins: int, frame_size: int) -> Array:
    """Return the matrix from a frame's lowest coefficients to its course, coarsely sampled."""
    waves = fft.idct(np.eye(n_bins), n=_OVERSAMPLING * n_bins, norm="ortho")
    return waves * np.sqrt(_OVERSAMPLING * n_bins / 2 / frame_size)


def source_peak(sources: Array, frame_size: int) -> Array:
    """Return the peak over time of sources given by their frame's lowest coefficients."""
    return np.abs(sources @ slow_waves(sources.shape[1], frame_size)).max(1)


def faded(rating: Array, fade: float = LIMITS.fade) -> Array:
    """Return 0 for ratings up to 1, rising to 1 for those well past it."""
    return np.minimum(np.maximum(rating - 1, 0), fade) / fade


def share_to_remove(size: Array, excess: Array, foreign: Array, limits: Limits = LIMITS) -> Array:
    """Return 0 for an event within the limits, rising to 1 for one well past them."""
    least = np.where(foreign, limits.size, limits.no_brain_size)
    rating = np.minimum(size / least, np.sqrt(excess / limits.evidence) * size)
    return faded(rating) * (excess > limits.excess)


def lasting_power(
    whitened: Array, frames: Array, directions: Array, limits: Limits = LIMITS
) -> Array:
    """Return by how much a rhythm that goes on along each frame's direction exceeds rest.

    `whitened` holds all frames, shape (n_frames, n_dims, n_bins).
    """
    rhythmic = whitened[..., round(limits.rhythm / limits.slow * whitened.shape[2]) :]
    near = frames + np.arange(1 - limits.lasting, limits.lasting)[:, None]
    sources = (directions[:, None] @ rhythmic.take(near, 0, mode="clip"))[..., 0, :]
    power = energy(sources, 2) * ((near >= 0) & (near < len(whitened)))
    least = np.lib.stride_tricks.sliding_window_view(power, limits.lasting, 0).min(2).max(0)
    return np.maximum(least - limits.over * rhythmic.shape[2], 0)


def find_fields(
    slow: Array, yardstick: Yardstick, frame_size: int, threshold: float, first: int = 0
) -> Found:
    """Return the artifacts among the strongest directions of each frame from `first` on.

    The last slot stays free.
    """
    n_frames, n_dims, n_bins = slow.shape
    slots = n_frames, LIMITS.per_frame + 1
    found = Found(np.zeros((*slots, n_dims)), np.zeros(slots), np.zeros(slots))
    chance = (np.sqrt(n_dims) + np.sqrt(n_bins)) ** 2
    everywhere, frames = yardstick.white @ slow, np.arange(first, n_frames)
    whitened, slow = everywhere[first:], slow[first:]
    for slot in range(LIMITS.per_frame):
        loud = energy(whitened, 2).sum(1) > LIMITS.excess * chance
        frames, whitened, slow = frames[loud], whitened[loud], slow[loud]
        if not len(frames):
            break
        best = strongest(slow, whitened, yardstick)
        directions = best.fields @ yardstick.white
        sources = (directions[:, None] @ whitened)[:, 0]
        size = source_peak(sources, frame_size) * yardstick.peak(best.fields)
        excess = best.power / (chance * best.swell)
        weights = share_to_remove(size / (threshold * np.sqrt(best.swell)), excess, best.foreign)
        if weights.any():
            lasting = lasting_power(everywhere, frames, directions)
            needed = np.where(best.single, LIMITS.over_own_rhythm, LIMITS.over_rhythm)
            weights *= faded(best.power / (needed * lasting + 1e-9))
        found.weights[frames, slot] = weights
        found.fields[frames, slot] = best.fields * (weights[:, None] > 0)
        found.energies[frames, slot] = energy(sources, 1) * energy(best.fields, 1) * (weights > 0)
        # An outlier, artifact or not, may hide another.
        more = excess > LIMITS.excess
        frames = frames[more]
        whitened = whitened[more] - directions[more, :, None] * sources[more, None]
        slow = slow[more] - best.fields[more, :, None] * sources[more, None]
    return found


def offer_to_neighbours(found: Found, white: Array) -> tuple[Array, Array, Array]:
    """Offer each field to nearby frames, where the event's flanks are too weak to be found.

    Returns the frames that got any, with their fields and weights.
    """
    n_frames, n_slots, _ = found.fields.shape
    near = np.arange(n_frames)[:, None] + np.arange(-LIMITS.neighbours, LIMITS.neighbours + 1)
    near = np.clip(near, 0, n_frames - 1)
    which = np.flatnonzero(found.energies[near].any((1, 2)))
    offered = (len(which), near.shape[1] * n_slots)
    offers = Found(*(v[near[which]].reshape(offered + v.shape[2:]) for v in found))
    return which, *best_offers(offers, white)


def best_offers(offers: Found, white: Array) -> tuple[Array, Array]:
    """Return each frame's strongest fields that differ from each other, and their weights."""
    fields, energies, weights = offers
    unspanned, rows = fields @ white, np.arange(len(fields))
    chosen = np.zeros((len(fields), LIMITS.per_neighbourhood, fields.shape[2]))
    shares = np.zeros(chosen.shape[:2])
    for slot in range(LIMITS.per_neighbourhood):
        score = energies * (energy(unspanned, 2) > LIMITS.new)
        if not score.any():
            break
        best = score.argmax(1)
        chosen[:, slot] = fields[rows, best] * (score[rows, best, None] > 0)
        shares[:, slot] = weights[rows, best]
        taken = unit_rows(unspanned[rows, best])
        unspanned = unspanned - (unspanned @ taken[:, :, None]) * taken[:, None]
    return chosen, shares
