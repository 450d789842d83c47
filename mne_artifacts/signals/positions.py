"""Bring a montage of any unit, origin and orientation onto the standard head."""

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.transform import Rotation

from .._typing import Array
from .head import CENTRE

_RADIUS = 0.097  # metres, of the sphere that fits the 10-05 sites
_NEAR = 0.025  # metres by which a real head differs from the standard one
_FEWEST = 6  # positions to which a sphere can be fitted
_OFF = 0.3  # an electrode that lies this share of the radius off the sphere is misplaced
_LOW = -0.5, 0.3  # no cap has this share of its electrodes below this sine of the elevation


def on_standard_head(given: Array, named: Array) -> Array:
    """Return a montage's positions in head coordinates, with NaN for those that make no sense.

    `named` are the standard positions of the channels' names. Where there are such, they give the
    frame. Otherwise a sphere does, which leaves open where the nose is.
    """
    known: Array = np.asarray(np.isfinite(given).all(1))
    both = known & np.isfinite(named[:, 0])
    if both.sum() >= len(given) / 2:
        placed = _by_names(given, named, both)
        return np.where(np.linalg.norm(placed - named, axis=1)[:, None] > 2 * _NEAR, named, placed)
    placed = given if known.sum() < _FEWEST else _by_sphere(given, known)
    off = np.abs(np.linalg.norm(placed - CENTRE, axis=1) / _RADIUS - 1) > 2 * _OFF
    return np.where(off[:, None], np.nan, placed)


def _by_names(given: Array, named: Array, both: Array) -> Array:
    """Shift, scale and turn a montage onto its names' sites; NaN if it does not fit them."""

    def errors(placed: Array) -> Array:
        return np.linalg.norm(placed - named, axis=1)

    placed, used = given, both
    if np.median(errors(given)[both]) > _NEAR / 2 and both.sum() >= _FEWEST:
        for _ in range(3):  # each time without the positions that fit worst
            here, there = given[used].mean(0), named[used].mean(0)
            turn, size = orthogonal_procrustes(given[used] - here, named[used] - there)
            spread = np.sum((given[used] - here) ** 2) or np.inf
            placed = (given - here) @ turn * size / spread + there
            used = both & (errors(placed) <= np.quantile(errors(placed)[both], 0.8))
    return placed if np.median(errors(placed)[both]) < _NEAR else np.full_like(given, np.nan)


def _by_sphere(given: Array, known: Array) -> Array:
    """Move the sphere that fits a montage onto the standard one, with the cap on top."""
    apart = np.linalg.norm(given - np.median(given[known], axis=0), axis=1)
    used = known & (apart <= 3 * np.median(apart[known]))
    for _ in range(3):  # each time without the positions that lie off the sphere
        points = given[used]
        design = np.c_[2 * points, np.ones(len(points))]
        centre = np.linalg.lstsq(design, (points**2).sum(1), rcond=None)[0][:3]
        distances = np.linalg.norm(given - centre, axis=1)
        radius = np.median(distances[known])
        used = np.abs(distances - radius) < _OFF * radius
        if used.sum() < _FEWEST:
            return np.full_like(given, np.nan)
    outward = np.where(used[:, None], (given - centre) / radius, np.nan)
    if np.mean(outward[used, 2] < _LOW[0]) > _LOW[1] or abs(outward[used, 2].mean()) < 0.05:
        top = outward[used].mean(0)
        axis = np.eye(3)[np.abs(top).argmax()] * np.sign(top[np.abs(top).argmax()])
        outward = outward @ Rotation.align_vectors([[0, 0, 1]], [axis])[0].as_matrix().T
    elif np.linalg.norm(centre - CENTRE) + abs(radius - _RADIUS) < _NEAR:
        return np.where(used[:, None], given, np.nan)  # head coordinates already
    return CENTRE + _RADIUS * outward


def turned(positions: Array, quarters: int) -> Array:
    """Turn positions about the head's vertical axis."""
    turn = Rotation.from_euler("z", 90 * quarters, degrees=True).as_matrix()
    return CENTRE + (positions - CENTRE) @ turn.T
