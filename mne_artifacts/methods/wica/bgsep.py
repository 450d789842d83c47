"""Block Gaussian separation (Pham and Cardoso, 2001) by weighted joint diagonalisation."""

import numpy as np

from ..._typing import Array
from ...dsp.linalg import TINY, whitener
from .limits import LIMITS

_SCHEDULE = (20, 5, 5, 5)  # steps: one unweighted round (U-WEDGE), then three reweighted
_TOLERANCE = 1e-5


def block_covariances(x: Array, n_blocks: int) -> Array:
    """Cut (..., n_dims, n_times) into blocks; return (..., n_blocks, n_dims, n_dims)."""
    size = x.shape[-1] // n_blocks
    blocks = x[..., : size * n_blocks].reshape(*x.shape[:-1], n_blocks, size).swapaxes(-2, -3)
    return blocks @ blocks.swapaxes(-1, -2) / size


def bgsep(
    covariances: Array, schedule: tuple[int, ...] = _SCHEDULE, tolerance: float = _TOLERANCE
) -> Array:
    """Return the unmixing matrices that give sources of unit variance.

    `covariances` has shape (n_frames, n_blocks, n_dims, n_dims). Frames are solved side by
    side, and each stops on its own, so none depends on the others.
    """
    mean = covariances.mean(1)
    ridge = 1e-9 * np.trace(mean, axis1=1, axis2=2)[:, None, None] * np.eye(mean.shape[-1]) + TINY
    covariances = covariances + ridge[:, None]
    unmixing = whitener(mean + ridge)
    mixed = unmixing[:, None] @ covariances @ unmixing[:, None].swapaxes(-1, -2)
    for round_, n_steps in enumerate(schedule):
        power = np.diagonal(mixed, axis1=2, axis2=3)
        weights = 1 / power if round_ else np.ones_like(power)
        live = np.arange(len(mixed))
        for _ in range(n_steps):
            part = mixed[live]
            leak = _leakage(part, weights[live])
            step = np.linalg.inv(np.eye(mean.shape[-1]) + leak)
            part = step[:, None] @ part @ step[:, None].swapaxes(-1, -2)
            scale = np.diagonal(part, axis1=2, axis2=3).mean(1) ** -0.5
            mixed[live] = part * (scale[:, :, None] * scale[:, None])[:, None]
            unmixing[live] = scale[:, :, None] * step @ unmixing[live]
            live = live[np.abs(leak).max((1, 2)) > tolerance]
            if not len(live):
                break
    return unmixing


def _leakage(mixed: Array, weights: Array) -> Array:
    """Solve every pair's 2 x 2 least squares; a pair's weight is the product of its two."""
    power = np.diagonal(mixed, axis1=2, axis2=3)
    weighted = weights * power
    own = weights.swapaxes(1, 2) @ (weighted * power)  # [k, l]: sum of w d_l d_l
    cross = weighted.swapaxes(1, 2) @ weighted
    target = np.einsum("fmk,fmkl,fml->fkl", weights, mixed, weighted)
    # Damping keeps the system solvable for sources with proportional variance profiles.
    own *= 1 + 1e-4
    own_t = own.swapaxes(1, 2)
    leak = (own_t * target - cross * target.swapaxes(1, 2)) / (own * own_t - cross**2)
    index = np.arange(leak.shape[-1])
    leak[:, index, index] = 0
    # The step is a linearisation; a long one can make the matrix singular.
    longest = np.linalg.norm(leak, axis=2).max(1)
    return leak / np.maximum(longest / 0.9, 1)[:, None, None]


def separate(frames: Array, n_blocks: int, tolerance: float = _TOLERANCE) -> tuple[Array, Array]:
    """Return filters and patterns for frames of shape (n_frames, n_dims, n_times).

    A frame supports only so many sources. Artifacts are strong, so the weakest principal
    components are left out.
    """
    covariances = block_covariances(frames, min(n_blocks, frames.shape[2]))
    count = min(LIMITS.sources, max(2, frames.shape[2] // LIMITS.samples_per_source))
    axes = np.linalg.eigh(covariances.mean(1))[1][:, :, -count:]
    unmixing = bgsep(
        axes.swapaxes(1, 2)[:, None] @ covariances @ axes[:, None], tolerance=tolerance
    )
    return unmixing @ axes.swapaxes(1, 2), axes @ np.linalg.inv(unmixing)
