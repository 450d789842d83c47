"""The paragraph for a paper's methods section."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .. import __version__
from .._errors import UnsuitableDataError
from .._wording import counted
from ..dsp.batches import joined
from ..dsp.linalg import divide, energy
from ..engine.record import Run
from ..engine.sampling import data_subspace, draw_to_inspect
from ..engine.step import Step
from ..methods.base import Description
from ..signals.channels import listing
from .comparison import BeforeAndAfter, Looking
from .provenance import parameters

_AFFECTED = 0.05  # the share of a channel's power from which it counts as affected


def methods_text(run: Run, trials: Sequence[str] = ()) -> str:
    """Return the paragraph and the papers that it cites. `trials` are sentences on the trials."""
    count = len(run.cleaned_channels())
    sentences = [
        f"The EEG ({counted(count, 'channel')}) was cleaned with mne_artifacts {__version__}."
    ]
    papers: dict[str, int] = {}
    for step in run.steps:
        parts = step.fitted_parts()
        if parts != [step]:
            sentences.append(f"{_call(step)} ran {counted(len(parts), 'step')}, as follows.")
        for part in parts:
            said = part.current_model().describe()
            cited = f" [{papers.setdefault(said.source, len(papers) + 1)}]" if said.source else ""
            sentences += [f"{said.sentence}{cited}, with {_call(part)}.", *_decisions(said)]
        protected = getattr(step, "skip_by_annotation", None)
        if protected:
            labels = listing([protected] if isinstance(protected, str) else protected)
            sentences.append(f"{type(step).__name__} left the spans annotated {labels} unchanged.")
    text = " ".join([*sentences, *(trials or _events(run)), *_channels_and_rank(run)])
    return "\n\n".join([text, *(f"[{number}] {paper}" for paper, number in papers.items())])


def _call(step: Step) -> str:
    """Return the estimator as it would be typed, with every parameter that has a value."""
    found = parameters(step)
    given = (f"{k}={v!r}" for k, v in found["parameters"].items() if v is not None)
    return f"{found['estimator']}({', '.join(given)})"


def _decisions(said: Description) -> list[str]:
    removed = [one.name for one in said.components if one.weight]
    sentences = []
    if removed:
        sentences.append(f"It removed {counted(len(removed), 'component')} ({', '.join(removed)}).")
    elif said.components or not said.found:
        sentences.append("It removed nothing.")
    if said.overruled:
        sentences.append(f"The automatic choice was overruled: {'; '.join(said.overruled)}.")
    return sentences


def _events(run: Run) -> list[str]:
    counts = Counter(mark.label for mark in run.events)
    found = [f"{c.wording.lower()} ({counts[c.label]})" for c in run.causes() if counts[c.label]]
    return [f"The events that were corrected or marked were {', '.join(found)}."] * bool(found)


def _channels_and_rank(run: Run) -> list[str]:
    """Measure both on a bounded sample."""
    try:
        sample = draw_to_inspect(Looking(), run.before, run.cleaned_channels())
    except UnsuitableDataError:
        return []
    look = BeforeAndAfter(
        sample, lambda names, spans: run.after.read_batch(run.after.channels.rows(names), spans)
    )
    old, new = (
        energy(joined([b.without_drift(b.data) for b in one.blocks]), 1)
        for one in (look.sample, look.cleaned)
    )
    shares = 1 - divide(new, old)
    affected = [sample.names[row] for row in np.argsort(-shares) if shares[row] > _AFFECTED]
    most = f", most of all {affected[0]} ({shares.max():.0%})" if affected else ""
    ranks = [data_subspace(one.blocks)[0].shape[1] for one in (look.sample, look.cleaned)]
    return [
        f"More than {_AFFECTED:.0%} of the power was removed from "
        f"{counted(len(affected), 'channel')}{most}.",
        f"The rank of the data was {ranks[0]} before cleaning and {ranks[1]} after it.",
    ]
