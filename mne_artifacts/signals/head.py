"""A standard head, and the topographies that the cortex, the eyes and the heart produce on it.

The methods tell artifact from brain by asking which kind of source explains a topography best. For
that they need *lead fields*: matrices whose columns are the potentials that unit dipoles produce at
the electrodes. The cortex is modelled by dipoles in a sphere of four shells. The eyes and the heart
lie outside the skull, and are modelled by dipoles in an unbounded uniform conductor. Only the
shapes of the topographies matter, so their unit is arbitrary.

Positions are in MNE's head coordinates, in metres: x points right, y to the nose and z up.
"""

from functools import lru_cache

import mne
import numpy as np

from .._typing import Array

# The centre of the sphere that fits the 10-05 sites.
CENTRE = np.array([0.0, 0.015, 0.041])  # m


@lru_cache(maxsize=1)
def standard_positions() -> dict[str, Array]:
    """Return the 10-05 positions in head coordinates, by upper-case name."""
    # The montage's name depends on the version of MNE.
    has_new_name = "colin27_1005" in mne.channels.get_builtin_montages()
    name = "colin27_1005" if has_new_name else "standard_1005"
    montage = mne.channels.make_standard_montage(name)
    to_head = mne.channels.compute_native_head_t(montage, verbose="error")["trans"]
    positions = montage.get_positions()["ch_pos"]
    return {site.upper(): to_head[:3, :3] @ xyz + to_head[:3, 3] for site, xyz in positions.items()}


def forehead_distance(positions: Array) -> Array:
    """Return each position's distance to Fpz, around which a blink's topography is centred."""
    return np.linalg.norm(positions - standard_positions()["FPZ"], axis=1)


def _potentials_in_open_space(positions: Array, dipoles: Array) -> Array:
    """Return the potentials of dipoles in an unbounded uniform conductor.

    Parameters
    ----------
    positions : ndarray, shape (n_positions, 3)
        Where the potentials are measured.
    dipoles : ndarray, shape (n_dipoles, 3)
        Where the dipoles lie.

    Returns
    -------
    potentials : ndarray, shape (n_positions, n_dipoles, 3)
        The last axis holds the potentials of dipoles that point along x, y and z.
    """
    offsets = positions[:, None] - dipoles
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3


def _potentials_on_sphere(surface: Array, dipoles: Array) -> Array:
    """Return the potentials of dipoles at points on a homogeneous sphere of unit radius.

    The shapes are those of `_potentials_in_open_space`.
    """
    offsets = surface[:, None] - dipoles
    distances = np.linalg.norm(offsets, axis=2, keepdims=True)
    projections = (surface @ dipoles.T)[..., None]
    boundary_term = (surface[:, None] + offsets / distances) / (distances + 1 - projections)
    return 2 * offsets / distances**3 + boundary_term


def _to_unit_sphere(positions: Array) -> Array:
    return (positions - CENTRE) / np.linalg.norm(positions - CENTRE, axis=1, keepdims=True)


# Berg's approximation replaces a dipole in a layered sphere by a few dipoles in a homogeneous one.
# Each has a factor on the distance from the centre, and a weight. These values approximate MNE's
# sphere model of four shells.
_BERG_PARAMETERS = ((0.945, 0.413), (0.668, 2.073))


def _potentials_on_scalp(positions: Array, dipoles: Array) -> Array:
    """Return the potentials at the electrodes of dipoles in a head of four shells.

    The dipoles are given relative to the head's centre, in units of its radius. The shapes are
    those of `_potentials_in_open_space`.
    """
    surface = _to_unit_sphere(positions)
    terms = [
        weight * _potentials_on_sphere(surface, eccentricity * dipoles)
        for eccentricity, weight in _BERG_PARAMETERS
    ]
    return np.sum(terms, axis=0)


# The number of points on the whole sphere, of which those in the cortex are kept.
_N_LATTICE_POINTS = 240
# There is no cortex below this height on the unit sphere.
_MIN_CORTEX_HEIGHT = -0.3


@lru_cache(maxsize=1)
def _cortical_dipoles() -> Array:
    """Return evenly spread points (a Fibonacci lattice) on the cortex's part of the unit sphere."""
    indices = np.arange(_N_LATTICE_POINTS)
    heights = 1 - (2 * indices + 1) / _N_LATTICE_POINTS
    azimuths = np.pi * (1 + 5**0.5) * indices
    ring_radii = np.sqrt(1 - heights**2)
    points = np.c_[ring_radii * np.cos(azimuths), ring_radii * np.sin(azimuths), heights]
    return points[heights > _MIN_CORTEX_HEIGHT]


def cortical_lead_field(positions: Array, radius: float) -> Array:
    """Return the topographies of dipoles that are spread evenly over the cortex.

    Parameters
    ----------
    positions : ndarray, shape (n_channels, 3)
        The electrodes' positions in metres.
    radius : float
        The dipoles' distance from the centre, as a share of the head's radius.

    Returns
    -------
    lead_field : ndarray, shape (n_channels, 3 * n_dipoles)
        Three orientations for each dipole. The array is shared between calls, and is read-only.
    """
    return _cached_cortical_lead_field(np.asarray(positions, dtype=float).tobytes(), radius)


# Every step of a chain asks for the same lead fields. Arrays cannot be cache keys, but bytes can.
@lru_cache(maxsize=8)
def _cached_cortical_lead_field(position_bytes: bytes, radius: float) -> Array:
    positions = np.frombuffer(position_bytes).reshape(-1, 3)
    potentials = _potentials_on_scalp(positions, radius * _cortical_dipoles())
    lead_field = potentials.reshape(len(positions), -1)
    lead_field.flags.writeable = False
    return lead_field


def radial_dipole(positions: Array, site: str, radius: float) -> Array:
    """Return the topography, shape (n_channels, 1), of a radial dipole under a 10-05 site.

    `positions` and `radius` are as in `cortical_lead_field`.
    """
    outward = _to_unit_sphere(standard_positions()[site][None])
    return _potentials_on_scalp(positions, radius * outward) @ outward[0]


# The positions of the left and the right eye.
_EYEBALLS = np.array([[-0.032, 0.085, -0.012], [0.032, 0.085, -0.012]])  # m
# Heads differ, and so does the seat of a cap. The eyes are therefore modelled at four places.
_EYEBALL_SHIFTS = np.array([[0, y, z] for y in (-0.008, 0.02) for z in (-0.008, 0.015)])  # m
# The share by which the dipoles of the two eyes may differ.
_EYE_ASYMMETRY = 0.15


def ocular_lead_field(positions: Array) -> Array:
    """Return the topographies of two eyes that move together, shape (n_channels, 24).

    The columns come in threes, for dipoles that point right, forwards and upwards. The first half
    holds the sum of both eyes at each of four places. The second half holds their difference, with
    a small weight.
    """
    pairs = [_potentials_in_open_space(positions, _EYEBALLS + shift) for shift in _EYEBALL_SHIFTS]
    sums = [pair.sum(axis=1) for pair in pairs]
    differences = [_EYE_ASYMMETRY * (pair[:, 0] - pair[:, 1]) for pair in pairs]
    return np.hstack(sums + differences)


# The heart's currents enter the head through the neck, which dipoles at these points model.
_NECK_DIPOLES = np.array([[x, y, -0.11] for x in (-0.05, 0.05) for y in (-0.05, 0.05)])  # m


def cardiac_lead_field(positions: Array) -> Array:
    """Return the topographies of the heart, shape (n_channels, 15).

    The heart is far away, so its potential is nearly a linear gradient across the head. The first
    three columns are such gradients, and the others are those of the dipoles in the neck. Each of
    the two groups has unit norm in the average reference.
    """
    gradients = positions
    neck = _potentials_in_open_space(positions, _NECK_DIPOLES).reshape(len(positions), -1)
    groups = [group / np.linalg.norm(group - group.mean(axis=0)) for group in (gradients, neck)]
    return np.hstack(groups)
