"""Fit ICARC, which finds one artifact source for each reference signal.

A *reference* is a channel or curve that shows an artifact. A *lead* is a reference channel that
holds no brain activity, such as the ECG. The paper's settings skip steps 2, 3 and 5.

1. Read the references, and remove their drift.
2. Find the sources of blinks and saccades (`eyes.py`). If the user marked events and this step
   gives no source, a curve made from the marks is the reference for step 4.
3. Regress the EEG on each lead (`regression.py`), and average what that leaves of the heartbeat.
4. For each remaining reference that shows in the EEG (`significance.py`), extract a source by the
   paper's ICA with a reference curve (`paper.py`).
5. Without a usable ECG, look for heartbeats in the EEG itself, and extract their source.
6. Make the sources uncorrelated, and estimate how much brain activity each one holds. The model
   subtracts a source only where it exceeds that level (`model.py`).

The fit works in the sample's basis, which has `n_dims` independent dimensions. The model stores
its topographies by channel.
"""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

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
from .curves import Reference, beat_curve, event_curve, marked_curve, outlier_attenuation
from .eyes import OcularSources, named_ocular_sources, ocular_sources
from .model import GATE_POWER_RATIO, REFERENCE, ICARCModel
from .paper import ExtractedSource, extract, whiten
from .significance import is_shared

# References of these channel types hold brain activity beside the artifact.
KINDS_WITH_BRAIN = ("eeg", "eog")
CAUSE_BY_KIND = {"ecg": HEART, "eog": EYES}
# The iteration has strayed to another source if its result correlates less than this with the
# least-squares fit from which it started.
MIN_CORRELATION_WITH_START = 0.8


class LeadRegression(NamedTuple):
    """A lead's `regression.lead_levels`, and its coefficients, shape (n_dims, n_regressors)."""

    levels: Array
    coefficients: Array


class ExtractionData:
    """The EEG as the ICA sees it: subsampled, and optionally with its outliers attenuated.

    Attributes
    ----------
    data, whitened : ndarray, shape (n_dims, n_kept_times)
        The prepared EEG, before and after whitening.
    whitening, covariance : ndarray, shape (n_dims, n_dims)
        The symmetric matrix that whitens `data`, and the covariance of `data`.
    """

    def __init__(self, data: Array, sfreq: float, attenuate_outliers: bool):
        self._stride = _extraction_stride(data)
        self._gains: Array | float = 1.0
        if attenuate_outliers:
            self._gains = outlier_attenuation(data, sfreq)[:: self._stride]
        self.data = self.prepare(data)
        self.whitened, self.whitening, self.covariance = whiten(self.data)

    def prepare(self, signal: Array) -> Array:
        """Subsample and attenuate a signal of shape (..., n_times) in the same way as the EEG."""
        return signal[..., :: self._stride] * self._gains

    def follows(self, curve: Array) -> bool:
        """Tell whether the EEG follows a prepared curve more than by chance."""
        return is_shared(self.whitened, curve[None] - curve.mean(), np.eye(len(self.whitened)))


@dataclass(eq=False)
class ICARCMethod(ICARCParameters, ReferencedMethod):
    """The fit of `ICARCRemover`, whose docstring describes the parameters."""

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
        if self.has_reference(sample) or self._makes_curves:
            return None
        return "there is no usable reference channel"

    @property
    def _makes_curves(self) -> bool:
        """Whether reference curves are made from the EEG when an EOG or ECG is lacking."""
        return self.reference is None and bool(self.events)

    def fit(self, sample: Sample) -> ICARCModel:
        """Run the steps that the module's docstring lists."""
        obstacle = self.obstacle(sample)
        if obstacle:
            warn(f"Nothing is removed: {obstacle} (EOG or ECG). Name one with reference=.")
        references = self._read_references(sample)

        marked_periods = self.marked(sample, sample.factor)
        ocular, references = self._find_eyes(sample, references, marked_periods)
        if ocular.eyes:
            share_blink(sample, ocular.eyes)
        if self.saccades == "all" and self.eyes and self.gate:
            warn_if_no_saccade(ocular.eyes.roles if ocular.eyes else ())

        data = joined(sample.detrended)
        is_marked = self.marked(sample)
        if is_marked is not None and not ocular.sources:
            # No ocular source took up the marks, so a curve is made from them. This discards
            # nothing: when `reference` is annotations, no channel is read and the list is empty.
            curve = marked_curve(data, is_marked)[None]
            references = [
                Reference("marked events", "curve", [curve], evidence="You marked its events.")
            ]

        regressions, residual = self._fit_regressions(data, references, sample.sfreq)
        beats = self._fit_remaining_beat(sample, residual, references)

        eeg = ExtractionData(data, sample.sfreq, attenuate_outliers=self.events)
        sources, kept = self._extract_sources(sample, eeg, references, {*regressions, *beats})
        # The model relies on this order: the ocular sources come last, but for the heartbeat's.
        sources += ocular.sources
        kept = [*ocular.kept, *kept]

        pulse = None
        # An ECG that does not show in the EEG is as good as none.
        if self._makes_curves and all(reference.kind != "ecg" for reference, _ in sources):
            pulse, source = self._find_heart_in_eeg(sample, eeg.covariance)
            if pulse and source:
                sources.append((_heartbeat_reference(pulse), source))

        names = listing(reference.name for reference, _ in sources)
        logger.info("References that show in the EEG: %s.", names or "none")
        return ICARCModel(
            self,
            sfreq=sample.sfreq,
            **_reference_fields([reference for reference, _ in sources]),
            **_source_fields(sample, eeg, sources),
            leads=tuple(regressions),
            lead_levels=tuple(lead.levels for lead in regressions.values()),
            coefficients=tuple(sample.basis @ lead.coefficients for lead in regressions.values()),
            beat_leads=tuple(beats),
            beats=tuple(beats.values()),
            pulse=pulse,
            eyes=ocular.eyes,
            kept_patterns=np.reshape([pattern for pattern, _ in kept], (-1, len(sample.names))),
            kept_evidence=tuple(reason for _, reason in kept),
            n_marked=0 if marked_periods is None else len(runs(marked_periods)),
        )

    def _read_references(self, sample: Sample) -> list[Reference]:
        """Return the reference channels or the user's curves, without their drift."""
        names, pieces = self.references(sample)
        if pieces is None:
            kinds = [sample.channels.kinds[row] for row in sample.channels.rows(names)]
            pieces = [block.lead_rows(names) for block in sample.blocks]
        else:
            are_copies = is_channel(joined(pieces[:1]), joined([sample.blocks[0].data]))
            names = [f"curve {index}" for index in range(len(are_copies))]
            kinds = ["eeg" if is_copy else "curve" for is_copy in are_copies]
        also_cleaned = [name for name in names if name in sample.names]
        if also_cleaned and not self.events:
            warn(
                f"With events=False the reference {listing(also_cleaned)} is zeroed. "
                "Use events=True."
            )
        pieces = list(map(Block.without_drift, sample.blocks, pieces))
        references = []
        for row, (name, kind) in enumerate(zip(names, kinds, strict=True)):
            signal = [piece[..., [row], :] for piece in pieces]
            if self._is_regressed(kind):
                signal = list(map(regression.without_50_and_60_hz, signal, sample.blocks))
            references.append(Reference(name, kind, signal))
        return references

    def _is_regressed(self, kind: str) -> bool:
        """Tell whether a reference of this kind is a lead for the lagged regression."""
        return self.max_lag is not None and kind not in (*KINDS_WITH_BRAIN, "curve")

    def _find_eyes(
        self, sample: Sample, references: list[Reference], marked_periods: Array | None
    ) -> tuple[OcularSources, list[Reference]]:
        """Return the ocular sources, and the references that are left for other sources."""
        if not self.events or not self.eyes:
            return OcularSources(), references
        if self._makes_curves or marked_periods is not None:
            eog_names = [reference.name for reference in references if reference.kind == "eog"]
            ocular = ocular_sources(sample, eog_names, self.saccades, self._extract, marked_periods)
            return ocular, [reference for reference in references if reference.kind != "eog"]
        named = [reference for reference in references if reference.kind in KINDS_WITH_BRAIN]
        if not named or not self.gate:
            return OcularSources(), references
        ocular = named_ocular_sources(sample, named, self.saccades, self._extract)
        explained = {reference.name for reference, _ in ocular.sources}
        return ocular, [reference for reference in references if reference.name not in explained]

    def _fit_regressions(
        self, data: Array, references: list[Reference], sfreq: float
    ) -> tuple[dict[str, LeadRegression], Array]:
        """Regress the EEG, shape (n_dims, n_times), on one lead after another.

        Return the regressions of the leads that show in the EEG, by name, and the residual EEG.
        """
        max_lag = self.max_lag or 0.0
        regressions = {}
        residual = data
        for lead in references:
            if not self._is_regressed(lead.kind):
                continue
            levels = regression.lead_levels(joined(lead.pieces), sfreq)
            regressors = joined(
                [regression.lagged_regressors(part, sfreq, max_lag, levels) for part in lead.pieces]
            )
            coefficients = regression.fit_regression(residual, regressors, sfreq)
            if coefficients.any():
                regressions[lead.name] = LeadRegression(levels, coefficients)
                residual = residual - coefficients @ regressors
        return regressions, residual

    def _fit_remaining_beat(
        self, sample: Sample, residual: Array, references: list[Reference]
    ) -> dict[str, Beat]:
        """Average the heartbeat that the regressions left in `residual`, shape (n_dims, n_times).

        The beats are timed by the first ECG that shows any. The result holds the average under
        that ECG's name, or is empty.
        """
        for lead in references:
            if lead.kind != "ecg" or not self._is_regressed(lead.kind):
                continue
            beat_fit = BeatFit(sample, unjoined(residual, sample.detrended))
            ecg = beat_fit.joined(lead.pieces)[0][0]
            train = beat_fit.find(ecg)
            if train is not None:
                beat = beat_fit.beat(ecg, train)
                return {lead.name: beat} if beat else {}
        return {}

    def _extract_sources(
        self,
        sample: Sample,
        eeg: ExtractionData,
        references: list[Reference],
        confirmed: Collection[str],
    ) -> tuple[list[tuple[Reference, ExtractedSource]], list[tuple[Array, str]]]:
        """Extract a source for each reference that shows in the EEG.

        The references named in `confirmed` are already known to show, and are not tested again.
        Neither are events that the user marked. Flat references are skipped.

        Returns
        -------
        sources : list of (Reference, ExtractedSource)
            The references that show in the EEG, each with its source.
        kept : list of (ndarray, str)
            For each other reference, its topography, shape (n_channels,), and why it is kept.
        """
        sources = []
        kept = []
        for reference in references:
            curve = eeg.prepare(self._reference_curve(reference, sample))
            if not curve.std():
                continue
            if self.is_marked or reference.name in confirmed or eeg.follows(curve):
                sources.append((reference, self._extract(eeg.data, curve, reference.name)))
            else:
                reason = f"The EEG follows {reference.name!r} no more than chance would make it."
                kept.append((unit_rows(sample.basis @ (eeg.data @ curve)), reason))
        return sources, kept

    def _reference_curve(self, reference: Reference, sample: Sample) -> Array:
        """Return a reference's curve, (n_times,): only its events, if it holds brain activity."""
        curve = joined(reference.pieces)[0]
        if not self.events or reference.kind not in KINDS_WITH_BRAIN:
            return curve
        max_baseline = sample.level if reference.kind == "eog" else np.inf
        return event_curve(curve, sample.sfreq, max_baseline)

    def _extract(self, data: Array, curve: Array, name: str) -> ExtractedSource:
        """Run the paper's ICA on `data`, (n_dims, n_times), with a `curve`, (n_times,).

        A weak reference cannot keep the iteration from straying to a blink or to alpha. The
        least-squares fit, from which the iteration starts, is then returned instead.
        """
        weight = len(curve) if self.weight == "n_times" else float(self.weight)
        source = extract(data, curve, weight, self.max_iter, self.tol)
        least_squares = extract(data, curve, weight, 0, self.tol)
        if source.filter @ least_squares.pattern < MIN_CORRELATION_WITH_START:
            return least_squares._replace(n_iter=source.n_iter)
        if not source.converged:
            warnings.warn(
                f"The source for {name!r} did not converge in {self.max_iter} steps. "
                "Raise max_iter or weight.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return source

    def _find_heart_in_eeg(
        self, sample: Sample, covariance: Array
    ) -> tuple[Pulse | None, ExtractedSource | None]:
        """Find heartbeats without an ECG; return the model that subtracts them, and their source.

        The source is extracted in the band of the QRS complex, and then serves in place of an ECG.
        It is scaled to unit variance under the EEG's `covariance`, shape (n_dims, n_dims).
        """
        beat_fit = BeatFit(sample, sample.detrended)
        train = beat_fit.find()
        if train is None:
            return None, None
        qrs_band, decimation = beat_fit.filtered
        first_filter = unmixing(beat_fit.topography(train.times)[:, None], beat_fit.blocked)[0]
        beat_times = (train.times + 0.5) / decimation - 0.5
        curve = beat_curve(first_filter @ qrs_band, beat_times, beat_fit.rate / decimation)

        # Any other artifact is less Gaussian than the beats, and would draw the iteration away.
        # So the samples with more than the median power are scaled down to it.
        power = energy(whitener(beat_fit.blocked) @ qrs_band)
        qrs_band = qrs_band / np.sqrt(np.maximum(power / np.median(power), 1))
        stride = _extraction_stride(qrs_band)
        source = self._extract(qrs_band[:, ::stride], curve[::stride], "heartbeats")

        pulse = beat_fit.pulse(train, source.pattern)
        spatial_filter = np.linalg.solve(beat_fit.blocked, source.pattern)
        spatial_filter /= np.sqrt(spatial_filter @ covariance @ spatial_filter)
        return pulse, source._replace(filter=spatial_filter, pattern=covariance @ spatial_filter)


def _heartbeat_reference(pulse: Pulse) -> Reference:
    evidence = f"The EEG holds a regular train of QRS complexes, {pulse.rate:.0f} a minute."
    return Reference("heartbeats in the EEG", "ecg", [], from_eeg=True, evidence=evidence)


# For speed, the data are subsampled for the ICA. At least this many samples are kept in all,
MIN_EXTRACTION_SAMPLES = 6000
# and at least this many for each dimension.
MIN_SAMPLES_PER_DIM = 80


def _extraction_stride(data: Array) -> int:
    """Return the step by which data of shape (n_dims, n_times) are subsampled for the ICA."""
    n_dims, n_times = data.shape
    return max(1, n_times // max(MIN_EXTRACTION_SAMPLES, MIN_SAMPLES_PER_DIM * n_dims))


# A curve is a copy of a channel if their differences between samples correlate this well,
MIN_COPY_CORRELATION = 0.99
# over this many samples from the start.
N_COMPARED_SAMPLES = 5000


def is_channel(curves: Array, channels: Array) -> Array:
    """Tell which of the user's curves are copies of an EEG channel.

    Such a curve holds brain activity, and subtracting its source would zero the channel. Both
    arguments have the shape (n_rows, n_times), and the result has (n_curves,).
    """
    curves = np.diff(curves[:, :N_COMPARED_SAMPLES])
    channels = np.diff(channels[:, :N_COMPARED_SAMPLES])
    norms = np.outer(np.linalg.norm(curves, axis=1), np.linalg.norm(channels, axis=1))
    return (np.abs(curves @ channels.T) > MIN_COPY_CORRELATION * norms).any(axis=1)


def _reference_fields(references: list[Reference]) -> dict[str, Any]:
    """Return the fields of `ICARCModel` that describe the references."""
    causes = [CAUSE_BY_KIND.get(reference.kind, REFERENCE) for reference in references]
    return {
        "references": tuple(reference.name for reference in references),
        "labels": tuple(cause.label for cause in causes),
        "from_eeg": np.array([reference.from_eeg for reference in references], dtype=bool),
        "weights": np.array([reference.weight for reference in references]),
        "evidence": tuple(reference.evidence for reference in references),
    }


# The brain activity in a source whose curve came from the EEG has, at the source's largest
# channel, at most this share of the median channel's baseline power.
MAX_BRAIN_SHARE_OF_CHANNEL = 0.5


def _source_fields(
    sample: Sample, eeg: ExtractionData, sources: list[tuple[Reference, ExtractedSource]]
) -> dict[str, Any]:
    """Return the fields of `ICARCModel` that describe the sources, by channel."""
    # In whitened coordinates, one unit vector is both a source's filter and its pattern.
    patterns = np.reshape([source.pattern for _, source in sources], (-1, len(eeg.data)))
    vectors = unit_rows(patterns @ eeg.whitening)
    orthogonal_vectors = uncorrelated(vectors)
    to_channels = eeg.whitening @ eeg.covariance @ sample.basis.T

    correlations = np.array([source.correlation for _, source in sources])
    from_eeg = np.array([reference.from_eeg for reference, _ in sources], dtype=bool)
    # A curve made from the EEG holds the source's brain activity too, so its correlation with the
    # source says nothing about that activity. The channels' baseline power bounds it instead.
    noise = brain_power(orthogonal_vectors @ eeg.whitened, np.where(from_eeg, 0.0, correlations))
    peak_powers = ((orthogonal_vectors[from_eeg] @ to_channels) ** 2).max(axis=1)
    max_noise = divide(MAX_BRAIN_SHARE_OF_CHANNEL * sample.level**2, peak_powers)
    noise[from_eeg] = np.minimum(noise[from_eeg], max_noise)
    return {
        "filters": vectors @ eeg.whitening @ sample.basis.T,
        "patterns": vectors @ to_channels,
        "correlations": correlations,
        "n_iter": max((source.n_iter for _, source in sources), default=0),
        "covariance": sample.by_channel(eeg.covariance),
        "fields": orthogonal_vectors @ to_channels,
        "noise": noise,
    }


# A source is dropped if less than this share of its amplitude is independent of earlier sources.
MIN_INDEPENDENT_AMPLITUDE = 0.1


def uncorrelated(vectors: Array) -> Array:
    """Orthonormalise sources by Gram-Schmidt, so that what two of them share is subtracted once.

    `vectors`, of shape (n_sources, n_dims), are unit rows in whitened coordinates. A row that
    nearly repeats the earlier ones becomes zero.
    """
    orthonormal = np.zeros_like(vectors)
    for index, vector in enumerate(vectors):
        remainder = vector - orthonormal.T @ (orthonormal @ vector)
        length = np.linalg.norm(remainder)
        if length > MIN_INDEPENDENT_AMPLITUDE:
            orthonormal[index] = remainder / length
    return orthonormal


# The threshold of the model's gate is at most this multiple of the power in a source that its
# reference does not explain.
MAX_THRESHOLD_OVER_UNEXPLAINED = 1.5


def brain_power(sources: Array, correlations: Array) -> Array:
    """Estimate the power of the brain activity in each source.

    The estimate is the source's baseline power, from the median of its squares. That is too high
    for an artifact that never pauses, so the power that the reference does not explain caps it.

    Parameters
    ----------
    sources : ndarray, shape (n_sources, n_times)
        The sources, with unit variance.
    correlations : ndarray, shape (n_sources,)
        The correlation of each source with its reference.

    Returns
    -------
    power : ndarray, shape (n_sources,)
    """
    baseline = np.median(sources**2, axis=1) / MAD**2
    unexplained = 1 - correlations**2
    return np.minimum(baseline, unexplained * MAX_THRESHOLD_OVER_UNEXPLAINED / GATE_POWER_RATIO)
