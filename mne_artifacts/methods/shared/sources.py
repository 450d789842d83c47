"""Which source explains a topography best: cortex, the eyes, the heart or the electrodes?

Each kind of source is a covariance over the channels, made from its dipoles' topographies. A
measured topography is a draw from it, plus some of the background activity. The size of both is
left free, so only the topography's shape counts.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.linalg import TINY, divide, energy, ramp, whitener
from ...signals.head import cardiac_lead_field, cortical_lead_field, ocular_lead_field

# The background's power in a topography, over the source's. All are taken as equally likely.
_SHARES = 4.0 ** np.arange(1, -6, -1)
# The depths at which a single cortical dipole may lie, in radii of the head: a wide patch of cortex
# looks like a deep dipole, and a small patch like a shallow one.
_DIPOLE_RADII = (0.55, 0.8)

# The share of a topography's power that is each electrode's own error.
ELECTRODE_ERROR_SHARE = 0.01

# The radius of the shell of cortical dipoles, as a share of that of the head.
CORTEX_RADIUS = 0.8


class Limits(NamedTuple):
    """Evidence is a log-likelihood ratio."""

    allowance: float = 0.4  # evidence per channel that the errors of a standard head can give
    resolution: int = 19  # channels beyond which the skull lets no further detail through
    broad: float = 0.4  # the same for large slow waves, which need wide patches of cortex
    movement: float = 3.0  # evidence for a movement beforehand, if the channels could refute it
    doubt: float = 2.0  # evidence, for or against, within which a correction is made in part


LIMITS = Limits()


def credence(evidence: Array | float) -> Array:
    """Return the share of a correction to make: a half without evidence, and all with plenty."""
    return ramp(evidence, -LIMITS.doubt, LIMITS.doubt)


def _log_mean(logs: Array, axis: int | tuple[int, ...]) -> Array:
    top = logs.max(axis, keepdims=True)
    return (top + np.log(np.exp(logs - top).mean(axis, keepdims=True))).squeeze(axis)


def _unit_trace(covariance: Array) -> Array:
    return divide(covariance, np.trace(covariance))


class SourceModel:
    """The sources that some channels can show. Covariances and topographies are in `basis`.

    Parameters
    ----------
    electrodes : ndarray, shape (n_channels, 2, 3)
        Each channel's electrode and reference in head coordinates; NaN where unknown.
    basis : ndarray, shape (n_channels, n_dims)
        Spans the data.
    baseline : ndarray, shape (n_dims, n_dims)
        The covariance of artifact-free data. It stands for the cortex if positions are unknown.
    """

    def __init__(self, electrodes: Array, basis: Array, baseline: Array):
        self.electrodes, self.basis, self.baseline = electrodes, basis, _unit_trace(baseline)
        self.known = np.isfinite(electrodes[..., 0])
        self.placed = bool(self.known[:, 0].sum() > 1)
        self.allowance = LIMITS.allowance * (min(basis.shape[1], LIMITS.resolution) - 1)

    def _measured(self, lead_field: Callable[[Array], Array]) -> Array:
        """Return a lead field as the channels see it, less its mean if the reference is unknown."""
        gains = lead_field(self.electrodes[self.known])
        both = np.zeros((*self.known.shape, gains.shape[1]))
        both[self.known] = gains - gains.mean(0)
        return both[:, 0] - both[:, 1]

    def _covariance(self, lead_field: Callable[[Array], Array]) -> Array:
        if not self.placed:
            return self.baseline
        gains = self._measured(lead_field)
        covariance = _unit_trace(gains @ gains.T) + self._errors
        return _unit_trace(self.basis.T @ covariance @ self.basis)

    @cached_property
    def _errors(self) -> Array:
        """The covariance, by channel, of the errors in a topography whose total power is 1."""
        own = np.diag(np.where(self.known[:, 0], ELECTRODE_ERROR_SHARE, 1.0))
        # An unknown reference adds one unknown value to all of its channels.
        common = np.outer(~self.known[:, 1], ~self.known[:, 1])
        return (own + common) / len(self.known)

    @cached_property
    def cortex(self) -> Array:
        """The covariance of cortical sources, with unit trace."""
        return self._covariance(partial(cortical_lead_field, radius=CORTEX_RADIUS))

    @cached_property
    def broad_cortex(self) -> Array:
        """The covariance of wide patches of cortex, which look like deeper dipoles."""
        return self._covariance(partial(cortical_lead_field, radius=LIMITS.broad))

    @cached_property
    def eyes(self) -> Array:
        """The covariance of blinks and eye movements."""
        return self._covariance(ocular_lead_field)

    @cached_property
    def heart(self) -> Array:
        """The covariance of the heart's potentials."""
        return self._covariance(cardiac_lead_field)

    @cached_property
    def contacts(self) -> Array:
        """The topography of each single electrode, the reference too, as rows of unit length."""
        places, index = np.unique(self.electrodes[self.known], axis=0, return_inverse=True)
        # An electrode without a position is one of its own, and unknown references are one.
        count = len(self.known)
        numbers = len(places) + np.c_[np.arange(count), np.full(count, count)]
        numbers[self.known] = index.ravel()
        touches = numbers == np.unique(numbers)[:, None, None]
        rows = (touches[..., 0] * 1.0 - touches[..., 1]) @ self.basis
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return (divide(rows, lengths))[lengths[:, 0] > 1e-3]

    def eye_movements(self) -> Array:
        """Return the expected topographies of a blink and of a saccade to the right, as rows."""
        gains = self.basis.T @ self._measured(ocular_lead_field)
        return np.array([gains[:, 1::3].mean(1) + gains[:, 2::3].mean(1), gains[:, ::3].mean(1)])

    @cached_property
    def _against_cortex(self) -> tuple["Likelihood", Callable[[Array], Array]]:
        likelihood = Likelihood(self.cortex)
        return likelihood, likelihood.of_each(self.contacts)

    def test_for(self, kind: Array) -> Callable[[Array], Array]:
        """Return the function that gives the `evidence` of each of some topographies, as rows."""
        likelihood, contacts = self._against_cortex
        of_kind = likelihood.of(kind)

        def test(topographies: Array) -> Array:
            single = _log_mean(contacts(topographies), 1) - self.allowance
            if not self.placed:
                return np.minimum(0, -single)
            return of_kind(topographies) - self.allowance - np.maximum(0, single)

        return test

    @cached_property
    def _dipoles(self) -> "DipoleLikelihood":
        lead_fields = [partial(cortical_lead_field, radius=radius) for radius in _DIPOLE_RADII]
        gains = np.hstack([self._measured(lead_field) for lead_field in lead_fields])
        gains = gains.reshape(len(gains), -1, 3).swapaxes(0, 1)
        gains = divide(gains, np.linalg.norm(gains, axis=(1, 2), keepdims=True))
        errors = self.basis.T @ self._errors @ self.basis
        return DipoleLikelihood(self._against_cortex[0].white, self.basis.T @ gains, errors)

    def dipole_evidence(self, topography: Array) -> float:
        """Return the log-likelihood ratio of one cortical dipole against the cortex at large.

        `topography` has the shape (n_dims,). The electrodes must have positions.
        """
        return self._dipoles(topography)

    def evidence(self, topography: Array, kind: Array) -> float:
        """Return the evidence that a topography comes from a kind of source, given by covariance.

        The alternatives are the cortex and one electrode. Without positions there can only be
        evidence against it.
        """
        return float(self.test_for(kind)(topography[None])[0])


class ElectrodeTest:
    """Weighs faults of the electrodes, singly or all at once, against the brain and the eyes.

    Without positions the model knows nothing of the eyes. A measured `blink` topography, of shape
    (n_dims,), then stands for them.
    """

    def __init__(self, model: SourceModel, blink: Array | None = None):
        self.likelihood, self.contacts = Likelihood(model.baseline), model.contacts
        self.cortex = self.likelihood.of(model.broad_cortex)
        eyes = model.eyes if blink is None else _unit_trace(np.outer(blink, blink))
        self.eyes = self.likelihood.of(eyes)
        self.movement = self.likelihood.of(_unit_trace(np.eye(len(model.baseline))))
        self.single = self.likelihood.of_each(self.contacts)
        self.prior = np.clip(model.allowance - 1, 0, LIMITS.movement)
        self.handicap = np.log(len(self.contacts)) + model.allowance / 2

    def __call__(self, topographies: Array) -> tuple[Array, Array]:
        """Return the evidence for a fault, and the topographies as they would be without brain."""
        single, movement = self.single(topographies), self.movement(topographies)
        kinds = np.c_[single - self.handicap, movement + self.prior]
        fault = np.logaddexp.reduce(kinds, axis=1)
        odds, white = np.exp(kinds - fault[:, None]), self.likelihood.white
        whitened = self.contacts @ white
        sizes = topographies @ white @ whitened.T / energy(whitened, 1)
        expected = (odds[:, :-1] * sizes) @ self.contacts + odds[:, -1:] * topographies
        other = np.logaddexp(self.cortex(topographies), self.eyes(topographies))
        return fault - np.logaddexp(0, other), expected


class Likelihood:
    """Log-likelihoods of topographies, (n, n_dims), over that of the `background` alone."""

    def __init__(self, background: Array):
        self.white, self.n_dims = whitener(_unit_trace(background)), len(background)

    def of(self, kind: Array) -> Callable[[Array], Array]:
        """Return the function that gives the log-likelihood under a covariance of unit trace."""
        values, axes = np.linalg.eigh(self.white @ kind @ self.white)
        variances, inward = 1 + np.maximum(values, 0)[:, None] / _SHARES, self.white @ axes
        volume = np.log(variances).sum(0)

        def likelihood(topographies: Array) -> Array:
            power = (topographies @ inward) ** 2 + TINY
            left = power @ (1 / variances) / power.sum(1, keepdims=True)
            return _log_mean(-0.5 * (volume + self.n_dims * np.log(left)), 1)

        return likelihood

    def of_each(self, sources: Array) -> Callable[[Array], Array]:
        """Return the same for each of some single sources, whose topographies are unit rows."""
        whitened = sources @ self.white
        gains = energy(whitened, 1)[:, None] / _SHARES
        inward = self.white @ (whitened / np.linalg.norm(whitened, axis=1, keepdims=True)).T

        def likelihood(topographies: Array) -> Array:
            total = energy(topographies @ self.white, 1)[:, None] + TINY
            along = np.minimum((topographies @ inward) ** 2 / total, 1)[..., None]
            left = 1 - along + along / (1 + gains)
            return _log_mean(-0.5 * (np.log1p(gains) + self.n_dims * np.log(left)), 2)

        return likelihood


class DipoleLikelihood:
    """The log-likelihood of a topography under one dipole of unknown place and orientation.

    This is `Likelihood.of` averaged over the places. A dipole's covariance has rank 3, so the
    Woodbury identity replaces an eigendecomposition at each place by a 3 x 3 system.

    Parameters
    ----------
    white : ndarray, shape (n_dims, n_dims)
        The whitener of the background.
    gains : ndarray, shape (n_places, n_dims, 3)
        The lead field of each place, with a total power of 1.
    errors : ndarray, shape (n_dims, n_dims)
        The covariance of a topography's errors, on the same scale.
    """

    def __init__(self, white: Array, gains: Array, errors: Array):
        # The dipole and the errors together are to have unit power, as other sources have.
        shares = _SHARES * (1 + np.trace(errors))
        error_power, axes = np.linalg.eigh(white @ errors @ white)
        variances = 1 + np.maximum(error_power, 0) / shares[:, None]  # (n_shares, n_dims)
        self.inward = (white @ axes).T
        self.precisions = 1 / variances
        self.gains = self.inward @ gains
        self.scaled_precisions = self.precisions / shares[:, None]
        products = self.gains[..., None] * self.gains[..., None, :]
        grams = np.tensordot(self.scaled_precisions, products, (1, 1)) + np.eye(3)
        self.inverse_grams = np.linalg.inv(grams) * shares[:, None, None, None]
        self.volumes = np.log(variances).sum(1)[:, None] + np.linalg.slogdet(grams)[1]

    def __call__(self, topography: Array) -> float:
        """Return the log-likelihood of a topography, shape (n_dims,), over the background's."""
        whitened = self.inward @ topography
        if not whitened.any():
            return 0.0
        overlaps = np.tensordot(self.scaled_precisions * whitened, self.gains, (1, 1))
        explained = np.einsum("spi,spij,spj->sp", overlaps, self.inverse_grams, overlaps)
        left = ((self.precisions @ whitened**2)[:, None] - explained) / (whitened @ whitened)
        return float(_log_mean(-0.5 * (self.volumes + len(whitened) * np.log(left)), (0, 1)))
