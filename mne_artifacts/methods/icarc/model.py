"""What is known of the references after a fit."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._typing import Array
from ...dsp.copies import expand, project
from ...dsp.filters import DRIFT_REACH, GAZE_REACH, follow_gaze, samples, smooth
from ...dsp.linalg import in_basis, unmixing, wiener_gain
from ...signals.channels import listing
from ..base import Description, EditingModel, Traits
from ..block import Block, Edit, Editor, Layout, unchanged
from ..causes import EYES, HEART, Cause
from ..events import events_in
from ..eyes.model import Eyes
from ..heart.beat import Beat, Pulse
from ..shared import rhythm
from ..shared.decisions import Decisions
from ..shared.subspace import MIN_RHYTHM_FREQ
from ..window import WindowShape
from . import regression
from .limits import LIMITS
from .paper import without_sources

_PAPER = (
    "Cui, L., Ling, Z., Poon, J., and Poon, S. K. Model of independent component analysis with "
    "reference curve and its application in removing artifact from electroencephalograph."
)
REFERENCE = Cause("reference", "Activity that follows the reference")


@dataclass(frozen=True, eq=False)
class ICARCModel(Decisions, EditingModel):
    """A source per entry of `references`, and a regression per entry of `leads`.

    `fields` are those of the sources made uncorrelated, and `noise` is the power of the brain
    activity in each. A lead that a block has is regressed out in place of its source, and so
    is what the regression leaves of the usual heartbeat: `beats` has one for each of `beat_leads`.
    Without an ECG, the `pulse` is subtracted in place of the last source. `from_eeg` tells which
    references had no lead, and `weights` how sure it is that each is an artifact.
    """

    method: Any  # The `ICARCMethod` that fitted it, which imports this module.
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
    beat_leads: tuple[str, ...]
    beats: tuple[Beat, ...]
    pulse: Pulse | None
    from_eeg: Array
    weights: Array
    eyes: Eyes | None = None

    @classmethod
    def restored(cls, method: Any, stored: dict[str, Any]) -> Self:
        beats = tuple(Beat(**beat) for beat in stored["beats"])
        pulse = stored["pulse"] and Pulse(**stored["pulse"])
        eyes = stored.get("eyes") and Eyes(**stored["eyes"])
        return super().restored(method, stored | {"beats": beats, "pulse": pulse, "eyes": eyes})

    @property
    def reach(self) -> float:
        gaze, pulse = (EYES.label in self.labels) * GAZE_REACH, bool(self.pulse) * Pulse.reach
        return (
            DRIFT_REACH
            + 5
            + max(gaze, self.eyes.reach if self.eyes else 0)
            + pulse
            + (self.method.max_lag or 0.0)
        )

    @property
    def regressed(self) -> dict[str, float]:
        """The leads that are regressed out, with their usual amplitudes."""
        leads = {name: beat.height for name, beat in zip(self.beat_leads, self.beats, strict=True)}
        return leads | {n: float(v[1]) for n, v in zip(self.leads, self.lead_levels, strict=True)}

    @property
    def traits(self) -> Traits:
        return Traits(leads=self.regressed).union(self.eyes.traits if self.eyes else Traits())

    def describe(self) -> Description:
        with_ica = self._sentences_with_ica()
        sentences = []
        if self.leads:
            sentences.append(
                f"Activity that followed {listing(self.leads)} was removed by the library's own "
                "lagged regression"
            )
        if self.beats:
            sentences.append(
                "The remaining average heartbeat was subtracted at each beat in "
                f"{listing(self.beat_leads)}"
            )
        is_for_heart = not self.method.eyes or str(self.method.reference).lower() == "ecg"
        return Description(
            ". ".join(with_ica + sentences),
            (EYES, HEART, REFERENCE),
            _PAPER if with_ica else None,
            "references",
            found=bool(self.references),
            target="the heartbeat" if is_for_heart else "artifacts that follow a reference",
            **self.told(self.references, self.labels, self.patterns, self.weights),
        )

    def _sentences_with_ica(self) -> list[str]:
        """Describe the subtractions that use a source from the paper's ICA."""
        ica = "ICA with a reference curve, after Cui et al."
        weights = self.applied(self.weights)
        subtracted = self._subtracted(list(self.regressed))
        names = [self.references[index] for index in subtracted if weights[index]]
        sentences = []
        if names:
            how = "and subtracted throughout"
            if self.method.gate:
                how = "and subtracted, by the library's own rule, only where they stood out"
            sentences.append(
                f"Sources that followed {listing(names)} were extracted by {ica}, {how}"
            )
        if self.pulse and weights[-1]:
            sentences.append(
                f"A cardiac source was extracted by {ica}, extended by a detection of heartbeats "
                "in the EEG and the subtraction of their average at each beat"
            )
        removes_eyes = any(weights[np.array(self.labels, dtype=str) == EYES.label])
        if self.eyes and self.method.gate and removes_eyes:
            sentences.append(
                f"Ocular sources were found by the library's own search, refined by {ica}, and "
                f"{self.eyes.describe_subtraction(self._all_gaze)}"
            )
        return sentences

    def _subtracted(self, regressed: list[str]) -> list[int]:
        """Return the sources that are subtracted themselves, given the leads that are regressed."""
        others = bool(self.pulse) + (
            len(self.eyes.weights) if self.eyes and self.method.gate else 0
        )
        names = self.references[: len(self.references) - others]
        return [k for k, name in enumerate(names) if name not in regressed]

    def editor(self, layout: Layout) -> Editor:
        eyes = self.eyes and self._weighted(self.eyes).around_events(layout, self._all_gaze)
        return self._editor(layout, eyes)

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        eyes = self.eyes and self._weighted(self.eyes).live(layout, shape, self._all_gaze)
        return self._editor(layout, eyes)

    @property
    def _all_gaze(self) -> bool:
        return self.method.saccades == "all"

    def _weighted(self, eyes: Eyes) -> Eyes:
        """Return the eyes with their weights, which are the last but for the pulse's."""
        end = len(self.references) - bool(self.pulse)
        return eyes.weighted(self.applied(self.weights)[end - len(eyes.weights) : end])

    def _editor(self, layout: Layout, eyes: Any) -> Editor:
        rows, basis = layout
        fields = basis @ (basis.T @ self.fields[:, rows].T)
        filters = unmixing(basis.T @ fields, in_basis(self.covariance, rows, basis)) @ basis.T
        weights = self.applied(self.weights)
        by_name = dict(zip(self.references, weights, strict=True))
        pulse: Editor = unchanged
        if self.pulse and weights[-1]:
            pulse = replace(self.pulse, patterns=weights[-1] * self.pulse.patterns).editor(layout)

        def edit(block: Block) -> Edit:
            first = pulse(block)
            x, masks = first.data, dict(first.masks)
            regressed = [name for name in self.regressed if name in block.leads]
            for name in filter(by_name.get, regressed):
                artifact = self._predicted(block, name, layout, by_name[name])
                x = np.subtract(x, artifact, out=artifact)
                masks[self.labels[self.references.index(name)]] = np.ones_like(x[..., :1, :], bool)
            if eyes and self.method.gate:
                last = eyes(block.holding(x))
                x, masks = last.data, masks | last.masks
            left = [k for k in self._subtracted(regressed) if weights[k]]
            if not left:
                return Edit(x, masks)
            whole = filters[left] @ x
            sources = block.without_drift(whole)
            for row, k in enumerate(left):
                source, given = sources[..., row : row + 1, :], whole[..., row : row + 1, :]
                if self.method.gate:
                    gate = self._gate(source, k)
                    source *= gate
                    if self.labels[k] == EYES.label and not block.short:
                        gate = 1.0 * (gate > 0)
                        source[:] = follow_gaze(source, given, gate, self.sfreq, block.offset)
                source *= weights[k]
                masks[self.labels[k]] = masks.get(self.labels[k], False) | (source != 0)
                size = np.abs(fields[:, k]).max() * source
                for label, mask in events_in(size, self.labels[k], self.sfreq, block.level).items():
                    masks[label] = masks.get(label, False) | mask
            return Edit(without_sources(x, fields[:, left], sources), masks)

        return edit

    def _predicted(self, block: Block, name: str, layout: Layout, share: float) -> Array:
        """Return a share of what a lead predicts in the channels."""
        lead = regression.without_50_and_60_hz(block.without_drift(block.lead_rows([name])), block)
        topographies, courses = [], []
        if name in self.leads:
            index, max_lag = self.leads.index(name), self.method.max_lag or 0.0
            topographies.append(self.coefficients[index])
            courses.append(regression.features(lead, self.sfreq, max_lag, self.lead_levels[index]))
        if name in self.beat_leads:
            beat = self.beats[self.beat_leads.index(name)]
            topographies.append(beat.patterns.T)
            courses.append(beat.sources(lead, block))
        weights = expand(layout.basis, project(layout.basis, np.hstack(topographies)[layout.rows]))
        return share * weights @ np.concatenate(courses, axis=-2)

    def _gate(self, source: Array, index: int) -> Array:
        """Return the share of a source that stands above the brain activity in it."""
        seconds = LIMITS.beat_time if self.labels[index] == HEART.label else LIMITS.slow_time
        power = smooth(source**2, samples(seconds, self.sfreq))
        gain = wiener_gain(power, LIMITS.over * self.noise[index])
        if not self.from_eeg[index]:
            return gain
        # Without an EOG, a frontal rhythm can share the topography of the eyes.
        fast = source - smooth(source, self.sfreq / MIN_RHYTHM_FREQ)
        lasting = rhythm.ongoing(fast**2, self.sfreq) - self.noise[index]
        return gain * rhythm.stands_alone(power, lasting)
