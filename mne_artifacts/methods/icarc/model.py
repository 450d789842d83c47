"""What is known of the references after a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from ...dsp.copies import expand, project
from ...dsp.filters import DRIFT_REACH, GAZE_REACH, follow_gaze, samples, smooth
from ...dsp.linalg import in_basis, unmixing, wiener_gain
from ..base import Description, EditingModel
from ..block import Block, Edit, Editor, Layout, unchanged
from ..causes import EYES, HEART, Cause
from ..heartbeat import PulseMethod, PulseModel
from ..shared import rhythm, subspace
from ..shared.heart.beat import Beat
from . import regression
from .curves import BEATS, OWN
from .limits import LIMITS

if TYPE_CHECKING:
    from .method import ICARCMethod

REFERENCE = Cause("reference", "Activity that follows the reference")


@dataclass(frozen=True, eq=False)
class ICARCModel(EditingModel):
    """A source per entry of `references`, and a regression per entry of `leads`.

    `fields` are those of the sources made uncorrelated, and `noise` is the power of the brain
    activity in each. A lead that a block has is regressed out in place of its source, and so
    is what the regression leaves of the usual `Beat`: `beats` has its fields for each `beat_leads`.
    Without an ECG, `pulse` has those of a `PulseModel`. `weights` are those of the references.
    """

    method: "ICARCMethod"
    sfreq: float
    references: tuple[str, ...]
    labels: tuple[str, ...]
    filters: Array
    patterns: Array
    correlations: Array
    n_iter: int
    covariance: Array
    fields: Array
    noise: Array
    leads: tuple[str, ...]
    lead_levels: tuple[Array, ...]
    coefficients: tuple[Array, ...]
    beat_leads: tuple[str, ...] = ()
    beats: tuple[tuple, ...] = ()
    pulse: tuple = ()
    weights: tuple[float | None, ...] = ()

    @property
    def reach(self) -> float:
        return (
            DRIFT_REACH
            + 5
            + (EYES.label in self.labels) * GAZE_REACH
            + (self.method.max_lag or 0.0)
            + bool(self.pulse) * PulseModel.reach
        )

    def describe(self) -> Description:
        return Description(
            "Activity that follows the reference channels, or the EEG's own frontal events and "
            "heartbeats, was removed by ICA with a reference "
            "curve or, for leads such as the ECG, by lagged regression",
            (EYES, HEART, REFERENCE),
            "Cui, Ling, Poon and Poon. Model of independent component analysis with reference "
            "curve and its application in removing artifact from electroencephalograph.",
            "references",
            found=bool(self.references),
        )

    def wanted_leads(self) -> list[str]:
        return list(dict.fromkeys(self.leads + self.beat_leads))

    def lead_sizes(self) -> dict[str, float]:
        sizes = {
            name: Beat(*beat).height for name, beat in zip(self.beat_leads, self.beats, strict=True)
        }
        return sizes | {
            name: float(v[1]) for name, v in zip(self.leads, self.lead_levels, strict=True)
        }

    def editor(self, layout: Layout) -> Editor:
        rows, basis = layout
        fields = basis @ (basis.T @ self.fields[:, rows].T)
        filters = unmixing(basis.T @ fields, in_basis(self.covariance, rows, basis)) @ basis.T
        pulse = PulseModel(PulseMethod(), *self.pulse).editor(layout) if self.pulse else unchanged

        def edit(block: Block) -> Edit:
            x, masks = (first := pulse(block)).data, dict(first.masks)
            regressed = [name for name in self.wanted_leads() if name in block.leads]
            for name in regressed:
                artifact = self._predicted(block, name, layout)
                x = np.subtract(x, artifact, out=artifact)
                masks[self.labels[self.references.index(name)]] = np.ones_like(x[..., :1, :], bool)
            done = (*regressed, BEATS)
            if not (left := [k for k, name in enumerate(self.references) if name not in done]):
                return Edit(x, masks)
            sources = block.without_drift(whole := filters[left] @ x)
            for row, k in enumerate(left):
                source, given = sources[..., row : row + 1, :], whole[..., row : row + 1, :]
                if self.method.gate:
                    source *= (gate := self._gate(source, k))
                    if self.labels[k] == EYES.label and not block.short:
                        gate = 1.0 * (gate > 0)
                        source[:] = follow_gaze(source, given, gate, self.sfreq, block.offset)
                    source *= self._weight(k)
                masks[self.labels[k]] = masks.get(self.labels[k], False) | (source != 0)
            return Edit(x - fields[:, left] @ sources, masks)

        return edit

    def _predicted(self, block: Block, name: str, layout: Layout) -> Array:
        """Return what a lead predicts in the channels."""
        lead = regression.without_50_and_60_hz(block.without_drift(block.lead_rows([name])), block)
        topographies, courses = [], []
        if name in self.leads:
            index, max_lag = self.leads.index(name), self.method.max_lag or 0.0
            topographies.append(self.coefficients[index])
            courses.append(regression.features(lead, self.sfreq, max_lag, self.lead_levels[index]))
        if name in self.beat_leads:
            beat = Beat(*self.beats[self.beat_leads.index(name)])
            topographies.append(beat.patterns.T)
            courses.append(beat.sources(lead, block))
        weights = expand(layout.basis, project(layout.basis, np.hstack(topographies)[layout.rows]))
        return weights @ np.concatenate(courses, axis=-2)

    def _weight(self, index: int) -> float:
        """Return how sure it is that a source is an artifact. The user's references are sure."""
        return 1.0 if not self.weights or (weight := self.weights[index]) is None else weight

    def _gate(self, source: Array, index: int) -> Array:
        """Return the share of a source that stands above the brain activity in it."""
        seconds = LIMITS.beat_time if self.labels[index] == HEART.label else LIMITS.slow_time
        power = smooth(source**2, samples(seconds, self.sfreq))
        gain = wiener_gain(power, LIMITS.over * self.noise[index])
        if not self.references[index].endswith(OWN):
            return gain
        # Without an EOG, a frontal rhythm can share the topography of the eyes.
        fast = source - smooth(source, self.sfreq / subspace.LIMITS.rhythm)
        lasting = rhythm.ongoing(fast**2, self.sfreq) - self.noise[index]
        return gain * rhythm.stands_alone(power, lasting)
