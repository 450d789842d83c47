"""Cui, Ling, Poon and Poon: ICA with a reference curve. Signals are rows."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.linalg import TINY, whitener


class ExtractedSource(NamedTuple):
    """A source of unit variance, its correlation with the curve, and how the iteration ended."""

    filter: Array
    pattern: Array
    correlation: float
    n_iter: int
    converged: bool


def extract(x: Array, curve: Array, weight: float, max_iter: int, tol: float) -> ExtractedSource:
    """Return the source in `x` that is both non-Gaussian and close to a reference curve.

    The paper's `weight` of that closeness is the number of samples. The iteration starts from
    the least-squares fit.
    """
    z, white, covariance = whiten(x)
    pull = z @ (curve - curve.mean()) / (len(curve) * curve.std())  # the offset d is the mean
    b = pull / np.linalg.norm(pull)
    n_iter, converged = 0, False
    while n_iter < max_iter and not converged:
        new = newton_step(z, b, 2 * weight * pull)
        converged = bool(np.linalg.norm(new - b) < tol)
        b, n_iter = new, n_iter + 1
    spatial = b @ white  # eq. 9
    pattern = covariance @ spatial  # eq. 10, with regression coefficients for its correlations
    return ExtractedSource(spatial, pattern, float(b @ pull), n_iter, converged)


def whiten(x: Array) -> tuple[Array, Array, Array]:
    """Return the rows with zero mean and made white (eq. 2), the whitener and their covariance."""
    x = x - x.mean(1, keepdims=True)
    covariance = x @ x.T / x.shape[1] + TINY * np.eye(len(x))
    white = whitener(covariance)
    return white @ x, white, covariance


def newton_step(z: Array, b: Array, pull: Array) -> Array:
    """Climb eq. 3, ``±E[log cosh(y)] - weight * E[(y + d - r)**2]`` with ``y = b @ z``.

    This is eq. 8 as it follows from eq. 5 to 7, for it is misprinted. The sign is the one that
    leads away from a Gaussian.
    """
    g = np.tanh(b @ z)
    push = z @ g / len(g) - (1 - g @ g / len(g)) * b
    new = np.sign(push @ b) * push + pull
    return new / np.linalg.norm(new)


def without_sources(x: Array, patterns: Array, sources: Array) -> Array:
    """Subtract sources from the channels (eq. 10)."""
    return x - patterns @ sources
