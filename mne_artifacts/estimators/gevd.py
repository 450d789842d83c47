"""GEVDOcularRemover."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import block_diag

from .._log import logger, warn
from .._typing import Array
from ..algorithms import faults, ocular
from ..algorithms.filters import RESTORE_REACH, decimate, highpass, interpolate, samples
from ..algorithms.gevd import OcularSearch, gevd, ranked_components
from ..algorithms.linalg import energy, in_basis, unmixing
from ..signals.blocks import Block
from ..signals.head import cortical_fields
from .cleaner import Cleaner, Edit, Kernel, Layout, subtracted, unchanged
from .eye_sites import EyeSites
from .parameters import POSITIVE, Rule, fill_doc, one_of, whole
from .references import Referenced, lead_rows
from .sample import Sample, slow_block, slow_copy, slow_factor

_LABEL = "eyes"
_EVOKED = 1.5  # power of the cortical fields to block, over that of the resting activity


@fill_doc
@dataclass(eq=False, repr=False)
class GEVDOcularRemover(Referenced, Cleaner):
    """Remove blinks and eye movements by generalised eigenvalue decomposition.

    The periods in which the eyes are active are found from a reference's sliding power. The
    components whose power is most concentrated in them are ocular [1]_.

    Parameters
    ----------
    reference : str | list | ndarray | None
        Channel names, types or indices, or curves of shape (n_curves, n_times). None takes
        every EOG channel, else frontal EEG, else the most frequent outlier in the data.
    n_components : int | "auto"
        How many components to remove. ``"auto"`` takes those that recur and have an ocular
        field, which may be none.
    threshold : float
        The amplitude, in multiples of its level at rest, from which a reference is active.
    window : float
        The length of the sliding power window in seconds.
    n_iter : int
        How often the active periods are found again from the first component.
    denoise : {"wavelet", "null"}
        ``"wavelet"`` subtracts what stands out in each octave around events, and keeps the
        rank. ``"null"`` removes the components throughout, with their drift, as ICA does.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The fields of the removed components, each with a largest value of 1.
    weights_ : ndarray, shape (n_components,)
        The share of each that is removed: below 1 where the evidence for it is borderline.
    eigenvalues_ : ndarray, shape (n_dims,)
        Power in active periods over overall power, descending. Empty if none was active.
    n_components_ : int
        The number of components removed.
    %(cleaner_attributes)s

    References
    ----------
    .. [1] Gouy-Pailler, Sameni, Congedo and Jutten (2009). Iterative subspace decomposition for
       ocular artifact removal from EEG recordings. ICA 2009, 419-426.
    """

    reference: Any = None
    n_components: int | str = "auto"
    threshold: float = 3.5
    window: float = 0.25
    n_iter: int = 2
    denoise: str = "wavelet"

    _rules: ClassVar[dict[str, Rule]] = {
        "n_components": one_of("auto") | whole(1),
        "threshold": POSITIVE,
        "window": POSITIVE,
        "n_iter": whole(0),
        "denoise": one_of("wavelet", "null"),
    }
    _default_kinds = ("eog",)

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings: null one component, do not iterate.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : GEVDOcularRemover
            Not yet fitted.
        """
        return cls(**{"n_components": 1, "n_iter": 0, "denoise": "null", **params})

    def _obstacle(self, sample: Sample, curves: Any = None) -> str | None:
        given = self._curves(curves) is not None or sample.leads(self._leads(sample.recording))
        return None if given else EyeSites(sample).obstacle()

    def _fit(self, sample: Sample, reference: Any = None) -> None:
        if obstacle := self._obstacle(sample, reference):
            warn(f"Eye artifacts are left in: {obstacle}. Name an eye channel with reference=.")
        self.glitch_limits_ = faults.glitch_limits(sample.norms)
        sample = sample.holding(
            [faults.without_glitches(b.data, self.glitch_limits_) for b in sample.blocks]
        )
        self._keep(sample, *self._find(sample, reference))
        logger.info("Eyes: %d component(s) found.", self.n_components_)

    def _fields(self, sample: Sample) -> Array:
        """Return the ocular fields, shape (n_found, n_channels), without finishing a fit."""
        _, basis, patterns, _ = self._find(sample, None)
        return (basis @ patterns)[: len(sample.names)].T

    def _find(
        self, sample: Sample, reference: Any
    ) -> tuple[list[Array], Array, Array, OcularSearch]:
        """Return the decomposed data, their basis, the patterns in it and the finished search."""
        names, curves = self._references(sample, reference)
        # Eye channels outside the picks are decomposed along with the EEG, on its scale.
        self.leads_ = [name for name in names if name not in sample.names]
        extra = [
            slow_copy(lead_rows(b, self.leads_), sample.sfreq, b.offset) for b in sample.blocks
        ]
        loudest = np.max(sum(energy(x, 1) for x in sample.slow))
        self.lead_scales_ = np.sqrt(loudest / (sum(energy(x, 1) for x in extra) + 1e-300))
        self.level_, self.unfiltered_ = sample.level, sample.unfiltered
        basis = block_diag(sample.basis, np.eye(len(self.leads_)))
        pieces = [
            basis.T @ np.vstack([x, leads * self.lead_scales_[:, None]])
            for x, leads in zip(sample.slow, extra, strict=True)
        ]
        rows = [[*sample.names, *self.leads_].index(name) for name in names]
        self.eigenvalues_ = np.empty(0)
        search = self._search(sample, pieces, basis, rows, curves)
        if self.n_components == "auto" or self._obstacle(sample, reference):
            return pieces, basis, search.patterns, search
        return pieces, basis, self._ranked(sample, basis, rows, curves, search), search

    def _search(
        self,
        sample: Sample,
        pieces: list[Array],
        basis: Array,
        rows: list[int],
        curves: list[Array] | None,
    ) -> OcularSearch:
        """Look for recurring ocular components in the band below 6 Hz."""

        def slowest(arrays: list[Array]) -> Array:
            return np.hstack([decimate(decimate(x, 2), 2) for x in arrays])

        x, sites = slowest(pieces), EyeSites(sample)
        rate = sample.sfreq / sample.factor / 2**ocular.SLOW_LEVEL
        search = OcularSearch(x, samples(self.window, rate) | 1, self.threshold, self.n_iter)
        seeds: list[Array | None] = list(basis[rows] @ x)
        if curves is not None:
            seeds += list(slowest([slow_copy(c, sample.sfreq, 0) for c in curves]))
        if self.reference is None and curves is None:
            weights = sites.seeds()
            seeds += [None if w is None else w @ basis[: len(w)] @ x for w in weights]
        trusted = self.reference is not None or curves is not None
        search.run(seeds, lambda field, extra: sites.rate(basis @ field, extra, trusted))
        if search.active.any():
            active = x[:, search.active]
            self.eigenvalues_ = gevd(active @ active.T / active.shape[1], x @ x.T / x.shape[1])[0]
        return search

    def _broadband(self, sample: Sample, basis: Array) -> Array:
        """Return the decomposed channels at their full rate."""
        leads = [lead_rows(b, self.leads_) * self.lead_scales_[:, None] for b in sample.blocks]
        pairs = zip(sample.blocks, leads, strict=True)
        return basis.T @ np.hstack(
            [highpass(np.vstack([b.data, x]), sample.sfreq) for b, x in pairs]
        )

    def _ranked(
        self,
        sample: Sample,
        basis: Array,
        rows: list[int],
        curves: list[Array] | None,
        search: OcularSearch,
    ) -> Array:
        """Return the first `n_components` patterns of the paper's single decomposition."""
        count, x = int(self.n_components), self._broadband(sample, basis)
        if count >= len(x):
            raise ValueError(
                f"n_components={count} would leave nothing of {len(x)} independent channel(s). "
                "Lower it, or use 'auto'."
            )
        if curves is not None:
            references = np.hstack([highpass(c, sample.sfreq) for c in curves])
        elif rows:
            references = basis[rows] @ x
        elif (frontal := EyeSites(sample).seeds()[0]) is not None:
            references = frontal[None] @ basis @ x
        else:
            references = search.patterns.T[:1] @ x
        width = samples(self.window, sample.sfreq)
        found = ranked_components(x, references, width, self.threshold, self.n_iter)
        if found is None:
            return np.empty((len(x), 0))
        self.eigenvalues_ = found.eigenvalues
        return found.patterns[:, :count]

    def _keep(
        self,
        sample: Sample,
        pieces: list[Array],
        basis: Array,
        patterns: Array,
        search: OcularSearch,
    ) -> None:
        """Store fields and covariances by channel, so that any subset can be cleaned."""
        fields, count = (basis @ patterns).T, len(sample.names)
        peaks = fields[np.arange(len(fields)), np.abs(fields[:, :count]).argmax(1), None]
        self.patterns_, self.lead_patterns_ = np.hsplit(fields / peaks, [count])
        self.n_components_, self.covariances_ = len(fields), np.empty(0)
        self.weights_ = search.weights if patterns is search.patterns else np.ones(len(fields))
        if not len(fields):
            return
        if self.denoise == "null":
            x = self._broadband(sample, basis)
            covariances = (x @ x.T / x.shape[1])[None]
            stacks = [np.vstack([b.data, lead_rows(b, self.leads_)]) for b in sample.blocks]
            self.means_ = np.hstack(stacks).mean(1)
        else:
            octaves = ocular.octave_covariances(pieces, sample.sfreq / sample.factor, patterns)
            covariances = np.array([*octaves, search.rest.without(patterns)])
            # Evoked responses are too small to show in resting data, yet must not pass the filters.
            evoked = basis[:count].T @ cortical_fields(sample.positions, 0.05) @ basis[:count]
            powers = np.trace(covariances, axis1=1, axis2=2)[:, None, None]
            # Nor must a change of field within the blink, which a sharp filter would amplify.
            covariances += powers * (_EVOKED * evoked + search.variation / powers[-1])
        self.covariances_ = basis @ covariances @ basis.T

    def _fitted_leads(self) -> list[str]:
        return self.leads_ if self.n_components_ else []

    def _reach(self) -> float:
        if self.denoise == "null":
            return 0.0
        return ocular.REACH + self.window + self.unfiltered_ * RESTORE_REACH

    def _kernel(self, layout: Layout) -> Kernel:
        if not self.n_components_:
            return unchanged
        variants: dict[tuple[int, ...], Kernel] = {}

        def clean(block: Block) -> Edit:
            present = tuple(i for i, name in enumerate(self.leads_) if name in block.leads)
            if present not in variants:
                variants[present] = self._variant(layout, list(present))
            return variants[present](block)

        return clean

    def _variant(self, layout: Layout, present: list[int]) -> Kernel:
        """Return the kernel for blocks that have some of the eye channels."""
        rows = np.r_[layout.rows, len(self.ch_names_) + np.array(present, dtype=int)]
        basis = block_diag(layout.basis, np.eye(len(present)))
        fields = np.hstack([self.patterns_, self.lead_patterns_])[:, rows].T
        patterns, covariances = basis.T @ fields, in_basis(self.covariances_, rows, basis)
        shown = (basis @ patterns)[: len(layout.rows)]
        names = [self.leads_[i] for i in present]
        inward = basis.T * np.r_[np.ones(len(layout.rows)), self.lead_scales_[present]]
        factor = slow_factor(self.sfreq_)

        if self.denoise == "null":
            filters = unmixing(patterns, covariances[0]) @ inward

            def null(block: Block) -> Edit:
                sources = filters @ np.vstack([block.data, lead_rows(block, names)])
                sources -= filters @ self.means_[rows, None]
                return subtracted(block, shown @ sources, _LABEL)

            return null
        levels = self.level_ / np.abs(fields).max(0)
        model = ocular.OcularModel(
            patterns, self.weights_, covariances, levels, self.sfreq_ / factor
        )

        def clean(block: Block) -> Edit:
            calm = block.holding(
                faults.without_glitches(block.data, self.glitch_limits_[layout.rows])
            )
            x = slow_block(calm, self.sfreq_)
            if names:
                x = np.vstack([x, slow_copy(lead_rows(block, names), self.sfreq_, block.offset)])
            x = inward @ x
            sources = model.sources(
                x, block.offset // factor, self.threshold, self.window, self.unfiltered_
            )
            if not sources.any():
                return Edit(block.data)
            sources = interpolate(sources, factor, block.data.shape[1], block.offset)
            return subtracted(block, shown @ sources, _LABEL, np.any(sources, axis=0))

        return clean
