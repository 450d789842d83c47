"""GEVDOcularRemover."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import block_diag

from .._log import logger, warn
from .._typing import Array
from ..dsp import glitches as faults
from ..dsp.filters import RESTORE_REACH, interpolate
from ..dsp.linalg import in_basis, unmixing
from ..methods.eyes import estimate as ocular
from ..methods.eyes.sites import EyeSites
from ..methods.eyes.stack import EyeStack
from ..signals.blocks import Block
from .cleaner import Cleaner, Edit, Kernel, Layout, subtracted, unchanged
from .parameters import POSITIVE, Rule, fill_doc, one_of, whole
from .references import Referenced, lead_rows
from .sample import Sample, slow_block, slow_copy, slow_factor

_LABEL = "eyes"
_LEAD_GLITCH = 10.0  # a step of an eye channel, in heights of its blinks, that is no eye's


@fill_doc
@dataclass(eq=False, repr=False)
class GEVDOcularRemover(Referenced, Cleaner):
    """Remove blinks and eye movements by generalised eigenvalue decomposition.

    The periods in which the eyes are active are found from a reference's sliding power. The
    components whose power is most concentrated in them are ocular.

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
    Gouy-Pailler, Sameni, Congedo and Jutten (2009). Iterative subspace decomposition for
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
        return None if given else EyeSites(sample.positions).obstacle()

    def _fit(self, sample: Sample, reference: Any = None) -> None:
        if obstacle := self._obstacle(sample, reference):
            warn(f"Eye artifacts are left in: {obstacle}. Name an eye channel with reference=.")
        limits = faults.glitch_limits(sample.norms)
        calm = sample.holding([faults.without_glitches(b.data, limits) for b in sample.blocks])
        stack = self._stack(calm, reference)
        search = stack.search(self.window, self.threshold, self.n_iter)
        patterns, self.weights_, self.eigenvalues_ = (
            search.patterns,
            search.weights,
            search.spectrum(),
        )
        if self.n_components != "auto" and not obstacle:
            patterns = self._ranked(stack, int(self.n_components))
        # Fields and covariances are stored by channel, so that any subset can be cleaned.
        fields, count = (stack.basis @ patterns).T, len(sample.names)
        fields /= fields[np.arange(len(fields)), np.abs(fields[:, :count]).argmax(1), None]
        self.patterns_, self.lead_patterns_ = np.hsplit(fields, [count])
        self.n_components_, self.leads_, self.lead_scales_ = len(fields), stack.leads, stack.scales
        self.level_, self.unfiltered_ = calm.level, calm.unfiltered
        self.glitch_limits_ = np.r_[limits, _LEAD_GLITCH * stack.heights]
        logger.info("Eyes: %d component(s) found.", self.n_components_)
        if not len(fields):
            return
        if self.denoise == "null":
            covariances = np.atleast_2d(np.cov(stack.broadband))[None]
            self.means_ = np.hstack(stack.recorded).mean(1)
        else:
            covariances = stack.covariances(search, patterns)
        self.covariances_ = stack.basis @ covariances @ stack.basis.T

    def _stack(self, sample: Sample, curves: Any) -> EyeStack:
        return EyeStack(sample, *self._references(sample, curves), self.reference is not None)

    def _fields(self, sample: Sample) -> Array:
        """Return rough ocular fields, shape (n_found, n_channels), without fitting."""
        stack = self._stack(sample, None)
        patterns = stack.search(self.window, self.threshold, min(self.n_iter, 1)).patterns
        return (stack.basis @ patterns)[: len(sample.names)].T

    def _ranked(self, stack: EyeStack, count: int) -> Array:
        """Return the first patterns of the paper's single decomposition."""
        if count >= (rank := stack.basis.shape[1]):
            raise ValueError(
                f"n_components={count} would leave nothing of {rank} independent channel(s). "
                "Lower it, or use 'auto'."
            )
        found = stack.ranked(self.window, self.threshold, self.n_iter)
        patterns = np.empty((rank, 0)) if found is None else found.patterns[:, :count]
        self.eigenvalues_ = np.empty(0) if found is None else found.eigenvalues
        self.weights_ = np.ones(patterns.shape[1])
        return patterns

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
        model = ocular.OcularFilter(
            patterns, self.weights_, covariances, levels, self.sfreq_ / factor
        )

        def clean(block: Block) -> Edit:
            limits = np.split(self.glitch_limits_[rows], [len(layout.rows)])
            x = slow_block(
                block.holding(faults.without_glitches(block.data, limits[0])), self.sfreq_
            )
            if names:
                leads = faults.without_glitches(lead_rows(block, names), limits[1])
                x = np.vstack([x, slow_copy(leads, self.sfreq_, block.offset)])
            x = inward @ x
            sources = model.sources(
                x, block.offset // factor, self.threshold, self.window, self.unfiltered_
            )
            if not sources.any():
                return Edit(block.data)
            sources = interpolate(sources, factor, block.data.shape[1], block.offset)
            return subtracted(block, shown @ sources, _LABEL, np.any(sources, axis=0))

        return clean
