"""Decide which kind of source explains a topography best: cortex, eyes, heart or an electrode.

Each kind of source is modelled as a covariance over the channels, made from the topographies that
its dipoles have in a standard head. A measured topography is taken to be a Gaussian draw from that
covariance, plus some background activity. The overall scale is left free, so only the topography's
shape counts.

*Evidence* is a log-likelihood ratio: it is positive for the tested kind, and negative for the
alternatives. `credence` turns it into the share of a correction to make. `SourceModel` holds the
covariances and tests for the eyes or the heart, and `ElectrodeTest` tests for electrode faults.

The constants are empirical.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..._typing import Array
from ...dsp.linalg import TINY, divide, energy, ramp, whitener
from ...signals.head import cardiac_lead_field, cortical_lead_field, ocular_lead_field

# With this much evidence for an artifact it is corrected in full, and with as much against it,
# not at all.
_DECISIVE_EVIDENCE = 2.0


def credence(evidence: Array | float) -> Array:
    """Return the share of a correction to make, from 0 to 1. Without evidence it is a half."""
    return ramp(evidence, -_DECISIVE_EVIDENCE, _DECISIVE_EVIDENCE)


def _log_mean_exp(logs: Array, axis: int | tuple[int, ...]) -> Array:
    """Return ``log(mean(exp(logs)))`` without overflow."""
    largest = logs.max(axis, keepdims=True)
    return (largest + np.log(np.exp(logs - largest).mean(axis, keepdims=True))).squeeze(axis)


def _unit_trace(covariance: Array) -> Array:
    return divide(covariance, np.trace(covariance))


# The share of a topography's power that is each electrode's own error.
ELECTRODE_ERROR_SHARE = 0.01

# The radii of shells of dipoles, as shares of the head's radius. A wide patch of cortex, such as
# large slow waves need, looks like a deep dipole, and a small patch like a shallow one.
CORTEX_RADIUS = 0.8
_BROAD_CORTEX_RADIUS = 0.4
_SINGLE_DIPOLE_RADII = (0.55, 0.8)

# A real head differs from the standard one, which can give this much false evidence per dimension.
_ALLOWANCE_PER_DIM = 0.4
# Beyond this number of dimensions, the skull lets no further detail through.
_MAX_RESOLVED_DIMS = 19


class SourceModel:
    """The kinds of source as some channels see them. Covariances and topographies are in `basis`.

    Parameters
    ----------
    electrodes : ndarray, shape (n_channels, 2, 3)
        Each channel's electrode and reference in head coordinates; NaN where unknown.
    basis : ndarray, shape (n_channels, n_dims)
        An orthonormal basis that spans the data.
    baseline : ndarray, shape (n_dims, n_dims)
        The covariance of artifact-free data. Without positions, it replaces the covariance of
        every kind of source.

    Attributes
    ----------
    known : ndarray of bool, shape (n_channels, 2)
        Which electrodes and references have a position.
    placed : bool
        Whether at least two electrodes have one.
    allowance : float
        The evidence that is discounted because the head model is inexact.
    """

    def __init__(self, electrodes: Array, basis: Array, baseline: Array):
        self.electrodes = electrodes
        self.basis = basis
        self.baseline = _unit_trace(baseline)
        self.known = np.isfinite(electrodes[..., 0])
        self.placed = bool(self.known[:, 0].sum() > 1)
        self.allowance = _ALLOWANCE_PER_DIM * (min(basis.shape[1], _MAX_RESOLVED_DIMS) - 1)

    def _channel_gains(self, lead_field: Callable[[Array], Array]) -> Array:
        """Return each dipole's topography, electrode minus reference, (n_channels, n_dipoles).

        An electrode or reference without a position gets the mean potential of those with one.
        """
        gains = lead_field(self.electrodes[self.known])
        potentials = np.zeros((*self.known.shape, gains.shape[1]))
        potentials[self.known] = gains - gains.mean(0)
        return potentials[:, 0] - potentials[:, 1]

    def _covariance(self, lead_field: Callable[[Array], Array]) -> Array:
        """Return the covariance, with unit trace, of a lead field's independent dipoles."""
        if not self.placed:
            return self.baseline
        gains = self._channel_gains(lead_field)
        covariance = _unit_trace(gains @ gains.T) + self._error_covariance
        return _unit_trace(self.basis.T @ covariance @ self.basis)

    @cached_property
    def _error_covariance(self) -> Array:
        """The covariance, by channel, of the errors in a topography whose total power is 1."""
        electrode_errors = np.diag(np.where(self.known[:, 0], ELECTRODE_ERROR_SHARE, 1.0))
        # An unknown reference adds one unknown value to all of its channels.
        reference_errors = np.outer(~self.known[:, 1], ~self.known[:, 1]).astype(float)
        return (electrode_errors + reference_errors) / len(self.known)

    @cached_property
    def cortex(self) -> Array:
        """The covariance of cortical sources, shape (n_dims, n_dims), with unit trace."""
        return self._covariance(partial(cortical_lead_field, radius=CORTEX_RADIUS))

    @cached_property
    def broad_cortex(self) -> Array:
        """The covariance of wide patches of cortex, which look like deeper dipoles."""
        return self._covariance(partial(cortical_lead_field, radius=_BROAD_CORTEX_RADIUS))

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
        """The topography of a fault at each single electrode, references included.

        The shape is (n_contacts, n_dims), and the rows have unit length.
        """
        # Number the physical electrodes. Those at the same position are one electrode. Each
        # electrode without a position is separate, but all unknown references are one.
        positions, position_ids = np.unique(
            self.electrodes[self.known], axis=0, return_inverse=True
        )
        n_channels = len(self.known)
        ids = len(positions) + np.c_[np.arange(n_channels), np.full(n_channels, n_channels)]
        ids[self.known] = position_ids.ravel()

        # A fault adds to the channels that the electrode feeds, and subtracts from those whose
        # reference it is.
        is_wired = (ids == np.unique(ids)[:, None, None]).astype(float)
        topographies = (is_wired[..., 0] - is_wired[..., 1]) @ self.basis
        lengths = np.linalg.norm(topographies, axis=1, keepdims=True)
        # An average reference, for example, leaves nothing of a fault of the old reference.
        is_visible = lengths[:, 0] > 1e-3
        return divide(topographies, lengths)[is_visible]

    def eye_movements(self) -> Array:
        """Return the expected topographies of a blink and a rightward saccade, (2, n_dims)."""
        # The columns come in threes, for dipoles that point right, forward and up.
        gains = self.basis.T @ self._channel_gains(ocular_lead_field)
        blink = gains[:, 1::3].mean(1) + gains[:, 2::3].mean(1)
        saccade = gains[:, ::3].mean(1)
        return np.array([blink, saccade])

    @cached_property
    def _against_cortex(self) -> "Likelihood":
        return Likelihood(self.cortex)

    @cached_property
    def _contacts_against_cortex(self) -> Callable[[Array], Array]:
        return self._against_cortex.of_each(self.contacts)

    def evidence(self, topography: Array, kind: Array) -> float:
        """Return the evidence that a topography, shape (n_dims,), comes from a kind of source.

        `kind` is a covariance such as `eyes`. The alternative is the cortex or a single electrode,
        whichever fits better. Without positions, there can only be evidence against the kind.
        """
        return float(self.test_for(kind)(topography[None])[0])

    def test_for(self, kind: Array) -> Callable[[Array], Array]:
        """Return a function that gives the `evidence` for many topographies, shape (n, n_dims)."""
        kind_against_cortex = self._against_cortex.of(kind)
        contacts_against_cortex = self._contacts_against_cortex

        def test(topographies: Array) -> Array:
            for_electrode = _log_mean_exp(contacts_against_cortex(topographies), 1) - self.allowance
            if not self.placed:
                return np.minimum(0, -for_electrode)
            for_kind = kind_against_cortex(topographies) - self.allowance
            return for_kind - np.maximum(0, for_electrode)

        return test

    @cached_property
    def _dipole_against_cortex(self) -> "DipoleLikelihood":
        shells = [partial(cortical_lead_field, radius=radius) for radius in _SINGLE_DIPOLE_RADII]
        gains = np.hstack([self._channel_gains(lead_field) for lead_field in shells])
        gains = gains.reshape(len(gains), -1, 3).swapaxes(0, 1)  # (n_places, n_channels, 3)
        gains = divide(gains, np.linalg.norm(gains, axis=(1, 2), keepdims=True))
        errors = self.basis.T @ self._error_covariance @ self.basis
        return DipoleLikelihood(self._against_cortex.white, self.basis.T @ gains, errors)

    def dipole_evidence(self, topography: Array) -> float:
        """Return the log-likelihood ratio of one cortical dipole against the cortex at large.

        `topography` has the shape (n_dims,). The electrodes must have positions.
        """
        return self._dipole_against_cortex(topography)


# The prior log-odds for a movement. They are less if there are too few channels to refute one.
_MAX_MOVEMENT_PRIOR = 3.0


class ElectrodeTest:
    """Weighs electrode faults against the brain and the eyes.

    A fault is either that of a single electrode, or a *movement*, which disturbs all electrodes
    independently. The alternatives are the baseline, wide patches of cortex, and the eyes.

    Parameters
    ----------
    model : SourceModel
        The kinds of source.
    blink : ndarray, shape (n_dims,) | None
        A measured blink topography, which replaces the model's eyes. Without positions, the model
        knows nothing of them.
    """

    def __init__(self, model: SourceModel, blink: Array | None = None):
        likelihood = Likelihood(model.baseline)
        eyes = model.eyes if blink is None else _unit_trace(np.outer(blink, blink))
        self._whitener = likelihood.white
        self._contacts = model.contacts
        self._cortex_likelihood = likelihood.of(model.broad_cortex)
        self._eye_likelihood = likelihood.of(eyes)
        self._movement_likelihood = likelihood.of(_unit_trace(np.eye(len(model.baseline))))
        self._contact_likelihoods = likelihood.of_each(model.contacts)
        # The allowance grows with the number of channels. With few, a movement's random topography
        # is no different from the brain's, so the prior for a movement fades in with it.
        self._movement_prior = np.clip(model.allowance - 1, 0, _MAX_MOVEMENT_PRIOR)
        self._contact_prior = -(np.log(len(model.contacts)) + model.allowance / 2)

    def __call__(self, topographies: Array) -> tuple[Array, Array]:
        """Test topographies of shape (n_topographies, n_dims).

        Returns
        -------
        evidence : ndarray, shape (n_topographies,)
            The evidence for a fault of either kind.
        expected : ndarray, shape (n_topographies, n_dims)
            The topography that the fault would have without any brain activity mixed in.
        """
        # There is a column for each electrode, and a last column for a movement.
        for_each_fault = np.c_[
            self._contact_likelihoods(topographies) + self._contact_prior,
            self._movement_likelihood(topographies) + self._movement_prior,
        ]
        for_any_fault = np.logaddexp.reduce(for_each_fault, axis=1)
        for_cortex_or_eyes = np.logaddexp(
            self._cortex_likelihood(topographies), self._eye_likelihood(topographies)
        )
        # The baseline's own log-likelihood is 0.
        evidence = for_any_fault - np.logaddexp(0, for_cortex_or_eyes)

        # Average the faults' topographies by their probabilities. An electrode's topography is
        # scaled by least squares, and a movement can have any topography.
        probabilities = np.exp(for_each_fault - for_any_fault[:, None])
        white_contacts = self._contacts @ self._whitener
        amplitudes = topographies @ self._whitener @ white_contacts.T / energy(white_contacts, 1)
        from_contacts = (probabilities[:, :-1] * amplitudes) @ self._contacts
        return evidence, from_contacts + probabilities[:, -1:] * topographies


# The background's power in a topography, over the source's, is unknown. Likelihoods are averaged
# over these values.
_BACKGROUND_RATIOS = 4.0 ** np.arange(1, -6, -1)


class Likelihood:
    """Log-likelihood ratios of a source plus the background, against the background alone.

    As the scale is free, a topography follows an angular central Gaussian distribution. For a
    whitened topography `t` of unit length, and a whitened covariance `C` of source and background,
    the ratio is ``-(log(det(C)) + n_dims * log(t @ inv(C) @ t)) / 2``.

    Parameters
    ----------
    background : ndarray, shape (n_dims, n_dims)
        The background's covariance, on any scale.
    """

    def __init__(self, background: Array):
        self.white = whitener(_unit_trace(background))
        self.n_dims = len(background)

    def of(self, kind: Array) -> Callable[[Array], Array]:
        """Return the ratio's function for a kind of source, given as a covariance of unit trace.

        The function maps topographies, shape (n, n_dims), to ratios, shape (n,).
        """
        values, axes = np.linalg.eigh(self.white @ kind @ self.white)
        to_axes = self.white @ axes
        variances = 1 + np.maximum(values, 0)[:, None] / _BACKGROUND_RATIOS  # (n_dims, n_ratios)
        log_dets = np.log(variances).sum(0)

        def log_likelihood(topographies: Array) -> Array:
            power = (topographies @ to_axes) ** 2 + TINY
            unexplained = power @ (1 / variances) / power.sum(1, keepdims=True)
            return _log_mean_exp(-0.5 * (log_dets + self.n_dims * np.log(unexplained)), 1)

        return log_likelihood

    def of_each(self, sources: Array) -> Callable[[Array], Array]:
        """Return the ratio's function for each of some sources with one fixed topography.

        `sources` has the shape (n_sources, n_dims) and rows of unit length. The function maps
        topographies, shape (n, n_dims), to ratios, shape (n, n_sources).
        """
        whitened = sources @ self.white
        snrs = energy(whitened, 1)[:, None] / _BACKGROUND_RATIOS  # (n_sources, n_ratios)
        to_sources = self.white @ (whitened / np.linalg.norm(whitened, axis=1, keepdims=True)).T

        def log_likelihood(topographies: Array) -> Array:
            total_power = energy(topographies @ self.white, 1)[:, None] + TINY
            share_along = np.minimum((topographies @ to_sources) ** 2 / total_power, 1)[..., None]
            unexplained = 1 - share_along + share_along / (1 + snrs)
            return _log_mean_exp(-0.5 * (np.log1p(snrs) + self.n_dims * np.log(unexplained)), 2)

        return log_likelihood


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
        ratios = _BACKGROUND_RATIOS * (1 + np.trace(errors))
        # Along these axes, the background and the errors have a diagonal covariance.
        error_power, axes = np.linalg.eigh(white @ errors @ white)
        variances = 1 + np.maximum(error_power, 0) / ratios[:, None]  # (n_ratios, n_dims)
        self._to_axes = (white @ axes).T
        self._precisions = 1 / variances
        self._scaled_precisions = self._precisions / ratios[:, None]
        self._gains = self._to_axes @ gains
        products = self._gains[..., None] * self._gains[..., None, :]
        # The Gram matrices have the shape (n_ratios, n_places, 3, 3).
        grams = np.tensordot(self._scaled_precisions, products, (1, 1)) + np.eye(3)
        self._inverse_grams = np.linalg.inv(grams) * ratios[:, None, None, None]
        self._log_dets = np.log(variances).sum(1)[:, None] + np.linalg.slogdet(grams)[1]

    def __call__(self, topography: Array) -> float:
        """Return the log-likelihood of a topography, shape (n_dims,), over the background's."""
        whitened = self._to_axes @ topography
        if not whitened.any():
            return 0.0
        overlaps = np.tensordot(self._scaled_precisions * whitened, self._gains, (1, 1))
        explained = np.einsum("rpi,rpij,rpj->rp", overlaps, self._inverse_grams, overlaps)
        without_dipole = (self._precisions @ whitened**2)[:, None]
        unexplained = (without_dipole - explained) / (whitened @ whitened)
        log_likelihoods = -0.5 * (self._log_dets + len(whitened) * np.log(unexplained))
        return float(_log_mean_exp(log_likelihoods, (0, 1)))
