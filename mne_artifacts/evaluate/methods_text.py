"""The paragraph for a paper's methods section, made from the record of a run.

`step_sentences`, `references` and `call_sentence` say how the data were cleaned.
`outcome_sentences` says what came of it in one recording.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .. import __version__
from .._errors import UnsuitableDataError
from .._wording import counted, in_words
from ..dsp.batches import joined
from ..dsp.linalg import divide, energy
from ..engine.record import MIN_NAMED_REPAIR_SHARE, Run
from ..engine.sampling import data_subspace, draw_to_inspect
from ..engine.step import Step
from ..methods.base import Description
from ..methods.causes import EXCESS, EYES, FAULTY, MUSCLE, TRANSIENT
from ..signals.recording import is_bad
from ..signals.spans import merge, total
from .comparison import BeforeAndAfter, Looking
from .provenance import python_call

# A channel counts as affected if more than this share of its power was removed.
MIN_AFFECTED_SHARE = 0.05
# The names of an AutoCleaner's steps that need other words in a sentence.
_STEP_TARGETS = {
    "heart": "the heartbeat",
    "eyes": "eye artifacts",
    "muscle": "muscle bursts",
    "steady_muscle": "tonic EMG",
    "mains": "line noise",
    "channels": "bad channels",
    "transients": "electrode pops and movements",
    "repair": "faulty samples",
    "excess": "other large activity",
}
_EVENT_NOUNS = {
    EYES.label: ("blink or eye movement", "blinks or eye movements"),
    MUSCLE.label: ("muscle burst", "muscle bursts"),
    TRANSIENT.label: ("pop or movement artifact", "pops or movement artifacts"),
    EXCESS.label: ("other large event", "other large events"),
}


def methods_text(run: Run, trials: Sequence[str] = ()) -> str:
    """Return the paragraph and the papers that it cites. `trials` are sentences on the trials."""
    sentences = [
        _opening(run),
        *step_sentences(run),
        *outcome_sentences(run, trials),
        call_sentence(run.steps),
    ]
    return "\n\n".join([" ".join(sentences), *references(run)])


def _opening(run: Run) -> str:
    cleaners = [step for step in run.steps if step.changes_samples]
    if not cleaners:
        return f"The EEG was scored with mne_artifacts {__version__}."
    names = {name for step in cleaners for name in step.ch_names_}
    names = names.intersection(run.before.channels.names).union(run.repaired_shares())
    count = counted(len(names.difference(run.left_out_channels())), "channel")
    return f"The EEG ({count}) was processed with mne_artifacts {__version__}."


def step_sentences(run: Run) -> list[str]:
    """Describe the steps that acted, in their order, and name those that did not."""
    acting, idle = acting_and_idle(run)
    sentences = []
    for description in acting:
        for sentence in procedure(description, run):
            if not has_surely_acted(description, acting):
                sentence = f"Where necessary, {sentence[0].lower()}{sentence[1:]}"
            sentences.append(sentence.removesuffix(".") + ".")
    if any(description.source is None for description in acting):
        sentences.append("Methods without a citation are the library's own.")
    if idle:
        targets = list(dict.fromkeys(f"for {description.target}" for description in idle))
        noun = "step" if len(idle) == 1 else "steps"
        sentences.append(f"The {noun} {in_words(targets)} changed nothing.")
    for name, reason in run.skipped().items():
        target = _STEP_TARGETS.get(name, name)
        sentences.append(f"The step for {target} was skipped, because {reason}.")
    for description in acting + idle:
        if description.overruled:
            sentences.append(
                f"In the step for {description.target}, {in_words(list(description.overruled))}."
            )
    return sentences + _protected_spans(run)


def has_surely_acted(description: Description, acting: Sequence[Description]) -> bool:
    """Tell whether the record proves that one of the `acting` steps changed the data.

    The record has the cause of each change, but not the step. Where another step could have made
    all of this step's changes, no sentence may claim that this one did.
    """
    shared = set().union(*(_labels(other) for other in acting if other is not description))
    return bool(description.components) or not _labels(description) & shared


def references(run: Run) -> list[str]:
    """Return the papers that `step_sentences` cites, in alphabetical order."""
    acting, _ = acting_and_idle(run)
    return sorted({description.source for description in acting if description.source})


def call_sentence(steps: Sequence[Step]) -> str:
    """Return the sentence with the Python call."""
    return f"The call was {python_call(steps)}."


def _labels(description: Description) -> set[str]:
    """Return the labels of the changes that a fitted model can make."""
    if not description.found:
        return set()
    if description.components:
        return {component.label for component in description.components if component.weight}
    return {cause.label for cause in description.causes if not _is_flag(cause.label)}


def _is_flag(label: str) -> bool:
    """Tell whether a label marks data that were left as they are."""
    return is_bad(label) or label == FAULTY.label


def acting_and_idle(run: Run) -> tuple[list[Description], list[Description]]:
    """Split the steps into those that scored or changed the data, and the others."""
    recorded = {mark.label for mark in run.marks}
    acting = []
    idle = []
    for step in run.leaves():
        description = step.current_model().describe()
        if not step.changes_samples or _labels(description) & recorded:
            acting.append(description)
        else:
            idle.append(description)
    return acting, idle


def procedure(description: Description, run: Run) -> list[str]:
    """Return the sentences of a step that hold for segments as long as those of this run."""
    if description.short_form is None:
        return [description.sentence]
    limit, short = description.short_form
    is_short = [(stop - start) / run.before.sfreq < limit for start, stop in run.before.segments]
    if all(is_short):
        return [short]
    if any(is_short):
        return [
            description.sentence,
            f"In segments under {limit:.2g} s, {short[0].lower()}{short[1:]}",
        ]
    return [description.sentence]


def _protected_spans(run: Run) -> list[str]:
    """Name the annotations that protected some of these data, and from which steps."""
    cleaners = [step for step in run.steps if step.changes_samples]
    steps_by_label: dict[str, list[str]] = {}
    for step in cleaners:
        given = step.protected_labels or []
        for label in [given] if isinstance(given, str) else given:
            spans = run.before.annotated((label.lower(),)) or []
            if any(stop > start for start, stop in spans):
                steps_by_label.setdefault(label, []).append(type(step).__name__)
    sentences = []
    for label, names in steps_by_label.items():
        by_whom = "" if len(names) == len(cleaners) else f" by {in_words(names)}"
        sentences.append(f"Spans annotated {label!r} were left unchanged{by_whom}.")
    return sentences


def outcome_sentences(run: Run, trials: Sequence[str] = ()) -> list[str]:
    """Say what happened to one recording. Sentences on its `trials` replace those on events."""
    sentences = [*_bad_channels(run), *_repairs(run), *_flags(run), *(trials or _events(run))]
    if any(step.changes_samples for step in run.steps):
        sentences += _power_and_rank(run)
    return sentences


def _percent(share: float) -> str:
    """Return a share without rounding a small one to nothing."""
    if share < 0.001:
        return "less than 0.1%"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def _bad_channels(run: Run) -> list[str]:
    names = run.left_out_channels()
    if not names:
        return []
    if len(names) == 1:
        return [f"One bad or flat channel ({names[0]}) was left out and not interpolated."]
    return [f"The bad or flat channels {in_words(names)} were left out and not interpolated."]


def _repairs(run: Run) -> list[str]:
    shares = run.repaired_shares()
    sentences = []
    named = [
        f"{name} ({_percent(share)} of its samples)"
        for name, share in shares.items()
        if share >= MIN_NAMED_REPAIR_SHARE
    ]
    if named:
        sentences.append(f"Data were replaced by estimates in {in_words(named)}.")
    minor = [share for share in shares.values() if share < MIN_NAMED_REPAIR_SHARE]
    if minor:
        channels = counted(len(minor), "other channel" if named else "channel")
        average = " on average" if len(minor) > 1 else ""
        share = _percent(float(np.mean(minor)))
        sentences.append(f"In {channels}, {share} of the samples were replaced{average}.")
    return sentences


def _flags(run: Run) -> list[str]:
    """Give the share of the time that was marked, and not corrected."""
    sentences = []
    for cause in run.causes():
        spans = merge((mark.start, mark.stop) for mark in run.marks if mark.label == cause.label)
        if spans and _is_flag(cause.label):
            share = _percent(total(spans) / run.before.n_times)
            sentences.append(f"{cause.wording} took up {share} of the time.")
    return sentences


def _events(run: Run) -> list[str]:
    counts = Counter(mark.label for mark in run.events)
    phrases = [
        f"{counts[label]} {singular if counts[label] == 1 else plural}"
        for label, (singular, plural) in _EVENT_NOUNS.items()
        if counts[label]
    ]
    if not phrases:
        return []
    return [f"Small changes aside, the cleaning corrected {in_words(phrases)}."]


def _power_and_rank(run: Run) -> list[str]:
    """Measure both on a bounded sample."""
    try:
        sample = draw_to_inspect(Looking(), run.before, run.cleaned_channels())
    except UnsuitableDataError:
        return []
    pair = BeforeAndAfter(
        sample, lambda names, spans: run.after.read_batch(run.after.channels.rows(names), spans)
    )
    powers = []
    ranks = []
    for side in (pair.sample, pair.cleaned):
        powers.append(energy(joined([block.without_drift(block.data) for block in side.blocks]), 1))
        ranks.append(data_subspace(side.blocks)[0].shape[1])
    shares = divide(powers[0] - powers[1], powers[0])
    n_affected = int(np.sum(shares > MIN_AFFECTED_SHARE))
    power = f"No channel lost more than {MIN_AFFECTED_SHARE:.0%} of its drift-free power."
    if n_affected:
        power = (
            f"The power of the drift-free signal fell by more than {MIN_AFFECTED_SHARE:.0%} in "
            f"{counted(n_affected, 'channel')}, most of all in {sample.names[shares.argmax()]} "
            f"({shares.max():.0%})."
        )
    return [power, f"The rank of the data was {ranks[0]} before cleaning and {ranks[1]} after it."]
