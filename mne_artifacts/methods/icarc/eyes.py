"""The eyes without a named reference: curves of blinks and saccades, and their sources."""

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
from ..eyes.search import Component, OcularSearch, Result
from ..eyes.stack import is_full_cap
from ..sample import Sample
from .curves import Reference
from .limits import LIMITS
from .paper import Source

Extractor = Callable[[Array, Array, str], Source]


class Ocular(NamedTuple):
    """What subtracts the eyes, each component's reference and source, and those `kept`."""

    eyes: Eyes | None = None
    sources: Sequence[tuple[Reference, Source]] = ()
    kept: Sequence[tuple[Array, str]] = ()


def ocular_sources(
    sample: Sample,
    leads: list[str],
    saccades: bool | str,
    extract: Extractor,
    periods: Array | None = None,
) -> Ocular:
    """Find the eyes' sources in the EEG. If the user marked `periods`, only if those are ocular."""
    electrodes = electrodes_of(sample)
    if not leads and (sample.channels.not_one_scalp(sample.names) or not sees_the_eyes(electrodes)):
        return Ocular()
    for search in searches(sample, electrodes, leads):
        marked = None
        if periods is not None:
            marked = search.marked(periods)
            if not marked.verdict.is_ocular:
                return Ocular()
            marked = search.believed(marked, periods)
        result = search.run(saccades=saccades, marked=marked)
        if result.found:
            break
    return _with_sources(
        search, result, dict(zip(leads, search.stack.curves, strict=True)), saccades, extract
    )


def named_ocular_sources(
    sample: Sample, references: list[Reference], saccades: bool | str, extract: Extractor
) -> Ocular:
    """Find the eyes' sources on a full cap, from EEG or EOG channels that the user named.

    A named channel may as well stand for another artifact. So nothing is returned unless the first
    component that follows the channels is ocular.
    """
    electrodes = electrodes_of(sample)
    if not is_full_cap(electrodes, sample.basis.shape[1]):
        return Ocular()
    search = search_in_eeg(sample, electrodes)
    slow_curves = {
        reference.name: joined(list(map(Block.slow_of, sample.blocks, reference.pieces)))[0]
        for reference in references
    }
    result = search.run(np.array(list(slow_curves.values())), trusted=True, saccades=saccades)
    if not result.found or not result.found[0].verdict.is_ocular:
        return Ocular()
    ocular = [component for component in result.found if component.verdict.is_ocular]
    return _with_sources(search, result._replace(found=ocular), slow_curves, saccades, extract)


def _with_sources(
    search: OcularSearch,
    result: Result,
    curves: dict[str, Array],
    saccades: bool | str,
    extract: Extractor,
) -> Ocular:
    """Refine each component of a search by ICA with a reference curve, and name it.

    `curves` are the slow copies of the reference channels, by name.
    """
    count = search.stack.sample.basis.shape[1]
    stack, found, sources = search.stack, [], []
    unnamed = {name: blink_band(curve, stack.rate) for name, curve in curves.items()}
    for number, one in enumerate(result.found, 1):
        name = _lead_of(one, search, unnamed) or f"frontal events {number} in the EEG"
        unnamed.pop(name, None)
        source = _extracted(one, search, extract, name)
        pattern = search.normalised(source.pattern) * np.sign(source.pattern @ one.pattern)
        found.append(one if one.role == PHASE else one._replace(pattern=pattern))
        eeg = found[-1].pattern[:count]
        spatial = unmixing(eeg[:, None], search.baseline[:count, :count])[0]
        size = (spatial @ stack.x[:count]).std()
        source = source._replace(pattern=eeg * size, filter=spatial / size)
        reference = Reference(name, "eog", [], one.verdict.weight, True, one.verdict.reason)
        sources.append((reference, source))
    kept = [(stack.on_channels(one.pattern)[0], one.verdict.reason) for one in result.kept]
    eyes = search.learn_subtraction(result._replace(found=found), saccades) if found else None
    return Ocular(eyes, sources, kept)


def _lead_of(one: Component, search: OcularSearch, curves: dict[str, Array]) -> str | None:
    """Return the first EOG that follows a component in its active periods."""
    source = one.filter @ search.x
    # Blinks point upward. Other large events that the filter passes, such as K-complexes, do not.
    weights = one.active * (source.clip(0) if one.role == BLINK else 1.0)
    source = unit_rows(source * weights)
    likeness = {name: abs(unit_rows(curve * weights) @ source) for name, curve in curves.items()}
    return next((name for name, value in likeness.items() if value > LIMITS.strayed), None)


def _extracted(one: Component, search: OcularSearch, extract: Extractor, name: str) -> Source:
    """Return the source that the curve of a component's events leads to."""
    if one.steps is not None:
        return extract(*one.steps, name)  # a saccade is a pulse among the steps
    x = search.x if one.locked else search.induced
    # Any other artifact would draw the iteration away.
    power = smooth(energy(search.white @ (x - np.outer(one.pattern, one.filter @ x))), search.width)
    x = x / np.sqrt(np.maximum(divide(power, np.median(power)), 1))
    gate = soft_gate(one.active, search.width)
    source = extract(x, one.filter @ x * gate, name)
    return source._replace(pattern=x @ (source.filter @ x * gate))
