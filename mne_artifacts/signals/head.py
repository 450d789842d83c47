"""The geometry of a standard head, in MNE's head coordinates (metres)."""

from functools import lru_cache

import mne
import numpy as np

from .._typing import Array

CENTRE = np.array([0.0, 0.015, 0.041])  # of the sphere that fits the 10-05 sites
_BERG = ((0.945, 0.413), (0.668, 2.073))  # eccentricity and weight; MNE's four-shell head
_CORTEX_FLOOR = -0.3  # the sine of the lowest elevation at which there is cortex
_EYEBALLS = np.array([[-0.032, 0.085, -0.012], [0.032, 0.085, -0.012]])
# Heads differ, and so does the seat of a cap.
_EYEBALL_SHIFTS = np.array([[0, y, z] for y in (-0.008, 0.02) for z in (-0.008, 0.015)])
_UNEQUAL = 0.15  # by which one eye's dipole may differ from the other's
_NECK = np.array([[x, y, -0.11] for x in (-0.05, 0.05) for y in (-0.05, 0.05)])


@lru_cache(maxsize=1)
def standard_positions() -> dict[str, Array]:
    """Return the 10-05 positions in head coordinates, by upper-case name."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    to_head = mne.channels.compute_native_head_t(montage, verbose="error")["trans"]
    places = montage.get_positions()["ch_pos"]
    return {name.upper(): to_head[:3, :3] @ xyz + to_head[:3, 3] for name, xyz in places.items()}


def forehead_distance(positions: Array) -> Array:
    """Return each position's distance to Fpz, around which a blink's topography is centred."""
    return np.linalg.norm(positions - standard_positions()["FPZ"], axis=1)


def _in_uniform_conductor(positions: Array, dipoles: Array) -> Array:
    """Return the potentials of free dipoles, shape (n_positions, n_dipoles, 3)."""
    offsets = positions[:, None] - dipoles
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3


def _in_sphere(surface: Array, dipoles: Array) -> Array:
    """Return the same on the surface of a homogeneous sphere of unit radius."""
    offsets = surface[:, None] - dipoles
    length = np.linalg.norm(offsets, axis=2, keepdims=True)
    boundary = (surface[:, None] + offsets / length) / (
        length + 1 - (surface @ dipoles.T)[..., None]
    )
    return 2 * offsets / length**3 + boundary


def _on_sphere(positions: Array) -> Array:
    return (positions - CENTRE) / np.linalg.norm(positions - CENTRE, axis=1, keepdims=True)


def _in_head(positions: Array, dipoles: Array) -> Array:
    """Return the same for a head of four shells, by Berg's approximation."""
    surface = _on_sphere(positions)
    return np.sum([weight * _in_sphere(surface, at * dipoles) for at, weight in _BERG], axis=0)


@lru_cache(maxsize=1)
def _cortical_dipoles(count: int = 240) -> Array:
    """Return evenly spread points of a spherical shell (a Fibonacci lattice), less its base."""
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (1 + 5**0.5) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    points = np.c_[ring * np.cos(angle), ring * np.sin(angle), height]
    return points[height > _CORTEX_FLOOR]


def cortical_lead_field(positions: Array, radius: float) -> Array:
    """Return the topographies of cortical dipoles as columns.

    They lie on a shell whose `radius` is a share of the head's.
    """
    return _cortical_lead_field(np.asarray(positions, dtype=float).tobytes(), radius)


@lru_cache(maxsize=8)
def _cortical_lead_field(position_bytes: bytes, radius: float) -> Array:
    """Every step of a chain asks for the same lead fields, so the last few are kept."""
    positions = np.frombuffer(position_bytes).reshape(-1, 3)
    gains = _in_head(positions, radius * _cortical_dipoles()).reshape(len(positions), -1)
    gains.flags.writeable = False
    return gains


def radial_dipole(positions: Array, site: str, radius: float) -> Array:
    """Return, as a column, the topography of one such dipole that points at a 10-05 site."""
    outward = _on_sphere(standard_positions()[site][None])
    return _in_head(positions, radius * outward) @ outward[0]


def ocular_lead_field(positions: Array) -> Array:
    """Return the topographies of two eyes that turn together, as columns.

    They come in threes, for dipoles that point to the right, forwards and upwards.
    """
    pairs = [_in_uniform_conductor(positions, _EYEBALLS + shift) for shift in _EYEBALL_SHIFTS]
    return np.hstack([g.sum(1) for g in pairs] + [_UNEQUAL * (g[:, 0] - g[:, 1]) for g in pairs])


def cardiac_lead_field(positions: Array) -> Array:
    """Return the heart's topographies as columns: even gradients, and currents from the neck."""
    neck = _in_uniform_conductor(positions, _NECK).reshape(len(positions), -1)
    return np.hstack([part / np.linalg.norm(part - part.mean(0)) for part in (positions, neck)])
