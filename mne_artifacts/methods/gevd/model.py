"""The fitted GEVD model: the ocular components, and the choice of how they are subtracted.

With ``denoise="null"``, the components are *nulled* as in the paper: projected out at every sample,
together with the brain activity in them. Otherwise the base class `Eyes` subtracts them only where
they stand out from the brain activity.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._typing import Array
from ..._wording import in_words
from ...dsp.linalg import unmixing
from ..base import Candidate, Description, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted
from ..causes import EYES
from ..eyes.evidence import OTHER, PHASE, PLAIN_SACCADE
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
    """Tell whether a component came from the regression on the steps that saccades make.

    The model does not store that, but only such a component's evidence counts plain saccades.
    """
    return PLAIN_SACCADE in component.evidence


@dataclass(frozen=True, eq=False, kw_only=True)
class EyeModel(Eyes, Decisions, EditingModel):
    """The ocular components of `Eyes`, with what only GEVD stores.

    Attributes
    ----------
    eigenvalues : ndarray, shape (n_dims,)
        Each component's power while the eyes are active, over its power in all the data. They
        are sorted in descending order, and are empty if the eyes were never active.
    means : ndarray, shape (n_channels + n_leads,)
        The means of the EEG and EOG channels, which are subtracted before nulling. They are empty
        unless ``denoise="null"``.
    """

    method: Any  # The `EyeMethod` that fitted it, which imports this module.
    eigenvalues: Array
    means: Array = field(default_factory=lambda: np.empty(0))

    @property
    def reach(self) -> float:
        return 0.0 if self.method.denoise == "null" else super().reach + self.method.window

    def describe(self) -> Description:
        roles = self.roles or [OTHER] * len(self.weights)
        decisions = self.description_fields(
            roles, [EYES.label] * len(roles), self.patterns, self.weights
        )
        removed = [component for component in decisions["components"] if component.weight]
        uses_gevd = any(not _is_from_steps(component) for component in removed)
        if uses_gevd:
            identification = (
                "Eye artifacts were identified by generalised eigenvalue decomposition, after "
                "Gouy-Pailler et al. (2009)"
            )
            additions = self._additions(removed)
            if additions:
                identification += f", extended by {in_words(additions)}"
        else:
            identification = "Saccades were identified by a regression on the steps in the EEG"
        if self.method.denoise == "null":
            subtraction = "removed throughout"
        else:
            subtraction = self.describe_subtraction(self.method.saccades == "all")
            if uses_gevd:
                subtraction += " (the library's own rule)"
        subject = (
            "One component was" if len(removed) == 1 else f"The {len(removed)} components were"
        )
        return Description(
            f"{identification}. {subject} {subtraction}",
            (EYES,),
            _PAPER if uses_gevd else None,
            "eyes",
            found=bool(len(self.patterns)),
            target="eye artifacts",
            **decisions,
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
            return eyes.by_leads(layout, self._nulling_editor)
        all_gaze = self.method.saccades == "all"
        return eyes.around_events(layout, all_gaze, self.method.threshold, self.method.window)

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        if self.method.denoise == "null":
            # A stream's windows have had their offsets removed already, so subtracting the means of
            # the fit would put an offset back in.
            return replace(self, means=np.zeros_like(self.means)).editor(layout)
        eyes = self.weighted(self.applied(self.weights))
        all_gaze = self.method.saccades == "all"
        return eyes.live(layout, shape, all_gaze, self.method.threshold, self.method.window)

    def _nulling_editor(self, view: View) -> Editor:
        """Return the paper's subtraction, for the EEG and EOG channels that `view` covers."""
        filters = unmixing(view.patterns, view.covariances[0]) @ view.inward

        def edit(block: Block) -> Edit:
            eeg_and_eog = np.concatenate([block.data, block.lead_rows(view.leads)], axis=-2)
            eeg_and_eog -= self.means[view.rows, None]
            return subtracted(block, ocular_part(eeg_and_eog, filters, view.removed), EYES.label)

        return edit
