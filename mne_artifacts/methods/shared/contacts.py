"""Keep the fault of one electrode apart from another large event in the same frame.

Two events of similar power, such as a pop and a blink, give two principal components that each
hold some of both. Their subspace is right, however. So the electrode's topography is sought in
that subspace, as in MUSIC, and the components are rotated until one of them has this topography.
"""

import numpy as np

from ..._typing import Array
from ...dsp.linalg import energy, ramp, unit_rows

# The share of an electrode's whitened topography that lies in the subspace, from which the
# components are rotated in part and in full.
_SHARE_INSIDE = (0.6, 0.8)
# The log-likelihood ratio against chance, from which they are rotated in part and in full. With few
# channels, any subspace comes close to some electrode.
_EVIDENCE = (1.0, 4.0)


def rotation_to_contact(axes: Array, counts: Array, contacts: Array) -> Array:
    """Return, for each frame, the rotation that gives one electrode a component of its own.

    Parameters
    ----------
    axes : ndarray, shape (n_frames, n_components, n_dims)
        The orthonormal principal axes of whitened frames.
    counts : ndarray, shape (n_frames, n_components)
        How far each component stands out from the baseline, from 0 to 1.
    contacts : ndarray, shape (n_contacts, n_dims)
        The whitened topography of each electrode, of unit length.

    Returns
    -------
    rotation : ndarray, shape (n_frames, n_components, n_components)
        To be applied to `axes`. It is the identity where no electrode lies in the subspace.
    """
    n_frames, n_components, n_dims = axes.shape
    identity = np.eye(n_components)
    coordinates = (contacts @ axes.swapaxes(1, 2)) * counts[:, None]
    best = coordinates[np.arange(n_frames), energy(coordinates, 2).argmax(1)]
    share_inside = energy(best, 1)
    n_other_dims = n_dims - counts.sum(1)
    evidence = -0.5 * n_other_dims * np.log(np.maximum(1 - share_inside, 1e-3))
    evidence -= np.log(len(contacts))
    degree = ramp(share_inside, *_SHARE_INSIDE) * ramp(evidence, *_EVIDENCE)

    # Turn the axis that is nearest to the electrode. Two reflections make that rotation.
    nearest = identity[np.abs(best).argmax(1)]
    goal = unit_rows(best) * np.sign((best * nearest).sum(1, keepdims=True))
    goal = unit_rows(nearest + degree[:, None] * (goal - nearest))
    halfway = unit_rows(nearest + goal)
    return _reflections(nearest) @ _reflections(halfway)


def _reflections(normals: Array) -> Array:
    """Return the Householder reflection along each unit vector of `normals`, shape (n, size)."""
    return np.eye(normals.shape[1]) - 2 * normals[:, :, None] * normals[:, None, :]
