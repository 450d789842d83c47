"""Fit the removal of eye artifacts by generalised eigenvalue decomposition (GEVD).

The *active periods* are the times at which a reference, such as an EOG channel, has much more power
than usual. GEVD ranks the components of the EEG by their power in those periods, relative to their
power in all the data. The first components are then ocular.

1. Find the ocular components. With a number for `n_components`, they are the first components of
   the paper's decomposition (`paper.py`). With "auto", the search in `methods/eyes` tests each
   candidate's topography and time course, and so decides how many there are.
2. Learn how to subtract them. The paper's nulling (``denoise="null"``) needs only the data's mean
   and covariance. The default also learns the usual blink and the baseline covariance.

The fit works on an `EyeStack`: the EEG with any EOG channels stacked below it, in a basis of
`n_dims` independent dimensions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...dsp.batches import joined
from ...dsp.filters import samples
from ...signals.head import forehead_distance
from ...signals.spans import runs
from ..block import Block
from ..causes import EYES
from ..eyes.evidence import sees_the_eyes, warn_if_no_saccade
from ..eyes.fit import evidence_fields, searches
from ..eyes.model import Eyes
from ..eyes.placing import electrodes_of, share_blink
from ..eyes.search import Component, OcularSearch, SearchResult
from ..eyes.stack import EyeStack, large_event_amplitudes
from ..eyes.template_search import TemplateSearch
from ..parameters import GEVDParameters
from ..sample import Sample
from ..shared.references import ReferencedMethod
from .model import EyeModel
from .paper import gevd, ranked_components


@dataclass(eq=False)
class EyeMethod(GEVDParameters, ReferencedMethod):
    """The fit of `GEVDOcularRemover`, whose docstring describes the parameters."""

    model_type = EyeModel
    why_not_live = None
    thresholds = ("threshold",)

    @property
    def default_kinds(self) -> tuple[str, ...]:
        return ("eog",)

    @property
    def guarded(self) -> bool:
        return self.denoise != "null"

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([EYES.label] if self.guarded else [])

    @property
    def removes_saccades(self) -> bool | str:
        return self.saccades if self.n_components == "auto" else False

    def applies_after_fit(self, name: str, value: Any) -> bool:
        return name in ("threshold", "window") and self.denoise != "null"

    def obstacle(self, sample: Sample) -> str | None:
        if self.has_reference(sample):
            return None
        cause = sample.channels.not_one_scalp(sample.names)
        if cause:
            return f"there is no EOG, and {cause}"
        if not sees_the_eyes(electrodes_of(sample)):
            return "there is no EOG or frontal channel"
        return None

    def fit(self, sample: Sample) -> EyeModel:
        """Run the steps that the module's docstring lists."""
        obstacle = self.obstacle(sample)
        if obstacle:
            warn(f"Eye artifacts are left in: {obstacle}. Name an eye channel with reference=.")
        names, curves = self.references(sample)
        marked_periods = self.marked(sample, sample.factor)
        if self.n_components == "auto" or obstacle:
            search, result = self._search(sample, names, curves, marked_periods, bool(obstacle))
            eigenvalues = _eigenvalues(search, result.found)
        else:
            search = self._template_search(sample, names)
            patterns, eigenvalues = self._decompose(search.stack, curves, int(self.n_components))
            result = SearchResult([Component.given(pattern) for pattern in patterns.T], [])
        logger.info("Eyes: %s found.", counted(len(result.found), "component"))

        eyes, means = self._learn_subtraction(search, result)
        if self.saccades == "all" and self.guarded:
            warn_if_no_saccade(eyes.roles)
        share_blink(sample, eyes)
        return EyeModel(
            method=self,
            **vars(eyes),
            **evidence_fields(search.stack, result),
            n_marked=0 if marked_periods is None else len(runs(marked_periods)),
            eigenvalues=eigenvalues,
            means=means,
        )

    @property
    def _search_settings(self) -> dict[str, Any]:
        return {"window": self.window, "threshold": self.threshold, "n_iter": self.n_iter}

    def _template_search(self, sample: Sample, names: list[str]) -> OcularSearch:
        stack = EyeStack(sample, names)
        return TemplateSearch(stack, electrodes_of(sample), **self._search_settings)

    def _search(
        self,
        sample: Sample,
        names: list[str],
        curves: list[Array] | None,
        marked_periods: Array | None,
        has_obstacle: bool,
    ) -> tuple[OcularSearch, SearchResult]:
        """Try one search after another, and return the first that finds components, or the last.

        Parameters
        ----------
        sample : Sample
        names : list of str
            The reference channels.
        curves : list of ndarray, shape (..., n_curves, n_times) | None
            The user's reference curves in each block of the sample.
        marked_periods : ndarray of bool, shape (n_slow_times,) | None
            The events that the user marked, at the rate of the search.
        has_obstacle : bool
            Whether the data cannot show the eyes. The result is then empty.
        """
        slow_curves = joined(list(map(Block.slow_of, sample.blocks, curves))) if curves else None
        # Whatever follows a reference that the user supplied counts as ocular.
        is_trusted = curves is not None or (self.reference is not None and bool(names))
        to_try: Iterable[OcularSearch]
        if self.guarded:
            to_try = searches(sample, electrodes_of(sample), names, **self._search_settings)
        else:
            to_try = [self._template_search(sample, names)]
        result = SearchResult([], [])
        for search in to_try:
            marked = None
            if marked_periods is not None:
                # The user's marks are never rejected: `marked` learns their component, and
                # `trust_marks` gives it the full weight, whatever its evidence.
                marked = search.trust_marks(search.marked(marked_periods), marked_periods)
            if not has_obstacle:
                result = search.run(slow_curves, is_trusted, self.saccades, marked)
            if result.found:
                break
        return search, result

    def _decompose(
        self, stack: EyeStack, curves: list[Array] | None, n_components: int
    ) -> tuple[Array, Array]:
        """Run the paper's decomposition.

        Its reference is the first of these that exists: the events that the user marked, the
        user's `curves`, the reference channels, and the frontal EEG.

        Returns
        -------
        patterns : ndarray, shape (n_dims, n_components)
            The first topographies. There are none if the reference is never active.
        eigenvalues : ndarray, shape (n_dims,)
            Those of all components, largest first; or none.
        """
        data = stack.broadband
        sample = stack.sample
        n_dims, n_times = data.shape
        if n_components >= n_dims:
            raise UnsuitableDataError(
                f"n_components={n_components} would leave nothing of "
                f"{counted(n_dims, 'independent channel')} (n_features={n_dims}). "
                "Lower it, or use 'auto'."
            )
        is_marked = self.marked(sample)
        if is_marked is not None:
            marked_covariance = data[:, is_marked] @ data[:, is_marked].T / is_marked.sum()
            first_pass = gevd(marked_covariance, data @ data.T / n_times)
            if not self.n_iter:
                return first_pass.patterns[:, :n_components], first_pass.eigenvalues
            references = first_pass.filters[:1] @ data
        elif curves is not None:
            references = joined(list(map(Block.without_drift, sample.blocks, curves)))
        elif stack.rows:
            references = stack.basis[stack.rows] @ data
        else:
            references = _virtual_eog_weights(sample)[None] @ stack.basis @ data
        width = samples(self.window, sample.sfreq)
        decomposition = ranked_components(data, references, width, self.threshold, self.n_iter)
        if decomposition is None:
            return np.empty((n_dims, 0)), np.empty(0)
        return decomposition.patterns[:, :n_components], decomposition.eigenvalues

    def _learn_subtraction(self, search: OcularSearch, result: SearchResult) -> tuple[Eyes, Array]:
        """Return the model of the eyes, and the channels' means if nulling needs them."""
        if not result.found:
            return search.bare_eyes(result.found), np.empty(0)
        if self.denoise != "null":
            return search.learn_subtraction(result, self.saccades), np.empty(0)
        stack = search.stack
        covariance = stack.basis @ np.atleast_2d(np.cov(stack.broadband)) @ stack.basis.T
        eyes = replace(search.bare_eyes(result.found), covariances=covariance[None])
        return eyes, joined(stack.recorded).mean(axis=1)


# An electrode is frontal if it is at most this much farther from Fpz than the nearest electrode.
# That takes in Fp1 and Fp2 on a cap that has Fpz.
FRONTAL_MARGIN = 0.04  # m


def _virtual_eog_weights(sample: Sample) -> Array:
    """Return the weights, shape (n_channels,), that combine the EEG into a substitute for an EOG.

    The substitute is the mean of the frontal channels minus the mean of the others. Without
    positions, it is the channel with the largest events.
    """
    distances = forehead_distance(electrodes_of(sample)[:, 0])
    if np.isnan(distances).all():
        return np.eye(len(distances))[large_event_amplitudes(sample.slow).argmax()]
    is_frontal = distances < np.nanmin(distances) + FRONTAL_MARGIN
    n_frontal = int(is_frontal.sum())
    n_others = len(distances) - n_frontal
    return np.where(is_frontal, 1 / n_frontal, -1 / max(n_others, 1))


def _eigenvalues(search: OcularSearch, components: list[Component]) -> Array:
    """Return the GEVD eigenvalues, (n_dims,), for the periods in which any component is active.

    They are only shown to the user. Without components there are none.
    """
    if not components:
        return np.empty(0)
    data = search.x
    active = np.max([component.active for component in components], axis=0)
    active_covariance = (data * active) @ data.T / active.sum()
    return gevd(active_covariance, data @ data.T / data.shape[1]).eigenvalues
