"""Bring a montage of any unit, origin and orientation onto the standard head.

Electrode positions arrive in metres, millimetres or on a unit sphere, with any origin, and with any
axis towards the nose. The head model in `head` needs them in MNE's head coordinates.

If at least half of the channels have both a position and a 10-05 name, the montage is fitted to the
standard positions of those names. Otherwise a sphere is fitted to the montage, and moved onto the
sphere of the standard head. A sphere does not show where the nose is, so a caller may have to try
the rotations that `turned` gives.
"""

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.transform import Rotation

from .._typing import Array
from .head import CENTRE

# The radius of the sphere that fits the 10-05 sites.
_HEAD_RADIUS = 0.097  # m
# An electrode on a real head typically lies within this distance of its standard position.
_HEAD_TOLERANCE = 0.025  # m
# Neither a sphere nor a rotation is fitted to fewer positions than this.
_MIN_POSITIONS = 6
# Both fits are made this many times, each time without the positions that fitted badly.
_N_FITS = 3
# An electrode that lies further than this share of the radius from the fitted sphere is misplaced.
_MAX_RADIAL_ERROR = 0.3


def on_standard_head(montage: Array, standard: Array) -> Array:
    """Convert a montage's positions to head coordinates.

    Parameters
    ----------
    montage : ndarray, shape (n_channels, 3)
        The positions in any unit and frame; NaN where unknown.
    standard : ndarray, shape (n_channels, 3)
        The standard position of each channel's name in metres; NaN for names that have none.

    Returns
    -------
    positions : ndarray, shape (n_channels, 3)
        In metres. An implausible position is replaced by the standard one, or by NaN.
    """
    has_position: Array = np.asarray(np.isfinite(montage).all(axis=1))
    has_both = has_position & np.isfinite(standard[:, 0])
    if has_both.sum() >= len(montage) / 2:
        positions = _fit_to_names(montage, standard, has_both)
        is_misplaced = _distances(positions, standard) > 2 * _HEAD_TOLERANCE
        return np.where(is_misplaced[:, None], standard, positions)
    positions = montage
    if has_position.sum() >= _MIN_POSITIONS:
        positions = _fit_to_sphere(montage, has_position)
    radial_errors = np.abs(_distances(positions, CENTRE) / _HEAD_RADIUS - 1)
    is_misplaced = radial_errors > 2 * _MAX_RADIAL_ERROR
    return np.where(is_misplaced[:, None], np.nan, positions)


def _distances(positions: Array, targets: Array) -> Array:
    return np.linalg.norm(positions - targets, axis=1)


# Each fit to the names uses this share of the positions: those that the previous fit matched best.
_INLIER_SHARE = 0.8


def _fit_to_names(montage: Array, standard: Array, has_both: Array) -> Array:
    """Shift, scale and rotate a montage onto the standard positions (Procrustes analysis).

    A montage that is close to them already is left as it is. One that cannot be brought close
    gives NaN throughout.
    """
    positions = montage
    errors = _distances(positions, standard)
    if np.median(errors[has_both]) > _HEAD_TOLERANCE / 2 and has_both.sum() >= _MIN_POSITIONS:
        is_inlier = has_both
        for _ in range(_N_FITS):
            centred = montage - montage[is_inlier].mean(axis=0)
            target_centre = standard[is_inlier].mean(axis=0)
            targets = standard[is_inlier] - target_centre
            rotation, scale = orthogonal_procrustes(centred[is_inlier], targets)
            # The sum is 0 if all positions are the same.
            sum_of_squares = np.sum(centred[is_inlier] ** 2) or np.inf
            positions = centred @ rotation * scale / sum_of_squares + target_centre
            errors = _distances(positions, standard)
            is_inlier = has_both & (errors <= np.quantile(errors[has_both], _INLIER_SHARE))
    if np.median(errors[has_both]) < _HEAD_TOLERANCE:
        return positions
    return np.full_like(montage, np.nan)


# The first fit of a sphere leaves out the positions that are more than this many times as far from
# the middle of the montage as the median position.
_MAX_START_DISTANCE_RATIO = 3


def _fit_to_sphere(montage: Array, has_position: Array) -> Array:
    """Move the sphere that fits a montage onto the standard head, with the cap on top.

    Positions that lie off the sphere become NaN, and so do all if too few lie on it.
    """
    distances = _distances(montage, np.median(montage[has_position], axis=0))
    max_distance = _MAX_START_DISTANCE_RATIO * np.median(distances[has_position])
    is_on_sphere = has_position & (distances <= max_distance)
    for _ in range(_N_FITS):
        centre = _sphere_centre(montage[is_on_sphere])
        distances = _distances(montage, centre)
        radius = np.median(distances[has_position])
        is_on_sphere = np.abs(distances - radius) < _MAX_RADIAL_ERROR * radius
        if is_on_sphere.sum() < _MIN_POSITIONS:
            return np.full_like(montage, np.nan)

    on_unit_sphere = np.where(is_on_sphere[:, None], (montage - centre) / radius, np.nan)
    if _is_tipped_over(on_unit_sphere[is_on_sphere]):
        on_unit_sphere = on_unit_sphere @ _upright_rotation(on_unit_sphere[is_on_sphere]).T
    elif np.linalg.norm(centre - CENTRE) + abs(radius - _HEAD_RADIUS) < _HEAD_TOLERANCE:
        return np.where(is_on_sphere[:, None], montage, np.nan)  # These are head coordinates.
    return CENTRE + _HEAD_RADIUS * on_unit_sphere


def _sphere_centre(points: Array) -> Array:
    """Return the centre of the least-squares sphere through points of shape (n_points, 3)."""
    # |p - c|^2 = r^2 is linear in c and in r^2 - |c|^2.
    design = np.c_[2 * points, np.ones(len(points))]
    solution = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0]
    return solution[:3]


# No upright cap has more than this share of its electrodes below this height on the unit sphere,
# which is 30 degrees under the equator.
_MAX_LOW_SHARE = 0.3
_LOW_HEIGHT = -0.5
# A cap whose mean height on the unit sphere is closer to 0 than this lies on its side.
_MIN_MEAN_HEIGHT = 0.05


def _is_tipped_over(points: Array) -> bool:
    """Tell whether a cap on the unit sphere, shape (n_points, 3), is upside down or on its side."""
    heights = points[:, 2]
    is_upside_down = np.mean(heights < _LOW_HEIGHT) > _MAX_LOW_SHARE
    return bool(is_upside_down or abs(heights.mean()) < _MIN_MEAN_HEIGHT)


def _upright_rotation(points: Array) -> Array:
    """Return the matrix that turns the coordinate axis nearest to a cap's top upwards."""
    top = points.mean(axis=0)
    nearest_axis = np.abs(top).argmax()
    upwards = np.eye(3)[nearest_axis] * np.sign(top[nearest_axis])
    return Rotation.align_vectors([[0, 0, 1]], [upwards])[0].as_matrix()


def turned(positions: Array, quarters: int) -> Array:
    """Rotate positions, shape (n, 3), by a number of quarter turns about the vertical axis."""
    rotation = Rotation.from_euler("z", 90 * quarters, degrees=True).as_matrix()
    return CENTRE + (positions - CENTRE) @ rotation.T
