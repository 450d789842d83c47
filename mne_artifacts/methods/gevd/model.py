"""What GEVD knows of the eyes after a fit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._typing import Array
from ...dsp.linalg import unmixing
from ..base import Description, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted
from ..causes import EYES
from ..eyes.evidence import OTHER
from ..eyes.model import Eyes
from ..eyes.view import View
from ..shared.decisions import Decisions
from ..window import Shape
from .paper import ocular_part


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
        how = "removed throughout"
        if self.method.denoise != "null":
            how = self.describe_subtraction(self.method.saccades == "all")
        chosen = ", chosen by topography and time course," * (self.method.n_components == "auto")
        return Description(
            f"Ocular components were found by generalised eigenvalue decomposition{chosen} "
            f"and {how}",
            (EYES,),
            "Gouy-Pailler, Sameni, Congedo and Jutten (2009). Iterative subspace decomposition "
            "for ocular artifact removal from EEG recordings. ICA 2009, 419-426.",
            "eyes",
            found=bool(len(self.patterns)),
            **self.told(
                self.roles or [OTHER] * len(self.weights),
                [EYES.label] * len(self.weights),
                self.patterns,
                self.weights,
            ),
        )

    def editor(self, layout: Layout) -> Editor:
        eyes = self.weighted(self.applied(self.weights))
        if self.method.denoise == "null":
            return eyes.by_leads(layout, self._nulling)
        all_gaze = self.method.saccades == "all"
        return eyes.around_events(layout, all_gaze, self.method.threshold, self.method.window)

    def live_editor(self, layout: Layout, shape: Shape) -> Editor:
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
