"""The fitted ICARC model, and how it subtracts its artifacts from a block of data.

Up to four subtractions run in turn, each on what the earlier ones left:

1. The heartbeat that was found in the EEG itself, if there was no ECG.
2. What each *lead*, a reference channel without brain activity, predicts by lagged regression.
3. Blinks and saccades, by the model in `methods/eyes`.
4. The remaining sources of the ICA. The paper subtracts them throughout. With ``gate=True``, a
   *gate* (a gain from 0 to 1 at each sample) confines the subtraction to the times at which a
   source stands out from the brain activity in it.
"""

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
from .paper import without_sources

_PAPER = (
    "Cui, L., Ling, Z., Poon, J., and Poon, S. K. Model of independent component analysis with "
    "reference curve and its application in removing artifact from electroencephalograph."
)
REFERENCE = Cause("reference", "Activity that follows the reference")

# The gate opens where a source has more than this multiple of the power of its brain activity.
GATE_POWER_RATIO = 4.0
# The gate measures a cardiac source's power over the duration of a QRS complex,
HEART_GATE_WINDOW = 0.05  # s
# and any other source's power over the duration of a blink.
GATE_WINDOW = 0.25  # s
# Blocks overlap by this much for the gates and the beats, beside what the filters need.
GATE_REACH = 5.0  # s


@dataclass(frozen=True, eq=False)
class ICARCModel(Decisions, EditingModel):
    """One source for each reference that shows in the EEG, and one regression for each lead.

    The sources are in a fixed order: those of ordinary references, then one for each component of
    `eyes`, then one for `pulse`.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    references, labels : tuple of str
        For each source, the name of its reference and the label of its kind of artifact.
    filters, patterns : ndarray, shape (n_sources, n_channels)
        The spatial filters and topographies that the user sees. The sources have unit variance.
    correlations : ndarray, shape (n_sources,)
        The correlation of each source with its reference.
    n_iter : int
        The most Newton steps that any source took.
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of the EEG, from which filters are rebuilt for any subset of the channels.
    fields : ndarray, shape (n_sources, n_channels)
        The topographies of the sources after they were made uncorrelated. These are subtracted.
    noise : ndarray, shape (n_sources,)
        The power of the brain activity in each uncorrelated source.
    leads : tuple of str
        The leads with a regression. If a block has such a lead, the regression replaces the
        subtraction of the lead's source.
    lead_levels : tuple of ndarray, shape (2,)
        Each lead's noise power and beat height, from `regression.lead_levels`.
    coefficients : tuple of ndarray, shape (n_channels, n_regressors)
        Each lead's regression coefficients.
    beat_leads : tuple of str
        The ECG leads that time the `beats`.
    beats : tuple of Beat
        For each of `beat_leads`, the average heartbeat that the regression leaves in the EEG.
    pulse : Pulse | None
        The heartbeat that was found without an ECG. It is subtracted in place of the last source.
    from_eeg : ndarray of bool, shape (n_sources,)
        Whether a source's reference curve was made from the EEG.
    weights : ndarray, shape (n_sources,)
        The share of each source that the fit chose to remove, from 0 to 1.
    eyes : Eyes | None
        The ocular components. With ``gate=True``, they are subtracted in place of their sources.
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
        ocular_reach = self.eyes.reach if self.eyes else 0.0
        if EYES.label in self.labels:
            ocular_reach = max(ocular_reach, GAZE_REACH)
        pulse_reach = Pulse.reach if self.pulse else 0.0
        max_lag = self.method.max_lag or 0.0
        return DRIFT_REACH + GATE_REACH + ocular_reach + pulse_reach + max_lag

    @property
    def regressed(self) -> dict[str, float]:
        """The leads that are regressed out, each with the height of its usual beat."""
        heights = {}
        for name, beat in zip(self.beat_leads, self.beats, strict=True):
            heights[name] = beat.height
        for name, (_, beat_height) in zip(self.leads, self.lead_levels, strict=True):
            heights[name] = float(beat_height)
        return heights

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
            **self.description_fields(self.references, self.labels, self.patterns, self.weights),
        )

    def _sentences_with_ica(self) -> list[str]:
        """Describe the subtractions that use a source from the paper's ICA."""
        ica = "ICA with a reference curve, after Cui et al."
        weights = self.applied(self.weights)
        subtracted = self._plain_sources(list(self.regressed))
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
                f"{self.eyes.describe_subtraction(self._removes_all_gaze)}"
            )
        return sentences

    def _plain_sources(self, regressed: list[str]) -> list[int]:
        """Return the indices of the sources that no regression, `eyes` or `pulse` replaces."""
        n_sources = len(self.references)
        if self.pulse:
            n_sources -= 1
        if self.eyes and self.method.gate:
            n_sources -= len(self.eyes.weights)
        names = self.references[:n_sources]
        return [index for index, name in enumerate(names) if name not in regressed]

    def editor(self, layout: Layout) -> Editor:
        edit_eyes = None
        if self.eyes:
            edit_eyes = self._weighted(self.eyes).around_events(layout, self._removes_all_gaze)
        return self._editor(layout, edit_eyes)

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        edit_eyes = None
        if self.eyes:
            edit_eyes = self._weighted(self.eyes).live(layout, shape, self._removes_all_gaze)
        return self._editor(layout, edit_eyes)

    @property
    def _removes_all_gaze(self) -> bool:
        return self.method.saccades == "all"

    def _weighted(self, eyes: Eyes) -> Eyes:
        """Return the ocular components with the weights of their sources, which a user may set."""
        stop = len(self.references)
        if self.pulse:
            stop -= 1
        start = stop - len(eyes.weights)
        return eyes.weighted(self.applied(self.weights)[start:stop])

    def _editor(self, layout: Layout, edit_eyes: Editor | None) -> Editor:
        """Return the function that runs the four subtractions of the module's docstring."""
        rows, basis = layout
        # Shapes (n_channels, n_sources) and (n_sources, n_channels), for the layout's channels.
        topographies = basis @ (basis.T @ self.fields[:, rows].T)
        filters = unmixing(basis.T @ topographies, in_basis(self.covariance, rows, basis)) @ basis.T
        weights = self.applied(self.weights)
        weight_by_name = dict(zip(self.references, weights, strict=True))
        edit_pulse: Editor = unchanged
        if self.pulse and weights[-1]:
            weighted_pulse = replace(self.pulse, patterns=weights[-1] * self.pulse.patterns)
            edit_pulse = weighted_pulse.editor(layout)

        def edit(block: Block) -> Edit:
            without_pulse = edit_pulse(block)
            data = without_pulse.data
            masks = dict(without_pulse.masks)

            regressed = [name for name in self.regressed if name in block.leads]
            for name in regressed:
                if not weight_by_name.get(name):
                    continue
                artifact = self._predict_from_lead(block, name, layout, weight_by_name[name])
                data = np.subtract(data, artifact, out=artifact)
                label = self.labels[self.references.index(name)]
                masks[label] = np.ones_like(data[..., :1, :], dtype=bool)

            if edit_eyes and self.method.gate:
                without_eyes = edit_eyes(block.holding(data))
                data = without_eyes.data
                masks |= without_eyes.masks

            indices = [index for index in self._plain_sources(regressed) if weights[index]]
            if not indices:
                return Edit(data, masks)
            with_drift = filters[indices] @ data
            sources = block.without_drift(with_drift)
            for row, index in enumerate(indices):
                source = sources[..., row : row + 1, :]  # a view, which is changed in place
                if self.method.gate:
                    source[:] = self._gated(source, with_drift[..., row : row + 1, :], index, block)
                source *= weights[index]
                self._add_masks(masks, source, topographies[:, index], self.labels[index], block)
            return Edit(without_sources(data, topographies[:, indices], sources), masks)

        return edit

    def _predict_from_lead(self, block: Block, name: str, layout: Layout, weight: float) -> Array:
        """Return `weight` times the artifact that a lead predicts, (..., n_channels, n_times)."""
        lead = regression.without_50_and_60_hz(block.without_drift(block.lead_rows([name])), block)
        topographies = []
        time_courses = []
        if name in self.leads:
            index = self.leads.index(name)
            max_lag = self.method.max_lag or 0.0
            topographies.append(self.coefficients[index])
            time_courses.append(
                regression.lagged_regressors(lead, self.sfreq, max_lag, self.lead_levels[index])
            )
        if name in self.beat_leads:
            beat = self.beats[self.beat_leads.index(name)]
            topographies.append(beat.patterns.T)
            time_courses.append(beat.sources(lead, block))
        # The projection keeps the data's rank, and with it an average reference.
        mixing = expand(layout.basis, project(layout.basis, np.hstack(topographies)[layout.rows]))
        return weight * mixing @ np.concatenate(time_courses, axis=-2)

    def _gated(self, source: Array, with_drift: Array, index: int, block: Block) -> Array:
        """Return the artifact in source number `index`, without the brain activity around it.

        `source` is high-passed and `with_drift` is not. Both have the shape (..., 1, n_times).
        """
        gate = self._gate(source, index)
        artifact = source * gate
        if self.labels[index] != EYES.label or block.short:
            return artifact
        # Where the gate is open for about half of the time or more, the eyes move continually.
        # There, `follow_gaze` replaces the gated artifact by the whole source above 0.05 Hz, which
        # includes the slow eye movements that the high-pass took out. Elsewhere it changes nothing.
        is_open = (gate > 0).astype(float)
        return follow_gaze(artifact, with_drift, is_open, self.sfreq, block.offset)

    def _gate(self, source: Array, index: int) -> Array:
        """Return, for each sample, the share of a source that exceeds the brain activity in it."""
        window = HEART_GATE_WINDOW if self.labels[index] == HEART.label else GATE_WINDOW
        power = smooth(source**2, samples(window, self.sfreq))
        gain = wiener_gain(power, GATE_POWER_RATIO * self.noise[index])
        if not self.from_eeg[index]:
            return gain
        # Without an EOG, a frontal rhythm can share the topography of the eyes. So the gate also
        # closes where the source is no larger than the rhythmic activity around it.
        fast_part = source - smooth(source, self.sfreq / MIN_RHYTHM_FREQ)
        rhythm_power = rhythm.ongoing(fast_part**2, self.sfreq) - self.noise[index]
        return gain * rhythm.stands_alone(power, rhythm_power)

    def _add_masks(
        self, masks: dict[str, Array], source: Array, topography: Array, label: str, block: Block
    ) -> None:
        """Record in `masks` where a source is subtracted, and where it holds large events."""
        masks[label] = masks.get(label, False) | (source != 0)
        at_largest_channel = np.abs(topography).max() * source
        events = events_in(at_largest_channel, label, self.sfreq, block.level)
        for event_label, mask in events.items():
            masks[event_label] = masks.get(event_label, False) | mask
