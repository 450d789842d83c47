"""Fit a source for each reference, and a regression for each lead without brain activity."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._log import logger, warn
from ..._typing import Array
from ...dsp.batches import joined, unjoined
from ...dsp.linalg import MAD, divide, energy, unit_rows, unmixing, whitener
from ...signals.channels import listing
from ...signals.spans import runs
from ..block import Block
from ..causes import EYES, HEART
from ..eyes.evidence import warn_if_no_saccade
from ..eyes.placing import share_blink
from ..heart.beat import Beat, BeatFit, Pulse
from ..parameters import ICARCParameters
from ..sample import Sample
from ..shared.references import ReferencedMethod
from . import regression
from .curves import Reference, beat_curve, event_curve, marked_curve, without_accidents
from .eyes import Ocular, named_ocular_sources, ocular_sources
from .limits import LIMITS
from .model import REFERENCE, ICARCModel
from .paper import Source, extract, whiten
from .significance import is_shared

_SEES_BRAIN = ("eeg", "eog")
_CAUSES = {"ecg": HEART, "eog": EYES}
_ENOUGH, _ENOUGH_PER_DIM = 6000, 80  # samples for an extraction
_COMPARED = 5000  # samples that tell whether a curve is a channel


def uncorrelated(vectors: Array) -> Array:
    """Make unit rows orthogonal in turn, so that what two sources share is subtracted once."""
    axes = np.zeros_like(vectors)
    for k, vector in enumerate(vectors):
        new = vector - axes.T @ (axes @ vector)
        if np.linalg.norm(new) > LIMITS.new:
            axes[k] = new / np.linalg.norm(new)
    return axes


def _stride(x: Array) -> int:
    """Return the step between the samples that are enough for an extraction."""
    return max(1, x.shape[1] // max(_ENOUGH, _ENOUGH_PER_DIM * len(x)))


def brain_power(sources: Array, correlations: Array) -> Array:
    """Bound the brain activity in sources by their baseline level and what a reference misses."""
    baseline = np.median(sources**2, axis=1) / MAD**2
    return np.minimum(baseline, (1 - correlations**2) * LIMITS.missed / LIMITS.over)


def is_channel(curves: Array, channels: Array, least: float = LIMITS.copy) -> Array:
    """Tell which curves are one of the channels, which subtracting them would wipe."""
    curves, channels = np.diff(curves[:, :_COMPARED]), np.diff(channels[:, :_COMPARED])
    sizes = np.outer(np.linalg.norm(curves, axis=1), np.linalg.norm(channels, axis=1))
    return (np.abs(curves @ channels.T) > least * sizes).any(1)


@dataclass(eq=False)
class ICARCMethod(ICARCParameters, ReferencedMethod):
    """See `ICARCRemover`."""

    model_type = ICARCModel
    why_not_live = None

    @property
    def default_kinds(self) -> tuple[str, ...]:
        return ("eog", "ecg") if self.eyes else ("ecg",)

    @property
    def guarded(self) -> bool:
        return bool(self.gate)

    @property
    def claims(self) -> frozenset[str]:
        labels = set()
        if self._makes_curves and self.eyes:
            labels.add(EYES.label)
        names_ecg = isinstance(self.reference, str) and self.reference.lower() == "ecg"
        if self._makes_curves or names_ecg:
            labels.add(HEART.label)
        return frozenset(labels)

    @property
    def removes_saccades(self) -> bool | str:
        return self.saccades if EYES.label in self.claims else False

    def applies_after_fit(self, name: str, value: Any) -> bool:
        return name == "gate"

    def obstacle(self, sample: Sample) -> str | None:
        usable = self.has_reference(sample) or self._makes_curves
        return None if usable else "there is no usable reference channel"

    @property
    def _makes_curves(self) -> bool:
        """Whether the EEG's own events substitute for a lead that is lacking."""
        return self.reference is None and bool(self.events)

    def fit(self, sample: Sample) -> ICARCModel:
        obstacle = self.obstacle(sample)
        if obstacle:
            warn(f"Nothing is removed: {obstacle} (EOG or ECG). Name one with reference=.")
        references, basis = self._read(sample), sample.basis
        periods = self.marked(sample, sample.factor)
        ocular, references = self._find_eyes(sample, references, periods)
        if ocular.eyes:
            share_blink(sample, ocular.eyes)
        if self.saccades == "all" and self.eyes and self.gate:
            warn_if_no_saccade(ocular.eyes.roles if ocular.eyes else ())
        x, marked, kept = joined(sample.detrended), self.marked(sample), list(ocular.kept)
        if marked is not None and not ocular.sources:
            curve = marked_curve(x, marked)[None]
            references = [
                Reference("marked events", "curve", [curve], evidence="You marked its events.")
            ]
        leads, left = self._regress(x, references, sample.sfreq)
        beats = self._beats(sample, left, references)
        stride = _stride(x)
        calm = without_accidents(x, sample.sfreq)[::stride] if self.events else 1.0
        x = x[:, ::stride] * calm
        z, white, covariance = whiten(x)
        used, sources, pulse = [], [], None
        for reference in references:
            curve = self._curve(reference, sample)[::stride] * calm
            shown = self.is_marked or reference.name in leads | beats
            if curve.std() and (shown or is_shared(z, curve[None] - curve.mean(), np.eye(len(z)))):
                used.append(reference)
                sources.append(self._source(x, curve, reference.name))
            elif curve.std():
                why = f"The EEG follows {reference.name!r} no more than chance would make it."
                kept.append((unit_rows(basis @ (x @ curve)), why))
        used += [reference for reference, _ in ocular.sources]
        sources += [source for _, source in ocular.sources]
        # An ECG that shows nothing is as good as none.
        if self._makes_curves and all(ref.kind != "ecg" for ref in used):
            pulse, source = self._own_heart(sample, covariance)
            if pulse and source:
                why = f"The EEG holds a regular train of QRS complexes, {pulse.rate:.0f} a minute."
                used.append(Reference("heartbeats in the EEG", "ecg", [], 1.0, True, why))
                sources.append(source)
        logger.info("References that show in the EEG: %s.", listing(r.name for r in used) or "none")
        vectors = unit_rows(
            np.reshape([source.pattern for source in sources], (-1, len(x))) @ white
        )
        correlations = np.array([source.correlation for source in sources])
        axes, colour = uncorrelated(vectors), white @ covariance @ basis.T
        # A curve from the EEG holds the source's brain activity too, so the channels must bound it.
        own = np.array([ref.from_eeg for ref in used], dtype=bool)
        noise = brain_power(axes @ z, correlations * ~own)
        most = divide(LIMITS.brain * sample.level**2, ((axes[own] @ colour) ** 2).max(1))
        noise[own] = np.minimum(noise[own], most)
        return ICARCModel(
            self,
            sfreq=sample.sfreq,
            references=tuple(ref.name for ref in used),
            labels=tuple(_CAUSES.get(ref.kind, REFERENCE).label for ref in used),
            from_eeg=own,
            weights=np.array([ref.weight for ref in used]),
            filters=vectors @ white @ basis.T,
            patterns=vectors @ colour,
            correlations=correlations,
            n_iter=max((source.n_iter for source in sources), default=0),
            covariance=sample.by_channel(covariance),
            fields=axes @ colour,
            noise=noise,
            leads=tuple(leads),
            lead_levels=tuple(levels for levels, _ in leads.values()),
            coefficients=tuple(basis @ weights for _, weights in leads.values()),
            beat_leads=tuple(beats),
            beats=tuple(beats.values()),
            pulse=pulse,
            eyes=ocular.eyes,
            evidence=tuple(ref.evidence for ref in used),
            kept_patterns=np.reshape([pattern for pattern, _ in kept], (-1, len(sample.names))),
            kept_evidence=tuple(why for _, why in kept),
            n_marked=0 if periods is None else len(runs(periods)),
        )

    def _find_eyes(
        self, sample: Sample, references: list[Reference], periods: Array | None
    ) -> tuple[Ocular, list[Reference]]:
        """Return the ocular sources, and the references that are left for other sources."""
        if not self.events or not self.eyes:
            return Ocular(), references
        if self._makes_curves or periods is not None:
            eog = [ref.name for ref in references if ref.kind == "eog"]
            ocular = ocular_sources(sample, eog, self.saccades, self._source, periods)
            return ocular, [ref for ref in references if ref.kind != "eog"]
        named = [ref for ref in references if ref.kind in _SEES_BRAIN]
        if not named or not self.gate:
            return Ocular(), references
        ocular = named_ocular_sources(sample, named, self.saccades, self._source)
        explained = {reference.name for reference, _ in ocular.sources}
        return ocular, [ref for ref in references if ref.name not in explained]

    def _read(self, sample: Sample) -> list[Reference]:
        names, pieces = self.references(sample)
        if pieces is None:
            kinds = [sample.channels.kinds[row] for row in sample.channels.rows(names)]
            pieces = [block.lead_rows(names) for block in sample.blocks]
        else:
            copies = is_channel(joined(pieces[:1]), joined([sample.blocks[0].data]))
            names = [f"curve {index}" for index in range(len(copies))]
            kinds = ["eeg" if copy else "curve" for copy in copies]
        own = [name for name in names if name in sample.names]
        if own and not self.events:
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
            coefficients = regression.fit_regression(x, regressors, sfreq)
            if coefficients.any():
                found[lead.name] = levels, coefficients
                x = x - coefficients @ regressors
        return found, x

    def _beats(self, sample: Sample, x: Array, references: list[Reference]) -> dict[str, Beat]:
        """Return, for the first ECG that shows beats, what the regression left of them in `x`."""
        for lead in (ref for ref in references if ref.kind == "ecg" and self._is_regressed(ref)):
            fit = BeatFit(sample, unjoined(x, sample.detrended))
            trace = fit.joined(lead.pieces)[0][0]
            found = fit.find(trace)
            if found is not None:
                beat = fit.beat(trace, found)
                return {lead.name: beat} if beat else {}
        return {}

    def _curve(self, reference: Reference, sample: Sample) -> Array:
        """Return a reference's curve. One that holds brain activity is cut down to its events."""
        curve = joined(reference.pieces)[0]
        if not self.events or reference.kind not in _SEES_BRAIN:
            return curve
        return event_curve(curve, sample.sfreq, sample.level if reference.kind == "eog" else np.inf)

    def _source(self, x: Array, curve: Array, name: str) -> Source:
        """Run the paper's extraction. If it strays to a blink or alpha, keep its starting point."""
        weight = len(curve) if self.weight == "n_times" else float(self.weight)
        found, start = (extract(x, curve, weight, steps, self.tol) for steps in (self.max_iter, 0))
        if found.filter @ start.pattern < LIMITS.strayed:
            return start._replace(n_iter=found.n_iter)
        if not found.converged:
            warnings.warn(
                f"The source for {name!r} did not converge in {self.max_iter} steps. "
                "Raise max_iter or weight.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return found

    def _own_heart(self, sample: Sample, covariance: Array) -> tuple[Pulse | None, Source | None]:
        """Return the EEG's own heartbeat and its source, if it has one.

        The source is extracted in the band of the QRS complex, and then serves in place of a lead.
        """
        fit = BeatFit(sample, sample.detrended)
        found = fit.find()
        if found is None:
            return None, None
        band, factor = fit.filtered
        first = unmixing(fit.topography(found.times)[:, None], fit.blocked)[0] @ band
        curve = beat_curve(first, (found.times + 0.5) / factor - 0.5, fit.rate / factor)
        # Any other artifact is less Gaussian than the beats, and would draw the iteration away.
        power = energy(whitener(fit.blocked) @ band)
        band = band / np.sqrt(np.maximum(power / np.median(power), 1))
        source = self._source(band[:, :: _stride(band)], curve[:: _stride(band)], "heartbeats")
        pulse = fit.pulse(found, source.pattern)
        spatial = np.linalg.solve(fit.blocked, source.pattern)
        spatial /= np.sqrt(spatial @ covariance @ spatial)
        return pulse, source._replace(filter=spatial, pattern=covariance @ spatial)
