"""Find the sources of blinks and saccades for ICARC.

An EOG or frontal channel is a poor reference curve, because it holds brain activity and mixes
blinks with saccades. Better curves are made from the EEG:

1. The search in `methods/eyes` finds the ocular components, and the periods in which each is
   active.
2. Each component's time course, set to zero outside those periods, is a reference curve.
3. The paper's ICA extracts the source for that curve, whose topography replaces the component's.
4. The search learns how to subtract the refined components, as it does for GEVD.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.filters import smooth, soft_gate
from ...dsp.linalg import divide, energy, unit_rows, unmixing
from ..block import Block
from ..eyes.course import blink_band
from ..eyes.evidence import BLINK, PHASE, sees_the_eyes
from ..eyes.fit import search_in_eeg, searches
from ..eyes.model import Eyes
from ..eyes.placing import electrodes_of
from ..eyes.search import Component, OcularSearch, SearchResult
from ..eyes.stack import is_full_cap
from ..sample import Sample
from .curves import Reference
from .paper import ExtractedSource

# Runs the ICA on data (n_dims, n_times) with a curve (n_times,). The name is for its warnings.
Extractor = Callable[[Array, Array, str], ExtractedSource]


class OcularSources(NamedTuple):
    """The result of the search for the eyes. The defaults mean that nothing was found.

    Attributes
    ----------
    eyes : Eyes | None
        The model that subtracts the ocular components.
    sources : sequence of (Reference, ExtractedSource)
        The reference and the source of each of those components.
    kept : sequence of (ndarray, str)
        The topography, shape (n_channels,), of each candidate that is not removed, and the reason.
    """

    eyes: Eyes | None = None
    sources: Sequence[tuple[Reference, ExtractedSource]] = ()
    kept: Sequence[tuple[Array, str]] = ()


def ocular_sources(
    sample: Sample,
    eog_names: list[str],
    saccades: bool | str,
    extract: Extractor,
    marked_periods: Array | None = None,
) -> OcularSources:
    """Find the ocular sources when the user named no reference channel.

    `eog_names` are the recording's EOG channels, if any. `marked_periods` is a mask of the events
    that the user marked, at the rate of the search. The user may have marked another kind of
    artifact, so nothing is returned unless those events are ocular.
    """
    electrodes = electrodes_of(sample)
    if not eog_names and (
        sample.channels.not_one_scalp(sample.names) or not sees_the_eyes(electrodes)
    ):
        return OcularSources()
    for search in searches(sample, electrodes, eog_names):
        marked = None
        if marked_periods is not None:
            marked = search.marked(marked_periods)
            if not marked.verdict.is_ocular:
                return OcularSources()
            marked = search.trust_marks(marked, marked_periods)
        result = search.run(saccades=saccades, marked=marked)
        if result.found:
            break
    slow_curves = dict(zip(eog_names, search.stack.curves, strict=True))
    return _refine_components(search, result, slow_curves, saccades, extract)


def named_ocular_sources(
    sample: Sample, references: list[Reference], saccades: bool | str, extract: Extractor
) -> OcularSources:
    """Find the ocular sources on a full cap, from EEG or EOG channels that the user named.

    A named channel may as well stand for another artifact. So nothing is returned unless the first
    component that follows the channels is ocular.
    """
    electrodes = electrodes_of(sample)
    if not is_full_cap(electrodes, sample.basis.shape[1]):
        return OcularSources()
    search = search_in_eeg(sample, electrodes)
    slow_curves = {
        reference.name: joined(list(map(Block.slow_of, sample.blocks, reference.pieces)))[0]
        for reference in references
    }
    result = search.run(np.array(list(slow_curves.values())), trusted=True, saccades=saccades)
    if not result.found or not result.found[0].verdict.is_ocular:
        return OcularSources()
    ocular = [component for component in result.found if component.verdict.is_ocular]
    return _refine_components(search, result._replace(found=ocular), slow_curves, saccades, extract)


def _refine_components(
    search: OcularSearch,
    result: SearchResult,
    slow_curves: dict[str, Array],
    saccades: bool | str,
    extract: Extractor,
) -> OcularSources:
    """Refine each component of a search by the ICA, and name it after the channel that shows it.

    `slow_curves` are the reference channels by name, each of shape (n_times,) at the search's rate.
    """
    stack = search.stack
    unused_curves = {name: blink_band(curve, stack.rate) for name, curve in slow_curves.items()}
    components = []
    sources = []
    for number, component in enumerate(result.found, 1):
        name = _matching_channel(component, search, unused_curves)
        name = name or f"frontal events {number} in the EEG"
        unused_curves.pop(name, None)
        source = _extract_source(component, search, extract, name)
        # The late phase of a blink keeps the topography that the search gave it.
        if component.role != PHASE:
            sign = np.sign(source.pattern @ component.pattern)
            component = component._replace(pattern=search.normalised(source.pattern) * sign)
        components.append(component)
        verdict = component.verdict
        reference = Reference(
            name, "eog", [], weight=verdict.weight, from_eeg=True, evidence=verdict.reason
        )
        sources.append((reference, _restrict_to_eeg(source, component.pattern, search)))
    kept = [
        (stack.on_channels(component.pattern)[0], component.verdict.reason)
        for component in result.kept
    ]
    eyes = None
    if components:
        eyes = search.learn_subtraction(result._replace(found=components), saccades)
    return OcularSources(eyes, sources, kept)


def _restrict_to_eeg(
    source: ExtractedSource, pattern: Array, search: OcularSearch
) -> ExtractedSource:
    """Give a source the EEG part of `pattern`, and a filter on the EEG that yields unit variance.

    The search may work on the EEG with EOG channels stacked below it, but the filters and
    patterns that the user sees cover the EEG alone.
    """
    n_dims = search.stack.sample.basis.shape[1]
    eeg_pattern = pattern[:n_dims]
    spatial_filter = unmixing(eeg_pattern[:, None], search.baseline[:n_dims, :n_dims])[0]
    amplitude = (spatial_filter @ search.stack.x[:n_dims]).std()
    return source._replace(pattern=eeg_pattern * amplitude, filter=spatial_filter / amplitude)


# A component is named after a channel that correlates with it at least this well.
MIN_NAMING_CORRELATION = 0.8


def _matching_channel(
    component: Component, search: OcularSearch, curves: dict[str, Array]
) -> str | None:
    """Return the name of the first curve that follows a component in its active periods."""
    source = component.filter @ search.x
    weights = component.active
    if component.role == BLINK:
        # Blinks point upward. Other large events that the filter passes, such as K-complexes,
        # point downward and get no weight.
        weights = weights * source.clip(0)
    source = unit_rows(source * weights)
    for name, curve in curves.items():
        if abs(unit_rows(curve * weights) @ source) > MIN_NAMING_CORRELATION:
            return name
    return None


def _extract_source(
    component: Component, search: OcularSearch, extract: Extractor, name: str
) -> ExtractedSource:
    """Run the ICA with the component's events as the reference curve."""
    if component.steps is not None:
        # A saccade is a step in the EEG, so it is a pulse in the differences between samples.
        steps, saccade_curve = component.steps
        return extract(steps, saccade_curve, name)
    data = search.x if component.locked else search.induced
    # Any other artifact would draw the iteration away, so the data are attenuated wherever they
    # are larger than usual without this component.
    remainder = data - np.outer(component.pattern, component.filter @ data)
    power = smooth(energy(search.white @ remainder), search.width)
    data = data / np.sqrt(np.maximum(divide(power, np.median(power)), 1))
    gate = soft_gate(component.active, search.width)
    source = extract(data, component.filter @ data * gate, name)
    # The topography is estimated from the active periods alone.
    return source._replace(pattern=data @ (source.filter @ data * gate))
