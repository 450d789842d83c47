"""ICARCRemover."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._log import logger, warn
from .._typing import Array
from ..dsp.filters import DRIFT_REACH, highpass, samples, smooth
from ..dsp.linalg import in_basis, unmixing, whitener, wiener_gain
from ..methods.heart import extraction as icarc
from ..methods.heart import regression
from ..signals.blocks import Block
from ..signals.channels import listing
from .cleaner import Cleaner, Edit, Kernel, Layout
from .parameters import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, fill_doc, one_of, whole
from .references import Referenced, lead_rows
from .sample import Sample, joined

_SEES_BRAIN = ("eeg", "eog")
_LABELS = {"ecg": "heart", "eog": "eyes"}
_GATE = {"heart": 0.05}  # seconds over which a source's power is taken; else _SLOW_GATE
_ENOUGH = 6000  # samples for an extraction
_SLOW_GATE = 0.25
_OVER = 4.0  # a source is subtracted where its power is this many times its noise


@fill_doc
@dataclass(eq=False, repr=False)
class ICARCRemover(Referenced, Cleaner):
    """Remove what follows a reference, by ICA with a reference curve.

    For each reference, one source is extracted that is both non-Gaussian and close to it.
    A reference that the EEG does not share removes nothing.

    Parameters
    ----------
    reference : str | list | ndarray | None
        Channel names, types or indices, or curves of shape (n_curves, n_times). None takes the
        EOG and ECG channels.
    weight : float | "n_times"
        The weight of closeness against non-Gaussianity. ``"n_times"``, as in the paper, makes
        the result a least-squares fit.
    events : bool
        Whether an EEG or EOG reference is first cut down to its large events. Otherwise the
        brain activity in it is removed too.
    gate : bool
        Whether a source is subtracted only where it stands out, which keeps the rank.
    max_lag : float | None
        References without brain activity, such as the ECG, are regressed out at lags of up to
        this many seconds wherever the data have them. None always subtracts the source instead.
    max_iter : int
        The most Newton steps per source.
    tol : float
        The length of a step at which the iteration ends.
    %(cleaner_parameters)s

    Attributes
    ----------
    references_ : list of str
        The references that were found in the EEG; curves are called ``"curve 0"`` and so on.
    filters_ : ndarray, shape (n_sources, n_channels)
        They give sources of unit variance.
    patterns_ : ndarray, shape (n_sources, n_channels)
        Each source's field, in the data's unit.
    correlations_ : ndarray, shape (n_sources,)
        Of each source with its reference.
    n_iter_ : int
        The most Newton steps that any source took.
    %(cleaner_attributes)s

    References
    ----------
    Cui, Ling, Poon and Poon. Model of independent component analysis with reference
    curve and its application in removing artifact from electroencephalograph.
    """

    reference: Any = None
    weight: float | str = 0.25
    events: bool = True
    gate: bool = True
    max_lag: float | None = 0.012
    max_iter: int = 100
    tol: float = 1e-4

    _rules: ClassVar[dict[str, Rule]] = {
        "weight": one_of("n_times") | NOT_NEGATIVE,
        "events": BOOLEAN,
        "gate": BOOLEAN,
        "max_lag": one_of(None) | NOT_NEGATIVE,
        "max_iter": whole(1),
        "tol": POSITIVE,
    }
    _default_kinds = ("eog", "ecg")

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings: whole sources, close to the reference.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : ICARCRemover
            Not yet fitted.
        """
        return cls(
            **{"weight": "n_times", "events": False, "gate": False, "max_lag": None, **params}
        )

    def get_sources(self, inst: Any) -> Array:
        """Return the extracted sources, without offset and drift.

        Parameters
        ----------
        inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        sources : ndarray
            Laid out like the data, with the sources in place of the channels.
        """
        recording = self._unwrap_fitted(inst)
        rows = recording.channels.rows(self.ch_names_)
        sources = np.zeros((len(self.filters_), recording.n_times))
        for (start, stop), _ in self._survey(recording, self.ch_names_).parts:
            mixed = self.filters_ @ recording.read(rows, start, stop)
            sources[:, start:stop] = highpass(mixed, self.sfreq_)
        return recording.to_layout(sources)

    def _obstacle(self, sample: Sample, curves: Any = None) -> str | None:
        given = self._curves(curves) is not None or sample.leads(self._leads(sample.recording))
        return None if given else "there is no usable reference channel"

    def _fit(self, sample: Sample, reference: Any = None) -> None:
        if obstacle := self._obstacle(sample, reference):
            warn(f"Nothing is removed: {obstacle} (EOG or ECG). Name one with reference=.")
        names, pieces = self._references(sample, reference)
        if pieces is None:
            channels = sample.recording.channels
            kinds = [channels.kinds[row] for row in channels.rows(names)]
            pieces = [lead_rows(block, names) for block in sample.blocks]
        else:
            names, kinds = (
                [f"curve {i}" for i in range(len(pieces[0]))],
                _curve_kinds(sample, pieces),
            )
        if not self.events and (own := [name for name in names if name in sample.names]):
            warn(f"With events=False the reference {listing(own)} is wiped. Use events=True.")
        pieces = [highpass(piece, sample.sfreq) for piece in pieces]
        x = joined(sample.steady) if names else np.zeros((sample.basis.shape[1], 1))
        self._fit_leads(sample, x, names, kinds, pieces)
        self._fit_sources(sample, x, names, kinds, np.hstack(pieces))
        logger.info("References found in the EEG: %s.", listing(self.references_) or "none")

    def _fit_leads(
        self, sample: Sample, x: Array, names: list[str], kinds: list[str], pieces: list[Array]
    ) -> None:
        """Regress on the references that hold no brain activity, each on what the others left."""
        self.leads_: list[str] = []
        self.lead_levels_: list[Array] = []
        self.coefficients_: list[Array] = []
        tried = [i for i, kind in enumerate(kinds) if kind not in (*_SEES_BRAIN, "curve")]
        for i in tried if self.max_lag is not None else ():
            levels = regression.lead_levels(np.hstack([piece[i] for piece in pieces]), sample.sfreq)
            regressors = np.hstack(
                [self._features(piece[i], levels, sample.sfreq) for piece in pieces]
            )
            coefficients = regression.fit_regression(x, regressors, sample.sfreq)
            if coefficients.any():
                x = x - coefficients @ regressors if i != tried[-1] else x
                self.leads_.append(names[i])
                self.lead_levels_.append(levels)
                self.coefficients_.append(sample.basis @ coefficients)

    def _features(self, lead: Array, levels: Array, sfreq: float) -> Array:
        return regression.features(lead, sfreq, self.max_lag or 0.0, levels)

    def _fit_sources(
        self, sample: Sample, x: Array, names: list[str], kinds: list[str], curves: Array
    ) -> None:
        stride = max(1, x.shape[1] // max(_ENOUGH, 80 * len(x)))
        x = np.ascontiguousarray(x[:, ::stride])
        mean = x.mean(1, keepdims=True)
        covariance = x @ x.T / x.shape[1] - mean @ mean.T + 1e-300 * np.eye(len(x))
        white = whitener(covariance)
        z = white @ x
        z -= white @ mean
        weight = x.shape[1] if self.weight == "n_times" else float(self.weight)
        self.references_: list[str] = []
        self.labels_: list[str] = []
        directions, correlations, self.n_iter_ = [], [], 0
        for name, kind, curve in zip(names, kinds, curves, strict=True):
            if self.events and kind in _SEES_BRAIN:
                curve = icarc.event_curve(curve, sample.sfreq)
            curve = curve[::stride]
            if not curve.std() or not (
                name in self.leads_
                or icarc.is_shared(z, curve[None] - curve.mean(), np.eye(len(z)))
            ):
                continue
            found = icarc.extract(z, curve, weight, self.max_iter, self.tol)
            if not found.converged:
                warnings.warn(
                    f"The source for {name!r} still moved after {self.max_iter} steps. "
                    "Raise max_iter or weight.",
                    ConvergenceWarning,
                    stacklevel=2,
                )
            self.references_.append(name)
            self.labels_.append(_LABELS.get(kind, "reference"))
            directions.append(found.direction)
            correlations.append(np.corrcoef(found.direction @ z, curve)[0, 1])
            self.n_iter_ = max(self.n_iter_, found.n_iter)
        unit = np.array(directions).reshape(-1, len(x))
        self.filters_ = unit @ white @ sample.basis.T
        self.patterns_ = unit @ white @ covariance @ sample.basis.T
        self.correlations_ = np.array(correlations)
        self.covariance_ = sample.basis @ covariance @ sample.basis.T
        self._fit_subtraction(sample, unit, z, white @ covariance)

    def _fit_subtraction(self, sample: Sample, unit: Array, z: Array, colour: Array) -> None:
        """Make the sources uncorrelated, so that what two of them share is subtracted once."""
        axes = np.zeros_like(unit)
        for k, direction in enumerate(unit):
            new = direction - axes.T @ (axes @ direction)
            if np.linalg.norm(new) > 0.1:
                axes[k] = new / np.linalg.norm(new)
        self.fields_ = axes @ colour @ sample.basis.T
        # Brain activity in a source is at most its level at rest, and what its reference misses.
        rest = np.median((axes @ z) ** 2, axis=1) / 0.6745**2
        self.noise_ = np.minimum(rest, (1 - self.correlations_**2) / _OVER * 1.5)

    def _fitted_leads(self) -> list[str]:
        return self.leads_

    def _reach(self) -> float:
        return DRIFT_REACH + 1 + (self.max_lag or 0.0)

    def _kernel(self, layout: Layout) -> Kernel:
        rows, basis = layout
        fields = self.fields_[:, rows].T
        covariance = in_basis(self.covariance_, rows, basis)
        filters = unmixing(basis.T @ fields, covariance) @ basis.T

        def clean(block: Block) -> Edit:
            masks: dict[str, Array] = {}
            regressed = [i for i, name in enumerate(self.leads_) if name in block.leads]
            for i in regressed:
                name = self.leads_[i]
                lead = highpass(block.leads[name][None], self.sfreq_, block.offset)[0]
                artifact = self.coefficients_[i][rows] @ self._features(
                    lead, self.lead_levels_[i], self.sfreq_
                )
                label = self.labels_[self.references_.index(name)]
                block = block.holding(np.subtract(block.data, artifact, out=artifact))
                masks[label] = np.ones(len(lead), dtype=bool)
            done = {self.leads_[i] for i in regressed}
            left = [k for k, name in enumerate(self.references_) if name not in done]
            if not left:
                return Edit(block.data, masks)
            sources = highpass(filters[left] @ block.data, self.sfreq_, block.offset)
            for source, k in zip(sources, left, strict=True):
                label = self.labels_[k]
                if self.gate:
                    width = samples(_GATE.get(label, _SLOW_GATE), self.sfreq_)
                    source *= wiener_gain(smooth(source**2, width), _OVER * self.noise_[k])
                masks[label] = masks.get(label, False) | (source != 0)
            return Edit(block.data - fields[:, left] @ sources, masks)

        return clean


def _curve_kinds(sample: Sample, pieces: list[Array]) -> list[str]:
    """Call a curve EEG if it is one of the channels, so that the channel is not wiped."""
    curves, channels = np.diff(pieces[0][:, :5000]), np.diff(sample.blocks[0].data[:, :5000])
    sizes = np.outer(np.linalg.norm(curves, axis=1), np.linalg.norm(channels, axis=1))
    return [
        "eeg" if copy else "curve" for copy in (np.abs(curves @ channels.T) > 0.99 * sizes).any(1)
    ]
