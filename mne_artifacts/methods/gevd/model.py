"""What GEVD knows of the eyes after a fit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._typing import Array
from ..._wording import in_words
from ...dsp.linalg import unmixing
from ..base import Candidate, Description, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted
from ..causes import EYES
from ..eyes.evidence import OTHER, PHASE
from ..eyes.model import Eyes
from ..eyes.view import View
from ..shared.decisions import Decisions
from ..window import WindowShape
from .paper import ocular_part

_PAPER = (
    "Gouy-Pailler, C., Sameni, R., Congedo, M., and Jutten, C. (2009). Iterative subspace "
    "decomposition for ocular artifact removal from EEG recordings. 8th International Conference "
    "on Independent Component Analysis and Signal Separation (ICA 2009), Paraty, Brazil, 419-426."
)


def _is_from_steps(component: Candidate) -> bool:
    """Tell whether the regression on steps found a component. Only its evidence counts saccades."""
    return "plain saccade" in component.evidence


@dataclass(frozen=True, eq=False, kw_only=True)
class EyeModel(Eyes, Decisions, EditingModel):
    """The channels' `means` serve ``denoise="null"``."""

    method: Any  # The `EyeMethod` that fitted it, which imports this module.
    eigenvalues: Array
    means: Array = field(default_factory=lambda: np.empty(0))

    @property
    def reach(self) -> float:
        return 0.0 if self.method.denoise == "null" else super().reach + self.method.window

    def describe(self) -> Description:
        roles = self.roles or [OTHER] * len(self.weights)
        told = self.told(roles, [EYES.label] * len(roles), self.patterns, self.weights)
        removed = [component for component in told["components"] if component.weight]
        by_regression = [component for component in removed if _is_from_steps(component)]
        is_decomposed = len(by_regression) < len(removed)
        subject = (
            "One component was" if len(removed) == 1 else f"The {len(removed)} components were"
        )
        if is_decomposed:
            found = (
                "Eye artifacts were identified by generalised eigenvalue decomposition, after "
                "Gouy-Pailler et al. (2009)"
            )
            additions = self._additions(removed)
            if additions:
                found += f", extended by {in_words(additions)}"
        else:
            found = "Saccades were identified by a regression on the steps in the EEG"
        how = "removed throughout"
        if self.method.denoise != "null":
            how = self.describe_subtraction(self.method.saccades == "all")
        if is_decomposed and self.method.denoise != "null":
            how += " (the library's own rule)"
        return Description(
            f"{found}. {subject} {how}",
            (EYES,),
            _PAPER if is_decomposed else None,
            "eyes",
            found=bool(len(self.patterns)),
            target="eye artifacts",
            **told,
        )

    def _additions(self, removed: list[Candidate]) -> list[str]:
        """Name the parts of the search for these components that the paper does not have."""
        additions = []
        if self.method.n_components == "auto":
            additions.append("a choice of components by topography and time course")
        if any(component.name == PHASE for component in removed):
            additions.append("a component for the late phase of blinks")
        if any(_is_from_steps(component) for component in removed):
            additions.append("a regression for the saccade component")
        return additions

    def editor(self, layout: Layout) -> Editor:
        eyes = self.weighted(self.applied(self.weights))
        if self.method.denoise == "null":
            return eyes.by_leads(layout, self._nulling)
        all_gaze = self.method.saccades == "all"
        return eyes.around_events(layout, all_gaze, self.method.threshold, self.method.window)

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        if self.method.denoise == "null":
            return replace(self, means=np.zeros_like(self.means)).editor(layout)
        eyes = self.weighted(self.applied(self.weights))
        all_gaze = self.method.saccades == "all"
        return eyes.live(layout, shape, all_gaze, self.method.threshold, self.method.window)

    def _nulling(self, view: View) -> Editor:
        filters = unmixing(view.patterns, view.covariances[0]) @ view.inward

        def edit(block: Block) -> Edit:
            x = np.concatenate([block.data, block.lead_rows(view.leads)], axis=-2)
            x -= self.means[view.rows, None]
            return subtracted(block, ocular_part(x, filters, view.removed), EYES.label)

        return edit
