"""Choose how to search for the eyes: by topography on a full cap, or else with templates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._typing import Array
from ..sample import Sample
from .cap_search import CapSearch
from .search import OcularSearch, SearchResult
from .stack import EyeStack, is_full_cap
from .template_search import TemplateSearch


def search_in_eeg(sample: Sample, electrodes: Array, **settings: Any) -> OcularSearch:
    """Return the search that suits the EEG channels of a sample, without any reference.

    `electrodes` has the shape (n_channels, 2, 3), and `settings` are those of `OcularSearch`.
    """
    return next(searches(sample, electrodes, [], **settings))


def searches(
    sample: Sample, electrodes: Array, references: list[str], **settings: Any
) -> Iterator[OcularSearch]:
    """Yield the searches to try, in order, until one of them finds something.

    On a full cap the EEG alone comes first, and the `references` only show when the eyes are
    active. An EOG holds brain signal too, so it joins the spatial filters only if that fails,
    or if it shows that the eyes never rest, as in reading.

    `references` are channel names. The other parameters are as for `search_in_eeg`.
    """
    if is_full_cap(electrodes, sample.basis.shape[1]):
        stack = EyeStack(sample, references, eeg_only=True)
        if not stack.eyes_never_rest:
            yield CapSearch(stack, electrodes, **settings)
        if set(references) <= set(sample.names):
            return
    yield TemplateSearch(EyeStack(sample, references), electrodes, **settings)


def evidence_fields(stack: EyeStack, result: SearchResult) -> dict[str, Any]:
    """Return a search's reasons and rejected topographies, as the fields of `Decisions`."""
    kept_patterns = [stack.on_channels(component.pattern)[0] for component in result.kept]
    return {
        "evidence": tuple(component.verdict.reason for component in result.found),
        "kept_patterns": np.reshape(kept_patterns, (-1, len(stack.sample.names))),
        "kept_evidence": tuple(component.verdict.reason for component in result.kept),
    }
