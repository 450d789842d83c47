"""Fit a source for each reference, and a regression for each lead without brain activity."""

import warnings
from dataclasses import dataclass, fields

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._log import logger, warn
from ..._typing import Array
from ...dsp.batches import joined, unjoined
from ...dsp.linalg import MAD, energy, unit_rows, unmixing, whitener
from ...signals.channels import listing
from ..block import Block
from ..causes import EYES, HEART
from ..heartbeat import PulseMethod
from ..sample import Sample
from ..shared.heart import train
from ..shared.heart.beat import Beat, BeatFit
from ..shared.references import ReferencedMethod
from . import regression
from .curves import BEATS, OWN, Reference, beat_curve, eog_curves, eye_curves
from .limits import LIMITS
from .model import REFERENCE, ICARCModel
from .paper import Extraction, Whitened, event_curve, extract, is_shared, uncorrelated, whiten

_SEES_BRAIN = ("eeg", "eog")
_CAUSES = {"ecg": HEART, "eog": EYES}
_COMPARED = 5000  # samples that tell whether a curve is a channel


def brain_power(sources: Array, correlations: Array) -> Array:
    """Bound the brain activity in sources by their baseline level and what a reference misses."""
    baseline = np.median(sources**2, axis=1) / MAD**2
    return np.minimum(baseline, (1 - correlations**2) * LIMITS.missed / LIMITS.over)


def is_channel(curves: Array, channels: Array, least: float = LIMITS.copy) -> Array:
    """Tell which curves are one of the channels, which subtracting them would wipe."""
    curves, channels = np.diff(curves[:, :_COMPARED]), np.diff(channels[:, :_COMPARED])
    sizes = np.outer(np.linalg.norm(curves, axis=1), np.linalg.norm(channels, axis=1))
    return (np.abs(curves @ channels.T) > least * sizes).any(1)


@dataclass(frozen=True, eq=False)
class ICARCMethod(ReferencedMethod):
    """See `ICARCRemover`."""

    weight: float | str
    events: bool
    gate: bool
    max_lag: float | None
    max_iter: int
    tol: float

    model_type = ICARCModel
    why_not_live = None
    default_kinds = ("eog", "ecg")

    @property
    def guarded(self) -> bool:
        return bool(self.gate)

    def obstacle(self, sample: Sample) -> str | None:
        usable = self.has_reference(sample) or self._makes_curves
        return None if usable else "there is no usable reference channel"

    @property
    def _makes_curves(self) -> bool:
        """Whether the EEG's own events substitute for a lead that is lacking."""
        return self.reference is None and bool(self.events)

    def fit(self, sample: Sample) -> ICARCModel:
        if obstacle := self.obstacle(sample):
            warn(f"Nothing is removed: {obstacle} (EOG or ECG). Name one with reference=.")
        references, basis = self._read(sample), sample.basis
        if self._makes_curves:
            eog = [ref.name for ref in references if ref.kind == "eog"]
            references = [ref for ref in references if ref.kind != "eog"]
            references += eog_curves(sample, eog) if eog else eye_curves(sample)
        x = joined(sample.detrended)
        (leads, left), data = self._regress(x, references, sample.sfreq), whiten(x)
        beats = self._beats(sample, left, references)
        found = [
            (reference, *source)
            for reference in references
            if (source := self._extract(data, reference, reference.name in leads | beats, sample))
        ]
        pulse: tuple = ()
        # An ECG that shows nothing is as good as none.
        own_heart = self._makes_curves and all(ref.kind != "ecg" for ref, _, _ in found)
        if own_heart and (heart := self._own_heart(sample, data)):
            found.append((Reference(BEATS, "ecg", []), *heart[:2]))
            pulse = heart[2]
        names = tuple(reference.name for reference, _, _ in found)
        logger.info("References that show in the EEG: %s.", listing(names) or "none")
        vectors = np.reshape([source.vector for _, source, _ in found], (-1, len(x)))
        correlations = np.array([correlation for _, _, correlation in found])
        axes, colour = uncorrelated(vectors), data.white @ data.covariance @ basis.T
        # A curve from the EEG holds the source's brain activity too, so the channels must bound it.
        own = np.array([ref.name.endswith(OWN) for ref, _, _ in found], dtype=bool)
        noise = brain_power(axes @ data.z, correlations * ~own)
        peaks = np.abs(axes[own] @ colour).max(1) + 1e-150
        noise[own] = np.minimum(noise[own], LIMITS.brain * (sample.level / peaks) ** 2)
        return ICARCModel(
            self,
            sfreq=sample.sfreq,
            references=names,
            labels=tuple(_CAUSES.get(ref.kind, REFERENCE).label for ref, _, _ in found),
            filters=vectors @ data.white @ basis.T,
            patterns=vectors @ colour,
            correlations=correlations,
            n_iter=max((source.n_iter for _, source, _ in found), default=0),
            covariance=sample.by_channel(data.covariance),
            fields=axes @ colour,
            noise=noise,
            leads=tuple(leads),
            lead_levels=tuple(levels for levels, _ in leads.values()),
            coefficients=tuple(basis @ weights for _, weights in leads.values()),
            beat_leads=tuple(beats),
            beats=tuple(beats.values()),
            pulse=pulse,
            weights=tuple(ref.weight for ref, _, _ in found),
        )

    def _read(self, sample: Sample) -> list[Reference]:
        names, pieces = self.references(sample)
        if pieces is None:
            kinds = [sample.channels.kinds[row] for row in sample.channels.rows(names)]
            pieces = [block.lead_rows(names) for block in sample.blocks]
        else:
            copies = is_channel(joined(pieces[:1]), joined([sample.blocks[0].data]))
            names = [f"curve {index}" for index in range(len(copies))]
            kinds = ["eeg" if copy else "curve" for copy in copies]
        if not self.events and (own := [name for name in names if name in sample.names]):
            warn(f"With events=False the reference {listing(own)} is zeroed. Use events=True.")
        pieces = list(map(Block.without_drift, sample.blocks, pieces))
        references = [
            Reference(name, kind, [piece[..., [row], :] for piece in pieces])
            for row, (name, kind) in enumerate(zip(names, kinds, strict=True))
        ]
        for lead in filter(self._is_regressed, references):
            lead.pieces[:] = map(regression.without_50_and_60_hz, lead.pieces, sample.blocks)
        return references

    def _is_regressed(self, reference: Reference) -> bool:
        return self.max_lag is not None and reference.kind not in (*_SEES_BRAIN, "curve")

    def _regress(
        self, x: Array, references: list[Reference], sfreq: float
    ) -> tuple[dict[str, tuple[Array, Array]], Array]:
        """Return levels and coefficients of the leads without brain activity that `x` shares.

        Each is fitted on what the others left, and what all leave is returned too.
        """
        found, max_lag = {}, self.max_lag or 0.0
        for lead in filter(self._is_regressed, references):
            levels = regression.lead_levels(joined(lead.pieces), sfreq)
            regressors = joined(
                [regression.features(piece, sfreq, max_lag, levels) for piece in lead.pieces]
            )
            if (coefficients := regression.fit_regression(x, regressors, sfreq)).any():
                found[lead.name] = levels, coefficients
                x = x - coefficients @ regressors
        return found, x

    def _beats(self, sample: Sample, x: Array, references: list[Reference]) -> dict[str, Beat]:
        """Return, for the first ECG that shows beats, what the regression left of them in `x`."""
        for lead in (ref for ref in references if ref.kind == "ecg" and self._is_regressed(ref)):
            fit = BeatFit(sample, unjoined(x, sample.detrended))
            trace = fit.joined(lead.pieces)[0][0]
            if (found := fit.find(trace)) is not None:
                return {lead.name: beat} if (beat := fit.beat(trace, found)) else {}
        return {}

    def _extract(
        self, data: Whitened, reference: Reference, shared: bool, sample: Sample
    ) -> tuple[Extraction, float] | None:
        """Return a reference's source and their correlation; None if the EEG does not share it."""
        z, curve = data.z, joined(reference.pieces)[0]
        own = reference.name.endswith(OWN)
        if self.events and reference.kind in _SEES_BRAIN and not own:
            curve = event_curve(
                curve, sample.sfreq, sample.level if reference.kind == "eog" else np.inf
            )
        curve = curve[:: data.stride]
        if not curve.std() or not (
            shared or own or is_shared(z, curve[None] - curve.mean(), np.eye(len(z)))
        ):
            return None
        return self._source(z, curve, reference.name)

    def _source(self, z: Array, curve: Array, name: str) -> tuple[Extraction, float]:
        weight = z.shape[1] if self.weight == "n_times" else float(self.weight)
        found = extract(z, curve, weight, self.max_iter, self.tol)
        if not found.converged:
            warnings.warn(
                f"The source for {name!r} did not converge in {self.max_iter} steps. "
                "Raise max_iter or weight.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return found, np.corrcoef(found.vector @ z, curve)[0, 1]

    def _own_heart(self, sample: Sample, data: Whitened) -> tuple[Extraction, float, tuple] | None:
        """Return the source of the EEG's own beats, its correlation, and a `PulseModel`'s fields.

        It is extracted in the band of the QRS complex, and then serves in place of a lead.
        """
        fit = BeatFit(sample, sample.detrended)
        if (found := fit.find()) is None:
            return None
        # The train is sought in the first minute or so.
        seen = fit.x[:, : int(found.times[-1] + found.interval / 2)]
        band, factor = train.qrs_band(seen, fit.rate)
        first = unmixing(fit.topography(found.times)[:, None], fit.blocked)[0] @ band
        curve = beat_curve(first, (found.times + 0.5) / factor - 0.5, fit.rate / factor)
        # Any other artifact is less Gaussian than the beats, and would draw the iteration away.
        power = energy(whitener(fit.blocked) @ band)
        band = band / np.sqrt(np.maximum(power / np.median(power), 1))
        z, white, _, stride = whiten(band)
        source, correlation = self._source(z, curve[::stride], BEATS)
        topography = np.linalg.solve(white, source.vector)
        if (model := PulseMethod().model(fit, found, topography)) is None:
            return None
        vector = unit_rows(np.linalg.solve(data.white, np.linalg.solve(fit.blocked, topography)))
        stored = tuple(getattr(model, one.name) for one in fields(model)[1:])
        return source._replace(vector=vector), correlation, stored
