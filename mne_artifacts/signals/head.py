"""The geometry of a standard head, in MNE's head coordinates (metres)."""

from functools import lru_cache

import mne
import numpy as np

from .._typing import Array

_EYES = np.array([[-0.033, 0.09, 0.0], [0.033, 0.09, 0.0]])


@lru_cache(maxsize=1)
def standard_positions() -> dict[str, Array]:
    """Return the 10-05 positions in head coordinates, by upper-case name."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    to_head = mne.channels.compute_native_head_t(montage, verbose="error")["trans"]
    places = montage.get_positions()["ch_pos"]
    return {name.upper(): to_head[:3, :3] @ xyz + to_head[:3, 3] for name, xyz in places.items()}


def eye_distance(positions: Array) -> Array:
    """Return each position's distance to the nearer eye, in metres."""
    return np.linalg.norm(positions[:, None] - _EYES, axis=2).min(1)


def forehead_distance(positions: Array) -> Array:
    """Return each position's distance to Fpz, around which a blink's field is centred."""
    return np.linalg.norm(positions - standard_positions()["FPZ"], axis=1)


@lru_cache(maxsize=1)
def _foci() -> Array:
    sites = np.array(list(standard_positions().values()))
    return sites[(eye_distance(sites) > 0.1) & (sites[:, 2] > 0.04)][::3]


def cortical_fields(positions: Array, radius: float) -> Array:
    """Return the covariance, with unit trace, of smooth fields that peak away from the eyes.

    It stands for brain events that resting data do not show. Zero for unplaced channels.
    """
    apart = np.linalg.norm(positions[:, None] - _foci(), axis=2)
    fields = np.nan_to_num(np.exp(-0.5 * (apart / radius) ** 2))
    return fields @ fields.T / ((fields**2).sum() + 1e-300)
